"""The equations, against values worked by hand."""

import math

import numpy as np
import pytest

from cies_mosaik.model import building, carbon, demand, incentive, plant, prices, storage


@pytest.mark.parametrize(
    ("excess_kg", "cost"),
    [(-100, -25), (0, 0), (300, 75), (810.31, 75 + 93.75 + 210.31 * 0.375), (2000, 412.5 + 400)],
)
def test_ladder_cost(excess_kg, cost):
    ladder = carbon.Ladder(base_price=0.25, tier_kg=300, growth=0.25, tiers=5)
    assert carbon.ladder_cost(ladder, excess_kg) == pytest.approx(cost)


def test_a_curve_with_negative_b_is_held_at_its_minimum():
    curve = carbon.EmissionCurve(a=0.01, b=-0.4, c=36)  # lowest at 20 kW: 4 − 8 + 36
    rates = carbon.emission_rate_kg_per_h(curve, np.array([-5.0, 0, 20, 100]))
    assert rates == pytest.approx([32, 32, 32, 96])


def test_export_emits_only_the_curves_constant():
    curve = carbon.EmissionCurve(a=0.01, b=0.4, c=3)
    assert carbon.emission_rate_kg_per_h(curve, np.array([-50.0, 10])) == pytest.approx([3, 8])


def test_elasticity_makes_the_base_load_wanted_at_the_reference_price():
    omega, delta = demand.utility_coefficients(np.array([100.0, 0]), -0.5, 0.3)
    assert delta == pytest.approx([0.006, 0])
    assert omega == pytest.approx([0.9, 0.3])


def test_turbine():
    turbine = plant.Turbine(500, 0.4, 0.46, 0.05, gas_price_per_kwh=0.25)
    assert turbine.heat_per_power == pytest.approx(1.0925)
    assert turbine.fuel_cost_per_kwh == pytest.approx(0.625)
    assert plant.heat_per_purchase(turbine, plant.Converter(50, 1.25)) == pytest.approx([0, 1, 0.8])
    assert plant.heat_per_purchase(None, plant.Converter(50, 1.25)) == pytest.approx([0, 0, 0])


def test_storage_loses_energy_both_ways_and_is_paid_for_both():
    battery = storage.Storage(100, 50, 0, 1, 0.5, 0.9, 0.8, fee_per_kwh=0.1, rent_per_day=5)
    flows = np.array([20.0, 0]), np.array([0, 16.0])
    assert storage.stored_kwh(battery, *flows, 0.5) == pytest.approx([59, 49])
    assert storage.storage_fees(battery, *flows, 0.5) == pytest.approx(6.8)


def test_a_building_closes_63_percent_of_the_gap_in_one_time_constant():
    envelope = building.Envelope(resistance_k_per_kw=2, capacity_kwh_per_k=5)
    assert building.next_temperature_c(envelope, 20, 0, 5, hours=10) == pytest.approx(
        10 + 10 / math.e
    )


def test_incentive_charges_a_draw_that_follows_the_region():
    scheme = incentive.PeakIncentive(True, 10, 1, regional_load=np.array([50.0, 70]))
    baseline_kw = np.array([100.0, 300])  # 100 kW above its mean, and ρ = 1
    per_kw = incentive.incentive_per_kw(scheme, baseline_kw, feed_in=np.array([0.1, 0.3]))
    assert per_kw @ baseline_kw == pytest.approx(-10 * 0.2 * 100)
    assert per_kw @ baseline_kw[::-1] == pytest.approx(200)


@pytest.mark.parametrize(
    ("regional", "baseline", "feed_in"),
    [([5, 5], [1, 3], 0.1), ([5, 7], [0.1 + 0.2, 0.3], 0.1), ([5, 7], [1, 3], -0.1)],
)
def test_no_incentive_for_flat_series_or_a_negative_tariff(regional, baseline, feed_in):
    scheme = incentive.PeakIncentive(True, 10, 1, np.array(regional, dtype=float))
    assert not incentive.incentive_per_kw(
        scheme, np.array(baseline, float), np.full(2, feed_in)
    ).any()


def test_correlation_is_pearsons():
    draw, regional = np.random.default_rng(0).normal(size=(2, 24))
    assert incentive.peak_correlation(draw, regional) == pytest.approx(
        np.corrcoef(draw, regional)[0, 1]
    )
    assert incentive.peak_correlation(np.ones(24), regional) is None


def test_prices_shrink_towards_the_floor_until_the_cap_holds():
    limits = prices.PriceLimits(np.ones((3, 2)), np.full((3, 2), 5.0), np.array([2.5, np.inf, 1]))
    given = np.array([[3.0, 9], [0, 4], [2, 2]])
    kept = prices.within_limits(limits, given)
    assert kept.tolist() == [[2, 3], [1, 4], [1, 1]]
    assert prices.carriers_out_of_limits(limits, given) == ["electricity", "heat", "cooling"]
    assert prices.carriers_out_of_limits(limits, kept) == []
