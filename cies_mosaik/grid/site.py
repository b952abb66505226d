"""A scenario's feeder: its net, the community's place on it, and its background over time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cies_mosaik.errors import InputError, collecting
from cies_mosaik.grid.background import Background
from cies_mosaik.grid.networks import Net
from cies_mosaik.grid.placement import Shares, place_community
from cies_mosaik.grid.profiles import Profiled, has_profiles, run_profiles
from cies_mosaik.model.arrays import Array
from cies_mosaik.scenario.grid_schema import Grid
from cies_mosaik.scenario.loading import Scenario


@dataclass(frozen=True)
class Site:
    grid: Grid
    net: Net
    shares: dict[str, Shares]
    background_scale: Array
    profiles: Mapping[tuple[str, str], Profiled]

    def background(self, step: int) -> Background:
        """`step` counts from the start of the scenario."""
        setpoints = {key: profiled.at(step) for key, profiled in self.profiles.items()}
        return Background(float(self.background_scale[step]), setpoints)


def load_site(scenario: Scenario) -> Site:
    if (grid := scenario.spec.grid) is None:
        raise InputError("grid: missing, so there is no feeder. Add [grid] with a network.")
    net, shares = place_community(grid, scenario.path.parent)
    problems: list[str] = []
    with collecting(problems, "grid.network: "):
        profiles = run_profiles(net, scenario.calendar)
    if problems:
        raise InputError(*problems)
    replaces_own_loads = grid.households is None and not has_profiles(net)
    default_scale = np.full(scenario.calendar.steps, 0.0 if replaces_own_loads else 1.0)
    scale = scenario.series.get("grid.background_scale", default_scale)
    return Site(grid, net, shares, scale, profiles)
