"""A fuse's rating and a net's own limits, through checks, `enforce`, draws and the report."""

import pandapower as pp
import pytest

from cies_mosaik.preflight import load_with_feeder
from cies_mosaik.report import report_or_warn
from cies_mosaik.results.step_net import step_net
from tests.grid.test_controllers import run, scenario, street
from tests.reports import charts_of, text_of
from tests.support import problems_of

PLAIN = {"controllers": False, "background_scale": 0}


def with_limits():
    net = street()
    net.bus["min_vm_pu"] = [0.0, None, 0.999, 0.9, 0.9]
    net.line["max_loading_percent"] = [None, 4.0, None]
    return net


def test_enforce_keeps_a_fuse(tmp_path):
    net = street("rated_switch")
    net.switch[["z_ohm", "in_ka"]] = [0.0, 0.05]  # 35 kVA, and 50 kW of PV are left over
    grid = PLAIN | {"households": [5], "mode": "enforce"}
    results = run(tmp_path, scenario(net, grid, pv={"power_kw": 60}))
    assert results.summary["enforcement"]["unenforced_violating_steps"] == 24
    assert results.summary["grid"]["violating_steps"] == 0
    assert set(results.network_limits.element) == {"Switch-0"}
    solved, _ = step_net(tmp_path, 12)
    assert 99 < solved.res_switch.loading_percent[0] <= 100
    report_or_warn(tmp_path)
    assert "fuse is loaded to" in text_of(tmp_path)
    assert "Map" in charts_of(tmp_path)


def test_own_limits_hold_in_checks_draws_and_the_report(tmp_path):
    document = scenario(with_limits(), PLAIN | {"net_limits": True})
    results = run(tmp_path, document, **{"forecast_error.draws": 4})
    expected = {("Bus-2", 0.999), ("Line-1", 4.0)}
    assert set(zip(results.violations.element, results.violations.limit, strict=True)) == expected
    assert set(results.risk.element) == {"Bus-2", "Line-1"}
    assert results.buses.lower_limit_pu[:5].tolist() == [0.95, 0.95, 0.999, 0.9, 0.9]
    report_or_warn(tmp_path)
    text = text_of(tmp_path)
    assert "The voltage at b2 falls to" in text
    assert "its limit is 0.999 pu" in text
    assert "its limit is 4 %" in text
    assert charts_of(tmp_path)["Map"]["replays"][0]["own"]["most"] == [100, 4, 100, 100]


def test_enforce_keeps_own_limits(tmp_path):
    net = with_limits()
    net.bus.loc[2, "min_vm_pu"] = 0.9
    net.line.loc[1, "max_loading_percent"] = 10.0
    grid = PLAIN | {"net_limits": True, "mode": "enforce"}
    results = run(tmp_path, scenario(net, grid, pv={"power_kw": 60}))
    assert results.summary["enforcement"]["unenforced_violating_steps"] == 24
    solved, _ = step_net(tmp_path, 0)
    pp.runpp(solved, numba=False)
    assert solved.res_line.loading_percent[1] == pytest.approx(9.9, abs=0.1)


def test_unused_tighter_limits_are_named_and_broken_ones_refused():
    net = with_limits()
    (warning,) = load_with_feeder(scenario(net, PLAIN)).warnings
    assert (
        "min_vm_pu of bus 2 ('b2'); max_loading_percent of line 1. Set grid.net_limits" in warning
    )
    net.bus.loc[2, "min_vm_pu"] = 1.2
    (problem,) = problems_of(load_with_feeder, scenario(net, PLAIN | {"net_limits": True}))
    assert "bus 2 ('b2') is above the highest" in problem
