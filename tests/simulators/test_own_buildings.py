"""A user's own building in the place of the Building simulator."""

import math

import mosaik_api_v3
import numpy as np
import pytest

import cies_mosaik
from tests.feeder_sites import HAMLET, write_prices
from tests.site_support import close, group_rows
from tests.support import SIM_CONFIG, new_world, problems_of, write_scenario

KEPT = math.exp(-1 / (0.5 * 60))


class Houses(mosaik_api_v3.Simulator):
    """HAMLET's house, if it were 3 K colder outside."""

    def __init__(self):
        models = {
            name: {"public": True, "params": [], "attrs": attrs}
            for name, attrs in {"House": ["heat_kw", "indoor_c"], "Shed": ["cooling_kw"]}.items()
        }
        super().__init__({"type": "time-based", "models": models})
        self.indoor_c = 21.0

    def create(self, num, model):
        return [{"eid": "house", "type": model}]

    def step(self, time, inputs, max_advance):
        (heat_kw,) = inputs["house"]["heat_kw"].values()
        self.indoor_c = KEPT * self.indoor_c + (1 - KEPT) * (-2 + 0.5 * heat_kw)
        return time + 3600

    def get_data(self, outputs):
        return {"house": {"indoor_c": self.indoor_c}}


def with_own(folder, overrides=None, name="house", model="House"):
    keys = {"grid": None, "game.fragility.variants": 0} | (overrides or {})
    scenario, prices = write_scenario(folder, keys, HAMLET), write_prices(folder)
    with new_world(SIM_CONFIG | {"Houses": {"python": f"{__name__}:Houses"}}) as world:
        own = {name: getattr(world.start("Houses"), model)()}
        options = {"out": folder / "out", "prices": prices, "buildings": own}
        wired = cies_mosaik.add_community(world, scenario, **options)
        assert wired.buildings == own
        world.run(until=wired.until, print_progress=False)
    return cies_mosaik.load_results(folder / "out")


@pytest.mark.parametrize(("keys", "hours"), [({}, 24), ({"game.replan_minutes": 360}, 6)])
def test_it_is_served_and_recorded_and_each_plan_starts_from_it(keys, hours, tmp_path):
    results = with_own(tmp_path, keys | {"time.days": 2})
    table, heat_kw = results.buildings, group_rows(results, "far").served_heat_kw.to_numpy()
    before_c = np.append(21, table.simulated_c[:-1])
    close(table.simulated_c, KEPT * before_c + (1 - KEPT) * (-2 + 0.5 * heat_kw), 1e-6)
    # From each plan's start, the missing 3 K open the gap as a first-order lag.
    close(table.planned_c - table.simulated_c, 3 * (1 - KEPT ** (np.arange(48) % hours + 1)), 1e-6)


TWO_NODES = {"air_capacity_kwh_per_k": 5, "mass_resistance_k_per_kw": 0.02}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"name": "hause"}, "Did you mean 'house'?"),
        ({"model": "Shed"}, "lacks heat_kw and indoor_c"),
        ({"overrides": {"buildings.house.two_node": TWO_NODES}}, "its two_node table"),
    ],
)
def test_one_that_does_not_fit_is_refused(options, words, tmp_path):
    assert words in problems_of(with_own, tmp_path, **options)[0]
