"""Nothing is published on the word of one solver, or of the method that found it."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cies_mosaik.errors import RunError
from cies_mosaik.game.follower import Follower, Response
from cies_mosaik.game.leader import Bound
from cies_mosaik.game.program import FollowerProgram, money_unit
from cies_mosaik.game.solvers import Clarabel, Osqp, Piqp, Solver
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import Dispatch
from cies_mosaik.model.prices import carriers_out_of_limits
from cies_mosaik.model.rules import rule_misses_kw

AGREEMENT_PER_KW = 2e-5
"""How far two solvers may differ, as a share of the community's size: 0.01 kW in 500 kW."""


@dataclass(frozen=True)
class VerifiedResponse:
    response: Response
    dispatch: Dispatch
    solvers: tuple[str, str]
    """The solver whose answer this is, and the one that confirmed it."""
    difference_kw: float


def verified_response(program: FollowerProgram, prices: Array) -> VerifiedResponse:
    """A fresh response that two solvers agree on, and that keeps the model's own equations."""
    verified, day = _agreed_response(program, prices), program.day
    for rule, miss_kw in rule_misses_kw(day, verified.dispatch).items():
        if miss_kw > AGREEMENT_PER_KW * day.size_kw:
            raise RunError(
                f"{day.date}: the residents' response misses the {rule} by {miss_kw:.3g} kW. "
                "Look for a figure in the wrong unit."
            )
    return verified


def check_leader(
    day: Day, claimed: Response, fresh: Response, price_step: float | None, bound: Bound | None
) -> None:
    """Hold what a method claims against the limits and against the fresh response."""
    prices = claimed.prices
    broken = carriers_out_of_limits(day.price_limits, prices)
    faults = [f"the {carrier} prices break their limits" for carrier in broken]
    if price_step and not np.allclose(prices / price_step, np.round(prices / price_step), 0, 1e-3):
        faults.append(f"the prices are no multiples of {price_step:g}")
    # What the profit may differ by, where the dispatch differs by all that it may.
    tolerance = AGREEMENT_PER_KW * money_unit(day) * day.steps
    if abs(claimed.profit - fresh.profit) > tolerance:
        faults.append(f"the prices earn {fresh.profit:.6g}, not {claimed.profit:.6g}")
    if bound and bound.profit < fresh.profit - tolerance:
        faults.append(f"the bound of {bound.profit:.6g} is below the profit of {fresh.profit:.6g}")
    if faults:
        raise RunError(
            f"{day.date}: the result failed its check: {'; '.join(faults)}. "
            "Try another --method or --seed, and please report this."
        )


def _agreed_response(program: FollowerProgram, prices: Array) -> VerifiedResponse:
    """PIQP's response if OSQP confirms it. If not, Clarabel decides between them."""
    pairs: list[tuple[type[Solver], type[Solver]]] = [
        (Piqp, Osqp),
        (Piqp, Clarabel),
        (Clarabel, Osqp),
    ]
    tolerance_kw = AGREEMENT_PER_KW * program.day.size_kw
    if len(program.day.network):
        # A feeder's limits are near-parallel rows. OSQP often gives up, and Clarabel loses a digit.
        pairs[:2] = pairs[1::-1]
        tolerance_kw *= 5
    for first, second in pairs:
        with suppress(RunError):
            response = Follower(program, [first]).respond(prices)
            # Equal dispatch means equal emissions, so the carbon price need not be sought again.
            check = Follower(program, [second]).solve(prices, response.carbon_price)
            dispatch = program.dispatch(response.point)
            differences_kw = dispatch.unique_flows_kw - program.dispatch(check).unique_flows_kw
            if (difference_kw := float(np.abs(differences_kw).max())) <= tolerance_kw:
                return VerifiedResponse(
                    response, dispatch, (first.name, second.name), difference_kw
                )
    raise RunError(
        f"{program.day.date}: no two of PIQP, OSQP and Clarabel agree on the residents' response "
        f"to {tolerance_kw:.2g} kW. Look for a figure in the wrong unit, or raise game.tie_break."
    )
