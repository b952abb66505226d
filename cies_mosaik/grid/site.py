"""A scenario's feeder: its net, the community's place on it, and its background over time."""

from dataclasses import dataclass

import numpy as np

from cies_mosaik.errors import InputError
from cies_mosaik.grid.background import Background
from cies_mosaik.grid.networks import Net
from cies_mosaik.grid.placement import Shares, place_community
from cies_mosaik.model.arrays import Array
from cies_mosaik.scenario.grid_schema import Grid
from cies_mosaik.scenario.loading import Scenario


@dataclass(frozen=True)
class Site:
    grid: Grid
    net: Net
    shares: dict[str, Shares]
    background_scale: Array

    def background(self, step: int) -> Background:
        """`step` counts from the start of the scenario."""
        return Background(float(self.background_scale[step]))


def load_site(scenario: Scenario) -> Site:
    if (grid := scenario.spec.grid) is None:
        raise InputError("grid: missing, so there is no feeder. Add [grid] with a network.")
    net, shares = place_community(grid, scenario.path.parent)
    default_scale = np.full(scenario.calendar.steps, 0.0 if grid.households is None else 1.0)
    return Site(grid, net, shares, scenario.series.get("grid.background_scale", default_scale))
