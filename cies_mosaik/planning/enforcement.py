"""The rounds between a day's games and their feeder, until the plans keep the feeder's limits."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cies_mosaik.game.equilibrium import Outcome
from cies_mosaik.game.network.shadow_prices import binding_rows
from cies_mosaik.game.network.sharing import share_out
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import device_power_kw
from cies_mosaik.model.network import (
    DEVICES,
    EXCESS_PER_UNIT,
    MARGIN_PU,
    LimitKey,
    LinearLimits,
    Review,
    violation_excess,
)

MOST_ROUNDS = 10
WASTE_PU = 0.0015
"""How much a binding tangent may overstate what the feeder measures."""
ACCURACY_PU = 0.0005
"""How well tangents must match the AC power flow where a violation remains."""


@dataclass(frozen=True)
class Played:
    """One community's game, under the limits in `day.network`."""

    day: Day
    outcome: Outcome

    @property
    def power_kw(self) -> Array:
        return device_power_kw(self.day, self.outcome.verified.dispatch)


@dataclass(frozen=True)
class Attempt:
    games: Sequence[Played]
    tangents: LinearLimits
    """All that were known, as widened, in terms of every community's devices."""

    @property
    def power_kw(self) -> Array:
        return np.vstack([game.power_kw for game in self.games])


@dataclass(frozen=True)
class Reviewed:
    attempt: Attempt
    violations: list[dict[str, Any]]

    @property
    def severity(self) -> tuple[int, float, float]:
        """Lower is better: the fewest failures of supply, then the worst excess, then their sum."""
        excess = np.array([violation_excess(violation) for violation in self.violations])
        finite = excess[np.isfinite(excess)]
        return len(excess) - len(finite), float(finite.max(initial=0)), float(finite.sum())


@dataclass(frozen=True)
class Enforced:
    unenforced: Reviewed
    final: Reviewed
    rounds: int
    settled: bool
    """False if the rounds ran out."""


def enforce(
    days: Sequence[Day], play: Callable[[Sequence[Day]], Sequence[Played]]
) -> Generator[Attempt, Review, Enforced]:
    """Yields each attempt for the feeder's review. The last one yielded is the one that stands."""
    devices = len(DEVICES) * len(days)
    tangents = LinearLimits.from_rows([], devices)
    attempt, history = Attempt(play(days), tangents), []
    wished_kw = attempt.power_kw
    while True:
        review = yield attempt
        history.append(Reviewed(attempt, review["violations"]))
        measured = _measured_excess(review)
        if _is_settled(attempt, measured) or _is_stuck(history):
            return Enforced(history[0], history[-1], len(history) - 1, settled=True)
        if len(history) > MOST_ROUNDS:
            break
        tangents = _still_useful(tangents, attempt, measured)
        tangents += LinearLimits.from_rows(review["limits"], devices)
        widened, shares = share_out(days, tangents, wished_kw)
        limited = [replace(day, network=own) for day, own in zip(days, shares, strict=True)]
        attempt = Attempt(play(limited), widened)

    best = min(reversed(history), key=lambda reviewed: reviewed.severity)
    yield best.attempt
    return Enforced(history[0], best, MOST_ROUNDS, settled=False)


def _measured_excess(review: Review) -> dict[LimitKey, float]:
    """For each limit that can bind; infinite where the plan has no power flow solution."""
    return {
        LimitKey(row["step"], row["element"], row["kind"]): (
            np.inf
            if row["measured"] is None
            else (row["measured"] - row["limit"]) * EXCESS_PER_UNIT[row["kind"]]
        )
        for row in review["limits"]
    }


def _is_settled(attempt: Attempt, measured: dict[LimitKey, float]) -> bool:
    """Whether the plans break no limit that they can keep, and are held back by none in vain."""
    tangents = attempt.tangents
    aims = dict(zip(tangents.keys, tangents.excess(tangents.aim), strict=True))
    for key, excess in measured.items():
        aim = aims.get(key, -MARGIN_PU)
        if aim > 0 and np.isinf(excess):
            continue  # even the nearest plan has no power flow solution, so nothing can be measured
        if excess > (aim + ACCURACY_PU if aim > 0 else 0):
            return False
    binding = {
        key
        for game in attempt.games
        for key in game.day.network[binding_rows(game.day, game.outcome.verified)].keys
    }
    expected = zip(tangents.keys, tangents.excess(tangents.values(attempt.power_kw)), strict=True)
    return all(
        excess - measured.get(key, -np.inf) <= (ACCURACY_PU if aims[key] > 0 else WASTE_PU)
        for key, excess in expected
        if key in binding
    )


def _is_stuck(history: Sequence[Reviewed]) -> bool:
    """Whether new tangents changed nothing, as where no plan has a power flow solution."""
    if len(history) < 2:
        return False
    before_kw, now_kw = (reviewed.attempt.power_kw for reviewed in history[-2:])
    return bool(np.abs(now_kw - before_kw).max() <= 1e-7 * np.abs(now_kw).max())


def _still_useful(
    tangents: LinearLimits, attempt: Attempt, measured: dict[LimitKey, float]
) -> LinearLimits:
    """Earlier tangents keep a plan from returning to where it failed, so they stay.

    Those go that overstate what the feeder has just measured, as tangents to a rising voltage do,
    and those that match it: the new tangent says the same, and twins upset the solvers.
    """
    far_inside = -MARGIN_PU - WASTE_PU
    actual = np.array([measured.get(key, far_inside) for key in tangents.keys])
    return tangents[tangents.excess(tangents.values(attempt.power_kw)) < actual - ACCURACY_PU / 10]
