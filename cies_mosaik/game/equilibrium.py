"""One day's game from start to end: find the prices, round them, and check them again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cies_mosaik.game.feasibility import require_feasible
from cies_mosaik.game.follower import Follower
from cies_mosaik.game.leader import Bound, Method, Milestone
from cies_mosaik.game.methods.exact import exact
from cies_mosaik.game.methods.ga import genetic_algorithm
from cies_mosaik.game.methods.search import search
from cies_mosaik.game.price_step import best_on_step
from cies_mosaik.game.program import compile_follower
from cies_mosaik.game.verification import VerifiedResponse, check_leader, verified_response
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.day import Day
from cies_mosaik.scenario.schema import Game

METHODS: dict[str, Method] = {"search": search, "ga": genetic_algorithm, "exact": exact}


@dataclass(frozen=True)
class Outcome:
    method: str
    verified: VerifiedResponse
    history: Sequence[Milestone] = ()
    bound: Bound | None = None
    price_step_cost: float | None = None
    """The profit at full precision, less that at the published prices."""


def solve_game(day: Day, settings: Game, report: Callable[[float], None]) -> Outcome:
    require_feasible(day)
    follower = Follower(compile_follower(day))
    proposal = METHODS[settings.method](follower, settings, report)
    chosen, step_cost = proposal.finalists[-1], None
    if settings.price_step:
        chosen = best_on_step(follower, proposal.finalists, settings.price_step)
        step_cost = proposal.finalists[-1].profit - chosen.profit
    verified = verified_response(follower.program, chosen.prices)
    check_leader(day, chosen, verified.response, settings.price_step, proposal.bound)
    return Outcome(settings.method, verified, proposal.history, proposal.bound, step_cost)


def respond_to_tariff(day: Day, prices: Array) -> Outcome:
    require_feasible(day)
    return Outcome("prices", verified_response(compile_follower(day), prices))
