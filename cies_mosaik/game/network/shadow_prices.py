"""What a feeder's limits cost residents at the margin, and the charges that could replace them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cies_mosaik.game.program import compile_follower, money_unit
from cies_mosaik.game.qp import Quadratic
from cies_mosaik.game.solvers import Clarabel, Piqp
from cies_mosaik.game.statement import network_rows
from cies_mosaik.game.verification import AGREEMENT_PER_KW, VerifiedResponse
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import device_power_kw
from cies_mosaik.model.network import DEVICES, LinearLimits

BINDING_PER_KW = 10 * AGREEMENT_PER_KW
"""A row binds if it has less room than this share of the community's size."""


@dataclass(frozen=True)
class NetworkPrices:
    shadow: Array
    """For each row, what residents would gain per pu or per point of loading that it gave way."""
    charges_per_kwh: Array
    """A row for each device, and a column for each step."""


def binding_rows(day: Day, verified: VerifiedResponse) -> np.ndarray:
    beyond_kw = day.network.beyond_aim_kw(device_power_kw(day, verified.dispatch))
    return beyond_kw > -BINDING_PER_KW * day.size_kw


def network_prices(day: Day, verified: VerifiedResponse) -> NetworkPrices | None:
    """None unless the charges, with no limits at all, are seen to give the same dispatch."""
    limits = day.network
    binding = binding_rows(day, verified)
    per_kw: Array | None = np.zeros(0)
    if binding.any():
        per_kw = _multipliers(day, limits[binding], verified)
    if per_kw is None:
        return None
    shadow, charges = np.zeros(len(limits)), np.zeros((day.steps, len(DEVICES)))
    shadow[binding] = per_kw / np.abs(limits.per_kw[binding]).max(axis=1)
    np.add.at(charges, limits.step[binding], per_kw[:, None] * limits[binding].in_kw()[0])
    return NetworkPrices(shadow, charges.T / day.step_hours)


def _multipliers(day: Day, limits: LinearLimits, verified: VerifiedResponse) -> Array | None:
    """In money per kW of each row's room."""
    # The rows are added after the presolve, which would turn some of them into plain bounds.
    program = compile_follower(day.without_network)
    free = program.feasible
    if not free.size:
        return np.zeros(len(limits))  # the residents have no choice, so no limit costs them any
    rows, room_kw = network_rows(day, limits)
    flows = {name: program.expand.rows(program.columns[name]) for name in rows}
    matrix = sparse.csr_array(sum(rows[name] @ flows[name].matrix for name in rows))
    room = room_kw / day.size_kw - sum(rows[name] @ flows[name].offset for name in rows)
    limited = replace(
        free,
        below=sparse.vstack([free.below, matrix], format="csr"),
        below_limit=np.concatenate([free.below_limit, room]),
    )
    objective = program.objective(verified.response.prices, verified.response.carbon_price)
    for kind in (Piqp, Clarabel):
        solver = kind(limited)
        if solver.minimise(objective) is None:
            continue
        multipliers = solver.row_multipliers[len(free.below_limit) :].clip(0)
        charged = Quadratic(objective.curvature, objective.slope + matrix.T @ multipliers)
        if (point := kind(free).minimise(charged)) is not None:
            change_kw = program.dispatch(point).unique_flows_kw - verified.dispatch.unique_flows_kw
            if np.abs(change_kw).max() <= BINDING_PER_KW * day.size_kw:
                return np.asarray(multipliers * money_unit(day) / day.size_kw)
    return None
