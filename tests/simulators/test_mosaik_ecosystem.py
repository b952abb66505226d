"""Our simulators beside those that others publish for mosaik."""

import math
from copy import deepcopy
from functools import cache

import mosaik
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
import simbench
from mosaik_components.pandapower import simulator as their_simulator

import cies_mosaik
from cies_mosaik.results.step_net import step_net
from tests.support import ROOT, problems_of, quick, write_scenario

OURS, THEIRS = "cies_mosaik.simulators:Feeder", "mosaik_components.pandapower:Simulator"
RESIDENTIAL = str(ROOT / "grid_models/cigre_lv_residential.json")
SIM_CONFIG = {
    "Scheduler": {"python": "cies_mosaik.simulators:Scheduler"},
    "Recorder": {"python": "cies_mosaik.simulators:Recorder"},
    "CSV": {"python": "mosaik_csv:CSV"},
    "PV": {"python": "mosaik_components.pv.pvsimulator:PVSimulator"},
    "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
}
POWER, VOLTAGE = ["P[MW]", "Q[MVar]"], ["Vm[pu]", "Va[deg]"]
THEIR_OUTPUTS = {
    "Bus": POWER + VOLTAGE,
    "Gen": POWER + VOLTAGE,
    "Line": ["I[kA]", "loading[%]"],
    **dict.fromkeys(["Load", "StaticGen", "ExternalGrid"], POWER),
}
read_simbench = cache(simbench.get_simbench_net)


@pytest.fixture(autouse=True)
def _their_meta_is_global(monkeypatch):
    monkeypatch.setattr(their_simulator, "META", deepcopy(their_simulator.META))


@pytest.fixture(autouse=True)
def _simbench_is_read_once(monkeypatch):
    monkeypatch.setattr(simbench, "get_simbench_net", lambda code: deepcopy(read_simbench(code)))


def new_world(grid_simulator=OURS, **options):
    config = {**SIM_CONFIG, "Grid": {"python": grid_simulator}}
    return mosaik.World(config, skip_greetings=True, configure_logging=False, **options)


def by_id(grid):
    return {child.eid: child for child in grid.children}


def run_and_log(world, entities, until, outputs=THEIR_OUTPUTS):
    """A row for each time, and a column for each entity and attribute."""
    output = world.start("Output")
    log = output.Dict()
    for entity in entities:
        if entity.type in outputs:
            world.connect(entity, log, *outputs[entity.type])
    world.run(until=until, print_progress=False)
    rows = {
        time: {
            (source.partition(".")[2], name): value
            for name, values in received.items()
            for source, value in values.items()
        }
        for time, received in output.get_dict(log.eid).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").sort_index(axis=1)


def assert_equal_under_either_name(script):
    logs = []
    for simulator in (OURS, THEIRS):
        with new_world(simulator) as world:
            logs.append(script(world))
    pd.testing.assert_frame_equal(*logs, rtol=1e-6, atol=1e-6, check_dtype=False)
    return logs[0]


def ramp(world, step_size=900):
    return world.start("Input", step_size=step_size).Function(function=lambda t: 0.01 + t * 1e-5)


def test_the_scheduler_drives_either_grid_simulator():
    scenario = quick("paper")

    def script(world):
        community = world.start("Scheduler").Community(scenario=scenario)
        devices = {child.type: child for child in community.children}
        grid = world.start("Grid", step_size=3600).Grid(json=RESIDENTIAL)
        buses = by_id(grid)
        world.connect(devices["Households"], buses["Bus-2"], "P_load[MW]", "Q_load[MVar]")
        world.connect(devices["Storage"], buses["Bus-2"], "P_load[MW]", "Q_load[MVar]")
        world.connect(devices["PV"], buses["Bus-5"], "P_gen[MW]")
        world.connect(devices["Turbine"], buses["Bus-3"], "P_gen[MW]")
        return run_and_log(world, grid.children, community.extra_info["until"])

    log, schedule = assert_equal_under_either_name(script), cies_mosaik.solve(scenario).schedule
    assert schedule.pv_kw.max() > 10
    assert -1000 * log["Bus-5", "P[MW]"].to_numpy() == pytest.approx(schedule.pv_kw, abs=1e-6)


def workbook(folder):
    pp.to_excel(pn.create_cigre_network_mv("pv_wind"), str(folder / "net.xlsx"))
    return {"xlsx": str(folder / "net.xlsx")}


@pytest.mark.parametrize(
    "parameters",
    [
        pytest.param(workbook, id="xlsx"),
        pytest.param(lambda _: {"net": pn.example_simple(), "json": None}, id="net"),
        pytest.param(
            lambda _: {
                "network_function": "create_cigre_network_mv",
                "params": {"with_der": "all"},
            },
            id="network_function",
        ),
        pytest.param(lambda _: {"simbench": "1-LV-rural1--2-sw"}, id="simbench"),
    ],
)
def test_each_source_gives_the_same_entities_and_results(parameters, tmp_path):
    described = []

    def script(world):
        simulator = world.start("Grid", step_size=40_000)
        grid = simulator.Grid(**parameters(tmp_path))
        children = [child for child in grid.children if "Transformer" not in child.type]
        info, graph = simulator.get_extra_info(), world.entity_graph
        described.append([(c.eid, c.type, c.extra_info, info[c.eid]) for c in children])
        described.append(
            [{n for n in graph[c.full_id] if "Transformer" not in n} for c in children]
        )
        world.connect(ramp(world, 40_000), children[3], ("value", "Q_gen[MVar]"), transform=milli)
        return run_and_log(world, children, 120_000)

    assert assert_equal_under_either_name(script).index.tolist() == [0, 40_000, 80_000]
    assert described[:2] == described[2:]


def milli(value):
    return value / 1000


def test_switched_elements_and_controlled_generators():
    def script(world):
        simulator = world.start("Grid")
        grid = simulator.Grid(net=pn.example_simple())
        simulator.disable_elements(["Load-0", "StaticGen-0"])
        simulator.enable_elements(["Load-0"])
        power = ramp(world)
        world.connect(power, simulator.ControlledGen(bus=6), ("value", "P[MW]"))
        world.connect(power, by_id(grid)["ControlledGen-0"], ("value", "P[MW]"))
        return run_and_log(world, grid.children, 1800)

    log = assert_equal_under_either_name(script)
    assert log["Gen-0", "P[MW]"].tolist() == pytest.approx([0.01, 0.019])
    assert log["Bus-6", "Vm[pu]"].tolist() == pytest.approx([1, 1])
    assert log["StaticGen-0", "P[MW]"].tolist() == [0, 0]


def test_a_script_changes_the_net_and_reads_its_results():
    voltages = []

    def script(world):
        simulator = world.start("Grid")
        grid = simulator.Grid(simbench="1-LV-rural1--2-sw")
        net = simulator.get_net()
        net.line.length_km *= 3
        net.load = net.load.drop(0)
        pp.create_load(net, 5, 0.01)
        log = run_and_log(world, [c for c in grid.children if c.eid != "Load-0"], 1800)
        voltages.append(net.res_bus.vm_pu.to_numpy())
        return log

    assert_equal_under_either_name(script)
    assert voltages[0] == pytest.approx(voltages[1], abs=1e-7)


def test_the_net_after_a_run_holds_its_last_step():
    def script(world):
        simulator = world.start("Grid")
        buses = by_id(simulator.Grid(json=RESIDENTIAL))
        simulator.disable_elements(["Load-1"])
        world.connect(ramp(world), buses["Bus-19"], ("value", "P_load[MW]"))
        world.run(until=1800, print_progress=False)
        return simulator.get_net().res_bus

    assert assert_equal_under_either_name(script).p_mw[12] == 0


@pytest.mark.parametrize(
    ("step_size", "times"), [(None, [0, 1000, 1200, 2000]), (700, [0, 700, 1400, 2100])]
)
def test_step_times_and_inputs_that_hold_between_events(step_size, times, tmp_path):
    (tmp_path / "events.csv").write_text(
        "Date,P\n2024-01-01 00:00:00,0.02\n2024-01-01 00:20:00,0.03\n2024-01-02 00:00:00,0.0\n"
    )

    def script(world):
        buses = by_id(world.start("Grid", step_size=step_size).Grid(json=RESIDENTIAL))
        events = world.start(
            "CSV", sim_start="2024-01-01", datafile=tmp_path / "events.csv", type="event-based"
        )
        world.set_initial_event("CSV-0")
        world.connect(events.Data(), buses["Bus-5"], ("P", "P_load[MW]"))
        world.connect(ramp(world, 1000), buses["Bus-6"], ("value", "P_gen[MW]"))
        return run_and_log(world, buses.values(), 2400)

    log = assert_equal_under_either_name(script)
    assert log.index.tolist() == times
    assert log["Bus-5", "P[MW]"].tolist() == pytest.approx([0.02, 0.02, 0.03, 0.03])


def test_mosaik_csv_and_mosaik_pv_feed_buses(tmp_path):
    dni, charger_mw = [700.0, 800.0, 400.0, 0.0], [0.0, 0.011, 0.022, 0.0]
    times = pd.date_range("2024-06-21 11:00", periods=4, freq="h", name="Date")
    pd.DataFrame({"DNI": dni, "charger": charger_mw}, times).to_csv(tmp_path / "site.csv")
    with new_world() as world:
        buses = by_id(world.start("Grid", step_size=3600).Grid(json=RESIDENTIAL))
        data = world.start("CSV", sim_start=str(times[0]), datafile=tmp_path / "site.csv").Data()
        roof = world.start("PV", start_date=str(times[0]), step_size=3600).PV(latitude=30, area=200)
        world.connect(data, roof, ("DNI", "DNI[W/m2]"))
        world.connect(roof, buses["Bus-14"], ("P[MW]", "P_gen[MW]"))
        world.connect(data, buses["Bus-9"], ("charger", "P_load[MW]"))
        log = run_and_log(
            world, [roof, *buses.values()], 3 * 3600, {"PV": POWER[:1], "Bus": VOLTAGE}
        )

    net = pp.from_json(RESIDENTIAL)
    charger, pv = pp.create_load(net, 9, 0), pp.create_sgen(net, 14, 0)
    assert log["PV_0", "P[MW]"].min() > 0.005
    for hour, (_, row) in enumerate(log.iterrows()):
        net.load.loc[charger, "p_mw"] = charger_mw[hour]
        net.sgen.loc[pv, "p_mw"] = row["PV_0", "P[MW]"]
        pp.runpp(net, numba=False)
        found = [row[f"Bus-{bus}", "Vm[pu]"] for bus in net.bus.index]
        assert found == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)


def fine_feeder(world, scenario, step_size, out):
    community = world.start("Scheduler").Community(scenario=scenario)
    grid = world.start("Grid", step_size=step_size).Grid(scenario=scenario)
    results = world.start("Recorder").Results(scenario=scenario, out=out)
    world.connect(community.children[0], by_id(grid)["Bus-9"], "P_load[MW]", "Q_load[MVar]")
    world.connect(community, results, "plan")
    world.connect(grid, results, ("state", "grid_state"))
    return grid


@pytest.fixture
def rising_day(tmp_path):
    grid = {"network": "cigre_lv_residential", "households": [9]}
    grid["background_scale"] = np.linspace(0, 0.4, 24).tolist()
    overrides = {"grid": grid, "demand.electricity.base_kw": list(range(10, 34))}
    return quick(write_scenario(tmp_path, overrides))


@pytest.mark.parametrize("step_size", [900, 2500])
def test_a_feeder_with_a_shorter_step_holds_each_hour_and_feeds_the_recorder(
    step_size, rising_day, tmp_path
):
    with new_world() as world:
        grid = fine_feeder(world, rising_day, step_size, tmp_path / "out")
        log = run_and_log(world, [grid], 86400, {"Grid": ["vm_min_pu"]})
    hourly, recorded = cies_mosaik.run(rising_day), cies_mosaik.load_results(tmp_path / "out")

    assert set(log.index) == {*range(0, 86400, step_size), *range(0, 86400, 3600)}
    assert hourly.grid.vm_min_pu.is_unique
    assert log["Grid", "vm_min_pu"].tolist() == pytest.approx(
        hourly.grid.vm_min_pu[log.index // 3600].tolist(), abs=1e-12
    )
    assert recorded.complete
    pd.testing.assert_frame_equal(recorded.grid, hourly.grid)


@pytest.mark.parametrize("step_size", [900, None], ids=["stepped", "event-based"])
def test_the_recorder_keeps_a_violation_that_comes_and_goes_within_a_step(
    step_size, rising_day, tmp_path
):
    with new_world() as world:
        grid = fine_feeder(world, rising_day, step_size, tmp_path / "out")
        pump = world.start("Input", step_size=900).Function(function=lambda t: 0.1 * (t == 85500))
        world.connect(pump, by_id(grid)["Bus-19"], ("value", "P_load[MW]"))
        log = run_and_log(world, [grid], 86400, {"Grid": ["vm_min_pu", "losses_kw"]})["Grid"]
    recorded = cies_mosaik.load_results(tmp_path / "out").grid
    assert recorded.violations.gt(0).tolist()[-2:] == [False, True]
    assert recorded.vm_min_pu[23] == pytest.approx(log.vm_min_pu[85500])
    assert recorded.losses_kw.sum() == pytest.approx(log.losses_kw.sum() / 4)


def test_the_recorder_keeps_each_elements_extremes(rising_day, tmp_path):
    """The PV's quarter of an hour loads the last line most, and has not the lowest voltage."""
    with new_world() as world:
        grid = fine_feeder(world, rising_day, 900, tmp_path / "out")
        roof = world.start("Input", step_size=900).Function(function=lambda t: 0.07 * (t == 44100))
        world.connect(roof, by_id(grid)["Bus-19"], ("value", "P_gen[MW]"))
        wanted = {"Line": ["loading[%]"], "Bus": ["Vm[pu]"]}
        log = run_and_log(world, grid.children, 86400, wanted).loc[43200:45900]
    results = cies_mosaik.load_results(tmp_path / "out")
    lines, buses = (
        table[table.time.dt.hour == 12].set_index("element")
        for table in (results.lines, results.buses)
    )
    loading, vm_pu = (log.xs(name, axis=1, level=1) for (name,) in wanted.values())
    assert lines.loading_percent.to_dict() == pytest.approx(loading.max().to_dict())
    assert buses.vm_min_pu.to_dict() == pytest.approx(vm_pu.min().to_dict())
    assert buses.vm_max_pu.to_dict() == pytest.approx(vm_pu.max().to_dict())
    assert (buses.vm_pu - 1).abs().to_dict() == pytest.approx((vm_pu - 1).abs().max().to_dict())
    assert results.grid.line_max_percent[12] == pytest.approx(loading.max().max())
    highest = results.summary["grid"]["highest_voltage_pu"]["value"]
    assert highest == pytest.approx(vm_pu.max().max())
    assert step_net(tmp_path / "out", 12)[0].converged


def test_feeders_of_one_scenario_share_one_check_but_no_change(rising_day, monkeypatch):
    solves, runpp = [], pp.runpp
    monkeypatch.setattr(pp, "runpp", lambda *a, **k: solves.append(runpp(*a, **k)))
    for checks in (2, 0):  # under the feeder's own loads and a test load, in the first world only
        with new_world() as world:
            simulators = [world.start("Grid") for _ in range(3)]
            solves.clear()
            loads = [by_id(each.Grid(scenario=rising_day))["Load-1"] for each in simulators]
            assert len(solves) == checks
            simulators[0].disable_elements(["Load-1"])
            output = world.start("Output")
            log = output.Dict()
            for load in loads:
                world.connect(load, log, "P[MW]")
            world.run(until=86400, print_progress=False)
            last_mw = sorted(output.get_dict(log.eid)[23 * 3600]["P[MW]"].values())
            assert last_mw == pytest.approx([0, 0.4 * 0.01425, 0.4 * 0.01425])


@pytest.mark.parametrize(
    ("in_scenario", "parameter", "name"),
    [
        ("auto", None, "power-grid-model"),
        ("pandapower", None, "pandapower"),
        ("pandapower", "power-grid-model", "power-grid-model"),
    ],
)
def test_the_engine_can_be_forced(in_scenario, parameter, name, rising_day):
    with new_world() as world:
        scenario = quick(rising_day, {"grid.power_flow": in_scenario})
        grid = world.start("Grid").Grid(scenario=scenario, power_flow=parameter)
        state = run_and_log(world, [grid], 1, {"Grid": ["state"]}).iloc[0, 0]
    assert state["engine"]["name"] == name
    assert math.isfinite(state["overview"]["vm_min_pu"])


def test_mistakes_in_a_script_are_named():
    with new_world() as world:
        assert "whole number" in problems_of(world.start, "Grid", step_size=0.5)[0]
        simulator = world.start("Grid")
        assert "no Grid yet" in problems_of(simulator.ControlledGen, bus=1)[0]
        buses = by_id(simulator.Grid(json=RESIDENTIAL))
        assert "no bus 99" in problems_of(simulator.ControlledGen, bus=99)[0]
        assert "cannot be switched" in problems_of(simulator.disable_elements, ["Line-0"])[0]
        world.connect(ramp(world), buses["Bus-5"], ("value", "P[MW]"))
        (problem,) = problems_of(world.run, until=1, print_progress=False)
    assert "P[MW] is an output of Bus-5" in problem


def test_an_event_based_feeders_state_holds_until_its_next(rising_day, tmp_path):
    with new_world() as world:
        community = world.start("Scheduler").Community(scenario=rising_day)
        grid = world.start("Grid", step_size=None).Grid(scenario=rising_day)
        results = world.start("Recorder").Results(scenario=rising_day, out=tmp_path / "out")
        pump = world.start("Input", step_size=45000).Function(function=lambda t: 0.1 * (t > 0))
        world.connect(pump, by_id(grid)["Bus-19"], ("value", "P_load[MW]"))
        world.connect(community, results, "plan")
        world.connect(grid, results, ("state", "grid_state"))
        world.run(until=86400, print_progress=False)
    recorded = cies_mosaik.load_results(tmp_path / "out").grid
    assert recorded.violations.gt(0).tolist() == [False] * 12 + [True] * 12
    assert recorded.losses_kw[12] == pytest.approx(recorded.losses_kw[[11, 13]].mean())
