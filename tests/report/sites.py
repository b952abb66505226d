"""Scenarios with groups and devices, for the report's tests."""

from tests.support import MINIMAL

SHOP, KILN = "=1+1 <b>", "%{y} &amp; <!--"
# Its boiler and heat pump make 10 + 2 × 3 kW of the 20 kW of heat that the houses buy.
SITE = {
    "time": MINIMAL["time"],
    "tariff": {"grid_buy": 0.15, "feed_in": 0.05, "residents_feed_in": 0.08, "per_peak_kw": 0.5},
    "network_tariff": {"per_kwh": 0.1, "per_peak_kw": 0.2},
    "prices": {"electricity": {"max": 0.5}, "heat": {"min": 0.05, "max": 0.2}},
    "gas": {"price_per_kwh": 0.06},
    "carbon": {
        "base_price": 0.05,
        "tier_kg": 100,
        "growth": 0.25,
        "allowance_kg_per_day": 50,
        "grid_curve": {"b": 0.4},
        "gas_kg_per_kwh": 0.2,
    },
    "groups": {
        "houses": {
            "buses": ["Bus R15", "Bus R16"],
            "demand": {"electricity": {"base_kw": 10}, "heat": {"base_kw": 20}},
        },
        SHOP: {
            "buses": {"Bus R18": 1, "Bus R17": 0},
            "demand": {"electricity": {"base_kw": 5}, "heat": {"base_kw": 9}},
        },
    },
    "devices": {
        "stove": {"type": "boiler", "owner": SHOP, "max_kw": 9, "efficiency": 0.9},
        "roof": {"type": "renewable", "owner": SHOP, "power_kw": [0] * 10 + [30] * 4 + [0] * 10},
        KILN: {"type": "<i>kiln", "owner": SHOP, "max_kw": [3] * 24, "buses": "Bus R11"},
        "cars": {"type": "ev_fleet", "owner": "houses", "sessions": {"file": "log.csv"}},
        "battery": {
            "type": "store",
            "owner": "houses",
            "capacity_kwh": 20,
            "max_kw": 5,
            "soc_min": 0.1,
            "fee_per_kwh": 0.01,
        },
        "shared": {
            "type": "store",
            "owner": "operator",
            "capacity_kwh": 30,
            "max_kw": 5,
            "soc_max": 0.9,
            "rent_per_day": 1.5,
        },
        "boiler": {"type": "boiler", "owner": "operator", "max_kw": 10, "efficiency": 1},
        "pump": {
            "type": "heat_pump",
            "owner": "operator",
            "max_kw": 2,
            "cop": 3,
            "buses": "Bus R1",
        },
    },
    "grid": {
        "network": "cigre_lv_residential",
        "mode": "enforce",
        "vm_min_pu": 0.9925,
        "background_scale": 0,
    },
    "forecast_error": {"draws": 10},
    "actuals": {"groups": {"houses": {"electricity_kw": 11}}, "devices": {"roof": {"power_kw": 1}}},
    "game": {"lookahead": False},
}


def street(houses):
    """Each house is a group with a building and five devices."""
    document = {key: MINIMAL[key] for key in ("time", "tariff")} | {"game": {"lookahead": False}}
    building = {"resistance_k_per_kw": 5, "capacity_kwh_per_k": 15, "outdoor_c": 0}
    building |= {"heat_setpoint_c": 21, "initial_c": 21, "min_c": 20, "max_c": 22}
    devices = {
        "pump": {"type": "heat_pump", "max_kw": 4, "cop": 3},
        "tank": {"type": "store", "carrier": "heat", "capacity_kwh": 10, "max_kw": 4},
        "roof": {"type": "renewable", "power_kw": [0] * 10 + [4] * 4 + [0] * 10},
        "battery": {"type": "store", "capacity_kwh": 8, "max_kw": 4},
        "car": {
            "type": "ev_fleet",
            "cars": [{"arrive": "18:00", "leave": "07:00", "kwh": 9, "max_kw": 11}],
        },
    }
    names = [f"h{number}" for number in range(houses)]
    return document | {
        "buildings": dict.fromkeys(names, building),
        "groups": {
            name: {"demand": {"electricity": {"base_kw": 1 + k / 50}, "heat": {"building": name}}}
            for k, name in enumerate(names)
        },
        "devices": {
            f"{name}_{kind}": keys | {"owner": name}
            for name in names
            for kind, keys in devices.items()
        },
    }
