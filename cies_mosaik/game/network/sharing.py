"""From a feeder's limits to each community's own, so that any plans within those fit together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

from cies_mosaik.game.network.joint import JointPlans
from cies_mosaik.game.network.pruning import without_implied
from cies_mosaik.game.network.relaxation import ELBOW_ROOM, attainable
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import device_ranges_kw
from cies_mosaik.model.network import DEVICES, MARGIN_PU, LinearLimits


def share_out(
    days: Sequence[Day], limits: LinearLimits, wished_kw: Array
) -> tuple[LinearLimits, list[LinearLimits]]:
    """The limits as they must be widened, and each community's part of them.

    `wished_kw` has the power of all devices in the plans that know no limits.
    """
    plans = JointPlans(days)
    if len(days) == 1:
        widened = attainable(plans, limits, without_implied(days[0], limits))
        return widened, [without_implied(days[0], widened)]
    widened = attainable(plans, limits, limits)
    shares = _shares(days, widened, _nearest_fit_kw(plans, widened, wished_kw))
    return widened, [without_implied(day, own) for day, own in zip(days, shares, strict=True)]


def _nearest_fit_kw(plans: JointPlans, limits: LinearLimits, wished_kw: Array) -> Array:
    """Minimise Σ (change in kW)²/size. The minimum is unique, so no order plays a part."""
    change = plans.relative_power - wished_kw / plans.size_kw
    weight = plans.size_kw / plans.size_kw.mean()
    inside = [plans.misses(limits) <= -ELBOW_ROOM / 2] if len(limits) else []
    plans.minimise(cp.sum(cp.multiply(weight, cp.square(change))), inside)
    return plans.power_kw


def _shares(days: Sequence[Day], limits: LinearLimits, fit_kw: Array) -> Iterator[LinearLimits]:
    """Each gets what it uses in `fit_kw`, and of the rest in proportion to what it could use."""
    by_community = (len(limits), len(days), len(DEVICES))
    per_kw = limits.per_kw.reshape(by_community)
    excess_per_kw = per_kw * limits.excess_per_unit[:, None, None]

    def excess_of(power_kw: Array) -> Array:
        return np.asarray(excess_per_kw * power_kw.T[limits.step].reshape(by_community))

    ends = [excess_of(np.vstack(end)) for end in zip(*map(device_ranges_kw, days), strict=True)]
    used = excess_of(fit_kw).sum(axis=2)
    could_use = (np.maximum(*ends).sum(axis=2) - used).clip(0) + ELBOW_ROOM * MARGIN_PU
    rest = limits.excess_per_unit * (limits.aim - limits.constant) - used.sum(axis=1)
    # Everyone gets some room, or a community at the end of its range would have none to solve in.
    room = np.minimum(rest, ELBOW_ROOM / 2 * MARGIN_PU)[:, None]
    extra = (rest[:, None] - room) * could_use / could_use.sum(axis=1, keepdims=True)
    share = used + room / len(days) + extra
    for own in range(len(days)):
        others = (share.sum(axis=1) - share[:, own]) / limits.excess_per_unit
        rows = replace(limits, constant=limits.constant + others, per_kw=per_kw[:, own])
        yield rows[np.flatnonzero(rows.per_kw.any(axis=1))]
