"""Tables as CSV text in which users' names stay text, in a spreadsheet and when read back."""

import io

import pandas as pd

TEXT_COLUMNS = ("name", "building", "community")
# A spreadsheet runs a cell that starts with one of these; a leading apostrophe makes it text.
_FORMULA_START = r"^(?=[=+\-@\t\r'])"


def to_csv_text(table: pd.DataFrame) -> str:
    escaped = {
        column: table[column].astype(str).str.replace(_FORMULA_START, "'", regex=True)
        for column in TEXT_COLUMNS
        if column in table
    }
    return table.assign(**escaped).to_csv(index=False, lineterminator="\n")


def from_csv_text(text: str, timezone: str) -> pd.DataFrame:
    table = pd.read_csv(
        io.StringIO(text),
        dtype=dict.fromkeys(TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    for column in table.columns.intersection(list(TEXT_COLUMNS)):
        table[column] = table[column].str.removeprefix("'")
    if "time" in table:
        table["time"] = pd.to_datetime(table["time"], utc=True).dt.tz_convert(timezone)
    return table
