"""Where no plan keeps a feeder's limits, they give way by as little as they can."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cies_mosaik.errors import RunError
from cies_mosaik.game.network.pruning import without_implied
from cies_mosaik.game.statement import Statement, network_rows, state_follower
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.network import MARGIN_PU, LinearLimits

ELBOW_ROOM = 0.05
"""In margins. A widened limit gets this much more, as solvers need room inside the limits."""
NO_MISS = 1e-4
"""In margins."""


def attainable(day: Day, limits: LinearLimits) -> LinearLimits:
    """The limits, widened by what the plan nearest to them misses them by.

    That plan has the smallest worst miss and, among such plans, the smallest sum of misses.
    """
    statement = state_follower(day)
    if not len(decisive := without_implied(day, limits)):
        return limits
    worst = cp.Variable()
    _minimise(statement, worst, [_misses(statement, decisive) <= worst, worst >= -ELBOW_ROOM])
    if worst.value <= NO_MISS - ELBOW_ROOM:
        return limits

    # Tangents to the same limit share one miss, so that it counts once.
    numbers = {key: number for number, key in enumerate(dict.fromkeys(limits.keys))}
    of_row = np.array([numbers[key] for key in limits.keys])
    miss = cp.Variable(len(numbers), nonneg=True)
    row_misses = _misses(statement, limits)
    # An implied row can miss by more than the row that implies it, so all rows count from here.
    _minimise(statement, worst, [row_misses <= worst, worst >= 0])
    no_worse = miss <= float(worst.value) + NO_MISS
    _minimise(statement, cp.sum(miss), [row_misses <= miss[of_row], no_worse])

    needed: Array = np.full(len(numbers), -np.inf)
    np.maximum.at(needed, of_row, row_misses.value)
    widening_pu = MARGIN_PU * (needed[of_row] + ELBOW_ROOM).clip(0)
    return replace(limits, aim=limits.aim + widening_pu / limits.excess_per_unit)


def _misses(statement: Statement, limits: LinearLimits) -> cp.Expression:
    """How far each row lies beyond its aim, in margins."""
    rows, room_kw = network_rows(statement.day, limits)
    beyond_kw = sum(matrix @ statement.variables[name] for name, matrix in rows.items()) - room_kw
    return cp.multiply(limits.excess_per_kw / MARGIN_PU, beyond_kw)


def _minimise(statement: Statement, objective: cp.Expression, rules: list[cp.Constraint]) -> None:
    problem = cp.Problem(cp.Minimize(objective), [*statement.all_constraints, *rules])
    try:
        problem.solve(solver=cp.SCIPY)
        status = problem.status
    except cp.SolverError:
        status = cp.SOLVER_ERROR
    if status != cp.OPTIMAL:
        raise RunError(
            f"{statement.day.date}: the search for the plan nearest to the feeder's limits ended "
            f'as {status}. Look for a figure in the wrong unit, or set grid.mode = "check".'
        )
