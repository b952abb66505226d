"""Checks that span several tables, or need the series' values."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from cies_mosaik.errors import suggest
from cies_mosaik.model.arrays import CARRIERS, Array
from cies_mosaik.model.prices import ticks_down, ticks_up
from cies_mosaik.scenario.schema import ScenarioFile
from cies_mosaik.timeseries.calendar import Calendar

SETPOINT_KEYS = {"heat": "heat_setpoint_c", "cooling": "cool_setpoint_c"}
ROUNDING = 1e-12


def _turbine_has_gas(spec: ScenarioFile) -> Iterator[str]:
    if spec.turbine and not spec.gas:
        yield "gas: missing, and the turbine burns it. Add [gas] with price_per_m3 and kwh_per_m3."


def _turbine_has_a_curve(spec: ScenarioFile) -> Iterator[str]:
    if spec.turbine and spec.carbon and not spec.carbon.turbine_curve:
        yield "carbon.turbine_curve: missing, and there is a turbine. Give { a = …, b = …, c = … }."


def _sales_have_price_limits(spec: ScenarioFile) -> Iterator[str]:
    for carrier in CARRIERS:
        if spec.sells(carrier) and getattr(spec.prices, carrier) is None:
            yield (
                f"prices.{carrier}: missing, and the operator sells {carrier}. "
                "Give { min = …, max = … }."
            )


def _there_is_demand(spec: ScenarioFile) -> Iterator[str]:
    if not any(getattr(spec.demand, carrier) for carrier in CARRIERS):
        yield "demand: missing. Add [demand.electricity], [demand.heat] or [demand.cooling]."


def _buildings_exist(spec: ScenarioFile) -> Iterator[str]:
    for carrier, name in spec.served_buildings.items():
        setpoint = SETPOINT_KEYS[carrier]
        if name not in spec.buildings:
            remedy = suggest(name, spec.buildings) if spec.buildings else f"Add [buildings.{name}]."
            yield f"demand.{carrier}.building: there is no building {name!r}. {remedy}"
        elif (
            getattr(spec.demand, carrier).base_kw is None
            and getattr(spec.buildings[name], setpoint) is None
        ):
            yield (
                f"buildings.{name}.{setpoint}: missing, and the base load follows from it. "
                f"Give it, or demand.{carrier}.base_kw."
            )


def _actuals_have_a_forecast(spec: ScenarioFile) -> Iterator[str]:
    demands = {f"{carrier}_kw": getattr(spec.demand, carrier) for carrier in CARRIERS}
    by_weather = [table for table in demands.values() if table and table.base_kw is None]
    forecasts = {**demands, "pv_kw": spec.pv, "outdoor_c": by_weather}
    for key, forecast in forecasts.items():
        if getattr(spec.actuals, key, None) is not None and not forecast:
            what = "load that follows the weather" if key == "outdoor_c" else "forecast of it"
            yield f"actuals.{key}: the scenario has no {what}. Add one, or leave this key out."


# Each rule, with the tables that must be sound for it to run.
_TABLE_RULES: dict[Callable[[ScenarioFile], Iterator[str]], set[str]] = {
    _turbine_has_gas: {"turbine", "gas"},
    _turbine_has_a_curve: {"turbine", "carbon"},
    _sales_have_price_limits: {"prices", "demand", "turbine", "absorption_chiller"},
    _there_is_demand: {"demand"},
    _buildings_exist: {"demand", "buildings"},
    _actuals_have_a_forecast: {"actuals", "demand", "pv"},
}


def table_problems(spec: ScenarioFile, broken: set[str]) -> Iterator[str]:
    for rule, tables in _TABLE_RULES.items():
        if not tables & broken:
            yield from rule(spec)


def price_limit_keys(carrier: str, series: Mapping[str, Array]) -> tuple[str, str]:
    """The series that hold a carrier's floor and ceiling."""
    floor, ceiling = f"prices.{carrier}.min", f"prices.{carrier}.max"
    if carrier != "electricity":
        return floor, ceiling
    return (
        floor if floor in series else "tariff.feed_in",
        ceiling if ceiling in series else "tariff.grid_buy",
    )


def series_problems(
    spec: ScenarioFile, broken: set[str], calendar: Calendar, series: Mapping[str, Array]
) -> Iterator[str]:
    limits = {} if "prices" in broken else {c: price_limit_keys(c, series) for c in CARRIERS}
    for low, high in dict.fromkeys([("tariff.feed_in", "tariff.grid_buy"), *limits.values()]):
        if {low, high} <= series.keys() and (above := series[low] > series[high] + ROUNDING).any():
            step = int(above.argmax())
            yield (
                f"{low}: it is {series[low][step]:g} at {calendar.label(step)}, above {high} "
                f"({series[high][step]:g}). Lower the first or raise the second."
            )
    for carrier, (low, _) in limits.items():
        table = getattr(spec.prices, carrier)
        if table and table.mean_max is not None and low in series:
            means = _daily_means(calendar, series[low])
            if table.mean_max < means.max() - ROUNDING:
                yield (
                    f"prices.{carrier}.mean_max: {table.mean_max:g} is below the mean of {low} on "
                    f"{calendar.date_of(int(means.argmax()))}. Raise it to {means.max():.6g}."
                )
    for carrier, keys in limits.items():
        if "game" not in broken and spec.game.price_step and set(keys) <= series.keys():
            yield from _price_step_problems(spec, carrier, calendar, series)
    if "tariff.grid_buy" in series:
        levels = _daily_means(calendar, np.abs(series["tariff.grid_buy"]))
        if not levels.all():
            yield (
                f"tariff.grid_buy: it is 0 all day on {calendar.date_of(int(levels.argmin()))}, "
                "which leaves the residents' response undecided. Give a price other than 0."
            )


def _price_step_problems(
    spec: ScenarioFile, carrier: str, calendar: Calendar, series: Mapping[str, Array]
) -> Iterator[str]:
    step, cap = spec.game.price_step or 0.0, getattr(spec.prices, carrier).mean_max
    low, high = price_limit_keys(carrier, series)
    lowest = ticks_up(series[low], step)
    if (empty := (lowest > ticks_down(series[high], step)) & (series[low] <= series[high])).any():
        yield (
            f"game.price_step: no multiple of {step:g} lies between {low} and {high} at "
            f"{calendar.label(int(empty.argmax()))}. Use a finer step, or widen those limits."
        )
    exact, rounded = (_daily_means(calendar, floor).max() for floor in (series[low], lowest * step))
    if cap is not None and exact <= cap < rounded - ROUNDING:
        yield (
            f"game.price_step: in multiples of {step:g}, the mean of {low} is {rounded:.6g}, above "
            f"prices.{carrier}.mean_max. Use a finer step, or raise that cap."
        )


def _daily_means(calendar: Calendar, values: Array) -> Array:
    return np.array([values[calendar.steps_of(day)].mean() for day in range(calendar.days)])


def scenario_warnings(spec: ScenarioFile) -> Iterator[str]:
    for name in spec.buildings:
        if name not in spec.served_buildings.values():
            yield f"buildings.{name}: no demand names this building, so it is left out."
    if spec.absorption_chiller and not spec.turbine:
        yield "absorption_chiller: there is no turbine to drive it, so nobody sells cooling."
    if spec.forecast_error.risk and not spec.enforces_limits:
        yield 'forecast_error.risk: no margin is kept, as grid.mode is not "enforce".'
    for key in ("grid_curve", "turbine_curve"):
        curve = getattr(spec.carbon, key, None)
        if curve and curve.b < 0:
            yield (
                f"carbon.{key}: b is negative, so the curve is held at its minimum below "
                f"{-curve.b / (2 * curve.a):.4g} kW."
            )
