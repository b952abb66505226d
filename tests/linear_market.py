"""A market whose best prices and welfare follow by hand.

Residents buy (0.9 − p)/0.006 kW at a price p from 0.3 up. An operator whose cost is c earns
(p − c)(0.9 − p)/0.006 an hour, so its best price for a block is (0.9 + the block's mean c)/2.
A price p loses (p − c)²/0.012 of welfare an hour against the planner's, which is c.
"""

import numpy as np
import pandas as pd

MARKET_COST = np.array(
    [0.32] * 3 + [0.3] * 3 + [0.36] * 6 + [0.4] * 5 + [0.5, 0.56, 0.54, 0.48] + [0.35] * 3
)
LINEAR_MARKET = {
    "tariff.grid_buy": MARKET_COST.tolist(),
    "demand.electricity.curtail_share": 1,
    "prices.electricity.max": 0.9,
    "game.effort": 0,
}
"""Overrides of `support.MINIMAL`."""


def block_means(values, hours=range(24)):
    """Over 06:00–17:00, 17:00–21:00 and the rest of a day whose steps start at those `hours`."""
    blocks = [1 if 6 <= hour < 17 else 2 if 17 <= hour < 21 else 0 for hour in hours]
    return pd.Series(values).groupby(blocks).transform("mean").to_numpy()
