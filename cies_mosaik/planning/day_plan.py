"""A day's outcome as plain data: its figures, its tables and its warnings."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, replace
from typing import Any, TypedDict

import numpy as np

from cies_mosaik.game.equilibrium import Outcome
from cies_mosaik.game.feasibility import describe_steps
from cies_mosaik.game.verification import AGREEMENT_PER_KW
from cies_mosaik.model.accounts import ledger, totals
from cies_mosaik.model.arrays import CARRIERS, COOLING, HEAT, Array
from cies_mosaik.model.building import temperatures_c
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import Dispatch, unscheduled_dispatch
from cies_mosaik.model.prices import carriers_out_of_limits
from cies_mosaik.model.storage import stored_kwh

Columns = dict[str, list[float]]


class DayPlan(TypedDict):
    summary: dict[str, Any]
    schedule: Columns
    unscheduled: Columns
    """The same columns, without prices, for the day without the game."""
    buildings: dict[str, Columns]
    convergence: list[dict[str, float]]
    network: dict[str, dict[str, list[Any]]]
    """The tables of limits and charges, if limits are enforced."""


Plans = dict[str, DayPlan]
"""By community. The only one of a scenario has the empty name."""


def day_plan(
    day: Day, outcome: Outcome, seconds: float, unscheduled_c: Mapping[str, float]
) -> DayPlan:
    """`unscheduled_c` has the temperatures that the unscheduled buildings carry into the day."""
    verified, bound = outcome.verified, outcome.bound
    prices, dispatch = verified.response.prices, verified.dispatch
    accounts = totals(day, prices, dispatch)
    return DayPlan(
        summary={
            "date": day.date.isoformat(),
            "steps": day.steps,
            "totals": asdict(accounts),
            "ledger": asdict(ledger(day, prices, dispatch)),
            "marginal_carbon_price": verified.response.carbon_price,
            "solver": {
                "method": outcome.method,
                "seconds": seconds,
                "bound": bound.profit if bound else None,
                "gap": gap(bound.profit, accounts.operator_profit) if bound else None,
                "bound_source": bound.source if bound else None,
                "price_step_cost": outcome.price_step_cost,
                "follower": verified.solvers[0],
                "confirmed_by": verified.solvers[1],
                "difference_kw": verified.difference_kw,
            },
            "enforcement": None,
            "warnings": [f"{day.date}: {text}" for text in _warnings(day, prices, dispatch)],
        },
        schedule=_lists({**_per_carrier("price_{}", prices), **_flows(day, dispatch)}),
        unscheduled=_lists(_flows(day, unscheduled_dispatch(day))),
        buildings={
            name: _building(day, name, dispatch, unscheduled_c.get(name, building.initial_c))
            for name, building in day.buildings.items()
        },
        convergence=[asdict(milestone) for milestone in outcome.history],
        network={},
    )


def _building(day: Day, name: str, dispatch: Dispatch, unscheduled_c: float) -> Columns:
    building, warming = day.buildings[name], day.warming_per_served(name)
    twin = replace(building, initial_c=unscheduled_c)
    unscheduled_kw = warming @ unscheduled_dispatch(day).served_kw
    return _lists(
        {
            "planned_c": day.indoor_c(name, dispatch.served_kw),
            "unscheduled_c": temperatures_c(twin, unscheduled_kw, day.step_hours),
            "min_c": np.full(day.steps, building.min_c),
            "max_c": np.full(day.steps, building.max_c),
            "outdoor_c": building.outdoor_c,
            "planned_heat_kw": (warming[HEAT] * dispatch.served_kw[HEAT]).round(9),
            "planned_cooling_kw": (-warming[COOLING] * dispatch.served_kw[COOLING]).round(9),
        }
    )


def gap(bound: float, profit: float) -> float | None:
    """How much more might be earned, as a share of the profit; None if that is 0."""
    return max(bound - profit, 0.0) / abs(profit) if profit else None


def _lists(columns: Mapping[str, Array]) -> Columns:
    return {name: (values + 0.0).tolist() for name, values in columns.items()}  # + 0.0: no "-0.0"


def _per_carrier(pattern: str, rows: Array) -> dict[str, Array]:
    return {pattern.format(carrier): row for carrier, row in zip(CARRIERS, rows, strict=True)}


def _flows(day: Day, dispatch: Dispatch) -> dict[str, Array]:
    stored = np.zeros(day.steps)
    if day.storage:
        stored = stored_kwh(day.storage, dispatch.charge_kw, dispatch.discharge_kw, day.step_hours)
    exchange_kw = day.exchange_per_purchase @ dispatch.buy_kw
    flows = {
        **_per_carrier("buy_{}_kw", dispatch.buy_kw),
        **_per_carrier("served_{}_kw", dispatch.served_kw),
        "heater_kw": dispatch.heater_kw,
        "chiller_kw": dispatch.chiller_kw,
        "charge_kw": dispatch.charge_kw,
        "discharge_kw": dispatch.discharge_kw,
        "stored_kwh": stored,
        "pv_kw": np.maximum(day.pv_kw - dispatch.pv_spill_kw, 0.0),
        "pv_export_kw": dispatch.pv_export_kw,
        "pv_spill_kw": dispatch.pv_spill_kw,
        "turbine_kw": day.power_per_purchase @ dispatch.buy_kw,
        "turbine_heat_kw": day.heat_per_purchase @ dispatch.buy_kw,
        "grid_import_kw": np.maximum(exchange_kw, 0.0),
        "grid_export_kw": np.maximum(-exchange_kw, 0.0),
        "households_kw": dispatch.households_kw,
        "net_draw_kw": dispatch.net_draw_kw,
        **_per_carrier("base_{}_kw", day.base_kw),
        **_per_carrier("cut_{}_kw", dispatch.cut_kw),
        "shift_kw": dispatch.shift_kw,
    }
    return {name: values.round(9) for name, values in flows.items()}  # 3.0, not 2.999999999999932


def _warnings(day: Day, prices: Array, dispatch: Dispatch) -> Iterator[str]:
    for carrier in carriers_out_of_limits(day.price_limits, prices):
        row, limits = CARRIERS.index(carrier), day.price_limits
        yield (
            f"the given {carrier} prices break the scenario's limits, and are used as given: they "
            f"run from {prices[row].min():.4g} to {prices[row].max():.4g}, the limits from "
            f"{limits.floor[row].min():.4g} to {limits.ceiling[row].max():.4g}."
        )
    both_kw = np.minimum(dispatch.charge_kw, dispatch.discharge_kw)
    if (at_once := both_kw > AGREEMENT_PER_KW * day.size_kw).any():
        yield (
            f"the battery charges and discharges at once in {describe_steps(day, at_once)}, "
            f"{both_kw[at_once].sum() * day.step_hours:.3g} kWh in all, to waste electricity that "
            "is worth less than nothing. A real one cannot; a higher storage.fee_per_kwh stops it."
        )


def planned_dispatch(plan: DayPlan) -> tuple[Array, Dispatch]:
    """The prices and the dispatch, back from the plan's table."""
    schedule = plan["schedule"]

    def per_carrier(pattern: str) -> Array:
        return np.array([schedule[pattern.format(carrier)] for carrier in CARRIERS])

    by_carrier = {f"{name}_kw": per_carrier(f"{name}_{{}}_kw") for name in ("buy", "served", "cut")}
    others = (field.name for field in fields(Dispatch) if field.name not in by_carrier)
    return per_carrier("price_{}"), Dispatch(
        **by_carrier, **{name: np.array(schedule[name]) for name in others}
    )
