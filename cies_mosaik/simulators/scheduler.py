"""Solves each day's game at midnight, and plays it out step by step."""

from os import PathLike
from typing import ClassVar

from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from cies_mosaik.errors import InputError
from cies_mosaik.model.network import Proposal
from cies_mosaik.planning import Columns, DayPlan, Planner
from cies_mosaik.planning.planner import Rounds
from cies_mosaik.scenario.given_prices import with_given_prices
from cies_mosaik.scenario.loading import ScenarioSource, read_scenario
from cies_mosaik.simulators.base import (
    INDOOR_INPUTS,
    Clock,
    SingleModelSimulator,
    indoor_temperatures,
    only,
)

COMMUNITY = "Community"
UNSCHEDULED = "unscheduled_"
DEVICE_OUTPUTS = {
    "Households": ["P_load[MW]", "Q_load[MVar]"],
    "PV": ["P_gen[MW]"],
    "Storage": ["P_load[MW]", "Q_load[MVar]"],
    "Turbine": ["P_gen[MW]"],
}
SCHEDULE_OUTPUTS = [
    "price_electricity",
    "price_heat",
    "price_cooling",
    "served_heat_kw",
    "served_cooling_kw",
    "buy_heat_kw",
    "buy_cooling_kw",
    "heater_kw",
    "chiller_kw",
]
NO_REVIEW = (
    'grid.mode is "enforce", but no Feeder reviews the plan. In one world.group(), connect the '
    "Community's proposal to a Grid, and the Grid's review back with weak=True; or use "
    "add_community."
)


class Scheduler(SingleModelSimulator):
    META: ClassVar[Meta] = {
        "api_version": "3.0",
        "type": "hybrid",
        "models": {
            COMMUNITY: {
                "public": True,
                "params": ["scenario", "prices"],
                "attrs": [*SCHEDULE_OUTPUTS, "plan", "proposal", "review", *INDOOR_INPUTS.values()],
                "trigger": ["review"],
                "non-persistent": ["proposal"],
            },
            **{
                device: {
                    "public": False,
                    "params": [],
                    "attrs": [*outputs, *(UNSCHEDULED + output for output in outputs)],
                }
                for device, outputs in DEVICE_OUTPUTS.items()
            },
        },
    }
    _rounds: Rounds
    _plan: DayPlan
    _proposal: Proposal | None = None

    def _create(
        self, scenario: ScenarioSource, prices: str | PathLike[str] | None = None
    ) -> CreateResult:
        loaded = with_given_prices(read_scenario(scenario), prices)
        self._spec = loaded.spec
        self._clock = Clock(loaded.calendar, self.time_resolution)
        self._planner = Planner(loaded)
        return {
            "eid": COMMUNITY,
            "type": COMMUNITY,
            "children": [{"eid": device, "type": device} for device in DEVICE_OUTPUTS],
            "extra_info": {"until": self._clock.until, "step_size": self._clock.ticks_per_step},
        }

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        received = inputs.get(COMMUNITY, {})
        day, self._step = self._clock.day_and_step(time)
        if self._proposal:
            if (review := only(received, "review")) is None:
                raise InputError(NO_REVIEW)
            self._plan, self._proposal = self._rounds.send(review)
        elif self._step == 0:
            measured_c = indoor_temperatures(received, self._spec.served_buildings)
            self._rounds = self._planner.rounds(day, measured_c)
            self._plan, self._proposal = next(self._rounds)
        return time + self._clock.ticks_per_step

    def get_data(self, outputs: OutputRequest) -> OutputData:
        schedule = self._plan["schedule"]
        data: OutputData = self._device_powers(schedule)
        for device, powers in self._device_powers(self._plan["unscheduled"]).items():
            data[device] |= {UNSCHEDULED + name: power for name, power in powers.items()}
        data[COMMUNITY] = {name: schedule[name][self._step] for name in SCHEDULE_OUTPUTS}
        data[COMMUNITY]["plan"] = self._plan
        if self._proposal:  # left out, it ends the same-time loop
            if "proposal" not in outputs.get(COMMUNITY, []):
                raise InputError(NO_REVIEW)
            data[COMMUNITY]["proposal"] = self._proposal
        return {
            eid: {name: data[eid][name] for name in names if name in data[eid]}
            for eid, names in outputs.items()
        }

    def _device_powers(self, columns: Columns) -> dict[str, dict[str, float]]:
        def mw(column: str) -> float:
            return columns[column][self._step] / 1000

        return {
            "Households": {
                "P_load[MW]": mw("households_kw"),
                "Q_load[MVar]": mw("households_kw") * self._spec.households_kvar_per_kw,
            },
            "PV": {"P_gen[MW]": mw("pv_kw")},
            "Storage": {"P_load[MW]": mw("charge_kw") - mw("discharge_kw"), "Q_load[MVar]": 0.0},
            "Turbine": {"P_gen[MW]": mw("turbine_kw")},
        }
