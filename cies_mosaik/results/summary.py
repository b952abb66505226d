"""The figures of summary.json: each day's from its tables, and the run's from its days."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from cies_mosaik.model.arrays import Array
from cies_mosaik.planning import gap
from cies_mosaik.planning.columns import Columns
from cies_mosaik.results.tables import GridState

Summary = dict[str, Any]

BAND_TOLERANCE_K = 1e-3
# Each extreme: its table, its column, and +1 for the highest or −1 for the lowest.
EXTREMES = {
    "lowest_voltage_pu": ("buses", "vm_min_pu", -1),
    "highest_voltage_pu": ("buses", "vm_max_pu", 1),
    "highest_line_loading_percent": ("lines", "loading_percent", 1),
    "highest_trafo_loading_percent": ("transformers", "loading_percent", 1),
    "highest_unbalance_percent": ("buses", "unbalance_percent", 1),
}
SOLVER_SUMS = ("seconds", "objective", "bound", "price_step_cost")
ENFORCEMENT_SUMS = ("rounds", "violating_steps", "unenforced_violating_steps")
BILLS = ("groups", "unscheduled_groups")
GRIDS = ("grid", "grid_unscheduled", "grid_actual")
GRID_SUMS = ("steps", "violating_steps", "unconverged_steps", "cut_off_steps", "losses_kwh")


def summarise_grid(times: list[str], states: Sequence[GridState], step_hours: float) -> Summary:
    overviews = [state["overview"] for state in states]
    losses_kw = np.array([overview["losses_kw"] for overview in overviews], dtype=float)
    summary: Summary = {
        "steps": len(overviews),
        "violating_steps": sum(overview["violations"] > 0 for overview in overviews),
        "unconverged_steps": sum(not overview["converged"] for overview in overviews),
        "cut_off_steps": sum(overview["cut_off_buses"] > 0 for overview in overviews),
        "losses_kwh": float(np.nansum(losses_kw)) * step_hours,
    }
    for key, (table, column, sign) in EXTREMES.items():
        if column == "unbalance_percent" and column not in states[0][table]:
            continue
        summary[key] = None
        # Only three phases, or a Feeder's shorter step, set a bus's lowest and highest apart.
        known = column if column in states[0][table] else "vm_pu"
        values = np.array([state[table][known] for state in states], dtype=float)
        if not np.isnan(values).all():
            step, row = divmod(int(np.nanargmax(sign * values)), values.shape[1])
            place = {name: states[step][table][name][row] for name in ("element", "name")}
            summary[key] = {"value": float(values[step, row]), **place, "time": times[step]}
    return summary | {"engine": states[0]["engine"]}


def summarise_buildings(table: Columns, step_hours: float) -> Summary:
    names = np.array(table["building"])
    figures = {
        column: np.array(cells, dtype=float)
        for column, cells in table.items()
        if column.endswith(("_c", "_kw"))
    }
    return {
        name: _building({key: cells[names == name] for key, cells in figures.items()}, step_hours)
        for name in sorted(set(table["building"]))
    }


def _building(rows: Mapping[str, Array], step_hours: float) -> Summary:
    """What was not simulated is None, but the hours outside the band are then the plan's."""
    paths_c = {
        "": np.where(np.isnan(rows["simulated_c"]), rows["planned_c"], rows["simulated_c"]),
        "planned_": rows["planned_c"],
        "unscheduled_": rows["unscheduled_c"],
    }
    summary: Summary = {}
    for prefix, indoor_c in paths_c.items():
        miss_k = np.fmax(rows["min_c"] - indoor_c, indoor_c - rows["max_c"])
        miss_k = miss_k[miss_k > BAND_TOLERANCE_K]
        summary[f"{prefix}hours_outside_band"] = len(miss_k) * step_hours
        summary[f"{prefix}kelvin_hours_outside_band"] = float(miss_k.sum()) * step_hours
    for column, kw in rows.items():
        if column.endswith("_kw"):
            summary[f"{column}h"] = None if np.isnan(kw).any() else float(kw.sum()) * step_hours
    return summary


def summarise_run(days: Sequence[Summary]) -> Summary:
    """Sums over the days, but the mean of the correlation."""
    grids = {key: _combine_grids([day[key] for day in days]) for key in GRIDS}
    communities = {
        name: _over_days([day["communities"][name] for day in days])
        for name in days[0].get("communities", {})
    }
    return {**_over_days(days), **grids, **({"communities": communities} if communities else {})}


def summarise_communities(communities: Mapping[str, Summary]) -> Summary:
    """One day of several communities: the sums, and each one's own figures."""
    parts = list(communities.values())
    first, sums = parts[0], _combine(parts)
    if sums["enforcement"]:  # the rounds and the steps are the feeder's, and the same for all
        sums["enforcement"] |= {key: first["enforcement"][key] for key in ENFORCEMENT_SUMS}
    if "replanning" in sums:  # all plan again together
        sums["replanning"]["plans"] = first["replanning"]["plans"]
    return {
        "date": first["date"],
        "steps": first["steps"],
        **sums,
        **{
            key: {
                f"{community}/{name}": own
                for community, part in communities.items()
                for name, own in part[key].items()
            }
            for key in BILLS
        },
        "ledger": _sums([part["ledger"] for part in parts]),
        "warnings": list(dict.fromkeys(text for part in parts for text in part["warnings"])),
        "buildings": {},
        "communities": dict(communities),
    }


def _over_days(days: Sequence[Summary]) -> Summary:
    names = days[0]["buildings"]
    buildings = {name: _sums([day["buildings"][name] for day in days]) for name in names}
    bills = {
        key: {name: _sums([day[key][name] for day in days]) for name in days[0][key]}
        for key in BILLS
    }
    return {**_combine(days), **bills, "buildings": buildings}


def _combine(parts: Sequence[Summary]) -> Summary:
    totals = combine_totals([part["totals"] for part in parts])
    actual, unscheduled = (
        [part[f"{key}_totals"] for part in parts] for key in ("actual", "unscheduled")
    )
    solvers = [part["solver"] for part in parts]
    summed = _sums([{key: solver[key] for key in SOLVER_SUMS} for solver in solvers])
    bound = summed["bound"]
    robust = [solver["robust"] for solver in solvers if solver.get("robust")]

    def named(key: str) -> str | None:
        names = {name for solver in solvers for name in (solver[key] or "").split(" and ")}
        return " and ".join(sorted(names - {""})) or None

    return {
        "totals": totals,
        "unscheduled_totals": combine_totals(unscheduled) if all(unscheduled) else None,
        "actual_totals": combine_totals(actual) if all(actual) else None,
        "solver": {
            "method": named("method"),
            **summed,
            "gap": None if bound is None else gap(bound, summed["objective"]),
            "bound_source": named("bound_source"),
            "robust": _sums(robust) if robust else None,
            "difference_kw": max(solver["difference_kw"] for solver in solvers),
        },
        "enforcement": _combine_enforcement([part["enforcement"] for part in parts]),
        **(_combine_replanning(parts) if "replanning" in parts[0] else {}),
    }


def _combine_replanning(parts: Sequence[Summary]) -> Summary:
    return {
        "day_ahead_totals": combine_totals([part["day_ahead_totals"] for part in parts]),
        "replanning": _sums([part["replanning"] for part in parts]),
    }


def _sums(parts: Sequence[Summary]) -> Summary:
    columns = {key: [part[key] for part in parts] for key in parts[0]}
    return {key: None if None in values else sum(values) for key, values in columns.items()}


def with_welfare(totals: Summary) -> Summary:
    return totals | {"welfare": totals["operator_profit"] + totals["aggregator_surplus"]}


def combine_totals(parts: Sequence[Summary]) -> Summary:
    known = [part["peak_correlation"] for part in parts if part["peak_correlation"] is not None]
    return _sums(parts) | {"peak_correlation": fmean(known) if known else None}


def _combine_enforcement(days: Sequence[Summary]) -> Summary | None:
    if not all(days):
        return None
    return {
        **{key: all(day[key] for day in days) for key in ("fits", "settled")},
        **{key: sum(day[key] for day in days) for key in ENFORCEMENT_SUMS},
        **{
            key: combine_totals([day[key] for day in days])
            for key in ("unenforced_totals", "change")
        },
    }


def _combine_grids(grids: Sequence[Summary]) -> Summary | None:
    if not all(grids):
        return None
    combined = {key: sum(grid[key] for grid in grids) for key in GRID_SUMS}
    for key, (_, _, sign) in EXTREMES.items():
        if key not in grids[0]:
            continue
        extremes = [grid[key] for grid in grids if grid[key]]
        pick = max if sign > 0 else min
        combined[key] = pick(extremes, key=lambda extreme: extreme["value"], default=None)
    return combined | {"engine": grids[0]["engine"]}
