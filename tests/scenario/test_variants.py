"""What a variant of the residents changes, and what it leaves alone."""

import numpy as np
import pytest

from cies_mosaik.model.building import temperatures_c
from cies_mosaik.scenario.sites import build_site
from cies_mosaik.scenario.variants import seeded_factors, varied_site
from tests.support import DATA, quick, write_scenario


def draws(purpose="fragility", seed=0, community="", key="devices.pump"):
    variants = seeded_factors(10, 0.05, seed=seed, community=community, purpose=purpose)
    return np.array([variant(key, "cop") for variant in variants])


def test_a_factor_falls_once_into_each_part_of_the_range():
    assert sorted(np.floor(100 * draws())) == list(range(95, 105))


@pytest.mark.parametrize(
    "other", [{"purpose": "robust"}, {"seed": 1}, {"community": "north"}, {"key": "devices.other"}]
)
def test_no_factor_is_used_twice(other):
    assert not set(draws()) & set(draws(**other))


def test_a_varied_demand_is_one_that_was_stated_so(tmp_path):
    site = build_site(quick(write_scenario(tmp_path)), 0)
    variant = varied_site(site, lambda _, figure: {"base_kw": 1.1, "elasticity": 0.8}[figure])
    keys = {"demand.electricity.base_kw": 110, "demand.electricity.elasticity": -0.4}
    stated_so = build_site(quick(write_scenario(tmp_path, keys)), 0)
    ours, theirs = (one.assets["demand.electricity"].variables for one in (variant, stated_so))
    for figure in ("lower", "upper", "utility", "disutility"):
        assert getattr(ours["served"], figure) == pytest.approx(getattr(theirs["served"], figure))


def test_the_grid_companys_constants_and_the_plant_stay_and_efficiencies_end_at_one():
    site = build_site(quick(DATA / "cases/winter_spot.toml"), 0)
    variant = varied_site(site, lambda *_: 1.1)
    assert variant.assets["electric_heater"].component.cop == pytest.approx(2.86)
    assert variant.assets["storage"].component.charge_efficiency == 1
    assert variant.plant is site.plant
    assert np.array_equal(variant.incentive_per_kw, site.incentive_per_kw)
    assert (variant.allowance_kg(1), variant.size_kw) == (site.allowance_kg(1), site.size_kw)
    heat_kw = variant.assets["demand.heat"].component.base_kw
    assert heat_kw == pytest.approx(1.1 * site.base_kw[1])
    assert temperatures_c(variant.buildings["flats"].building, heat_kw, 1) == pytest.approx(21)


def test_comfort_prices_and_carnot_shares_vary():
    site = build_site(quick(DATA / "cases/village.toml"), 0, days=1)
    variant = varied_site(site, lambda *_: 0.9)
    ratios = {"comfort": [], "cop": []}
    for stated in site.group_assets:
        ours, theirs = variant.assets[stated.key].variables, stated.variables
        if "off_kwh" in ours:
            ratios["comfort"].append(ours["off_kwh"].disutility / theirs["off_kwh"].disutility)
        if getattr(stated.component, "supply_c", None):
            ratios["cop"] += [*(ours["power"].takes["heat"] / theirs["power"].takes["heat"])]
    assert {name: set(np.round(own, 9)) for name, own in ratios.items()} == {
        "comfort": {0.9},
        "cop": {0.9},
    }
