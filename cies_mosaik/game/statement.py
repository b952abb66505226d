"""The follower's problem, stated once. Every matrix that a solver sees is derived from this.

All variables are in kW or kWh and only plain variables are squared, so one factor scales the
whole problem and its Hessian is diagonal.
"""

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from scipy import sparse

from cies_mosaik.model.arrays import CARRIERS, COOLING, ELECTRICITY, HEAT, Array
from cies_mosaik.model.building import comfort_band_c, retention
from cies_mosaik.model.carbon import EmissionCurve
from cies_mosaik.model.day import Day
from cies_mosaik.model.network import DEVICES, LinearLimits
from cies_mosaik.model.plant import Converter


@dataclass
class Statement:
    """Minimise `cost` + price·buy + carbon price · `emissions` under `constraints`."""

    day: Day
    variables: dict[str, cp.Variable] = field(default_factory=dict)
    constraints: dict[str, list[cp.Constraint]] = field(default_factory=dict)
    cost: cp.Expression = field(default_factory=lambda: cp.Constant(0.0))
    """Wear less surplus, without purchases, carbon and constants."""
    emissions: cp.Expression = field(default_factory=lambda: cp.Constant(0.0))
    """In kg, without `idle_emissions_kg`; 0 where emissions cost nothing."""
    idle_emissions_kg: float = 0.0

    @property
    def all_constraints(self) -> list[cp.Constraint]:
        return [member for family in self.constraints.values() for member in family]

    def variable(self, name: str, lower: Array | float, upper: Array | float) -> cp.Variable:
        """A new variable with a value for each step, and its limits."""
        variable = self.variables[name] = cp.Variable(self.day.steps, name=name)
        limits = self.constraints[f"limits of {name}"] = []
        if np.isfinite(lower).all():
            limits.append(variable >= lower)
        if np.isfinite(upper).all():
            limits.append(variable <= upper)
        return variable

    def device(self, name: str, max_kw: Array | float) -> cp.Variable:
        """A flow with wear: a small cost that settles ties between equally cheap options."""
        flow = self.variable(name, 0.0, max_kw)
        if (rating_kw := float(np.max(max_kw))) > 0:
            wear = self.day.tie_break * self.day.price_level
            self.pay(squared=wear / (2 * rating_kw), on=flow)
        return flow

    def pay(
        self, *, on: cp.Variable, linear: Array | float = 0.0, squared: Array | float = 0.0
    ) -> None:
        """Add a cost per hour."""
        self.cost += self.over_the_day(on, linear, squared)

    def over_the_day(
        self, variable: cp.Variable, linear: Array | float, squared: Array | float
    ) -> cp.Expression:
        hours = np.full(self.day.steps, self.day.step_hours)
        total = (hours * linear) @ variable
        return total + (hours * squared) @ cp.square(variable) if np.any(squared) else total

    def of_purchases(self, per_purchase: Array) -> cp.Expression:
        """A weighted sum of the three purchases in each step."""
        buys = (self.variables[f"buy_{carrier}"] for carrier in CARRIERS)
        return sum(weight * buy for weight, buy in zip(per_purchase, buys, strict=True))

    def previous(self, variable: cp.Variable) -> cp.Expression:
        """Each step's value one step earlier; 0 before the first."""
        return sparse.eye_array(self.day.steps, k=-1, format="csc") @ variable


def state_follower(day: Day) -> Statement:
    statement = Statement(day)
    _add_purchases(statement)
    _add_shifting(statement)
    _add_demand(statement)
    _add_pv(statement)
    _add_storage(statement)
    _add_balances(statement)
    _add_comfort(statement)
    _add_incentive(statement)
    _add_emissions(statement)
    _add_network_limits(statement)
    return statement


def _add_purchases(statement: Statement) -> None:
    day = statement.day
    chiller = day.absorption_chiller
    statement.variable("buy_electricity", 0.0, np.inf)
    statement.variable("buy_heat", 0.0, np.inf if day.turbine else 0.0)
    statement.variable("buy_cooling", 0.0, chiller.max_kw if chiller else 0.0)
    if day.turbine:
        power_kw = statement.of_purchases(day.power_per_purchase)
        statement.constraints["turbine rating"] = [power_kw <= day.turbine.max_kw]


def _add_shifting(statement: Statement) -> None:
    demand = statement.day.demands[ELECTRICITY]
    step_limit_kw = demand.shift_share * demand.base_kw
    shift = statement.variable("shift", -step_limit_kw, step_limit_kw)
    statement.constraints["shifted load returns"] = [cp.sum(shift) == 0]
    if demand.daily_shift_share < demand.shift_share:
        # As the shifts sum to 0, the load that moves in is half of Σ|shift|.
        moved_in = statement.variable("moved_in", 0.0, np.inf)
        daily_limit_kw = demand.daily_shift_share * demand.base_kw.sum()
        statement.constraints["daily shift limit"] = [
            moved_in >= shift,
            cp.sum(moved_in) <= daily_limit_kw / 2,
        ]


def _add_demand(statement: Statement) -> None:
    for carrier, demand in zip(CARRIERS, statement.day.demands, strict=True):
        base_kw = demand.base_kw
        cut = statement.variable(
            f"cut_{carrier}", -demand.boost_share * base_kw, demand.curtail_share * base_kw
        )
        served = statement.variable(f"served_{carrier}", -np.inf, np.inf)
        shift = statement.variables["shift"] if carrier == "electricity" else 0.0
        statement.constraints[f"{carrier} served"] = [served == base_kw - cut + shift]
        statement.pay(on=served, linear=-demand.omega, squared=demand.delta / 2)
        statement.pay(on=cut, squared=demand.discomfort)


def _add_pv(statement: Statement) -> None:
    day = statement.day
    export = statement.device("pv_export", day.pv_kw)
    spill = statement.device("pv_spill", day.pv_kw)
    statement.constraints["PV available"] = [export + spill <= day.pv_kw]
    statement.pay(on=export, linear=-day.feed_in)


def _add_storage(statement: Statement) -> None:
    storage = statement.day.storage
    charge = statement.device("charge", storage.max_kw if storage else 0.0)
    discharge = statement.device("discharge", storage.max_kw if storage else 0.0)
    if storage is None:
        return
    gained_kwh = statement.variable(
        "stored_since_midnight",
        (storage.soc_min - storage.soc_initial) * storage.capacity_kwh,
        (storage.soc_max - storage.soc_initial) * storage.capacity_kwh,
    )
    inflow_kw = storage.charge_efficiency * charge - discharge / storage.discharge_efficiency
    statement.constraints["storage balance"] = [
        gained_kwh == statement.previous(gained_kwh) + statement.day.step_hours * inflow_kw
    ]
    statement.constraints["storage ends as it began"] = [gained_kwh[-1] == 0]
    statement.pay(on=charge, linear=storage.fee_per_kwh)
    statement.pay(on=discharge, linear=storage.fee_per_kwh)


def _add_balances(statement: Statement) -> None:
    day, flows = statement.day, statement.variables

    def add_thermal(carrier: str, name: str, device: Converter | None) -> cp.Variable:
        electric_kw = statement.device(name, device.max_kw if device else 0.0)
        own_kw = (device.cop if device else 0.0) * electric_kw
        statement.constraints[f"{carrier} balance"] = [
            flows[f"buy_{carrier}"] + own_kw == flows[f"served_{carrier}"]
        ]
        return electric_kw

    heater = add_thermal("heat", "heater", day.electric_heater)
    chiller = add_thermal("cooling", "chiller", day.electric_chiller)
    use_kw = flows["served_electricity"] + heater + chiller + flows["charge"]
    own_kw = flows["discharge"] + day.pv_kw - flows["pv_spill"]
    statement.constraints["electricity balance"] = [
        flows["buy_electricity"] - flows["pv_export"] == use_kw - own_kw
    ]


def kwh_per_kelvin(day: Day, building: str) -> float:
    """The heat, given evenly over one step, that leaves the building 1 K warmer at its end."""
    envelope = day.buildings[building].envelope
    lost_share = 1 - retention(envelope, day.step_hours)
    return day.step_hours / (lost_share * envelope.resistance_k_per_kw)


def _add_comfort(statement: Statement) -> None:
    """Eq. 8 is linear, so it is enough to track the heat beyond that of the base load's path."""
    day = statement.day
    for name, building in day.buildings.items():
        base_path_c = day.indoor_c(name, day.base_kw)
        lowest_c, highest_c = comfort_band_c(building, base_path_c)
        extra_kwh = statement.variable(
            f"extra_heat_in_{name}",
            (lowest_c - base_path_c) * kwh_per_kelvin(day, name),
            (highest_c - base_path_c) * kwh_per_kelvin(day, name),
        )
        warming = day.warming_per_served(name)
        withheld_kw = sum(
            warming[row] * statement.variables[f"cut_{CARRIERS[row]}"] for row in (HEAT, COOLING)
        )
        kept_kwh = retention(building.envelope, day.step_hours) * statement.previous(extra_kwh)
        statement.constraints[f"heat balance of {name}"] = [
            extra_kwh == kept_kwh - day.step_hours * withheld_kw
        ]


def _add_incentive(statement: Statement) -> None:
    per_kwh = statement.day.incentive_per_kw / statement.day.step_hours
    statement.pay(on=statement.variables["buy_electricity"], linear=-per_kwh)
    statement.pay(on=statement.variables["pv_export"], linear=per_kwh)


def _add_emissions(statement: Statement) -> None:
    day = statement.day
    if day.carbon is None or day.ladder is None:
        return

    def add_source(name: str, curve: EmissionCurve, power_kw: cp.Expression, signed: bool) -> None:
        statement.idle_emissions_kg += curve.c * day.steps * day.step_hours
        if curve.a == curve.b == 0:
            return  # a variable that costs nothing would drift, and spoil the solver's accuracy
        if signed or curve.b < 0:
            counted = statement.variable(name, curve.lowest_point_kw, np.inf)
            statement.constraints[name] = [counted >= power_kw]
        else:
            counted = statement.variable(name, -np.inf, np.inf)
            statement.constraints[name] = [counted == power_kw]
        statement.emissions += statement.over_the_day(counted, curve.b, curve.a)

    exchange_kw = statement.of_purchases(day.exchange_per_purchase)
    add_source("grid_import", day.carbon.grid_curve, exchange_kw, signed=True)
    if day.turbine:
        output_kw = statement.of_purchases(day.power_per_purchase + day.heat_per_purchase)
        add_source("turbine_output", day.carbon.turbine_curve, output_kw, signed=False)


def _device_weights(day: Day) -> dict[str, Array]:
    """What a kW of each variable adds to each of the devices that the feeder sees."""
    households, pv, storage, turbine = np.eye(len(DEVICES))
    return {
        "served_electricity": households,
        "heater": households,
        "chiller": households,
        "pv_spill": -pv,
        "charge": storage,
        "discharge": -storage,
        "buy_heat": turbine * day.power_per_purchase[HEAT],
        "buy_cooling": turbine * day.power_per_purchase[COOLING],
    }


def device_powers(statement: Statement) -> list[cp.Expression]:
    day, weights = statement.day, _device_weights(statement.day)
    return [
        sum(
            weight[row] * statement.variables[name]
            for name, weight in weights.items()
            if weight[row]
        )
        + (day.pv_kw if device == "pv" else np.zeros(day.steps))
        for row, device in enumerate(DEVICES)
    ]


def network_rows(day: Day, limits: LinearLimits) -> tuple[dict[str, sparse.csr_array], Array]:
    """The limits as Σ `rows[name]` @ the variable `name` <= `room_kw`."""
    per_device, room_kw = limits.in_kw()
    in_step = sparse.eye_array(day.steps, format="csr")[limits.step]
    rows = {
        name: sparse.diags_array(per_device @ weight) @ in_step
        for name, weight in _device_weights(day).items()
    }
    return rows, room_kw - per_device[:, DEVICES.index("pv")] * day.pv_kw[limits.step]


def _add_network_limits(statement: Statement) -> None:
    if len(statement.day.network):
        rows, room_kw = network_rows(statement.day, statement.day.network)
        load_kw = sum(matrix @ statement.variables[name] for name, matrix in rows.items())
        statement.constraints["feeder's limits"] = [load_kw <= room_kw]
