"""Actuals, draws and thermostats on sites of groups and devices, against sums by hand."""

import numpy as np
import pandas as pd
import pytest

import cies_mosaik
from tests.feeder_sites import CHEAP_NIGHTS, HAMLET, HOUSE, WORKS, by_runpp, drawn_kw, respond
from tests.plain_feeder import ENFORCE
from tests.site_support import close

TWO_NODE = {"air_capacity_kwh_per_k": 1, "mass_resistance_k_per_kw": 0.5}


def actual_change(results):
    return pd.Series(results.summary["actual_totals"], dtype=float) - results.totals


@pytest.mark.parametrize(
    ("actuals", "more_kw"),
    [
        ({"electricity_kw": 36}, {"near": 2, "far": 4}),
        ({"groups": {"near": {"electricity_kw": 16}}}, {"near": 6}),
        ({"groups": {"far": {"heat_kw": 48}}}, {"pumps": 2}),
        ({"outdoor_c": -1}, {"pumps": 1}),
        ({"devices": {"roofs": {"power_kw": [0] * 9 + [20] * 6 + [0] * 9}}}, {"roofs": 10}),
        ({"pv_kw": [0] * 9 + [20] * 6 + [0] * 9}, {"roofs": 10}),
    ],
)
def test_actuals_reach_the_buses_of_their_groups_and_devices(tmp_path, actuals, more_kw):
    results = respond(cies_mosaik.run, tmp_path, HAMLET, {"actuals": actuals})
    noon_kw = drawn_kw(results)[12:13]
    plain = by_runpp(HAMLET, noon_kw + pd.Series(more_kw).reindex(noon_kw.columns, fill_value=0))
    close(results.grid_actual[plain.columns][12:13], plain, 1e-4)


def test_a_groups_extra_load_is_bought_at_the_price_or_not_exported(tmp_path):
    results = respond(
        cies_mosaik.solve, tmp_path, HAMLET, {"actuals.groups.near.electricity_kw": 16}
    )
    dark, change = np.array(CHEAP_NIGHTS[:9] + CHEAP_NIGHTS[15:]), actual_change(results)
    close(change.aggregator_surplus, -6 * (dark.sum() + 6 * 0.05))
    close(change.operator_profit, 6 * (dark - 0.25).sum())


@pytest.mark.parametrize(
    ("heat_kw", "engine_heat_kw", "boiler_kw"),
    [(80, 40, 40), (120, 50, 70), (150, 50, 80)],
    ids=["in proportion", "the engine is at its rating", "both are"],
)
def test_the_operators_running_units_share_a_change_of_heat(
    tmp_path, heat_kw, engine_heat_kw, boiler_kw
):
    overrides = {"actuals.heat_kw": heat_kw, "tariff.feed_in": 0.2}
    results = respond(cies_mosaik.run, tmp_path, WORKS, overrides)
    close(drawn_kw(results).engine, -40)
    engine_kw, sold_kw = engine_heat_kw * 0.4 / 0.5, engine_heat_kw + boiler_kw
    more_gas_kw = (engine_heat_kw - 50) / 0.5 + (boiler_kw - 50) / 0.9
    hourly = 0.1 * (sold_kw - 100) - 0.08 * more_gas_kw + 0.2 * (engine_kw - 40)
    close(actual_change(results).operator_profit, 24 * hourly, 0.2)  # but for the wear
    close(results.summary["actual_totals"]["unserved_kwh"], 24 * (heat_kw - sold_kw))
    plain = by_runpp(WORKS, pd.DataFrame({"homes": [30], "engine": [-engine_kw]}))
    close(results.grid_actual.vm_max_pu, plain.vm_max_pu[0], 1e-5)


def test_heat_that_was_to_be_dumped_serves_first(tmp_path):
    overrides = {
        "devices.engine.dump_heat": True,
        "tariff.feed_in": 0.24,
        "groups.homes.demand.heat.base_kw": 30,
        "actuals.heat_kw": 45,
    }
    results = respond(cies_mosaik.solve, tmp_path, WORKS, overrides)
    close(actual_change(results).operator_profit, 24 * 15 * 0.1, 0.1)


def test_a_margin_keeps_the_chosen_risk_with_groups(tmp_path):
    def highest_probability(**keys):
        overrides = {**ENFORCE, "devices.cars.count": 24, "forecast_error": {"draws": 1000, **keys}}
        results = respond(cies_mosaik.run, tmp_path, HAMLET, overrides)
        assert results.summary["enforcement"]["fits"]
        return results.risk.probability.max()

    assert highest_probability() > 0.15
    assert 0 < highest_probability(risk=0.05) <= 0.05


@pytest.mark.parametrize(
    ("source", "kw_per_heat"),
    [
        ({"type": "boiler", "owner": "homes", "efficiency": 0.9}, 0),
        ({"type": "heat_pump", "owner": "homes", "cop": 4}, 1 / 4),
        ({"type": "heat_pump", "owner": "operator", "buses": "Bus R18", "cop": 4}, 1 / 4),
        (WORKS["devices"]["engine"], -0.4 / 0.5),
    ],
    ids=["boiler", "heat pump", "central heat pump", "engine"],
)
def test_a_thermostat_holds_the_band_with_any_source_and_the_feeder_sees_it(
    tmp_path, source, kw_per_heat
):
    overrides = {
        "groups.homes.demand.heat": {"building": "house"},
        "buildings.house": HOUSE | {"comfort_price": 0.01, "two_node": TWO_NODE},
        "devices": {"source": source | {"max_kw": 100}},
    }
    results = respond(cies_mosaik.run, tmp_path, WORKS, overrides)
    house = results.buildings
    extra_heat_kw = house.simulated_heat_kw - house.planned_heat_kw
    assert extra_heat_kw.abs().max() > 1
    assert house.simulated_c.between(20 - 1e-5, 22 + 1e-5).all()
    close(house.extra_electric_kw - house.extra_turbine_kw, kw_per_heat * extra_heat_kw)
    step, power_kw = extra_heat_kw.abs().idxmax(), drawn_kw(results)
    power_kw["source"] += kw_per_heat * extra_heat_kw
    plain = by_runpp(WORKS | {"devices": {"source": source}}, power_kw.loc[[step]])
    close(results.grid.loc[[step], plain.columns], plain, 1e-4)
