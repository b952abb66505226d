"""The second statement of a site, the outside plant and the random sites can be trusted."""

import json
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
import tomli_w

from benchmarks.sites import random_prices, random_site, split_group
from tests.outside_plant import outside_least_cost
from tests.plain_site import CARRIERS, PlainSite
from tests.site_support import SITE_CASES, case_document, close
from tests.support import DATA

PAPER_CASES = json.loads((DATA / "cases/reference.json").read_text())


def home(start, days, **tables):
    return {
        "time": {"start": start, "timezone": "Europe/Berlin", "days": days},
        "tariff": {"grid_buy": 0.3, "feed_in": 0.1},
        "demand": {"electricity": {"base_kw": 10}},
        **tables,
    }


def flat_prices(site, price=0.4):
    return np.outer([price, 0, 0], np.ones(site.steps))


@pytest.mark.parametrize("which", [0, 1], ids=["best", "random"])
@pytest.mark.parametrize("name", SITE_CASES)
def test_it_gives_the_reference_purchases_flows_and_accounts(name, which):
    expected = SITE_CASES[name]["responses"][which]

    outcome = PlainSite(case_document(name)).play(expected["prices"])

    close(outcome.response.purchases, expected["buy_kw"], 0.1)
    close(outcome.profit, expected["operator_profit"], 0.05)
    close(outcome.response.surplus, expected["aggregator_surplus"], 0.05)
    flows = outcome.response.flows | outcome.supply.flows
    for flow, values in expected["flows"].items():
        close(flows[flow], values, 0.1, flow)


@pytest.mark.parametrize("name", SITE_CASES)
def test_its_planner_gives_the_reference_welfare_at_prices_that_clear(name):
    site = PlainSite(case_document(name))

    plan = site.plan()

    close(plan.welfare, SITE_CASES[name]["cooperative_welfare"], 0.05)
    close(site.respond(plan.prices).purchases, plan.response.purchases, 0.1)


@pytest.mark.parametrize(
    "case", [c for c in PAPER_CASES if c["strategy"] == 4], ids=lambda c: c["case"]
)
def test_it_gives_the_references_of_the_papers_community_with_every_scheme(case):
    expected = case["responses"][1]
    prices = [expected["prices"][carrier] for carrier in CARRIERS]

    outcome = PlainSite(case_document(case["case"])).play(prices)

    close(outcome.response.purchases, [expected["buy_kw"][c] for c in CARRIERS], 0.05)
    close(outcome.profit, expected["totals"]["operator_profit"], 0.05)
    close(outcome.response.surplus, expected["totals"]["aggregator_surplus"], 0.05)


def test_a_stay_over_midnight_is_whole_inside_the_horizon_and_shared_at_its_ends():
    car = {"arrive": "18:00", "leave": "06:00", "kwh": 12, "max_kw": 11}
    site = PlainSite(
        home(date(2024, 1, 15), 2, devices={"car": {"type": "ev_fleet", "cars": [car]}})
    )
    prices = flat_prices(site)
    prices[0, 24:30] = 0.2

    power = site.respond(prices).flows["car.power"]

    close(power, [1] * 6 + [0] * 18 + [2] * 6 + [0] * 12 + [1] * 6, 1e-5)


@pytest.mark.parametrize(("period", "peaks_kw"), [("day", 30 + 20 + 50), ("month", 30 + 50)])
def test_peaks_are_charged_once_a_period_on_a_series_from_inputs(period, peaks_kw):
    charge = {"per_peak_kw": 2, "peak_period": period}
    document = home(date(2024, 1, 30), 3, network_tariff=charge)
    document["tariff"] |= charge
    document["demand"]["electricity"]["base_kw"] = {"file": "inputs.csv"}
    load = np.full(72, 10.0)
    load[[5, 30, 60]] = 30, 20, 50
    site = PlainSite(document, pd.DataFrame({"demand.electricity.base_kw": load}))

    outcome = site.play(flat_prices(site))

    close(outcome.response.bills["residents"], 790 * 0.4 + 2 * peaks_kw, 1e-5)
    close(outcome.profit, 790 * 0.1 - 2 * peaks_kw, 1e-5)


def test_load_shifts_only_within_its_day_also_when_the_clocks_change():
    document = home(date(2024, 3, 30), 2)
    document["demand"]["electricity"]["shift_share"] = 0.5
    site = PlainSite(document)
    prices = flat_prices(site)
    prices[0, 24:] = 0.2

    close(site.respond(prices).purchases[0], [10] * 47, 1e-4)


@pytest.mark.parametrize("which", [0, 1], ids=["best", "random"])
@pytest.mark.parametrize("name", ["plant_winter", "plant_summer"])
def test_its_least_cost_is_that_of_oemof_to_within_the_wear(name, which):
    document, purchases = case_document(name), SITE_CASES[name]["responses"][which]["buy_kw"]

    supply, outside = PlainSite(document).serve(purchases), outside_least_cost(document, purchases)

    assert -1e-4 <= supply.cost - supply.wear - outside <= supply.wear


@pytest.mark.parametrize(("seed", "minutes", "days"), [(1, 60, 1), (2, 15, 1), (12, 60, 2)])
@pytest.mark.parametrize("overload", [1, 30], ids=["served", "short"])
def test_it_agrees_with_oemof_on_higher_tiers_and_on_shortfall(seed, minutes, days, overload):
    document = random_site(seed, plant=True, step_minutes=minutes, days=days)
    document["game"]["tie_break"] = 1e-4
    site = PlainSite(document)
    purchases = overload * site.respond(random_prices(document, seed)).purchases

    supply, outside = site.serve(purchases), outside_least_cost(document, purchases)

    carbon = document["carbon"]
    assert supply.emissions_kg > days * (carbon["allowance_kg_per_day"] + carbon["tier_kg"])
    assert (supply.shortfall.max() > 1e-3) == (overload > 1)
    close(supply.cost, outside, supply.most_wear + 1e-7 * abs(outside))


def test_random_sites_repeat_survive_toml_and_have_every_device():
    documents = [random_site(seed) for seed in range(30)]

    assert documents == [tomllib.loads(tomli_w.dumps(random_site(seed))) for seed in range(30)]
    kinds = {table["type"] for d in documents for table in d.get("devices", {}).values()}
    assert kinds == {
        *("renewable", "heat_pump", "chiller", "boiler"),
        *("chp", "absorption_chiller", "store", "ev_fleet"),
    }


def test_fifty_houses_all_differ_and_begin_with_the_same_two():
    two, fifty = (random_site(0, groups=count, plant=False) for count in (2, 50))

    assert len({str(group["demand"]["electricity"]) for group in fifty["groups"].values()}) == 50
    assert two["devices"].items() <= fifty["devices"].items()


@pytest.mark.parametrize("seed", [2, 6, 14])
def test_random_prices_keep_their_limits_and_a_split_group_buys_the_same(seed):
    document = random_site(seed, plant=True)
    site, prices = PlainSite(document), random_prices(document, seed)

    halves = PlainSite(split_group(document, next(iter(site.groups))))

    for carrier, price in zip(CARRIERS, prices, strict=True):
        limits = {"min": site.feed_in if carrier == "electricity" else 0, "max": 0}
        limits |= document["prices"].get(carrier, {})
        assert np.all((price >= limits["min"]) & (price <= limits["max"]))
        assert price.mean() <= limits.get("mean_max", np.inf) + 1e-9
    assert len(halves.groups) == len(site.groups) + 1
    close(halves.respond(prices).purchases, site.respond(prices).purchases, 1e-3)
