"""Cut one day's arrays out of a scenario."""

from collections.abc import Mapping

import numpy as np

from cies_mosaik.model.arrays import CARRIERS, Array
from cies_mosaik.model.building import Building, Envelope, steady_supply_kw
from cies_mosaik.model.carbon import Carbon, EmissionCurve, Ladder
from cies_mosaik.model.day import Day
from cies_mosaik.model.demand import Demand, no_demand, utility_coefficients
from cies_mosaik.model.incentive import PeakIncentive
from cies_mosaik.model.plant import Converter, Turbine
from cies_mosaik.model.prices import PriceLimits, from_ticks, ticks_up
from cies_mosaik.model.storage import Storage
from cies_mosaik.scenario import schema
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.scenario.rules import SETPOINT_KEYS, price_limit_keys

Series = Mapping[str, Array]


def build_day(
    scenario: Scenario, day_index: int, indoor_c: Mapping[str, float] | None = None
) -> Day:
    """The day's game. `indoor_c` holds the temperatures carried over from the day before."""
    spec, calendar = scenario.spec, scenario.calendar
    steps = calendar.steps_of(day_index)
    series = {key: values[steps] for key, values in scenario.series.items()}
    clock = tuple(calendar.times[steps].strftime("%H:%M"))
    buildings = {
        name: build_building(spec, name, series, (indoor_c or {}).get(name))
        for name in spec.served_buildings.values()
    }
    storage, incentive = spec.storage, spec.peak_incentive
    return Day(
        date=calendar.date_of(day_index),
        clock=clock,
        step_hours=calendar.step_hours,
        grid_buy=series["tariff.grid_buy"],
        feed_in=series["tariff.feed_in"],
        price_limits=_price_limits(spec, series, len(clock)),
        demands=tuple(_demand(spec, name, series, buildings, len(clock)) for name in CARRIERS),
        buildings=buildings,
        pv_kw=series.get("pv.power_kw", np.zeros(len(clock))),
        turbine=_turbine(spec),
        absorption_chiller=_converter(spec.absorption_chiller if spec.turbine else None),
        electric_heater=_converter(spec.electric_heater),
        electric_chiller=_converter(spec.electric_chiller),
        storage=(
            Storage(**storage.model_dump(exclude={"enabled"}))
            if storage and storage.enabled
            else None
        ),
        peak_incentive=(
            PeakIncentive(
                incentive.enabled,
                incentive.scale,
                incentive.conversion,
                series["peak_incentive.regional_load"],
            )
            if incentive
            else None
        ),
        carbon=_carbon(spec.carbon) if spec.carbon else None,
        tie_break=spec.game.tie_break,
    )


def build_building(
    spec: schema.ScenarioFile, name: str, series: Series, initial_c: float | None = None
) -> Building:
    table = spec.buildings[name]
    return Building(
        Envelope(table.resistance_k_per_kw, table.capacity_kwh_per_k),
        initial_c=table.initial_c if initial_c is None else initial_c,
        min_c=table.min_c,
        max_c=table.max_c,
        outdoor_c=series[f"buildings.{name}.outdoor_c"],
        gains_kw=series[f"buildings.{name}.gains_kw"],
    )


def _price_limits(spec: schema.ScenarioFile, series: Series, steps: int) -> PriceLimits:
    floor, ceiling, mean_max = np.zeros((3, steps)), np.zeros((3, steps)), np.full(3, np.inf)
    for row, carrier in enumerate(CARRIERS):
        if table := getattr(spec.prices, carrier):
            low, high = price_limit_keys(carrier, series)
            floor[row], ceiling[row] = series[low], np.maximum(series[high], series[low])
            if not spec.sells(carrier):  # a price at which nothing can be bought is no choice
                step = spec.game.price_step
                lowest = from_ticks(ticks_up(floor[row], step), step) if step else floor[row]
                floor[row] = ceiling[row] = lowest
            mean_max[row] = np.inf if table.mean_max is None else table.mean_max
    return PriceLimits(floor, ceiling, mean_max)


def _demand(
    spec: schema.ScenarioFile,
    carrier: str,
    series: Series,
    buildings: Mapping[str, Building],
    steps: int,
) -> Demand:
    table = getattr(spec.demand, carrier)
    if table is None:
        return no_demand(steps)
    if table.base_kw is None:
        base_kw = setpoint_load_kw(spec, carrier, buildings[table.building])
    else:
        base_kw = series[f"demand.{carrier}.base_kw"]
    if table.elasticity is None:
        omega, delta = np.full(steps, float(table.omega)), np.full(steps, float(table.delta))
    else:
        omega, delta = utility_coefficients(base_kw, table.elasticity, table.reference_price)
    flexibility = table.model_dump(
        exclude={"base_kw", "omega", "delta", "elasticity", "reference_price"}
    )
    return Demand(base_kw, omega, delta, **flexibility)


def setpoint_load_kw(spec: schema.ScenarioFile, carrier: str, building: Building) -> Array:
    """The steady load of heat or cooling that holds the set point of the building it serves."""
    setpoint_c = getattr(spec.buildings[spec.served_buildings[carrier]], SETPOINT_KEYS[carrier])
    supply_kw = steady_supply_kw(building, setpoint_c)
    return np.maximum(supply_kw if carrier == "heat" else -supply_kw, 0.0)


def _turbine(spec: schema.ScenarioFile) -> Turbine | None:
    if spec.turbine is None or spec.gas is None:
        return None
    gas_price_per_kwh = spec.gas.price_per_m3 / spec.gas.kwh_per_m3
    return Turbine(**spec.turbine.model_dump(), gas_price_per_kwh=gas_price_per_kwh)


def _converter(table: schema.AbsorptionChiller | schema.ElectricDevice | None) -> Converter | None:
    return Converter(table.max_kw, table.cop) if table else None


def _carbon(table: schema.Carbon) -> Carbon:
    turbine_curve = table.turbine_curve or schema.EmissionCurve()
    return Carbon(
        table.enabled,
        Ladder(table.base_price, table.tier_kg, table.growth, table.tiers),
        EmissionCurve(**table.grid_curve.model_dump()),
        EmissionCurve(**turbine_curve.model_dump()),
        table.grid_allowance_kg_per_kwh,
        table.turbine_allowance_kg_per_kwh,
    )
