"""The game and the planner on sites, against references and a second statement of the model."""

import numpy as np
import pytest

from benchmarks.sites import random_prices, random_site
from tests.plain_site import CARRIERS, PlainSite
from tests.site_support import (
    SITE_CASES,
    case_document,
    close,
    device_rows,
    prices_of,
    purchases_of,
    solve_site,
    tolerances,
)

WELFARE = {"game.objective": "welfare"}
SMALL_SITES = pytest.mark.parametrize("plant", [False, True], ids=["retailer", "plant"])
SMALL_SEED = 14
"""One group of a few houses."""


def assert_is_an_allowed_outcome(results, document):
    """The prices keep their limits, and anyone who plays them gets the published profit."""
    site, prices = PlainSite(document), prices_of(results)
    for carrier, price in zip(CARRIERS, prices, strict=True):
        if site.sells(carrier):
            low, high = site.series(f"prices.{carrier}.min"), site.series(f"prices.{carrier}.max")
            close(price, np.clip(price, site.feed_in if low is None else low, high), 1e-7, carrier)
            assert price.mean() <= site.get(f"prices.{carrier}.mean_max", np.inf) + 1e-7
    expected = site.play(prices)
    kw, money = tolerances(document, expected.response.purchases)
    close(results.totals.operator_profit, expected.profit, 2 * money)
    close(purchases_of(results), expected.response.purchases, 2 * kw)


@pytest.mark.parametrize("which", [0, 1], ids=["best", "random"])
@pytest.mark.parametrize("name", SITE_CASES)
def test_the_response_has_the_reference_purchases_flows_and_accounts(name, which, tmp_path):
    expected = SITE_CASES[name]["responses"][which]

    results = solve_site(tmp_path, case_document(name), expected["prices"])

    close(purchases_of(results), expected["buy_kw"], 0.1)
    for account in ("operator_profit", "aggregator_surplus"):
        close(results.totals[account], expected[account], 0.05, account)
    columns = {"power": "electricity_kw", "heat": "heat_kw", "cooling": "cooling_kw"}
    for key, values in expected["flows"].items():
        device, _, flow = key.partition(".")
        if flow:
            close(
                device_rows(results, device)[columns.get(flow, "stored_kwh")].abs(),
                values,
                0.5,
                key,
            )
        elif key in ("import", "export"):
            close(results.schedule[f"grid_{key}_kw"], values, 0.5, key)


@pytest.mark.parametrize("name", SITE_CASES)
def test_the_planner_reaches_the_reference_welfare(name, tmp_path):
    results = solve_site(tmp_path, case_document(name), overrides=WELFARE)

    close(results.summary["totals"]["welfare"], SITE_CASES[name]["cooperative_welfare"], 0.05)


@pytest.mark.parametrize("name", SITE_CASES)
def test_the_search_comes_within_half_a_per_cent_of_the_best_known_profit(name, tmp_path):
    document = case_document(name)

    results = solve_site(tmp_path, document)

    assert results.totals.operator_profit >= 0.995 * SITE_CASES[name]["best_known_profit"]
    assert_is_an_allowed_outcome(results, document)


@pytest.fixture(
    scope="module",
    params=[(2, False), (6, False), (9, False), *((seed, True) for seed in (1, 2, 4, 6, 7, 14))],
    ids=lambda param: f"{'plant' if param[1] else 'retailer'}-{param[0]}",
)
def planned(request, tmp_path_factory):
    seed, plant = request.param
    document = random_site(seed, plant=plant)
    return document, solve_site(tmp_path_factory.mktemp("planned"), document, overrides=WELFARE)


def test_the_planners_welfare_is_that_of_the_second_statement(planned):
    document, results = planned

    _, money = tolerances(document, purchases_of(results))

    close(results.summary["totals"]["welfare"], PlainSite(document).plan().welfare, money)


def test_no_prices_give_more_welfare_than_the_planner_but_for_the_wear(planned):
    document, results = planned
    site, best = PlainSite(document), prices_of(results)
    _, money = tolerances(document, purchases_of(results))

    for share in (1, 0.1, 0.001):
        outcome = site.play(best + share * (random_prices(document, 0) - best))

        limit = results.summary["totals"]["welfare"] + outcome.response.wear
        assert outcome.welfare <= limit + money


def test_at_the_planners_prices_the_residents_choose_the_planners_purchases(planned):
    document, results = planned
    site, prices, purchases = PlainSite(document), prices_of(results), purchases_of(results)
    kw, money = tolerances(document, purchases)

    free, held = site.respond(prices), site.respond(prices, purchases, within_kw=kw / 10)

    close(held.objective, free.objective, money / 10)
    close(free.purchases, purchases, 2 * kw)


@SMALL_SITES
def test_the_exact_bound_is_not_below_the_profit_of_any_prices(plant, tmp_path):
    document = random_site(SMALL_SEED, plant=plant)
    site = PlainSite(document)
    searched = prices_of(solve_site(tmp_path, document, overrides={"game.seed": 1}))
    exact = {"game.method": "exact", "game.time_limit": 5, "game.effort": 0}

    results = solve_site(tmp_path, document, overrides=exact)

    assert_is_an_allowed_outcome(results, document)
    tried = [searched, prices_of(results), *(random_prices(document, seed) for seed in range(3))]
    _, money = tolerances(document, purchases_of(results))
    assert results.summary["solver"]["bound"] >= max(site.play(p).profit for p in tried) - money


@SMALL_SITES
def test_the_ga_finds_allowed_prices_that_beat_random_ones(plant, tmp_path):
    document = random_site(SMALL_SEED, plant=plant)
    site = PlainSite(document)
    ga = {"game.method": "ga", "game.ga.population": 12, "game.ga.generations": 10}

    results = solve_site(tmp_path, document, overrides=ga)

    assert_is_an_allowed_outcome(results, document)
    by_chance = [site.play(random_prices(document, seed)).profit for seed in range(3)]
    assert results.totals.operator_profit > np.mean(by_chance)
