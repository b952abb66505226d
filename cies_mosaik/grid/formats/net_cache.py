"""Converted nets, kept in the user's cache folder.

A net comes back exactly as it was, which `pandapower.to_json` does not promise: it rounds, and
does not tell None from NaN. A file is a zip of JSON and plain arrays, so reading it runs no code,
and the zip's checksums show any damage.
"""

import json
import os
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from numpy.typing import NDArray

FOLDER_VARIABLE = "CIES_MOSAIK_CACHE"
_FORMAT = 1
_LONG = 1000  # columns of numbers with more rows are arrays of their own

_Arrays = dict[str, NDArray[Any]]


def cached_net(key: str, build: Callable[[], pp.pandapowerNet]) -> pp.pandapowerNet:
    """The net stored under `key`, or else built and stored. A cache that fails is passed over."""
    name = f"{key}_pandapower-{pp.__version__}_pandas-{pd.__version__}_{_FORMAT}.npz"
    with suppress(Exception):  # a damaged file fails in many ways
        return _read(_folder() / name)
    net = build()
    # RuntimeError: no home folder. TypeError: a value that JSON cannot hold.
    with suppress(OSError, RuntimeError, TypeError):
        _write(_folder() / name, net)
    return net


def _folder() -> Path:
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return Path(chosen).expanduser()
    variable, usual = {
        "win32": ("LOCALAPPDATA", "AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", ".cache"))
    return Path(os.environ.get(variable) or Path.home() / usual) / "cies-mosaik"


def _write(path: Path, net: pp.pandapowerNet) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    arrays: _Arrays = {}
    text = json.dumps(_encoded(dict(net), arrays))
    arrays["net"] = np.frombuffer(text.encode(), np.uint8)
    unfinished = path.with_name(f".{uuid.uuid4().hex}.unfinished")  # workers may write at once
    try:
        with unfinished.open("xb") as file:
            np.savez(file, allow_pickle=False, **arrays)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _read(path: Path) -> pp.pandapowerNet:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    net = pp.pandapowerNet({})
    net.update(_decoded(json.loads(arrays["net"].tobytes()), arrays))
    return net


def _encoded(value: Any, arrays: _Arrays) -> Any:
    if isinstance(value, dict):
        return {"items": [[key, _encoded(member, arrays)] for key, member in value.items()]}
    if isinstance(value, pd.DataFrame):
        return {
            "index": _encoded_column(value.index, arrays),
            "columns": [_encoded_column(column, arrays) for _, column in value.items()],
        }
    return value.item() if isinstance(value, np.generic) else value


def _encoded_column(column: "pd.Series[Any] | pd.Index[Any]", arrays: _Arrays) -> dict[str, Any]:
    values: str | list[Any]
    if len(column) > _LONG and isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        values = str(len(arrays))
        arrays[values] = column.to_numpy()
    else:
        values = [None if cell is pd.NA else _encoded(cell, arrays) for cell in column.tolist()]
    return {"name": column.name, "dtype": str(column.dtype), "values": values}


def _decoded(value: Any, arrays: _Arrays) -> Any:
    if not isinstance(value, dict):
        return value
    if "items" in value:
        return {key: _decoded(member, arrays) for key, member in value["items"]}
    index = _decoded_column(value["index"], arrays)
    columns = {column["name"]: _decoded_column(column, arrays) for column in value["columns"]}
    table = pd.DataFrame(columns) if columns else pd.DataFrame(index=index.index, columns=[])
    return table.set_axis(pd.Index(index, dtype=index.dtype))


def _decoded_column(column: dict[str, Any], arrays: _Arrays) -> "pd.Series[Any]":
    values = arrays[column["values"]] if isinstance(column["values"], str) else column["values"]
    series: pd.Series[Any] = pd.Series(values, dtype=column["dtype"], name=column["name"])
    return series
