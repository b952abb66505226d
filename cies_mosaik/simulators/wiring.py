"""Connect the four simulators in a mosaik world."""

import operator
from dataclasses import dataclass
from functools import partial
from itertools import count
from os import PathLike
from typing import Any

import mosaik
import mosaik_api_v3
from mosaik.async_scenario import Entity
from mosaik.starters import PythonStarter

from cies_mosaik.results.writer import ResultsWriter
from cies_mosaik.scenario.loading import Scenario
from cies_mosaik.simulators.base import INDOOR_INPUTS
from cies_mosaik.simulators.building import PLANT_INPUTS, Building
from cies_mosaik.simulators.feeder import Feeder
from cies_mosaik.simulators.recorder import Recorder
from cies_mosaik.simulators.scheduler import DEVICE_OUTPUTS, UNSCHEDULED, Scheduler

_serial_numbers = count()


@dataclass(frozen=True, kw_only=True)
class WiredCommunity:
    """The entities that `add_community` made, for connections of your own."""

    community: Entity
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
    community = _add_scheduler(world, scenario)
    results = None if out is None else _start(world, Recorder).Results(scenario=scenario, out=out)
    buildings = _add_buildings(world, scenario, community)
    grid = _add_feeder(world, scenario, community) if scenario.spec.grid else None
    for name, building in buildings.items():
        if grid and name in scenario.spec.buildings_with_thermostat:
            _connect_at(world, building, grid, "households", DEVICE_OUTPUTS["Households"])
            _connect_at(world, building, grid, "turbine", DEVICE_OUTPUTS["Turbine"])
        if results:
            world.connect(building, results, ("state", "building_state"))
    if results:
        world.connect(community, results, "plan")
        if grid:
            world.connect(grid, results, ("state", "grid_state"))
        if grid and with_unscheduled_feeder:
            twin = _add_feeder(world, scenario, community, prefix=UNSCHEDULED)
            world.connect(twin, results, ("state", "unscheduled_grid_state"))
    until = community.extra_info["until"]
    return WiredCommunity(community=community, buildings=buildings, grid=grid, until=until)


def _start(world: mosaik.World, simulator: type[mosaik_api_v3.Simulator]) -> Any:
    """Needs no entry in the world's sim_config, and takes no id that the user might."""
    return world.start(
        PythonStarter(simulator), f"Cies{simulator.__name__}-{next(_serial_numbers)}"
    )


def _add_scheduler(world: mosaik.World, scenario: Scenario) -> Entity:
    def start_community() -> Entity:
        community: Entity = _start(world, Scheduler).Community(scenario=scenario)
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


def _add_buildings(world: mosaik.World, scenario: Scenario, community: Entity) -> dict[str, Entity]:
    buildings: dict[str, Entity] = {}
    for carrier, name in scenario.spec.served_buildings.items():
        if name not in buildings:
            buildings[name] = _start(world, Building).Building(scenario=scenario, name=name)
            world.connect(community, buildings[name], *PLANT_INPUTS)
        world.connect(community, buildings[name], (f"served_{carrier}_kw", f"{carrier}_kw"))
        # Shifted, the temperature at the end of one step arrives at the start of the next.
        world.connect(
            buildings[name],
            community,
            ("mean_c", INDOOR_INPUTS[carrier]),
            time_shifted=True,
            initial_data={"mean_c": scenario.spec.buildings[name].initial_c},
        )
    return buildings


def _add_feeder(
    world: mosaik.World, scenario: Scenario, community: Entity, prefix: str = ""
) -> Entity:
    grid: Entity = _start(world, Feeder).Grid(scenario=scenario)
    for device in community.children:
        _connect_at(world, device, grid, device.type.lower(), DEVICE_OUTPUTS[device.type], prefix)
    return grid


def _connect_at(
    world: mosaik.World,
    source: Entity,
    grid: Entity,
    device: str,
    powers: list[str],
    prefix: str = "",
) -> None:
    """Spread the source's power over the buses where that device sits."""
    buses = {child.eid: child for child in grid.children}
    pairs = [(prefix + power, power) for power in powers]
    for bus, share in grid.extra_info["placement"][device].items():
        world.connect(source, buses[bus], *pairs, transform=partial(operator.mul, share))
