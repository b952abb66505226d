"""A user's own tariff, to which the residents respond with no leader."""

import re
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from cies_mosaik.errors import InputError
from cies_mosaik.model.arrays import CARRIERS
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.scenario.outlook import extended
from cies_mosaik.timeseries.calendar import Calendar
from cies_mosaik.timeseries.columns import is_row_counter
from cies_mosaik.timeseries.fields import PATTERN_LENGTHS, FileSeries, SeriesOf
from cies_mosaik.timeseries.header_units import unit_in_header
from cies_mosaik.timeseries.headers import UNNAMED
from cies_mosaik.timeseries.series import SeriesReader
from cies_mosaik.timeseries.series_file import SeriesFile
from cies_mosaik.timeseries.table import Table, folded
from cies_mosaik.timeseries.units import Quantity

_NO_KEYS = (
    " A tariff's file takes no keys, so let the file say it: ISO 8601 times with their offset, one"
    " row for each, and the unit in the header."
)


def with_given_prices(scenario: Scenario, path: str | PathLike[str] | None) -> Scenario:
    """The scenario under the `price_…` columns of a file, if there is one.

    A file without times is a daily pattern. A carrier that nobody sells needs no column.
    """
    if path is None:
        return scenario
    if scenario.communities:
        priced = {name: with_given_prices(own, path) for name, own in scenario.communities.items()}
        warnings = [text for own in priced.values() for text in own.warnings]
        told = replace(scenario, communities=priced, prices_file=Path(path).absolute())
        return told.with_warnings(text for text in warnings if text.startswith("prices: "))
    return _under_prices(scenario, path)


def _under_prices(scenario: Scenario, path: str | PathLike[str]) -> Scenario:
    name, calendar = fspath(path), scenario.calendar
    reader = SeriesReader(calendar, Path(), scenario.spec.currency)
    prices = np.zeros((3, scenario.outlook.steps))
    problems, warnings = [], []
    for row, carrier in enumerate(CARRIERS):
        try:
            file = reader.file(name)
            if not file.time_kinds:
                warnings += _read_as_one_day(file, calendar)
            if header := _price_header(file.table, carrier, scenario.spec.currency):
                series = FileSeries(file=name, column=header)
                kind = SeriesOf(Quantity.PRICE)
                reading = reader.read(header, series, kind)
                prices[row] = extended(
                    reader, scenario.outlook, header, series, kind, reading.values
                )
                warnings += [f"{header}: {warning}" for warning in reading.warnings]
            elif carrier in scenario.layout.sold:
                raise InputError(f"{file.table.source} has no column 'price_{carrier}'. Add it.")
        except InputError as error:
            names_a_key = re.search(r'`\w+`|\w = "', str(error))
            problems.append(f"prices: {error}{_NO_KEYS if names_a_key else ''}")
    if problems:
        raise InputError(*dict.fromkeys(problems))
    priced = replace(scenario, prices_file=Path(path).absolute(), given_prices=prices)
    return priced.with_warnings(f"prices: {warning}" for warning in warnings)


def _price_header(table: Table, carrier: str, currency: str) -> str | None:
    """The header that is `price_CARRIER`, alone or before a unit."""
    name = f"price_{carrier}"
    headers = [header for header in table.names if folded(header).partition(" #")[0] == name]
    for header in [] if headers else table.names:
        try:
            if re.match(rf"{name}[\W_]", folded(header)) and unit_in_header(
                header, Quantity.PRICE, currency
            ):
                headers.append(header)
        except InputError:
            headers.append(header)  # reading the column names its fault
    if len(headers) > 1:
        raise InputError(f"{table.source} has both {headers[0]!r} and {headers[1]!r}. Keep one.")
    return next(iter(headers), None)


def _read_as_one_day(file: SeriesFile, calendar: Calendar) -> list[str]:
    """Give the rows of a file without times those of one day. Returns any warning."""
    table = file.table
    for position, header in enumerate(table.names):
        # Any other column might hold times in a form that we do not know.
        cells = table.cells(header)
        is_filler = header.startswith(UNNAMED) and (not any(cells) or is_row_counter(cells))
        if not (folded(header).startswith("price_") or is_filler):
            raise InputError(
                f"{table.source} has no column of times, and column {position + 1} holds no "
                "prices. Give times such as 2025-01-15 13:00 or, for a daily pattern of 24, 48 "
                "or 96 rows, remove that column."
            )
    if (rows := len(table.rows)) not in PATTERN_LENGTHS:
        raise InputError(
            f"{table.source} has {rows} rows and no column of times. Give 24, 48 or 96 rows for "
            "a daily pattern, or add a column 'time'."
        )
    file.spread_over_one_day()
    if calendar.days > 1 and rows == calendar.steps:
        return [
            f"{table.source} has no times, so its {rows} rows are read as one day's pattern, not "
            f"as the run's {rows} steps. Add a column 'time' for that."
        ]
    return []


def check_prices_file(path: Path) -> None:
    """What can be said of a tariff's file without a scenario."""
    SeriesFile(path, None)
