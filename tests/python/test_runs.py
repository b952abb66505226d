"""Runs from memory are stored, resumed, simulated and sent to Dask like any other."""

import json
import pickle
import subprocess
import sys

import distributed
import pandapower as pp
import pandas as pd
import pytest

import cies_mosaik
from tests.python.test_inputs import BASE, KW, LOAD, PRICE, STAYS, small_net, with_fleet
from tests.results.test_resuming import assert_same_results, interrupted
from tests.study.dask_processes import dask_processes
from tests.support import MINIMAL, QUICK, new_world, problems_of, quick

TWO_DAYS = pd.concat([LOAD, LOAD.shift(freq="D") / 2]) / 4
PRICES = {"electricity": PRICE.to_numpy()}


def site(**changes):
    overrides = {"groups.homes.demand.electricity.base_kw": TWO_DAYS, "time.days": 2}
    return quick(with_fleet(STAYS), overrides | {"grid.network": small_net()} | changes)


@pytest.mark.parametrize("play", [cies_mosaik.run, cies_mosaik.solve])
def test_the_folder_is_whole(play, tmp_path):
    results = play(site(**{"time.days": 1}), out=tmp_path / "first")
    assert (tmp_path / "first/report.html").is_file()
    assert results.summary["sources"]["devices.cars.sessions"]["file"] == "the DataFrame"
    again = cies_mosaik.run(tmp_path / "first")
    assert again.schedule.equals(results.schedule)
    assert results.buses is None or again.buses.equals(results.buses)


def test_a_run_resumes_with_equal_data_and_with_no_other(tmp_path, monkeypatch, caplog):
    def play(scenario, prices=PRICES, out=tmp_path / "broken"):
        return cies_mosaik.run(scenario, prices=prices, out=out)

    interrupted(monkeypatch, play, site(), tmp_path / "broken", 1)
    longer = small_net()
    longer.line.length_km *= 2
    for scenario, prices, change in (
        (site(**{"groups.homes.demand.electricity.base_kw": TWO_DAYS + 1}), PRICES, "inputs.csv"),
        (site(**{"devices.cars.sessions": STAYS[:1]}), PRICES, "sessions.csv"),
        (site(**{"grid.network": longer}), PRICES, "feeder.json"),
        (site(), {"electricity": 0.2}, "the given prices have changed"),
    ):
        assert change in problems_of(play, scenario, prices)[0]
    pp.runpp(calculated := small_net(), numba=False)
    play(site(**{"grid.network": calculated}))
    assert "holds 1 of 2 days" in caplog.text
    play(pickle.loads(pickle.dumps(site())), out=tmp_path / "whole")
    assert_same_results(tmp_path / "broken", tmp_path / "whole")


def test_simulators_and_add_community_take_a_dict():
    document = MINIMAL | {"pv": {"power_kw": LOAD[::-1]}, "grid": {"network": small_net()}}
    document["game"] = {"fragility": {"variants": 0}}
    with new_world() as world:
        wired = cies_mosaik.add_community(world, document, prices={"electricity": 0.3})
        own = world.start("Scheduler").Community(scenario=document, prices=PRICES)
        grid = world.start("Feeder").Grid(scenario=document)
        output = world.start("Output")
        seen = output.Dict.create(2)
        world.connect(own, grid, "connections_kw")
        world.connect(wired.community, seen[0], "price_electricity")
        world.connect(own, seen[1], "price_electricity")
        world.run(until=wired.until, print_progress=False)
        flat, shaped = (
            [
                next(iter(at["price_electricity"].values()))
                for at in output.get_dict(one.eid).values()
            ]
            for one in seen
        )
    assert flat == [0.3] * 24
    assert shaped == pytest.approx(PRICE)


def test_a_simulator_that_sends_kelvin_ends_the_run():
    with new_world() as world:
        community = world.start("Scheduler").Community(scenario=quick("paper"))
        sensor = world.start("Input", step_size=3600).Constant(constant=277.15)
        world.connect(sensor, community, ("value", "cooled_indoor_c"))
        (problem,) = problems_of(world.run, until=3600, print_progress=False)
    assert "subtract 273.15 to get 4 °C" in problem


def test_compare_returns_its_table(tmp_path, capsys):
    scenario = quick(MINIMAL, {BASE: LOAD})
    table = cies_mosaik.compare(scenario, prices={"electricity": 0.3})
    assert table["strategy"].tolist() == [1, 2, 3, 4]
    assert table["operator_profit"].tolist() == pytest.approx([0] * 4, abs=1e-6)  # it sells at cost
    assert capsys.readouterr() == ("", "")
    table = cies_mosaik.compare(scenario, by="pricing", out=tmp_path)
    stored = pd.read_csv(tmp_path / "comparison.csv")
    assert table["pricing"].tolist() == stored["pricing"].tolist()
    assert table["welfare"].tolist() == pytest.approx(stored["welfare"].tolist(), nan_ok=True)
    assert "Did you mean 'pricing'?" in problems_of(cies_mosaik.compare, by="pricings")[0]


def test_a_study_reuses_a_run_only_for_the_same_data(tmp_path):
    def study(load, price, net):
        document = MINIMAL | {"grid": {"network": net}}
        vary = {BASE: {"=mine": load, "broken": -load}}
        prices = pd.DataFrame({"electricity": price}, LOAD.index)
        table = cies_mosaik.study(document, vary, prices=prices, out=out, cluster=client)
        return table, json.loads((out / "study.json").read_text())["runs"][0]

    out, longer = tmp_path / "out", small_net()
    longer.line.length_km *= 2
    with dask_processes(tmp_path) as cluster:
        cluster.add_worker()
        with distributed.Client(cluster.address, set_as_default=False) as client:
            table, key = study(LOAD / 4, 0.36, small_net())
            assert study((LOAD / 4)[::-1].tz_convert("UTC"), 0.36, small_net())[1] == key
            changes = (LOAD / 5, 0.36, small_net()), (LOAD / 4, 0.35, small_net())
            others = {study(*one)[1] for one in (*changes, (LOAD / 4, 0.36, longer))}
    assert len(others - {key}) == 3
    assert table[[BASE, "status"]].to_numpy().tolist() == [["=mine", "ok"], ["broken", "invalid"]]
    direct = quick(MINIMAL, {BASE: LOAD / 4})
    profit = cies_mosaik.solve(direct, prices={"electricity": 0.36}).totals.operator_profit
    assert table["operator_profit"][0] == pytest.approx(profit)
    assert 0 < profit <= 0.06 * sum(KW) / 4
    assert (out / "report.html").is_file()


def test_a_script_needs_no_guard_and_no_order_of_imports(tmp_path):
    (tmp_path / "mine.py").write_text(
        f"""
import datetime, importlib, pkgutil
import cies_mosaik
modules = {{module.name for module in pkgutil.iter_modules(cies_mosaik.__path__)}}
assert not modules & set(cies_mosaik.__all__)
importlib.import_module("cies_mosaik.studies.task")
from cies_mosaik import study
scenario = cies_mosaik.load_scenario({MINIMAL!r}, {QUICK!r})
print(study(scenario, {{"game.seed": range(2)}}, workers=1).status.tolist(), __file__[-7:])
"""
    )
    done = subprocess.run(
        [sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert (done.stdout, done.stderr) == ("['ok', 'ok'] mine.py\n", "")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"vary": {BASE: LOAD}}, "a Series is no list of values"),
        ({"vary": {"game.method": "ga"}}, "a str is no list of values"),
        ({"vary": {BASE: []}}, "the list is empty"),
        ({"vary": {BASE: [1, 1.0]}}, "twice"),
        ({"vary": [BASE]}, "give a dict of lists"),
        ({"vary": {"game.sead": [1]}}, "Did you mean 'seed'?"),
        ({"vary": {"forecast_error.draws": [1]}, "draws": 2}, "another argument"),
        ({"workers": 0}, "at least 1"),
        ({"cluster": 5}, "Give a running Dask client"),
    ],
)
def test_bad_arguments_of_a_study(arguments, words):
    assert words in problems_of(cies_mosaik.study, MINIMAL, **arguments)[0]
