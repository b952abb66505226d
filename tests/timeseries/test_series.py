import numpy as np
import pandas as pd
import pytest

import cies_mosaik
from cies_mosaik.scenario.given_prices import with_given_prices
from tests.support import problems_of, write_scenario

KEY = "demand.electricity.base_kw"
HOURS = list(range(24))


def read(folder, series, overrides=None, key=KEY):
    path = write_scenario(folder, {key: series, **(overrides or {})})
    return cies_mosaik.load_scenario(path).series[key].tolist()


def write_csv(folder, times, header="load", values=None):
    values = range(len(times)) if values is None else values
    rows = (f"{time},{value}\n" for time, value in zip(times, values, strict=True))
    (folder / "s.csv").write_text(f"time,{header}\n" + "".join(rows), "utf-8")
    return {"file": "s.csv"}


def hours(start="2024-01-15", periods=24, freq="h", tz=None):
    return list(pd.date_range(start, periods=periods, freq=freq, tz=tz))


@pytest.mark.parametrize(
    ("zone", "day", "expected"),
    [
        ("Europe/Berlin", "2024-03-31", [0, 1, *range(3, 24)]),
        ("Europe/Berlin", "2024-10-27", [0, 1, 2, *range(2, 24)]),
        ("America/Santiago", "2024-09-08", list(range(1, 24))),  # the clock skips midnight
        ("Asia/Kathmandu", "2024-01-15", HOURS),
    ],
)
def test_a_pattern_follows_the_local_clock(tmp_path, zone, day, expected):
    assert read(tmp_path, HOURS, {"time.start": day, "time.timezone": zone}) == expected


def test_patterns_are_averaged_or_held(tmp_path):
    assert read(tmp_path, list(range(96)))[:2] == [1.5, 5.5]
    assert read(tmp_path, HOURS, {"time.step_minutes": 30})[:4] == [0, 0, 1, 1]


def test_a_half_hour_clock_change_needs_shorter_steps(tmp_path):
    time = {"time.start": "2024-10-06", "time.timezone": "Australia/Lord_Howe"}
    assert "23.5 hours" in problems_of(read, tmp_path, 1, time)[0]
    assert len(read(tmp_path, 1, {**time, "time.step_minutes": 30})) == 47


@pytest.mark.parametrize(("day", "steps"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("with_offset", [True, False])
def test_a_file_over_a_clock_change(tmp_path, day, steps, with_offset):
    times = hours(day, steps, tz="Europe/Berlin")
    series = write_csv(tmp_path, times if with_offset else [t.tz_localize(None) for t in times])
    assert read(tmp_path, series, {"time.start": day}) == list(range(steps))


def test_a_files_own_zone_scale_and_offset(tmp_path):
    series = write_csv(tmp_path, hours("2024-01-14", 48))
    values = read(tmp_path, {**series, "timezone": "UTC", "scale": 2, "offset": 1})
    assert values[0] == 2 * 23 + 1  # midnight in Berlin is 23:00 UTC


@pytest.mark.parametrize("minutes", [5, 15, 20, 60, 120])
@pytest.mark.parametrize("step_minutes", [15, 60])
def test_resampling_conserves_energy(tmp_path, minutes, step_minutes):
    values = np.random.default_rng(minutes).uniform(0, 100, 24 * 60 // minutes)
    series = write_csv(tmp_path, hours(periods=len(values), freq=f"{minutes}min"), values=values)
    stepped = read(tmp_path, series, {"time.step_minutes": step_minutes})
    assert sum(stepped) * step_minutes == pytest.approx(values.sum() * minutes)


@pytest.mark.parametrize(
    ("key", "header", "unit", "value", "expected"),
    [
        (KEY, "load [MW]", None, 0.2, 200),
        (KEY, "load_w", None, 500, 0.5),
        (KEY, "Load (kWh)", None, 5, 20),
        (KEY, "load (house 1)", "MWh", 0.005, 20),
        ("tariff.grid_buy", "price [€/MWh]", None, 250, 0.25),
        ("tariff.grid_buy", "price_eur_per_mwh", None, 250, 0.25),
        ("tariff.grid_buy", "price", "ct/kWh", 25, 0.25),
    ],
)
def test_units(tmp_path, key, header, unit, value, expected):
    series = write_csv(tmp_path, hours(periods=96, freq="15min"), header, [value] * 96)
    assert read(tmp_path, series | ({"unit": unit} if unit else {}), key=key) == pytest.approx(
        [expected] * 24
    )


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("air (°F)", 41),
        ("air_k", 278.15),
        ("air", 5),
        ("temp°F", 41),
        ("T/K", 278.15),
        ("temp_kelvin", 278.15),
        ("TempDegF", 41),
        ("outdoor_c", 5),
        ("air [C]", 5),
    ],
)
def test_temperatures(tmp_path, header, value):
    write_csv(tmp_path, hours("2023-01-15"), header, [value] * 24)
    key = "buildings.cold_store.outdoor_c"
    scenario = cies_mosaik.load_scenario("paper", {key: {"file": tmp_path / "s.csv"}})
    assert scenario.series[key] == pytest.approx([5] * 24)


@pytest.mark.parametrize(
    ("header", "value", "expected"),
    [("air", 278, "at most 200"), ("air", -150, "at least -100"), ("site_f", 5, "Set `unit`")],
)
def test_doubtful_temperatures_are_refused(tmp_path, header, value, expected):
    write_csv(tmp_path, hours("2023-01-15"), header, [value] * 24)
    overrides = {"buildings.cold_store.outdoor_c": {"file": tmp_path / "s.csv"}}
    assert expected in problems_of(cies_mosaik.load_scenario, "paper", overrides)[0]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("05:00:00,5", "05:00:00,", "line 7, column 'load': the cell is empty"),
        ("05:00:00,5", "05:00:00,nan", "line 7, column 'load': 'nan' is not a number"),
        ("05:00:00,5", "05:00:00,5,5", "line 7: there are 3 cells under 2 headers"),
        ("2024-01-15 05:00:00,5\n", "", "no row for 2024-01-15 05:00+01:00"),
        ("05:00:00", "04:00:00", "line 7, column 'load': 2024-01-15 04:00+01:00 repeats"),
        (
            "2024-01-15 05:00:00",
            "2024-01-15 25:00",
            "line 7, column 'time': '2024-01-15 25:00' is no time",
        ),
        ("2024-01-15 23:00:00,23\n", "", "but the run needs"),
        ("2024-01-15 ", "day#", "has no times or numbers"),
        ("05:00:00,5", "05:00:00,-5", "line 7, column 'load': it is -5 at 2024-01-15 05:00"),
        ("time,load", "time,load [kV]", "'kV' is no unit for a series in kW"),
    ],
)
def test_a_fault_in_a_file_is_named(tmp_path, old, new, expected):
    series = write_csv(tmp_path, hours())
    (tmp_path / "s.csv").write_text((tmp_path / "s.csv").read_text().replace(old, new))
    (problem,) = problems_of(read, tmp_path, series)
    assert problem.startswith(KEY)
    assert expected in problem


def test_nothing_is_guessed(tmp_path):
    series = write_csv(tmp_path, hours(), "a,b", ["1,2"] * 24)
    assert "Set `column` to one of 'a', 'b'" in problems_of(read, tmp_path, series)[0]
    assert read(tmp_path, {**series, "column": "b"}) == [2] * 24

    series = write_csv(tmp_path, hours(), "price [USD/MWh]")
    assert "currency is EUR" in problems_of(read, tmp_path, series, key="tariff.grid_buy")[0]

    series = write_csv(tmp_path, hours("2024-03-31"))
    assert "the clock skips" in problems_of(read, tmp_path, series, {"time.start": "2024-03-31"})[0]


def test_given_prices_need_a_column_for_each_carrier_sold(tmp_path):
    (tmp_path / "p.csv").write_text("price_electricity\n" + "0.4\n" * 24)
    problems = problems_of(cies_mosaik.solve, "paper", prices=tmp_path / "p.csv")
    assert ["'price_heat'" in problems[0], "'price_cooling'" in problems[1]] == [True, True]


@pytest.mark.parametrize(
    ("key", "headers", "expected"),
    [
        (KEY, "P/MW|LoadMW|load-MW|load_mw_avg|MW load|load (total) [MW]|load_mw (total)", 2000),
        (KEY, "load/W|Watt|Haus W [W]|power in watts", 0.002),
        (KEY, "block_w_kw|Haus W [kW]|block_c|flow|north/south|heat/kWh|flow/kW|kilowatt", 2),
        ("tariff.grid_buy", "price_Euro/MWh|price-EUR/MWh|price_eur_mwh|price_per_mwh", 0.002),
        ("tariff.grid_buy", "price_ct|price_cents|price [Cent/kWh]", 0.02),
    ],
)
def test_a_clear_unit_is_read_wherever_it_stands(tmp_path, key, headers, expected):
    for header in headers.split("|"):
        series = write_csv(tmp_path, hours(), header, [2] * 24)
        values = read(tmp_path, series, {"tariff.feed_in": 0}, key)
        assert values == pytest.approx([expected] * 24), header


@pytest.mark.parametrize(
    ("key", "headers", "unit"),
    [
        (
            KEY,
            "block_w|Haus W|Haus N/W|loadmw|pv_5MW|pv_kwp|load_kva|mw_kw|kWh/day|price_eur_per_mwh",
            "kW",
        ),
        ("tariff.grid_buy", "price_eur|price_mwh|price_p_per_kwh|price (EUR)", "EUR/kWh"),
    ],
)
def test_a_doubtful_unit_is_asked_for(tmp_path, key, headers, unit):
    for header in headers.split("|"):
        series = write_csv(tmp_path, hours(), header, [2] * 24)
        assert "unit" in problems_of(read, tmp_path, series, key=key)[0].rpartition("': ")[2]
        assert read(tmp_path, {**series, "unit": unit}, key=key) == [2] * 24


def test_a_semicolon_file_from_a_spreadsheet(tmp_path):
    def read_cells(*cells):
        rows = [f"{time};{cells[time.hour % 2]}" for time in hours()]
        (tmp_path / "s.csv").write_text("\n".join(["sep=;", "time;a, b, c", *rows]))
        return read(tmp_path, {"file": "s.csv"})[:2]

    (problem,) = problems_of(read_cells, "987", "1.234")
    assert "line 4, column 'a, b, c': 1.234 may mean 1234 or 1.234. Set decimal" in problem
    assert read_cells("1.5", "1.234") == [1.5, 1.234]
    assert read_cells("0.250", "1.234") == [0.25, 1.234]


def test_an_unnamed_column_of_times(tmp_path):
    pd.DataFrame({"load": HOURS}, index=hours()).to_csv(tmp_path / "s.csv")
    assert read(tmp_path, {"file": "s.csv"}) == HOURS


def priced(folder, index, header="price_electricity", days=2):
    pd.DataFrame({header: np.arange(len(index)) / 64}, index=index).to_csv(folder / "p.csv")
    scenario = cies_mosaik.load_scenario(write_scenario(folder, {"time.days": days}))
    return with_given_prices(scenario, folder / "p.csv")


def test_given_prices_with_unnamed_times_are_no_pattern(tmp_path):
    scenario = priced(tmp_path, hours(periods=48))
    assert ((scenario.given_prices[0] * 64).tolist(), scenario.warnings) == (list(range(48)), ())
    assert "but the run needs" in problems_of(priced, tmp_path, hours())[0]
    foreign_times = [time.strftime("%d.%m.%Y %H:%M") for time in hours(periods=48)]
    assert (priced(tmp_path, foreign_times).given_prices == scenario.given_prices).all()
    assert "no column of times" in problems_of(priced, tmp_path, [f"t{n}" for n in range(48)])[0]


def test_given_prices_as_a_pattern(tmp_path):
    assert priced(tmp_path, range(48), days=1).warnings == ()
    assert "read as one day's pattern" in priced(tmp_path, range(48)).warnings[0]
    assert "24, 48 or 96" in problems_of(priced, tmp_path, range(25))[0]


@pytest.mark.parametrize("index", [range(24), hours()])
def test_given_prices_with_a_unit(tmp_path, index):
    scenario = priced(tmp_path, index, "price_electricity [EUR/MWh]", days=1)
    assert scenario.given_prices[0] == pytest.approx(np.arange(24) / 64_000)
