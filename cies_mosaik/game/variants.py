"""The followers of a site's variants."""

from cies_mosaik.errors import InfeasibleDayError, RunError
from cies_mosaik.game.feasibility import require_feasible, with_preferred_bounds
from cies_mosaik.game.follower import Follower, Response
from cies_mosaik.game.operator import Operator
from cies_mosaik.game.program import compile_follower
from cies_mosaik.model.arrays import Array
from cies_mosaik.scenario.variants import Factors, varied_site


def variant_response(
    operator: Operator, factors: Factors, prices: Array, *, looks_ahead: bool
) -> tuple[Follower, Response] | None:
    """A variant of the operator's site, and its answer; None if it cannot be served.

    That is so if its own limits, or its share of the feeder's, leave the solvers no plan.
    """
    site = varied_site(operator.site, factors)
    try:
        require_feasible(site)
        program = compile_follower(with_preferred_bounds(site) if looks_ahead else site)
        follower = Follower(program, operator=operator)
        return follower, follower.respond(prices)
    except (InfeasibleDayError, RunError):
        return None
