"""Seeded properties: any dialect reads back, and no damage ends in anything but a message."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from cies_mosaik import InputError
from tests.timeseries import samples
from tests.timeseries.samples import AIR, LOAD, PRICE, PV, expected, read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "gbk")
DATES = (
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%Y/%m/%d",
    "%d-%b-%Y",
    "%b %d, %Y",
    "%Y%m%d",
)
CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%H:%M:%S.000")
CHANGES = {
    "Europe/Berlin": ("2024-03-30", "2024-10-26"),
    "America/New_York": ("2021-03-13", "2021-11-06"),
    "Australia/Sydney": ("2024-04-06", "2024-10-05"),
    "Asia/Kolkata": ("2024-02-28", "2024-12-30"),
}


def save(rows, rng, delimiter, encoding):
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(rows)
    return rng.choice([str, str.upper, str.lower])(text.getvalue()).encode(encoding)


def time_cells(rng, step):
    """Headers, and the cells for an interval that starts at a time."""
    date, clock = rng.choice(DATES), rng.choice(CLOCKS)
    both = f"{date} {clock}"

    def ending(t):
        return "24:00" if (t + step).day != t.day else f"{t + step:%H:%M}"

    def serial(t):
        return (t.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)

    return rng.choice(
        [
            (["time"], lambda t: [f"{t:{both}}"]),
            (["Date", "Time"], lambda t: [f"{t:{date}}", f"{t:{clock}}"]),
            (["period"], lambda t: [f"{t:{both}} - {t + step:{both}}"]),
            (["von", "bis"], lambda t: [f"{t:{both}}", f"{t + step:{both}}"]),
            (["Day", "Slot"], lambda t: [f"{t:{date}}", f"{t:%H:%M}-{t + step:%H:%M}"]),
            (["interval end"], lambda t: [f"{t + step:{both}}"]),
            (["time"], lambda t: [f"{t:{date}} {ending(t)}"]),
            ([""], lambda t: [t.isoformat()]),
            (["time_utc"], lambda t: [f"{t.tz_convert('UTC'):{both}}"]),
            (["timestamp"], lambda t: [int(t.timestamp())]),
            (["Datum"], lambda t: [f"{serial(t):.6f}"]),
            (["year", "month", "day", "hour", "minute"], lambda t: t.timetuple()[:5]),
        ]
    ), "mdy" if date.startswith("%m") else "dmy"


@pytest.mark.parametrize("seed", range(120))
def test_a_series_in_a_random_dialect_reads_back(tmp_path, seed):
    rng = random.Random(seed)
    zone = rng.choice(list(CHANGES))
    first, step = rng.choice(CHANGES[zone]), pd.Timedelta(minutes=rng.choice([15, 30, 60]))
    times = samples.starts(zone, step, first, pd.Timestamp(first) + pd.Timedelta(days=3))
    numbers = [rng.randrange(100, 10**7) / 100 for _ in times]
    hours = step / samples.HOUR
    unit, kw = rng.choice(
        [("W", 1e-3), ("kW", 1), ("MW", 1e3), ("kWh", 1 / hours), ("Wh", 1e-3 / hours)]
    )
    marks = rng.choice([",.", ".,", " ,", "'."])
    form = rng.choice([",.2f", ".2f"])
    (headers, cells), order = time_cells(rng, step)
    encoding = rng.choice(ENCODINGS)
    name = {"gbk": "负荷", "cp1252": "Wärme"}.get(encoding, "load")

    rows = [
        [*cells(t), format(number, form).translate(str.maketrans(",.", marks))]
        for t, number in zip(times, numbers, strict=True)
    ][:: rng.choice([1, -1])]
    for _ in range(rng.randrange(3)):
        rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(rows[0])]))
    title = rng.choice([[], [["Site 7"]], [["Export", "2024-12-01 10:00"], ["Meter", "4711"], []]])
    footer = rng.choice([[], [["Total", *[""] * (len(headers) - 1), "12"]], [[], ["72 rows"]]])
    table = [*title, [*headers, f"{name} [{unit}]"], *rows, *footer]
    content = save(table, rng, rng.choice(",;\t"), encoding)

    run = {"start": first, "zone": zone, "time.step_minutes": 15}
    try:
        values = read(tmp_path, content, run=run)
    except InputError as error:
        if "date_order = " not in str(error):
            raise
        values = read(tmp_path, content, run=run, date_order=order)
    assert values == pytest.approx(np.repeat(numbers, int(hours * 4)) * kw)


SAMPLES = [
    (samples.entsoe_prices, ",", PRICE, {}, 1e-3),
    (samples.entsoe_load, ",", LOAD, {}, 1e3),
    (samples.smard_prices, ";", PRICE, {"column": "Deutschland/Luxemburg"}, 1e-3),
    (samples.smard_load, ";", LOAD, {"column": "grid load"}, 4e5),
    (samples.pjm, ",", PRICE, {"unit": "EUR/MWh", "where": {"pnode_name": "PJM-RTO"}}, 1e-3),
    (samples.epw, ",", AIR, {}, 1),
    (samples.tmy3, ",", AIR, {}, 1),
    (samples.pvgis_tmy, ",", AIR, {}, 1),
    (samples.pvgis_hourly, ",", PV, {}, 1e-3),
    (samples.dwd, ",", AIR, {}, 1),
    (samples.open_meteo, ",", AIR, {}, 1),
    (samples.energyplus, ",", LOAD, {"column": "Electricity:Facility"}, 1),
    (samples.mosaik_csv, ",", LOAD, {"column": "P"}, 1e3),
]


@pytest.mark.parametrize(("make", "delimiter", "key", "keys", "factor"), SAMPLES)
def test_a_sample_saved_again_gives_the_same_numbers(tmp_path, make, delimiter, key, keys, factor):
    rng = random.Random(make.__name__)
    for other, encoding in zip(",;\t", ("utf-16", "cp1252", "utf-8-sig"), strict=True):
        rows = list(csv.reader(make().lstrip("\ufeff").splitlines(), delimiter=delimiter))
        if make is samples.dwd:
            rows = [" ".join(row).split() for row in rows]
        rows.insert(rng.randrange(len(rows)), [])
        content = save([["Our copy"], *rows], rng, other, encoding)
        assert read(tmp_path, content, key, **keys) == pytest.approx(expected() * factor)


JUNK = b'"|,|;|\n|\0|\xff|-|:|.| |999999999999|1e999|nan|24:00|\n\n1\n'.split(b"|")


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 3, 20])):
        start = int(len(content) * rng.random() ** 3)  # mostly near the header
        length = rng.choice([0, 1, 1, 5, 50, 10**6 if rng.random() < 0.2 else 2])
        content[start : start + length] = rng.choice([b"", rng.randbytes(2), *JUNK])
    return bytes(content)


@pytest.mark.parametrize(
    ("make", "key", "keys"),
    [
        *((make, key, keys) for make, _, key, keys, _ in SAMPLES),
        (samples.dwd, PV, {"peak_kw": 1, "tilt_deg": 30, "azimuth_deg": 180}),
        (samples.pvgis_json, AIR, {}),
        (samples.points_96, LOAD, {"timezone": "Asia/Shanghai"}),
        (samples.meter, LOAD, {"gaps": "interpolate", "duplicates": "mean"}),
        (samples.meter_readings, LOAD, {"unit": "cumulative kWh", "year": 2024}),
        (lambda: samples.lines("hour,kW", *(f"{n},{n}" for n in range(24))), LOAD, {}),
        (lambda: pd.DataFrame({"a": 1}, samples.starts("UTC")).to_parquet(), LOAD, {}),
    ],
)
def test_a_damaged_file_gives_numbers_or_a_message(tmp_path, make, key, keys):
    content = make()
    content = content if isinstance(content, bytes) else content.encode()
    rng = random.Random(len(content))
    for _ in range(20):
        try:
            outcome = read(tmp_path, damaged(content, rng), key, **keys)
        except InputError as error:
            outcome = str(error)
        if isinstance(outcome, str):
            assert str(tmp_path / "s") in outcome
        else:
            assert np.isfinite(outcome).sum() == 73
