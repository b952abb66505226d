"""Groups and devices at given prices, against a second statement of the model and by hand."""

from copy import deepcopy
from datetime import date

import numpy as np
import pytest

import cies_mosaik
from benchmarks.sites import random_prices, random_site, split_group
from tests.outside_plant import outside_least_cost
from tests.plain_site import CARRIERS, OPERATOR, PlainSite
from tests.site_support import (
    SITE_CASES,
    by_carrier,
    case_document,
    close,
    device_rows,
    group_rows,
    purchases_of,
    solve_site,
    tolerances,
)

RANDOM_SITES = {
    **{f"retailer-{seed}": {"seed": seed, "plant": False} for seed in range(14)},
    "retailer-quarter-hours": {"seed": 14, "plant": False, "step_minutes": 15},
    "retailer-houses": {"seed": 15, "plant": False, "groups": 5},
    **{f"plant-{seed}": {"seed": seed, "plant": True} for seed in range(9)},
    "plant-half-hours": {"seed": 14, "plant": True, "step_minutes": 30},
}
ACCOUNTS = (
    *("operator_profit", "aggregator_surplus", "welfare", "storage_revenue"),
    *("incentive", "carbon_cost", "emissions_kg"),
)


def assert_within(values, low, high, tolerance, name):
    values = np.asarray(values, dtype=float)
    close(values, np.clip(values, low, high), tolerance, name)


def assert_same_totals(results, expected, document):
    kw, money = tolerances(document, purchases_of(expected))
    close(purchases_of(results), purchases_of(expected), kw)
    for account in ACCOUNTS:
        value, wanted = (r.summary["totals"][account] for r in (results, expected))
        if wanted is None:
            assert value is None, account
        else:
            close(value, wanted, kw if account == "emissions_kg" else money, account)


class RandomRun:
    """A random site at random prices, solved by the package and by the second statement."""

    def __init__(self, folder, options):
        self.document = random_site(**options)
        self.prices = random_prices(self.document, options["seed"])
        self.site = PlainSite(self.document)
        self.results = solve_site(folder, self.document, self.prices)
        self.expected = self.site.play(self.prices)
        self.kw, self.money = tolerances(self.document, self.expected.response.purchases)

    def taken_by(self, owner):
        """3 × steps: what that owner's devices take, less what they give."""
        rows = (device_rows(self.results, name) for name in self.site.devices_of(owner))
        return sum((by_carrier(row, "{}_kw") for row in rows), np.zeros((3, self.site.steps)))


@pytest.fixture(scope="module", params=RANDOM_SITES)
def run(request, tmp_path_factory):
    return RandomRun(tmp_path_factory.mktemp("site"), RANDOM_SITES[request.param])


def test_every_carrier_balances_for_each_group_and_for_the_operator(run):
    schedule, bought = run.results.schedule, 0
    for name in run.site.groups:
        rows = group_rows(run.results, name)
        needed = by_carrier(rows, "served_{}_kw") + run.taken_by(name)
        needed[0] += rows["export_kw"].to_numpy()
        close(by_carrier(rows, "buy_{}_kw"), needed, run.kw / 10, name)
        bought += by_carrier(rows, "buy_{}_kw")

    close(purchases_of(run.results), bought, run.kw / 10)
    from_grid = np.zeros_like(bought)
    from_grid[0] = schedule["grid_import_kw"] - schedule["grid_export_kw"]
    close(bought + run.taken_by(OPERATOR), from_grid, run.kw / 10)


def test_imports_and_exports_keep_their_limits(run):
    site, schedule = run.site, run.results.schedule
    flows = {
        "tariff.max_import_kw": schedule["grid_import_kw"],
        "tariff.max_export_kw": schedule["grid_export_kw"],
    }
    for name, prefix in site.groups.items():
        rows = group_rows(run.results, name)
        flows[f"{prefix}max_import_kw"] = rows["buy_electricity_kw"]
        flows[f"{prefix}max_export_kw"] = rows["export_kw"]
        own = (d for d, (_, kind) in site.devices_of(name).items() if kind == "renewable")
        generated = -sum(device_rows(run.results, d)["electricity_kw"].to_numpy() for d in own)
        assert_within(rows["export_kw"], 0, generated, run.kw / 10, name)
        assert_within(by_carrier(rows, "buy_{}_kw"), 0, np.inf, run.kw / 10, name)

    for key, flow in flows.items():
        assert_within(flow, 0, site.series(key, np.inf), run.kw / 10, key)


def test_devices_keep_their_ratings_and_stores_end_where_they_began(run):
    for name, (key, kind, owner) in run.site.devices.items():
        rows, table = device_rows(run.results, name), run.site.get(key)
        assert (set(rows["type"]), set(rows["owner"])) == ({kind}, {owner})
        limit = run.site.series(f"{key}.{'power_kw' if kind == 'renewable' else 'max_kw'}", np.inf)
        rated = {"boiler": "heat", "absorption_chiller": "cooling"}.get(kind, "electricity")
        low = 0 if kind in ("heat_pump", "chiller", "ev_fleet") else -limit
        high = limit if kind in ("heat_pump", "chiller", "ev_fleet", "store") else 0
        assert_within(rows[f"{table.get('carrier', rated)}_kw"], low, high, run.kw / 10, name)
        if kind == "store":
            stored, capacity = rows["stored_kwh"].to_numpy(), table["capacity_kwh"]
            low, high = capacity * table.get("soc_min", 0), capacity * table.get("soc_max", 1)
            assert_within(stored, low, high, run.kw, name)
            close(stored[-1], capacity * table.get("soc_initial", 0.5), run.kw, name)
        if kind == "ev_fleet":
            due = sum(car["count"] * car["kwh"] for car in table["cars"])
            close(run.site.hours * rows["electricity_kw"].sum(), due, run.kw, name)


def test_groups_and_their_devices_do_what_the_second_statement_says(run):
    expected = run.expected.response
    for name in run.site.groups:
        rows = group_rows(run.results, name)
        close(by_carrier(rows, "buy_{}_kw"), expected.buy[name], run.kw, name)
        close(by_carrier(rows, "served_{}_kw"), expected.served[name], run.kw, name)
        close(rows["export_kw"], expected.export[name], run.kw, name)
    for name, takes in expected.takes.items():
        for carrier in (*CARRIERS, "gas"):
            actual = device_rows(run.results, name)[f"{carrier}_kw"]
            close(actual, takes[carrier], run.kw, f"{name}: {carrier}")


def test_accounts_add_up_and_are_those_of_the_second_statement(run):
    totals, groups = run.results.summary["totals"], run.results.summary["groups"]
    expected = run.expected.response

    close(totals["operator_profit"], run.expected.profit, run.money)
    close(totals["aggregator_surplus"], expected.surplus, run.money)
    close(totals["welfare"], run.expected.welfare, run.money)
    assert set(groups) == set(run.site.groups)
    close(sum(group["surplus"] for group in groups.values()), expected.surplus, run.money)
    # How the groups share an incentive or a ladder is not part of the model.
    for name in groups if expected.shared == 0 else ():
        close(groups[name]["bill"], expected.bills[name], run.money, name)
        close(groups[name]["surplus"], expected.surpluses[name], run.money, name)


@pytest.mark.parametrize(
    ("seed", "plant"), [(1, False), (6, False), (12, False), (15, False), (2, True), (4, True)]
)
def test_splitting_a_group_in_halves_changes_no_total(seed, plant, tmp_path):
    document = random_site(seed, plant=plant)
    name, prices = next(iter(PlainSite(document).groups)), random_prices(document, seed)

    whole = solve_site(tmp_path, document, prices)
    halves = solve_site(tmp_path, split_group(document, name), prices)

    assert_same_totals(halves, whole, document)
    kw, _ = tolerances(document, purchases_of(whole))
    half = by_carrier(group_rows(halves, f"{name}_a"), "buy_{}_kw")
    close(2 * half, by_carrier(group_rows(whole, name), "buy_{}_kw"), kw)


LOSSY = {"type": "store", "charge_efficiency": 0.9, "loss_per_hour": 0.01, "fee_per_kwh": 0.001}
EMPTY_DEVICES = {
    "renewable": {"type": "renewable", "power_kw": 0},
    "heat_pump": {"type": "heat_pump", "max_kw": 0, "cop": 3},
    "boiler": {"type": "boiler", "max_kw": 0, "efficiency": 0.9},
    "store_of_no_kwh": {**LOSSY, "capacity_kwh": 0, "max_kw": 50},
    "store_of_no_kw": {**LOSSY, "capacity_kwh": 50, "max_kw": 0},
    "chiller": {"type": "chiller", "max_kw": 0, "cop": 3},
    "absorber": {"type": "absorption_chiller", "max_kw": 0, "cop": 0.7},
    "chp": {"type": "chp", "max_kw": 0, "electrical_efficiency": 0.35, "heat_efficiency": 0.5},
    "cars": {
        "type": "ev_fleet",
        "cars": [{"count": 0, "arrive": "18:00", "leave": "07:00", "kwh": 10, "max_kw": 11}],
    },
}


@pytest.mark.parametrize(
    ("case", "owner", "refused"),
    [
        ("village", "old_houses", {"chiller", "absorber", "chp"}),
        ("village", OPERATOR, {"cars"}),
        ("plant_summer", "residents", {"absorber", "chp"}),
        ("plant_summer", OPERATOR, {"cars"}),
    ],
)
def test_a_device_of_size_0_equals_no_device_in_every_account(case, owner, refused, tmp_path):
    """In the village, an operator with such devices neither sells heat nor pays the ladder."""
    document, prices = case_document(case), SITE_CASES[case]["responses"][1]["prices"]
    carbon = {"base_price": 0.05, "tier_kg": 300, "growth": 0.25, "grid_curve": {"b": 0.4}}
    document.setdefault("carbon", carbon | {"gas_kg_per_kwh": 0.2})
    larger = deepcopy(document)
    for name in sorted(EMPTY_DEVICES.keys() - refused):
        larger["devices"][f"empty_{name}"] = EMPTY_DEVICES[name] | {"owner": owner}

    results = solve_site(tmp_path, larger, prices)

    assert_same_totals(results, solve_site(tmp_path, document, prices), document)


@pytest.mark.parametrize("source", ["plant_winter", "plant_summer", 1, 2, 3, 14])
def test_the_least_cost_is_that_of_oemof_to_within_the_wear(source, tmp_path):
    document = case_document(source) if source in SITE_CASES else random_site(source, plant=True)
    document["game"]["tie_break"] = 0.001
    prices = random_prices(document, 0)

    results = solve_site(tmp_path, document, prices)

    purchases = purchases_of(results)
    cost = np.sum(prices * purchases) - results.totals.operator_profit
    most_wear = PlainSite(document).serve(purchases).most_wear
    _, money = tolerances(document, purchases)
    assert -money <= cost - outside_least_cost(document, purchases) <= most_wear + money


# By hand. A group's wear has the weight 0.01 × 0.30, and the operator's a tenth of that.
HOMES = {
    "time": {"start": date(2024, 1, 15), "timezone": "Europe/Berlin"},
    "game": {"lookahead": False},
    "tariff": {"grid_buy": 0.3, "feed_in": 0.1},
    "prices": {"electricity": {"max": 0.5}},
    "groups": {"homes": {"demand": {"electricity": {"base_kw": 100}}}},
}
HEATED = {
    "groups.homes.demand.heat.base_kw": 100,
    "prices.heat": {"min": 0.05, "max": 0.2},
    "gas.price_per_kwh": 0.05,
    "devices.boiler": {"type": "boiler", "owner": OPERATOR, "max_kw": 100, "efficiency": 1},
}
LADDER = {"base_price": 0.1, "tier_kg": 400, "growth": 0.25, "tiers": 4, "gas_kg_per_kwh": 0.2}
CHEAP_THEN_DEAR = [0.2] * 12 + [0.4] * 12
BATTERY = {"type": "store", "capacity_kwh": 100, "max_kw": 50}


def homes(folder, overrides, electricity=0.4):
    """The homes pay 0.40 for power, on which the operator makes 240 a day, and 0.12 for heat."""
    prices = [np.broadcast_to(price, 24) for price in (electricity, 0.12, 0.0)]
    return solve_site(folder, HOMES, prices, overrides)


def bill(results, group="homes"):
    return results.summary["groups"][group]["bill"]


def warnings_of(results):
    return results.summary["days"][0]["warnings"]


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({"allowance_kg_per_day": 200}, 400 * 0.1 + 400 * 0.125 + 200 * 0.15),
        ({"allowance_kg_per_day": 200, "tiers": 2}, 400 * 0.1 + 600 * 0.125),
        ({"allowance_kg_per_day": 1500}, -300 * 0.1),
    ],
    ids=["third tier", "open last tier", "allowance sold"],
)
def test_the_operator_pays_each_tier_of_its_excess_at_that_tiers_price(keys, cost, tmp_path):
    carbon = LADDER | {"payer": OPERATOR, "grid_curve": {"b": 0.5}} | keys

    results = homes(tmp_path, {"carbon": carbon})

    close(results.totals.emissions_kg, 1200)
    close(results.totals.carbon_cost, cost)
    close(results.totals.operator_profit, 240 - cost)
    close(bill(results), 960)


def test_the_operator_stops_its_boiler_at_the_tier_that_makes_the_heat_pump_cheaper(tmp_path):
    """A kWh from the pump costs 0.075; from the boiler 0.07 up to 240 kg, and then 0.08."""
    pump = {"type": "heat_pump", "owner": OPERATOR, "max_kw": 25, "cop": 4}
    carbon = LADDER | {"tier_kg": 240, "growth": 0.5, "allowance_kg_per_day": 0}
    carbon["grid_curve"] = {"b": 0}

    results = homes(tmp_path, HEATED | {"devices.pump": pump, "carbon": carbon})

    close(device_rows(results, "boiler")["heat_kw"], -50, 0.05)
    close(results.totals.carbon_cost, 24)
    wear = 24 * 0.0003 * (50**2 / 200 + 12.5**2 / 50)
    close(results.totals.operator_profit, 240 + 2400 * 0.12 - 1200 * (0.07 + 0.075) - wear)


def test_a_groups_gas_pays_the_base_price_of_carbon_outside_the_ladder(tmp_path):
    boiler = {"type": "boiler", "owner": "homes", "max_kw": 150, "efficiency": 0.8}
    carbon = LADDER | {"payer": OPERATOR, "grid_curve": {"b": 0.1}, "allowance_kg_per_day": 0}

    results = homes(tmp_path, HEATED | {"devices.boiler": boiler, "carbon": carbon})

    close(bill(results), 960 + 3000 * (0.05 + 0.1 * 0.2))
    close(results.totals.operator_profit, 240 - 240 * 0.1)
    close(results.totals.emissions_kg, 240 + 3000 * 0.2)


def test_heat_that_is_sold_and_not_made_costs_the_penalty_and_is_a_warning(tmp_path):
    results = homes(tmp_path, HEATED | {"devices.boiler.max_kw": 60})

    penalty, wear = 10 * 0.5 * 40 * 24, 24 * 0.0003 * 60 / 2
    close(results.totals.operator_profit, 240 + 2400 * 0.12 - 1440 * 0.05 - penalty - wear)
    assert any("heat" in text and "40" in text for text in warnings_of(results))


def test_import_above_the_limit_costs_the_penalty_on_top_of_its_price_and_peak(tmp_path):
    results = homes(tmp_path, {"tariff.max_import_kw": 83, "tariff.per_peak_kw": 1})

    close(results.schedule["grid_import_kw"], 100)
    close(results.totals.operator_profit, 240 - 100 - 10 * 0.5 * 17 * 24)
    assert any("17" in text for text in warnings_of(results))


def test_a_plant_too_small_at_any_prices_is_explained_by_carrier_and_kw(tmp_path):
    with pytest.raises(cies_mosaik.InfeasibleDayError) as caught:
        solve_site(tmp_path, HOMES, overrides=HEATED | {"devices.boiler.max_kw": 63})

    assert "heat" in str(caught.value)
    assert "37" in str(caught.value)


@pytest.mark.parametrize(
    ("overrides", "buy_kw", "export_kw", "earns"),
    [
        ({}, 0, 50, 0.1),
        ({"tariff.residents_feed_in": 0.2}, 0, 50, 0.2),
        ({"tariff.residents_feed_in": 0.2, "groups.homes.max_export_kw": 20}, 0, 20, 0.2),
        ({"tariff.residents_feed_in": 0.45}, 100, 150, 0.45),
        ({"tariff.residents_feed_in": 0.45, "network_tariff.per_kwh": 0.1}, 0, 50, 0.45),
    ],
    ids=["default", "below the price", "limited", "above the price", "below price and tariff"],
)
def test_a_group_exports_its_own_power_past_the_operator(
    overrides, buy_kw, export_kw, earns, tmp_path
):
    roofs = {"type": "renewable", "owner": "homes", "power_kw": 150}

    results = homes(tmp_path, {"devices.roofs": roofs, "tariff.max_export_kw": 0, **overrides})

    close(results.groups["buy_electricity_kw"], buy_kw)
    close(results.groups["export_kw"], export_kw)
    close(bill(results), 24 * (0.4 * buy_kw - earns * export_kw))
    close(results.totals.operator_profit, 24 * 0.1 * buy_kw)
    assert any("export" in text for text in warnings_of(results)) == (buy_kw > 0)


@pytest.mark.parametrize(("fee", "moved_kwh"), [(0.02, 50), (0.11, 0)])
def test_a_stores_fee_is_on_both_flows_and_idles_it_above_half_the_spread(fee, moved_kwh, tmp_path):
    battery = BATTERY | {"owner": "homes", "fee_per_kwh": fee}

    results = homes(tmp_path, {"devices.battery": battery}, CHEAP_THEN_DEAR)

    close(device_rows(results, "battery")["stored_kwh"].iloc[11], 50 + moved_kwh)
    close(bill(results), 720 - moved_kwh * (0.2 - 2 * fee))


def test_the_fee_of_the_operators_store_comes_out_of_its_profit(tmp_path):
    battery = BATTERY | {"owner": OPERATOR, "fee_per_kwh": 0.02}

    results = homes(tmp_path, {"devices.battery": battery, "tariff.grid_buy": CHEAP_THEN_DEAR})

    wear = 24 * 0.0003 * (50 / 12) ** 2 / 100
    close(results.totals.operator_profit, 240 + 50 * (0.2 - 2 * 0.02) - wear)
    close(bill(results), 960)


def test_each_group_pays_for_its_own_peak_and_the_operator_for_the_joint_one_daily(tmp_path):
    overrides = {
        "time.days": 2,
        "groups.homes.demand.electricity.base_kw": [10] * 8 + [30] + [10] * 15,
        "groups.shops.demand.electricity.base_kw": [10] * 18 + [40] + [10] * 5,
        "network_tariff": {"per_peak_kw": 2, "per_kwh": 0.05},
        "tariff.per_peak_kw": 1.5,
    }

    results = homes(tmp_path, overrides)

    close(bill(results), 2 * (260 * 0.45 + 30 * 2))
    close(bill(results, "shops"), 2 * (270 * 0.45 + 40 * 2))
    close(results.totals.operator_profit, 2 * (530 * 0.1 - 50 * 1.5))


@pytest.mark.parametrize(
    ("carrier", "device", "cops"),
    [
        (
            "heat",
            {"type": "heat_pump", "supply_c": 35, "source_c": [-5] * 12 + [30] * 12},
            [0.4 * 308.15 / 40, 0.4 * 308.15 / 15],
        ),
        (
            "cooling",
            {
                "type": "chiller",
                "supply_c": 7,
                "source_c": [32] * 12 + [2] * 12,
                "carnot_share": 0.5,
            },
            [0.5 * 280.15 / 25, 0.5 * 280.15 / 15],
        ),
    ],
)
def test_the_cop_is_a_share_of_carnots_at_a_lift_of_at_least_15_k(carrier, device, cops, tmp_path):
    overrides = {
        f"groups.homes.demand.{carrier}.base_kw": 40,
        "devices.machine": device | {"owner": "homes", "max_kw": 20},
    }

    rows = device_rows(homes(tmp_path, overrides), "machine")

    close(rows[f"{carrier}_kw"], -40)
    close(rows["electricity_kw"], 40 / np.repeat(cops, 12))


def test_an_overnight_stay_on_a_single_day_is_two_that_share_its_energy_by_time(tmp_path):
    """Of 13.5 hours and 27 kWh, 7 hours are in the morning, whose cheap prices get no more."""
    car = {"count": 2, "arrive": "17:30", "leave": "07:00", "kwh": 13.5, "max_kw": 4}
    fleet = {"type": "ev_fleet", "owner": "homes", "cars": [car]}

    results = homes(tmp_path, {"devices.cars": fleet}, [0.2] * 18 + [0.4] * 6)

    power = device_rows(results, "cars")["electricity_kw"]
    close(power, [14 / 7] * 7 + [0] * 10 + [8 / 2] + [(13 - 4) / 6] * 6)
