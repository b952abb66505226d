"""The shipped low-voltage feeder by plain pandapower, and a small community to put on it."""

import math

import numpy as np
import pandapower as pp
import pandas as pd

from tests.support import ROOT, quick, write_scenario

ENFORCE = {"grid.mode": "enforce"}
HOMES = [f"Bus R{number}" for number in (1, 11, 16, 17, 18)]


class PlainFeeder:
    """The shipped low-voltage feeder under nothing but the community, by `runpp`."""

    def __init__(self, households=HOMES, pv=HOMES, storage="Bus R18", turbine="Bus R1"):
        self.net = net = pp.from_json(ROOT / "grid_models/cigre_lv_residential.json")
        index = dict(zip(net.bus.name, net.bus.index, strict=True))
        net.load = net.load.iloc[:0]
        self.loads = [
            pp.create_loads(net, [index[name] for name in names], 0.0)
            for names in (households, pv, [storage], [turbine])
        ]

    def solve(self, households_kw, pv_kw=0, storage_kw=0, turbine_kw=0):
        net = self.net
        for loads, kw in zip(
            self.loads, (households_kw, -pv_kw, storage_kw, -turbine_kw), strict=True
        ):
            net.load.loc[loads, "p_mw"] = kw / 1000 / len(loads)
        net.load.loc[self.loads[0], "q_mvar"] = net.load.p_mw * math.tan(math.acos(0.95))
        pp.runpp(net, numba=False)
        return {
            "lowest": net.res_bus.vm_pu.min(),
            "highest": net.res_bus.vm_pu.max(),
            "line": net.res_line.loading_percent.max(),
        }

    def under(self, schedule):
        powers = np.array(device_powers(schedule)).T
        return pd.DataFrame([self.solve(*power_kw) for power_kw in powers])


def device_powers(schedule):
    return [
        schedule.served_electricity_kw + schedule.heater_kw + schedule.chiller_kw,
        schedule.pv_kw,
        schedule.charge_kw - schedule.discharge_kw,
        schedule.turbine_kw,
    ]


def one_bus(folder, overrides, bus="Bus R18"):
    """The minimal community at one bus, under a flat tariff."""
    grid = {"network": "cigre_lv_residential", "households": [bus], "background_scale": 0}
    fixed = {"prices.electricity.min": 0.3}
    return quick(write_scenario(folder, {"grid": grid, **ENFORCE, **fixed, **overrides}))
