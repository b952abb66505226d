"""The array type, the order of the carriers in every per-carrier array, and first-order lags."""

from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]

CARRIERS = ("electricity", "heat", "cooling")
ELECTRICITY, HEAT, COOLING = range(3)


def first_order_lag(kept: float, start: float, inflow: Array) -> Array:
    """The path x_t = kept·x_(t−1) + inflow_t from x_0 = `start`, without that."""
    path = accumulate(inflow.tolist(), lambda level, more: kept * level + more, initial=start)
    return np.array(list(path)[1:])


def lag_matrix(kept: float, steps: int) -> sparse.csr_array:
    """It takes a path x to x_t − kept·x_(t−1), with 0 before the first step."""
    columns = np.arange(2 * steps - 1) // 2
    weights = np.resize([1.0, -kept], len(columns))
    return sparse.csr_array((weights, columns, np.r_[0, 1 : 2 * steps : 2]), (steps, steps))
