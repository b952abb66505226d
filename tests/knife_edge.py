"""A site whose best heat price is the residents' break-even, small enough to work out by hand.

They need 90 kW of heat. Their heat pump makes it for 0.30 / 3 = 0.10 a kWh, and the operator's
boiler for 0.04. Electricity is sold at cost, so a day earns 24 · 90 · (heat price − 0.04) while
they buy the heat, and nothing once they make it.
"""

import numpy as np

from cies_mosaik.scenario.variants import seeded_factors
from tests.support import MINIMAL

KNIFE_EDGE = {
    "time": MINIMAL["time"],
    "tariff": {"grid_buy": 0.3, "feed_in": 0.1},
    "prices": {"electricity": {"min": 0.3, "max": 0.3}, "heat": {"min": 0.05, "max": 0.2}},
    "gas": {"price_per_kwh": 0.04},
    "demand": {"electricity": {"base_kw": 20}, "heat": {"base_kw": 90}},
    "devices": {
        "pump": {"type": "heat_pump", "max_kw": 50, "cop": 3},
        "boiler": {"type": "boiler", "owner": "operator", "max_kw": 200, "efficiency": 1},
    },
    "game": {"effort": 0, "lookahead": False, "tie_break": 1e-4},
}


def factors_of(count, purpose, community=""):
    """Those of the COP, the heat load and the electric load, at the default seed and spread."""
    variants = seeded_factors(count, 0.05, seed=0, community=community, purpose=purpose)
    figures = ("devices.pump", "cop"), ("demand.heat", "base_kw"), ("demand.electricity", "base_kw")
    return np.array([[variant(*figure) for variant in variants] for figure in figures])
