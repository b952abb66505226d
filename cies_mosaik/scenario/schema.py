"""The keys of a scenario file. docs/scenario.md and the error messages are made from this."""

import math
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cies_mosaik.model.fields import (
    LARGEST,
    Efficiency,
    NonNegative,
    Number,
    Positive,
    Share,
    Table,
)
from cies_mosaik.scenario.forecast_schema import Actuals, ForecastError
from cies_mosaik.scenario.grid_schema import Grid
from cies_mosaik.timeseries.fields import (
    PowerSeries,
    PriceSeries,
    ShapeSeries,
    SignedPowerSeries,
    TemperatureSeries,
    Timezone,
)

MAX_DAYS = 3660


def _date_from_text(value: object) -> object:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        return value


class Time(Table):
    """The days to simulate. Each local day is one game."""

    start: Annotated[
        date, BeforeValidator(_date_from_text), Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))
    ]
    """The first day."""
    timezone: Timezone = "UTC"
    """An IANA name such as `Europe/Berlin`. Days with a clock change have 23 or 25 hours."""
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)] = 1
    """How many days."""
    step_minutes: Literal[15, 30, 60] = 60
    """The length of a step."""


class Tariff(Table):
    """What the grid company charges and pays, per kWh."""

    grid_buy: PriceSeries
    """The price of the operator's import."""
    feed_in: PriceSeries
    """The price of the operator's and the residents' export; at most `grid_buy`."""


class ElectricityPrice(Table):
    """The limits of the operator's electricity price, per kWh."""

    min: PriceSeries | None = None
    """The floor; `tariff.feed_in` if left out."""
    max: PriceSeries | None = None
    """The ceiling; `tariff.grid_buy` if left out."""
    mean_max: Number | None = None
    """A cap on each day's mean price."""


class ThermalPrice(Table):
    """The limits of the operator's price per kWh; needed if the operator sells this carrier."""

    min: PriceSeries
    """The floor."""
    max: PriceSeries
    """The ceiling."""
    mean_max: Number | None = None
    """A cap on each day's mean price."""


class Prices(Table):
    electricity: ElectricityPrice = ElectricityPrice()
    heat: ThermalPrice | None = None
    cooling: ThermalPrice | None = None


class Demand(Table):
    curtail_share: Share = 0
    """The largest cut in a step, as a share of the base load."""
    boost_share: Share = 0
    """The largest extra use in a step, as a share of the base load."""
    omega: NonNegative | None = None
    """The utility of the first kWh; goes with `delta`."""
    delta: Positive | None = None
    """How much the utility of a kWh falls for each kW served."""
    elasticity: Annotated[float, Field(ge=-100, le=100)] | None = None
    """The price elasticity, such as −0.3; goes with `reference_price`, in place of the last two."""
    reference_price: Positive | None = None
    """The price at which residents want exactly the base load."""
    discomfort: NonNegative = 0
    """The cost of a cut, per hour and kW²."""

    @model_validator(mode="after")
    def _has_one_utility(self) -> Self:
        keys = ("omega", "delta", "elasticity", "reference_price")
        given = tuple(key for key in keys if getattr(self, key) is not None)
        if given not in (keys[:2], keys[2:]):
            raise ValueError(
                f"the utility is set by {', '.join(given) or 'no key'}. "
                "Give either omega and delta, or elasticity and reference_price."
            )
        if self.elasticity == 0:
            raise ValueError(
                "elasticity is 0. Give a value such as -0.3; "
                "for a load that never moves, leave the shares at 0."
            )
        return self


class ElectricityDemand(Demand):
    """The residents' use of electricity, without electric heating and cooling."""

    base_kw: PowerSeries
    """The base load."""
    shift_share: Share = 0
    """The most that moves into or out of a step, as a share of its base load."""
    daily_shift_share: Share = 1
    """The most that moves in a day, counting both ends of a move, as a share of its base load."""

    @model_validator(mode="after")
    def _never_negative(self) -> Self:
        if self.curtail_share + self.shift_share > 1 + 1e-12:
            raise ValueError(
                "curtail_share and shift_share add up to more than 1, so the load could turn "
                "negative. Lower one of them."
            )
        return self


class ThermalDemand(Demand):
    """The residents' use of heat or of cooling. Give `base_kw`, `building` or both."""

    base_kw: PowerSeries | None = None
    """The base load; if left out, the steady load that holds the building's set point."""
    building: str | None = None
    """The name of the building that this carrier heats or cools."""

    @model_validator(mode="after")
    def _has_a_base_load(self) -> Self:
        if self.base_kw is None and self.building is None:
            raise ValueError("there is no base load. Give base_kw, or name a building.")
        return self


class Demands(Table):
    electricity: ElectricityDemand | None = None
    heat: ThermalDemand | None = None
    cooling: ThermalDemand | None = None


Celsius = Annotated[float, Field(ge=-100, le=200)]


class TwoNode(Table):
    """Simulates the building as air and mass. The plan still takes it for one node."""

    air_capacity_kwh_per_k: Positive
    """The part of `capacity_kwh_per_k` that warms with the air; the rest is the mass."""
    mass_resistance_k_per_kw: Positive
    """The resistance between the air and the mass."""
    thermostat: bool = True
    """Whether a thermostat departs from the plan to keep the air in the comfort band."""


class Building(Table):
    """A building as one thermal resistance and one heat capacity."""

    resistance_k_per_kw: Positive
    """The resistance to the outdoors."""
    capacity_kwh_per_k: Positive
    """The heat capacity."""
    heat_setpoint_c: Celsius | None = None
    """The temperature that the base heat load holds; needed if that load has no `base_kw`."""
    cool_setpoint_c: Celsius | None = None
    """The temperature that the base cooling load holds; needed if that load has no `base_kw`."""
    initial_c: Celsius
    """The temperature at the start of the first day."""
    min_c: Celsius
    """The lower edge of the comfort band."""
    max_c: Celsius
    """The upper edge of the comfort band."""
    outdoor_c: TemperatureSeries
    """The outdoor temperature."""
    gains_kw: SignedPowerSeries = 0.0
    """Heat from the sun, people and appliances."""
    two_node: TwoNode | None = None

    @model_validator(mode="after")
    def _has_mass(self) -> Self:
        if self.two_node and self.two_node.air_capacity_kwh_per_k >= self.capacity_kwh_per_k:
            raise ValueError(
                "two_node.air_capacity_kwh_per_k leaves nothing for the mass. Give less than "
                f"capacity_kwh_per_k ({self.capacity_kwh_per_k:g}), which is that of both."
            )
        return self

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min_c > self.max_c:
            raise ValueError(f"min_c ({self.min_c:g}) is above max_c ({self.max_c:g}). Swap them.")
        heat, cool = self.heat_setpoint_c, self.cool_setpoint_c
        if heat is not None and cool is not None and heat > cool:
            raise ValueError(
                f"heat_setpoint_c ({heat:g}) is above cool_setpoint_c ({cool:g}), so the building "
                "would be heated and cooled at once. Lower the first or raise the second."
            )
        return self


class Pv(Table):
    """The residents' PV."""

    power_kw: PowerSeries
    """The power available, before any is spilled."""


class Gas(Table):
    """The turbine's fuel."""

    price_per_m3: NonNegative
    """The price."""
    kwh_per_m3: Positive
    """The heating value."""


class Turbine(Table):
    """The operator's heat-led gas turbine. Without it nobody sells heat or cooling."""

    max_kw: NonNegative
    """The most electric power."""
    electrical_efficiency: Efficiency
    """Power per unit of gas."""
    heat_efficiency: Efficiency
    """Heat recovered per unit of gas."""
    heat_loss: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share of that heat that is lost."""

    @model_validator(mode="after")
    def _conserves_energy(self) -> Self:
        total = self.electrical_efficiency + self.heat_efficiency * (1 - self.heat_loss)
        if total > 1 + 1e-12:
            raise ValueError(
                f"electrical_efficiency + heat_efficiency·(1 − heat_loss) is {total:.3g}: more "
                "energy out than in. Lower the efficiencies until it is at most 1."
            )
        return self


class AbsorptionChiller(Table):
    """The operator's chiller, driven by the turbine's heat. Without it nobody sells cooling."""

    max_kw: NonNegative
    """The most cooling output."""
    cop: Positive
    """Cooling per unit of heat."""


class ElectricDevice(Table):
    """The residents' own heater, heat pump or chiller."""

    max_kw: NonNegative
    """The most electric input."""
    cop: Positive
    """Heat or cooling per unit of electricity."""


class Storage(Table):
    """The battery that residents rent from the storage operator."""

    enabled: bool = True
    """Off under strategy 1."""
    capacity_kwh: NonNegative
    """The capacity."""
    max_kw: NonNegative
    """The most charging power, and the most discharging power."""
    soc_min: Share = 0
    """The lowest state of charge."""
    soc_max: Share = 1
    """The highest state of charge."""
    soc_initial: Share = 0.5
    """The state of charge at which every day starts and ends."""
    charge_efficiency: Efficiency
    """Energy stored per unit charged."""
    discharge_efficiency: Efficiency
    """Energy delivered per unit taken from the store."""
    fee_per_kwh: NonNegative = 0
    """The fee on each kWh charged and on each discharged."""
    rent_per_day: NonNegative = 0
    """The fixed fee."""

    @model_validator(mode="after")
    def _starts_within_bounds(self) -> Self:
        if not self.soc_min <= self.soc_initial <= self.soc_max:
            raise ValueError(
                f"soc_initial ({self.soc_initial:g}) is not between soc_min ({self.soc_min:g}) "
                f"and soc_max ({self.soc_max:g}). Put the three in that order."
            )
        return self


class PeakIncentive(Table):
    """The grid company's reward for drawing power when the region does not."""

    enabled: bool = True
    """Off under strategies 1 and 2; the correlation is still reported."""
    scale: NonNegative
    """The size of the incentive."""
    conversion: NonNegative = 1
    """A second factor on it, as in the paper."""
    regional_load: ShapeSeries
    """The region's load, in any unit: only its shape counts."""


class EmissionCurve(Table):
    """Emissions of a·v² + b·v + c kg per hour at v kW."""

    a: NonNegative = 0
    """kg per hour and kW²."""
    b: Number = 0
    """kg per kWh. If it is negative, the curve is held at its minimum below its lowest point."""
    c: Number = 0
    """kg per hour."""

    @model_validator(mode="after")
    def _has_a_lowest_point(self) -> Self:
        if self.b < 0 and self.a == 0:
            raise ValueError("with b below 0 and a = 0 the curve falls for ever. Raise a or b.")
        return self


class Carbon(Table):
    """Emission curves and the price ladder. Without this table, emissions are not reported."""

    enabled: bool = True
    """Off under strategies 1 to 3; emissions are still reported."""
    base_price: NonNegative
    """The price per kg in the first tier, and of allowance that is sold."""
    tier_kg: Positive
    """The width of a tier."""
    growth: NonNegative
    """What each tier adds to the price, as a share of `base_price`."""
    tiers: Annotated[int, Field(ge=1, le=100)] = 5
    """How many tiers; the last is open."""
    grid_curve: EmissionCurve
    turbine_curve: EmissionCurve | None = None
    grid_allowance_kg_per_kwh: NonNegative = 0
    """The free allowance on the base day's import."""
    turbine_allowance_kg_per_kwh: NonNegative = 0
    """The free allowance on the base day's turbine output, power plus heat."""


class GeneticAlgorithm(Table):
    """The settings of the method `ga`. The defaults are the paper's."""

    population: Annotated[int, Field(ge=2, le=100_000)] = 60
    """Price vectors in each generation."""
    generations: Annotated[int, Field(ge=0, le=1_000_000)] = 150
    """Generations after the first."""
    crossover: Share = 0.9
    """The chance that two parents are crossed."""
    mutation: Share = 0.06
    """The chance that a single price mutates."""


class Game(Table):
    """How the game is solved."""

    method: Literal["search", "ga", "exact"] = "search"
    """How the leader's prices are found."""
    effort: Annotated[int, Field(ge=0, le=10_000)] = 3
    """How much work `search` does; its time grows in proportion. 0 is a single descent."""
    time_limit: Annotated[float, Field(gt=0, le=1_000_000)] = 60
    """The seconds that `exact` may spend on each day's bound."""
    price_step: Annotated[float, Field(ge=1e-8, le=LARGEST)] | None = None
    """Prices are multiples of this, such as 0.0001. If left out, they have full precision."""
    seed: Annotated[int, Field(ge=0, le=int(LARGEST))] = 0
    """The same scenario and seed give the same result."""
    tie_break: Annotated[float, Field(ge=1e-4, le=10)] = 0.01
    """The weight of the wear that makes the residents' response unique."""
    ga: GeneticAlgorithm = GeneticAlgorithm()


class ScenarioFile(Table):
    """The keys that stand before the first table."""

    format_version: Literal[1] = 1
    """The version of this file format."""
    name: str = "scenario"
    """A title, and the name of the default results folder; the file's name if left out."""
    currency: str = "EUR"
    """The currency of every price and account."""
    time: Time
    tariff: Tariff
    prices: Prices = Prices()
    demand: Demands = Demands()
    buildings: dict[str, Building] = Field(default_factory=dict)
    pv: Pv | None = None
    gas: Gas | None = None
    turbine: Turbine | None = None
    absorption_chiller: AbsorptionChiller | None = None
    electric_heater: ElectricDevice | None = None
    electric_chiller: ElectricDevice | None = None
    storage: Storage | None = None
    peak_incentive: PeakIncentive | None = None
    carbon: Carbon | None = None
    grid: Grid | None = None
    forecast_error: ForecastError = ForecastError()
    actuals: Actuals | None = None
    game: Game = Game()

    def sells(self, carrier: str) -> bool:
        """Whether the operator offers this carrier and residents have a use for it."""
        if carrier == "electricity":
            return True
        chilled = carrier == "heat" or self.absorption_chiller is not None
        return chilled and self.turbine is not None and getattr(self.demand, carrier) is not None

    @property
    def enforces_limits(self) -> bool:
        return self.grid is not None and self.grid.mode == "enforce"

    @property
    def households_kvar_per_kw(self) -> float:
        grid = self.grid or Grid(network="")
        return math.tan(math.acos(grid.power_factor))

    @property
    def buildings_with_thermostat(self) -> set[str]:
        tables = {name: self.buildings[name].two_node for name in self.served_buildings.values()}
        return {name for name, table in tables.items() if table and table.thermostat}

    @property
    def served_buildings(self) -> dict[str, str]:
        """The building that each carrier serves, if it names one."""
        demands = {"heat": self.demand.heat, "cooling": self.demand.cooling}
        return {
            carrier: demand.building
            for carrier, demand in demands.items()
            if demand and demand.building is not None
        }
