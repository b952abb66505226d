"""Bad groups and devices are told by key, cause and remedy, and all at once."""

import re
import tomllib
from copy import deepcopy

import pytest

import cies_mosaik
from tests.feeder_sites import CAR, HAMLET, WORKS
from tests.support import problems_of, write_scenario

CARBON = {
    "base_price": 0.05,
    "tier_kg": 100,
    "growth": 0.25,
    "tiers": 2,
    "grid_curve": {"b": 0.4},
    "gas_kg_per_kwh": 0.2,
}
PANEL = {"type": "renewable", "owner": "far", "power_kw": 1}
ABSORBER = {"type": "absorption_chiller", "owner": "operator", "max_kw": 5, "cop": 0.7}


def problems(folder, document, overrides):
    return problems_of(cies_mosaik.run, write_scenario(folder, overrides, document))


@pytest.mark.parametrize(
    ("document", "overrides", "message"),
    [
        (HAMLET, {"devices.pumps.type": "heatpump"}, r"devices.pumps: .*mean 'heat_pump'"),
        (HAMLET, {"devices.pumps.type": None}, r"devices.pumps: the type is missing"),
        (HAMLET, {"devices.pumps.owner": "farr"}, r"devices.pumps.owner: .*mean 'far'"),
        (HAMLET, {"devices.roofs.owner": None}, r"devices.roofs.owner: .*'near', 'far'"),
        (HAMLET, {"devices.cars.owner": "operator"}, r"devices.cars.owner: .*cannot belong"),
        (WORKS, {"devices.engine.owner": "homes"}, r"devices.engine.owner: .*cannot belong"),
        (HAMLET, {"devices.pumps.owner": "near"}, r"devices.pumps: .*\[groups.near.demand.heat]"),
        (HAMLET, {"devices.battery.carrier": "cooling"}, r"devices.battery: .*demand for cooling"),
        (HAMLET, {"devices.cars.cars": [CAR | {"kwh": 150}]}, r"devices.cars.cars.0: .*143 kWh"),
        (HAMLET, {"devices.cars.cars": [CAR | {"leave": "7"}]}, r"devices.cars.cars.0.leave: "),
        (HAMLET, {"devices.cars.cars": None}, r"devices.cars: .*Give cars or sessions"),
        (HAMLET, {"devices.cars.buses": "Bus R81"}, r"devices.cars.buses: .*no bus 'Bus R81'"),
        (HAMLET, {"groups.near.buses": [99]}, r"groups.near.buses: .*no bus 99"),
        (HAMLET, {"groups.operator.buses": 1}, r"groups.operator: this name is taken"),
        (HAMLET, {"devices.near": PANEL}, r"devices.near: this name is taken"),
        (HAMLET, {"devices.Storage": PANEL}, r"devices.Storage: this name is taken"),
        (HAMLET, {'devices."a/b"': PANEL}, r"devices: 'a/b' is not allowed"),
        (HAMLET, {"devices.absorber": ABSORBER}, r"devices.absorber: it needs heat"),
        (HAMLET, {"groups.near.demand.heat.building": "house"}, r"groups.near.*of its own"),
        (HAMLET, {"actuals.groups.fat.heat_kw": 1}, r"actuals.groups.fat: .*mean 'far'"),
        (HAMLET, {"actuals.devices.cars.power_kw": 1}, r"actuals.devices.cars: .*'roofs'"),
        (HAMLET, {"carbon": CARBON | {"allowance_kg_per_day": 9}}, r"carbon.allowance.*payer"),
        (WORKS, {"gas": None}, r"gas: missing, and the engine burns it"),
        (WORKS, {"prices.heat": None}, r"prices.heat: missing"),
        (WORKS, {"carbon": CARBON | {"payer": "residents"}}, r"carbon.payer: an operator that"),
        (WORKS, {"carbon": CARBON, "carbon.grid_curve.a": 1}, r"carbon.grid_curve: .*by b alone"),
        (WORKS, {"carbon": CARBON, "carbon.gas_kg_per_kwh": None}, r"carbon.gas_kg_per_kwh: miss"),
        (WORKS, {"prices.heat.blocks": ["06:30"]}, r"prices.heat.blocks: 06:30 lies within"),
        (WORKS, {"prices.heat.blocks": ["6 am"]}, r"prices.heat.blocks: "),
        (
            WORKS,
            {"prices.electricity": {"blocks": ["06:00"], "follows_grid": True}},
            r"prices.electricity: .*follows_grid",
        ),
    ],
)
def test_one_fault_is_one_problem(tmp_path, document, overrides, message):
    (problem,) = problems(tmp_path, document, deepcopy(overrides))
    assert re.match(message, problem)


def test_a_broken_device_hides_no_fault_of_the_others(tmp_path):
    overrides = {
        "devices.battery.type": "batery",
        "devices.roofs.power_kw": {"file": "gone.csv"},
        "devices.pumps.owner": "near",
        "devices.panel": PANEL | {"owner": "nobody"},
        "devices.cars.cars": [CAR | {"kwh": 150}],
        "devices.cars.buses": "nowhere",
        "groups.far.demand.heat.building": "home",
    }
    assert {problem.partition(":")[0] for problem in problems(tmp_path, HAMLET, overrides)} == {
        "devices.battery",
        "devices.roofs.power_kw",
        "devices.pumps",
        "devices.panel.owner",
        "devices.cars.cars.0",
        "devices.cars.buses",
        "groups.far.demand.heat.building",
    }


def test_a_broken_table_of_the_papers_hides_no_fault_of_the_others():
    overrides = {"storage.max_kw": -1, "gas": None, "prices.heat": None, "buildings": None}
    found = problems_of(cies_mosaik.load_scenario, "flats", overrides)
    assert {problem.partition(":")[0] for problem in found} == {
        "storage.max_kw",
        "gas",
        "prices.heat",
        "demand.heat.building",
    }


def test_the_turbine_beside_the_operators_device_is_shown_as_devices_that_load(tmp_path):
    boiler = {"type": "boiler", "owner": "operator", "max_kw": 50, "efficiency": 0.9}
    overrides = {"devices.boiler": boiler, "carbon": None, "grid.turbine": {"Bus R1": 1}}
    (problem,) = problems_of(cies_mosaik.load_scenario, "paper", overrides)
    shown = tomllib.loads(problem[problem.index("\n") :])["devices"]

    overrides |= dict.fromkeys(("turbine", "absorption_chiller", "grid.turbine"))
    overrides |= {f"devices.{name}": keys for name, keys in shown.items()}
    spec, paper = (cies_mosaik.load_scenario("paper", keys).spec for keys in (overrides, {}))
    turbine, chp = paper.turbine, spec.devices["turbine"]
    assert chp.heat_efficiency == pytest.approx(turbine.heat_efficiency * (1 - turbine.heat_loss))
    assert (chp.max_kw, chp.buses) == (turbine.max_kw, {"Bus R1": 1})
    assert spec.devices["absorption_chiller"].cop == paper.absorption_chiller.cop


@pytest.mark.parametrize("document", [HAMLET, WORKS])
def test_any_value_under_any_key_is_accepted_or_explained(tmp_path, document):
    def keys(table, prefix=""):
        for name, value in table.items():
            yield prefix + name
            if isinstance(value, dict):
                yield from keys(value, f"{prefix}{name}.")

    scenario = cies_mosaik.load_scenario(write_scenario(tmp_path, {}, document))
    values = [None, -1, 0, "x", True, [], [[1]], [{}], {}, {"x": {}}]
    for key in keys({name: document[name] for name in ("groups", "devices")}):
        for value in values:
            try:
                cies_mosaik.load_scenario(scenario, {key: deepcopy(value)})
                found = ()
            except cies_mosaik.InputError as error:
                found = error.problems
            assert all(re.match(r"[\w.]+: \S.+[.?)]$", problem) for problem in found), found


def test_a_star_in_an_override_is_not_taken_for_a_new_device():
    (problem,) = problems_of(cies_mosaik.load_scenario, "village", {"devices.*.count": 3})
    assert problem.startswith("devices.*.count: a * works only in a key that `study`")
