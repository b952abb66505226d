"""Plots, what a notebook shows of results and scenarios, and the shipped notebook in a kernel."""

import json
import shutil
import sys

import lxml.html
import nbclient
import nbformat
import pandas as pd
import plotly.graph_objects as go
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager

import cies_mosaik
from cies_mosaik.report.figures import charts_of
from tests.python.test_inputs import BASE, LOAD
from tests.support import MINIMAL, RELEASED, ROOT, problems_of, quick

HOSTILE = "<img src=x onerror=alert(1)> & $5"


@pytest.fixture(scope="module")
def results():
    return cies_mosaik.run(quick("paper", {"name": HOSTILE, "currency": "<b>"}))


def test_a_plot_has_the_runs_figures(results):
    names = problems_of(results.plot, "nothing")[0].partition("It has ")[2][:-1].split(", ")
    assert {"map", "money_flows", "price_of_electricity"} <= set(names)
    assert all(isinstance(results.plot(name), go.Figure) for name in names)
    figure = results.plot("Price of electricity")
    prices = pytest.approx(results.schedule.price_electricity.tolist(), abs=1e-4)
    assert any(list(trace.y[:24]) == prices for trace in figure.data)
    figure.update_traces(y=[0])
    assert len(results.plot("price_of_electricity").data[0].y) > 1


def test_the_map_shows_the_worst_step(results):
    figure = results.plot("map")
    (buses,) = figure.select_traces({"meta": "buses"})
    assert min(buses.marker.color) == pytest.approx(results.grid.vm_min_pu.min(), abs=1e-4)
    assert buses.marker.symbol.count("diamond") == sum(pu < 0.95 for pu in buses.marker.color)
    ends = sum(x is not None for line in figure.select_traces({"meta": "class"}) for x in line.x)
    assert ends == 2 * (results.lines.element.nunique() + results.transformers.element.nunique())


def test_a_released_district_plots_after_its_folder_is_gone(tmp_path):
    folder = shutil.copytree(RELEASED / "enforced_district", tmp_path / "copy")
    stored = cies_mosaik.load_results(folder)
    shutil.rmtree(folder)
    first = next(iter(stored.summary["communities"]))
    for community in (None, first):
        for name in charts_of(stored._page, community):
            assert stored.plot(name, community=community).data
    assert f"With community={first!r}" in problems_of(stored.plot, "price_of_electricity")[0]
    assert "has no 'x'" in problems_of(stored.plot, "map", community="x")[0]


def test_a_long_run_has_views():
    rising = pd.Series(range(100, 115), pd.date_range("2024-01-15", periods=15), name="kW")
    long = cies_mosaik.solve(
        quick(MINIMAL, {"time.days": 15, BASE: rising}), prices={"electricity": 0.3}
    )
    for view, day, kw in ((0, "29 Jan 2024, the day of the highest", 114), (1, "15 Jan", 100)):
        figure = long.plot("net_draw", view=view)
        assert day in figure.layout.title.text
        assert figure.data[-1].y[0] == kw
    assert "Give 0 for 29 Jan" in problems_of(long.plot, "net_draw", view=9)[0]


def test_users_text_stays_text(results):
    scenario = cies_mosaik.load_scenario(MINIMAL, {"name": HOSTILE, BASE: LOAD.rename("<b>")})
    for shown, figure in ((results, f"{results.totals.operator_profit:,.0f}"), (scenario, "330")):
        page = lxml.html.fromstring(shown._repr_html_())
        assert not page.xpath("//img | //b")
        assert all(text in page.text_content() for text in (HOSTILE, "<b>", figure))
    assert repr(results) == f"<Results of {HOSTILE!r}: 1 day, complete>"
    assert repr(scenario).endswith("1 day from 2024-01-15 (Europe/Berlin), in steps of 60 minutes>")


def test_the_shipped_notebook_runs_in_a_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    (spec := tmp_path / "kernels/python3").mkdir(parents=True)
    start = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (spec / "kernel.json").write_text(json.dumps({"argv": start, "language": "python"}))
    kernel = AsyncKernelManager(
        ip="127.0.0.1", kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(spec.parent)])
    )
    book = nbformat.read(ROOT / "scenarios/notebook.ipynb", as_version=4)
    nbformat.validate(book)
    cells = [cell for cell in book.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)

    client = nbclient.NotebookClient(book, km=kernel, timeout=600, startup_timeout=120)
    client.execute(cwd=str(tmp_path), cleanup_kc=True)

    outputs = [[out.get("data") or {"text": out.text} for out in cell.outputs] for cell in cells]
    _, (scenario,), (bar, results), figures, (runs, table) = outputs
    assert "the Series" in scenario["text/html"]
    assert '<progress value="1.000"' in bar["text/html"]
    assert "Operator" in results["text/html"]
    assert figures[-1]["application/vnd.plotly.v1+json"]["data"]
    assert runs["text/plain"].startswith("2 of 2 runs done")
    assert table["text/plain"].count(" ok ") == 2
