"""The plans of all the communities on a feeder as one problem, under the feeder's limits."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from cies_mosaik.errors import RunError
from cies_mosaik.game.statement import device_powers, state_follower
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.network import DEVICES, MARGIN_PU, LinearLimits


class JointPlans:
    """Every combination of dispatches that the communities are able to carry out."""

    def __init__(self, days: Sequence[Day]) -> None:
        self._date, self._steps = days[0].date, days[0].steps
        self.size_kw = np.repeat([day.size_kw for day in days], len(DEVICES))[:, None]
        self.relative_power = cp.Variable((len(self.size_kw), self._steps))
        """A row for each device of each community, in units of that community's size."""
        statements = [state_follower(day) for day in days]
        powers = [power for statement in statements for power in device_powers(statement)]
        self._rules = [
            *(rule for statement in statements for rule in statement.all_constraints),
            cp.multiply(self.size_kw, self.relative_power) == cp.vstack(powers),
        ]

    @property
    def power_kw(self) -> Array:
        """In the last solution."""
        return np.asarray(self.size_kw * self.relative_power.value)

    def misses(self, limits: LinearLimits) -> cp.Expression:
        """How far each row lies beyond its aim, in margins."""
        per_unit = limits.excess_per_unit / MARGIN_PU
        weights = per_unit[:, None] * limits.per_kw * self.size_kw.T
        rows, devices = np.indices(weights.shape)
        columns = devices * self._steps + limits.step[:, None]
        matrix = sparse.csr_array(
            (weights.ravel(), (rows.ravel(), columns.ravel())),
            shape=(len(limits), self.relative_power.size),
        )
        power = cp.vec(self.relative_power, order="C")
        return matrix @ power + per_unit * (limits.constant - limits.aim)

    def minimise(self, objective: cp.Expression, rules: list[cp.Constraint]) -> None:
        problem = cp.Problem(cp.Minimize(objective), [*self._rules, *rules])
        for solver in (cp.SCIPY, cp.CLARABEL) if objective.is_affine() else (cp.CLARABEL, cp.PIQP):
            try:
                problem.solve(solver=solver)
            except cp.SolverError:
                continue
            if problem.status == cp.OPTIMAL:
                return
        raise RunError(
            f"{self._date}: no solver found the plan nearest to the feeder's limits. Look for a "
            'figure in the wrong unit, or set grid.mode = "check".'
        )
