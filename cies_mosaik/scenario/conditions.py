"""A day's loads and PV as they may turn out: drawn at random, or as the user measured them."""

from dataclasses import replace
from zlib import crc32

import numpy as np

from cies_mosaik.model.arrays import CARRIERS, Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.outturn import Conditions, correlated_noise
from cies_mosaik.scenario.days import setpoint_load_kw
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.scenario.schema import ScenarioFile


def drawn_conditions(
    scenario: Scenario, day: Day, draws: int, *, community: str, purpose: str
) -> Conditions:
    """Draw k is the same however many are asked for. Communities share the weather's errors."""
    spec, errors = scenario.spec, scenario.spec.forecast_error

    def noise(*source: str) -> Array:
        words = (crc32(word.encode()) for word in (purpose, *source))
        rng = np.random.default_rng([spec.game.seed, day.date.toordinal(), *words])
        white = rng.standard_normal((draws, day.steps))
        return correlated_noise(white, day.step_hours, errors.correlation_hours)

    warmer_k = errors.outdoor_k * noise("outdoor")
    base_kw = []
    for carrier, demand in zip(CARRIERS, day.demands, strict=True):
        if _follows_the_weather(spec, carrier):
            building = day.buildings[str(demand.building)]
            weather = replace(building, outdoor_c=building.outdoor_c + warmer_k)
            base_kw.append(setpoint_load_kw(spec, carrier, weather))
        else:
            base_kw.append(demand.base_kw * (1 + errors.load_share * noise(carrier, community)))
    pv_kw = day.pv_kw * (1 + errors.pv_share * noise("pv"))
    return Conditions(np.stack(base_kw, axis=1).clip(0), pv_kw.clip(0))


def actual_conditions(scenario: Scenario, day: Day, steps: slice) -> Conditions:
    """One case: the scenario's [actuals]."""

    def actual(key: str, forecast: Array) -> Array:
        series = scenario.series.get(f"actuals.{key}")
        return forecast if series is None else series[steps]

    base_kw = []
    for carrier, demand in zip(CARRIERS, day.demands, strict=True):
        load_kw = demand.base_kw
        if _follows_the_weather(scenario.spec, carrier):
            building = day.buildings[str(demand.building)]
            weather = replace(building, outdoor_c=actual("outdoor_c", building.outdoor_c))
            load_kw = setpoint_load_kw(scenario.spec, carrier, weather)
        base_kw.append(actual(f"{carrier}_kw", load_kw))
    return Conditions(np.array([base_kw]), np.array([actual("pv_kw", day.pv_kw)]))


def _follows_the_weather(spec: ScenarioFile, carrier: str) -> bool:
    table = getattr(spec.demand, carrier)
    return table is not None and table.base_kw is None
