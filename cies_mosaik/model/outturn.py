"""What becomes of a fixed plan when loads and PV differ from their forecast.

Arrays have a first axis for the cases, such as random draws.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from cies_mosaik.model.accounts import Totals, totals
from cies_mosaik.model.arrays import COOLING, ELECTRICITY, HEAT, Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import Dispatch
from cies_mosaik.model.plant import Converter


@dataclass(frozen=True)
class Conditions:
    base_kw: Array
    """For each case, a row per carrier."""
    pv_kw: Array


@dataclass(frozen=True)
class Outturn:
    buy_kw: Array
    pv_export_kw: Array
    power_kw: Array
    """For each case, a row for each of `network.DEVICES`."""
    unserved_kwh: Array
    """Heat and cooling beyond the plant's ratings."""


def correlated_noise(white: Array, step_hours: float, correlation_hours: float) -> Array:
    """Turn independent standard normal values into a stationary AR(1) path along each row."""
    kept = math.exp(-step_hours / correlation_hours)
    shocks = white * math.sqrt(1 - kept**2)
    shocks[:, 0] = white[:, 0]
    return np.asarray(lfilter([1], [1, -kept], shocks))


def carry_out(day: Day, plan: Dispatch, conditions: Conditions) -> Outturn:
    """Cuts, shifts and the battery stay as planned, and so does the share of PV that is spilled."""
    wanted_kw = (plan.served_kw + conditions.base_kw - day.base_kw).clip(0)
    spilled = np.divide(plan.pv_spill_kw, day.pv_kw, out=np.zeros(day.steps), where=day.pv_kw > 0)
    pv_kw = conditions.pv_kw * (1 - spilled.clip(0, 1))
    unserved_kw = np.zeros_like(pv_kw)

    buy_kw = np.zeros_like(wanted_kw)
    households_kw = wanted_kw[:, ELECTRICITY].copy()
    heat_left_kw = np.full_like(pv_kw, day.turbine.max_heat_kw if day.turbine else 0.0)
    chiller = day.absorption_chiller or Converter(0.0, 1.0)
    # The plan's heat is spoken for, so that cooling takes only what is spare.
    spare_kw = (heat_left_kw - plan.buy_kw[HEAT]).clip(0)
    most_cooling_kw = np.minimum(chiller.max_kw, spare_kw * chiller.cop)
    for carrier, device, planned_kw in (
        (COOLING, day.electric_chiller, plan.chiller_kw),
        (HEAT, day.electric_heater, plan.heater_kw),
    ):
        most_kw = most_cooling_kw if carrier == COOLING else heat_left_kw
        electric_kw, buy_kw[:, carrier] = _split(
            wanted_kw[:, carrier], plan.served_kw[carrier], planned_kw, device, most_kw
        )
        households_kw += electric_kw
        supplied_kw = buy_kw[:, carrier] + (device.cop if device else 0.0) * electric_kw
        unserved_kw += wanted_kw[:, carrier] - supplied_kw
        heat_left_kw = (heat_left_kw - day.heat_per_purchase[carrier] * buy_kw[:, carrier]).clip(0)

    storage_kw = np.broadcast_to(plan.charge_kw - plan.discharge_kw, pv_kw.shape)
    net_kw = households_kw + storage_kw - pv_kw
    both_ways_kw = np.minimum(np.minimum(plan.buy_kw[ELECTRICITY], plan.pv_export_kw), pv_kw)
    buy_kw[:, ELECTRICITY] = net_kw.clip(0) + both_ways_kw
    powers = [households_kw, pv_kw, storage_kw, day.power_per_purchase @ buy_kw]
    unserved_kwh = (unserved_kw.sum(axis=1) * day.step_hours).round(3).clip(0)
    return Outturn(buy_kw, (-net_kw).clip(0) + both_ways_kw, np.stack(powers, axis=1), unserved_kwh)


def _split(
    wanted_kw: Array, served_kw: Array, input_kw: Array, device: Converter | None, most_kw: Array
) -> tuple[Array, Array]:
    """Electric input and purchase, in the plan's proportion as far as the ratings allow."""
    device = device or Converter(0.0, 1.0)
    growth = np.divide(wanted_kw, served_kw, out=np.zeros_like(wanted_kw), where=served_kw > 0)
    own_kw = device.cop * (growth * input_kw).clip(0, device.max_kw)
    bought_kw = (wanted_kw - own_kw).clip(0, most_kw)
    return ((wanted_kw - bought_kw) / device.cop).clip(0, device.max_kw), bought_kw


def settle(day: Day, prices: Array, plan: Dispatch, outturn: Outturn) -> Iterator[Totals]:
    """The accounts on what really flowed. The benefit stays the plan's, so all change is money."""
    for buy_kw, pv_export_kw in zip(outturn.buy_kw, outturn.pv_export_kw, strict=True):
        yield totals(day, prices, replace(plan, buy_kw=buy_kw, pv_export_kw=pv_export_kw))
