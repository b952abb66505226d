"""From the stamps of a table's rows to intervals of real time."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cies_mosaik.model.arrays import Array
from cies_mosaik.timeseries.conventions import Side
from cies_mosaik.timeseries.stamps import Stamps, dates_of
from cies_mosaik.timeseries.table import CellError
from cies_mosaik.timeseries.time_columns import TimeColumns
from cies_mosaik.timeseries.zones import DAY, HOUR, offsets_at

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

_SETTLED_RUN = 24
"""So many equal spacings in a row are a step of their own, and no gaps."""


@dataclass(frozen=True)
class Timeline:
    """Intervals in Unix time, each with the row that it comes from."""

    rows: Rows
    starts: Array
    ends: Array

    def __getitem__(self, which: Rows | Mask | slice) -> Self:
        return replace(
            self, rows=self.rows[which], starts=self.starts[which], ends=self.ends[which]
        )

    def sorted(self) -> Self:
        return self[np.lexsort((self.rows, self.starts))]

    def shifted(self, seconds: Array | float) -> Self:
        return replace(self, starts=self.starts + seconds, ends=self.ends + seconds)


def joined(*parts: Timeline) -> Timeline:
    return Timeline(
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.ends for part in parts]),
    ).sorted()


def place(
    times: TimeColumns, rows: Rows, has_value: Mask, zone: tzinfo, side: Side | None
) -> tuple[Timeline, Side]:
    """The intervals of `rows`, and which of their ends the stamps mark."""
    stamps = times.stamps
    wall, offset = stamps.wall[rows], stamps.offset[rows]
    step = _usual_spacing(wall)
    if step > 240 and (wall % 60).any():  # loggers and spreadsheets miss the minute by seconds
        wall = (wall / 60).round() * 60
        step = _usual_spacing(wall)
    lengths = _stated_lengths(stamps, rows, zone)
    if lengths is not None:
        side = "start"
    elif not step:
        raise CellError(int(rows[0]), "this is the only time. Give a row for each interval.")
    else:
        wall, side = _settle_side(times, rows, wall, step, side)
    if times.counted_seconds:
        offset = _counted_from_midnight(stamps.day[rows], stamps.clock[rows], zone)

    # An end may be written as the clock shows it then, or as the start's time plus the step.
    shifts = (0.0, step) if side == "end" and step <= HOUR else (0.0,)
    readings = [_instants(wall - shift, offset, zone, shift) for shift in shifts]
    if len(readings) > 1:
        readings.sort(key=lambda reading: -np.isfinite(np.unique(reading[1])).sum())
    kept, instants = readings[0]
    is_skipped = np.isnan(instants)
    if (wrong := is_skipped & has_value[rows[kept]]).any() or is_skipped.all():
        raise skipped_time(int(rows[kept][wrong.argmax()]), wall[kept][is_skipped][0], zone)
    kept, instants = kept[~is_skipped], instants[~is_skipped]
    if side == "end":
        starts = instants - _spaced_lengths(-instants, step)
        return Timeline(rows[kept], starts, instants).sorted(), side
    if lengths is not None:
        lengths = lengths[kept]
    else:
        lengths = _spaced_lengths(instants, step)
        is_last = instants == instants.max()
        lengths[is_last] = _last_length(wall[kept][is_last][0], lengths[is_last][0], zone)
    return Timeline(rows[kept], instants, instants + lengths).sorted(), side


def skipped_time(row: int, wall: float, zone: tzinfo) -> CellError:
    """The error for a time in the hour that the zone's clock leaves out in spring."""
    hours = offsets_at(np.array([wall]), zone)[0][0] / HOUR
    return CellError(
        row,
        f"the clock skips this time in {zone}. Set `timezone` to the file's zone: "
        f'timezone = "Etc/GMT{-hours:+.0f}" is standard time all year, or timezone = "UTC".',
    )


def _last_length(wall: float, step: float, zone: tzinfo) -> float:
    """The length of a last day or month, which has no next row to end it."""
    if step < DAY:
        return step
    if 28 * DAY <= step <= 31 * DAY + HOUR:
        days_beyond = dates_of(np.array([wall // DAY + 32]))[2][0] - 1
        step = (32 - days_beyond) * DAY
    before, after = offsets_at(np.array([wall, wall + step]), zone)[0]
    return float(step + before - after)


def _usual_spacing(times: Array) -> float:
    spacings, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return float(spacings[counts.argmax()]) if len(spacings) else 0.0


def _settle_side(
    times: TimeColumns, rows: Rows, wall: Array, step: float, side: Side | None
) -> tuple[Array, Side]:
    """Which end of its interval a stamp marks, and the times with a late 00:00 read as 24:00."""
    if side == "start" or step >= DAY:
        return wall, side or "start"
    is_midnight, advances = wall % DAY == 0, np.diff(wall, prepend=np.nan)
    is_in_order = np.mean(advances == step) > 0.8
    is_late = is_midnight & (is_in_order and bool((advances[is_midnight] == step - DAY).all()))
    wall = wall + DAY * is_late
    if side or times.counted_seconds or is_late.sum() > 1:
        return wall, "end"
    clock = times.stamps.clock[rows]
    counts_to_24 = (clock == DAY).any() and not (clock == 0).any()
    first, last = wall.min() % DAY, wall.max() % DAY
    if counts_to_24 and first:
        return wall, "end"
    begins_day_in_utc = times.stamps.offset[rows[wall.argmin()]] == first
    begins_late = first == step and not begins_day_in_utc
    if begins_late or (last == 0 and counts_to_24):
        sign = "begin one step after midnight" if last else "run up to midnight"
        raise CellError(
            int(rows[wall.argmin() if last else wall.argmax()]),
            f"the times {sign}, as if each marked the end of its interval. Set "
            'stamps = "end" if so, or else stamps = "start".',
        )
    return wall, "start"


def _counted_from_midnight(day: Array, clock: Array, zone: tzinfo) -> Array:
    """Midnight's offset for the days whose count runs to hour 23 or 25, as markets have it."""
    days, day_of = np.unique(np.nan_to_num(day), return_inverse=True)
    last = np.zeros(len(days))
    np.maximum.at(last, day_of, clock)
    first, following = (offsets_at(midnight * DAY, zone)[0] for midnight in (days, days + 1))
    is_counted = (first != following) & (last == DAY + first - following)
    offsets: Array = np.where(is_counted, first, np.nan)[day_of]
    return offsets


def _instants(wall: Array, offset: Array, zone: tzinfo, shift: float) -> tuple[Rows, Array]:
    """Positions in `wall` and their Unix times, which are NaN where the clock skips them."""
    positions, is_local = np.arange(len(wall)), np.isnan(offset)
    if not is_local.any():
        return positions, wall - offset + shift
    before, after = offsets_at(wall, zone)
    local = np.where(before < after, np.nan, before)
    repeated = np.flatnonzero(before > after)
    rises, falls = np.count_nonzero(np.diff(wall) > 0), np.count_nonzero(np.diff(wall) < 0)
    seen: dict[float, list[int]] = {}
    for position in repeated[:: 1 if rises >= falls else -1].tolist():
        seen.setdefault(wall[position], []).append(position)
    second = [position for alike in seen.values() for position in alike[1::2]]
    local[second] = after[second]
    instants = wall - np.where(is_local, local, offset) + shift
    if min(rises, falls) > len(wall) / 5:
        # With rows in no order, either may be the first: both claim both hours, and conflict.
        twice = np.array([p for ps in seen.values() if len(ps) > 1 for p in ps if is_local[p]], int)
        other = wall[twice] - (before + after - local)[twice] + shift
        return np.append(positions, twice), np.append(instants, other)
    return positions, instants


def _stated_lengths(stamps: Stamps, rows: Rows, zone: tzinfo) -> Array | None:
    """The length of each interval, if the file gives its end."""
    if (end := stamps.end) is None:
        return None
    wall = stamps.wall[rows]
    by_clock = (end.clock[rows] - wall - 1) % DAY + 1
    lengths: Array = np.where(np.isnan(end.day[rows]), by_clock, end.wall[rows] - wall)
    lengths += np.select([lengths % 60 == 59, lengths % 300 == 240], [1, 60])  # 13:00 to 13:59
    change = stamps.offset[rows] - end.offset[rows]
    is_local = np.isnan(change)
    lengths[~is_local] += change[~is_local]
    if not (is_sound := lengths > 0).any():
        return None
    ends = wall + np.where(is_sound, lengths, 0)
    change = is_local * (offsets_at(wall - 1, zone)[0] - offsets_at(ends, zone)[1])
    if np.median(lengths[is_sound]) > HOUR:
        lengths += is_local * (offsets_at(wall, zone)[0] - offsets_at(ends, zone)[0])
    elif (is_sound & (change == 0)).any():
        is_sound &= change == 0  # each source has its own way with the end at a clock change
    sound = np.flatnonzero(is_sound)
    nearest = np.searchsorted(sound, np.arange(len(rows)), side="right") - 1
    return np.asarray(lengths[sound[nearest.clip(0)]])


def _spaced_lengths(instants: Array, step: float) -> Array:
    """How long each row lasts, by the spacing of the rows around it."""
    distinct, position = np.unique(instants, return_inverse=True)
    spacings = np.append(np.diff(distinct), np.inf)
    if step >= 28 * DAY:
        lengths = np.where(np.abs(spacings - step) <= 3 * DAY + HOUR, spacings, step)
    elif step >= 3 * HOUR:  # a clock change stretches or shortens one of them
        lengths = np.where(np.abs(spacings - step) == HOUR, spacings, step)
    else:
        run = np.cumsum(np.diff(spacings, prepend=0) != 0)
        is_settled = (np.bincount(run)[run] >= _SETTLED_RUN - 1) & (spacings <= max(step, HOUR))
        settled = np.flatnonzero(is_settled)
        nearest = np.searchsorted(settled, np.arange(len(distinct)), side="right") - 1
        lengths = spacings[settled[nearest.clip(0)]] if len(settled) else np.full(len(run), step)
    return lengths[position]
