"""One day as it is stored: its figures, its rows of each table, and what the next day needs."""

from typing import Any

import pandas as pd

from cies_mosaik.model.accounts import plain
from cies_mosaik.planning import Plans
from cies_mosaik.planning.assessment import Assessment
from cies_mosaik.results.csv_text import to_csv_text
from cies_mosaik.results.draws import draws_table
from cies_mosaik.results.fragility import variants_table
from cies_mosaik.results.summary import (
    Summary,
    summarise_buildings,
    summarise_communities,
    summarise_grid,
    with_welfare,
)
from cies_mosaik.results.tables import Observed, grid_tables, plan_tables, risk_table
from cies_mosaik.timeseries.calendar import Calendar


def day_record(
    calendar: Calendar, day_index: int, plans: Plans, observed: Observed, assessment: Assessment
) -> dict[str, Any]:
    times = [time.isoformat() for time in calendar.times[calendar.steps_of(day_index)]]
    summary, tables = _communities(times, calendar.step_hours, plans, observed, assessment)
    for suffix, states, kept in (
        ("", observed.grid, ("grid", "violations", "buses", "lines", "transformers")),
        ("_unscheduled", observed.unscheduled_grid, ("grid", "violations")),
        ("_actual", assessment.actual_grid, ("grid", "violations")),
    ):
        summary[f"grid{suffix}"] = None
        if states:
            feeder = grid_tables(times, states)
            tables |= {name + suffix: feeder[name] for name in kept}
            figures = summarise_grid(feeder, calendar.step_hours)
            summary[f"grid{suffix}"] = figures | {"engine": states[0]["engine"]}
    if any(plan["variants"] for plan in plans.values()):
        tables["variants"] = variants_table(plans, assessment)
    if assessment.drawn:
        tables["draws"] = draws_table(assessment)
    if assessment.risk:
        tables["risk"] = risk_table(times, assessment.risk.violations)
    return {
        "summary": summary,
        "tables": {name: to_csv_text(table) for name, table in tables.items()},
        "carried": _carried(plans, observed),
    }


def _communities(
    times: list[str], step_hours: float, plans: Plans, observed: Observed, assessment: Assessment
) -> tuple[Summary, dict[str, pd.DataFrame]]:
    summaries, tables = {}, {}
    for name, plan in plans.items():
        tables[name] = plan_tables(times, plan, observed.buildings.get(name, {}))
        actual = assessment.actual.get(name)
        summaries[name] = {
            **plan["summary"],
            "actual_totals": with_welfare(plain(actual)) if actual else None,
            "buildings": summarise_buildings(tables[name]["buildings"], step_hours),
        }
    if "" in plans:
        return summaries[""], tables[""]
    for name, own in tables.items():
        for rows in own.values():
            rows.insert(1, "community", name)
    joined = {}
    for table in dict.fromkeys(table for own in tables.values() for table in own):
        parts = [own[table] for own in tables.values() if table in own]
        columns = list(dict.fromkeys(column for part in parts for column in part))
        # pandas warns of a column that is empty in one part, as `stored_kwh` is without a store.
        filled = [part.dropna(axis=1, how="all") for part in parts if len(part)]
        joined[table] = pd.concat(filled or parts[:1]).reindex(columns=columns)
    return summarise_communities(summaries), joined


def _carried(plans: Plans, observed: Observed) -> dict[str, Any]:
    """Each community's state at midnight, to the last digit."""
    return {
        community: {
            **plan["carried"],
            "simulated": {
                name: steps[-1] for name, steps in observed.buildings.get(community, {}).items()
            },
        }
        for community, plan in plans.items()
    }
