"""Where and when the feeder is strained: its map, its buses over time, and its violations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from cies_mosaik.report import wording
from cies_mosaik.report.bus_heat_map import bus_heat_map
from cies_mosaik.report.elements import MOST_NAMED_BUSES, elements_of
from cies_mosaik.report.feeder_map import feeder_map
from cies_mosaik.report.measures import MEASURES
from cies_mosaik.report.page import Chart, Section, Table
from cies_mosaik.report.stored_run import FeederTables, StoredRun

MOST_ELEMENTS = 20
MOST_DAYS = 10
_KINDS = {
    "undervoltage": "Voltage too low",
    "overvoltage": "Voltage too high",
    "overload": "Overloaded",
    "cut_off": "Cut off",
    "not_converged": "No power flow solution",
}
_BREACHES = {
    "lowest_voltage_pu": "The voltage at {name} falls to {value}",
    "highest_voltage_pu": "The voltage at {name} rises to {value}",
    "highest_line_loading_percent": "{name} is loaded to {value}",
    "highest_trafo_loading_percent": "{name} is loaded to {value}",
}


def finding(run: StoredRun) -> str:
    if (feeder := run.feeder) is None:
        return ""
    grid, limits, timeline = run.summary["grid"], feeder.limits, run.timeline
    extremes = {measure: grid[measure.key] for measure in MEASURES if grid[measure.key]}
    used = {measure: measure.used_share(at["value"], limits) for measure, at in extremes.items()}
    worst_first = sorted(used, key=lambda measure: -used[measure])
    told = [measure for measure in worst_first if used[measure] > 1]
    sentences = []
    if not grid["violating_steps"]:
        told = worst_first[:1]
    for measure in told:
        at = extremes[measure]
        what = _BREACHES[measure.key].format(
            name=at["name"], value=measure.text(at["value"], limits)
        )
        when = f"{'at' if len(run.days) == 1 else 'on'} {timeline.moment(at['time'])}"
        sentences.append(f"{what} {when}; the limit is {measure.limit_text(limits)}.")
    for key, trouble in (
        ("unconverged_steps", "The power flow has no solution for {}."),
        ("cut_off_steps", "A bus is cut off for {}."),
    ):
        if grid[key]:
            sentences.append(trouble.format(timeline.hours(grid[key])))
    return " ".join([*sentences, _extent(run, feeder.violations)])


def _extent(run: StoredRun, violations: pd.DataFrame) -> str:
    if not len(violations):
        return "Nothing comes nearer to a limit."
    kinds = violations["element"].drop_duplicates().str.extract(r"^(Bus|Line|Transformer)")[0]
    elements = [
        wording.count(how_many, str(kind).lower(), "buses" if kind == "Bus" else "")
        for kind, how_many in kinds.value_counts().sort_index().items()
    ]
    where = f" at {wording.listed(elements)}" if elements else ""
    if len(run.days) == 1:
        return f"Limits break{where}: {wording.listed(run.timeline.spells(violations['time'], 4))}."
    days = sum(bool(day["grid"]["violating_steps"]) for day in run.summary["days"])
    hour = violations["time"].drop_duplicates().dt.hour.mode()[0]
    return (
        f"Limits break{where} on {days} of {len(run.days)} days, "
        f"most often from {hour:02}:00 to {hour + 1:02}:00."
    )


def section(run: StoredRun) -> Section | None:
    if (feeder := run.feeder) is None:
        return None
    voltages = elements_of(run, feeder.buses, "vm_pu")
    wide = len(voltages.ids) > MOST_NAMED_BUSES or len(run.days) > 2
    charts = [feeder_map(run, feeder, voltages), bus_heat_map(run, feeder.limits, voltages)]
    blocks: list[Chart | Table] = [replace(chart, wide=wide) for chart in charts if chart]
    if len(feeder.violations):
        blocks.append(_violations(run, feeder.violations))
    if len(run.days) > 1:
        blocks.append(_worst_days(run, feeder))
    buses, branches = len(voltages.ids), len(feeder.branches) // len(feeder.grid)
    lead = (
        f"An AC power flow in every step, over {wording.count(buses, 'bus', 'buses')} and "
        f"{wording.count(branches, 'line or transformer', 'lines and transformers')}."
    )
    if not len(feeder.violations):
        lead += " None of them is ever out of limits."
    if charts[0] is None:
        lead += " There is no map, as the results do not hold the feeder's net."
    return Section("Feeder", lead, blocks)


def _violations(run: StoredRun, violations: pd.DataFrame) -> Table:
    excess = (violations["value"] / violations["limit"] - 1).abs().astype(float).fillna(np.inf)
    groups = violations.assign(excess=excess).groupby(["element", "kind"], sort=False)
    worst = violations.loc[groups["excess"].idxmax()].assign(excess=excess)
    # The worst of each kind come first, so that many low buses do not hide one overloaded line.
    worst = worst.sort_values("excess", ascending=False, kind="stable")
    place = worst.groupby("kind").cumcount().to_numpy()
    shown = worst.iloc[np.argsort(place, kind="stable")[:MOST_ELEMENTS]]

    def rows() -> Iterator[list[str]]:
        for _, row in shown.sort_values("kind", kind="stable").iterrows():
            times = groups.get_group((row["element"], row["kind"]))["time"]
            unit, known = "%" if row["kind"] == "overload" else "pu", pd.notna(row["value"])
            yield [
                row["name"],
                _KINDS[row["kind"]],
                wording.beside_limit(row["value"], row["limit"], unit) if known else "",
                f"{row['limit']:g} {unit}" if known else "",
                run.timeline.moment(row["time"]) if known else "",
                wording.brief(len(times) * run.timeline.step_hours),
                wording.listed(run.timeline.spells(times, 3 if len(run.days) == 1 else 1)),
            ]

    note = ""
    if len(worst) > len(shown):
        note = f"The worst {len(shown)} of {len(worst)}. violations.csv lists every step of each."
    header = ["Element", "Violation", "Worst", "Limit", "Worst at", "Hours", "When"]
    return Table("Violations", header, list(rows()), "llrrlrl", note)


def _worst_days(run: StoredRun, feeder: FeederTables) -> Table:
    measures = [measure for measure in MEASURES if run.summary["grid"][measure.key]]
    rows = []
    for index in run.worst_days[:MOST_DAYS]:
        grid = run.summary["days"][index]["grid"]
        extremes = [
            measure.text(at["value"], feeder.limits) if (at := grid[measure.key]) else ""
            for measure in measures
        ]
        hours = wording.brief(grid["violating_steps"] * run.timeline.step_hours)
        rows.append([wording.day_name(run.timeline.times[run.days[index].start]), hours, *extremes])
    header = ["Day", "Hours out of limits", *(measure.name for measure in measures)]
    note = "In the order of how far the feeder goes past a limit, or how near it comes to one."
    return Table("The worst days", header, rows, "l" + "r" * (len(header) - 1), note)
