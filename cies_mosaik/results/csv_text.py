"""Tables as CSV text in which users' names stay text, in a spreadsheet and when read back."""

import csv
import io
from pathlib import Path
from typing import Literal

import pandas as pd

TEXT_COLUMNS = ("name", "building", "community", "group", "device", "type", "owner")
# A spreadsheet runs a cell that starts with one of these; a leading apostrophe makes it text.
_FORMULA_STARTS = tuple("=+-@\t\r'")


def escaped(text: str) -> str:
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def to_csv_text(table: pd.DataFrame) -> str:
    texts = {
        column: table[column].astype(str).map(escaped, na_action="ignore")
        for column in TEXT_COLUMNS
        if column in table
    }
    # csv may leave a lone "\r" unquoted, and it would end the row when read.
    names = set(table.columns).union(*texts.values())
    has_return = any("\r" in str(name) for name in names)
    quoting: Literal[0, 2] = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
    return table.assign(**texts).to_csv(index=False, lineterminator="\n", quoting=quoting)


def from_csv_text(text: str, timezone: str) -> pd.DataFrame:
    return read_csv(io.StringIO(text), timezone)


def read_csv(source: Path | io.StringIO, timezone: str) -> pd.DataFrame:
    """Times and names repeat in every row of a long table, so each is converted only once."""
    table = pd.read_csv(
        source,
        dtype=dict.fromkeys(("time", *TEXT_COLUMNS), "category"),
        encoding="utf-8-sig",
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    for column in table.columns.intersection(list(TEXT_COLUMNS)):
        table[column] = table[column].map(_unescaped, na_action="ignore").astype(object)
    if "time" in table:
        stamps = table["time"].cat
        times = pd.to_datetime(stamps.categories, utc=True).tz_convert(timezone)
        table["time"] = pd.Series(times).reindex(stamps.codes).array
    return table


def _unescaped(name: str) -> str:
    return name.removeprefix("'")
