"""The residents as they may really be: seeded variants of those that a scenario states."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from zlib import crc32

import numpy as np

from cies_mosaik.devices.building import ThermalMass
from cies_mosaik.model.arrays import CARRIERS
from cies_mosaik.model.asset import Asset
from cies_mosaik.model.site import Group, Site

Factors = Callable[[str, str], float]
"""From an asset's key and the name of one of its figures to the factor by which that is off."""


def seeded_factors(
    count: int, spread: float, *, seed: int, community: str, purpose: str
) -> list[Factors]:
    """A Latin hypercube: each figure falls once into each of `count` equal parts of 1 ± `spread`.

    The date plays no part, so a variant is the same residents on every day.
    """

    def factor(variant: int, key: str, figure: str) -> float:
        words = (crc32(word.encode()) for word in (purpose, community, key, figure))
        rng = np.random.default_rng([seed, *words])
        shares = (rng.permutation(count) + rng.random(count)) / count
        return float(1 + spread * (2 * shares[variant] - 1))

    return [partial(factor, variant) for variant in range(count)]


def varied_site(site: Site, factors: Factors) -> Site:
    """The site with other residents. The operator's plant and the feeder's limits stay."""
    groups, buildings = [], dict(site.buildings)
    for place, group in enumerate(site.groups):
        components = {
            asset.key: asset.component.varied(partial(factors, asset.key)) for asset in group.assets
        }
        more_kw = np.zeros((len(CARRIERS), site.steps))
        for carrier, stated in group.demands.items():
            ours, theirs = (
                one.baseline_kw(stated.horizon)[carrier]
                for one in (components[stated.key], stated.component)
            )
            more_kw[CARRIERS.index(carrier)] = ours - theirs
        for name, home in site.buildings.items():
            if home.group == place and isinstance(mass := components[home.key], ThermalMass):
                components[home.key] = mass = mass.needing(home.warming @ more_kw)
                buildings[name] = replace(home, building=mass.building)
        assets = {
            one.key: Asset.of(one.key, one.owner, components[one.key], one.horizon)
            for one in group.assets
        }
        groups.append(_with_assets(group, assets))
    return replace(site, groups=tuple(groups), buildings=buildings, stated=site)


def _with_assets(group: Group, assets: dict[str, Asset]) -> Group:
    demands = {carrier: assets[asset.key] for carrier, asset in group.demands.items()}
    return replace(group, assets=tuple(assets.values()), demands=demands)
