"""One local day: everything that the game needs, and the constants that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from cies_mosaik.model.arrays import COOLING, ELECTRICITY, HEAT, Array
from cies_mosaik.model.building import Building, temperatures_c
from cies_mosaik.model.carbon import Carbon, Ladder
from cies_mosaik.model.demand import Demand
from cies_mosaik.model.incentive import PeakIncentive, incentive_per_kw
from cies_mosaik.model.network import LinearLimits
from cies_mosaik.model.plant import Converter, Turbine, heat_per_purchase
from cies_mosaik.model.prices import PriceLimits
from cies_mosaik.model.storage import Storage


@dataclass(frozen=True)
class Day:
    date: date
    clock: tuple[str, ...]
    """The local time at which each step starts, for messages."""
    step_hours: float
    grid_buy: Array
    feed_in: Array
    price_limits: PriceLimits
    demands: tuple[Demand, ...]
    buildings: Mapping[str, Building]
    pv_kw: Array
    turbine: Turbine | None
    absorption_chiller: Converter | None
    electric_heater: Converter | None
    electric_chiller: Converter | None
    storage: Storage | None
    peak_incentive: PeakIncentive | None
    carbon: Carbon | None
    tie_break: float
    network: LinearLimits = field(default_factory=lambda: LinearLimits.from_rows([]))

    @property
    def steps(self) -> int:
        return len(self.clock)

    @property
    def without_network(self) -> "Day":
        return replace(self, network=LinearLimits.from_rows([]))

    @cached_property
    def base_kw(self) -> Array:
        return np.array([demand.base_kw for demand in self.demands])

    @cached_property
    def size_kw(self) -> float:
        """The community's typical power, for scaling and tolerances."""
        return float(max(self.base_kw.max(), self.pv_kw.max())) or 1.0

    @cached_property
    def price_level(self) -> float:
        return float(np.abs(self.grid_buy).mean())

    @cached_property
    def heat_per_purchase(self) -> Array:
        return heat_per_purchase(self.turbine, self.absorption_chiller)

    @cached_property
    def power_per_purchase(self) -> Array:
        """The turbine's power for each kW bought of each carrier."""
        return self.heat_per_purchase / (self.turbine.heat_per_power if self.turbine else 1.0)

    @cached_property
    def exchange_per_purchase(self) -> Array:
        """The operator's import from the grid for each kW bought of each carrier."""
        return np.asarray([1.0, 0.0, 0.0] - self.power_per_purchase)

    @cached_property
    def baseline_draw_kw(self) -> Array:
        baseline_kw: Array = self.base_kw[ELECTRICITY] - self.pv_kw
        return baseline_kw

    @cached_property
    def incentive_per_kw(self) -> Array:
        if self.peak_incentive is None:
            return np.zeros(self.steps)
        return incentive_per_kw(self.peak_incentive, self.baseline_draw_kw, self.feed_in)

    @cached_property
    def allowance_kg(self) -> float:
        """The free emissions, from the day on which all base heat and cooling is bought."""
        if self.carbon is None:
            return 0.0
        power_kw = self.power_per_purchase @ self.base_kw
        heat_kw = self.heat_per_purchase @ self.base_kw
        import_kw = np.maximum(self.baseline_draw_kw - power_kw, 0.0)
        return self.step_hours * float(
            self.carbon.grid_allowance_kg_per_kwh * import_kw.sum()
            + self.carbon.turbine_allowance_kg_per_kwh * (power_kw + heat_kw).sum()
        )

    @property
    def ladder(self) -> Ladder | None:
        """The carbon prices, if emissions cost anything."""
        traded = self.carbon and self.carbon.enabled and self.carbon.ladder.base_price > 0
        return self.carbon.ladder if self.carbon and traded else None

    def warming_per_served(self, building: str) -> Array:
        """The heat that reaches a building for each kW served of each carrier."""
        return np.array(
            [
                0.0,
                1.0 if self.demands[HEAT].building == building else 0.0,
                -1.0 if self.demands[COOLING].building == building else 0.0,
            ]
        )

    def indoor_c(self, building: str, served_kw: Array) -> Array:
        """A building's temperature at the end of each step."""
        supply_kw = self.warming_per_served(building) @ served_kw
        return temperatures_c(self.buildings[building], supply_kw, self.step_hours)
