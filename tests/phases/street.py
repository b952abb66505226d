"""A short street with all of its zero-sequence data, and its power flow by plain `runpp_3ph`."""

import math
from copy import deepcopy
from datetime import date

import numpy as np
import pandapower as pp

import cies_mosaik

VOLTAGES = ["vm_a_pu", "vm_b_pu", "vm_c_pu"]
PRICES = {"electricity": [0.2] * 3 + [0.25] * 3 + [0.3] * 18, "heat": [0] * 24, "cooling": [0] * 24}
KVAR_PER_KW = math.tan(math.acos(0.95))


def street(**trafo):
    """Buses: 0 MV, 1 busbar, 2 near, 3 middle, 4 far."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [20, *[0.4] * 4], name=["MV", "busbar", "near", "middle", "far"])
    pp.create_ext_grid(net, 0, s_sc_max_mva=50, rx_max=0.2, x0x_max=2, r0x0_max=0.3)
    zero = {"vk0_percent": 3.5, "vkr0_percent": 1, "mag0_percent": 500, "mag0_rx": 0.1}
    figures = {"shift_degree": 150, "vector_group": "Dyn", "si0_hv_partial": 0.9, **zero, **trafo}
    pp.create_transformer_from_parameters(net, 0, 1, 0.25, 20, 0.4, 1.2, 4, 0.6, 0.3, **figures)
    zero = {"r0_ohm_per_km": 0.8, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 150}
    for bus in (2, 3, 4):
        pp.create_line_from_parameters(net, bus - 1, bus, 0.1, 0.2, 0.08, 260, 0.27, **zero)
    return net


def run(scenario, overrides=None, prices=PRICES, **options):
    return cies_mosaik.run(cies_mosaik.load_scenario(scenario, overrides), prices=prices, **options)


def site(net=None, **grid):
    """Cars that all charge in the three cheapest hours, on phase b at the far end."""
    car = {"count": 8, "arrive": "00:00", "leave": "08:00", "kwh": 10, "max_kw": 3.7}
    return {
        "time": {"start": date(2024, 1, 15), "timezone": "Europe/Berlin"},
        "tariff": {"grid_buy": 0.25, "feed_in": 0.05},
        "prices": {"electricity": {"max": 0.5}},
        "game": {"effort": 0, "lookahead": False, "fragility": {"variants": 0}},
        "grid": {"network": street() if net is None else net, "unbalanced": True, **grid},
        "groups": {
            "near": {"buses": "near", "demand": {"electricity": {"base_kw": 12}}},
            "far": {"buses": "far", "phase": "b", "demand": {"electricity": {"base_kw": 3}}},
        },
        "devices": {"cars": {"type": "ev_fleet", "owner": "far", "cars": [car]}},
    }


def solved(net, draws_kva):
    """`draws_kva` has P + jQ for a, b and c at some buses."""
    net = deepcopy(net)
    for bus, kva in draws_kva.items():
        pp.create_asymmetric_load(net, bus, *np.real(kva) / 1000, *np.imag(kva) / 1000)
    pp.runpp_3ph(net, numba=False)
    return net


def solved_site(results, step, others_kw=0):
    """From the plan alone, so that the placement on phases is checked too."""
    cars_kw = results.devices.electricity_kw[step]
    far_kva = 3 * complex(1, KVAR_PER_KW) + cars_kw + others_kw
    return solved(street(), {2: [4 * complex(1, KVAR_PER_KW)] * 3, 4: [0, far_kva, 0]})


def at_step(table, step):
    return table[table.time == table.time.unique()[step]]
