"""What a file's rows around a clock change say of whether its clock has summer time."""

from datetime import tzinfo

import numpy as np

from cies_mosaik.model.arrays import Array
from cies_mosaik.timeseries.calendar import Calendar
from cies_mosaik.timeseries.table import Table
from cies_mosaik.timeseries.timeline import Placed, skipped_time
from cies_mosaik.timeseries.zones import DAY, HOUR, offsets_at, standard_offset, standard_zone


def clock_warnings(
    table: Table, placed: Placed, wall: Array, zone: tzinfo, calendar: Calendar, *, is_assumed: bool
) -> list[str]:
    """Warnings, or an error where the run's times depend on a clock that is in doubt.

    `wall` has the time of every row of the table, and NaN where it carries an offset.
    """
    edges, skipped = calendar.edges_seconds, placed.skipped
    standard = standard_offset(zone, calendar.start.year)
    is_in_summer = bool((offsets_at(edges[:-1] + standard, zone)[1] != standard).any())
    own = wall[placed.timeline.rows]
    own = own[~np.isnan(own)]
    before, after = offsets_at(own, zone)
    twice = np.sort(own[before > after])
    repeats_an_hour = bool((np.diff(twice) == 0).any())
    if len(skipped):
        is_in_doubt = is_assumed and not (placed.are_fillers or repeats_an_hour)
        if is_in_doubt and is_in_summer:
            raise skipped_time(int(skipped[0]), zone, calendar.start.year)
        is_near = (wall[skipped] > edges[0] + standard - HOUR) & (
            wall[skipped] < edges[-1] + standard
        )
        if is_in_doubt or is_near.any():
            row = skipped[is_near.argmax()]
            return [
                f"the clock in {zone} skips the time of {table.place(row)}, so that hour's values "
                "are left out."
                + (" If the times are in UTC, set `timezone`." if is_in_doubt else "")
            ]
    elif (
        is_assumed and is_in_summer and len(twice) and not (repeats_an_hour or placed.is_irregular)
    ):
        if (
            own.min() < twice[0] - HOUR
            and twice[0] + 2 * HOUR < own.max()
            and placed.step < DAY / 12
        ):
            return [
                f"{table.noun} does not repeat the hour that the clock in {zone} repeats in "
                f'autumn. If it has no summer time, set timezone = "{standard_zone(standard)}"; '
                f'or else timezone = "{zone}".'
            ]
    return []
