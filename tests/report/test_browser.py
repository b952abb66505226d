"""The report in headless Chromium, with no network."""

from functools import reduce

import pandapower as pp
import pytest

import cies_mosaik
from cies_mosaik.report import write_page
from cies_mosaik.report.run_page import page_of
from cies_mosaik.report.stored_run import open_run
from tests.report.sites import KILN, SHOP
from tests.reports import ONE_DESCENT, invoke, opened, repeated
from tests.support import QUICK_FLAGS, ROOT, quick, write_scenario


def bus_colours(page):
    script = "(points) => points.map((point) => point.style.fill)"
    return page.eval_on_selector_all("[aria-label=Map] .trace:last-child .point", script)


def check_tiles(page, summary, how_many):
    tiles = page.locator(".tile").all()
    assert len(tiles) == how_many
    for tile in tiles:
        key = tile.get_attribute("data-key")
        stored = reduce(dict.get, key.split("."), summary) * (100 if key.endswith("share") else 1)
        shown = tile.locator("b").inner_text().replace("−", "-").replace(",", "")
        assert shown == f"{stored:.{len(shown.partition('.')[2])}f}"


def choose(page, community):
    page.locator(".chooser select").select_option(community)
    page.wait_for_selector(f"#community[aria-busy=false] .whose:text-is('{community}')")


def test_the_papers_day(browser, tmp_path):
    results = cies_mosaik.run(cies_mosaik.load_scenario("paper", ONE_DESCENT), out=tmp_path)
    with opened(browser, tmp_path) as page:
        check_tiles(page, results.summary, 8)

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


def test_several_communities_with_draws_and_actuals(browser, tmp_path):
    overrides = {"forecast_error.draws": 20, "communities.shops.actuals.pv_kw": 0}
    results = cies_mosaik.run(quick("district", overrides), out=tmp_path)
    with opened(browser, tmp_path) as page:
        check_tiles(page, results.summary, 10)
        legend = page.locator("[aria-label=Map] .legend2 .traces text").all_text_contents()
        assert legend == ["heat_pumps", "shops", "solar"]
        for name in ("solar", "shops"):
            choose(page, name)
            own = results.schedule[results.schedule.community == name]
            chart = page.locator("#community [aria-label^='Net draw']")
            shown = chart.evaluate("(it) => it.data[0].y")
            assert shown[:-1] == pytest.approx(own.net_draw_kw.tolist(), abs=0.1)
            assert page.locator("[aria-label='Stored electricity']").count() == (name == "solar")
        page.locator(".chooser a:text-is('Actuals')").click()
        heading = page.locator("#community h2", has_text="Actuals").bounding_box()
        bar = page.locator(".chooser").bounding_box()
        assert 0 < bar["y"] < bar["y"] + bar["height"] < heading["y"] < 200

        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        widths = page.eval_on_selector_all(".chart", "(all) => all.map((it) => it.layout.width)")
        assert set(widths) == {690}


def test_the_picked_day_holds_for_each_community(browser, tmp_path):
    cies_mosaik.solve(quick("district"), out=tmp_path)
    write_page(tmp_path, page_of(repeated(open_run(tmp_path), 20)))
    with opened(browser, tmp_path) as page:
        page.locator("nav select").select_option(index=1)
        choose(page, "solar")
        picked = page.locator("nav option").nth(1).inner_text()
        assert set(page.locator(".view").all_inner_texts()) == {picked}
        chart = page.locator("#community [aria-label='Stored electricity']")
        assert int(chart.evaluate("(it) => it.layout.xaxis.range[0]")[8:10]) == int(picked[:2])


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
        assert page.get_by_text("In <b>x</b>, from the payer").count() == 1
        assert "load.csv, column </script><b>x</b>" in page.locator("td").all_text_contents()
        assert "Temperature in “=1+1”" in page.locator("h3").all_text_contents()
        assert not page.locator("b:text-is('x'), svg a").count()
    for path in out.glob("*.csv"):
        cells = path.read_text("utf-8").replace("\n", ",").replace('"', "").split(",")
        assert not [cell for cell in cells if cell.startswith("=")]


def test_the_names_of_groups_devices_and_types_stay_text(browser, site):
    with opened(browser, site[0]) as page:
        for selector, names in (
            ("td", {SHOP, KILN, "<i>kiln"}),
            ("[aria-label='Electricity: supply and use'] .legendtext", {KILN}),
            ("[aria-label$='s bill'] .xtick text", {SHOP}),
            ("[aria-label$='s net draw'] .legendtext", {SHOP}),
            ("[aria-label='Network charges'] .legendtext", {KILN, f"Demand of {SHOP}"}),
            ("[aria-label=Map] .legend2 .traces text", {SHOP}),
        ):
            assert names <= set(page.locator(selector).all_text_contents())
        chart = page.locator("[aria-label=Map]")
        chart.evaluate(
            """(it) => Plotly.Fx.hover(it, [{
                curveNumber: it.data.length - 1, pointNumber: it.data.at(-1).text.indexOf("Bus R11")
            }])"""
        )
        assert f"{SHOP}: {KILN}" in chart.locator(".hovertext").text_content()
        assert not page.locator("i, td b, svg a").count()


def test_names_stay_text_in_a_communitys_own_part(browser, tmp_path):
    overrides = {"currency": "</script><b>x</b>"}
    cies_mosaik.solve(quick("district", overrides), out=tmp_path)
    with opened(browser, tmp_path) as page:
        choose(page, "solar")
        assert "Accounts (</script><b>x</b>)" in page.locator("#community h3").all_text_contents()
        assert not page.locator("b:text-is('x')").count()
