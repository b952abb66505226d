"""Plans and draws on a feeder whose controllers carry their position from step to step."""

from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any

import numpy as np

from cies_mosaik.grid.control.flow import ControlledFlow
from cies_mosaik.grid.engines.own_power import Phasors
from cies_mosaik.grid.evaluation import VALUES_PER_BATCH, GridEvaluator
from cies_mosaik.grid.placed_feeder import PlacedFeeder
from cies_mosaik.grid.power_flow import PowerFlow
from cies_mosaik.grid.terminals import Terminal
from cies_mosaik.model.arrays import Array

Positions = dict[int, list[float] | None]
"""Where the controllers stand before each step; as saved with the net where that is unknown."""


class ControlledEvaluator(GridEvaluator):
    """`states` comes first: it fills in `positions`, from which slopes and draws start."""

    _flow: ControlledFlow

    def __init__(
        self,
        feeder: PlacedFeeder,
        flow: PowerFlow,
        positions: Positions,
        others_mva: Mapping[Terminal, Phasors] | None = None,
    ) -> None:
        """It works in a copy of `flow`, whose controllers stay where they are."""
        super().__init__(feeder, copy(flow), others_mva)
        self._positions = positions
        self._of_cases: dict[int, Array] = {}

    def _before(self, step: int) -> Array:
        position = self._positions.get(step)
        return self._flow.first_position if position is None else np.array(position, dtype=float)

    def states(self, first_step: int, power_kw: Array) -> list[dict[str, Any]]:
        self._flow.position, self._of_cases = self._before(first_step), {}
        states = super().states(first_step, power_kw)
        for step, state in enumerate(states, first_step + 1):
            self._positions[step] = state["position"]
        return states

    def measure_many(self, step: int, power_kw: Array) -> Iterator[Array]:
        """Each case goes on from where its own step before left the controllers."""
        draws_mva, background = self._draws_mva(step, power_kw), self._feeder.background(step)
        start = self._of_cases.get(step, np.tile(self._before(step), (len(power_kw), 1)))
        reached, size = start.copy(), VALUES_PER_BATCH // len(self.elements) + 1
        self._of_cases = {step + 1: reached}
        for cases in (slice(first, first + size) for first in range(0, len(power_kw), size)):
            values, settling = self._flow.settle(
                self._buses, draws_mva[cases], background, start[cases]
            )
            reached[cases] = settling.position
            yield values

    def _batches(self, step: int, draws_mva: Phasors, *, quick: bool = False) -> Iterator[Array]:
        """For slopes. The taps are held where the plan puts them, as a jump has no slope."""
        background, size = self._feeder.background(step), VALUES_PER_BATCH // len(self.elements) + 1
        for first in range(0, len(draws_mva), size):
            yield self._flow.settle(
                self._buses,
                draws_mva[first : first + size],
                background,
                self._before(step + 1),
                quick=quick,
                holding_taps=True,
            )[0]
