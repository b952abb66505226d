"""What the residents do in a day."""

from dataclasses import dataclass

import numpy as np

from cies_mosaik.model.arrays import COOLING, ELECTRICITY, HEAT, Array
from cies_mosaik.model.day import Day


@dataclass(frozen=True)
class Dispatch:
    """`buy_kw`, `served_kw` and `cut_kw` have a row per carrier."""

    buy_kw: Array
    served_kw: Array
    cut_kw: Array
    shift_kw: Array
    heater_kw: Array
    chiller_kw: Array
    charge_kw: Array
    discharge_kw: Array
    pv_export_kw: Array
    pv_spill_kw: Array

    @property
    def net_draw_kw(self) -> Array:
        net_kw: Array = self.buy_kw[ELECTRICITY] - self.pv_export_kw
        return net_kw

    @property
    def households_kw(self) -> Array:
        total_kw: Array = self.served_kw[ELECTRICITY] + self.heater_kw + self.chiller_kw
        return total_kw

    @property
    def unique_flows_kw(self) -> Array:
        """Every flow that the best response fixes. With no discomfort, cut and shift can trade."""
        devices = [self.heater_kw, self.chiller_kw, self.charge_kw, self.discharge_kw]
        pv = [self.pv_export_kw, self.pv_spill_kw]
        return np.vstack([self.buy_kw, self.served_kw, *devices, *pv])


def unscheduled_dispatch(day: Day) -> Dispatch:
    """The day without the game: base loads, an idle battery, and no PV spilled.

    Heat, then cooling, is bought as far as the plant gives it. The electric devices add what they
    can of the rest.
    """
    idle = np.zeros(day.steps)
    buy_kw = np.zeros_like(day.base_kw)
    if day.turbine:
        buy_kw[HEAT] = np.minimum(day.base_kw[HEAT], day.turbine.max_heat_kw)
        if chiller := day.absorption_chiller:
            available_kw = (day.turbine.max_heat_kw - buy_kw[HEAT]) * chiller.cop
            buy_kw[COOLING] = np.minimum(day.base_kw[COOLING], available_kw.clip(0, chiller.max_kw))

    served_kw = buy_kw.copy()
    served_kw[ELECTRICITY] = day.base_kw[ELECTRICITY]
    input_kw = {HEAT: idle, COOLING: idle}
    for carrier, device in ((HEAT, day.electric_heater), (COOLING, day.electric_chiller)):
        if device:
            rest_kw = day.base_kw[carrier] - buy_kw[carrier]
            input_kw[carrier] = np.minimum(rest_kw / device.cop, device.max_kw)
            served_kw[carrier] += device.cop * input_kw[carrier]

    net_draw_kw = day.baseline_draw_kw + input_kw[HEAT] + input_kw[COOLING]
    buy_kw[ELECTRICITY] = np.maximum(net_draw_kw, 0.0)
    return Dispatch(
        buy_kw=buy_kw,
        served_kw=served_kw,
        cut_kw=day.base_kw - served_kw,
        shift_kw=idle,
        heater_kw=input_kw[HEAT],
        chiller_kw=input_kw[COOLING],
        charge_kw=idle,
        discharge_kw=idle,
        pv_export_kw=np.maximum(-net_draw_kw, 0.0),
        pv_spill_kw=idle,
    )


def device_power_kw(day: Day, dispatch: Dispatch) -> Array:
    """What the feeder sees: a row for each of `network.DEVICES`."""
    return np.array(
        [
            dispatch.households_kw,
            np.maximum(day.pv_kw - dispatch.pv_spill_kw, 0.0),
            dispatch.charge_kw - dispatch.discharge_kw,
            day.power_per_purchase @ dispatch.buy_kw,
        ]
    )


def device_ranges_kw(day: Day) -> tuple[Array, Array]:
    """No dispatch has a `device_power_kw` below the first of these, or above the second."""
    least_kw = np.array([(1 - demand.curtail_share) * demand.base_kw for demand in day.demands])
    most_kw = np.array([(1 + demand.boost_share) * demand.base_kw for demand in day.demands])
    shift_kw = day.demands[ELECTRICITY].shift_share * day.base_kw[ELECTRICITY]
    households_kw = most_kw[ELECTRICITY] + shift_kw
    for carrier, device in ((HEAT, day.electric_heater), (COOLING, day.electric_chiller)):
        if device:
            households_kw += np.minimum(most_kw[carrier] / device.cop, device.max_kw)
    idle = np.zeros(day.steps)
    storage_kw = idle + (day.storage.max_kw if day.storage else 0.0)
    turbine_kw = (day.power_per_purchase @ most_kw).clip(
        0, day.turbine.max_kw if day.turbine else 0
    )
    return (
        np.array([least_kw[ELECTRICITY] - shift_kw, idle, -storage_kw, idle]),
        np.array([households_kw, day.pv_kw, storage_kw, turbine_kw]),
    )
