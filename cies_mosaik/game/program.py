"""The follower's statement as scaled, presolved matrices.

Power is counted in units of the community's size and prices in units of the tariff's level, so the
solvers meet the same numbers for a house in euros as for a town in yen.
"""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
from scipy import sparse

from cies_mosaik.game.presolve import in_fewer_variables, presolve
from cies_mosaik.game.qp import Affine, Polytope, Quadratic
from cies_mosaik.game.statement import state_follower
from cies_mosaik.model.arrays import CARRIERS, Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import Dispatch

OUT_OF_REACH = 1e5
"""A limit of this many times the community's size stands for "none", and upsets the solvers."""


@dataclass(frozen=True)
class FollowerProgram:
    """Minimise `cost` + price·`buy` + carbon price · `emissions` over `feasible`."""

    day: Day
    feasible: Polytope
    cost: Quadratic
    emissions: Quadratic
    excess_constant_kg: float
    """The excess over the allowance where `emissions` is 0."""
    expand: Affine
    """From a point of `feasible` to every variable of the statement."""
    columns: dict[str, slice]

    @cached_property
    def buy(self) -> Affine:
        """From a point to the scaled purchases, in the order of a flattened price array."""
        return self.expand.rows(np.r_[tuple(self.columns[f"buy_{name}"] for name in CARRIERS)])

    @cached_property
    def _slope_per_price(self) -> sparse.csr_array:
        return self.buy.matrix.T.tocsr() / self.day.price_level

    def objective(self, prices: Array, carbon_price: float) -> Quadratic:
        own = self.cost.plus(carbon_price, self.emissions)
        return Quadratic(own.curvature, own.slope + self._slope_per_price @ prices.ravel())

    def buy_kw(self, point: Array) -> Array:
        return self.buy(point).reshape(3, -1) * self.day.size_kw

    def dispatch(self, point: Array) -> Dispatch:
        values_kw = self.expand(point) * self.day.size_kw

        def flow(name: str) -> Array:
            return values_kw[self.columns[name]]

        def per_carrier(name: str) -> Array:
            return np.array([flow(f"{name}_{carrier}") for carrier in CARRIERS])

        devices = ("heater", "chiller", "charge", "discharge", "pv_export", "pv_spill")
        return Dispatch(
            buy_kw=per_carrier("buy").clip(0.0),
            served_kw=per_carrier("served").clip(0.0),
            cut_kw=per_carrier("cut"),
            shift_kw=flow("shift"),
            **{f"{name}_kw": flow(name).clip(0.0) for name in devices},
        )


def money_unit(day: Day) -> float:
    """The money that 1 stands for in a scaled objective."""
    return day.size_kw * day.price_level * day.step_hours


def compile_follower(day: Day) -> FollowerProgram:
    statement = state_follower(day)
    # Cost and emissions share no variable, so one compilation yields both.
    problem = cp.Problem(
        cp.Minimize(statement.cost + statement.emissions), statement.all_constraints
    )
    data, _, _ = problem.get_problem_data(cp.OSQP)
    first_column = data[cp.settings.PARAM_PROB].var_id_to_col
    columns = {
        name: slice(first_column[variable.id], first_column[variable.id] + day.steps)
        for name, variable in statement.variables.items()
    }
    size = len(data["q"])
    emits = np.zeros(size, dtype=bool)
    for variable in statement.emissions.variables():
        emits[columns[variable.name()]] = True

    unbounded = np.full(size, np.inf)
    within_reach = data["G"] < OUT_OF_REACH * day.size_kw
    feasible, expand = presolve(
        Polytope(
            sparse.csr_array(data["A"]),
            data["b"] / day.size_kw,
            sparse.csr_array(data["F"])[within_reach],
            data["G"][within_reach] / day.size_kw,
            -unbounded,
            unbounded,
        )
    )
    slope = data["q"] * day.size_kw / money_unit(day)
    curvature = data["P"].diagonal() * day.size_kw**2 / money_unit(day)
    cost, emissions = (Quadratic(curvature * part, slope * part) for part in (~emits, emits))
    fixed_kg = statement.idle_emissions_kg + emissions(expand.offset) * money_unit(day)
    return FollowerProgram(
        day,
        feasible,
        in_fewer_variables(cost, expand),
        in_fewer_variables(emissions, expand),
        fixed_kg - day.allowance_kg,
        expand,
        columns,
    )
