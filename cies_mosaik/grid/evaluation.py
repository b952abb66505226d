"""Every voltage and loading of a scenario's feeder, for a given power of the devices on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cies_mosaik.grid.placed_feeder import PlacedFeeder
from cies_mosaik.grid.power_flow import LIMITED, PowerFlow
from cies_mosaik.grid.state import ROUNDING, element_id, element_names, grid_state
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.network import EXCESS_PER_UNIT

VALUES_PER_BATCH = 1_000_000


@dataclass(frozen=True)
class Side:
    """One kind of limit, and the elements that it holds for."""

    kind: str
    limit: float
    elements: slice

    def breaks(self, values: Array) -> np.ndarray:
        """For `values` of those elements."""
        return np.asarray(np.sign(EXCESS_PER_UNIT[self.kind]) * (values - self.limit) > ROUNDING)


class GridEvaluator:
    """Steps count from the scenario's start. `power_kw` has a value for each device."""

    def __init__(self, feeder: PlacedFeeder, flow: PowerFlow) -> None:
        self._feeder, self._flow, net, grid = feeder, flow, flow.net, feeder.grid
        self.elements = [
            {"element": element_id(table, index), "name": name}
            for table, _ in LIMITED
            for index, name in zip(net[table].index, element_names(net, table), strict=True)
        ]
        self.buses = slice(0, len(net.bus))
        self.lines = slice(self.buses.stop, self.buses.stop + len(net.line))
        self.transformers = slice(self.lines.stop, len(self.elements))
        self.sides = [
            Side("undervoltage", grid.vm_min_pu, self.buses),
            Side("overvoltage", grid.vm_max_pu, self.buses),
            Side("overload", grid.max_loading_percent, slice(self.buses.stop, len(self.elements))),
        ]
        self._buses, self._mva_per_kw = feeder.draws_mva_per_kw()

    def state(self, step: int, power_kw: Array) -> dict[str, Any]:
        draw_mva = dict(zip(self._buses, power_kw @ self._mva_per_kw, strict=True))
        self._flow.solve(draw_mva, self._feeder.background(step))
        return grid_state(self._flow, self._feeder.limits)

    def measure_many(self, step: int, power_kw: Array) -> Iterator[Array]:
        """For a row of power in each case, batches of rows; all NaN where there is no solution."""
        background, size = self._feeder.background(step), VALUES_PER_BATCH // len(self.elements) + 1
        for first in range(0, len(power_kw), size):
            draws_mva = power_kw[first : first + size] @ self._mva_per_kw
            yield self._flow.solve_many(self._buses, draws_mva, background)
