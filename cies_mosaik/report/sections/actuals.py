"""The plan against what really happened, as the scenario's [actuals] tell it."""

from collections.abc import Iterator

from cies_mosaik.model.arrays import CARRIERS
from cies_mosaik.report import palette, wording
from cies_mosaik.report.accounts import ACCOUNTS, SETTLEMENT
from cies_mosaik.report.measures import MEASURES, Measure
from cies_mosaik.report.page import Chart, Section, Table
from cies_mosaik.report.sections import impact
from cies_mosaik.report.stored_run import StoredRun
from cies_mosaik.report.time_charts import Curve, duration, over_time
from cies_mosaik.report.violations import violations_table


def finding(run: StoredRun) -> str:
    if not (actual := run.summary.get("actual_totals")):
        return ""

    def told(key: str) -> str:
        change = actual[key] - run.summary["totals"][key]
        if not round(change, 2):
            return "as planned"
        return f"{run.money(abs(change))} {'above' if change > 0 else 'below'} the plan"

    profit = "operators' profit" if run.communities else "operator's profit"
    money = (
        f"{profit} is {told('operator_profit')}, "
        f"and the residents' surplus {told('aggregator_surplus')}."
    )
    opening = "Under the actual loads and weather, the"
    if not (run.feeder and (grid := run.summary["grid_actual"])):
        return f"{opening} {money}"
    verdict = "keeps its limits"
    if steps := grid["violating_steps"]:
        planned = run.timeline.hours(run.summary["grid"]["violating_steps"])
        verdict = (
            f"is out of limits for {run.timeline.hours(steps)} (planned: {planned})"
            f"{impact.breaches(grid, run.feeder.limits)}"
        )
    return f"{opening} feeder {verdict}. The {money}"


def section(run: StoredRun) -> Section | None:
    if not run.summary.get("actual_totals") or (run.whole and not run.spec.actuals):
        return None
    lead = f"The plan stays as it is, while loads, PV and the weather are the actuals. {SETTLEMENT}"
    blocks: list[Chart | Table] = [*_feeder_charts(run), *_input_charts(run), _table(run)]
    if (violations := run.results.violations_actual) is not None and len(violations):
        blocks.append(violations_table(run, violations, "Actual violations", "violations_actual"))
    return Section("Actuals", lead, blocks)


def _feeder_charts(run: StoredRun) -> Iterator[Chart]:
    if (feeder := run.feeder) is None or (actual := run.results.grid_actual) is None:
        return
    for measure in impact.telling_measures(run):
        curves = [
            Curve("Plan", feeder.grid[measure.column].to_numpy(float), palette.SCHEDULED),
            Curve("Actual", actual[measure.column].to_numpy(float), palette.ACTUAL),
        ]
        limit = {f"Limit, {measure.limit_text(feeder.limits)}": measure.limit(feeder.limits)}
        title, unit, low = f"{measure.name}, actual", measure.axis_title, measure.lower_is_worse
        if run.timeline.is_long:
            yield duration(run.timeline, title, unit, curves, limits=limit, lowest_first=low)
        yield over_time(
            run.timeline,
            title,
            unit,
            curves,
            limits=limit,
            from_zero=not measure.is_voltage,
            unsolved=~actual["converged"].to_numpy(bool),
        )


def _input_charts(run: StoredRun) -> Iterator[Chart]:
    if run.communities:
        return
    power, weather = "Power (kW)", "Temperature (°C)"
    forecasts = [
        (f"{carrier}_kw", f"Base load of {carrier}", power, run.planned(f"base_{carrier}_kw"))
        for carrier in CARRIERS
    ]
    if (pv_kw := run.inputs.get("pv.power_kw")) is not None:
        forecasts.append(("pv_kw", "PV available", power, pv_kw))
    for name in run.spec.buildings:
        outdoor_c = run.inputs[f"buildings.{name}.outdoor_c"]
        forecasts.append(("outdoor_c", f"Outdoors at “{name}”", weather, outdoor_c))
    for key, title, unit, forecast in forecasts:
        if (actual := run.inputs.get(f"actuals.{key}")) is not None:
            curves = [
                Curve("Forecast", forecast, palette.SCHEDULED),
                Curve("Actual", actual, palette.ACTUAL),
            ]
            yield over_time(run.timeline, title, unit, curves, from_zero=unit == power)


def _table(run: StoredRun) -> Table:
    def row(name: str, plan: float | None, actual: float | None, digits: int) -> list[str]:
        change = None if plan is None or actual is None else actual - plan
        values = (wording.number(value, digits) for value in (plan, actual))
        return [name, *values, wording.number(change, digits, signed=True)]

    def extremes(measure: Measure) -> list[float | None]:
        return [grid[measure.key] and grid[measure.key]["value"] for grid in grids]

    plan, actual = run.summary["totals"], run.summary["actual_totals"]
    rows = [
        row(account.title(run.spec.currency), plan[account.key], actual[account.key], 2)
        for account in ACCOUNTS
        if run.keeps(account)
    ]
    if all(grids := [run.summary["grid"], run.summary["grid_actual"]]):
        planned_steps, actual_steps = (grid["violating_steps"] for grid in grids)
        rows.append(row("Steps out of limits", planned_steps, actual_steps, 0))
        for measure in MEASURES:
            before, after = extremes(measure)
            if before is not None or after is not None:
                rows.append(row(f"{measure.name} ({measure.unit})", before, after, measure.digits))
    header = ["", "Plan", "Actual", "Change"]
    return Table("The plan against the actuals", header, rows, "lrrr")
