"""The report in headless Chromium, with no network."""

import os
import shutil
from contextlib import contextmanager
from functools import reduce

import pandapower as pp
import pytest

import cies_mosaik
from tests.reports import ONE_DESCENT, invoke
from tests.support import QUICK_FLAGS, ROOT, quick, write_scenario

MARKS = ".scatterlayer .trace path, .barlayer .point, .heatmaplayer image, .sankey-link"


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium")) is None:
        give_up = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        give_up("no `chromium` on the PATH, so the report was not opened in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


@contextmanager
def opened(browser, folder):
    """Checks, at the end, that every chart is drawn and that nothing went wrong or out."""
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
    address, troubles = (folder / "report.html").as_uri(), []
    local = (address, "data:", "blob:")
    page.on("console", lambda line: line.type in ("error", "warning") and troubles.append(line))
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("request", lambda sent: sent.url.startswith(local) or troubles.append(sent.url))
    page.goto(address)
    yield page
    marks = page.eval_on_selector_all(
        "figure", "(all, marks) => all.map((it) => it.querySelectorAll(marks).length)", MARKS
    )
    assert len(marks) > 5
    assert all(marks)
    assert not troubles
    page.close()


def bus_colours(page):
    script = "(points) => points.map((point) => point.style.fill)"
    return page.eval_on_selector_all("[aria-label=Map] .trace:last-child .point", script)


def test_the_papers_day(browser, tmp_path):
    results = cies_mosaik.run(cies_mosaik.load_scenario("paper", ONE_DESCENT), out=tmp_path)
    with opened(browser, tmp_path) as page:
        tiles = page.locator(".tile").all()
        assert len(tiles) == 8
        for tile in tiles:
            stored = reduce(dict.get, tile.get_attribute("data-key").split("."), results.summary)
            shown = tile.locator("b").inner_text().replace("−", "-").replace(",", "")
            assert shown == f"{stored:.{len(shown.partition('.')[2])}f}"

        worst = results.grid.loc[results.grid.vm_min_pu.idxmin()]
        readout = page.locator("output")
        assert readout.inner_text() == f"{worst.time:%H:%M} · {worst.violations} out of limits"
        lines = page.locator("[aria-label=Map] .js-line")
        before = bus_colours(page), lines.evaluate_all("(all) => all.map((it) => it.outerHTML)")
        page.locator(".slider input").fill("12")
        after = bus_colours(page), lines.evaluate_all("(all) => all.map((it) => it.outerHTML)")
        assert readout.inner_text() == "12:00 · within limits"
        assert len(after[0]) == 20
        assert before[0] != after[0]
        assert before[1] != after[1]

        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        widths = page.eval_on_selector_all(".chart", "(all) => all.map((it) => it.layout.width)")
        assert set(widths) == {690}  # A4 and Letter, less their margins
        assert readout.inner_text() == "12:00 · within limits"


def test_a_long_run_shows_the_day_that_is_picked(browser, tmp_path):
    overrides = {"time.days": 15, "grid.network": "ieee33", "game.ga.generations": 0}
    cies_mosaik.run(quick(write_scenario(tmp_path), overrides), out=tmp_path / "out")
    with opened(browser, tmp_path / "out") as page:
        page.locator("nav select").select_option(index=1)
        picked = page.locator("nav option").nth(1).inner_text()
        assert set(page.locator(".view").all_inner_texts()) == {picked}
        day = picked.split()[0]
        assert page.locator("output").inner_text().startswith(f"{day} Jan")
        start = page.locator("[aria-label='Net draw']").evaluate("(it) => it.layout.xaxis.range[0]")
        assert start.startswith(f"2024-01-{day}")


def test_a_comparison(browser, tmp_path):
    assert invoke("compare", "--out", tmp_path, *QUICK_FLAGS).exit_code == 0
    with opened(browser, tmp_path) as page:
        assert "The feeder" in page.locator("h1").inner_text()


def test_names_stay_text(browser, tmp_path):
    names = ["<b>x</b>", "</script>", "=1+1", "%{y} &amp; <!--", '<a href="x">y</a>']
    net = pp.from_json(ROOT / "grid_models/ieee33.json")
    net.bus.loc[13:17, "name"] = names
    pp.to_json(net, str(tmp_path / "net.json"))
    (tmp_path / "load.csv").write_text(
        "time,</script><b>x</b>\n" + "".join(f"2024-01-15 {h:02}:00,100\n" for h in range(24))
    )
    building = {"resistance_k_per_kw": 1, "capacity_kwh_per_k": 5, "outdoor_c": 0}
    building |= {"heat_setpoint_c": 20, "initial_c": 20, "min_c": 19, "max_c": 22}
    overrides = {
        "name": "</title></script><b>x</b>",
        "currency": "<b>x</b>",
        "demand.electricity.base_kw": {"file": "load.csv", "column": "</script><b>x</b>"},
        "demand.heat": {"building": "=1+1", "omega": 1, "delta": 0.01},
        "buildings": {"=1+1": building},
        "electric_heater": {"max_kw": 30, "cop": 1},
        "grid": {"network": "net.json", "households": ["=1+1"]},
    }
    out = tmp_path / "out"
    cies_mosaik.run(quick(write_scenario(tmp_path, overrides)), out=out)
    with opened(browser, out) as page:
        assert page.title().startswith(overrides["name"])
        assert page.locator(".scope strong").inner_text() == overrides["name"]
        for selector in (
            "td",
            "[aria-label=Map] .textpoint text",
            "[aria-label='Voltage at each bus'] .ytick text",
        ):
            assert set(names) <= set(page.locator(selector).all_text_contents())
        assert "Price (<b>x</b>/kWh)" in page.locator(".ytitle").all_text_contents()
        assert "<b>x</b>" in page.locator(".sankey .node-label").first.text_content()
        assert "load.csv, column </script><b>x</b>" in page.locator("td").all_text_contents()
        assert "Temperature in “=1+1”" in page.locator("h3").all_text_contents()
        assert not page.locator("b:text-is('x'), svg a").count()
    for path in out.glob("*.csv"):
        cells = path.read_text("utf-8").replace("\n", ",").replace('"', "").split(",")
        assert not [cell for cell in cells if cell.startswith("=")]
