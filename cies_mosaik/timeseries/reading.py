"""One series, from its file to the run's steps, with an account of what was found on the way."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from cies_mosaik.errors import InputError
from cies_mosaik.model.arrays import Array
from cies_mosaik.timeseries.calendar import QUARTER_HOUR_SECONDS, QUARTERS_PER_DAY, Calendar
from cies_mosaik.timeseries.conventions import Side
from cies_mosaik.timeseries.faults import Faults, gaps_in_words
from cies_mosaik.timeseries.fields import FileSeries
from cies_mosaik.timeseries.resampling import Samples
from cies_mosaik.timeseries.series_file import SeriesFile
from cies_mosaik.timeseries.time_columns import TimeColumns
from cies_mosaik.timeseries.timeline import Timeline, joined, place
from cies_mosaik.timeseries.typical_year import in_years_of_run, one_year
from cies_mosaik.timeseries.units import Quantity
from cies_mosaik.timeseries.values import ColumnSource, PlantSource, Source
from cies_mosaik.timeseries.zone_choice import choose_zone
from cies_mosaik.timeseries.zones import DAY

_DAY_EDGES = np.arange(QUARTERS_PER_DAY + 1.0) * QUARTER_HOUR_SECONDS
_FEWEST_OF_A_STEP = 20
_END_NOTE = re.compile(
    r"end of (?:the |each )?(?:interval|hour|period)|(?:hour|interval|period).ending"
    r"|intervall-?ende|ende (?:des|der) (?:interval|viertelstunde|messperiode)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Reading:
    values: Array
    """One for each step."""
    findings: dict[str, Any] = field(default_factory=dict)
    """For a series from a file, what was `detected` and which gaps were `filled`."""
    warnings: list[str] = field(default_factory=list)
    error: Callable[[int, str], InputError] = lambda step, message: InputError(message)
    """An error that points to where a step's value came from."""


def read_series(
    file: SeriesFile, keys: FileSeries, quantity: Quantity, calendar: Calendar, currency: str
) -> Reading:
    times, rows = file.times(keys.date_order), file.rows(keys.date_order, keys.where or {})
    kind = ColumnSource if keys.peak_kw is None else PlantSource
    source = kind(file, keys, rows, quantity, currency)
    zone, warnings = choose_zone(file.table, file.format, times, keys.timezone, calendar)
    edges = _DAY_EDGES if times.is_one_day else calendar.edges_seconds
    faults = Faults(source, times, calendar.zone, edges[0], edges[-1])

    with file.table.blaming(times.names[0]):
        timeline, side = _place(source, times, UTC if times.is_one_day else zone)
        detected = _detected(source, timeline, zone, side, faults)
        timeline = _repeated_for_run(timeline, times, keys.year, zone, calendar)
    faults.check_cover(timeline, f"{detected['from']} to {detected['to']}")
    samples = Samples(timeline, source.values(timeline))
    known = samples.known().without_repeats(keys.duplicates).around(edges[0], edges[-1])
    faults.check_overlaps(known)
    gaps = known.gaps(edges[0], edges[-1])
    if gaps and not (keys.gaps and len(known.values)):
        raise faults.gap_error(samples, gaps)

    values, origins = known.step_means(edges, keys.gaps), known.rows_at(edges[:-1])
    if times.is_one_day:
        values = calendar.spread_pattern(values.tolist(), zone)
        origins = origins[calendar.quarters_of_day(zone)[:, 0]]
    filled = [{"from": faults.label(start), "to": faults.label(end)} for start, end in gaps]
    if filled:
        warnings.append(f"{gaps_in_words(gaps)} filled ({keys.gaps}), from {filled[0]['from']} on.")
    if len(steps := detected["step_minutes"]) > 1 and max(steps) <= 60 and not times.stamps.end:
        listed = " and ".join(f"{step:g}" for step in steps)
        noun = file.table.noun
        warnings.append(f"{noun} has stretches with steps of {listed} minutes, each read so.")
    return Reading(
        values * keys.scale + keys.offset,
        {"detected": detected, "filled": filled},
        warnings + source.warnings,
        lambda step, message: file.table.error(origins[step], source.name, message),
    )


def _place(source: Source, times: TimeColumns, zone: tzinfo) -> tuple[Timeline, Side]:
    form, has_value, rows = source.file.format, source.has_value, source.rows
    if form.is_sparse and has_value[rows].any():
        rows = rows[has_value[rows]]
    side = "end" if source.name in form.ending_columns else form.side or times.side
    # A meter's reading holds at its stamp, so what it then counts starts there.
    side = "start" if source.is_cumulative else source.keys.stamps or side
    notes = " ".join(cell for row in source.table.preamble for cell in row)
    if not (side or times.stamps.end or times.counted_seconds) and _END_NOTE.search(notes):
        raise source.table.error(
            None,
            times.names[0],
            'a line above speaks of the end of an interval. Set stamps = "end" if the times mark '
            'that, or else stamps = "start".',
        )
    return place(times, rows, has_value, zone, side)


def _repeated_for_run(
    timeline: Timeline, times: TimeColumns, year: int | None, zone: tzinfo, calendar: Calendar
) -> Timeline:
    """A typical year or day, laid out over what the run needs; any other timeline as it is."""
    if times.is_one_day:
        overnight = timeline[(timeline.starts < DAY) & (timeline.ends > DAY)]
        return joined(timeline, overnight.shifted(-DAY))
    if not times.stamps.has_year:
        return in_years_of_run(timeline, zone, calendar)
    return in_years_of_run(one_year(timeline, year, zone), zone, calendar) if year else timeline


def _detected(
    source: Source, timeline: Timeline, zone: tzinfo, side: Side, faults: Faults
) -> dict[str, Any]:
    times, first, last = faults.times, timeline.starts[0], timeline.ends.max()
    period, start, end = "dated", faults.label(first), faults.label(last)
    if times.is_one_day:
        period = "typical day"
    elif not times.stamps.has_year:
        period = "typical year"
        start, end = (f"{datetime.fromtimestamp(time, zone):%d %b}" for time in (first, last - 1))
    minutes, counts = np.unique((timeline.ends - timeline.starts) / 60, return_counts=True)
    has_offsets = not np.isnan(times.stamps.offset[timeline.rows]).any()
    return {
        "format": source.file.format.name,
        **source.detected,
        "time_column": ", ".join(times.names),
        "timezone": "as each time says" if has_offsets else str(zone),
        "stamps": side,
        "step_minutes": minutes[counts >= min(counts.max(), _FEWEST_OF_A_STEP)].tolist(),
        "period": period,
        "from": start,
        "to": end,
    }
