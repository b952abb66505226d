"""Small sites of groups and devices on the low-voltage feeder, and their power flow by `runpp`."""

import math
from datetime import date

import pandapower as pp
import pandas as pd

import cies_mosaik
from tests.support import ROOT, write_scenario

GRID = {"network": "cigre_lv_residential", "background_scale": 0}
CHEAP_NIGHTS = [0.2] * 6 + [0.3] * 11 + [0.4] * 4 + [0.3] * 3
PRICES = {"electricity": CHEAP_NIGHTS, "heat": [0.1] * 24, "cooling": [0.1] * 24}
HOUSE = {
    "resistance_k_per_kw": 0.5,
    "capacity_kwh_per_k": 60,
    "outdoor_c": 1,
    "heat_setpoint_c": 21,
    "initial_c": 21,
    "min_c": 20,
    "max_c": 22,
    "comfort_price": 0.5,
}
"""It takes 40 kW to hold its set point."""
CAR = {"count": 6, "arrive": "18:00", "leave": "07:00", "kwh": 26, "max_kw": 11}
_COMMON = {
    "time": {"start": date(2024, 1, 15), "timezone": "Europe/Berlin"},
    "tariff": {"grid_buy": 0.25, "feed_in": 0.05},
    "prices": {"electricity": {"max": 0.5}},
    "gas": {"price_per_kwh": 0.08},
    "game": {"effort": 0},
    "grid": GRID,
}
HAMLET = {
    **_COMMON,
    "groups": {
        "near": {"buses": "Bus R11", "demand": {"electricity": {"base_kw": 10}}},
        "far": {
            "buses": ["Bus R17", "Bus R18"],
            "demand": {"electricity": {"base_kw": 20}, "heat": {"building": "house"}},
        },
    },
    "buildings": {"house": HOUSE},
    "devices": {
        "roofs": {"type": "renewable", "owner": "near", "power_kw": [0] * 9 + [30] * 6 + [0] * 9},
        "pumps": {"type": "heat_pump", "owner": "far", "max_kw": 20, "cop": 4},
        "battery": {"type": "store", "owner": "far", "capacity_kwh": 80, "max_kw": 20},
        "cars": {"type": "ev_fleet", "owner": "far", "buses": "Bus R18", "cars": [CAR]},
    },
}
WORKS = {
    **_COMMON,
    "prices": {"electricity": {"max": 0.5}, "heat": {"min": 0.05, "max": 0.2}},
    "groups": {
        "homes": {
            "buses": "Bus R11",
            "demand": {"electricity": {"base_kw": 30}, "heat": {"base_kw": 100}},
        }
    },
    "devices": {
        "engine": {
            "type": "chp",
            "owner": "operator",
            "buses": "Bus R18",
            "max_kw": 40,
            "electrical_efficiency": 0.4,
            "heat_efficiency": 0.5,
        },
        "boiler": {"type": "boiler", "owner": "operator", "max_kw": 80, "efficiency": 0.9},
    },
}
"""An operator whose engine gives 50 kW of heat, and whose boiler gives the other 50."""


def write_prices(folder, prices=PRICES):
    table = pd.DataFrame(prices).add_prefix("price_")
    table.to_csv(path := folder / "prices.csv", index=False)
    return path


def respond(play, folder, document, overrides=None, prices=PRICES, **options):
    """`solve` or `run` at a daily pattern of prices."""
    scenario = cies_mosaik.load_scenario(write_scenario(folder, overrides, document))
    return play(scenario, prices=write_prices(folder, prices), **options)


def drawn_kw(results):
    """A column for each group's demand and each device, negative where it gives."""
    groups = results.groups.pivot(index="time", columns="group", values="served_electricity_kw")
    devices = results.devices.pivot(index="time", columns="device", values="electricity_kw")
    return groups.join(devices).reset_index(drop=True)


def by_runpp(document, power_kw):
    """grid.csv's extremes for each row of a table like `drawn_kw`."""
    net = pp.from_json(ROOT / "grid_models/cigre_lv_residential.json")
    index, net.load = dict(zip(net.bus.name, net.bus.index, strict=True)), net.load.iloc[:0]
    homes = {"operator": "Bus R1", "residents": document["grid"].get("households")}
    homes |= {name: keys["buses"] for name, keys in document.get("groups", {}).items()}
    loads = []
    for name in power_kw:
        keys = document["devices"].get(name, {"owner": name, "type": "demand"})
        buses = keys.get("buses") or homes[keys.get("owner", "residents")]
        buses = [buses] if isinstance(buses, str) else buses
        weights = buses if isinstance(buses, dict) else dict.fromkeys(buses, 1)
        is_reactive = keys["type"] in ("demand", "heat_pump", "chiller")
        for bus, weight in weights.items():
            pp.create_load(net, index[bus], 0.0)
            loads.append((name, weight / sum(weights.values()), is_reactive))
    rows = []
    for _, kw in power_kw.iterrows():
        net.load["p_mw"] = [kw[name] * share / 1000 for name, share, _ in loads]
        net.load["q_mvar"] = net.load.p_mw * [load[2] for load in loads] * math.tan(math.acos(0.95))
        pp.runpp(net, numba=False)
        rows.append(
            {
                "vm_min_pu": net.res_bus.vm_pu.min(),
                "vm_max_pu": net.res_bus.vm_pu.max(),
                "line_max_percent": net.res_line.loading_percent.max(),
                "trafo_max_percent": net.res_trafo.loading_percent.max(),
            }
        )
    return pd.DataFrame(rows)
