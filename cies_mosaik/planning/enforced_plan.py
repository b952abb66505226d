"""What enforcing a feeder's limits adds to a day's plan: its figures, tables and warnings."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from cies_mosaik.game.feasibility import describe_steps
from cies_mosaik.game.network.shadow_prices import NetworkPrices, network_prices
from cies_mosaik.model.accounts import totals
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.network import DEVICES, violation_excess
from cies_mosaik.planning.day_plan import DayPlan
from cies_mosaik.planning.enforcement import Attempt, Enforced, Reviewed

_WORDS = {
    "undervoltage": "{name} at {value:.4f} pu",
    "overvoltage": "{name} at {value:.4f} pu",
    "overload": "{name} at {value:.1f} %",
    "cut_off": "{name}, which is cut off,",
    "not_converged": "a power flow with no solution",
}


def add_enforcement(plan: DayPlan, enforced: Enforced) -> None:
    final = enforced.final
    attempt, fits, steps = final.attempt, not final.violations, final.attempt.day.steps
    prices = network_prices(attempt.day, attempt.outcome.verified) if fits else None
    before, after = _totals(enforced.unenforced.attempt), _totals(attempt)
    plan["summary"]["enforcement"] = {
        "fits": fits,
        "settled": enforced.settled,
        "rounds": enforced.rounds,
        "violating_steps": int(_violating_steps(final).sum()),
        "unenforced_violating_steps": int(_violating_steps(enforced.unenforced).sum()),
        "unenforced_totals": before,
        "change": {
            key: None if None in (before[key], after[key]) else after[key] - before[key]
            for key in after
        },
    }
    plan["summary"]["warnings"] += [
        f"{attempt.day.date}: {warning}" for warning in _warnings(enforced, prices)
    ]
    plan["network"] = {
        "network_limits": _limits_table(attempt, prices),
        "network_charges": {
            f"{device}_per_kwh": _cells(prices.charges_per_kwh[row] if prices else None, steps)
            for row, device in enumerate(DEVICES)
        },
    }


def _totals(attempt: Attempt) -> dict[str, Any]:
    verified = attempt.outcome.verified
    return asdict(totals(attempt.day, verified.response.prices, verified.dispatch))


def _violating_steps(reviewed: Reviewed) -> np.ndarray:
    steps = np.arange(reviewed.attempt.day.steps)
    return np.isin(steps, [violation["step"] for violation in reviewed.violations])


def _cells(values: Array | None, length: int) -> list[Any]:
    return [None] * length if values is None else list((values + 0.0).tolist())


def _limits_table(attempt: Attempt, prices: NetworkPrices | None) -> dict[str, list[Any]]:
    limits = attempt.day.network
    given = ("step", "element", "name", "kind", "limit", "aim", "constant")
    return {
        **{column: getattr(limits, column).tolist() for column in given},
        **{f"per_{name}_kw": limits.per_kw[:, row].tolist() for row, name in enumerate(DEVICES)},
        "value": limits.values(attempt.power_kw).tolist(),
        "shadow_price": _cells(prices.shadow if prices else None, len(limits)),
    }


def _warnings(enforced: Enforced, prices: NetworkPrices | None) -> Iterator[str]:
    final, day = enforced.final, enforced.final.attempt.day
    if final.violations:
        worst = max(final.violations, key=violation_excess)
        cause = (
            "no schedule keeps the feeder's limits"
            if enforced.settled
            else f"{enforced.rounds} rounds found no schedule that keeps the feeder's limits"
        )
        yield (
            f"{cause}. The nearest breaks them in {describe_steps(day, _violating_steps(final))}; "
            f"the worst is {_WORDS[worst['kind']].format(**worst)} at {day.clock[worst['step']]}."
        )
        return
    if not enforced.settled:
        yield (
            f"the schedule keeps the feeder's limits, but after {enforced.rounds} rounds it may "
            "stay further inside them than it needs to."
        )
    if prices is None:
        yield "the shadow prices failed their check, so they and the charges are left empty."
