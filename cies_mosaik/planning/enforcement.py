"""The rounds between a day's game and its feeder, until the plan keeps the feeder's limits."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cies_mosaik.game.equilibrium import Outcome
from cies_mosaik.game.network.pruning import without_implied
from cies_mosaik.game.network.shadow_prices import binding_rows
from cies_mosaik.game.network.widening import attainable
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import device_power_kw
from cies_mosaik.model.network import (
    EXCESS_PER_UNIT,
    MARGIN_PU,
    LimitKey,
    LinearLimits,
    Review,
    violation_excess,
)

MOST_ROUNDS = 10
WASTE_PU = 0.0015
"""How much further inside than its aim a binding limit may end."""
ACCURACY_PU = 0.0002
"""How well tangents must match the AC power flow where a violation remains."""


@dataclass(frozen=True)
class Attempt:
    day: Day
    outcome: Outcome
    tangents: LinearLimits
    """All that were known, as widened; `day.network` has those that no other implies."""

    @property
    def power_kw(self) -> Array:
        return device_power_kw(self.day, self.outcome.verified.dispatch)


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


def enforce(day: Day, play: Callable[[Day], Outcome]) -> Generator[Attempt, Review, Enforced]:
    """Yields each plan for the feeder's review. The last one yielded is the one that stands."""
    tangents = day.network
    attempt, history = Attempt(day, play(day), tangents), []
    while True:
        review = yield attempt
        history.append(Reviewed(attempt, review["violations"]))
        measured = _measured_excess(review)
        if _is_settled(attempt, measured):
            return Enforced(history[0], history[-1], len(history) - 1, settled=True)
        if len(history) > MOST_ROUNDS:
            break
        tangents = _still_true(tangents, attempt, measured)
        tangents += LinearLimits.from_rows(review["limits"])
        widened = attainable(day, tangents)
        limited = replace(day, network=without_implied(day, widened))
        attempt = Attempt(limited, play(limited), widened)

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
    """Whether the plan breaks no limit that it can keep, and is held back by none in vain."""
    tangents, limits = attempt.tangents, attempt.day.network
    aims = dict(zip(tangents.keys, tangents.excess(tangents.aim), strict=True))
    for key, excess in measured.items():
        aim = aims.get(key, -MARGIN_PU)
        if excess > (aim + ACCURACY_PU if aim > 0 else 0):
            return False
    binding = limits[binding_rows(attempt.day, limits, attempt.outcome.verified)]
    return all(
        measured.get(key, -np.inf) >= aims[key] - (ACCURACY_PU if aims[key] > 0 else WASTE_PU)
        for key in binding.keys
    )


def _still_true(
    tangents: LinearLimits, attempt: Attempt, measured: dict[LimitKey, float]
) -> LinearLimits:
    """Earlier tangents keep a plan from returning to where it failed, so they stay.

    Those go that overstate what the feeder has just measured, as tangents to a rising voltage do.
    """
    far_inside = -MARGIN_PU - WASTE_PU
    actual = np.array([measured.get(key, far_inside) for key in tangents.keys])
    return tangents[tangents.excess(tangents.values(attempt.power_kw)) <= actual + ACCURACY_PU / 2]
