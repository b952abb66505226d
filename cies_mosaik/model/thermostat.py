"""A thermostat that departs from the plan by the least that keeps the air in its comfort band."""

import numpy as np

from cies_mosaik.model.arrays import CARRIERS, COOLING, HEAT, Array
from cies_mosaik.model.asset import SiteFlows
from cies_mosaik.model.balancing import (
    dispatch_plant,
    most_sales_kw,
    opened,
    sources,
    supply_more,
)
from cies_mosaik.model.dispatch import Dispatch
from cies_mosaik.model.site import Site

DEAD_BAND_K = 1e-6
"""A plan that rides an edge of the band misses it by less than this."""


def missing_heat_kw(air_c: float, min_c: float, max_c: float, air_k_per_kw: float) -> float:
    """The heat (negative: cooling) that moves the air from `air_c` to the band's nearer edge."""
    miss_k = min(max(air_c, min_c), max_c) - air_c
    return miss_k / air_k_per_kw if abs(miss_k) > DEAD_BAND_K else 0.0


def departure(
    site: Site, building: str, plan: Dispatch, missing_kw: float, plant_share: float
) -> tuple[SiteFlows, Array]:
    """The flows that give as much of `missing_kw` as they can, and what they add of each carrier.

    Both hold for whichever step the heat is missing in. The thermostat takes back what works the
    wrong way before it adds any. In each carrier it turns to the group's own devices before the
    operator's plant, of whose spare output it may use `plant_share`.
    """
    served, flows = site.buildings[building], opened(plan.flows)
    group, bought_kw = site.groups[served.group], plan.buy_kw[served.group]
    left_kw, extra_kw = np.full(site.steps, missing_kw), np.zeros((3, site.steps))
    sales_kw = plan.sales_kw
    for row in (COOLING, HEAT) if missing_kw > 0 else (HEAT, COOLING):
        if not (direction := served.warming[row]):
            continue
        own = sources(group.assets, CARRIERS[row])
        rest_kw = supply_more(
            own if direction * missing_kw > 0 else reversed(own), flows, direction * left_kw
        )
        most_kw = most_sales_kw(site, plan.flows, CARRIERS[row], plan.sales_kw[HEAT])
        spare_kw = plant_share * group.buys[row] * (most_kw - plan.sales_kw[row]).clip(0)
        more_bought_kw = rest_kw.clip(-bought_kw[row], spare_kw)
        sales_kw[row] += more_bought_kw
        extra_kw[row] = direction * left_kw - rest_kw + more_bought_kw
        left_kw = left_kw - direction * extra_kw[row]
    for row in (COOLING, HEAT):
        dispatch_plant(site, flows, CARRIERS[row], sales_kw[row])
    return flows, extra_kw


def plan_from_totals(site: Site, building: str, electric_kw: Array, bought_kw: Array) -> Dispatch:
    """A plan in which a building's group uses and buys so much for each carrier in every step."""
    place = site.buildings[building].group
    flows = {key: asset.idle() for key, asset in site.assets.items()}
    buy_kw = np.zeros((len(site.groups), 3, site.steps))
    buy_kw[place] = bought_kw[:, None]
    for row in (COOLING, HEAT):
        left_kw = np.full(site.steps, electric_kw[row])
        for source in sources(site.groups[place].assets, CARRIERS[row]):
            if np.min(per_unit := source.variable.takes.get("electricity", 0.0)) > 0:
                flow = np.minimum(left_kw / per_unit, source.variable.upper)
                flows[source.key][source.name], left_kw = flow, left_kw - per_unit * flow
        dispatch_plant(site, flows, CARRIERS[row], buy_kw[place, row])
    return Dispatch(flows, buy_kw, np.zeros((len(site.groups), site.steps)))
