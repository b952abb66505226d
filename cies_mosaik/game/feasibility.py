"""Whether the plant can serve a day at all and, if not, why, in the user's terms.

Electricity can always be bought, so only heat and cooling can fall short. Prices play no part.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from cies_mosaik.errors import InfeasibleDayError, RunError
from cies_mosaik.game.statement import kwh_per_kelvin, state_follower
from cies_mosaik.model.arrays import COOLING, HEAT, Array
from cies_mosaik.model.building import comfort_band_c
from cies_mosaik.model.day import Day
from cies_mosaik.model.plant import max_output_kw

SHORTFALL_PER_KW = 1e-9
SHORTFALL_K = 1e-7


def require_feasible(day: Day) -> None:
    if not any(_shortfalls(day, day.base_kw)):
        return  # the base load can be served, and it always keeps the comfort band
    least_kw = np.array([(1 - demand.curtail_share) * demand.base_kw for demand in day.demands])
    problems = list(_shortfalls(day, least_kw)) or list(_comfort_shortfalls(day))
    if problems:
        raise InfeasibleDayError(*(f"{day.date} is infeasible: {problem}" for problem in problems))


def _shortfalls(day: Day, load_kw: Array) -> Iterator[str]:
    """Explain each limit that keeps the plant from serving `load_kw`."""
    heater_kw, chiller_kw = max_output_kw(day.electric_heater), max_output_kw(day.electric_chiller)
    absorption = day.absorption_chiller
    absorption_kw = absorption.max_kw if absorption else 0.0
    cooling_sources = {"absorption_chiller": absorption_kw, "electric_chiller": chiller_kw}
    yield from _compare(day, "cooling", load_kw[COOLING], cooling_sources)

    # The absorption chiller runs on the turbine's heat, which the heater cannot replace.
    turbine_kw = day.turbine.max_heat_kw if day.turbine else 0.0
    drive_kw = (load_kw[COOLING] - chiller_kw).clip(0, absorption_kw) * day.heat_per_purchase[
        COOLING
    ]
    if drive_kw.any():
        needed_kw = (load_kw[HEAT] - heater_kw).clip(0) + drive_kw
        note = ", with the heat that drives the absorption chiller"
        note += f" and after {heater_kw:.4g} kW from the electric heater" if heater_kw else ""
        yield from _compare(day, "heat", needed_kw, {"turbine": turbine_kw}, note)
    else:
        heat_sources = {"turbine": turbine_kw, "electric_heater": heater_kw}
        yield from _compare(day, "heat", load_kw[HEAT], heat_sources)


def _compare(
    day: Day, carrier: str, needed_kw: Array, sources_kw: dict[str, float], note: str = ""
) -> Iterator[str]:
    available_kw = sum(sources_kw.values())
    short = needed_kw - available_kw > SHORTFALL_PER_KW * day.size_kw
    if not short.any():
        return
    worst = int(needed_kw.argmax())
    if present := [name for name, kw in sources_kw.items() if kw > 0]:
        names = " and the ".join(name.replace("_", " ") for name in present)
        verb = "give" if len(present) > 1 else "gives"
        supply = f"the {names} {verb} at most {available_kw:.4g} kW of {carrier}"
        remedy = "Raise " + " or ".join(f"{name}.max_kw" for name in present)
    else:
        supply = f"nothing supplies {carrier}"
        tables = " or ".join(f"[{name}]" for name in sources_kw)
        remedy = "Add " + tables.replace("chiller] or", "chiller] with a [turbine], or")
    yield (
        f"{supply}; {needed_kw[worst]:.4g} kW are needed at {day.clock[worst]} after the deepest "
        f"cut allowed{note}. That is {needed_kw[worst] - available_kw:.3g} kW short; there is too "
        f"little in {describe_steps(day, short)}. {remedy}, or lower the demand."
    )


def _comfort_shortfalls(day: Day) -> Iterator[str]:
    """Find the dispatch that comes nearest to the comfort bands, and say by how much it misses."""
    if not day.buildings:
        return
    statement = state_follower(day.without_network)
    miss_k = {name: cp.Variable(day.steps, nonneg=True) for name in day.buildings}
    base_path_c = {name: day.indoor_c(name, day.base_kw) for name in day.buildings}
    change_k = {}
    for name, building in day.buildings.items():
        lowest_c, highest_c = comfort_band_c(building, base_path_c[name])
        change_k[name] = statement.variables[f"extra_heat_in_{name}"] / kwh_per_kelvin(day, name)
        statement.constraints[f"limits of extra_heat_in_{name}"] = [
            base_path_c[name] + change_k[name] >= lowest_c - miss_k[name],
            base_path_c[name] + change_k[name] <= highest_c + miss_k[name],
        ]
    problem = cp.Problem(
        cp.Minimize(sum(cp.sum(miss) for miss in miss_k.values())),
        statement.all_constraints,
    )
    problem.solve(solver=cp.SCIPY)
    if problem.status != cp.OPTIMAL:
        raise RunError(f"{day.date}: the check of the comfort band ended as {problem.status}.")

    for name, miss in miss_k.items():
        if (missed := miss.value > SHORTFALL_K).any():
            worst = int(miss.value.argmax())
            too_cold = change_k[name].value[worst] < 0
            carrier, side, key = (
                ("heat", "below", "min_c") if too_cold else ("cooling", "above", "max_c")
            )
            # Cooling can also fall short for want of the heat that drives the absorption chiller.
            limits = [shortfall.partition(";")[0] for shortfall in _shortfalls(day, day.base_kw)]
            limit = next((text for text in limits if text.endswith(carrier)), limits[-1])
            reached_c = base_path_c[name][worst] + change_k[name].value[worst]
            allowed_c = reached_c + miss.value[worst] * (1 if too_cold else -1)
            yield (
                f"{limit}, too little to keep {name!r} in its comfort band. At best it ends the "
                f"step from {day.clock[worst]} at {reached_c:.2f} °C, {miss.value[worst]:.3g} K "
                f"{side} the {allowed_c:.2f} °C allowed, and is outside in "
                f"{describe_steps(day, missed)}. Give the plant more {carrier}, or widen "
                f"buildings.{name}.{key}."
            )


def describe_steps(day: Day, selected: np.ndarray) -> str:
    """Such as "3 steps (06:00–08:00, 21:00–22:00)"."""
    clock = (*day.clock, "24:00")
    changes = np.flatnonzero(np.diff(selected, prepend=False, append=False))
    spans = ", ".join(f"{clock[start]}–{clock[end]}" for start, end in changes.reshape(-1, 2))
    count = int(selected.sum())
    return f"{count} step{'s' if count > 1 else ''} ({spans})"
