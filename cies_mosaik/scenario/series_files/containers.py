"""From a file to its cells: text, xlsx, Parquet, and text packed with zip or gzip."""

import gzip
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path, PurePosixPath
from typing import Any

from cies_mosaik.errors import InputError, suggest
from cies_mosaik.scenario.series_files.cells import Sheet, split_text
from cies_mosaik.scenario.series_files.limits import MAX_UNPACKED_BYTES, check_size
from cies_mosaik.scenario.series_files.numbers import TWO_READINGS, is_number
from cies_mosaik.scenario.series_files.weather_formats import pvgis_json_sheet
from cies_mosaik.scenario.text_files import decode, read_bytes

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".epw", ".json")
_FEWEST_NUMBERS = 12


def read_sheet(path: Path, sheet: str | None) -> tuple[str, Sheet]:
    """The kind of file, and its cells. `sheet` picks from a workbook or a zip archive."""
    content, source = read_bytes(path), str(path)
    if content.startswith(b"PK\x03\x04"):
        with _unpacking(source, "xlsx or zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(source, unpacked_bytes=sum(info.file_size for info in archive.infolist()))
            if "[Content_Types].xml" in archive.namelist():
                return "xlsx", _workbook_sheet(content, source, sheet)
            content, source = _member(archive, source, sheet)
    elif sheet is not None:
        raise InputError(f"{source} has no sheets. Leave `sheet` out.")
    elif content.startswith(b"PAR1"):
        with _unpacking(source, "Parquet"):
            return "Parquet", _parquet_sheet(content, source)
    elif content.startswith(b"\x1f\x8b"):
        with _unpacking(source, "gzip"), gzip.open(io.BytesIO(content)) as packed:
            content = packed.read(MAX_UNPACKED_BYTES + 1)
        check_size(source, unpacked_bytes=len(content))
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old or encrypted workbook. Save it as xlsx or CSV.")
    text = decode(content, source)
    if text.lstrip().startswith("{"):
        with _unpacking(source, "PVGIS's JSON"):
            return "JSON", pvgis_json_sheet(text, source)
    return "CSV", split_text(text, source)


@contextmanager
def _unpacking(source: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and other parts not read
            yield
    except (InputError, ImportError):
        raise
    except Exception as error:  # on a damaged file, the libraries raise errors of every type
        raise InputError(
            f"{source} cannot be read as {kind}: {error!r:.200}. Download it again, or save it "
            "as CSV."
        ) from error


def _choose(source: str, wanted: str | None, names: list[str], likely: list[str]) -> str:
    if wanted is not None:
        if alike := [name for name in names if name.casefold() == wanted.casefold()]:
            return alike[0]
        raise InputError(f"{source} has no sheet {wanted!r}. {suggest(wanted, names)}")
    if len(choices := likely or names) != 1:
        raise InputError(f"{source} holds several tables. Set `sheet`. {suggest('', choices)}")
    return choices[0]


def _member(archive: zipfile.ZipFile, source: str, wanted: str | None) -> tuple[bytes, str]:
    paths = [PurePosixPath(info.filename) for info in archive.infolist() if not info.is_dir()]
    names = [str(path) for path in paths if not path.name.startswith(".")]
    tables = [name for name in names if name.casefold().endswith(_TABLE_SUFFIXES)]
    if not tables:
        raise InputError(f"{source} holds no CSV or weather file. Unpack it, or save it as CSV.")
    name = _choose(source, wanted, names, tables)
    return archive.read(name), f"{source}, file {name!r}"


def _workbook_sheet(content: bytes, source: str, wanted: str | None) -> Sheet:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write a wrong size
    names = [sheet.title for sheet in book.worksheets]
    name = _choose(source, wanted, names, [name for name in names if _has_data(book[name])])
    source = f"{source}, sheet {name!r}"
    rows, lines, cells = [], [], 0
    for line, values in enumerate(book[name].iter_rows(values_only=True), start=1):
        cells += len(values)
        check_size(source, rows=line, columns=len(values), cells=cells)
        if any(row := tuple(map(_text, values))):
            rows.append(row)
            lines.append(line)
    return Sheet(source, rows, lines)


def _has_data(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=100, max_col=30, values_only=True)
    numbers = sum(is_number(_text(value)) for row in rows for value in row)
    return bool(sheet.sheet_state == "visible" and numbers >= _FEWEST_NUMBERS)


def _text(value: object) -> str:
    if isinstance(value, float):
        return re.sub(TWO_READINGS, r"\g<0>0", repr(value))  # 1.2340 can only have decimals
    if isinstance(value, datetime) and value.date() == datetime(1900, 1, 1).date():
        value = timedelta(days=1) + (value - datetime(1900, 1, 1))  # a time of day from 24:00 on
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else str(value).replace("\n", " ")


def _parquet_sheet(content: bytes, source: str) -> Sheet:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    facts = file.metadata
    check_size(
        source,
        rows=facts.num_rows,
        columns=facts.num_columns,
        cells=facts.num_rows * facts.num_columns,
        unpacked_bytes=sum(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups)),
    )
    table, columns = file.read(), []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if not pa.types.is_nested(column.type):
            is_decimal = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
            old, new = (TWO_READINGS, r"\00") if is_decimal else ("\n", " ")
            cells = pc.replace_substring_regex(column.cast(pa.string()).fill_null(""), old, new)
            header = "" if name.startswith("__index_level") else name
            columns.append([header, *cells.to_pylist()])
    rows = list(zip(*columns, strict=True))
    return Sheet(source, rows, list(range(len(rows))))
