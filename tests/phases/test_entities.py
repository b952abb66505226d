"""The Feeder's inputs and outputs for each phase, in a mosaik world."""

import numpy as np
import pytest

import cies_mosaik
from cies_mosaik.errors import InputError
from tests.phases.street import site, solved, street
from tests.support import SIM_CONFIG, new_world, run_command

CONFIG = SIM_CONFIG | {
    "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
}


def logged(inputs, outputs, **options):
    with new_world(CONFIG) as world:
        grid = world.start("Feeder", step_size=60).Grid(net=street(), **options)
        source, output = world.start("Input", step_size=60), world.start("Output")
        log, entities = output.Dict(), {"Grid": grid, **grid.children_dict}
        for attribute, value in inputs.items():
            world.connect(source.Constant(constant=value), entities["Bus-4"], ("value", attribute))
        for eid, attribute in outputs:
            world.connect(entities[eid], log, attribute)
        world.run(until=60, print_progress=False)
        found = output.get_dict(log.eid)[0]
    return [found[attribute][entities[eid].full_id] for eid, attribute in outputs]


def test_inputs_and_outputs_of_each_phase():
    inputs = {
        "P_load[MW]": 0.006,
        "P_load_a[MW]": 0.01,
        "P_gen_c[MW]": 0.005,
        "Q_load_b[MVar]": 0.001,
    }
    net = solved(street(), {4: [12, 2 + 1j, -3]})
    expected = {
        ("Bus-4", "Vm_a[pu]"): net.res_bus_3ph.vm_a_pu[4],
        ("Bus-4", "Vm[pu]"): net.res_bus_3ph.vm_a_pu[4],
        ("Bus-4", "Va_c[deg]"): net.res_bus_3ph.va_c_degree[4],
        ("Bus-4", "P[MW]"): 0.011,
        ("Bus-3", "unbalance[%]"): net.res_bus_3ph.unbalance_percent[3],
        ("Line-1", "I_b[kA]"): net.res_line_3ph.i_b_ka[1],
        ("Line-1", "loading[%]"): net.res_line_3ph.loading_a_percent[1],
        ("Transformer-0", "loading_c[%]"): net.res_trafo_3ph.loading_c_percent[0],
        ("ExternalGrid-0", "P_b[MW]"): net.res_trafo_3ph.p_b_hv_mw[0],
        ("Grid", "unbalance_max_percent"): net.res_bus_3ph.unbalance_percent.max(),
    }
    found = logged(inputs, list(expected), unbalanced=True)
    assert found == pytest.approx(list(expected.values()), rel=1e-4)


@pytest.mark.parametrize(
    ("inputs", "outputs"), [({"P_load_a[MW]": 0.01}, []), ({}, [("Bus-4", "Vm_a[pu]")])]
)
def test_a_balanced_feeder_refuses_them(inputs, outputs):
    with pytest.raises(InputError, match="the power flow is balanced"):
        logged(inputs, outputs)


def test_enforce_leaves_room_for_a_load_that_is_announced_on_one_phase(tmp_path):
    scenario = site(mode="enforce")
    scenario["tariff"]["grid_buy"] = [0.1] * 3 + [0.3] * 21
    with new_world(CONFIG) as world:
        wired = cies_mosaik.add_community(world, scenario, out=tmp_path / "out")
        source, bus = world.start("Input", step_size=3600), wired.grid.children_dict["Bus-4"]
        world.connect(source.Constant(constant=0.003), bus, ("value", "P_load_b[MW]"))
        ahead = source.Function(function=lambda time: [0.003] * (24 - time // 3600))
        world.connect(ahead, bus, ("value", "forecast_P_load_b[MW]"))
        world.run(until=wired.until, print_progress=False)
    results = cies_mosaik.load_results(tmp_path / "out")
    assert 0.95 < results.grid.vm_min_pu.min() < 0.953
    far = results.buses.query("name == 'far'")
    np.testing.assert_allclose(far.added_p_b_kw, results.devices.electricity_kw + 6, atol=1e-4)


def test_a_shorter_step_keeps_the_worst_of_each_phase(tmp_path):
    scenario, out = cies_mosaik.load_scenario(site()), tmp_path / "out"
    with new_world(CONFIG) as world:
        community = world.start("Scheduler").Community(scenario=scenario)
        grid = world.start("Feeder", step_size=1800).Grid(scenario=scenario)
        results = world.start("Recorder").Results(scenario=scenario, out=out)
        source, bus = world.start("Input", step_size=1800), grid.children_dict["Bus-4"]
        swing = source.Function(function=lambda time: -0.03 if time % 3600 else 0.025)
        world.connect(swing, bus, ("value", "P_load_a[MW]"))
        world.connect(community, grid, "connections_kw")
        world.connect(community, results, "plan")
        world.connect(grid, results, ("state", "grid_state"))
        world.run(until=86400, print_progress=False)
    own = 3 * complex(1, np.tan(np.arccos(0.95)))
    moments = [
        solved(street(), {2: [own * 4 / 3] * 3, 4: [kw, own, 0]}).res_bus_3ph for kw in (25, -30)
    ]
    last = cies_mosaik.load_results(out).buses.iloc[-1]
    assert last.vm_min_pu == pytest.approx(moments[0].vm_a_pu[4], abs=1e-5)
    assert last.vm_max_pu == pytest.approx(moments[1].vm_a_pu[4], abs=1e-5)
    worst = max(moment.unbalance_percent[4] for moment in moments)
    assert last.unbalance_percent == pytest.approx(worst, abs=1e-3)
    assert (
        run_command(tmp_path, "export-net", out, tmp_path / "net.json", "--step", 23).returncode
        == 0
    )
