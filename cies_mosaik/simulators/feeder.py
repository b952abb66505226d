"""An AC power flow in every step, behind the ids, attributes and signs of mosaik-pandapower-2.

pandapower takes seconds to import, so `cies_mosaik.grid` is imported only once a Grid is created.
"""

import logging
from pathlib import Path
from typing import Any, ClassVar

from mosaik_api_v3.types import (
    CreateResult,
    CreateResultChild,
    InputData,
    Meta,
    OutputData,
    OutputRequest,
)

from cies_mosaik.errors import InputError
from cies_mosaik.scenario.loading import ScenarioSource, read_scenario
from cies_mosaik.simulators.base import Clock, SingleModelSimulator, only, total

logger = logging.getLogger("cies_mosaik")

GRID = "Grid"
DEFAULT_STEP_SIZE = 900
BUS_INPUTS = ["P_load[MW]", "Q_load[MVar]", "P_gen[MW]", "Q_gen[MVar]"]
GRID_OUTPUTS = [
    "converged",
    "violations",
    "vm_min_pu",
    "vm_max_pu",
    "line_max_percent",
    "trafo_max_percent",
    "losses_kw",
]
_POWER = {"P[MW]": "p_mw", "Q[MVar]": "q_mvar"}
_VOLTAGE = {"Vm[pu]": "vm_pu", "Va[deg]": "va_degree"}
_LOADING = {"loading[%]": "loading_percent"}
# For each type of entity: pandapower's table, its columns of buses, and each output's column.
ELEMENTS = {
    "Bus": ("bus", [], _POWER | _VOLTAGE),
    "Line": ("line", ["from_bus", "to_bus"], _LOADING | {"I[kA]": "i_ka"}),
    "Transformer": ("trafo", ["hv_bus", "lv_bus"], _LOADING),
    "Transformer3w": ("trafo3w", ["hv_bus", "mv_bus", "lv_bus"], _LOADING),
    "ExternalGrid": ("ext_grid", ["bus"], _POWER),
    "Load": ("load", ["bus"], _POWER),
    "StaticGen": ("sgen", ["bus"], _POWER),
    "Gen": ("gen", ["bus"], _POWER | _VOLTAGE),
}


class Feeder(SingleModelSimulator):
    META: ClassVar[Meta] = {
        "api_version": "3.0",
        "type": "hybrid",
        "models": {
            GRID: {
                "public": True,
                "params": ["scenario", "net", "json", "network_function", "params"],
                "attrs": [*GRID_OUTPUTS, "state", "proposal", "review"],
                "trigger": ["proposal"],
                "non-persistent": ["review"],
            },
            **{
                kind: {
                    "public": False,
                    "params": [],
                    "attrs": [*outputs, *(BUS_INPUTS if kind == "Bus" else [])],
                }
                for kind, (_, _, outputs) in ELEMENTS.items()
            },
        },
    }

    def init(  # type: ignore[override]
        self, sid: str, time_resolution: float = 1.0, step_size: int | None = None
    ) -> Meta:
        """`step_size` is in ticks; it defaults to the scenario's step, or to 900 without one."""
        if step_size is not None and not (isinstance(step_size, int) and step_size > 0):
            raise InputError(
                f"step_size: {step_size!r} is not allowed. Give a whole number above 0."
            )
        self._step_size = step_size
        return super().init(sid, time_resolution)

    def _create(self, params: dict[str, Any] | None = None, **sources: Any) -> CreateResult:
        from cies_mosaik.grid import networks
        from cies_mosaik.grid.figures import rating_warnings
        from cies_mosaik.grid.power_flow import PowerFlow
        from cies_mosaik.grid.state import Limits

        if len(sources) != 1:
            raise InputError(
                "a Grid needs one of scenario, net, json and network_function. Give one."
            )
        if params and "network_function" not in sources:
            raise InputError("params are for a network_function. Leave them out, or give one.")
        self._limits = Limits()
        self._scenario_warnings: tuple[str, ...] = ()
        self._clock: Clock | None = None
        placement: dict[str, dict[str, float]] = {}
        if "scenario" in sources:
            net, placement = self._take_scenario(sources["scenario"])
        elif "net" in sources:
            net = networks.own_copy(sources["net"])
        elif "json" in sources:
            net = networks.json_network(Path(sources["json"]))
        else:
            net = networks.built_in_network(sources["network_function"], params or {})
        for warning in rating_warnings(net):
            if warning not in self._scenario_warnings:  # the Scheduler tells those
                logger.warning(warning)
        children = _children(net)
        self._flow = PowerFlow(net, self._site.grid.power_flow if self._clock else "auto")
        return {
            "eid": GRID,
            "type": GRID,
            "children": children,
            "extra_info": {"placement": placement},
        }

    def _take_scenario(self, scenario: ScenarioSource) -> tuple[Any, dict[str, dict[str, float]]]:
        from cies_mosaik.grid.site import load_site
        from cies_mosaik.grid.state import Limits

        loaded = read_scenario(scenario)
        self._site = site = load_site(loaded)
        grid = site.grid
        self._scenario_warnings = loaded.warnings
        self._limits = Limits(grid.vm_min_pu, grid.vm_max_pu, grid.max_loading_percent)
        self._clock = Clock(loaded.calendar, self.time_resolution)
        self._step_size = self._step_size or self._clock.ticks_per_step
        return site.net, {
            device: {f"Bus-{bus}": share for bus, share in buses.items()}
            for device, buses in site.shares.items()
        }

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        from cies_mosaik.grid.background import Background

        self._review = self._reviewed(only(inputs.get(GRID, {}), "proposal"))
        draw_mva = {
            _index(bus): complex(
                total(received, "P_load[MW]") - total(received, "P_gen[MW]"),
                total(received, "Q_load[MVar]") - total(received, "Q_gen[MVar]"),
            )
            for bus, received in inputs.items()
            if bus.startswith("Bus-")
        }
        background = self._site.background(self._clock.step(time)) if self._clock else Background()
        self._flow.solve(draw_mva, background)
        return time + (self._step_size or DEFAULT_STEP_SIZE)

    def _reviewed(self, proposal: Any) -> Any:
        from cies_mosaik.grid.review import review_plan

        if proposal is None:
            return None
        if self._clock is None:
            raise InputError("only a Grid made from a scenario can review a proposal. Give it one.")
        return review_plan(self._site, self._flow, proposal)

    def get_data(self, outputs: OutputRequest) -> OutputData:
        from cies_mosaik.grid.state import grid_state

        data: OutputData = {}
        for eid, names in outputs.items():
            if eid == GRID:
                state = grid_state(self._flow, self._limits)
                known = {**state["overview"], "state": state}
                if self._review is not None:  # left out, it ends the same-time loop
                    known["review"] = self._review
                data[eid] = {name: known[name] for name in names if name in known}
            else:
                table, _, columns = ELEMENTS[eid.partition("-")[0]]
                results = {name: self._flow.result(table, columns[name]) for name in names}
                data[eid] = {name: float(result[_index(eid)]) for name, result in results.items()}
        return data


def _index(eid: str) -> int:
    return int(eid.partition("-")[2])


def _children(net: Any) -> list[CreateResultChild]:
    from cies_mosaik.grid.state import element_names

    children: list[CreateResultChild] = []
    for kind, (table, bus_columns, _) in ELEMENTS.items():
        for row, name in zip(net[table].itertuples(), element_names(net, table), strict=True):
            info = {"name": name, "index": int(row.Index)}
            if kind == "Bus":
                info["nominal voltage [kV]"] = float(row.vn_kv)
            buses = [f"Bus-{getattr(row, column)}" for column in bus_columns]
            children.append(
                {"eid": f"{kind}-{row.Index}", "type": kind, "rel": buses, "extra_info": info}
            )
    return children
