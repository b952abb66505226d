"""Collects what the other simulators report, and writes each day as it ends."""

import logging
from os import PathLike
from typing import ClassVar

from mosaik_api_v3.types import CreateResult, InputData, Meta

from cies_mosaik.errors import InputError
from cies_mosaik.results.tables import Observed
from cies_mosaik.results.writer import ResultsWriter
from cies_mosaik.scenario.loading import ScenarioSource, read_scenario
from cies_mosaik.simulators.base import (
    INDOOR_INPUTS,
    Clock,
    SingleModelSimulator,
    indoor_temperatures,
    only,
)

logger = logging.getLogger("cies_mosaik")

RESULTS = "Results"


class Recorder(SingleModelSimulator):
    META: ClassVar[Meta] = {
        "api_version": "3.0",
        "type": "time-based",
        "models": {
            RESULTS: {
                "public": True,
                "params": ["scenario", "out"],
                "attrs": [
                    "plan",
                    "grid_state",
                    "unscheduled_grid_state",
                    "building_state",
                    *INDOOR_INPUTS.values(),
                ],
            }
        },
    }
    _closes_writer = False

    def _create(
        self, scenario: ScenarioSource, out: str | PathLike[str] | ResultsWriter
    ) -> CreateResult:
        loaded = read_scenario(scenario)
        self._served_buildings = loaded.spec.served_buildings
        self._calendar = loaded.calendar
        self._clock = Clock(loaded.calendar, self.time_resolution)
        # `run` brings its own writer, so that it can note why a run stopped.
        self._writer = out if isinstance(out, ResultsWriter) else ResultsWriter(loaded, out)
        self._closes_writer = self._writer is not out
        self._observed = Observed()
        return {"eid": RESULTS, "type": RESULTS}

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        received = inputs.get(RESULTS, {})
        if (plan := only(received, "plan")) is None:
            raise InputError("the Recorder receives no plan. Connect the Community's plan to it.")
        temperatures = indoor_temperatures(received, self._served_buildings)
        buildings = {name: {"simulated_c": indoor_c} for name, indoor_c in temperatures.items()}
        for state in received.get("building_state", {}).values():
            buildings |= state
        for name, state in buildings.items():
            self._observed.buildings.setdefault(name, []).append(state)
        if state := only(received, "grid_state"):
            self._observed.grid.append(state)
        if state := only(received, "unscheduled_grid_state"):
            self._observed.unscheduled_grid.append(state)

        if self._clock.step(time) + 1 in self._calendar.day_starts:
            self._writer.add_day(plan, self._observed)
            self._observed = Observed()
            if self._writer.is_complete:
                self.finalize()  # the results are there even before the world shuts down
        return time + self._clock.ticks_per_step

    def finalize(self) -> None:
        if self._closes_writer:
            self._writer.close()
            if not self._writer.days_done:
                logger.warning(
                    "the world ended before the first day did, so no results were written. "
                    f"Run it with until={self._clock.until}."
                )
