"""Emissions, and each day's place on the carbon ladder."""

import numpy as np

from cies_mosaik.model.carbon import Ladder
from cies_mosaik.model.device import GAS, OPERATOR
from cies_mosaik.report import palette, wording
from cies_mosaik.report.page import Chart, Section
from cies_mosaik.report.plotting import axis, figure, numbers, stroke
from cies_mosaik.report.stored_run import StoredRun
from cies_mosaik.report.time_charts import Curve, by_day


def finding(run: StoredRun) -> str:
    totals = run.summary["totals"]
    if totals["emissions_kg"] is None:
        return ""
    text = f"Grid import and gas emit {wording.amount(totals['emissions_kg'], 'kg', 0)} of CO₂"
    if not any(GAS in device.active_carriers for device in run.devices):
        text = text.replace("and gas emit", "emits")
    if not run.uses("carbon"):
        return f"{text}, which is not priced."
    if all(own.uses("carbon") for own in run.members):
        counted_kg, allowance_kg = run.ledger("ladder_kg"), run.ledger("allowance_kg")
        if round(totals["emissions_kg"] - counted_kg):
            text += f". Without the groups' gas that is {wording.amount(counted_kg, 'kg', 0)}"
        side = "under" if counted_kg < allowance_kg else "over"
        excess = wording.amount(abs(counted_kg - allowance_kg), "kg", 0)
        text += f", {excess} {side} the free allowance" if allowance_kg else ""
    costs = {
        "the operators" if run.communities else "the operator": run.ledger("operator_carbon_cost"),
        "residents": run.ledger("groups_carbon_cost"),
    }
    effects = [
        f"{'earns' if cost < 0 else 'costs'} {payer} {run.money(abs(cost))}"
        for payer, cost in costs.items()
        if round(cost, 2)
    ]
    return f"{text}. Carbon trading {wording.listed(effects) or 'costs nothing'}."


def section(run: StoredRun) -> Section | None:
    if (carbon := run.spec.carbon) is None:
        return None
    charts = []
    if carbon.enabled:
        ladder = Ladder(carbon.base_price, carbon.tier_kg, carbon.growth, carbon.tiers)
        charts.append(_ladder(run, ladder))
    if len(run.days) > 1:
        daily = Curve("Emissions", run.daily("totals", "emissions_kg"), palette.CARBON)
        charts.append(by_day(run.timeline, "Emissions on each day", "CO₂ (kg)", [daily]))
    return Section("Carbon", finding(run), charts) if charts else None


def _ladder(run: StoredRun, ladder: Ladder) -> Chart:
    days = run.summary["days"]
    excess_kg = run.daily("ledger", "ladder_kg") - run.daily("ledger", "allowance_kg")
    edges = np.arange(ladder.tiers + 1) * ladder.tier_kg
    margin_kg = ladder.tier_kg / 4
    edges[0] = min(0, excess_kg.min()) - margin_kg
    edges[-1] = max(edges[-1], excess_kg.max() + margin_kg)
    tiers = {
        "type": "scatter",
        "mode": "lines",
        "name": "Price of the next kg",
        "x": numbers(edges),
        "y": numbers([ladder.price(min(tier, ladder.tiers - 1)) for tier in range(len(edges))]),
        "line": stroke(palette.CARBON, shape="hv"),
    }
    places = {
        "type": "scatter",
        "mode": "markers",
        "name": "This day" if len(days) == 1 else "A day",
        "x": numbers(excess_kg),
        "y": numbers([day["marginal_carbon_price"] for day in days]),
        "text": [day["date"] for day in days],
        "hovertemplate": "%{text}: %{x} kg<extra></extra>",
        "marker": {
            "color": palette.INK,
            "size": 7 if run.timeline.is_long else 12,
            "opacity": 0.4 if run.timeline.is_long else 1,
            "line": {"color": "white", "width": 0 if run.timeline.is_long else 1.5},
        },
    }
    drawn = figure(
        [tiers, places],
        xaxis=axis("A day's emissions beyond the free allowance (kg)"),
        yaxis=axis(f"Price ({run.spec.currency}/kg)", rangemode="tozero"),
    )
    stated = run.spec.carbon and run.spec.carbon.payer
    note = "Residents pay it. Left of zero, they sell what they do not use."
    if stated == OPERATOR or run.results.operator is not None:
        note = "The operator pays it. Left of zero, it sells what it does not use."
    if any(GAS in one.active_carriers for one in run.devices if one.owner != OPERATOR):
        note += " The groups' own gas is not on it, and costs the first tier's price."
    return Chart("The carbon ladder", [drawn], note)
