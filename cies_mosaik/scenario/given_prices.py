"""A user's own tariff, to which the residents respond with no leader."""

import re
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from cies_mosaik.errors import InputError
from cies_mosaik.model.arrays import CARRIERS
from cies_mosaik.scenario.calendar import Calendar
from cies_mosaik.scenario.csv_table import CsvTable, read_csv_table
from cies_mosaik.scenario.fields import PATTERN_LENGTHS, FileSeries, SeriesOf
from cies_mosaik.scenario.header_units import unit_in_header
from cies_mosaik.scenario.loading import Scenario
from cies_mosaik.scenario.series import SeriesReader
from cies_mosaik.scenario.units import Quantity


def with_given_prices(scenario: Scenario, file: str | PathLike[str] | None) -> Scenario:
    """The scenario under the `price_…` columns of a CSV file, if there is one.

    A file without times is a daily pattern. A carrier that nobody sells needs no column.
    """
    if file is None:
        return scenario
    reader = SeriesReader(scenario.calendar, Path(), scenario.spec.currency)
    kind = SeriesOf(Quantity.PRICE)
    prices = np.zeros((3, scenario.calendar.steps))
    problems = []
    for row, carrier in enumerate(CARRIERS):
        try:
            table = reader.table(fspath(file))
            if (header := _price_header(table, carrier, scenario.spec.currency)) is None:
                if scenario.spec.sells(carrier):
                    raise InputError(f"{table.path} has no column 'price_{carrier}'. Add it.")
            elif table.time_column is None:
                _require_pattern(table)
                prices[row] = reader.read_pattern(fspath(file), header, kind)
            else:
                prices[row] = reader.read(FileSeries(file=fspath(file), column=header), kind)
        except InputError as error:
            problems.append(f"prices: {error}")
    if problems:
        raise InputError(*dict.fromkeys(problems))
    priced = replace(scenario, prices_file=Path(file).absolute(), given_prices=prices)
    return priced.with_warnings(_warnings(table, scenario.calendar))


def _price_header(table: CsvTable, carrier: str, currency: str) -> str | None:
    """The header that is `price_CARRIER`, alone or before a unit."""
    name = f"price_{carrier}"
    headers = [header for header in table.headers if header.casefold() == name]
    for header in [] if headers else table.headers:
        try:
            if re.match(rf"{name}[\W_]", header, re.IGNORECASE) and unit_in_header(
                header, Quantity.PRICE, currency
            ):
                headers.append(header)
        except InputError:
            headers.append(header)  # reading the column names its fault
    if len(headers) > 1:
        raise InputError(f"{table.path} has both {headers[0]!r} and {headers[1]!r}. Keep one.")
    return next(iter(headers), None)


def _require_pattern(table: CsvTable) -> None:
    for position, header in enumerate(table.headers):
        # Any other column might hold times in a form or under a name that we do not know.
        if not (
            header.casefold().startswith("price_")
            or (not header and _is_filler(table.cells(position)))
        ):
            raise InputError(
                f"{table.path} has no column of times, and column {position + 1} holds no prices. "
                "Give ISO 8601 times under the header 'time' or, for a daily pattern of 24, 48 "
                "or 96 rows, remove that column."
            )
    if len(table.rows) not in PATTERN_LENGTHS:
        raise InputError(
            f"{table.path} has {len(table.rows)} rows and no column of times. Give 24, 48 or 96 "
            "rows for a daily pattern, or add a column 'time'."
        )


def _is_filler(cells: list[str]) -> bool:
    """Whether a column is empty, or only counts the rows."""
    counters = ([str(first + row) for row in range(len(cells))] for first in (0, 1))
    return not any(cells) or cells in counters


def _warnings(table: CsvTable, calendar: Calendar) -> Iterator[str]:
    if table.time_column is None and calendar.days > 1 and len(table.rows) == calendar.steps:
        yield (
            f"prices: {table.path} has no times, so its {calendar.steps} rows are read as one "
            f"day's pattern, not as the run's {calendar.steps} steps. Add a column 'time' for that."
        )


def check_prices_file(path: Path) -> None:
    """What can be said of a tariff's file without a scenario."""
    read_csv_table(path)
