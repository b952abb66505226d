"""The report of several communities on one feeder."""

import shutil

import numpy as np
import pytest

import cies_mosaik
from cies_mosaik.report import write_page
from cies_mosaik.report.run_page import page_of
from cies_mosaik.report.stored_run import open_run
from tests.reports import (
    ONE_DESCENT,
    charts_of,
    check_figures,
    invoke,
    repeated,
    rows_of,
    text_of,
    traces_of,
)
from tests.support import MINIMAL, quick, write_scenario

PLAYERS = ("operator_profit", "aggregator_surplus", "storage_revenue")


@pytest.fixture(scope="module")
def enforced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("district")
    scenario = cies_mosaik.load_scenario("district", ONE_DESCENT | {"grid.mode": "enforce"})
    return folder, cies_mosaik.run(scenario, out=folder)


def test_the_feeder_comes_first_and_then_the_communities(enforced):
    folder, results = enforced
    titles = [section.title for section in page_of(open_run(folder)).sections]
    assert titles == [
        "Grid impact",
        "Enforcement",
        "Feeder",
        "Communities",
        "Fragility",
        "One community",
        "Method",
    ]
    assert f"The operators earn {results.totals.operator_profit:,.2f} EUR in all" in text_of(folder)
    check_figures(folder)


def test_the_elements_that_the_schedule_relieves_are_named(enforced):
    folder, results = enforced
    names = results.violations_unscheduled.name.unique()
    assert not len(results.violations)
    told = f"{', '.join(names[:4])} and {len(names) - 4} more are out of limits only without the"
    assert told in text_of(folder)


def test_each_community_has_its_own_figures(enforced):
    folder, results = enforced
    earned, lost = rows_of(folder, "Who earns what"), rows_of(folder, "Who gave up what (EUR)")
    for name, own in results.summary["communities"].items():
        assert earned[name][:3] == [f"{own['totals'][key]:,.2f}" for key in PLAYERS]
        changes = [own["enforcement"]["change"][key] for key in PLAYERS]
        assert np.allclose(np.array(lost[name], float), [*changes, sum(changes)], atol=0.005)
        accounts = rows_of(folder, "Accounts (EUR)", name)
        assert accounts["Surplus, profit, revenue"][1] == earned[name][0]
        prices = results.schedule[results.schedule.community == name].price_electricity
        for (trace,) in (
            traces_of(charts_of(folder)["Each community's price of electricity"], name),
            traces_of(charts_of(folder, name)["Price of electricity"], "Operator's price"),
        ):
            assert trace["y"][:-1] == pytest.approx(prices.tolist(), abs=1e-4)
        check_figures(folder, name)
        stores = results.devices[results.devices.community == name]
        assert ("Stored electricity" in charts_of(folder, name)) == stores.stored_kwh.notna().any()
    assert f"“{next(iter(lost))}” gives up the most" in text_of(folder)


def test_the_draws_add_up_to_what_the_feeder_received(enforced):
    folder, results = enforced
    draws_kw = [
        it["y"][:-1] for it in charts_of(folder)["Each community's draw"]["figures"][0]["data"]
    ]
    received_kw = results.buses.groupby("time").added_p_kw.sum()
    assert np.sum(draws_kw, axis=0) == pytest.approx(received_kw.to_numpy(), abs=0.05)


def test_the_map_marks_each_communitys_buses_and_no_open_tie(enforced):
    chart = charts_of(enforced[0])["Map"]
    buses = chart["figures"][0]["data"][-1]
    names = dict(zip(zip(buses["x"], buses["y"], strict=True), buses["text"], strict=True))
    (frames,) = traces_of(chart, "solar")
    framed = {names[point] for point in zip(frames["x"], frames["y"], strict=True)}
    assert framed == {"Bus 30", "Bus 31", "Bus 32", "Bus 33"}  # indices 29 to 32
    assert buses["customdata"][32] == "<br>solar: demand, PV, Storage and Electric heater"
    assert chart["replays"][0]["loadings"][0].count(None) == 5  # IEEE 33 has five open ties


def test_report_draws_it_again_but_not_with_another_scenario(enforced, tmp_path):
    folder = shutil.copytree(enforced[0], tmp_path / "copy")
    (folder / "report.html").unlink()
    assert invoke("report", folder).exit_code == 0
    assert (folder / "report.html").read_bytes() == (enforced[0] / "report.html").read_bytes()
    scenario = folder / "scenario.toml"
    scenario.write_text(scenario.read_text("utf-8").replace(".solar", ".wind"), "utf-8")
    assert invoke("report", folder).exit_code == 2


def test_communities_that_differ_in_equipment_and_method(tmp_path):
    bare = {key: MINIMAL[key] for key in ("tariff", "demand")} | {"game": {"method": "ga"}}
    communities = {"1": bare, "10": {"scenario": "flats"}}
    path = write_scenario(tmp_path, document={"time": MINIMAL["time"], "communities": communities})
    overrides = {"game.effort": 0, "game.ga.population": 4, "game.ga.generations": 0}
    cies_mosaik.solve(cies_mosaik.load_scenario(path, overrides), out=tmp_path / "out")
    assert "a genetic algorithm or a search found" in text_of(tmp_path / "out")
    assert rows_of(tmp_path / "out", "Who earns what")["1"][-2:] == ["–", "–"]
    assert (
        "The carbon ladder"
        in charts_of(tmp_path / "out", "10").keys() - charts_of(tmp_path / "out", "1").keys()
    )


def test_a_year_of_30_communities_stays_small(tmp_path):
    communities = {
        f"c{k}": {"scenario": "flats", "grid": {"households": [k + 2]}} for k in range(30)
    }
    document = {"time": MINIMAL["time"], "grid": {"network": "ieee33"}, "communities": communities}
    path, out = write_scenario(tmp_path, document=document), tmp_path / "out"
    cies_mosaik.run(quick(path, {"game.ga.generations": 0, "game.lookahead": False}), out=out)
    write_page(out, page_of(repeated(open_run(out), 365)))
    assert (out / "report.html").stat().st_size < 15e6
    (cells,) = charts_of(out)["Each community's draw"]["figures"][0]["data"]
    assert (cells["type"], set(cells["y"])) == ("heatmap", set(communities))
    assert "Net draw: every hour" in charts_of(out, "c29")
    check_figures(out)
