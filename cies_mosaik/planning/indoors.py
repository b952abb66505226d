"""A building as it is, step by step, whatever the plan took it for."""

from typing import TypedDict

import numpy as np

from cies_mosaik.model.arrays import COOLING, HEAT
from cies_mosaik.model.thermostat import Plant, departure, missing_heat_kw, supplied_kw
from cies_mosaik.model.two_node import one_node, two_nodes
from cies_mosaik.scenario.days import build_building, build_day
from cies_mosaik.scenario.loaded import Scenario


class IndoorStep(TypedDict):
    """Temperatures are those at the step's end. The extra power is the thermostat's."""

    simulated_c: float
    mean_c: float
    nodes_c: list[float]
    simulated_heat_kw: float
    simulated_cooling_kw: float
    extra_electric_kw: float
    extra_turbine_kw: float


class Indoors:
    def __init__(self, scenario: Scenario, name: str) -> None:
        spec, hours = scenario.spec, scenario.calendar.step_hours
        self._name, self._building = name, build_building(spec, name, scenario.series)
        envelope = self._building.envelope
        if table := spec.buildings[name].two_node:
            air, coupling = table.air_capacity_kwh_per_k, table.mass_resistance_k_per_kw
            self._nodes = two_nodes(envelope, air, coupling, hours)
        else:
            self._nodes = one_node(envelope, hours)
        initial_c = [self._building.initial_c] * len(self._nodes.capacities_kwh_per_k)
        self._nodes_c = np.array(scenario.carried("nodes_c").get(name, initial_c))
        self._any_day = build_day(scenario, 0)  # for its plant, which is every day's
        thermostats = spec.buildings_with_thermostat
        self._turbine_share = 1 / len(thermostats) if name in thermostats else None

    def advance(self, step: int, heat_kw: float, cooling_kw: float, planned: Plant) -> IndoorStep:
        building, day, nodes = self._building, self._any_day, self._nodes
        outdoor_c = float(building.outdoor_c[step])
        net_kw = float(building.gains_kw[step]) + heat_kw - cooling_kw
        change = Plant(np.zeros(3), np.zeros(3))
        if self._turbine_share:
            air_c = float(nodes.next_c(self._nodes_c, outdoor_c, net_kw)[0])
            if missing_kw := missing_heat_kw(
                air_c, building.min_c, building.max_c, nodes.air_k_per_kw
            ):
                change = departure(day, self._name, planned, missing_kw, self._turbine_share)
        extra_heat_kw, extra_cooling_kw = supplied_kw(day, change)[[HEAT, COOLING]].tolist()
        net_kw += extra_heat_kw - extra_cooling_kw
        self._nodes_c = nodes.next_c(self._nodes_c, outdoor_c, net_kw)
        return IndoorStep(
            simulated_c=float(self._nodes_c[0]),
            mean_c=nodes.mean_c(self._nodes_c),
            nodes_c=self._nodes_c.tolist(),
            simulated_heat_kw=heat_kw + extra_heat_kw,
            simulated_cooling_kw=cooling_kw + extra_cooling_kw,
            extra_electric_kw=float(change.electric_kw.sum()),
            extra_turbine_kw=float(day.power_per_purchase @ change.bought_kw),
        )
