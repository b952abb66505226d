"""A site's Group and Device entities, wired by hand."""

import sys

import pandas as pd
import pytest

from tests.feeder_sites import HAMLET, WORKS, write_prices
from tests.site_support import close
from tests.support import SIM_CONFIG, new_world, write_scenario

KINDS = {
    "Households": ["near", "far", "pumps", "cars", "boiler"],
    "Storage": ["battery"],
    "PV": ["roofs"],
    "Turbine": ["engine"],
}
POWERS = {"Households": ["P_load[MW]", "Q_load[MVar]"], "Storage": ["P_load[MW]", "Q_load[MVar]"]}
APART = {"cmd": f"{sys.executable} -m cies_mosaik.simulators Scheduler %(addr)s"}


@pytest.fixture(scope="module", params=["in process", "out of process"])
def seen(request, tmp_path_factory):
    """Every output of every child in every step, with a column for each id and attribute."""
    folder = tmp_path_factory.mktemp("entities")
    overrides = {"devices": HAMLET["devices"] | WORKS["devices"], "prices": WORKS["prices"]}
    overrides["groups.near.demand.heat.base_kw"] = 60
    path, prices = write_scenario(folder, overrides, HAMLET), write_prices(folder)
    config = SIM_CONFIG | ({"Scheduler": APART} if request.param == "out of process" else {})
    with new_world(config, mosaik_config={"start_timeout": 120}) as world:
        community = world.start("Scheduler").Community(scenario=str(path), prices=str(prices))
        output = world.start("Output")
        sink = output.Dict()
        for child in community.children:
            for name in child.model_mock.output_attrs:
                if "indoor_c" not in name and name not in ("measured_stored_kwh", "forecasts"):
                    world.connect(child, sink, (name, f"{child.eid} {name}"))
        world.run(until=86400, print_progress=False)
        steps = output.get_dict(sink.eid).values()
    rows = [{key: next(iter(sent.values())) for key, sent in step.items()} for step in steps]
    return pd.DataFrame(rows)


@pytest.mark.parametrize("prefix", ["", "unscheduled_"])
@pytest.mark.parametrize("kind", KINDS)
def test_groups_and_devices_sum_to_the_four_kinds(seen, kind, prefix):
    for power in POWERS.get(kind, ["P_gen[MW]"]):
        parts = sum(seen[f"{name} {prefix}{power}"] for name in KINDS[kind])
        close(seen[f"{kind} {prefix}{power}"], parts, 1e-12)


def test_each_gives_its_own_power(seen):
    assert len(seen) == 24
    close(seen["near P_load[MW]"], 0.01, 1e-9)
    close(seen["far Q_load[MVar]"], 0.02 * (1 / 0.95**2 - 1) ** 0.5, 1e-9)
    close(seen["roofs P_gen[MW]"][9:15], 0.03, 1e-6)
    close(seen["cars Q_load[MVar]"], 0, 0)
    close(seen["pumps heat_kw"], -4000 * seen["pumps P_load[MW]"])
    close(seen["engine gas_kw"], 1000 * seen["engine P_gen[MW]"] / 0.4)
    close(seen["battery stored_kwh"], 40 + 1000 * seen["battery P_load[MW]"].cumsum())
    close(seen["near buy_heat_kw"], 60)
