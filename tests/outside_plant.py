"""An operator's plant built from oemof.solph's components, and solved by HiGHS.

It takes only the calendar and the series from `PlainSite`. It knows no wear, so its least cost is
below that of docs/sites.md by at most the wear.
"""

import numpy as np
from oemof import solph
from oemof.solph import Bus, Flow
from oemof.solph.components import Converter, GenericStorage, Sink, Source
from pyomo.environ import SolverFactory, value

from tests.plain_site import CARRIERS, OPERATOR, PlainSite


def outside_least_cost(document, purchases, inputs=None):
    """The operator's least cost of serving these purchases, 3 × steps, with no wear."""
    plant = _Plant(PlainSite(document, inputs), np.asarray(purchases, dtype=float))
    system = solph.EnergySystem(timeindex=plant.site.edges, infer_last_interval=False)
    system.add(*plant.bus.values(), *plant.nodes)
    model = solph.Model(system)
    for suffix in ("dual", "rc"):  # solph sets them to None, which Pyomo's interface trips over
        if hasattr(model, suffix):
            delattr(model, suffix)
    result = SolverFactory("appsi_highs").solve(model)
    assert result.solver.termination_condition == "optimal"
    return value(model.objective) - plant.allowance_value


def _limited(limit, **options):
    if limit is None:
        return Flow(**options)
    return Flow(nominal_capacity=1, maximum=limit, **options)


class _Plant:
    def __init__(self, site, purchases):
        self.site = site
        self.bus = {name: Bus(label=name) for name in (*CARRIERS, "gas", "mains", "fuel", "co2")}
        self.nodes = []
        for carrier, sold in zip(CARRIERS, np.maximum(purchases, 0), strict=True):
            self.sink(f"sold {carrier}", carrier, Flow(nominal_capacity=1, fix=sold))
        for carrier in CARRIERS[1:]:
            self.source(f"short {carrier}", carrier, Flow(variable_costs=site.penalty()))
        self.add_connections()
        self.allowance_value = self.add_ladder()
        for key, kind in site.devices_of(OPERATOR).values():
            getattr(self, kind)(key, site.get(key), site.series(f"{key}.max_kw"))

    def source(self, label, bus, flow):
        self.nodes.append(Source(label=label, outputs={self.bus[bus]: flow}))

    def sink(self, label, bus, flow):
        self.nodes.append(Sink(label=label, inputs={self.bus[bus]: flow}))

    def convert(self, label, source, yields, **flows):
        """So much of each output for a unit of `source`. `flows` has those with limits or costs."""
        self.nodes.append(
            Converter(
                label=label,
                inputs={self.bus[source]: flows.get(source, Flow())},
                outputs={self.bus[name]: flows.get(name, Flow()) for name in yields},
                conversion_factors={self.bus[name]: factor for name, factor in yields.items()},
            )
        )

    def add_connections(self):
        """A peak charge is the price of a connection that is bought anew for each period."""
        site = self.site
        limit = site.series("tariff.max_import_kw")
        self.source("import", "mains", _limited(limit, variable_costs=site.grid_buy))
        self.source("overdraft", "mains", Flow(variable_costs=site.grid_buy + site.penalty()))
        export = _limited(site.series("tariff.max_export_kw"), variable_costs=-site.feed_in)
        self.sink("export", "electricity", export)
        self.source("gas supply", "fuel", Flow(variable_costs=site.gas_price()))
        for number, steps in enumerate(site.periods(site.get("tariff.peak_period", "day"))):
            connection = Flow(
                nominal_capacity=solph.Investment(ep_costs=site.get("tariff.per_peak_kw", 0)),
                maximum=np.isin(np.arange(site.steps), steps).astype(float),
            )
            yields = self.with_co2({"electricity": 1}, "carbon.grid_curve.b")
            self.convert(f"connection {number}", "mains", yields, mains=connection)
        self.convert("gas meter", "fuel", self.with_co2({"gas": 1}, "carbon.gas_kg_per_kwh"))

    def with_co2(self, yields, key):
        return yields | {"co2": self.site.series(key, 0)}

    def add_ladder(self):
        """A sink for each tier. The first takes the allowance too, whose value is returned."""
        site = self.site
        if site.carbon_payer != OPERATOR:
            self.sink("air", "co2", Flow())
            return 0
        table, days = site.get("carbon"), len(site.days)
        allowance, tiers = days * table.get("allowance_kg_per_day", 0), table.get("tiers", 5)
        for tier in range(tiers):
            price = table["base_price"] * (1 + tier * table["growth"])
            width = days * table["tier_kg"] + (allowance if tier == 0 else 0)
            cap = {"nominal_capacity": width / site.hours, "full_load_time_max": site.hours}
            is_open = tier == tiers - 1
            self.sink(f"tier {tier}", "co2", Flow(variable_costs=price, **({} if is_open else cap)))
        return table["base_price"] * allowance

    def renewable(self, key, table, limit):
        self.source(key, "electricity", _limited(self.site.series(f"{key}.power_kw")))

    def heat_pump(self, key, table, limit, carrier="heat", sign=1):
        cop = self.site.series(f"{key}.cop")
        if cop is None:
            supply_k, source_k = (
                self.site.series(f"{key}.{side}_c") + 273.15 for side in ("supply", "source")
            )
            lift = np.clip(sign * (supply_k - source_k), 15, None)
            cop = table.get("carnot_share", 0.4) * supply_k / lift
        self.convert(key, "electricity", {carrier: cop}, electricity=_limited(limit))

    def chiller(self, key, table, limit):
        self.heat_pump(key, table, limit, "cooling", -1)

    def boiler(self, key, table, limit):
        self.convert(key, "gas", {"heat": table["efficiency"]}, heat=_limited(limit))

    def chp(self, key, table, limit):
        exhaust = f"{key} exhaust"
        self.bus[exhaust] = Bus(label=exhaust)
        yields = {"electricity": table["electrical_efficiency"], exhaust: table["heat_efficiency"]}
        self.convert(key, "gas", yields, electricity=_limited(limit))
        self.convert(f"{key} exchanger", exhaust, {"heat": 1})
        if table.get("dump_heat"):
            self.sink(f"{key} cooler", exhaust, Flow())

    def absorption_chiller(self, key, table, limit):
        yields = {"cooling": self.site.series(f"{key}.cop")}
        self.convert(key, "heat", yields, cooling=_limited(limit))

    def store(self, key, table, limit):
        bus, fee = self.bus[table.get("carrier", "electricity")], table.get("fee_per_kwh", 0)
        self.nodes.append(
            GenericStorage(
                label=key,
                inputs={bus: _limited(limit, variable_costs=fee)},
                outputs={bus: _limited(limit, variable_costs=fee)},
                nominal_capacity=table["capacity_kwh"],
                initial_storage_level=table.get("soc_initial", 0.5),
                min_storage_level=table.get("soc_min", 0),
                max_storage_level=table.get("soc_max", 1),
                balanced=True,
                loss_rate=table.get("loss_per_hour", 0),
                inflow_conversion_factor=table.get("charge_efficiency", 1),
                outflow_conversion_factor=table.get("discharge_efficiency", 1),
            )
        )
