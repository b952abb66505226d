"""A thermostat that departs from the plan by the least that keeps the air in its comfort band."""

from dataclasses import dataclass

import numpy as np

from cies_mosaik.model.arrays import COOLING, HEAT, Array
from cies_mosaik.model.day import Day

DEAD_BAND_K = 1e-6
"""A plan that rides an edge of the band misses it by less than this."""


@dataclass(frozen=True)
class Plant:
    """The electric input of the residents' own devices, and their purchases, for each carrier."""

    electric_kw: Array
    bought_kw: Array


def missing_heat_kw(air_c: float, min_c: float, max_c: float, air_k_per_kw: float) -> float:
    """The heat (negative: cooling) that moves the air from `air_c` to the band's nearer edge."""
    miss_k = min(max(air_c, min_c), max_c) - air_c
    return miss_k / air_k_per_kw if abs(miss_k) > DEAD_BAND_K else 0.0


def departure(
    day: Day, building: str, planned: Plant, missing_kw: float, turbine_share: float
) -> Plant:
    """The change of plant that gives as much of `missing_kw` as it can.

    It takes back what works the wrong way before it adds any, and in each carrier it turns to the
    electric device before the turbine, of whose spare heat it may use `turbine_share`.
    """
    change = Plant(np.zeros(3), np.zeros(3))
    warming = day.warming_per_served(building)
    devices = {HEAT: day.electric_heater, COOLING: day.electric_chiller}
    spare_kw = turbine_share * _spare_purchases_kw(day, planned.bought_kw)
    for carrier in (COOLING, HEAT) if missing_kw > 0 else (HEAT, COOLING):
        if not (direction := warming[carrier]):
            continue
        if device := devices[carrier]:
            now_kw = planned.electric_kw[carrier]
            wanted_kw = now_kw + direction * missing_kw / device.cop
            change.electric_kw[carrier] = np.clip(wanted_kw, 0, device.max_kw) - now_kw
            missing_kw -= direction * device.cop * change.electric_kw[carrier]
        change.bought_kw[carrier] = np.clip(
            direction * missing_kw, -planned.bought_kw[carrier], spare_kw[carrier]
        )
        missing_kw -= direction * change.bought_kw[carrier]
    return change


def supplied_kw(day: Day, plant: Plant) -> Array:
    """For each carrier."""
    devices = (None, day.electric_heater, day.electric_chiller)
    cops = np.array([device.cop if device else 0.0 for device in devices])
    supplied: Array = cops * plant.electric_kw + plant.bought_kw
    return supplied


def _spare_purchases_kw(day: Day, bought_kw: Array) -> Array:
    spare_kw = np.zeros(3)
    if day.turbine:
        spare_kw[HEAT] = day.turbine.max_heat_kw - day.heat_per_purchase @ bought_kw
        if chiller := day.absorption_chiller:
            unused_kw = chiller.max_kw - bought_kw[COOLING]
            spare_kw[COOLING] = min(spare_kw[HEAT] * chiller.cop, unused_kw)
    return spare_kw.clip(0)
