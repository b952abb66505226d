"""What a reader sees first: the verdict, a few sentences and the headline figures."""

from collections.abc import Iterator

from cies_mosaik.report import wording
from cies_mosaik.report.accounts import ACCOUNTS
from cies_mosaik.report.page import Finding, Tile, Tone
from cies_mosaik.report.sections import carbon, comfort, enforcement, feeder, impact, method, money
from cies_mosaik.report.stored_run import StoredRun


def headline(run: StoredRun) -> tuple[str, Tone]:
    if (grid := run.summary["grid"]) is None:
        profit = run.summary["totals"]["operator_profit"]
        verb = "loses" if profit < 0 else "earns"
        return f"The operator {verb} {run.money(abs(profit))}. No feeder was checked.", "plain"
    whole = run.timeline.hours(grid["steps"])
    if not grid["violating_steps"]:
        return f"The feeder holds: it keeps its limits for all {whole}.", "good"
    broken = run.timeline.hours(grid["violating_steps"]).split()[0]
    return f"The feeder does not hold: it is out of limits for {broken} of {whole}.", "bad"


def findings(run: StoredRun) -> Iterator[Finding]:
    for topic, text in {
        "Feeder": feeder.finding(run),
        "Grid impact": impact.finding(run),
        "Enforcement": enforcement.finding(run),
        "Money": money.finding(run),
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
        # The incentive and the carbon cost are parts of the residents' surplus.
        its_own = not account.scheme or (account.scheme == "storage" and run.uses("storage"))
        if value is not None and its_own:
            text = wording.number(value, account.digits if abs(value) < 100_000 else 0)
            unit = account.unit_in(run.spec.currency)
            yield Tile(f"totals.{account.key}", account.name, text, unit)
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
