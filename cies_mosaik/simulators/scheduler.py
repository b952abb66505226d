"""Solves each day's game at midnight, and plays it out step by step."""

from os import PathLike
from typing import Any, ClassVar

from mosaik_api_v3.types import (
    CreateResult,
    CreateResultChild,
    InputData,
    Meta,
    ModelDescriptionOptionals,
    OutputData,
    OutputRequest,
)

from cies_mosaik.errors import InputError
from cies_mosaik.model.network import Proposal
from cies_mosaik.planning import Columns, Planner, Plans
from cies_mosaik.planning.planner import Rounds
from cies_mosaik.scenario.given_prices import with_given_prices
from cies_mosaik.scenario.loading import ScenarioSource, read_scenario
from cies_mosaik.simulators.base import (
    INDOOR_INPUTS,
    Clock,
    SingleModelSimulator,
    indoor_temperatures,
    only,
    within,
)

COMMUNITY = "Community"
DISTRICT = "District"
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
_LOOP: ModelDescriptionOptionals = {"trigger": ["review"], "non-persistent": ["proposal"]}
_PLAN_ATTRIBUTES = ["plan", "proposal", "review"]


class Scheduler(SingleModelSimulator):
    META: ClassVar[Meta] = {
        "api_version": "3.0",
        "type": "hybrid",
        "models": {
            COMMUNITY: {
                "public": True,
                "params": ["scenario", "prices"],
                "attrs": [*SCHEDULE_OUTPUTS, *_PLAN_ATTRIBUTES, *INDOOR_INPUTS.values()],
                **_LOOP,
            },
            DISTRICT: {
                "public": True,
                "params": ["scenario", "prices"],
                "attrs": _PLAN_ATTRIBUTES,
                **_LOOP,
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
    _plans: Plans
    _proposal: Proposal | None = None

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        self._model = model
        return super().create(num, model, **model_params)

    def _create(
        self, scenario: ScenarioSource, prices: str | PathLike[str] | None = None
    ) -> CreateResult:
        loaded = with_given_prices(read_scenario(scenario), prices)
        if (fitting := DISTRICT if loaded.communities else COMMUNITY) != self._model:
            has = "has" if loaded.communities else "has no"
            raise InputError(f"the scenario {has} [communities]. Create a {fitting} from it.")
        self._specs = {name: member.spec for name, member in loaded.members.items()}
        self._clock = Clock(loaded, self.time_resolution)
        self._planner = Planner(loaded)
        children: list[CreateResultChild] = [
            {"eid": within(name, kind), "type": kind, "extra_info": {"community": name}}
            for name in self._specs
            for kind in ([COMMUNITY] if name else []) + list(DEVICE_OUTPUTS)
        ]
        return {
            "eid": self._model,
            "type": self._model,
            "children": children,
            "extra_info": {"until": self._clock.until, "step_size": self._clock.ticks_per_step},
        }

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        day, self._step = self._clock.day_and_step(time)
        if self._proposal:
            if (review := only(inputs.get(self._model, {}), "review")) is None:
                raise InputError(NO_REVIEW)
            self._plans, self._proposal = self._rounds.send(review)
        elif self._step == 0:
            measured_c = {
                name: indoor_temperatures(
                    inputs.get(within(name, COMMUNITY), {}), spec.served_buildings
                )
                for name, spec in self._specs.items()
            }
            self._rounds = self._planner.rounds(day, measured_c)
            self._plans, self._proposal = next(self._rounds)
        return time + self._clock.ticks_per_step

    def get_data(self, outputs: OutputRequest) -> OutputData:
        data: OutputData = {}
        for name, plan in self._plans.items():
            schedule, kvar_per_kw = plan["schedule"], self._specs[name].households_kvar_per_kw
            data[within(name, COMMUNITY)] = {n: schedule[n][self._step] for n in SCHEDULE_OUTPUTS}
            for prefix, columns in (("", schedule), (UNSCHEDULED, plan["unscheduled"])):
                for device, powers in self._device_powers(columns, kvar_per_kw).items():
                    known = data.setdefault(within(name, device), {})
                    known |= {prefix + output: power for output, power in powers.items()}
        data.setdefault(self._model, {})["plan"] = self._plans
        if self._proposal:  # left out, it ends the same-time loop
            if "proposal" not in outputs.get(self._model, []):
                raise InputError(NO_REVIEW)
            data[self._model]["proposal"] = self._proposal
        return {
            eid: {name: data[eid][name] for name in names if name in data[eid]}
            for eid, names in outputs.items()
        }

    def _device_powers(self, columns: Columns, kvar_per_kw: float) -> dict[str, dict[str, float]]:
        def mw(column: str) -> float:
            return columns[column][self._step] / 1000

        return {
            "Households": {
                "P_load[MW]": mw("households_kw"),
                "Q_load[MVar]": mw("households_kw") * kvar_per_kw,
            },
            "PV": {"P_gen[MW]": mw("pv_kw")},
            "Storage": {"P_load[MW]": mw("charge_kw") - mw("discharge_kw"), "Q_load[MVar]": 0.0},
            "Turbine": {"P_gen[MW]": mw("turbine_kw")},
        }
