import random

import pytest

import cies_mosaik
from tests.support import CARRIERS, DATA, write_scenario

SMALL = {"game.method": "ga", "game.ga.population": 12, "game.ga.generations": 8}


def solve(source, overrides=None):
    return cies_mosaik.solve(cies_mosaik.load_scenario(source, {**SMALL, **(overrides or {})}))


def test_defaults_are_the_papers():
    settings = cies_mosaik.load_scenario("paper").spec.game.ga
    assert settings.model_dump() == {
        "population": 60,
        "generations": 150,
        "crossover": 0.9,
        "mutation": 0.06,
    }


def test_the_seed_decides_the_result_and_leaves_the_global_generator_alone():
    random.seed(5)
    first, again, other = (solve("paper", {"game.seed": seed}).schedule for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert random.random() == random.Random(5).random()


def test_history_rises_to_the_published_profit():
    results = solve("paper")
    best = results.convergence.best_profit
    assert len(best) == 9
    assert best.is_monotonic_increasing
    assert best.iloc[0] < best.iloc[-1] == pytest.approx(results.totals.operator_profit)


def test_prices_keep_their_bounds_and_mean_caps():
    caps = {"electricity": 0.15, "heat": 0.08, "cooling": 0.07}
    overrides = {f"prices.{carrier}.mean_max": cap for carrier, cap in caps.items()}
    schedule = solve(DATA / "cases/winter_spot.toml", overrides).schedule
    for carrier in CARRIERS:
        assert 0.9 * caps[carrier] < schedule[f"price_{carrier}"].mean() <= caps[carrier] + 1e-12
    assert schedule.price_heat.between(0.05, 0.18).all()


def test_it_nears_an_optimum_known_by_hand(tmp_path):
    # Demand is 100 − (p − 0.3)/0.006, so (p − 0.3)·demand peaks at p = 0.6: 15 an hour.
    overrides = {"demand.electricity.curtail_share": 1, "prices.electricity.max": 0.9}
    settings = {"game.ga.population": 30, "game.ga.generations": 60}
    profit = solve(write_scenario(tmp_path, overrides), settings).totals.operator_profit
    assert 0.97 * 360 < profit <= 360


def test_fixed_prices_leave_nothing_to_search(tmp_path):
    results = solve(write_scenario(tmp_path, {"prices.electricity": {"min": 0.4, "max": 0.4}}))
    assert results.totals.operator_profit == pytest.approx(240)
