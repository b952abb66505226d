"""A SCIP model in which every variable is declared with its value at a known solution."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeAlias

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum
from scipy import sparse

from cies_mosaik.model.arrays import Array

Term: TypeAlias = Any
"""A variable or an expression of PySCIPOpt, or a number."""

SETTINGS = {
    # Multipliers range up to 1e5 and more, which magnifies what SCIP takes for zero. At its
    # defaults for these four, bounds come out below the optimum on some days.
    "numerics/dualfeastol": 1e-9,
    "numerics/epsilon": 1e-11,
    "numerics/sumepsilon": 1e-8,
    "separating/cmir/freq": -1,
    "misc/usesymmetry": 0,  # its detection can run for minutes, past any time limit
    "propagating/obbt/freq": -1,  # it spends the whole time limit in the root node
    "misc/catchctrlc": False,
}
SECONDS_BETWEEN_REPORTS = 0.5


class Builder:
    def __init__(self) -> None:
        self.model = Model()
        self.model.hideOutput()
        # Presolving aggregates multipliers with flows, and then calls feasible days infeasible.
        self.model.setPresolve(SCIP_PARAMSETTING.OFF)
        self.model.setHeuristics(SCIP_PARAMSETTING.OFF)  # the search has done better already
        self.model.setParams(SETTINGS)
        self._known: dict[int, tuple[Term, float]] = {}

    def variable(self, known: float, lower: float = -np.inf, upper: float = np.inf) -> Term:
        ends = (float(end) if np.isfinite(end) else None for end in (lower, upper))
        variable = self.model.addVar("", "C", *ends)
        self._known[variable.ptr()] = variable, float(np.clip(known, lower, upper))
        return variable

    def variables(
        self, known: Array, lower: Array | float = -np.inf, upper: Array | float = np.inf
    ) -> list[Term]:
        return [self.variable(*each) for each in np.broadcast(known, lower, upper)]

    def binary(self, known: bool) -> Term:
        variable = self.model.addVar(vtype="B")
        self._known[variable.ptr()] = variable, float(known)
        return variable

    def at_least(self, expression: Term, lower: float = -np.inf) -> Term:
        """A new variable that is at least `expression`."""
        variable = self.variable(self.known(expression), lower)
        self.require(variable >= expression)
        return variable

    def equal_to(self, expression: Term, lower: float = -np.inf) -> Term:
        variable = self.variable(self.known(expression), lower)
        self.require(variable == expression)
        return variable

    def require(self, *constraints: Term) -> None:
        for constraint in constraints:
            self.model.addCons(constraint)

    def known(self, expression: Term) -> float:
        """The expression's value at the known solution."""
        return sum(
            weight * float(np.prod([self._known[factor.ptr()][1] for factor in term.vartuple]))
            for term, weight in quicksum([expression]).terms.items()
        )

    def offer_known_solution(self) -> bool:
        """Start SCIP from the known solution, if it finds that one feasible."""
        solution = self.model.createSol()
        for variable, value in self._known.values():
            self.model.setSolVal(solution, variable, value)
        feasible = self.model.checkSol(solution, printreason=False, original=True)
        return bool(feasible and self.model.addSol(solution))

    def solve(self, seconds: float, report: Callable[[], None]) -> None:
        """Solve in a thread, so that this one can show progress and take Ctrl-C."""
        self.model.setParam("limits/time", max(seconds, 0.0))
        with ThreadPoolExecutor(1) as thread:
            solving = thread.submit(self.model.optimizeNogil)
            try:
                while wait([solving], SECONDS_BETWEEN_REPORTS).not_done:
                    report()
            finally:
                if not solving.done():
                    self.model.setParam("limits/time", 0.0)
        solving.result()


def dot(weights: Array, terms: Sequence[Term]) -> Term:
    return quicksum(weights[index] * terms[index] for index in np.flatnonzero(weights).tolist())


def times(matrix: sparse.sparray, terms: Sequence[Term]) -> list[Term]:
    rows = matrix.tocsr()
    spans = (range(rows.indptr[row], rows.indptr[row + 1]) for row in range(rows.shape[0]))
    return [quicksum(rows.data[k] * terms[rows.indices[k]] for k in span) for span in spans]
