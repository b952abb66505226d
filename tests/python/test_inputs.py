"""Dicts, pandas objects and nets follow the rules of the files that they stand for."""

from copy import deepcopy
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cies_mosaik
from cies_mosaik import load_scenario
from cies_mosaik.preflight import load_with_feeder
from cies_mosaik.scenario.given_prices import with_given_prices
from cies_mosaik.simulators.base import indoor_temperatures
from tests.support import MINIMAL, problems_of, write_scenario

BASE = "demand.electricity.base_kw"
HOURS = pd.date_range("2024-01-15", periods=24, freq="h", tz="Europe/Berlin")
KW = [100.0 + 10 * (hour * 7 % 24) for hour in range(24)]
LOAD = pd.Series(KW, HOURS, name="load_kw")


def base_kw(given, overrides=None):
    return load_scenario(MINIMAL, {BASE: given, **(overrides or {})}).series[BASE].tolist()


def small_net():
    net = pp.create_empty_network()
    head, middle, end = (pp.create_bus(net, 0.4, name=name) for name in ("head", "middle", "end"))
    pp.create_ext_grid(net, head)
    pp.create_line(net, head, middle, 0.05, "NAYY 4x150 SE")
    pp.create_line(net, middle, end, 0.05, "NAYY 4x150 SE")
    pp.create_loads(net, [middle, end], p_mw=[0.01, 0.03])
    return net


SAME_LOAD = {
    "as it is": LOAD,
    "in another zone": LOAD.tz_convert("America/New_York"),
    "backwards": LOAD[::-1],
    "sorted by value": LOAD.sort_values(),
    "on the scenario's clock": LOAD.tz_localize(None),
    "with its zone as a key": {"data": LOAD.tz_convert(None), "timezone": "UTC"},
    "with its zone as an object": {"data": LOAD.tz_convert(None), "timezone": ZoneInfo("UTC")},
    "with its zone in the index's name": LOAD.tz_convert(None).rename_axis("time (UTC)"),
    "with its unit in its name": (LOAD / 1000).rename("P [MW]"),
    "with its unit as a key": {"data": (LOAD * 1000).rename(None), "unit": "W"},
    "scaled": {"data": LOAD / 2, "scale": np.float32(2)},
    "stamped at the end": {"data": LOAD.shift(freq="h"), "stamps": "end"},
    "in quarter-hours": pd.Series(
        np.repeat(KW, 4) / 4, pd.date_range(HOURS[0], periods=96, freq="15min"), name="kWh"
    ),
    "with a row twice": pd.concat([LOAD, LOAD[3:4]]),
    "by period": LOAD.tz_localize(None).to_period(),
    "by interval": LOAD.set_axis(pd.IntervalIndex.from_arrays(HOURS, HOURS.shift(1)))[::-1],
    "by time of day": LOAD.set_axis([time(hour) for hour in range(24)])[::-1],
    "by hour": LOAD.set_axis(pd.Index(range(24), name="hour")).sort_values(),
    "by text": LOAD.set_axis(HOURS.astype(str))[::-1],
    "called as a time is": LOAD.rename("hour")[::-1],
    "of nullable integers": LOAD.astype("Int64"),
    "in seconds": LOAD.set_axis(HOURS.as_unit("s")),
    "as a frame": LOAD[::-1].to_frame(),
    "as a frame with a time column": LOAD.rename_axis("time").reset_index()[::-1],
    "as one of several columns": {"data": pd.DataFrame({"a": 0, "b": LOAD}), "column": "b"},
    "as some of the rows": {
        "data": pd.concat({"north": LOAD, "south": 0 * LOAD}, names=["node", "time"]),
        "where": {"node": "north"},
    },
    "as a dict by time": LOAD[::-1].to_dict(),
    "without times": pd.Series(KW),
    "as a frame without times": pd.DataFrame({"load": KW}),
    "as an array": np.array(KW),
    "as a column vector": np.array(KW)[:, None],
}


@pytest.mark.parametrize("given", SAME_LOAD.values(), ids=SAME_LOAD)
def test_a_series_is_placed_by_its_index(given):
    assert base_kw(given) == pytest.approx(KW, rel=1e-12)
    document = deepcopy(MINIMAL)
    document["demand"]["electricity"]["base_kw"] = given
    assert load_scenario(document).series[BASE] == pytest.approx(KW, rel=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_a_series_reads_as_its_csv_file_does(seed, tmp_path):
    """Around both clock changes, with holes, repeats and any order; refusals included."""
    rng = np.random.default_rng(seed)
    start, minutes = ("2024-03-30", "2024-10-26")[seed % 2], rng.choice([5, 15, 60, 120])
    index = pd.date_range(
        start, periods=4 * 1440 // minutes, freq=f"{minutes}min", tz="Europe/Berlin"
    ).tz_convert(str(rng.choice(["UTC", "Europe/Berlin", "Asia/Kolkata"])))
    series = pd.Series(rng.uniform(1, 9, len(index)).round(3), index.rename("time"), name="kWh")
    series.iloc[rng.integers(2, 20, rng.integers(2))] = np.nan
    series = pd.concat([series, 2 * series.iloc[rng.integers(2, 20, rng.integers(2))]])
    series = series.sample(frac=1, random_state=seed)
    series.to_csv(tmp_path / "load.csv")
    keys = {"gaps": "interpolate", "duplicates": "mean"} if seed % 3 else {}
    days = {"time.start": start, "time.days": 3, "time.step_minutes": rng.choice([15, 60])}

    def outcome(source):
        try:
            return base_kw(source | keys, days)
        except cies_mosaik.InputError as error:
            assert not keys, error  # noqa: PT017
            return "gaps =" in str(error), "duplicates =" in str(error)

    assert outcome({"data": series}) == outcome({"file": tmp_path / "load.csv"})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            LOAD.drop(HOURS[5]),
            "the Series, row 5, column 'time': there is no row for 2024-01-15 05",
        ),
        (LOAD.mask(HOURS.hour == 5), "row 5, column 'load_kw': the cell is empty"),
        (pd.concat([LOAD, LOAD[3:4] + 1]), "repeats the time of row 3 with another value"),
        (LOAD.tz_localize(None).tz_localize("America/Chicago"), "the Series covers 2024-01-15 07"),
        (LOAD.set_axis(range(24, 48)), "holds no times (24, 25, 26, …). Give it a DatetimeIndex"),
        (pd.Series(KW).sort_values(), "holds no times"),
        (pd.Series(KW, list("abcdefghijklmnopqrstuvwx")), "holds no times"),
        (LOAD.set_axis(HOURS - HOURS[0]).iloc[:0], "no"),
        (LOAD.iloc[:0], "no"),
        (LOAD > 150, "'False' is not a number"),
        (-LOAD, "row 0, column 'load_kw': it is -100"),
        (pd.DataFrame({"a": LOAD, "b": LOAD}), "Set `column` to one of 'a', 'b'"),
        (pd.DataFrame(index=HOURS), "has no columns"),
        (np.ones(8760), "in Python, a Series with a time index"),
        ({"data": pd.Series(KW), "unit": "MW"}, "there is no column of times"),
        ({"data": np.array(KW), "unit": "MW"}, "`data` takes a pandas Series"),
        ({"data": LOAD, "file": "load.csv"}, "both `data` and `file`"),
    ],
)
def test_what_cannot_be_placed_is_refused(given, words):
    (problem,) = problems_of(base_kw, given)
    assert problem.startswith(f"{BASE}: ")
    assert words in problem


@pytest.mark.parametrize("kind", [np.array, pd.Series, pd.DataFrame])
def test_a_value_for_each_step_of_two_days_is_not_taken_for_half_hours(kind):
    for more in ({}, {f"{BASE}.scale": 2}):
        (problem,) = problems_of(base_kw, kind(KW * 2), {"time.days": 2, **more})
        assert "may be the run's steps or one day's pattern" in problem


def test_keys_act_on_a_series_in_whatever_order_they_are_set():
    gappy = (LOAD / 1000).rename(None).drop(HOURS[1])
    overrides = {f"{BASE}.unit": "MW", f"{BASE}.gaps": "hold", BASE: gappy, f"{BASE}.offset": 1}
    scenario = load_scenario(MINIMAL, overrides)
    assert scenario.series[BASE][:3] == pytest.approx([101, 101, 241])
    other = load_scenario(scenario, {f"{BASE}.data": gappy * 2})
    assert other.series[BASE][:3] == pytest.approx([201, 201, 481])


def test_a_power_without_a_unit_is_warned_of():
    assert not load_scenario(MINIMAL, {BASE: LOAD}).warnings
    (warning,) = load_scenario(MINIMAL, {BASE: LOAD.rename(None)}).warnings
    assert "the Series gives no unit" in warning


def test_later_changes_reach_neither_the_scenario_nor_the_users_objects():
    load, net, document = LOAD.copy(), small_net(), deepcopy(MINIMAL)
    document["demand"]["electricity"]["base_kw"] = load
    document["grid"] = {"network": net}
    net.load["const_z_p_percent"] = 30.0  # which a run sets to 0 in its own copy
    before = pp.to_json(net)
    scenario = load_scenario(document)
    assert any("depends on the voltage" in text for text in load_with_feeder(scenario).warnings)
    assert pp.to_json(net) == before
    assert document["demand"]["electricity"]["base_kw"] is load

    load[:], document["tariff"]["grid_buy"] = 0, 9
    net.ext_grid.drop(0, inplace=True)
    again = load_with_feeder(scenario, {"game.seed": 1})
    assert again.series[BASE].tolist() == KW
    assert again.series["tariff.grid_buy"][0] == 0.3


def test_a_net_has_the_problems_of_its_file(tmp_path):
    net = small_net()
    net.line.loc[0, "length_km"] = -1
    pp.to_json(net, str(tmp_path / "net.json"))
    of_file = problems_of(load_with_feeder, MINIMAL, {"grid.network": tmp_path / "net.json"})
    assert problems_of(cies_mosaik.run, MINIMAL | {"grid": {"network": net}}) == of_file
    assert problems_of(cies_mosaik.solve, MINIMAL | {"grid": {"network": net}}) == of_file


def test_a_series_of_buses_lists_them_or_weighs_them():
    net = small_net()

    def households(given):
        return load_scenario(MINIMAL, {"grid": {"network": net, "households": given}}).spec.grid

    assert households(net.load.bus[::-1]).households == [2, 1]
    assert households(net.load.groupby("bus").p_mw.sum()).households == {"1": 0.01, "2": 0.03}
    assert households(pd.Series({"end": 2, "middle": 1})).households == {"end": 2, "middle": 1}
    assert "may list buses, or weigh" in problems_of(households, net.load.bus.value_counts())[0]


@pytest.mark.parametrize(
    "start",
    [
        HOURS[0],
        HOURS[0].tz_convert("UTC"),
        pd.Timestamp("2024-01-15"),
        datetime(2024, 1, 15),
        np.datetime64("2024-01-15", "ns"),
    ],
)
def test_a_moment_as_the_start(start):
    assert load_scenario(MINIMAL, {"time.start": start}).spec.time.start == date(2024, 1, 15)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (HOURS[6], "is not midnight in Europe/Berlin"),
        (datetime(2024, 1, 15, 0, 0, 1), "is not midnight"),
        (pd.Timestamp("2024-01-15", tz="Asia/Tokyo"), "Set time.timezone to Asia/Tokyo"),
        (pd.NaT, "Give a date"),
    ],
)
def test_a_moment_at_which_no_day_begins(start, words):
    (problem,) = problems_of(load_scenario, MINIMAL, {"time.start": start})
    assert problem.startswith("time.start: ")
    assert words in problem


def test_numpy_scalars_paths_and_none_in_a_dict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOAD.to_csv("load.csv")
    document = deepcopy(MINIMAL) | {"name": np.str_("mine"), "pv": None, "currency": None}
    document["time"] |= {"days": np.int64(1), "timezone": HOURS.tz}
    document["demand"]["electricity"]["base_kw"] = {"file": tmp_path.joinpath("load.csv")}
    document["game"] = {"lookahead": np.True_}
    scenario = load_scenario(document, {"pv.power_kw": {"file": "load.csv"}})
    assert scenario.series[BASE].tolist() == scenario.series["pv.power_kw"].tolist() == KW
    assert (scenario.spec.name, scenario.spec.looks_ahead) == ("mine", True)


def test_pandas_objects_as_tables():
    def tariff(given):
        series = load_scenario(MINIMAL | {"tariff": given}, strategy=np.int64(1)).series
        return series["tariff.grid_buy"].tolist(), series["tariff.feed_in"].tolist()

    assert tariff(pd.Series({"grid_buy": 0.4, "feed_in": 0})) == ([0.4] * 24, [0] * 24)
    frame = pd.DataFrame({"grid_buy": LOAD / 1000, "feed_in": 0})[::-1]
    assert tariff(frame) == ([kw / 1000 for kw in KW], [0] * 24)
    assert load_scenario("paper", strategy=np.int64(1)).spec.storage.enabled is False


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("paper", {"storage.max_kw": LOAD}), "a Series is not allowed. Give a number"),
        (("paper", pd.Series({"time.days": 2})), "overrides: give a dict"),
        ((MINIMAL | {"time.days": 2},), "only an override has dots"),
    ],
)
def test_a_value_in_the_wrong_place(arguments, words):
    (problem,) = problems_of(load_scenario, *arguments)
    assert words in problem


def test_communities_take_dicts_and_series(tmp_path):
    own = {name: table for name, table in MINIMAL.items() if name != "time"}
    changed = {"scenario": write_scenario(tmp_path), "demand": {"electricity": {"base_kw": LOAD}}}
    document = {"time": MINIMAL["time"], "communities": {"a": {"scenario": own}, "data": changed}}
    series = load_scenario(document, {"pv.power_kw": LOAD[::-1] / 2}).series
    assert series[f"communities.a.{BASE}"].tolist() == [100] * 24
    assert series[f"communities.data.{BASE}"].tolist() == KW
    assert (2 * series["communities.a.pv.power_kw"]).tolist() == KW


@pytest.mark.parametrize("source", [None, 5, LOAD, [MINIMAL], "net"])
def test_what_is_no_scenario(source):
    source = small_net() if isinstance(source, str) else source
    assert "is not a scenario" in problems_of(cies_mosaik.solve, source)[0]


STAYS = pd.DataFrame(
    {
        "arrival": HOURS[[1, 9]],
        "departure": HOURS[[7, 17]],
        "energy_kwh": [12.125, 8.5],
        "power_kw": 11,
    }
)


def with_fleet(sessions):
    own = {name: table for name, table in MINIMAL.items() if name != "demand"}
    cars = {"type": "ev_fleet", "owner": "homes", "sessions": sessions}
    return own | {"groups": {"homes": {"demand": MINIMAL["demand"]}}, "devices": {"cars": cars}}


@pytest.mark.parametrize(
    "sessions",
    [
        STAYS,
        STAYS[::-1],
        STAYS.set_index("arrival"),
        STAYS.assign(arrival=HOURS[[1, 9]].tz_localize(None), departure=HOURS[[7, 17]]),
        STAYS.drop(columns="departure").assign(duration=STAYS.departure - STAYS.arrival),
        {"data": STAYS.rename(columns={"energy_kwh": "x"}), "energy": "x", "unit": "kWh"},
    ],
)
def test_sessions_as_a_frame(sessions):
    log = load_scenario(with_fleet(sessions)).logs["devices.cars.sessions"]
    assert log.kwh.tolist() == [12.125, 8.5]
    assert ((log.arrival_s - HOURS[0].timestamp()) / 3600).tolist() == [1, 9]
    assert ((log.departure_s - HOURS[0].timestamp()) / 3600).tolist() == [7, 17]


PRICE = (LOAD / 1000).rename(None)


@pytest.mark.parametrize(
    "prices",
    [
        pd.DataFrame({"price_electricity": PRICE})[::-1].tz_convert("UTC"),
        pd.DataFrame({"electricity": PRICE}),
        pd.DataFrame({"price_electricity [EUR/MWh]": LOAD}),
        pd.DataFrame({"price_electricity": PRICE.to_numpy()}),
        PRICE.rename("price_electricity"),
        {"electricity": PRICE[::-1], "heat": 0.1},
        {"price_electricity": PRICE.tolist()},
        {"electricity": {"data": LOAD.rename(None), "unit": "EUR/MWh"}},
        {"time": HOURS[::-1], "price_electricity": PRICE.to_numpy()[::-1]},
    ],
)
def test_prices_in_memory(prices):
    assert with_given_prices(load_scenario(MINIMAL), prices).given_prices[0] == pytest.approx(PRICE)


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        ({"electricty": 0.3}, "Did you mean 'electricity'?"),
        ({"heat": 0.1}, "no key 'price_electricity'"),
        ({"electricity": 0.3, "price_electricity": 0.2}, "given twice"),
        ({"electricity": [0.3] * 5}, "the list has 5 values"),
        ({"electricity": {"data": PRICE, "gaps": "fill"}}, "gaps: "),
        (PRICE, "no column 'price_electricity'"),
        (pd.DataFrame({"electricity": PRICE.drop(HOURS[3])}), "To set keys, give a dict"),
        (pd.DataFrame({"electricity": PRICE.to_numpy()})[::-1], "has no column of times"),
        (0.3, "names no carrier"),
    ],
)
def test_bad_prices(prices, words):
    (problem,) = problems_of(cies_mosaik.solve, MINIMAL, prices=prices)
    assert problem.startswith("prices: ")
    assert words in problem


@pytest.mark.parametrize("key", ["initial_c", "min_c", "max_c", "heat_setpoint_c"])
def test_kelvin_in_a_scenario(key):
    (problem,) = problems_of(load_scenario, "paper", {f"buildings.cold_store.{key}": 294.15})
    assert "If it is in kelvin, subtract 273.15 to get 21 °C" in problem


def test_kelvin_as_an_input():
    groups = load_scenario("paper").layout.groups.values()

    def sent(value):
        return indoor_temperatures({"cooled_indoor_c": {"Mine-0.house": value}}, groups)

    assert sent(np.float32(-18)) == {"cold_store": -18}
    (problem,) = problems_of(sent, 255.15)
    assert problem.startswith("Mine-0.house sent 255.15 as cooled_indoor_c")
    assert "kelvin, subtract 273.15 to get -18 °C" in problem
