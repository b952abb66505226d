"""What a reader sees first: the verdict, a few sentences and the headline figures."""

from collections.abc import Iterator
from typing import Any

from cies_mosaik.report import wording
from cies_mosaik.report.accounts import ACCOUNTS
from cies_mosaik.report.page import Finding, Tile, Tone
from cies_mosaik.report.sections import (
    actuals,
    carbon,
    comfort,
    communities,
    enforcement,
    feeder,
    forecast,
    fragility,
    groups,
    impact,
    method,
    money,
    plant,
    replanning,
)
from cies_mosaik.report.stored_run import StoredRun


def headline(run: StoredRun) -> tuple[str, Tone]:
    if (grid := run.summary["grid"]) is None:
        return f"{money.profit_sentence(run)}. No feeder was checked.", "plain"
    whole = run.timeline.hours(grid["steps"])
    actual, drawn = run.summary.get("grid_actual"), run.summary.get("forecast_error")

    def how_long(figures: dict[str, Any]) -> str:
        broken = run.timeline.hours(figures["violating_steps"]).split()[0]
        return f"for {broken} of {whole}"

    if grid["violating_steps"]:
        subject = "In the plan, the feeder" if actual else "The feeder"
        return f"{subject} does not hold: it is out of limits {how_long(grid)}.", "bad"
    if actual and actual["violating_steps"]:
        return (
            f"The plan keeps the limits, but the actual loads break them {how_long(actual)}.",
            "bad",
        )
    if drawn and drawn["violating_share"]:
        share = wording.per_cent(drawn["violating_share"])
        return (
            f"The feeder holds if the forecast does; {share} of the draws break a limit.",
            "plain",
        )
    return f"The feeder holds: it keeps its limits for all {whole}.", "good"


def findings(run: StoredRun) -> Iterator[Finding]:
    for topic, text in {
        "Feeder, planned" if run.summary.get("grid_actual") else "Feeder": feeder.finding(run),
        "Grid impact": impact.finding(run),
        "Enforcement": enforcement.finding(run),
        "Forecast error": forecast.finding(run),
        "Actuals": actuals.finding(run),
        "Re-planning": replanning.finding(run),
        "Shortfall": plant.finding(run),
        "Money": money.finding(run),
        "Groups": groups.finding(run),
        "Fragility": fragility.finding(run),
        "Communities": communities.finding(run),
        "Emissions": carbon.finding(run),
        "Comfort": comfort.finding(run),
        "Prices": method.finding(run),
    }.items():
        if text:
            yield Finding(topic, text)


def tiles(run: StoredRun) -> Iterator[Tile]:
    yield from _feeder_tiles(run)
    for account in ACCOUNTS:
        value = run.summary["totals"][account.key]
        # The incentive and the carbon cost are parts of the players' accounts.
        if run.keeps(account) and account.scheme in ("", "storage"):
            text = wording.number(value, account.digits if abs(value) < 100_000 else 0)
            unit = account.unit_in(run.spec.currency)
            note = ("in all" if unit else "their mean") if run.communities else ""
            if account.key == "aggregator_surplus" and not money.values_energy(run):
                note = "minus bill and discomfort"
            yield Tile(f"totals.{account.key}", account.name, text, unit, note)
    if (gap := run.summary["solver"]["gap"]) is not None:
        yield Tile("solver.gap", "Gap to the proven bound", wording.number(100 * gap), "%")


def _feeder_tiles(run: StoredRun) -> Iterator[Tile]:
    if run.feeder is None:
        return
    grid, before = run.summary["grid"], run.summary["grid_unscheduled"]
    yield Tile(
        "grid.violating_steps",
        "Steps out of limits",
        f"{grid['violating_steps']:,}",
        f"of {grid['steps']:,}",
        f"unscheduled {before['violating_steps']:,}" if before else "",
        "bad" if grid["violating_steps"] else "good",
    )
    if actual := run.summary.get("grid_actual"):
        steps, name = actual["violating_steps"], "Actually out of limits"
        unit, key = f"of {actual['steps']:,} steps", "grid_actual.violating_steps"
        yield Tile(key, name, f"{steps:,}", unit, tone="bad" if steps else "good")
    if drawn := run.summary.get("forecast_error"):
        share = wording.per_cent(drawn["violating_share"]).split()[0]
        name, note = "Draws out of limits", f"of {drawn['draws']:,}"
        yield Tile("forecast_error.violating_share", name, share, "%", note)
    for measure in impact.telling_measures(run):
        value = grid[measure.key]["value"]
        earlier = before and before[measure.key]
        yield Tile(
            f"grid.{measure.key}.value",
            measure.name,
            measure.text(value, run.feeder.limits).split()[0],
            measure.unit,
            f"unscheduled {wording.number(earlier['value'], measure.digits)}" if earlier else "",
            "bad" if measure.breaks(value, run.feeder.limits) else "plain",
        )
