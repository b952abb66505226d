"""Whether a dispatch keeps the balances and limits, worked out apart from any solver."""

import numpy as np

from cies_mosaik.model.arrays import COOLING, ELECTRICITY, HEAT, Array
from cies_mosaik.model.building import comfort_band_c
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import Dispatch, device_power_kw
from cies_mosaik.model.storage import stored_kwh


def rule_misses_kw(day: Day, dispatch: Dispatch) -> dict[str, float]:
    """By how much each rule is missed at worst; 0 or less where it is kept."""
    own_kw = dispatch.discharge_kw - dispatch.charge_kw + day.pv_kw - dispatch.pv_spill_kw
    misses = {"electricity balance": abs(dispatch.households_kw - own_kw - dispatch.net_draw_kw)}
    for name, carrier, device, input_kw in (
        ("heat balance", HEAT, day.electric_heater, dispatch.heater_kw),
        ("cooling balance", COOLING, day.electric_chiller, dispatch.chiller_kw),
    ):
        supplied_kw = dispatch.buy_kw[carrier] + (device.cop if device else 0.0) * input_kw
        misses[name] = abs(supplied_kw - dispatch.served_kw[carrier])
    wanted_kw = day.base_kw - dispatch.cut_kw
    wanted_kw[ELECTRICITY] += dispatch.shift_kw
    misses["demand"] = abs(wanted_kw - dispatch.served_kw)
    misses["return of shifted load"] = abs(dispatch.shift_kw.sum())
    if day.turbine:
        misses["turbine's rating"] = day.power_per_purchase @ dispatch.buy_kw - day.turbine.max_kw
    if storage := day.storage:
        stored = stored_kwh(storage, dispatch.charge_kw, dispatch.discharge_kw, day.step_hours)
        lowest, highest = (np.full(day.steps, soc) for soc in (storage.soc_min, storage.soc_max))
        lowest[-1] = highest[-1] = storage.soc_initial
        capacity_kwh = storage.capacity_kwh
        miss_kwh = _outside(stored, lowest * capacity_kwh, highest * capacity_kwh)
        misses["battery's limits"] = miss_kwh / day.step_hours
        misses["battery's rating"] = (
            np.maximum(dispatch.charge_kw, dispatch.discharge_kw) - storage.max_kw
        )
    for name, building in day.buildings.items():
        band_c = comfort_band_c(building, day.indoor_c(name, day.base_kw))
        miss_k = _outside(day.indoor_c(name, dispatch.served_kw), *band_c)
        misses[f"comfort band of {name}"] = miss_k / building.envelope.resistance_k_per_kw
    if len(day.network):
        misses["feeder's limits"] = day.network.beyond_aim_kw(device_power_kw(day, dispatch))
    return {rule: float(np.max(miss)) for rule, miss in misses.items()}


def _outside(values: Array, lowest: Array, highest: Array) -> Array:
    return np.maximum(lowest - values, values - highest)
