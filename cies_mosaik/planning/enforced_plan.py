"""What enforcing a feeder's limits adds to a day's plans: figures, tables and warnings."""

from dataclasses import asdict
from typing import Any

import numpy as np

from cies_mosaik.game.feasibility import describe_steps
from cies_mosaik.game.network.shadow_prices import NetworkPrices, network_prices
from cies_mosaik.model.accounts import totals
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.network import DEVICES, violation_excess
from cies_mosaik.planning.day_plan import Plans
from cies_mosaik.planning.enforcement import Enforced, Played, Reviewed

_WORDS = {
    "undervoltage": "{name} at {value:.5f} pu",
    "overvoltage": "{name} at {value:.5f} pu",
    "overload": "{name} at {value:.1f} %",
    "cut_off": "{name}, which is cut off,",
    "not_converged": "a power flow with no solution",
}


def add_enforcement(plans: Plans, enforced: Enforced) -> None:
    fits = not enforced.final.violations
    first, last = enforced.unenforced.attempt.games, enforced.final.attempt.games
    for plan, unenforced, game in zip(plans.values(), first, last, strict=True):
        summary, before, after = plan["summary"], _totals(unenforced), _totals(game)
        summary["enforcement"] = {
            "fits": fits,
            "settled": enforced.settled,
            "rounds": enforced.rounds,
            "violating_steps": int(_violating_steps(enforced.final).sum()),
            "unenforced_violating_steps": int(_violating_steps(enforced.unenforced).sum()),
            "unenforced_totals": before,
            "change": {
                key: None if None in (before[key], after[key]) else after[key] - before[key]
                for key in after
            },
        }
        prices = network_prices(game.day, game.outcome.verified) if fits else None
        plan["network"] = {
            "network_limits": _limits_table(game, prices),
            "network_charges": _charges_table(game, prices),
        }
        if fits and prices is None:
            summary["warnings"].append(
                f"{game.day.date}: the shadow prices failed their check, so they and the charges "
                "are left empty."
            )


def feeder_warnings(enforced: Enforced, risk: float | None) -> list[str]:
    """Those that hold for every community."""
    if enforced.settled and not enforced.final.violations:
        return []
    return [f"{enforced.final.attempt.games[0].day.date}: {_shortcoming(enforced, risk)}"]


def _totals(game: Played) -> dict[str, Any]:
    verified = game.outcome.verified
    return asdict(totals(game.day, verified.response.prices, verified.dispatch))


def _violating_steps(reviewed: Reviewed) -> np.ndarray:
    steps = np.arange(reviewed.attempt.games[0].day.steps)
    return np.isin(steps, [violation["step"] for violation in reviewed.violations])


def _cells(values: Array | None, length: int) -> list[Any]:
    return [None] * length if values is None else list((values + 0.0).tolist())


def _limits_table(game: Played, prices: NetworkPrices | None) -> dict[str, list[Any]]:
    limits = game.day.network
    given = ("step", "element", "name", "kind", "limit", "aim", "constant")
    return {
        **{column: getattr(limits, column).tolist() for column in given},
        **{f"per_{name}_kw": limits.per_kw[:, row].tolist() for row, name in enumerate(DEVICES)},
        "value": limits.values(game.power_kw).tolist(),
        "shadow_price": _cells(prices.shadow if prices else None, len(limits)),
    }


def _charges_table(game: Played, prices: NetworkPrices | None) -> dict[str, list[Any]]:
    return {
        f"{name}_per_kwh": _cells(prices.charges_per_kwh[row] if prices else None, game.day.steps)
        for row, name in enumerate(DEVICES)
    }


def _shortcoming(enforced: Enforced, risk: float | None) -> str:
    final, day = enforced.final, enforced.final.attempt.games[0].day
    limits = "the feeder's limits" + (f" with the margin for a risk of {risk:g}" if risk else "")
    if not final.violations:
        return (
            f"the schedule keeps {limits}, but after {enforced.rounds} rounds it may stay further "
            "inside them than it needs to."
        )
    worst = max(final.violations, key=violation_excess)
    cause = (
        "no schedule" if enforced.settled else f"{enforced.rounds} rounds found no schedule that"
    )
    return (
        f"{cause} keeps {limits}. The nearest breaks them in "
        f"{describe_steps(day, _violating_steps(final))}; the worst is "
        f"{_WORDS[worst['kind']].format(**worst)} at {day.clock[worst['step']]}."
    )
