"""What three phases add to a step's state: columns for each, unbalance, and the phase at fault."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cies_mosaik.grid.phases.flow import ThreePhaseFlow
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.fields import PHASES

if TYPE_CHECKING:
    from cies_mosaik.grid.state import Limits


def add_phases(state: dict[str, Any], flow: ThreePhaseFlow, limits: "Limits") -> None:
    """To a `grid_state` that holds the worst phase of each element."""
    solution, draw_kva = flow.solution, 1000 * flow.phase_draw_mva
    lowest_pu, highest_pu = (worse.reduce(solution.vm_pu, axis=1) for worse in (np.fmin, np.fmax))
    state["buses"] |= {
        "vm_min_pu": lowest_pu.tolist(),
        "vm_max_pu": highest_pu.tolist(),
        **_by_phase("vm_{}_pu", solution.vm_pu),
        "unbalance_percent": solution.unbalance_percent.tolist(),
        **_by_phase("added_p_{}_kw", draw_kva.real),
        **_by_phase("added_q_{}_kvar", draw_kva.imag),
    }
    state["lines"] |= _by_phase("loading_{}_percent", solution.line_percent)
    state["lines"] |= _by_phase("i_{}_ka", solution.line_ka)
    state["transformers"] |= _by_phase("loading_{}_percent", solution.trafo_percent)
    others = [row for row in state["violations"] if row["kind"] in ("not_converged", "cut_off")]
    state["violations"] = [
        *({**row, "phase": None} for row in others),
        *_violations(state, flow, limits),
    ]
    state["overview"] |= {
        "vm_min_pu": float(np.fmin.reduce(lowest_pu)),
        "vm_max_pu": float(np.fmax.reduce(highest_pu)),
        "violations": len(state["violations"]),
        "unbalance_max_percent": float(np.fmax.reduce(solution.unbalance_percent)),
    }


def _by_phase(column: str, values: Array) -> dict[str, list[float]]:
    return {column.format(phase): values[:, at].tolist() for at, phase in enumerate(PHASES)}


def _violations(
    state: dict[str, Any], flow: ThreePhaseFlow, limits: "Limits"
) -> Iterator[dict[str, Any]]:
    """One for each element and kind, on its worst phase. A bus can be both too low and too high."""
    solution = flow.solution
    for table, kind, values in (
        ("buses", "undervoltage", solution.vm_pu),
        ("buses", "overvoltage", solution.vm_pu),
        ("buses", "unbalance", solution.unbalance_percent[:, None]),
        ("lines", "overload", solution.line_percent),
        ("transformers", "overload", solution.trafo_percent),
    ):
        elements, names = state[table]["element"], state[table]["name"]
        limit = limits.of(kind, elements)
        beyond = np.nan_to_num(limits.beyond(kind, values, limit[:, None]), nan=-1)
        for row in np.flatnonzero((beyond > 0).any(axis=1)).tolist():
            worst = int(beyond[row].argmax())
            yield {
                "element": elements[row],
                "name": names[row],
                "kind": kind,
                "value": float(values[row, worst]),
                "limit": float(limit[row]),
                "phase": None if kind == "unbalance" else PHASES[worst],
            }
