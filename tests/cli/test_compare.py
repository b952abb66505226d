"""`compare`, and the page that holds its figures against the paper's."""

import runpy
import shutil

import pandas as pd
import plotly.graph_objects as go
import pytest

import cies_mosaik
from tests.reports import charts_of, invoke, rows_of, text_of
from tests.support import QUICK, QUICK_FLAGS, ROOT, quick, write_scenario


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    done = invoke("compare", "--out", folder, *QUICK_FLAGS)
    assert done.exit_code == 0, done.output
    return folder, done.stdout


def test_each_row_is_that_strategys_own_run(compared):
    folder, printed = compared
    table = pd.read_csv(folder / "comparison.csv", index_col="strategy")
    first, third = (cies_mosaik.run(quick("paper", strategy=strategy)) for strategy in (1, 3))
    assert list(table.index) == [1, 2, 3, 4]
    assert list(table.columns[:7]) == list(first.totals.index[:7])
    assert table.loc[3].iloc[:7].tolist() == pytest.approx(third.totals.tolist()[:7])
    assert table.lowest_voltage_pu[3] == pytest.approx(third.grid.vm_min_pu.min())
    assert table.violating_steps_change[3] == sum(third.grid.violations > 0) - sum(
        first.grid.violations > 0
    )
    percent = 100 * (third.totals.emissions_kg / first.totals.emissions_kg - 1)
    assert table.emissions_kg_change_percent[3] == pytest.approx(percent)
    for text in (printed, text_of(folder).replace("−", "-")):
        assert f"{percent:+.2f}" in text
        assert all(f"{profit:,.2f}" in text for profit in table.operator_profit)
    for chart in charts_of(folder).values():
        go.Figure(chart["figures"][0])


def test_report_draws_a_comparison_again_but_never_a_mixed_one(compared, tmp_path):
    folder = shutil.copytree(compared[0], tmp_path / "copy")
    (folder / "report.html").unlink()
    assert invoke("report", folder).exit_code == 0
    assert text_of(folder) == text_of(compared[0])
    cies_mosaik.run(quick("paper", {"storage.max_kw": 5}, strategy=2), out=folder / "strategy-2")
    done = invoke("report", folder)
    assert (done.exit_code, "of another scenario" in done.stderr) == (2, True)


def test_several_communities_are_compared_one_by_one(tmp_path):
    assert invoke("compare", "district", "--out", tmp_path, *QUICK_FLAGS).exit_code == 0
    page = (tmp_path / "report.html").read_bytes()
    runs = [cies_mosaik.load_results(tmp_path / f"strategy-{strategy}") for strategy in range(1, 5)]
    profits = [run.summary["communities"]["solar"]["totals"]["operator_profit"] for run in runs]
    shown = rows_of(tmp_path, "Operator&#39;s profit (EUR)")["solar"]
    assert shown == [*(f"{x:,.2f}" for x in profits), f"{profits[3] - profits[0]:+,.2f}"]
    assert invoke("report", tmp_path).exit_code == 0
    assert (tmp_path / "report.html").read_bytes() == page

    stored = tmp_path / "strategy-2" / "scenario.toml"
    stored.write_text(stored.read_text("utf-8").replace("max_kw = 300", "max_kw = 5"), "utf-8")
    assert "of another scenario" in invoke("report", tmp_path).stderr


def test_a_scenario_without_schemes_or_feeder_twice_into_the_default_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        done = invoke("compare", write_scenario(tmp_path), *QUICK_FLAGS)
        assert done.exit_code == 0
    assert not {"Emissions", "voltage", "revenue"} & set(done.stdout.split())
    text = text_of(tmp_path / "results/case-comparison")
    assert "No feeder was checked" in text
    assert "strategy 2 uses [storage], which the scenario does not have" in text


@pytest.mark.parametrize("name", ["comparison.csv", "report.html", "strategy-3/notes.txt"])
def test_a_folder_with_anything_else_is_refused_before_any_work(tmp_path, name):
    path = tmp_path / "out" / name
    path.parent.mkdir(parents=True)
    path.write_text("mine")
    done = invoke("compare", write_scenario(tmp_path), "--out", tmp_path / "out")
    assert (done.exit_code, "Strategy 1" in done.stderr) == (2, False)
    assert [file for file in (tmp_path / "out").rglob("*") if file.is_file()] == [path]
    assert path.read_text() == "mine"


def test_the_paper_page_has_todays_figures():
    builder = runpy.run_path(str(ROOT / "tools/build_paper_page.py"))
    tiny = {**QUICK, "game.effort": 0, "game.time_limit": 0.01}
    measured = builder["measure"]([0], tiny)
    assert builder["verdicts"](measured.ours) == builder["EXPLAINED"]
    stored = builder["PAGE"].read_text("utf-8")

    def profits(text):
        row = next(line for line in text.splitlines() if "| 518.48, " in line)
        return [float(cell) for cell in row.split("**")[1::2]]

    # One descent of the search ends a little short of the optimum that the page shows.
    assert profits(builder["page"](measured)) == pytest.approx(profits(stored), rel=0.005)
