"""What becomes of a fixed plan when loads and renewables differ from their forecast.

Arrays have a first axis for the cases, such as Monte Carlo draws.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cies_mosaik.model.arrays import CARRIERS, COOLING, ELECTRICITY, HEAT, Array
from cies_mosaik.model.asset import Asset, taken_kw
from cies_mosaik.model.balancing import (
    OpenFlows,
    dispatch_plant,
    growth,
    most_sales_kw,
    opened,
    rationed_kw,
    scale_running,
    sources,
    supplied_kw,
    supply_more,
)
from cies_mosaik.model.device import Deviation
from cies_mosaik.model.dispatch import Dispatch
from cies_mosaik.model.site import Site
from cies_mosaik.model.unscheduled import spill_excess


@dataclass(frozen=True)
class Conditions:
    cases: int
    deviation_of: Callable[[Asset], Deviation]


@dataclass(frozen=True)
class Realisation:
    dispatch: Dispatch
    unserved_kwh: Array
    """The first day's heat and cooling beyond what the devices and the plant can give."""


def correlated_noise(white: Array, step_hours: float, correlation_hours: float) -> Array:
    """Turn independent standard normal values into a stationary AR(1) path along each row."""
    from scipy.signal import lfilter  # 25 MB and half a second, which only draws need

    kept = math.exp(-step_hours / correlation_hours)
    shocks = white * math.sqrt(1 - kept**2)
    shocks[:, 0] = white[:, 0]
    return np.asarray(lfilter([1], [1, -kept], shocks))


def realise(site: Site, plan: Dispatch, conditions: Conditions) -> Realisation:
    """Cuts, shifts, stores and cars stay as planned. The grid takes up what electricity is off."""
    flows = opened(plan.flows)
    for key, asset in site.assets.items():
        flows[key] |= asset.component.play_out(plan.flows[key], conditions.deviation_of(asset))
    buy_kw = np.repeat(plan.buy_kw[None], conditions.cases, axis=0)
    # The plan's heat is spoken for, so that cooling takes only what is spare.
    unserved_kw = _serve(site, plan, flows, buy_kw, COOLING) + _serve(
        site, plan, flows, buy_kw, HEAT
    )

    export_kw = np.zeros_like(buy_kw[:, :, ELECTRICITY])
    for place, group in enumerate(site.groups):
        planned_both_kw = np.minimum(plan.buy_kw[place, ELECTRICITY], plan.export_kw[place])
        spill_excess(site, group.assets, flows, group.meter.max_export_kw)
        net_kw = taken_kw(group.assets, flows, "electricity", site.steps)
        own_kw = -taken_kw(group.renewables, flows, "electricity", site.steps)
        room_kw = np.minimum(own_kw, group.meter.max_export_kw) - (-net_kw).clip(0)
        both_kw = np.minimum(planned_both_kw, room_kw).clip(0)
        buy_kw[:, place, ELECTRICITY] = net_kw.clip(0) + both_kw
        export_kw[:, place] = (-net_kw).clip(0) + both_kw
    sold_kw = buy_kw[:, :, ELECTRICITY].sum(axis=1)
    spill_excess(site, site.plant, flows, site.meter.max_export_kw + sold_kw)
    unserved_kwh = unserved_kw[:, site.horizon.first_day].sum(axis=1) * site.step_hours
    return Realisation(Dispatch(flows, buy_kw, export_kw), unserved_kwh.round(3).clip(0))


def _serve(site: Site, plan: Dispatch, flows: OpenFlows, buy_kw: Array, row: int) -> Array:
    """Own devices and purchases keep the plan's proportion as far as the ratings allow.

    Returns the kW that go unserved in each case and step.
    """
    carrier, planned_kw = CARRIERS[row], plan.buy_kw[:, row]
    lacking_kw = np.zeros_like(buy_kw[:, :, row])
    for place, group in enumerate(site.groups):
        own = sources(group.assets, carrier)
        more_kw = taken_kw(group.assets, flows, carrier, site.steps) - planned_kw[place]
        scale_running(own, flows, growth(supplied_kw(own, flows) + planned_kw[place], more_kw))
        lacking_kw[:, place] = taken_kw(group.assets, flows, carrier, site.steps).clip(0)

    asked_kw = lacking_kw * np.array([[group.buys[row]] for group in site.groups])
    most_kw = most_sales_kw(site, flows, carrier, plan.sales_kw[HEAT])
    # What the plan sold and could not make is the operator's shortfall, and stays so.
    buy_kw[:, :, row] = rationed_kw(
        asked_kw, planned_kw, np.maximum(most_kw, _short(site, plan, row))
    )
    dispatch_plant(site, flows, carrier, buy_kw[:, :, row].sum(axis=1))
    rest_kw = lacking_kw - buy_kw[:, :, row]
    left_kw = [
        supply_more(sources(group.assets, carrier), flows, rest_kw[:, place])
        for place, group in enumerate(site.groups)
    ]
    return np.asarray(np.sum(left_kw, axis=0))


def _short(site: Site, plan: Dispatch, row: int) -> Array:
    """The plan's sales in those steps in which its plant falls short of them."""
    sold_kw = plan.sales_kw[row]
    lacking_kw = sold_kw + taken_kw(site.plant, plan.flows, CARRIERS[row], site.steps)
    return np.where(lacking_kw > 1e-6 * site.size_kw, sold_kw, 0.0)
