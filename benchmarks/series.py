"""How long series take to read: one year and ten years of quarter-hours, in several dialects.

Times are CPU seconds for `load_scenario`, without imports; the run spans the whole file. The exit
status is 1 if ten years of any dialect but the workbook take 3 s or more.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import tomli_w

import cies_mosaik

TARGET_SECONDS = 3
START, ZONE = "2015-01-01", "Europe/Berlin"
CARRIERS = ("electricity", "heat", "cooling")
Writer = Callable[[pd.DataFrame, Path], None]


def iso_csv(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path)


def parquet(table: pd.DataFrame, path: Path) -> None:
    table.to_parquet(path)


def xlsx(table: pd.DataFrame, path: Path) -> None:
    with path.open("wb") as file:
        table.tz_convert(None).rename_axis("time (UTC)").to_excel(file, engine="openpyxl")


def wall_clock(table: pd.DataFrame, minutes_later: int, form: str) -> pd.Index:
    times = pd.DatetimeIndex(table.index) + pd.Timedelta(minutes=minutes_later)
    return times.tz_localize(None).strftime(form)


def smard(table: pd.DataFrame, path: Path) -> None:
    ends = [wall_clock(table, minutes, "%d.%m.%Y %H:%M") for minutes in (0, 15)]
    german = table.add_suffix(" [MWh]").set_index(ends).rename_axis(["Datum von", "Datum bis"])
    german.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig")


def entsoe(table: pd.DataFrame, path: Path) -> None:
    start, end = (wall_clock(table, minutes, "%d/%m/%Y %H:%M:%S") for minutes in (0, 15))
    table.set_index(start + " - " + end).rename_axis("MTU (CET/CEST)").to_csv(path, quoting=1)


def american(table: pd.DataFrame, path: Path) -> None:
    columns = [wall_clock(table, 0, form) for form in ("%m/%d/%Y", "%I:%M %p")]
    table.set_index(columns).rename_axis(["Date", "Time"]).to_csv(path, sep="\t", encoding="utf-16")


def seconds_to_load(file: Path, days: int, carriers: tuple[str, ...]) -> float:
    demand = {
        carrier: {"base_kw": {"file": file.name, "column": carrier}, "omega": 1, "delta": 0.01}
        for carrier in carriers
    }
    document = {
        "time": {"start": START, "timezone": ZONE, "days": days, "step_minutes": 15},
        "tariff": {"grid_buy": 0.3, "feed_in": 0.1},
        "demand": demand,
    }
    path = file.with_suffix(".toml")
    path.write_text(tomli_w.dumps(document), "utf-8")
    started = time.process_time()
    cies_mosaik.load_scenario(path)
    return time.process_time() - started


def measure(write: Writer, years: int, folder: Path) -> tuple[float, float]:
    """The seconds for one series, and for three from the same file."""
    times = pd.date_range(START, f"{2015 + years}-01-01", freq="15min", tz=ZONE, inclusive="left")
    loads = np.random.default_rng(0).uniform(1, 20, (len(times), 3)).round(2)
    file, days = folder / "loads", (times[-1].date() - times[0].date()).days + 1
    write(pd.DataFrame(loads, times, CARRIERS), file)
    return seconds_to_load(file, days, CARRIERS[:1]), seconds_to_load(file, days, CARRIERS)


def main() -> int:
    print(
        "| Dialect | 1 year | 10 years | Ratio | 3 series of one file over 1 |\n" + "|---" * 5 + "|"
    )
    slowest = 0.0
    with TemporaryDirectory() as folder:
        measure(parquet, 1, Path(folder))  # imports
        for write in (iso_csv, smard, entsoe, american, parquet, xlsx):
            (short, _), (long, shared) = (measure(write, years, Path(folder)) for years in (1, 10))
            print(
                f"| {write.__name__} | {short:.2f} s | {long:.2f} s | {long / short:.1f} "
                f"| {shared / long:.1f} |"
            )
            slowest = slowest if write is xlsx else max(slowest, long)
    return int(slowest >= TARGET_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
