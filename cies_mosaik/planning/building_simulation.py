"""A building as it is, step by step, whatever the plan took it for."""

from collections.abc import Callable
from typing import TypedDict

import numpy as np

from cies_mosaik.model.arrays import COOLING, HEAT
from cies_mosaik.model.asset import taken_kw
from cies_mosaik.model.dispatch import Dispatch, assets_of, connection_power_kw
from cies_mosaik.model.site import Site
from cies_mosaik.model.thermostat import departure, missing_heat_kw
from cies_mosaik.model.two_node import one_node, two_nodes
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.scenario.sites import build_building

Planned = Callable[[], tuple[Site, Dispatch, int]]
"""The plan that a thermostat departs from, and the present step of its horizon."""


class BuildingStep(TypedDict):
    """Temperatures are those at the step's end. The extra power is the thermostat's."""

    simulated_c: float
    mean_c: float
    nodes_c: list[float]
    simulated_heat_kw: float
    simulated_cooling_kw: float
    extra_electric_kw: float
    extra_turbine_kw: float
    extra_kw: dict[str, float]
    """By the name of the connection."""


def buildings_with_thermostat(scenario: Scenario) -> list[str]:
    tables = {name: scenario.spec.buildings[name].two_node for name in scenario.layout.buildings}
    return [name for name, table in tables.items() if table and table.thermostat]


def simulated_state(scenario: Scenario, name: str) -> dict[str, list[float] | float]:
    """A building's last `BuildingStep` before a resumed run; else empty."""
    return dict(scenario.carried_over.get("simulated", {}).get(name, {}))


class BuildingSimulation:
    def __init__(self, scenario: Scenario, name: str) -> None:
        keys, hours = scenario.spec.buildings[name], scenario.calendar.step_hours
        self._name, self._building = name, build_building(keys, name, scenario.series)
        envelope = self._building.envelope
        if table := keys.two_node:
            air, coupling = table.air_capacity_kwh_per_k, table.mass_resistance_k_per_kw
            self._nodes = two_nodes(envelope, air, coupling, hours)
        else:
            self._nodes = one_node(envelope, hours)
        initial_c = [self._building.initial_c] * len(self._nodes.capacities_kwh_per_k)
        self._nodes_c = np.array(simulated_state(scenario, name).get("nodes_c", initial_c))
        thermostats, self._kinds = buildings_with_thermostat(scenario), scenario.layout.by_kind
        self._plant_share = 1 / len(thermostats) if name in thermostats else None

    def advance(
        self, step: int, heat_kw: float, cooling_kw: float, planned: Planned
    ) -> BuildingStep:
        building, nodes = self._building, self._nodes
        outdoor_c, gains_kw = float(building.outdoor_c[step]), float(building.gains_kw[step])
        by_connection: dict[str, float] = {}
        by_kind = dict.fromkeys(("households", "turbine"), 0.0)
        if self._plant_share:
            air_c = float(
                nodes.next_c(self._nodes_c, outdoor_c, gains_kw + heat_kw - cooling_kw)[0]
            )
            if missing_kw := missing_heat_kw(
                air_c, building.min_c, building.max_c, nodes.air_k_per_kw
            ):
                site, plan, now = planned()
                flows, extra_kw = departure(site, self._name, plan, missing_kw, self._plant_share)
                heat_kw += float(extra_kw[HEAT, now])
                cooling_kw += float(extra_kw[COOLING, now])
                change_kw = connection_power_kw(site, flows) - connection_power_kw(site, plan.flows)
                names = (connection.name for connection in site.connections)
                by_connection = dict(zip(names, change_kw[:, now].tolist(), strict=True))
                for kind in self._kinds:
                    assets = assets_of(site, kind.keys)
                    after, before = (
                        taken_kw(assets, one, "electricity", site.steps)
                        for one in (flows, plan.flows)
                    )
                    by_kind[kind.name] = kind.sign * float(after[now] - before[now]) + 0.0
        self._nodes_c = nodes.next_c(self._nodes_c, outdoor_c, gains_kw + heat_kw - cooling_kw)
        return BuildingStep(
            simulated_c=float(self._nodes_c[0]),
            mean_c=nodes.mean_c(self._nodes_c),
            nodes_c=self._nodes_c.tolist(),
            simulated_heat_kw=heat_kw,
            simulated_cooling_kw=cooling_kw,
            extra_electric_kw=by_kind["households"],
            extra_turbine_kw=by_kind["turbine"],
            extra_kw=by_connection,
        )
