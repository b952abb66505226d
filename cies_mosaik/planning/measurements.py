"""Measured temperatures and stored energy, in place of those that a plan expects."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from cies_mosaik.errors import InputError
from cies_mosaik.model.horizon import State
from cies_mosaik.model.site import Site

AS_PLANNED = 1e-6
"""In K, or in kWh for each kW of the site's size. A measurement that is off by less is no news."""

Measured = Mapping[str, float]
"""A building's °C or a store's kWh, by its dotted key."""


def state_with(measured: Measured, site: Site, state: State, step: int) -> State:
    """The state with what was measured at the start of that step, where that is news."""
    found = dict(state)
    for key, level in measured.items():
        own, asset = state.get(key, {}), site.assets[key]
        horizon = replace(asset.horizon, state=own)
        is_store = asset.component.stored_range_kwh is not None
        if not (is_store or step):
            found[key] = {**own, "indoor_c": level}
            continue
        expected = horizon.restarts.get(step, own.get("stored_kwh"))
        if expected is None or abs(level - expected) > AS_PLANNED * site.size_kw**is_store:
            found[key] = {**own, **horizon.restarted(step, level)}
    return found


def stores_out_of_limits(measured: Measured, site: Site, step: int) -> Iterator[tuple[str, str]]:
    """Each one's key, with a warning. One that is far out is taken for a fault, and refused."""
    for key, kwh in measured.items():
        if (limits := site.assets[key].component.stored_range_kwh) is None:
            continue
        (low, high), when = limits, f"at {site.horizon.clock(step)}"
        found = f"{key} was measured at {kwh:.6g} kWh {when}"
        outside = f"outside its limits of {low:.6g} to {high:.6g} kWh"
        if not -high <= kwh <= 3 * high:
            raise InputError(f"{site.date}: {found}, far {outside}. Send it in kWh.")
        if max(low - kwh, kwh - high) > 100 * AS_PLANNED * site.size_kw:
            yield key, f"{site.date}: {found}, {outside}. It is brought back as fast as it can be."
