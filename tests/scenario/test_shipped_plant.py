"""The shipped `plant` poses the question that its comments claim."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import cies_mosaik
from tests.support import ROOT

PLANT = tomllib.loads((ROOT / "scenarios/plant.toml").read_text("utf-8"))
WEEK = pd.read_csv(ROOT / "scenarios/plant.csv").head(7 * 24)


def heat_costs(tier):
    """Per kWh of heat, with the heat pump's power bought and the engine's sold."""
    carbon, devices = PLANT["carbon"], PLANT["devices"]
    engine, pump = devices["engine"], devices["large_pump"]
    per_kg = carbon["base_price"] * (1 + tier * carbon["growth"])
    gas = PLANT["gas"]["price_per_kwh"] + per_kg * carbon["gas_kg_per_kwh"]
    fees = PLANT["tariff"]["grid_buy"]["offset"] + per_kg * carbon["grid_curve"]["b"]
    cop = pump["carnot_share"] * (pump["supply_c"] + 273.15) / (pump["supply_c"] - WEEK.outdoor_c)
    sold = WEEK.day_ahead * engine["electrical_efficiency"]
    costs = {
        "large_pump": (WEEK.day_ahead + fees) / cop,
        "peak_boiler": gas / devices["peak_boiler"]["efficiency"],
        "engine": (gas - sold) / engine["heat_efficiency"],
    }
    return pd.DataFrame(costs)


@pytest.mark.parametrize("tier", [0, 3])
def test_each_source_gives_the_cheapest_heat_in_its_range_of_prices(tier):
    prices = WEEK.day_ahead.groupby(heat_costs(tier).idxmin(axis=1))
    assert prices.size().min() >= 15
    assert prices.max().large_pump == pytest.approx(0.05, abs=0.01)
    assert prices.min().peak_boiler == pytest.approx(0.05, abs=0.01)
    assert prices.min().engine == pytest.approx(0.09, abs=0.01)


def test_the_week_is_served_and_each_source_gives_way_at_some_time():
    results = cies_mosaik.solve(cies_mosaik.load_scenario("plant", {"game.effort": 0}))
    assert not [
        text for it in (results.summary, *results.summary["days"]) for text in it["warnings"]
    ]
    heat_kw = -results.devices.pivot(index="time", columns="device", values="heat_kw")
    is_full = heat_kw.engine > 0.99 * heat_kw.engine.max()
    assert is_full[WEEK.day_ahead.to_numpy() > 0.2].all()
    assert np.sum(~is_full & (heat_kw.peak_boiler > 10)) >= 5
    assert heat_kw.large_pump[WEEK.day_ahead.to_numpy() > 0.3].max() < 0.1
    assert heat_kw.large_pump[WEEK.day_ahead.to_numpy() < 0.02].min() > 100
    assert heat_kw.heat_store.max() > 50
