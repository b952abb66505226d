"""Which rows of a table are wanted, and whether they fit under its headers."""

from collections.abc import Mapping

import numpy as np

from cies_mosaik.errors import suggest
from cies_mosaik.timeseries.headers import surplus_cells
from cies_mosaik.timeseries.table import Table, folded
from cies_mosaik.timeseries.timeline import Mask, Rows


def matching(table: Table, is_wanted: Mask, where: Mapping[str, str | int]) -> Mask:
    """Those of the wanted rows that match `where`. It is an error if none does."""
    for header, wanted in where.items():
        name = table.find(header, table.names)
        cells = table.cells(name)
        labels = dict.fromkeys(cells[row] for row in np.flatnonzero(is_wanted))
        alike = {label for label in labels if folded(label) == folded(str(wanted))}
        if not alike:
            remedy = suggest(str(wanted), list(labels)[:1000])
            raise table.error(None, name, f"no row has {wanted!r} here. {remedy}")
        is_wanted = is_wanted & np.array([cell in alike for cell in cells])
    return is_wanted


def check_widths(table: Table, rows: Rows) -> None:
    width = len(table.names)
    if max(map(len, table.rows)) > width:
        for row in rows.tolist():
            if "".join(table.rows[row][width:]).strip():
                raise table.error(row, None, surplus_cells(table.rows[row], table))
