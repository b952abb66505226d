import pytest

import cies_mosaik
from tests.support import quick


def explain(overrides, source="paper"):
    with pytest.raises(cies_mosaik.InfeasibleDayError) as caught:
        cies_mosaik.solve(quick(source, overrides))
    return str(caught.value)


def test_a_small_turbine():
    # 50 kW × 1.0925 kW of heat per kW; the base load is above that from 17:00 to 22:00.
    message = explain(
        {
            "turbine.max_kw": 50,
            "electric_heater": None,
            "demand.cooling": None,
            "demand.heat.curtail_share": 0,
        }
    )
    assert "2023-01-15 is infeasible: the group 'residents' is short of heat" in message
    assert "turbine can give at most 54.6" in message
    assert "by 18.4 kW at 21:00" in message
    assert "5 steps (17:00–22:00)" in message
    assert "turbine.max_kw" in message


def test_the_absorption_chillers_heat_counts_against_the_turbine():
    message = explain({"turbine.max_kw": 1})
    assert "take from each other" in message
    assert "turbine.max_kw" in message


def test_a_carrier_that_nothing_supplies():
    message = explain({"absorption_chiller": None, "electric_chiller": None})
    assert "nothing supplies cooling" in message
    assert "24 steps (00:00–24:00)" in message


def test_cuts_that_the_comfort_band_forbids():
    message = explain({"absorption_chiller.max_kw": 5})
    assert "short of cooling" in message
    assert "that keeps 'cold_store' in its comfort band" in message
    assert "absorption_chiller and electric_chiller can give at most 11 kW" in message
    assert "buildings.cold_store.max_c" in message


def test_a_plant_below_the_base_load_will_do_if_cuts_make_up_for_it():
    results = cies_mosaik.solve(quick("paper", {"absorption_chiller.max_kw": 6}))
    assert results.schedule.base_cooling_kw.max() > 13
    assert results.schedule.served_cooling_kw.max() == pytest.approx(12)
