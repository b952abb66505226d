"""The report of one run: the answer, then the evidence."""

from cies_mosaik.report import answer, wording
from cies_mosaik.report.page import Page
from cies_mosaik.report.sections import (
    carbon,
    comfort,
    energy,
    enforcement,
    feeder,
    impact,
    method,
    money,
    peak,
    prices,
)
from cies_mosaik.report.stored_run import StoredRun

SECTIONS = (impact, enforcement, feeder, prices, energy, peak, money, carbon, comfort, method)
MOST_WARNINGS = 8


def page_of(run: StoredRun) -> Page:
    headline, tone = answer.headline(run)
    return Page(
        name=run.summary["name"],
        scope=scope(run),
        headline=headline,
        tone=tone,
        alert=alert(run),
        findings=list(answer.findings(run)),
        tiles=list(answer.tiles(run)),
        warnings=warnings([run]),
        views=[window.caption for window in run.timeline.windows if window.caption],
        sections=[section for module in SECTIONS if (section := module.section(run))],
    )


def scope(run: StoredRun) -> str:
    time = run.spec.time
    return f"{run.timeline.period} ({time.timezone}), in steps of {time.step_minutes} minutes"


def alert(run: StoredRun) -> str:
    if run.results.complete:
        return ""
    return (
        f"This run is incomplete: every figure covers only {len(run.days)} of its "
        f"{run.spec.time.days} days. Why it stopped: {run.summary['stopped_because']}"
    )


def warnings(runs: list[StoredRun]) -> list[str]:
    parts = [part for run in runs for part in (run.summary, *run.summary["days"])]
    every = list(dict.fromkeys(warning for part in parts for warning in part["warnings"]))
    if (rest := len(every) - MOST_WARNINGS) > 0:
        return [*every[:MOST_WARNINGS], f"summary.json has {wording.count(rest, 'more warning')}."]
    return every
