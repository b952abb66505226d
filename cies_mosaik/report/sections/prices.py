"""The operator's prices within their limits."""

from dataclasses import replace

from cies_mosaik.model.arrays import CARRIERS
from cies_mosaik.report import palette, wording
from cies_mosaik.report.page import Section
from cies_mosaik.report.stored_run import StoredRun
from cies_mosaik.report.time_charts import Curve, calendar, duration, over_time
from cies_mosaik.scenario.price_limits import price_limit_keys


def section(run: StoredRun) -> Section:
    unit = f"Price ({run.spec.currency}/kWh)"
    tariff = Curve("Grid tariff", run.inputs["tariff.grid_buy"], palette.GRID)
    charts, means = [], []
    for carrier in filter(run.sells, CARRIERS):
        prices, bought_kw = run.planned(f"price_{carrier}"), run.planned(f"buy_{carrier}_kw")
        floor, ceiling = (run.inputs[key] for key in price_limit_keys(carrier, run.inputs))
        allowed = Curve("Allowed range", ceiling, palette.ALLOWED, floor=floor)
        price = Curve("Operator's price", prices, palette.CARRIER[carrier])
        title, curves = f"Price of {carrier}", [price]
        if carrier == "electricity":
            curves.append(tariff)
            if run.timeline.is_long:
                charts.append(duration(run.timeline, title, unit, curves))
                charts.append(calendar(run.timeline, title, unit, prices))
        cap = getattr(run.spec.prices, carrier).mean_max
        note = "" if cap is None else f"A day's mean may be {wording.brief(cap)} at most."
        if run.flows(f"buy_{carrier}_kw"):
            mean = wording.brief(prices @ bought_kw / bought_kw.sum())
            means.append(f"{mean} {run.spec.currency} for {carrier}")
        else:
            note = f"Residents buy no {carrier}. {note}"
        charts.append(over_time(run.timeline, title, unit, [allowed, *curves], note=note))
    if len(charts) % 2:
        charts[0] = replace(charts[0], wide=True)
    lead = "Residents buy nothing from the operator."
    if means:
        lead = f"For the average kWh that they buy, residents pay {wording.listed(means)}."
    return Section("Prices", lead, charts)
