"""What a site does with no scheduling: base loads, idle stores, and cars at full power."""

from collections.abc import Iterable

import numpy as np

from cies_mosaik.model.arrays import CARRIERS, COOLING, ELECTRICITY, HEAT, Array
from cies_mosaik.model.asset import Asset, taken_kw
from cies_mosaik.model.balancing import (
    OpenFlows,
    most_sales_kw,
    rationed_kw,
    sources,
    supply_more,
)
from cies_mosaik.model.device import Balance
from cies_mosaik.model.dispatch import Dispatch, heat_led_flows
from cies_mosaik.model.site import Site


def unscheduled_dispatch(site: Site) -> Dispatch:
    """Heat, then cooling, is bought as far as the plant gives it; own devices add what they can.

    A plant that the operator dispatches is left idle, for it to serve the purchases at least cost.
    """
    flows = {key: asset.idle() for key, asset in site.assets.items()}
    _take_turns(site, site.plant, flows, site.meter.max_import_kw, waiting=False)
    for group in site.groups:
        _take_turns(site, group.assets, flows, group.meter.max_import_kw, waiting=False)
    buy_kw = np.zeros((len(site.groups), 3, site.steps))
    for row in (HEAT, COOLING):
        _serve(site, flows, buy_kw, row)

    net_kw = np.zeros((len(site.groups), site.steps))
    for own_kw, group in zip(net_kw, site.groups, strict=True):
        _take_turns(site, group.assets, flows, group.meter.max_import_kw, waiting=True)
        spill_excess(site, group.assets, flows, group.meter.max_export_kw)
        own_kw += taken_kw(group.assets, flows, "electricity", site.steps)
    buy_kw[:, ELECTRICITY] = net_kw.clip(0)
    return Dispatch(
        {**flows, **heat_led_flows(site, buy_kw.sum(axis=0))}, buy_kw, (-net_kw).clip(0)
    )


def spill_excess(
    site: Site, assets: Iterable[Asset], flows: OpenFlows, max_export_kw: Array
) -> None:
    """Spill the renewable power that an export limit leaves no room for."""
    if np.isfinite(max_export_kw).any():
        over_kw = -taken_kw(assets, flows, "electricity", site.steps) - max_export_kw
        supply_more(sources(assets, "electricity"), flows, -over_kw.clip(0))


def _take_turns(
    site: Site, assets: Iterable[Asset], flows: OpenFlows, max_import_kw: Array, *, waiting: bool
) -> None:
    for asset in (asset for asset in assets if asset.component.waits == waiting):
        so_far_kw = {each: taken_kw(assets, flows, each, site.steps) for each in asset.carriers}
        flows[asset.key] |= asset.component.unscheduled(
            asset.horizon, Balance(so_far_kw, max_import_kw)
        )


def _serve(site: Site, flows: OpenFlows, buy_kw: Array, row: int) -> None:
    carrier = CARRIERS[row]
    wanted_kw = np.array(
        [taken_kw(group.assets, flows, carrier, site.steps) for group in site.groups]
    )
    asked_kw = wanted_kw.clip(0) * np.array([[group.buys[row]] for group in site.groups])
    if asked_kw.any():
        most_kw = most_sales_kw(site, flows, carrier, buy_kw[:, HEAT].sum(axis=0))
        buy_kw[:, row] = rationed_kw(asked_kw, asked_kw, most_kw)
    for group, rest_kw in zip(site.groups, wanted_kw - buy_kw[:, row], strict=True):
        unserved_kw = supply_more(sources(group.assets, carrier), flows, rest_kw.clip(0))
        if demand := group.demands.get(carrier):
            (served,) = demand.terms(carrier)
            flows[demand.key][served] = (flows[demand.key][served] - unserved_kw).clip(0)
