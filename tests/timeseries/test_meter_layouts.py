"""Sums, totals, blocks and JSON layouts in which a plausible reading is the wrong one."""
# ruff: noqa: E501 (a table with one case to a line)

import json

import numpy as np
import pandas as pd
import pytest

from tests.support import problems_of
from tests.timeseries.samples import HOUR, LOAD, PRICE, QUARTER, lines, load, read
from tests.timeseries.test_look_alikes import (
    AUTUMN,
    SUMMER,
    WINTER,
    around,
    followed,
    kw,
    nem12,
    on,
    on_change,
    remedies,
    right,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HOURS, RUN = around(AUTUMN, "h"), on(AUTUMN)
DAYS = {date: around(date.date(), "h", before=0, after=1) for date in around(AUTUMN, "D")}
RIGHT = pytest.approx(right(AUTUMN))


def loaded(folder, text, **keys):
    (folder / "s").write_text(text, "utf-8")
    return load(folder, {"file": "s", **keys}, **RUN)


def test_a_low_register_that_seldom_moves(tmp_path):
    rows = (f"{t},{40 + 3 * (n > 30) + 2 * (n > 31)}" for n, t in enumerate(HOURS))
    values, _ = followed(tmp_path, lines("time,Energie (kWh)", *rows), run=RUN)
    assert values == pytest.approx([0] * 6 + [3, 2] + [0] * 17)


def test_a_load_that_creeps_up_each_day_is_no_register(tmp_path):
    text = lines("time,kWh", *(f"{t},{500 + t.hour / 2}" for t in around(WINTER, "h")))
    assert read(tmp_path, text, run=on(WINTER)) == pytest.approx(500 + np.arange(24) / 2)


def test_a_register_beside_ranges(tmp_path):
    counts = 512 + np.cumsum(list(map(kw, HOURS)))
    rows = (f"{t};{t + HOUR};{count}" for t, count in zip(HOURS, counts, strict=True))
    text, unit = lines("von;bis;Stand", *rows), "cumulative kWh"
    assert 'stamps = "end"' in loaded(tmp_path, text, unit=unit).findings[LOAD]["assumed"][0]
    assert read(tmp_path, text, run=RUN, unit=unit, stamps="end") == RIGHT


@pytest.mark.parametrize("factor", [1, 0.3])
def test_a_running_sum_does_not_shift_the_times(tmp_path, factor):
    frame = pd.DataFrame({"load kWh": list(map(kw, HOURS))}, HOURS)
    frame["so far"] = (frame["load kWh"].cumsum() * factor).round(2)
    assert read(tmp_path, frame.to_csv(), run=RUN, column="load") == RIGHT


@pytest.mark.parametrize("header", ["Sluttid", "Tot", "Loppuaika", "Data do", "Fim"])
def test_headers_that_say_end(tmp_path, header):
    text = lines(f"{header};kW", *(f"{t};{kw(t - HOUR)}" for t in HOURS))
    assert read(tmp_path, text, run=RUN) == RIGHT


@pytest.mark.parametrize("price", ["price_aud_mwh", "Spot ($/MWh)"])
def test_australias_market_is_known_by_its_regions(tmp_path, price):
    rows = (f"{t + HOUR:%Y-%m-%d %H:%M},NSW1,{kw(t)}" for t in around(WINTER, "h", "Etc/GMT-10"))
    run = on(WINTER, "Australia/Sydney") | {"currency": "AUD"}
    values = read(tmp_path, lines(f"settlementdate,region,{price}", *rows), PRICE, run)
    assert values == pytest.approx(right(WINTER, "Australia/Sydney") / 1000)


def test_intervals_counted_within_hours(tmp_path):
    rows = (f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{kw(t)}" for t in around(AUTUMN))
    text = lines("DeliveryDate,DeliveryHour,DeliveryInterval,kW", *rows)
    assert read(tmp_path, text, run=RUN) == RIGHT


def test_the_remedy_for_hours_under_an_unknown_header(tmp_path):
    rows = [
        f"{t:%Y-%m-%d},{n},{kw(t)}" for own in DAYS.values() for n, t in enumerate(own, start=1)
    ]
    (problem,) = problems_of(read, tmp_path, lines("Data,Godzina,kW", *rows), run=RUN, column="kW")
    assert "If 'Godzina' counts the hours or periods of a day, name it `period`" in problem
    scenario = loaded(tmp_path, lines("Data,period,kW", *rows))
    assert (scenario.series[LOAD], list(scenario.warnings)) == (RIGHT, [])


@pytest.mark.parametrize(
    "shares",
    [
        lambda t: {"A": t.hour < 7, "B": t.hour >= 7},
        lambda _: {"HT": 0.25, "NT": 0.75},
        lambda _: {"Day": 0.25, "Night": 0.75, "All": 1},
        lambda _: {"Einspeisung": 0.1, "Netz": 1},
    ],
)
def test_the_remedy_for_rows_of_one_time_gives_the_whole_load(tmp_path, shares):
    rows = (f"{t},{label},{kw(t) * share}" for t in HOURS for label, share in shares(t).items())
    assert followed(tmp_path, lines("time,kind,kWh", *rows), run=RUN)[0] == RIGHT


def test_prices_of_two_tariffs_are_not_added(tmp_path):
    rows = (f"{t},{label},{price}" for t in HOURS for label, price in (("HT", 0.3), ("NT", 0.2)))
    assert remedies(tmp_path, lines("time,kind,price", *rows), PRICE, RUN) == [{"where": {"kind": "HT"}}]  # fmt: skip


def test_the_remedy_for_a_part_that_runs_only_at_night(tmp_path):
    rows = [f"{t},house,{kw(t) - (t.hour < 6)}" for t in HOURS]
    text = lines("time,circuit,kW", *rows, *(f"{t},boiler,1" for t in HOURS if t.hour < 6))
    values, keys = followed(tmp_path, text, run=RUN, where={"circuit": ["house", "boiler"]})
    assert values == RIGHT
    assert "counts as 0 at 54 of" in loaded(tmp_path, text, **keys).warnings[0]


def test_parts_with_different_steps_are_added(tmp_path):
    zone = "Australia/Brisbane"
    text = nem12(SUMMER, 5, channels=["E1"]) + nem12(SUMMER, 30, channels=["E2"])
    values = read(tmp_path, text, run=on(SUMMER, zone), column=["E1", "E2"], offset=1)
    assert values == pytest.approx(2 * right(SUMMER, zone) + 1)
    rows = (f"{t},{'' if t.minute else kw(t) - 1},1000" for t in around(AUTUMN))
    assert read(tmp_path, lines("time,A [kW],B [W]", *rows), run=RUN, column=["A", "B"]) == RIGHT


def test_sensors_at_irregular_times_are_added(tmp_path):
    (house, one), (car, other) = on_change(SUMMER, seed=2), on_change(SUMMER, seed=3)
    text = pd.concat({"house": house, "car": car}, names=["entity_id", "time"]).to_csv()
    values = read(tmp_path, text, run=on(SUMMER), where={"entity_id": ["house", "car"]})
    assert values == pytest.approx(np.add(one, other))


def test_a_direction_beside_one_row_for_each_time_picks_no_rows(tmp_path):
    rows = (f"{t},{kw(t)},{'import' if t.hour < 12 else 'export'}" for t in HOURS)
    scenario = loaded(tmp_path, lines("time,kW,battery", *rows), gaps="zero")
    assert scenario.series[LOAD] == RIGHT
    assert 'where = { "battery" = "import" }' in scenario.warnings[0]


@pytest.mark.parametrize(
    ("head", "row", "foot"),
    [
        ("Data;Czas;kWh", "{t:%d.%m.%Y;%H:%M};{v}", "Razem;;99"),
        ("Date;Time;kWh", "{t:%d.%m.%Y;%H:%M};{v}", "{t:%d.%m.%Y};;99"),
        ("Datum: {t:%d.%m.%Y}\nZeit;kWh", "{t:%H:%M};{v}", "Summe;99"),
        ("{t:%A, %d.%m.%Y}\nZeit;kWh", "{t:%H:%M};{v}", ""),
    ],
)
def test_a_block_for_each_day(tmp_path, head, row, foot):
    rows = []
    for date, times in DAYS.items():
        rows += [
            head.format(t=date),
            *(row.format(t=t, v=kw(t)) for t in times),
            foot.format(t=date),
        ]
    assert read(tmp_path, lines(*rows), run=RUN) == RIGHT


def test_dates_around_a_typical_day_are_not_its_own(tmp_path):
    rows = (f"{hour}:00;{hour}" for hour in range(24))
    text = lines("Stand 01.12.2025", "Zeit;kW", *rows, "Gedruckt 02.12.2025")
    assert read(tmp_path, text, run=on(SUMMER)) == pytest.approx(range(24))


@pytest.mark.parametrize(
    ("head", "row", "column"),
    [
        ("Zeit;A;B;Unit A;Unit B", "3;{};kW;W", "B"),
        (";Haus A;Haus A;Haus B;Haus B\n;Bezug;PV;Bezug;PV\nZeit;kW;kW;W;W", "1;2;{};4", "Haus B / Bezug"),
    ],
)  # fmt: skip
def test_a_column_gets_its_own_unit(tmp_path, head, row, column):
    text = lines(head, *(f"{t};{row.format(round(kw(t) * 1000))}" for t in HOURS))
    assert read(tmp_path, text, run=RUN, column=column) == RIGHT


def test_a_name_that_fits_several_columns(tmp_path):
    text = lines("time,A [kW],A [kvar]", *(f"{t},1,2" for t in HOURS))
    assert "Give one of 'A [kW]', 'A [kvar]'" in problems_of(read, tmp_path, text, column="A")[0]


def test_changes_on_the_hour_are_held(tmp_path):
    rows = (f"{t},{t.hour + 1}" for t in around(SUMMER, "h") if t.hour in (0, 5, 6, 13, 21))
    values, _ = followed(tmp_path, lines("time,kW", *rows), run=on(SUMMER))
    assert values == pytest.approx([1] * 5 + [6] + [7] * 7 + [14] * 8 + [22] * 3)


@pytest.mark.parametrize(
    "document",
    [
        [{"t": int(t.timestamp()), "kW": kw(t)} for t in HOURS],
        [{"end_at": int((t + QUARTER).timestamp()), "kW": kw(t)} for t in around(AUTUMN)],
        [{"unit": "kW", "datapoints": [[kw(t), int(t.timestamp())] for t in HOURS]}],
        {"series": [{"columns": ["time", "power_W"], "values": [[str(t), kw(t) * 1000] for t in HOURS]}]},
        {"reading_type": {"unit": "W"}, "readings": [{"date": str(t), "value": kw(t) * 1000} for t in HOURS]},
        [{"date": f"{d:%Y-%m-%d}", "total": 5, "values": [{"time": f"{t:%H:%M}", "kWh": kw(t)} for t in own]} for d, own in DAYS.items()],
        [{"date": f"{d:%Y-%m-%d}", "total": 5, "kWh": list(map(kw, own))} for d, own in DAYS.items()],
    ],
    ids=["seconds", "ends", "value first", "columns", "reading type", "days of records", "days of values"],
)  # fmt: skip
def test_json_layouts(tmp_path, document):
    assert read(tmp_path, json.dumps(document), run=RUN) == RIGHT
