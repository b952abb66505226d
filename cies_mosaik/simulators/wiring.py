"""Connect the four simulators in a mosaik world."""

import operator
from dataclasses import dataclass
from functools import partial
from itertools import count, product
from os import PathLike
from typing import Any

import mosaik
import mosaik_api_v3
from mosaik.async_scenario import Entity
from mosaik.starters import PythonStarter

from cies_mosaik.results.writer import ResultsWriter
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.simulators.base import INDOOR_INPUTS, within
from cies_mosaik.simulators.building import PLANT_INPUTS, Building
from cies_mosaik.simulators.feeder import Feeder
from cies_mosaik.simulators.recorder import Recorder
from cies_mosaik.simulators.scheduler import COMMUNITY, DEVICE_OUTPUTS, UNSCHEDULED, Scheduler

_serial_numbers = count()


@dataclass(frozen=True, kw_only=True)
class WiredCommunity:
    """The entities that `add_community` made, for connections of your own."""

    community: Entity
    """The District, if the scenario has several communities."""
    buildings: dict[str, Entity]
    grid: Entity | None
    """None if the scenario has no [grid]."""
    until: int
    """The end of the scenario, for `world.run`."""


def wire_community(
    world: mosaik.World,
    scenario: Scenario,
    out: str | PathLike[str] | ResultsWriter | None,
    *,
    with_unscheduled_feeder: bool = False,
) -> WiredCommunity:
    top = _add_scheduler(world, scenario)
    entities = {entity.eid: entity for entity in (top, *top.children)}
    results = None if out is None else _start(world, Recorder).Results(scenario=scenario, out=out)
    feeder = _Feeder(world, scenario, entities) if scenario.spec.grid else None
    buildings = {}
    for community, member in scenario.members.items():
        planner = entities[within(community, COMMUNITY)]
        for name, building in _add_buildings(world, scenario, community, planner).items():
            buildings[within(community, name)] = building
            if feeder and name in member.spec.buildings_with_thermostat:
                feeder.connect(building, community, "Households")
                feeder.connect(building, community, "Turbine")
            if results:
                world.connect(building, results, ("state", "building_state"))
    if results:
        world.connect(top, results, "plan")
        if feeder:
            world.connect(feeder.grid, results, ("state", "grid_state"))
        if feeder and with_unscheduled_feeder:
            twin = _Feeder(world, scenario, entities, prefix=UNSCHEDULED)
            world.connect(twin.grid, results, ("state", "unscheduled_grid_state"))
    grid, until = feeder.grid if feeder else None, top.extra_info["until"]
    return WiredCommunity(community=top, buildings=buildings, grid=grid, until=until)


def _start(world: mosaik.World, simulator: type[mosaik_api_v3.Simulator]) -> Any:
    """Needs no entry in the world's sim_config, and takes no id that the user might."""
    return world.start(
        PythonStarter(simulator), f"Cies{simulator.__name__}-{next(_serial_numbers)}"
    )


def _add_scheduler(world: mosaik.World, scenario: Scenario) -> Entity:
    def start_community() -> Entity:
        scheduler = _start(world, Scheduler)
        model = scheduler.District if scenario.communities else scheduler.Community
        community: Entity = model(scenario=scenario)
        return community

    if not scenario.spec.enforces_limits:
        return start_community()
    # The loop has a Feeder of its own. The one that is simulated stays outside, where it can wait
    # for the buildings, which must themselves wait for the loop to end.
    with world.group():
        community = start_community()
        reviewer = _start(world, Feeder).Grid(scenario=scenario)
    world.connect(community, reviewer, "proposal")
    world.connect(reviewer, community, "review", weak=True)
    return community


def _add_buildings(
    world: mosaik.World, scenario: Scenario, community_name: str, community: Entity
) -> dict[str, Entity]:
    member = scenario.members[community_name]
    buildings: dict[str, Entity] = {}
    for carrier, name in member.spec.served_buildings.items():
        if name not in buildings:
            buildings[name] = _start(world, Building).Building(
                scenario=scenario, name=name, community=community_name
            )
            world.connect(community, buildings[name], *PLANT_INPUTS)
        world.connect(community, buildings[name], (f"served_{carrier}_kw", f"{carrier}_kw"))
        initial_c = member.carried("mean_c").get(name, member.spec.buildings[name].initial_c)
        # Shifted, the temperature at the end of one step arrives at the start of the next.
        world.connect(
            buildings[name],
            community,
            ("mean_c", INDOOR_INPUTS[carrier]),
            time_shifted=True,
            initial_data={"mean_c": initial_c},
        )
    return buildings


class _Feeder:
    """A Feeder with every community's devices on it."""

    def __init__(
        self, world: mosaik.World, scenario: Scenario, devices: dict[str, Entity], prefix: str = ""
    ) -> None:
        self._world, self._prefix = world, prefix
        self.grid: Entity = _start(world, Feeder).Grid(scenario=scenario)
        self._buses = {child.eid: child for child in self.grid.children}
        for community, device in product(scenario.members, DEVICE_OUTPUTS):
            self.connect(devices[within(community, device)], community, device)

    def connect(self, source: Entity, community: str, device: str) -> None:
        """Spread the source's power over the buses where that device sits."""
        pairs = [(self._prefix + power, power) for power in DEVICE_OUTPUTS[device]]
        shares = self.grid.extra_info["placement"][within(community, device.lower())]
        for bus, share in shares.items():
            scaled = partial(operator.mul, share)
            self._world.connect(source, self._buses[bus], *pairs, transform=scaled)
