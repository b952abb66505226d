"""Drop the limits that others imply. Along a cable, the last bus speaks for all before it."""

import numpy as np

from cies_mosaik.model.arrays import Array
from cies_mosaik.model.network import LinearLimits

ROUNDING = 1e-9
NEGLIGIBLE_PU = 1e-4
"""A limit that is broken anyway counts as implied if others keep it to within this."""


def without_implied(limits: LinearLimits, ranges_kw: Array, size_kw: float) -> LinearLimits:
    """Fewer rows that allow the same plans within the connections' lowest and highest power."""
    weights, room_kw = limits.in_kw()
    # Relaxed limits all pass through one plan, many nearly in line, which upsets the solvers.
    is_relaxed = limits.excess(limits.aim) > 0
    give_kw = np.where(is_relaxed, NEGLIGIBLE_PU / limits.excess_per_kw, ROUNDING * size_kw)
    ranges_kw = ranges_kw.T
    kept = []
    for step in np.unique(limits.step):
        rows = np.flatnonzero(limits.step == step)
        reach_kw = _highest(weights[rows], ranges_kw[step]) - room_kw[rows]
        open_rows = rows[np.argsort(-reach_kw, kind="stable")][: (reach_kw > 0).sum()]
        while len(open_rows):
            first, rest = open_rows[0], open_rows[1:]
            kept.append(first)
            most_kw = _highest_under(weights[rest], ranges_kw[step], weights[first], room_kw[first])
            open_rows = rest[most_kw > room_kw[rest] + give_kw[rest]]
    return limits[np.array(kept, dtype=int)]


def _highest(weights: Array, ranges_kw: Array) -> Array:
    highest_kw: Array = (weights[..., None] * ranges_kw).max(axis=-1).sum(axis=-1)
    return highest_kw


def _highest_under(weights: Array, ranges_kw: Array, kept: Array, kept_room_kw: float) -> Array:
    """The most that each row can reach while the row `kept` holds.

    By duality, any multiplier of `kept` bounds that. The best one cancels some connection's weight:
    the first, in rising order, from which on `kept` has room to spare.
    """
    multipliers = (weights / np.where(np.abs(kept) > ROUNDING, kept, np.inf)).clip(0)
    order = np.argsort(multipliers, axis=1)
    ends_kw = kept[:, None] * ranges_kw
    # Beyond its own multiplier, a connection goes to the end at which it uses least of `kept`.
    used_kw = ends_kw.max(axis=1).sum() - np.ptp(ends_kw, axis=1)[order].cumsum(axis=1)
    turning = np.minimum((used_kw > kept_room_kw).sum(axis=1), len(kept) - 1)[:, None]
    best = np.take_along_axis(multipliers, np.take_along_axis(order, turning, axis=1), axis=1)
    return np.asarray(_highest(weights - best * kept, ranges_kw) + best[:, 0] * kept_room_kw)
