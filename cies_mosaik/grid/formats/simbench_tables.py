"""One SimBench grid out of the CSV files that hold them all.

`simbench.get_simbench_net` parses every row and profile, and then drops nearly all. Here only the
lines that mention the grid and the profiles that it uses are parsed. simbench's own functions
then choose among those and convert them.
"""

import io
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
import simbench
from simbench.converter.format_information import get_columns, get_dtypes
from simbench.networks import extract_simbench_grids_from_csv as extraction


def read_grid(code: str) -> pp.pandapowerNet:
    """What `simbench.get_simbench_net` gives."""
    _, parameters = extraction.get_simbench_code_and_parameters(code)
    _, upper_level, _, _, _, scenario, has_switches = parameters
    if upper_level not in ("MV", "LV"):  # these take much of the files anyway
        return simbench.get_simbench_net(code)
    folder = Path(extraction.complete_data_path(scenario))
    upper, lower = extraction.get_relevant_subnets(parameters, str(folder))

    tables = _element_tables(folder, upper, lower)
    for name in simbench.csv_tablenames("profiles"):
        tables[name] = _profiles(folder, name, tables[name.removesuffix("Profile")])
    for name in simbench.csv_tablenames(["types", "cases"]):
        tables[name] = simbench.read_csv_data(str(folder), ";", name)
    extraction.filter_loadcases(tables)
    net = simbench.csv_data2pp(tables)
    if not has_switches:
        extraction.generate_no_sw_variant(net)
    return net


def _element_tables(folder: Path, upper: str, lower: list[str]) -> dict[str, pd.DataFrame]:
    near = {
        name: _rows(folder, name, {upper, *lower}) for name in simbench.csv_tablenames("elements")
    }
    switches = near["Switch"]
    nodes = pd.read_csv(folder / "Node.csv", sep=";", usecols=["id", "type"])
    auxiliary = nodes["id"][nodes["type"] == "auxiliary"]
    at_a_branch = switches["nodeA"].isin(auxiliary) | switches["nodeB"].isin(auxiliary)
    between_buses = set(switches.index[~at_a_branch])
    return {
        name: extraction._extract_csv_table_by_subnet(table, name, (upper, lower), between_buses)
        for name, table in near.items()
    }


def _rows(folder: Path, name: str, subnets: set[str]) -> pd.DataFrame:
    """The rows that mention one of the subnets, as in `MV1.101` or `MV1.101_LV1.101_Feeder2`."""
    path = folder / f"{name}.csv"
    if not path.is_file():
        return pd.DataFrame(simbench.read_csv_data(str(folder), ";", name))
    with path.open(encoding="utf-8") as lines:
        kept = [next(lines)]
        column = kept[0].rstrip().split(";").index("subnet")
        most_parts = 0
        for number, line in enumerate(lines):
            parts = line.split(";")[column].rstrip().split("_")
            # simbench counts on the first two rows and on a name of several parts, of any grid.
            if number < 2 or len(parts) > most_parts or not subnets.isdisjoint(parts):
                kept.append(line)
                most_parts = max(most_parts, len(parts))
    return pd.read_csv(io.StringIO("".join(kept)), sep=";", index_col=False, dtype=_dtypes(name))


def _profiles(folder: Path, name: str, elements: pd.DataFrame) -> pd.DataFrame:
    path = folder / f"{name}.csv"
    if not path.is_file():
        return pd.DataFrame(simbench.read_csv_data(str(folder), ";", name))[["time"]]
    suffixes = ("_pload", "_qload") if name == "LoadProfile" else ("",)
    used = {"time"} | {
        profile + end for profile in elements["profile"].dropna() for end in suffixes
    }
    return pd.read_csv(path, sep=";", usecols=lambda column: column in used, dtype=_dtypes(name))


def _dtypes(name: str) -> dict[str, Any]:
    return dict(zip(get_columns(name), get_dtypes(name), strict=True))
