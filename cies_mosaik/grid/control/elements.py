"""The rows of a net that a stored controller acts on."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cies_mosaik.errors import InputError
from cies_mosaik.grid.control.stored import Record
from cies_mosaik.grid.engines.own_power import Positions


@contextmanager
def naming(record: Record, problems: list[str]) -> Iterator[None]:
    """Collects what is wrong with a controller, under its index and class."""
    opening = f"grid.controllers: controller {record['index']} ({record.get('kind')})"
    try:
        yield
    except InputError as error:
        problems += [f"{opening} {text}" for text in error.problems]
    except (AssertionError, LookupError, TypeError, ValueError) as error:
        problems.append(f"{opening} has figures that do not fit ({error}). Make it anew.")


def rows_of(net: Any, table: str, indices: Any) -> Positions:
    wanted = np.atleast_1d(indices)
    rows: Positions = net[table].index.get_indexer(wanted)
    if (rows < 0).any():
        raise InputError(
            f"acts on {table} {wanted[rows < 0][0]}, which the feeder lacks. Drop the controller."
        )
    return rows


def levels_of(record: Record) -> tuple[float, ...]:
    return tuple(np.atleast_1d(np.array(record["level"], dtype=float)).tolist())
