"""Connect the four simulators in a mosaik world."""

from dataclasses import dataclass
from itertools import count
from os import PathLike
from typing import Any

import mosaik
import mosaik_api_v3
from mosaik.async_scenario import Entity
from mosaik.starters import PythonStarter

from cies_mosaik.planning.building_simulation import buildings_with_thermostat, simulated_state
from cies_mosaik.results.writer import ResultsWriter
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.simulators.base import INDOOR_INPUTS, within
from cies_mosaik.simulators.building import Building
from cies_mosaik.simulators.feeder import Feeder
from cies_mosaik.simulators.recorder import Recorder
from cies_mosaik.simulators.scheduler import COMMUNITY, Scheduler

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
    world: mosaik.World, scenario: Scenario, out: str | PathLike[str] | ResultsWriter | None
) -> WiredCommunity:
    top = _add_scheduler(world, scenario)
    entities = {entity.eid: entity for entity in (top, *top.children)}
    results = None if out is None else _start(world, Recorder).Results(scenario=scenario, out=out)
    grid = _add_feeder(world, scenario, top) if scenario.spec.grid else None
    buildings = {}
    for community, member in scenario.members.items():
        for name, building in _add_buildings(world, scenario, community, entities).items():
            buildings[within(community, name)] = building
            if name in buildings_with_thermostat(member):
                world.connect(top, building, "plan")
                if grid:
                    world.connect(building, grid, "connections_kw")
            if results:
                world.connect(building, results, ("state", "building_state"))
    if results:
        world.connect(top, results, "plan")
        if grid:
            world.connect(grid, results, ("state", "grid_state"))
    until = top.extra_info["until"]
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
    world: mosaik.World, scenario: Scenario, community: str, entities: dict[str, Entity]
) -> dict[str, Entity]:
    member = scenario.members[community]
    buildings: dict[str, Entity] = {}
    for group_name, group in member.layout.groups.items():
        owner = entities[within(community, group_name if member.layout.is_named else COMMUNITY)]
        for carrier, name in group.buildings.items():
            if name not in buildings:
                buildings[name] = _start(world, Building).Building(
                    scenario=scenario, name=name, community=community
                )
            world.connect(owner, buildings[name], (f"served_{carrier}_kw", f"{carrier}_kw"))
            initial_c = simulated_state(member, name).get(
                "mean_c", member.spec.buildings[name].initial_c
            )
            # Shifted, the temperature at the end of one step arrives at the start of the next.
            world.connect(
                buildings[name],
                owner,
                ("mean_c", INDOOR_INPUTS[carrier]),
                time_shifted=True,
                initial_data={"mean_c": initial_c},
            )
    return buildings


def _add_feeder(world: mosaik.World, scenario: Scenario, top: Entity) -> Entity:
    """All power travels as one table: mosaik's overhead grows with the entities connected."""
    grid: Entity = _start(world, Feeder).Grid(scenario=scenario)
    world.connect(top, grid, "connections_kw")
    return grid
