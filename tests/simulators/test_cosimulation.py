"""Whole runs in a real mosaik world."""

import asyncio
import json
import math

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import cies_mosaik
from tests.support import ROOT, new_world, problems_of, quick, write_scenario

BEST_KNOWN = json.loads((ROOT / "tests/data/cases/reference.json").read_text())[3]["responses"][0]


@pytest.fixture(scope="module")
def paper_day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    pd.DataFrame(BEST_KNOWN["prices"]).add_prefix("price_").to_csv(folder / "p.csv", index=False)
    cies_mosaik.run("paper", prices=folder / "p.csv", out=folder / "out")
    return folder / "out"


def test_grid_csv_equals_a_plain_power_flow_built_from_the_schedule(paper_day):
    net = pp.from_json(ROOT / "grid_models/cigre_lv_residential.json")
    bus = dict(zip(net.bus.name, net.bus.index, strict=True))
    homes = [bus[f"Bus R{number}"] for number in (1, 11, 16, 17, 18)]
    schedule, grid, buses = (
        pd.read_csv(paper_day / f"{n}.csv") for n in ("schedule", "grid", "buses")
    )
    for plan, row in zip(schedule.itertuples(), grid.itertuples(), strict=True):
        net.load, net.sgen = net.load.iloc[:0], net.sgen.iloc[:0]
        home_mw = (plan.served_electricity_kw + plan.heater_kw + plan.chiller_kw) / 5000
        pp.create_loads(net, homes, home_mw, q_mvar=home_mw * math.tan(math.acos(0.95)))
        pp.create_sgens(net, homes, plan.pv_kw / 5000)
        pp.create_load(net, bus["Bus R18"], (plan.charge_kw - plan.discharge_kw) / 1000)
        pp.create_sgen(net, bus["Bus R1"], plan.turbine_kw / 1000)
        pp.runpp(net, numba=False)

        voltages = net.res_bus.vm_pu
        assert buses.vm_pu[buses.time == plan.time].to_numpy() == pytest.approx(voltages, abs=1e-5)
        assert [row.vm_min_pu, row.vm_max_pu] == pytest.approx(
            [voltages.min(), voltages.max()], abs=1e-5
        )
        assert row.line_max_percent == pytest.approx(net.res_line.loading_percent.max(), abs=1e-3)
        assert row.trafo_max_percent == pytest.approx(net.res_trafo.loading_percent.max(), abs=1e-3)
        balance_mw = net.res_ext_grid.p_mw.sum() + net.sgen.p_mw.sum() - net.load.p_mw.sum()
        assert row.losses_kw == pytest.approx(1000 * balance_mw, abs=1e-3)
        assert row.violations == (voltages < 0.95).sum()


def test_the_schedule_moves_the_undervoltage_from_the_evening_into_the_night(paper_day):
    results = cies_mosaik.load_results(paper_day)
    before, after = (t[t.violations > 0] for t in (results.grid_unscheduled, results.grid))
    assert before.time.dt.hour.between(17, 21).tolist() == [True, True]
    assert before.vm_min_pu.min() == pytest.approx(0.943, abs=1e-3)
    assert len(after) == results.summary["grid"]["violating_steps"] >= 5
    assert set(after.time.dt.hour) <= {22, 23, 0, 1, 2, 3, 4, 5}
    assert after.vm_min_pu.min() == pytest.approx(0.938, abs=2e-3)
    assert results.summary["grid"]["lowest_voltage_pu"]["name"] == "Bus R18"


@pytest.mark.parametrize(
    ("start", "steps"), [("2024-03-30", [48, 46, 48]), ("2024-10-26", [48, 50, 48])]
)
def test_the_building_follows_the_closed_form_across_a_clock_change(start, steps):
    overrides = {"time.start": start, "time.days": 3, "time.step_minutes": 30}
    scenario = quick(ROOT / "tests/data/cases/winter_spot.toml", overrides)
    results = cies_mosaik.run(scenario)

    assert results.schedule.groupby(results.schedule.time.dt.date).size().tolist() == steps
    # θ(t) = θ₀·e^(−t/τ) + ∫ e^(−(t−s)/τ)·u(s)/τ ds, with u constant in each step
    tau, ends = 0.0694 * 519, 0.5 * np.arange(1, sum(steps) + 1)
    heat_kw = scenario.series["buildings.flats.gains_kw"] + results.schedule.served_heat_kw
    forcing = (scenario.series["buildings.flats.outdoor_c"] + 0.0694 * heat_kw).to_numpy()
    age = ends[:, None] - ends
    expected = (
        21 * np.exp(-ends / tau)
        + np.tril(np.exp(-age / tau) - np.exp(-(age + 0.5) / tau)) @ forcing
    )
    assert results.buildings.simulated_c.to_numpy() == pytest.approx(expected, abs=1e-6)
    assert results.buildings.planned_c.to_numpy() == pytest.approx(expected, abs=1e-6)
    assert results.grid is None
    assert results.schedule.buy_heat_kw.to_numpy() == pytest.approx(
        cies_mosaik.solve(scenario).schedule.buy_heat_kw, abs=1e-3
    )


def test_the_simulated_temperature_at_midnight_starts_the_next_game(tmp_path):
    """A stove that the plan knows nothing of warms the building through a mosaik connection."""
    with new_world() as world:
        scenario = quick("flats", {"time.days": 2, "grid": None})
        wired = cies_mosaik.add_community(world, scenario, out=tmp_path)
        stove = world.start("Input", step_size=3600).Constant(constant=20)
        world.connect(stove, wired.buildings["flats"], ("value", "heat_kw"))
        world.run(until=wired.until, print_progress=False)
    table = cies_mosaik.load_results(tmp_path).buildings
    surprise = (table.simulated_c - table.planned_c).to_numpy()
    each_day = 20 * 0.095 * (1 - np.exp(-np.arange(1, 25) / (0.095 * 525)))
    assert surprise == pytest.approx(np.tile(each_day, 2), abs=1e-6)


def test_hours_outside_the_band_are_set_against_the_unscheduled_building(tmp_path):
    (tmp_path / "p.csv").write_text("price_electricity,price_heat\n" + "0.27,0.13\n" * 24)
    scenario = quick("flats", {"buildings.flats.initial_c": 19, "time.days": 3})
    hours = cies_mosaik.solve(scenario, prices=tmp_path / "p.csv").summary["buildings"]["flats"]
    # Unscheduled, 21 − 2·e^(−t/49.9 h) reaches 20 °C after 34.6 h.
    assert hours["unscheduled_hours_outside_band"] == 34
    assert hours["hours_outside_band"] > 0


def test_a_step_that_does_not_converge_is_recorded_and_the_run_goes_on(tmp_path):
    load_kw = [50] * 5 + [50_000] + [50] * 18
    overrides = {"demand.electricity.base_kw": load_kw, "grid.network": "cigre_lv_residential"}
    results = cies_mosaik.run(quick(write_scenario(tmp_path, overrides)))
    assert results.grid.converged.tolist() == [kw == 50 for kw in load_kw]
    assert results.grid.iloc[5][["vm_min_pu", "line_max_percent", "losses_kw"]].isna().all()
    assert results.grid.vm_min_pu[6] == pytest.approx(results.grid.vm_min_pu[4])
    assert results.violations.kind.tolist() == ["not_converged"]
    assert results.summary["grid"]["unconverged_steps"] == 1


def test_a_cut_off_bus_an_overload_and_an_overvoltage_are_recorded(tmp_path):
    net = pp.from_json(ROOT / "grid_models/cigre_lv_residential.json")
    net.line.loc[net.line.name == "Line R3-R11", "in_service"] = False
    pp.to_json(net, str(tmp_path / "net.json"))
    grid = {
        "network": "net.json",
        "households": ["Bus R1"],
        "pv": "Bus R15",
        "background_scale": 0.01,
    }
    results = cies_mosaik.run(quick(write_scenario(tmp_path, {"grid": grid, "pv.power_kw": 130})))
    first = results.violations[results.violations.time == results.grid.time[0]]
    found = set(zip(first.name, first.kind, strict=True))
    assert {
        ("Bus R11", "cut_off"),
        ("Bus R15", "overvoltage"),
        ("Line R14-R15", "overload"),
    } <= found
    assert results.grid.converged.all()
    assert results.summary["grid"]["cut_off_steps"] == 24


def test_background_scale_multiplies_the_feeders_own_loads(tmp_path):
    grid = {"network": "ieee33", "households": [1], "background_scale": [0] * 12 + [1] * 12}
    overrides = {"grid": grid, "demand.electricity.base_kw": 0}
    results = cies_mosaik.run(quick(write_scenario(tmp_path, overrides)))
    # Baran and Wu's feeder under its own loads: 0.9131 pu and 202.7 kW of losses.
    assert results.grid.vm_min_pu[[0, 12]].tolist() == pytest.approx([1, 0.9131], abs=1e-4)
    assert results.grid.losses_kw[12] == pytest.approx(202.7, abs=0.1)


def test_the_feeder_sums_its_inputs_and_leaves_the_users_net_alone():
    net = pandapower.networks.case33bw()
    with new_world() as world:
        grid = world.start("Feeder", step_size=60).Grid(net=net)
        entity = {child.eid: child for child in grid.children}
        inputs, output = world.start("Input", step_size=60), world.start("Output")
        log = output.Dict()
        for name, mw in [
            ("P_load[MW]", 0.1),
            ("P_load[MW]", 0.2),
            ("P_gen[MW]", 0.05),
            ("Q_gen[MVar]", 0.01),
        ]:
            world.connect(inputs.Constant(constant=mw), entity["Bus-17"], ("value", name))
        world.connect(entity["Bus-17"], log, "P[MW]", "Q[MVar]", "Vm[pu]")
        world.connect(entity["Line-0"], log, "I[kA]")
        world.connect(grid, log, "converged")
        world.run(until=60, print_progress=False)
        seen = {name: next(iter(v.values())) for name, v in output.get_dict(log.eid)[0].items()}

    assert len(net.load) == 32
    pp.create_load(net, 17, 0.25, q_mvar=-0.01)
    pp.runpp(net, numba=False)
    expected = {
        "P[MW]": 0.34,
        "Q[MVar]": 0.03,
        "Vm[pu]": net.res_bus.vm_pu[17],
        "I[kA]": net.res_line.i_ka[0],
    }
    assert seen == pytest.approx({**expected, "converged": True})


def test_two_communities_in_a_world_that_counts_minutes_and_ends_early(tmp_path):
    scenario = quick(write_scenario(tmp_path, {"time.days": 3}))
    with new_world(time_resolution=60) as world:
        wired = [cies_mosaik.add_community(world, scenario, out=tmp_path / name) for name in "ab"]
        assert wired[0].until == 3 * 1440
        world.run(until=2000, print_progress=False)
    for name in "ab":
        results = cies_mosaik.load_results(tmp_path / name)
        assert (results.complete, len(results.schedule)) == (False, 24)


def test_a_world_that_runs_past_the_scenario_is_told_so(tmp_path):
    with new_world() as world:
        wired = cies_mosaik.add_community(world, quick(write_scenario(tmp_path)))
        (problem,) = problems_of(world.run, until=wired.until + 1, print_progress=False)
    assert "until=86400" in problem


def test_run_works_inside_a_notebooks_event_loop(tmp_path):
    async def cell():
        return cies_mosaik.run(quick(write_scenario(tmp_path)))

    assert asyncio.run(cell()).complete


def test_the_flats_week():
    results = cies_mosaik.run(quick("flats"))
    assert (results.complete, len(results.grid), len(results.days)) == (True, 168, 7)
    assert results.grid.converged.all()
    assert results.buildings.simulated_c.between(20 - 1e-6, 22 + 1e-6).all()
    assert results.totals.operator_profit == pytest.approx(results.days.operator_profit.sum())
    assert results.totals.peak_correlation == pytest.approx(results.days.peak_correlation.mean())


def test_two_communities_cannot_share_a_folder(tmp_path):
    scenario, out = quick(write_scenario(tmp_path)), tmp_path / "out"
    with new_world() as world:
        cies_mosaik.add_community(world, scenario, out=out)
        (problem,) = problems_of(cies_mosaik.add_community, world, scenario, out=out)
    assert "already takes the results" in problem
    assert cies_mosaik.solve(scenario, out=out).complete


def test_placeholder_ratings_are_told_once_and_stored(tmp_path, caplog):
    scenario = quick(write_scenario(tmp_path, {"grid.network": "pandapower:case33bw"}))
    (warning,) = cies_mosaik.run(scenario).summary["warnings"]
    assert caplog.messages.count(warning) == 1
    with new_world() as world:
        world.start("Feeder").Grid(network_function="case33bw")
    assert caplog.messages.count(warning) == 2


def test_params_need_a_network_function():
    with new_world() as world:
        grid = world.start("Feeder").Grid
        (problem,) = problems_of(grid, json=ROOT / "grid_models/ieee33.json", params={"a": 1})
    assert "params are for a network_function" in problem


def test_a_world_that_ends_within_the_first_day_is_told_so(tmp_path, caplog):
    with new_world() as world:
        cies_mosaik.add_community(world, quick(write_scenario(tmp_path)), out=tmp_path / "out")
        world.run(until=3600, print_progress=False)
    assert caplog.text.count("no results were written") == 1
