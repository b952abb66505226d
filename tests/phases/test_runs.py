"""Whole runs with three phases, confirmed by plain `runpp_3ph` from the plan."""

import numpy as np
import pandapower as pp
import pytest

import cies_mosaik
from cies_mosaik.errors import InputError
from cies_mosaik.grid.placed_feeder import load_feeder
from cies_mosaik.grid.terminals import OnPhase
from tests.phases.street import VOLTAGES, at_step, run, site, solved_site, street
from tests.support import MINIMAL, run_command


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("phases") / "out"


@pytest.fixture(scope="module")
def checked(folder):
    return run(site(), out=folder, overrides={"forecast_error.draws": 8})


def test_a_feeder_that_holds_when_balanced_breaks_on_one_phase(checked):
    balanced = run(site(unbalanced=False))
    assert balanced.summary["grid"]["violating_steps"] == 0
    assert "unbalance_max_percent" not in balanced.grid
    assert any(
        text.startswith("groups.far.phase: no effect") for text in balanced.summary["warnings"]
    )

    assert checked.summary["grid"]["violating_steps"] == 3
    assert set(checked.violations.query("kind == 'undervoltage'").phase) == {"b"}
    expected, row = solved_site(checked, 1), checked.grid.iloc[1]
    voltages = expected.res_bus_3ph[VOLTAGES].to_numpy()
    np.testing.assert_allclose(at_step(checked.buses, 1)[VOLTAGES], voltages, atol=1e-6)
    assert row.vm_min_pu == pytest.approx(voltages.min(), abs=1e-6)
    assert row.vm_max_pu == pytest.approx(voltages.max(), abs=1e-6)
    for column, values in {
        "unbalance_max_percent": expected.res_bus_3ph.unbalance_percent,
        "line_max_percent": expected.res_line_3ph.loading_percent,
        "trafo_max_percent": expected.res_trafo_3ph.loading_percent,
    }.items():
        assert row[column] == pytest.approx(values.max(), abs=1e-3)
    extreme = checked.summary["grid"]["highest_unbalance_percent"]
    assert (extreme["name"], extreme["value"]) == ("far", checked.grid.unbalance_max_percent.max())


@pytest.mark.parametrize(
    ("limits", "table", "columns", "limit"),
    [
        ({}, "bus", VOLTAGES, 0.95),
        ({"vm_min_pu": 0.8, "max_unbalance_percent": 1.1}, "bus", ["unbalance_percent"], 1.1),
        ({"vm_min_pu": 0.8, "max_loading_percent": 30}, "line", ["loading_percent"], 30),
    ],
)
def test_enforce_clears_it_and_goes_no_further(checked, limits, table, columns, limit):
    results, sign = run(site(mode="enforce", **limits)), -1 if columns == VOLTAGES else 1

    def worst(of, steps):
        nets = (solved_site(of, step) for step in steps)
        return max((sign * net[f"res_{table}_3ph"][columns]).max(axis=None) for net in nets)

    assert worst(checked, [1]) > sign * limit
    assert 0 < sign * limit - worst(results, range(9)) < (0.003 if sign < 0 else 0.3)
    assert results.summary["grid"]["violating_steps"] == 0
    assert results.devices.electricity_kw.sum() == pytest.approx(
        checked.devices.electricity_kw.sum()
    )
    assert (results.network_limits.shadow_price > 0).any()


def test_draws_count_each_bus_once_and_have_the_unbalance(checked):
    assert checked.draws.unbalance_max_percent.mean() == pytest.approx(
        checked.grid.unbalance_max_percent.max(), rel=0.1
    )
    assert checked.draws.vm_min_pu.mean() == pytest.approx(checked.grid.vm_min_pu.min(), abs=0.01)
    risk = at_step(checked.risk, 0).query("kind == 'undervoltage'").set_index("element")
    assert risk.probability["Bus-4"] == 1


def test_enforce_keeps_a_margin_for_forecast_errors():
    errors = {"forecast_error.draws": 40, "forecast_error.risk": 0.1}
    results = run(site(mode="enforce"), overrides=errors)
    assert results.summary["enforcement"]["fits"]
    assert results.grid.vm_min_pu.min() > 0.9512


def test_export_net_repeats_a_step(checked, folder, tmp_path):
    assert (
        run_command(tmp_path, "export-net", folder, tmp_path / "net.json", "--step", 1).returncode
        == 0
    )
    pp.runpp_3ph(net := pp.from_json(str(tmp_path / "net.json")), numba=False)
    np.testing.assert_allclose(
        net.res_bus_3ph[VOLTAGES], at_step(checked.buses, 1)[VOLTAGES], atol=1e-6
    )


@pytest.mark.parametrize("to", ["pandapower", "opendss"])
def test_an_export_that_would_add_the_phases_up_is_refused(checked, tmp_path, to):
    with pytest.raises(InputError, match="would add them up"):
        checked.export(tmp_path / "file", to=to)
    assert not (tmp_path / "file").exists()


def test_the_report_names_the_phase_and_the_unbalance(checked, folder, tmp_path):
    assert run_command(tmp_path, "report", folder).returncode == 0
    page = (folder / "report.html").read_text("utf-8")
    for words in ("Voltage too low on phase b", "Highest unbalance (%)", "It has three phases"):
        assert words in page


def test_a_study_has_the_unbalance(checked, tmp_path):
    vary = {"groups.far.phase": ["b", "abc"]}
    table = cies_mosaik.study(site(), vary, out=tmp_path / "study", workers=1)
    uneven, even = table.unbalance_max_percent
    assert even < 1e-6 < 0.5 < uneven


def terminals(scenario):
    return load_feeder(cies_mosaik.load_scenario(scenario)).by_phase[""]


def test_a_device_has_its_owners_phase_unless_it_has_its_own():
    scenario, roof = site(), {"type": "renewable", "owner": "far", "power_kw": 1}
    scenario["devices"] |= {
        "own": roof | {"phase": "c"},
        "all": roof | {"phase": "abc"},
        "away": roof | {"buses": "middle"},
    }
    placed = terminals(scenario)
    assert [placed[f"devices.{name}"] for name in ("cars", "own", "all", "away")] == [
        {OnPhase(4, "b"): 1},
        {OnPhase(4, "c"): 1},
        {4: 1},
        {OnPhase(3, "b"): 1},
    ]


def test_households_take_the_phases_of_the_loads_that_they_replace():
    net = street()
    pp.create_asymmetric_load(net, 3, p_a_mw=0.001)
    pp.create_asymmetric_load(net, 4, p_b_mw=0.003, p_c_mw=0.006, scaling=0.5)
    pp.create_load(net, 4, 0.0045)
    placed = terminals(MINIMAL | {"grid": {"network": net, "unbalanced": True}})
    shares = {(3, "a"): 0.1, (4, "a"): 0.15, (4, "b"): 0.3, (4, "c"): 0.45}
    assert placed["households"] == placed["pv"] == pytest.approx(shares)
    assert placed["storage"] == {1: 1}


def test_the_shipped_village_breaks_on_one_phase_only():
    results = run("village_phases", overrides={"game.fragility.variants": 0}, prices=None)
    assert results.summary["grid"]["engine"]["name"] == "power-grid-model"
    assert results.summary["warnings"] == []
    assert set(results.violations.kind) == {"undervoltage"}
    assert results.violations.phase.nunique() == 1
