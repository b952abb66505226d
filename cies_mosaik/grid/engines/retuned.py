"""power-grid-model for a feeder whose taps, shunts or source voltage change from step to step."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cies_mosaik.grid.background import Background
from cies_mosaik.grid.engines.own_power import POWER_COLUMNS, Elements, Phasors
from cies_mosaik.grid.engines.pgm import Pgm, Results
from cies_mosaik.grid.engines.runpp import Runpp

MOST_CIRCUITS = 256

Setting = tuple[tuple[tuple[str, str], bytes], ...]


class Retuned(Pgm):
    """pandapower makes the circuit of each setting once, which costs one `runpp`."""

    def __init__(self, checked: Pgm, runpp: Runpp, elements: list[Elements]) -> None:
        self._checked, self._runpp, self._own = checked, runpp, elements
        self._at = lru_cache(MOST_CIRCUITS)(self._made_for)

    def _made_for(self, setting: Setting) -> Pgm | None:
        idle = Background(0.0, {key: np.frombuffer(values) for key, values in setting})
        solved = self._runpp.solve(np.zeros(len(self._runpp.net.bus), dtype=complex), idle)
        return Pgm(self._runpp.net, self._own) if solved else None

    def _split(self, background: Background) -> tuple[Pgm, Background]:
        """Without a circuit, the setting stays in the background, which leaves it to `runpp`."""
        setpoints = background.setpoints
        power = {key: values for key, values in setpoints.items() if key[1] in POWER_COLUMNS}
        setting = tuple((key, setpoints[key].tobytes()) for key in sorted(setpoints.keys() - power))
        if setting and (pgm := self._at(setting)):
            return pgm, replace(background, setpoints=power)
        return self._checked, background

    def solve_steps(
        self, draws_mva: Phasors, backgrounds: Sequence[Background]
    ) -> dict[int, Results]:
        steps = enumerate(map(self._split, backgrounds))
        solved = ((step, pgm.solve(draws_mva[step], power)) for step, (pgm, power) in steps)
        return {step: results for step, results in solved if results}

    def solve_many(self, draws_mva: Phasors, background: Background) -> tuple[Results, np.ndarray]:
        pgm, power = self._split(background)
        return pgm.solve_many(draws_mva, power)

    def collapses(self, draw_mva: Phasors, background: Background) -> bool:
        pgm, power = self._split(background)
        return pgm.collapses(draw_mva, power)
