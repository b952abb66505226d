"""The buildings' temperatures within their comfort bands."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cies_mosaik.model.arrays import Array
from cies_mosaik.report import palette, wording
from cies_mosaik.report.page import Chart, Section
from cies_mosaik.report.stored_run import IDLE_KW, StoredRun
from cies_mosaik.report.time_charts import Curve, calendar, duration, over_time

UNIT = "Temperature (°C)"


def finding(run: StoredRun) -> str:
    """Only what went wrong belongs at the top."""
    if missed := [f"“{name}”" for name, own in run.communities.items() if finding(own)]:
        return f"A building leaves its comfort band in {wording.some(missed, 5)}."
    buildings = run.summary["buildings"]
    return " ".join(
        _verdict(run, name) for name in buildings if buildings[name]["hours_outside_band"]
    )


def _verdict(run: StoredRun, name: str) -> str:
    figures = run.summary["buildings"][name]
    if not figures["hours_outside_band"]:
        return f"The building “{name}” stays within its comfort band."
    now, then = (
        wording.count(figures[key], "hour")
        for key in ("hours_outside_band", "unscheduled_hours_outside_band")
    )
    depth = f"{wording.brief(figures['kelvin_hours_outside_band'])} kelvin-hours"
    return (
        f"The building “{name}” is outside its comfort band for {now} and {depth} "
        f"(unscheduled: {then})."
    )


def section(run: StoredRun) -> Section | None:
    buildings = {str(name): rows for name, rows in run.results.buildings.groupby("building")}
    if not buildings:
        return None
    charts = [chart for name, rows in buildings.items() for chart in _charts(run, name, rows)]
    return Section("Comfort", " ".join(_verdict(run, name) for name in buildings), charts)


def _charts(run: StoredRun, name: str, rows: pd.DataFrame) -> Iterator[Chart]:
    def column(key: str) -> Array:
        return rows[key].to_numpy(float)

    curves = [
        Curve(text, column(key), style, initial=run.spec.buildings[name].initial_c)
        for text, key, style in (
            ("Planned", "planned_c", palette.PLANNED),
            ("Simulated", "simulated_c", palette.SCHEDULED),
            ("Unscheduled", "unscheduled_c", palette.UNSCHEDULED),
        )
        if rows[key].notna().any()
    ]
    title = f"Temperature in “{name}”"
    if run.timeline.is_long:
        edges = {"Lower edge": column("min_c")[0], "Upper edge": column("max_c")[0]}
        yield duration(run.timeline, title, UNIT, curves, limits=edges)
        indoor_c = rows["simulated_c"].fillna(rows["planned_c"]).to_numpy(float)
        yield calendar(run.timeline, title, UNIT, indoor_c)
    band = Curve("Comfort band", column("max_c"), palette.ALLOWED, floor=column("min_c"))
    yield over_time(run.timeline, title, UNIT, [band, *curves])
    for carrier in ("heat", "cooling"):
        planned_kw, taken_kw = (column(f"{kind}_{carrier}_kw") for kind in ("planned", "simulated"))
        if (np.abs(taken_kw - planned_kw) > IDLE_KW).any():
            supply = [
                Curve("Planned", planned_kw, palette.PLANNED),
                Curve("Simulated", taken_kw, palette.SCHEDULED),
            ]
            planned, taken = (
                wording.amount(kw.sum() * run.timeline.step_hours, "kWh", 1)
                for kw in (planned_kw, taken_kw)
            )
            note = (
                f"The thermostat departs from the plan: it takes {taken}; the plan has {planned}."
            )
            title = f"{carrier.capitalize()} for “{name}”"
            yield over_time(run.timeline, title, "Power (kW)", supply, note=note)
