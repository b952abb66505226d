"""Seeded random sites, as scenario documents, for tests and for timing.

Every site is feasible at any prices: a group's devices and limits can serve its base loads, and an
operator's plant can serve the most that the groups could buy.
"""

from copy import deepcopy
from datetime import date
from typing import Any

import numpy as np

Document = dict[str, Any]

CARRIERS = ("electricity", "heat", "cooling")
CURRENCIES = {"EUR": 1.0, "GBP": 0.85, "CNY": 7.8, "JPY": 160.0}
"""Units to the euro."""
SEASONS = {
    "winter": (date(2024, 1, 15), -1.0, 0.3),
    "spring": (date(2024, 5, 6), 15.0, 0.7),
    "summer": (date(2024, 7, 8), 27.0, 0.9),
}
"""The first day, the mean outdoor °C, and PV's output at noon as a share of its rating."""
HALVED = (
    *("base_kw", "max_import_kw", "max_export_kw", "max_kw", "power_kw", "capacity_kwh"),
    *("capacity_kwh_per_k", "gains_kw", "comfort_price"),
)
DOUBLED = ("delta", "discomfort", "resistance_k_per_kw")


def random_site(
    seed: int,
    *,
    groups: int | None = None,
    plant: bool | None = None,
    step_minutes: int = 60,
    days: int = 1,
) -> Document:
    """A scenario with one to four groups of any kind and size.

    With `groups`, it has that many single houses instead, each with a building, a heat pump, PV,
    a store and a car; the same seed gives the same tariffs and first houses for any number.
    `plant` says whether the operator has devices; if left out, the seed does.
    """
    site = _Site(seed, step_minutes, days)
    has_plant = site.chance(0.5)
    has_plant = has_plant if plant is None else plant
    count = int(site.rng.integers(1, 5))
    for number in range(count if groups is None else groups):
        site.rng = np.random.default_rng([seed, 1, number])
        if groups is None:
            site.add_group(number, has_plant)
        else:
            site.add_house(number)
    site.rng = np.random.default_rng([seed, 2])
    if has_plant:
        site.add_plant()
    site.add_schemes(has_plant)
    return _plain(site.document)


def random_prices(document: Document, seed: int) -> np.ndarray:
    """Prices within the limits and mean caps: a row per carrier, a column per step of every day."""
    rng, time, tariff = np.random.default_rng(seed), document["time"], document["tariff"]
    steps = 1440 // time.get("step_minutes", 60)
    prices = np.zeros((3, time.get("days", 1), steps))
    for row, carrier in enumerate(CARRIERS):
        limits = document.get("prices", {}).get(carrier, {})
        if carrier == "electricity":
            limits = {"min": tariff["feed_in"], "max": tariff["grid_buy"], **limits}
        if not limits:
            continue
        low, high = (np.repeat(limits[k], steps // np.size(limits[k])) for k in ("min", "max"))
        margin = rng.random(prices.shape[1:]) * (high - low)
        room = limits.get("mean_max", np.inf) - low.mean()
        mean = np.maximum(margin.mean(axis=1, keepdims=True), 1e-12)
        prices[row] = low + margin * np.minimum(room / mean, 1)
    return prices.reshape(3, -1)


def split_group(document: Document, name: str) -> Document:
    """The same site with this group, its buildings and its devices in two equal halves.

    Each half has the name of the whole, followed by `_a` or `_b`. The group's devices must be
    under `devices`, and their series numbers or lists.
    """
    site = deepcopy(document)
    groups = site.setdefault("groups", {})
    group = groups.pop(name) if name in groups else {"demand": site.pop("demand")}
    heated = {table["building"] for table in group["demand"].values() if "building" in table}
    buildings = {key: site["buildings"].pop(key) for key in sorted(heated)}
    owned = [k for k, v in site.get("devices", {}).items() if v.get("owner", "residents") == name]
    devices = {key: site["devices"].pop(key) for key in owned}
    for suffix in ("_a", "_b"):
        groups[name + suffix] = _half(group, suffix)
        for key, table in buildings.items():
            site["buildings"][key + suffix] = _half(table, suffix)
        for key, table in devices.items():
            site["devices"][key + suffix] = _half(table, suffix) | {"owner": name + suffix}
    return site


def _half(table: Document, suffix: str) -> Document:
    half = deepcopy(table)
    for key, value in table.items():
        if key in HALVED or key in DOUBLED:
            half[key] = (np.asarray(value) * (0.5 if key in HALVED else 2)).tolist()
        elif key == "building":
            half[key] = value + suffix
        elif key == "cars":
            half[key] = [car | {"count": car.get("count", 1) / 2} for car in value]
        elif isinstance(value, dict):
            half[key] = _half(value, suffix)
    return half


def _plain(value: Any) -> Any:
    """The value as TOML would hold it, to six digits."""
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items() if not _is_empty(member)}
    if isinstance(value, list | np.ndarray):
        return [_plain(member) for member in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _is_empty(value: Any) -> bool:
    return isinstance(value, dict) and not value


class _Site:
    """A document in the making, with the sums that its limits and plant are sized by."""

    def __init__(self, seed: int, step_minutes: int, days: int) -> None:
        self.rng = np.random.default_rng([seed, 0])
        self.hours = step_minutes / 60
        self.clock = np.arange(self.hours / 2, 24, self.hours)
        self.season = self.pick(*SEASONS)
        start, mean_c, sun = SEASONS[self.season]
        swing = self.between(3, 9 if self.season == "spring" else 5)
        self.outdoor_c = mean_c + self.between(-2, 2) + swing * self.wave(15)
        self.sun = sun * np.maximum(self.wave(12.5) - 0.1, 0) / 0.9
        currency = self.pick(*CURRENCIES)
        self.euro = CURRENCIES[currency]
        self.houses = self.pick(1, 5, 20, 100)
        self.typical_kw = dict.fromkeys(CARRIERS, 0.0)
        """The groups' mean base loads."""
        self.most_kw = dict.fromkeys(CARRIERS, 0.0)
        """The most that they could buy in a step."""
        self.document: Document = {
            "name": f"site-{seed}",
            "currency": currency,
            "time": {
                "start": start,
                "timezone": "Europe/Berlin",
                "days": days,
                "step_minutes": step_minutes,
            },
            "game": {"lookahead": False},
            **self.tariffs(),
            "groups": {},
            "buildings": {},
            "devices": {},
        }

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def some(self, probability: float, **keys: Any) -> Document:
        """Each of these keys, with that probability."""
        return {key: value for key, value in keys.items() if self.chance(probability)}

    def wave(self, peak_hour: float, period: float = 24) -> np.ndarray:
        return np.cos(2 * np.pi * (self.clock - peak_hour) / period)

    def noise(self, share: float) -> np.ndarray:
        return self.rng.uniform(1 - share, 1 + share, self.clock.size)

    def load(self, mean_kw: float) -> np.ndarray:
        shape = 1 + 0.3 * self.wave(self.between(14, 20)) + 0.25 * self.wave(self.between(6, 9), 12)
        return mean_kw * shape * self.noise(0.15)

    def tariffs(self) -> Document:
        euro = self.euro
        spot = (self.between(0.08, 0.2) + 0.04 * self.wave(19, 12)) * self.noise(0.15)
        if self.chance(0.35):
            spot = spot - self.between(0.25, 0.4) * np.maximum(self.wave(13), 0) ** 3
        grid_buy = euro * (spot + self.between(0.01, 0.08))
        ceiling = grid_buy + euro * self.between(0.04, 0.15)
        tariff = {"grid_buy": grid_buy, "feed_in": euro * spot}
        if self.chance(0.6):
            low, high = euro * 0.06, float(ceiling.mean()) * 1.1
            tariff["residents_feed_in"] = self.pick(low, high, euro * spot * 0.8)
        cap = float(grid_buy.mean() + self.between(0.3, 0.8) * (ceiling - grid_buy).mean())
        gas = euro * self.between(0.05, 0.11)
        per_kwh = self.pick(euro * 0.05, euro * (0.06 + 0.04 * (self.wave(18) > 0.7)))
        return {
            "tariff": tariff,
            "network_tariff": self.some(
                0.5, per_kwh=per_kwh, per_peak_kw=euro * self.between(0.03, 0.3)
            ),
            "prices": {"electricity": {"max": ceiling, **self.some(0.6, mean_max=cap)}},
            "gas": self.pick(
                {"price_per_kwh": gas},
                {"price_per_kwh": gas * self.noise(0.2)},
                {"price_per_m3": gas * 10.5, "kwh_per_m3": 10.5},
            ),
        }

    def add_device(self, owner: str, name: str, kind: str, **keys: Any) -> None:
        stated_owner = {} if owner == "residents" else {"owner": owner}
        self.document["devices"][f"{owner}_{name}"] = {"type": kind, **stated_owner, **keys}

    def add_house(self, number: int) -> None:
        group = _Group(self, f"house_{number + 1}", self.between(0.7, 1.4))
        group.add_electricity()
        building = group.add_building(["heat"], is_comfort_priced=True)
        group.add_thermal("heat", building, ["heat_pump"], has_store=self.chance(0.5))
        group.add_pv()
        if not group.has_store:
            group.add_store("electricity", 4 * group.houses)
        group.add_cars(entries=1)
        group.finish(has_limits=False)

    def add_group(self, number: int, has_plant: bool) -> None:
        name = "residents" if number == 0 and self.chance(0.3) else f"group_{number + 1}"
        group = _Group(self, name, self.houses * self.between(0.5, 2))
        group.add_electricity()
        seasonal = {"winter": ["heat"], "spring": ["heat", "cooling"], "summer": ["cooling"]}
        indoors = seasonal[self.season] if self.chance(0.8) else []
        building = group.add_building(indoors, self.chance(0.6)) if indoors else None
        for carrier, makers in (("heat", ["heat_pump", "boiler"]), ("cooling", ["chiller"])):
            is_wanted = self.chance(0.4) or (has_plant and number == 0 and carrier == "heat")
            if carrier in indoors or is_wanted:
                own = self.pick(makers, makers[:1], makers[-1:], *([[], []] if has_plant else []))
                served = building if carrier in indoors else None
                group.add_thermal(carrier, served, own, has_store=self.chance(0.4))
        if self.chance(0.7):
            group.add_pv()
        if self.chance(0.5):
            group.add_store("electricity", self.between(1, 4) * group.houses)
        if self.chance(0.6):
            group.add_cars(entries=self.pick(1, 2, 3))
        group.finish(has_limits=self.chance(0.5))

    def converter(self, kind: str) -> tuple[Document, float]:
        """The keys of a heat pump's or chiller's COP, and its lowest COP."""
        if self.chance(0.4):
            cop = self.between(2, 4) * self.pick(1.0, self.noise(0.1))
            return {"cop": cop}, float(np.min(cop))
        supply = self.between(32, 55) if kind == "heat_pump" else self.between(6, 14)
        source = self.outdoor_c + (0 if kind == "heat_pump" else 5)
        keys = {"supply_c": supply, "source_c": source}
        keys |= self.some(0.5, carnot_share=self.between(0.35, 0.5))
        lift = np.maximum(supply - source if kind == "heat_pump" else source - supply, 15)
        cop = keys.get("carnot_share", 0.4) * (supply + 273.15) / lift
        return keys, float(cop.min())

    def add_store(self, owner: str, carrier: str, max_kw: float) -> float:
        """Add a store, and return a power that makes good its standing loss."""
        capacity = max_kw * self.between(1.5, 4)
        keys = self.some(
            0.5,
            charge_efficiency=self.between(0.88, 0.98),
            discharge_efficiency=self.between(0.88, 0.98),
            loss_per_hour=self.between(0.001, 0.01),
            soc_min=self.between(0.05, 0.2),
            soc_max=self.between(0.8, 0.95),
            soc_initial=self.between(0.25, 0.75),
            fee_per_kwh=self.euro * self.between(0.001, 0.015),
        )
        keys |= {} if carrier == "electricity" else {"carrier": carrier}
        self.add_device(
            owner, f"{carrier}_store", "store", capacity_kwh=capacity, max_kw=max_kw, **keys
        )
        return capacity * keys.get("loss_per_hour", 0)

    def add_plant(self) -> None:
        """Cheap devices that are often at their limits, and dear ones that cover all the rest."""
        most, typical = dict(self.most_kw), self.typical_kw
        for carrier in CARRIERS:
            if typical[carrier] and self.chance(0.5):
                max_kw = typical[carrier] * self.between(0.4, 1.2)
                most[carrier] += self.add_store("operator", carrier, max_kw)
        if most["cooling"]:
            self.add_cooling_plant(most)
        firm_kw = self.add_heating_plant(most)
        if self.chance(0.6):
            shape = self.pick(self.sun, (0.5 + 0.4 * self.wave(self.between(0, 24))))
            power = typical["electricity"] * self.between(1, 5) * shape * self.noise(0.1)
            self.add_device("operator", "renewable", "renewable", power_kw=power)
        enough = max(1.01 * most["electricity"] - firm_kw, 0.1 * most["electricity"])
        self.document["tariff"] |= self.some(
            0.6,
            max_import_kw=enough * self.pick(1.0, 1.05 * self.noise(0.04)),
            max_export_kw=typical["electricity"] * self.between(0, 1),
            per_peak_kw=self.euro * self.between(0.05, 0.3),
        )
        for carrier in CARRIERS[1:]:
            if self.most_kw[carrier]:
                low, high = (
                    self.euro * self.between(0.02, 0.05),
                    self.euro * self.between(0.15, 0.2),
                )
                cap = self.some(0.6, mean_max=self.euro * self.between(0.1, 0.14))
                self.document["prices"][carrier] = {"min": low, "max": high, **cap}

    def add_cooling_plant(self, most: dict[str, float]) -> None:
        kinds = self.pick(["chiller"], ["absorption_chiller"], ["chiller", "absorption_chiller"])
        for kind in kinds:
            is_last = kind == kinds[-1]
            output = 1.05 * most["cooling"] if is_last else 0.7 * self.typical_kw["cooling"] + 0.1
            if kind == "chiller":
                keys, cop = self.converter(kind)
                self.add_device("operator", kind, kind, max_kw=output / cop, **keys)
                most["electricity"] += is_last * output / cop
            else:
                cop = self.between(0.6, 1.2)
                self.add_device("operator", kind, kind, max_kw=output, cop=cop)
                most["heat"] += output / cop

    def add_heating_plant(self, most: dict[str, float]) -> float:
        """Add what makes heat, and return the power that it can give at any time."""
        typical, firm_kw = self.typical_kw["heat"] + 0.3 * self.typical_kw["electricity"], 0.0
        if self.chance(0.7):
            max_kw, dumps = typical * self.between(0.2, 0.7), self.chance(0.5)
            self.add_device(
                "operator",
                "chp",
                "chp",
                max_kw=max_kw,
                electrical_efficiency=self.between(0.3, 0.42),
                heat_efficiency=self.between(0.4, 0.52),
                **({"dump_heat": True} if dumps else {}),
            )
            firm_kw = dumps * max_kw
        if self.chance(0.6):
            keys, cop = self.converter("heat_pump")
            max_kw = typical * self.between(0.3, 1) / cop * self.pick(1.0, self.noise(0.3))
            self.add_device("operator", "heat_pump", "heat_pump", max_kw=max_kw, **keys)
        keys = {"max_kw": 1.05 * most["heat"] + 0.1, "efficiency": self.between(0.85, 0.97)}
        self.add_device("operator", "boiler", "boiler", **keys)
        return firm_kw

    def add_schemes(self, has_plant: bool) -> None:
        if self.chance(0.25):
            incentive = {"scale": self.between(0.5, 3), "regional_load": self.load(1000)}
            self.document["peak_incentive"] = incentive
        if not self.chance(0.85 if has_plant else 0.4):
            return
        daily_kg = 24 * (0.35 * self.typical_kw["electricity"] + 0.05 * self.typical_kw["heat"])
        carbon = {
            "base_price": self.euro * self.between(0.03, 0.1),
            "tier_kg": daily_kg * self.between(0.1, 0.4),
            "growth": self.between(0.1, 0.5),
            "tiers": self.pick(3, 4, 5),
            "gas_kg_per_kwh": 0.2,
        }
        if has_plant or self.chance(0.5):
            carbon |= {} if has_plant else {"payer": "operator"}
            carbon["grid_curve"] = {"b": self.pick(0.4, 0.45 - 0.25 * self.sun)}
            carbon["allowance_kg_per_day"] = daily_kg * self.pick(0.1, 0.3, 0.5, 3.0)
        else:
            carbon["grid_curve"] = {"b": 0.4}
            carbon["grid_allowance_kg_per_kwh"] = self.between(0.1, 0.4)
        self.document["carbon"] = carbon


class _Group:
    def __init__(self, site: _Site, name: str, houses: float) -> None:
        self.site, self.name, self.houses = site, name, houses
        self.table: Document = {"demand": {}}
        self.has_store = False
        self.needed_kw = 0.0
        """An import that serves the base loads and fills the cars."""
        self.most_kw = dict.fromkeys(CARRIERS, 0.0)

    def preferences(self, base_kw: np.ndarray, price: float) -> Document:
        site = self.site
        if site.chance(0.4):
            return {}
        keys = {"curtail_share": site.between(0.05, 0.3)}
        size = max(float(base_kw.mean()), 0.1 * self.houses)
        keys |= site.some(0.5, boost_share=site.between(0.05, 0.25), discomfort=0.2 * price / size)
        if site.chance(0.3):
            return keys | {"omega": 3 * price, "delta": 2 * price / size}
        return keys | {"elasticity": -site.between(0.15, 0.8), "reference_price": price}

    def add_electricity(self) -> None:
        site = self.site
        base = site.load(self.houses * site.between(0.35, 0.7))
        table = {"base_kw": base, **self.preferences(base, site.euro * site.between(0.2, 0.35))}
        if site.chance(0.7):
            table["shift_share"] = site.between(0.05, 0.3)
            table |= site.some(0.4, daily_shift_share=site.between(0.02, 0.1))
        self.table["demand"]["electricity"] = table
        self.needed_kw += base.max()
        more = table.get("boost_share", 0) + table.get("shift_share", 0)
        self.most_kw["electricity"] += (1 + more) * base.max()
        site.typical_kw["electricity"] += base.mean()

    def add_building(self, carriers: list[str], is_comfort_priced: bool) -> Document:
        site = self.site
        points = {"heat": site.between(20, 21.5), "cooling": site.between(22.5, 24)}
        points = {carrier: points[carrier] for carrier in carriers}
        low, high = min(points.values()), max(points.values())
        building = {
            "resistance_k_per_kw": site.between(4, 9) / self.houses,
            "capacity_kwh_per_k": site.between(4, 12) * self.houses,
            **{f"{carrier[:4]}_setpoint_c": point for carrier, point in points.items()},
            "initial_c": site.between(low - 0.3, high + 0.3),
            "min_c": low - site.between(0.5, 1.5),
            "max_c": high + site.between(0.5, 1.5),
            "outdoor_c": site.outdoor_c,
            "gains_kw": self.houses * (0.2 + site.between(0.3, 1) * site.sun),
        }
        if is_comfort_priced:
            building["comfort_price"] = site.euro * self.houses * site.between(0.01, 0.1)
        site.document["buildings"][f"{self.name}_home"] = building
        return building

    def add_thermal(
        self, carrier: str, building: Document | None, makers: list[str], has_store: bool
    ) -> None:
        """A demand for heat or cooling, and devices that together can serve its base load."""
        site = self.site
        if building is None:
            base = site.load(self.houses * site.between(0.2, 0.8))
            table: Document = {"base_kw": base}
        else:
            resistance = building["resistance_k_per_kw"]
            free = building["outdoor_c"] + resistance * building["gains_kw"]
            gap = building[f"{carrier[:4]}_setpoint_c"] - free
            base = np.maximum(gap if carrier == "heat" else -gap, 0) / resistance
            table = {"building": f"{self.name}_home"}
        if building and "comfort_price" in building:
            # Across the band in one step, from as far outside it as the base day may stray.
            span = np.ptp([*free, building["min_c"], building["max_c"]])
            band = building["max_c"] - building["min_c"] + 1
            self.most_kw[carrier] += band * building["capacity_kwh_per_k"] / site.hours
            self.most_kw[carrier] += 2 * span / resistance
        else:
            table |= self.preferences(base, site.euro * site.between(0.08, 0.14))
            self.most_kw[carrier] += 1.25 * base.max() + 0.1 * self.houses
        self.table["demand"][carrier] = table
        site.typical_kw[carrier] += base.mean()
        needed = max(float(base.max()), 0.3 * self.houses)
        if has_store:
            needed += self.add_store(carrier, needed * site.between(0.5, 1))
        for kind in makers:
            output = needed / len(makers) * site.between(1.1, 1.8)
            if kind == "boiler":
                efficiency = site.between(0.8, 0.97)
                site.add_device(self.name, kind, kind, max_kw=output, efficiency=efficiency)
                continue
            keys, cop = site.converter(kind)
            site.add_device(self.name, kind, kind, max_kw=output / cop, **keys)
            self.needed_kw += needed / len(makers) / cop
            self.most_kw["electricity"] += output / cop

    def add_store(self, carrier: str, max_kw: float) -> float:
        upkeep = self.site.add_store(self.name, carrier, max_kw)
        self.has_store = True
        self.most_kw[carrier] += max_kw
        self.needed_kw += upkeep if carrier == "electricity" else 0
        return upkeep

    def add_pv(self) -> None:
        power = self.houses * self.site.between(2, 9) * self.site.sun * self.site.noise(0.2)
        self.site.add_device(self.name, "pv", "renewable", power_kw=power)

    def add_cars(self, entries: int) -> None:
        site, cars, steady_kw, full_kw = self.site, [], 0.0, 0.0
        for _ in range(entries):
            overnight = site.chance(0.75)
            arrive = int(site.rng.integers(*((192, 264) if overnight else (84, 132)))) * 5
            minutes = int(site.rng.integers(*((108, 168) if overnight else (48, 108)))) * 5
            max_kw = site.pick(3.7, 7.4, 11.0)
            car = {
                "count": max(round(self.houses * site.between(0.1, 0.4)), 1),
                "arrive": _clock(arrive),
                "leave": _clock(arrive + minutes),
                "kwh": min(site.between(4, 18), 0.8 * max_kw * minutes / 60),
                "max_kw": max_kw,
            }
            cars.append(car)
            steady_kw += car["count"] * car["kwh"] * 60 / minutes
            full_kw += car["count"] * max_kw
        limit = site.some(0.4, max_kw=steady_kw * site.between(1.1, 2))
        site.add_device(self.name, "cars", "ev_fleet", cars=cars, **limit)
        self.needed_kw += steady_kw
        self.most_kw["electricity"] += limit.get("max_kw", full_kw)

    def finish(self, has_limits: bool) -> None:
        site = self.site
        if self.name == "residents":
            site.document["demand"] = self.table["demand"]
        else:
            site.document["groups"][self.name] = self.table
            if has_limits:
                limit = 1.05 * self.needed_kw * site.pick(1.0, 1.1 * site.noise(0.09))
                export = self.houses * site.between(0, 2) * site.pick(1.0, site.noise(0.3))
                self.table |= {"max_import_kw": limit, "max_export_kw": export}
                self.most_kw["electricity"] = min(self.most_kw["electricity"], np.max(limit))
        for carrier, most in self.most_kw.items():
            site.most_kw[carrier] += float(most)


def _clock(minutes: int) -> str:
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"
