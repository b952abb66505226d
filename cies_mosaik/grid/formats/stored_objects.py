"""The Python objects in pandapower's files, vetted before pandapower sees them.

pandapower imports whatever module a file names. Here each object is kept because it is plain
data, or described as such if it is a controller, or left out because a power flow does not use it,
or else the file is refused.
"""

import json
import re
from typing import Any

from cies_mosaik.errors import InputError
from cies_mosaik.grid.control.stored import PACKAGE, described_in_file

_TABLES = "DataFrame|Series"
# For each module, a pattern of the classes that pandapower may build.
_KEPT = {
    "builtins": "tuple|set|frozenset|complex",
    "numpy": r"array|bool_?|str_|(u?int|float|complex)\d+",
    "pandas": _TABLES,
    "pandas.core.frame": _TABLES,
    "pandas.core.series": _TABLES,
    "pandapower.auxiliary": "pandapowerNet",
    "pandapower.control.util.characteristic": "(Spline|LogSpline)?Characteristic",
}
_LEFT_OUT = re.compile(
    r"(pandapower\.(control|timeseries|protection|converter\.cim)|networkx|shapely)(\.|$)"
)
# What an object that is left out may name besides, as it is never built.
_PARTS = re.compile(r"(builtins|numpy|pandas|pandapower)(\.|$)")
_NOT_JSON = "holds a table that is not JSON. Save it with pandapower.to_json."


def vetted(value: Any, *, left_out: bool = False) -> Any:
    """A JSON value with only such objects as are safe to build, in nested JSON texts too."""
    if isinstance(value, list):
        return [vetted(member, left_out=left_out) for member in value]
    if isinstance(value, str):
        return _vetted_text(value, left_out)
    if not isinstance(value, dict):
        return value
    if "_module" in value:
        return _vetted_object(value, left_out)
    return {key: vetted(member, left_out=left_out) for key, member in value.items()}


def _vetted_text(text: str, left_out: bool) -> str:
    could_name_a_module = "_module" in text or "\\u" in text
    if not (could_name_a_module and text.lstrip().startswith(("{", "["))):
        return text
    try:
        content = json.loads(text)
        # pandas skips half a surrogate pair, and so would read other keys than we do.
        json.dumps(content, ensure_ascii=False).encode()
    except (json.JSONDecodeError, UnicodeEncodeError):
        raise InputError(_NOT_JSON) from None
    return json.dumps(vetted(content, left_out=left_out))


def _vetted_object(stored: dict[str, Any], left_out: bool) -> Any:
    module, kind = str(stored["_module"]), str(stored.get("_class"))
    if (module, kind) == ("geopandas.geodataframe", "GeoDataFrame"):
        return vetted(_plain_table(stored), left_out=left_out)
    if module.partition(".")[0] == "pandas" and kind.endswith("Index"):
        return vetted(stored.get("_object"), left_out=left_out)  # some of its classes are gone

    is_kept = module in _KEPT and re.fullmatch(_KEPT[module], kind)
    if not (is_kept or _LEFT_OUT.match(module) or (left_out and _PARTS.match(module))):
        raise InputError(
            f"names the module {module!r} (for {kind!r}), which reading it would import. If you "
            "trust the file, open it yourself and save it without that object."
        )
    # pandas would take any other text for the path of a file that we have not seen.
    if re.fullmatch(_TABLES, kind) and str(stored.get("_object")).lstrip()[:1] not in ("{", "["):
        raise InputError(_NOT_JSON)
    content = {key: vetted(part, left_out=left_out or not is_kept) for key, part in stored.items()}
    if module.startswith(PACKAGE) and not left_out:
        return described_in_file(stored)
    return content if is_kept else None


def _plain_table(stored: dict[str, Any]) -> dict[str, Any]:
    """A GeoDataFrame as a table with pandapower's columns for coordinates."""
    rows = {}
    for feature in json.loads(stored["_object"])["features"]:
        shape = feature.get("geometry") or {}
        row = rows[int(feature["id"])] = feature["properties"]
        if shape.get("type") == "Point":
            row["x"], row["y"] = shape["coordinates"][:2]
        elif shape.get("type") == "LineString":
            row["coords"] = shape["coordinates"]
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    data = [[row.get(column) for column in columns] for row in rows.values()]
    return {
        "_module": "pandas",
        "_class": "DataFrame",
        "_object": json.dumps({"columns": columns, "index": list(rows), "data": data}),
        "orient": "split",
        "dtype": False,
    }
