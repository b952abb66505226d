"""A site's groups, operator and planner written a second time, straight from docs/sites.md.

It shares no code with the package. It is in physical units, has temperatures and stored energy
as variables, and keeps the ladder inside the problem. All days of a scenario are one problem, in
which the rules of a day hold for each day. Prices and purchases are arrays of 3 × steps, with a
row for electricity, heat and cooling.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

CARRIERS = ("electricity", "heat", "cooling")
OPERATOR = "operator"
MAKES = {
    "heat": ("heat_pump", "boiler", "chp"),
    "cooling": ("chiller", "absorption_chiller"),
}
PAPER_DEVICES = {
    "pv": "renewable",
    "storage": "store",
    "electric_heater": "heat_pump",
    "electric_chiller": "chiller",
}


@dataclass(frozen=True)
class Response:
    """The groups' answer to prices."""

    buy: dict
    """3 × steps for each group, like `served`."""
    served: dict
    export: dict
    flows: dict
    """By "DEVICE.FLOW", as in site_reference.json."""
    takes: dict
    """For each device, the kW of each carrier and of gas that it takes; negative where it gives."""
    indoor_c: dict
    bills: dict
    """The money that each group pays, less what its export earns."""
    surpluses: dict
    """Each group's benefit less its bill. Neither has a part of `shared`."""
    shared: float
    """The peak incentive, less a ladder that residents pay."""
    wear: float

    @property
    def purchases(self):
        return sum(self.buy.values())

    @property
    def surplus(self):
        return sum(self.surpluses.values()) + self.shared

    @property
    def objective(self):
        return self.surplus - self.wear


@dataclass(frozen=True)
class Supply:
    """How the operator serves purchases."""

    cost: float
    """With the wear."""
    wear: float
    most_wear: float
    """The wear with every flow at its limit, which no dispatch exceeds."""
    flows: dict
    """As in a `Response`, and "import", "export" and "short_CARRIER"."""
    takes: dict
    emissions_kg: float
    """The operator's own, if it pays the ladder; else 0."""
    carbon_cost: float

    @property
    def shortfall(self):
        return np.array([self.flows[f"short_{carrier}"] for carrier in CARRIERS])


@dataclass(frozen=True)
class Outcome:
    prices: np.ndarray
    response: Response
    supply: Supply
    profit: float

    @property
    def welfare(self):
        return self.profit + self.response.surplus


class PlainSite:
    """`inputs` has a column, named by its dotted key, for each series that is given as a file."""

    def __init__(self, document, inputs=None):
        self.document, self.inputs = document, inputs
        time = document["time"]
        self.zone, self.minutes = time.get("timezone", "UTC"), time.get("step_minutes", 60)
        self.hours = self.minutes / 60
        first = pd.Timestamp(str(time["start"]))
        self.dates = pd.date_range(first, periods=time.get("days", 1))
        self.edges = pd.date_range(
            self.local(first),
            self.local(self.dates[-1] + pd.Timedelta(days=1)),
            freq=f"{self.minutes}min",
        )
        self.times = self.edges[:-1]
        self.steps = len(self.times)
        self.days = self.periods("day")

        self.groups = {name: f"groups.{name}." for name in document.get("groups", {})}
        if "demand" in document:
            self.groups = {"residents": "", **self.groups}
        self.devices = dict(self.find_devices())
        self.grid_buy, self.feed_in = self.series("tariff.grid_buy"), self.series("tariff.feed_in")
        self.wear_price = self.get("game.tie_break", 0.01) * np.abs(self.grid_buy).mean()
        self.has_turbine = self.get("turbine.max_kw", 0) > 0
        self.carbon_payer = None
        if "carbon" in document and self.get("carbon.enabled", True):
            default = OPERATOR if self.devices_of(OPERATOR) else "residents"
            self.carbon_payer = self.get("carbon.payer", default)

    def respond(self, prices, purchases=None, within_kw=1e-3):
        """The groups' best response; with `purchases`, the best that adds up to those."""
        groups = _Groups(self)
        rules = groups.rules
        if purchases is not None:
            rules = [*rules, cp.abs(groups.purchases - purchases) <= within_kw]
        self.maximise(groups.objective - self.payment(prices, groups.purchases), rules)
        return groups.response(prices)

    def serve(self, purchases):
        """The operator's least cost."""
        operator = _Operator(self, np.asarray(purchases, dtype=float))
        self.maximise(-operator.cost, operator.rules)
        return operator.supply()

    def play(self, prices):
        """The best response to these prices, served at least cost."""
        response = self.respond(prices)
        return self.outcome(prices, response, self.serve(response.purchases))

    def plan(self):
        """The planner's optimum, at the prices that clear it."""
        groups, sold = _Groups(self), cp.Variable((3, self.steps))
        operator = _Operator(self, sold)
        clearing = groups.purchases == sold
        unit = self.maximise(
            groups.objective - operator.cost, [clearing, *groups.rules, *operator.rules]
        )
        is_sold = np.array([[self.sells(carrier)] for carrier in CARRIERS])
        prices = is_sold * clearing.dual_value * unit / self.hours
        return self.outcome(prices, groups.response(prices), operator.supply())

    def outcome(self, prices, response, supply):
        sales = self.hours * np.sum(np.asarray(prices) * response.purchases)
        return Outcome(np.asarray(prices), response, supply, sales - supply.cost)

    def payment(self, prices, buy):
        return self.hours * cp.sum(cp.multiply(np.asarray(prices, dtype=float), buy))

    def maximise(self, money, rules):
        """Solve, and return the sum of money that the solver took as 1.

        Near break-even prices only the wear curves the objective, so the gap is made as
        small as the solver can.
        """
        unit = max(np.abs(self.grid_buy).mean(), 1e-6)
        problem = cp.Problem(cp.Maximize(money / unit), rules)
        for tolerance in (1e-12, 1e-11, 1e-10, 1e-9, 1e-8):
            with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
                tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
                problem.solve(solver=cp.CLARABEL, warm_start=False, **tolerances)
            if problem.status == cp.OPTIMAL:
                break
        assert problem.status == cp.OPTIMAL, problem.status
        return unit

    def get(self, key, default=None):
        value = self.document
        for part in key.split("."):
            if part not in value:
                return default
            value = value[part]
        return value

    def series(self, key, default=None):
        """A value for each step, or None if there is neither the key nor a default."""
        value = self.get(key, default)
        if value is None:
            return None
        if isinstance(value, dict):
            return self.inputs[key].to_numpy(dtype=float)[: self.steps]
        pattern = np.atleast_1d(np.asarray(value, dtype=float))
        by_step = np.repeat(pattern, 1440 // len(pattern)).reshape(-1, self.minutes).mean(axis=1)
        return by_step[(self.times.hour * 60 + self.times.minute) // self.minutes]

    def local(self, clock):
        return clock.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")

    def periods(self, period):
        """The steps of each day or month."""
        labels = np.asarray(self.times.strftime({"day": "%F", "month": "%Y-%m"}[period]))
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]

    def find_devices(self):
        """Each device's name, then its key, type and owner. One of size 0 is none."""
        found = [
            (name, f"devices.{name}", table["type"], table.get("owner", "residents"))
            for name, table in self.get("devices", {}).items()
        ]
        found += [
            (name, name, kind, "residents")
            for name, kind in PAPER_DEVICES.items()
            if name in self.document and self.get(f"{name}.enabled", True)
        ]
        for name, key, kind, owner in found:
            sizes = (self.series(f"{key}.{k}", 1) for k in ("max_kw", "power_kw", "capacity_kwh"))
            if all(size.any() for size in sizes):
                yield name, (key, kind, owner)

    def devices_of(self, owner):
        """The key and type of each device that it owns."""
        return {name: found[:2] for name, found in self.devices.items() if found[2] == owner}

    def sells(self, carrier):
        if carrier == "electricity":
            return True
        if self.has_turbine:
            return carrier == "heat" or self.get("absorption_chiller.max_kw", 0) > 0
        return any(kind in MAKES[carrier] for _, kind in self.devices_of(OPERATOR).values())

    def gas_price(self):
        if self.get("gas.price_per_m3") is not None:
            return self.series("gas.price_per_m3") / self.get("gas.kwh_per_m3")
        return self.series("gas.price_per_kwh", 0)

    def penalty(self):
        ceilings = [self.series(f"prices.{carrier}.max") for carrier in CARRIERS]
        ceilings[0] = self.grid_buy if ceilings[0] is None else ceilings[0]
        return 10 * max(ceiling.max() for ceiling in ceilings if ceiling is not None)

    def cop(self, key, kind):
        if (given := self.series(f"{key}.cop")) is not None:
            return given
        supply, source = self.series(f"{key}.supply_c"), self.series(f"{key}.source_c")
        lift = supply - source if kind == "heat_pump" else source - supply
        return self.get(f"{key}.carnot_share", 0.4) * (supply + 273.15) / np.maximum(lift, 15)

    def stays(self, key):
        """For each stay in the horizon: the share of each step that it has, its kW and its kWh."""
        assert self.get(f"{key}.sessions") is None, "charging logs are not stated here"
        edges = np.array([edge.timestamp() for edge in self.edges])
        day = pd.Timedelta(days=1)
        for car, date in product(self.get(f"{key}.cars"), [self.dates[0] - day, *self.dates]):
            arrive, leave = (pd.Timestamp(f"{date:%F} {car[k]}") for k in ("arrive", "leave"))
            leave = leave if leave > arrive else leave + day
            arrive, leave = self.local(arrive).timestamp(), self.local(leave).timestamp()
            seconds = np.diff(np.clip(edges, arrive, leave))
            count = car.get("count", 1)
            if seconds.any() and count * car["max_kw"] > 0:
                due = count * car["kwh"] * seconds.sum() / (leave - arrive)
                yield seconds / (60 * self.minutes), count * car["max_kw"], due

    def free_temperature(self, building):
        key = f"buildings.{building}"
        gains = self.get(f"{key}.resistance_k_per_kw") * self.series(f"{key}.gains_kw", 0)
        return self.series(f"{key}.outdoor_c") + gains

    def base_load(self, group, carrier):
        key = f"{self.groups[group]}demand.{carrier}"
        building = self.get(f"{key}.building")
        if building is None or self.get(f"{key}.base_kw") is not None:
            return self.series(f"{key}.base_kw", 0)
        house, free = self.document["buildings"][building], self.free_temperature(building)
        if carrier == "heat":
            return np.maximum(house["heat_setpoint_c"] - free, 0) / house["resistance_k_per_kw"]
        return np.maximum(free - house["cool_setpoint_c"], 0) / house["resistance_k_per_kw"]

    def turbine(self, heat, cooling):
        """The heat-led turbine's power and heat, for so much heat and cooling sold."""
        if not self.has_turbine:
            return 0 * heat, 0 * heat
        table = self.document["turbine"]
        if self.sells("cooling"):
            heat = heat + cooling / self.get("absorption_chiller.cop")
        recovered = table["heat_efficiency"] * (1 - table.get("heat_loss", 0))
        return heat * table["electrical_efficiency"] / recovered, heat

    def peak_charge(self, table, power):
        price = self.get(f"{table}.per_peak_kw", 0)
        periods = self.periods(self.get(f"{table}.peak_period", "day"))
        return price * sum(cp.max(power[steps]) for steps in periods) if price else 0

    def ladder(self, excess):
        table = self.document["carbon"]
        width = table["tier_kg"] * len(self.days)
        beyond_edges = sum(cp.pos(excess - k * width) for k in range(1, table.get("tiers", 5)))
        return table["base_price"] * (excess + table["growth"] * beyond_edges)


def _value(term):
    """The numbers of an expression, or of a dict of them."""
    if isinstance(term, dict):
        return {name: _value(member) for name, member in term.items()}
    value = np.asarray(term.value if isinstance(term, cp.Expression) else term, dtype=float)
    return value if value.ndim else float(value)


class _Owner:
    """The devices of a group or of the operator."""

    def __init__(self, site, name, wear_price):
        self.site, self.wear_price = site, wear_price
        self.rules, self.flows, self.takes = [], {}, {}
        self.wear = self.most_wear = self.fees = 0
        self.available, self.spill = np.zeros(site.steps), np.zeros(site.steps)
        for device, (key, kind) in site.devices_of(name).items():
            flows, takes = getattr(self, kind)(key)
            self.flows |= {f"{device}.{flow}": values for flow, values in flows.items()}
            self.takes[device] = dict.fromkeys((*CARRIERS, "gas"), np.zeros(site.steps)) | takes

    def use(self, carrier):
        none = cp.Constant(np.zeros(self.site.steps))
        return sum((takes[carrier] for takes in self.takes.values()), none)

    def between(self, low, high):
        """A flow in each step. Where its limits meet it is a constant, which solvers prefer."""
        low, high = (np.broadcast_to(limit, self.site.steps) for limit in (low, high))
        free = np.flatnonzero(high > low)
        if not free.size:
            return cp.Constant(low)
        variable = cp.Variable(free.size)
        self.rules.append(variable >= low[free])
        if np.isfinite(high).all():
            self.rules.append(variable <= high[free])
        placed = sparse.eye_array(self.site.steps, format="csc")[:, free] @ variable
        return placed + np.where(high > low, 0, low)

    def up_to(self, key):
        limit = self.site.series(key)
        return self.between(0, np.inf if limit is None else limit)

    def worn(self, high, rating=None, low=0):
        rating = np.max(high) if rating is None else rating
        flow = self.between(low, high)
        if rating > 0:
            weight = self.site.hours * self.wear_price / (2 * rating)
            self.wear += weight * cp.sum_squares(flow)
            self.most_wear += weight * np.sum(np.square(high))
        return flow

    def renewable(self, key):
        power = self.site.series(f"{key}.power_kw")
        spill = self.worn(power)
        self.available, self.spill = self.available + power, spill + self.spill
        return {"spill": spill}, {"electricity": spill - power}

    def heat_pump(self, key, kind="heat_pump", carrier="heat"):
        power = self.worn(self.site.series(f"{key}.max_kw"))
        output = cp.multiply(self.site.cop(key, kind), power)
        return {"power": power}, {"electricity": power, carrier: -output}

    def chiller(self, key):
        return self.heat_pump(key, "chiller", "cooling")

    def boiler(self, key):
        heat = self.worn(self.site.series(f"{key}.max_kw"))
        return {"heat": heat}, {"heat": -heat, "gas": heat / self.site.get(f"{key}.efficiency")}

    def chp(self, key):
        table, limit = self.site.get(key), self.site.series(f"{key}.max_kw")
        ratio = table["heat_efficiency"] / table["electrical_efficiency"]
        power, dumped = self.worn(limit), self.worn(ratio * limit * table.get("dump_heat", False))
        self.rules.append(dumped <= ratio * power)
        gas = power / table["electrical_efficiency"]
        takes = {"electricity": -power, "heat": dumped - ratio * power, "gas": gas}
        return {"power": power, "dumped": dumped}, takes

    def absorption_chiller(self, key):
        cooling = self.worn(self.site.series(f"{key}.max_kw"))
        heat = cp.multiply(1 / self.site.series(f"{key}.cop"), cooling)
        return {"cooling": cooling}, {"cooling": -cooling, "heat": heat}

    def store(self, key):
        site, table = self.site, self.site.get(key)
        charge, discharge = (self.worn(site.series(f"{key}.max_kw")) for _ in range(2))
        start = table.get("soc_initial", 0.5) * table["capacity_kwh"]
        low, high = (
            np.append(np.full(site.steps - 1, soc * table["capacity_kwh"]), start)
            for soc in (table.get("soc_min", 0), table.get("soc_max", 1))
        )
        stored = self.between(low, high)
        before = cp.hstack([np.array([start]), stored[:-1]])
        kept = (1 - table.get("loss_per_hour", 0)) ** site.hours
        inflow = table.get("charge_efficiency", 1) * charge
        outflow = discharge / table.get("discharge_efficiency", 1)
        self.rules.append(stored == kept * before + site.hours * (inflow - outflow))
        self.fees += table.get("fee_per_kwh", 0) * site.hours * cp.sum(charge + discharge)
        self.fees += table.get("rent_per_day", 0) * len(site.days)
        flows = {"charge": charge, "discharge": discharge, "stored": stored}
        return flows, {table.get("carrier", "electricity"): charge - discharge}

    def ev_fleet(self, key):
        total = cp.Constant(np.zeros(self.site.steps))
        for plugged_in, max_kw, kwh in self.site.stays(key):
            power = self.worn(plugged_in * max_kw, rating=max_kw)
            self.rules.append(self.site.hours * cp.sum(power) == kwh)
            total += power
        if (limit := self.site.series(f"{key}.max_kw")) is not None:
            self.rules.append(total <= limit)
        return {"power": total}, {"electricity": total}


class _Group(_Owner):
    def __init__(self, site, name):
        super().__init__(site, name, site.wear_price)
        self.prefix = site.groups[name]
        self.benefit = 0
        self.base = np.array([site.base_load(name, carrier) for carrier in CARRIERS])
        self.served = [self.demand(c, base) for c, base in zip(CARRIERS, self.base, strict=True)]

        limit = site.series(f"{self.prefix}max_export_kw", self.available.max())
        self.export = self.worn(np.minimum(self.available, limit), rating=self.available.max())
        if self.available.any():
            self.rules.append(self.export + self.spill <= self.available)
        buy = [self.up_to(f"{self.prefix}max_import_kw")]
        for carrier in CARRIERS[1:]:
            can_buy = site.sells(carrier) and site.get(f"{self.prefix}demand.{carrier}")
            buy.append(self.between(0, np.inf if can_buy else 0))
        for carrier, bought, served in zip(CARRIERS, buy, self.served, strict=True):
            export = self.export if carrier == "electricity" else 0
            self.rules.append(bought == served + self.use(carrier) + export)
        self.buy = cp.vstack(buy)

        gas_price = site.gas_price()
        if site.carbon_payer:
            gas_price += site.get("carbon.base_price") * site.get("carbon.gas_kg_per_kwh", 0)
        feed_in = site.series("tariff.residents_feed_in")
        per_hour = (
            site.series("network_tariff.per_kwh", 0) @ buy[0]
            + gas_price @ self.use("gas")
            - (site.feed_in if feed_in is None else feed_in) @ self.export
        )
        self.paid_to_others = (
            site.hours * per_hour + site.peak_charge("network_tariff", buy[0]) + self.fees
        )

    def demand(self, carrier, base):
        """What is served of it; its utility and discomfort go to `benefit`."""
        site = self.site
        table = site.get(f"{self.prefix}demand.{carrier}", {})
        if site.get(f"buildings.{table.get('building')}.comfort_price") is not None:
            served, house = self.between(0, np.inf), site.get(f"buildings.{table['building']}")
            set_points = {house.get("heat_setpoint_c"), house.get("cool_setpoint_c")} - {None}
            if len(set_points) == 2 and site.sells(carrier):
                rating = 10 * (base.max() or 1)
                self.wear += site.hours * self.wear_price * cp.sum_squares(served) / (2 * rating)
            return served
        is_elastic = "omega" in table or "elasticity" in table
        room = table.get("shift_share", 0) * base
        shift = self.between(-room, room) if is_elastic else self.worn(room, low=-room)
        for day in site.days if room.any() else ():
            most = table.get("daily_shift_share", 1) * base[day].sum()
            self.rules += [cp.sum(shift[day]) == 0, cp.norm1(shift[day]) <= most]
        if not is_elastic:
            return base + shift
        cut = self.between(
            -table.get("boost_share", 0) * base, table.get("curtail_share", 0) * base
        )
        if "omega" in table:
            omega, delta = (np.full(site.steps, table[key]) for key in ("omega", "delta"))
        else:
            price = table["reference_price"]
            delta = price / (abs(table["elasticity"]) * np.where(base > 0, base, np.inf))
            omega = price + delta * base
        served = base - cut + shift
        utility = omega @ served - delta / 2 @ cp.square(served)
        self.benefit += site.hours * (utility - table.get("discomfort", 0) * cp.sum_squares(cut))
        return served

    def house(self, name):
        """Its temperatures, or None if this group neither heats nor cools it."""
        site, table = self.site, self.site.document["buildings"][name]
        heated, cooled = (
            float(site.get(f"{self.prefix}demand.{c}.building") == name) for c in CARRIERS[1:]
        )
        if not heated and not cooled:
            return None
        resistance = table["resistance_k_per_kw"]
        kept = np.exp(-site.hours / (resistance * table["capacity_kwh_per_k"]))

        def settles_at(load):
            return site.free_temperature(name) + resistance * (heated * load[1] - cooled * load[2])

        path = [table["initial_c"]]
        for target in settles_at(self.base):
            path.append(kept * path[-1] + (1 - kept) * target)
        indoor = cp.Variable(site.steps)
        before = cp.hstack([np.array(path[:1]), indoor[:-1]])
        self.rules += [
            indoor == kept * before + (1 - kept) * settles_at(self.served),
            indoor >= np.minimum(table["min_c"], path[1:]) - 1e-9,
            indoor <= np.maximum(table["max_c"], path[1:]) + 1e-9,
        ]
        if "comfort_price" in table:
            points = [table[k] for k in ("heat_setpoint_c", "cool_setpoint_c") if k in table]
            distance = indoor - self.between(min(points), max(points))
            self.benefit -= site.hours * table["comfort_price"] * cp.sum_squares(distance)
        return indoor


class _Groups:
    """The follower. Its `objective` is before what it pays the operator."""

    def __init__(self, site):
        self.site = site
        self.members = {name: _Group(site, name) for name in site.groups}
        groups = self.members.values()
        houses = ((name, g.house(name)) for name, g in product(site.get("buildings", {}), groups))
        self.indoor = {name: indoor for name, indoor in houses if indoor is not None}
        self.rules = [rule for group in groups for rule in group.rules]
        self.purchases = sum(group.buy for group in groups)
        self.base = sum(group.base for group in groups)
        self.base_draw = self.base[0] - sum(group.available for group in groups)
        if site.has_turbine:
            self.rules += [
                site.turbine(self.purchases[1], self.purchases[2])[0] <= site.get("turbine.max_kw"),
                self.purchases[2] <= site.get("absorption_chiller.max_kw", 0),
            ]
        self.shared = self.incentive() - self.carbon_cost()
        self.wear = sum(group.wear for group in groups)
        own = sum(group.benefit - group.paid_to_others for group in groups)
        self.objective = own + self.shared - self.wear

    def incentive(self):
        site, table = self.site, self.site.get("peak_incentive")
        if not table or not table.get("enabled", True):
            return 0
        draw = self.purchases[0] - sum(group.export for group in self.members.values())
        total = 0
        for day in site.days:
            series = site.series("peak_incentive.regional_load")[day], self.base_draw[day]
            if any(np.linalg.norm(v - v.mean()) <= 1e-9 * np.linalg.norm(v) for v in series):
                continue
            z, baseline = (values - values.mean() for values in series)
            correlation = z @ draw[day] / (np.linalg.norm(z) * np.linalg.norm(baseline))
            total -= max(site.feed_in[day].mean(), 0) * baseline.max() * correlation
        return table["scale"] * table.get("conversion", 1) * total

    def carbon_cost(self):
        site = self.site
        if site.carbon_payer != "residents":
            return 0
        size = max(self.base.max(), 1)  # keeps the cones of the squares well scaled

        def emitted(curve, power):
            a, b, c = (site.get(f"carbon.{curve}.{key}", 0) for key in "abc")
            lowest = -b / (2 * a) if b < 0 else 0
            above = cp.pos((power - lowest) / size)
            rate = max(b, 0) * size * above + a * lowest**2 + b * lowest + c
            return site.hours * cp.sum(rate + a * size**2 * above**2 if a else rate)

        power, heat = site.turbine(self.purchases[1], self.purchases[2])
        emissions = emitted("grid_curve", self.purchases[0] - power)
        if site.has_turbine:
            emissions += emitted("turbine_curve", power + heat)
        power, heat = site.turbine(*self.base[1:])
        allowance = site.hours * np.sum(
            site.get("carbon.grid_allowance_kg_per_kwh", 0) * np.maximum(self.base_draw - power, 0)
            + site.get("carbon.turbine_allowance_kg_per_kwh", 0) * (power + heat)
        )
        return site.ladder(emissions - allowance)

    def response(self, prices):
        groups = self.members.items()
        bills = {n: _value(self.site.payment(prices, g.buy) + g.paid_to_others) for n, g in groups}
        return Response(
            buy={name: _value(group.buy) for name, group in groups},
            served={name: _value(cp.vstack(group.served)) for name, group in groups},
            export={name: _value(group.export) for name, group in groups},
            flows=_value({k: v for _, group in groups for k, v in group.flows.items()}),
            takes=_value({k: v for _, group in groups for k, v in group.takes.items()}),
            indoor_c=_value(self.indoor),
            bills=bills,
            surpluses={name: _value(group.benefit) - bills[name] for name, group in groups},
            shared=_value(self.shared),
            wear=_value(self.wear),
        )


class _Operator(_Owner):
    def __init__(self, site, sold):
        super().__init__(site, OPERATOR, site.wear_price / 10)
        bought, export = self.between(0, np.inf), self.up_to("tariff.max_export_kw")
        limit = site.series("tariff.max_import_kw")
        short = [cp.Constant(np.zeros(site.steps)) for _ in CARRIERS]
        if limit is not None:
            short[0] = cp.pos(bought - limit)
        power, _ = site.turbine(sold[1], sold[2])
        gas = self.use("gas") + power / site.get("turbine.electrical_efficiency", 1)
        self.rules.append(bought - export + power == sold[0] + self.use("electricity"))
        for row, carrier in enumerate(CARRIERS[1:], start=1) if not site.has_turbine else ():
            short[row] = self.between(0, np.inf)
            self.rules.append(short[row] == sold[row] + self.use(carrier))
        self.flows |= {"import": bought, "export": export}
        self.flows |= {f"short_{c}": flow for c, flow in zip(CARRIERS, short, strict=True)}

        self.emissions = self.carbon_cost = 0
        if site.carbon_payer == OPERATOR:
            self.emissions = site.hours * (
                site.series("carbon.grid_curve.b", 0) @ bought
                + site.get("carbon.gas_kg_per_kwh", 0) * cp.sum(gas)
            )
            allowance = site.get("carbon.allowance_kg_per_day", 0) * len(site.days)
            self.carbon_cost = site.ladder(self.emissions - allowance)
        per_hour = (
            site.grid_buy @ bought
            - site.feed_in @ export
            + site.gas_price() @ gas
            + site.penalty() * cp.sum(sum(short))
        )
        charges = site.peak_charge("tariff", bought) + self.fees + self.carbon_cost
        self.cost = site.hours * per_hour + charges + self.wear

    def supply(self):
        return Supply(
            cost=_value(self.cost),
            wear=_value(self.wear),
            most_wear=self.most_wear,
            flows=_value(self.flows),
            takes=_value(self.takes),
            emissions_kg=_value(self.emissions),
            carbon_cost=_value(self.carbon_cost),
        )
