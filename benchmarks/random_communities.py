"""Seeded random communities: seasons, negative prices, caps, missing devices and sizes."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from cies_mosaik.model.arrays import Array
from cies_mosaik.scenario.overrides import apply_overrides

Table = dict[str, Any]


def random_community(seed: int, step_minutes: int = 60) -> Table:
    """A scenario document whose plant can always serve the base load."""
    draw = _Draw(seed, step_minutes)
    time = {"start": date(2024, 1, 1) + timedelta(days=seed % 300), "step_minutes": step_minutes}
    tables = {"time": time, **draw.market(), **draw.demands(), **draw.plant(), **draw.schemes()}
    return apply_overrides({}, tables)


class _Draw:
    def __init__(self, seed: int, step_minutes: int) -> None:
        self.uniform = np.random.default_rng(seed).uniform
        self.hours = np.arange(0, 24, step_minutes / 60)
        self.size_kw = 10 ** self.uniform(1, 3.7)
        self.money = (1, 1, 8, 150)[int(self.uniform(0, 4))]  # euros, yuan, yen
        self.summer = self.uniform()
        from_noon = (self.hours - 12.5) / (8 + 7 * self.summer)
        self.sun = np.where(abs(from_noon) < 0.5, np.cos(from_noon * np.pi), 0)

    def has(self, chance: float = 0.8) -> bool:
        return self.uniform() < chance

    def bump(self, hour: float, width: float) -> Array:
        return np.exp(-(((self.hours - hour) / width) ** 2))

    def noisy(self, values: Array, spread: float = 0.08) -> Array:
        return values * self.uniform(1 - spread, 1 + spread, len(self.hours))

    def market(self) -> Table:
        uniform, money = self.uniform, self.money
        spot = self.noisy(0.07 + 0.05 * self.bump(8, 2) + uniform(0.02, 0.3) * self.bump(19, 2))
        spot = (spot - uniform(0, 0.25) * self.summer * self.sun) * money
        fixed = np.full(len(spot), min(0.06 * money, spot.min() + 0.1 * money))
        feed_in, grid_buy = spot if self.has(0.7) else fixed, spot + 0.17 * money
        prices = {
            "electricity": {"max": np.maximum(grid_buy * uniform(1, 1.25), feed_in)},
            "heat": {"min": 0.05 * money, "max": uniform(0.12, 0.22) * money},
            "cooling": {"min": 0.04 * money, "max": uniform(0.1, 0.25) * money},
        }
        for table in prices.values():
            low, high = np.mean(table.get("min", feed_in)), np.mean(table["max"])
            if self.has(0.5):
                table["mean_max"] = low + uniform(0.55, 0.9) * (high - low)
        return {"tariff": {"grid_buy": grid_buy, "feed_in": feed_in}, "prices": prices}

    def flexibility(self, price: float) -> Table:
        price, size_kw = price * self.money, self.size_kw
        table = {
            "curtail_share": self.uniform(0, 0.3),
            "discomfort": self.uniform(0, 0.2) * self.money / size_kw,
        }
        if self.has():
            return {**table, "elasticity": -self.uniform(0.1, 0.8), "reference_price": price}
        return {**table, "omega": 5 * price, "delta": 3 * price / size_kw}

    def demands(self) -> Table:
        demand, buildings = {}, {}
        if self.has(0.95):
            shape = 0.35 + 0.3 * self.bump(11, 4) + 0.6 * self.bump(19, 2.5)
            demand["electricity"] = {
                **self.flexibility(0.27),
                "base_kw": self.size_kw * self.noisy(shape),
                "shift_share": self.uniform(0, 0.3),
                "daily_shift_share": self.uniform(0.02, 0.3),
            }
        for carrier, share in (("heat", 0.4), ("cooling", 0.15)):
            if self.has() or not demand:
                boost_share = self.uniform(0, 0.3) * self.has(0.6)
                demand[carrier] = {**self.flexibility(0.12), "boost_share": boost_share}
                if self.has(0.5):
                    demand[carrier]["building"], buildings["block"] = "block", self.building()
                else:
                    shape = 0.7 + 0.4 * self.bump(self.uniform(7, 19), 4)
                    demand[carrier]["base_kw"] = share * self.size_kw * self.noisy(shape)
        return {"demand": demand, "buildings": buildings}

    def building(self) -> Table:
        resistance = self.uniform(15, 30) / self.size_kw
        return {
            "resistance_k_per_kw": resistance,
            "capacity_kwh_per_k": self.uniform(2, 60) / resistance,
            "heat_setpoint_c": 21,
            "cool_setpoint_c": 24,
            "initial_c": self.uniform(20, 25),
            "min_c": self.uniform(19.5, 21),
            "max_c": self.uniform(24, 25),
            "outdoor_c": -4 + 32 * self.summer + 5 * np.cos((self.hours - 15) / 12 * np.pi),
            "gains_kw": self.size_kw * (0.05 + 0.2 * self.sun),
        }

    def plant(self) -> Table:
        """No base load of heat or cooling is above 2.5 times the community's size."""
        uniform, size_kw, tables = self.uniform, self.size_kw, {}
        if turbine := self.has(0.85):
            tables["gas"] = {"price_per_m3": uniform(0.4, 0.9) * self.money, "kwh_per_m3": 10}
            tables["turbine"] = {
                "max_kw": 3 * size_kw,
                "electrical_efficiency": uniform(0.3, 0.4),
                "heat_efficiency": uniform(0.5, 0.58),
                "heat_loss": 0.05,
            }
        if absorption := turbine and self.has():
            tables["absorption_chiller"] = {"max_kw": 2.5 * size_kw, "cop": uniform(0.8, 1.3)}
        for name, sold in (("electric_heater", turbine), ("electric_chiller", absorption)):
            if self.has() or not sold:
                cop, output_kw = uniform(0.95, 3.5), size_kw * (uniform(0.05, 0.5) if sold else 2.5)
                tables[name] = {"max_kw": output_kw / cop, "cop": cop}
        if self.has():
            peak_kw = size_kw * uniform(0.3, 1.2) * (0.5 + self.summer)
            tables["pv"] = {"power_kw": peak_kw * self.noisy(self.sun)}
        return tables

    def schemes(self) -> Table:
        uniform, size_kw, money, tables = self.uniform, self.size_kw, self.money, {}
        if self.has():
            capacity_kwh = size_kw * uniform(0.3, 3)
            tables["storage"] = {
                "capacity_kwh": capacity_kwh,
                "max_kw": capacity_kwh / uniform(2, 6),
                "soc_min": 0.1,
                "soc_max": 0.9,
                "soc_initial": uniform(0.1, 0.9),
                "charge_efficiency": uniform(0.88, 0.98),
                "discharge_efficiency": uniform(0.88, 0.98),
                "fee_per_kwh": uniform(0, 0.02) * money,
                "rent_per_day": 0.04 * capacity_kwh * money,
            }
        if self.has(0.7):
            regional = self.noisy(45 + 18 * self.bump(11, 4) + 18 * self.bump(19, 3), 0.02)
            tables["peak_incentive"] = {"scale": uniform(0, 6), "regional_load": regional}
        if self.has(0.6):
            tables["carbon"] = {
                "base_price": uniform(0.02, 0.12) * money,
                "tier_kg": size_kw * uniform(0.2, 1.2),
                "growth": uniform(0, 0.5),
                "tiers": int(uniform(1, 7)),
                "grid_curve": {
                    "a": 0.05 / size_kw,
                    "b": 0.38 if self.has() else -0.01,
                    "c": 0.01 * size_kw,
                },
                "turbine_curve": {"a": 0.005 / size_kw * self.has(), "b": 0.23, "c": 0},
                "grid_allowance_kg_per_kwh": uniform(0.1, 0.45),
                "turbine_allowance_kg_per_kwh": uniform(0.1, 0.25),
            }
        return tables
