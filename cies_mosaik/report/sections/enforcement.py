"""Under `mode = "enforce"`: what keeping the feeder's limits changed, and which of them bind."""

from collections.abc import Iterator
from dataclasses import replace

from cies_mosaik.report import palette, wording
from cies_mosaik.report.accounts import ACCOUNTS
from cies_mosaik.report.page import Chart, Section, Table
from cies_mosaik.report.stored_run import StoredRun
from cies_mosaik.report.time_charts import Curve, over_time

MOST_LIMITS = 10
NOISE_SHARE = 1e-6
_PLAYERS = {
    "operator_profit": "the operator",
    "aggregator_surplus": "residents",
    "storage_revenue": "the storage operator",
}
_DEVICES = {
    "households": ("Households", "households_kw", palette.CARRIER["electricity"]),
    "storage": ("Battery", "charge_kw", replace(palette.BATTERY, dash="dash")),
    "pv": ("PV", "pv_kw", palette.PV),
    "turbine": ("Turbine", "turbine_kw", replace(palette.TURBINE, dash="dot")),
}


def finding(run: StoredRun) -> str:
    if not (figures := run.summary["enforcement"]):
        return ""
    before = figures["unenforced_violating_steps"]
    if figures["fits"] and not before:
        return "The plan keeps the feeder's limits without being made to, so nothing is given up."
    effects = [
        f"{'earns' if change > 0 else 'costs'} {player} {run.money(abs(change))}"
        for key, player in _PLAYERS.items()
        if round(change := figures["change"][key], 2)
    ]
    verdict = f"Enforcing the limits clears {run.timeline.hours(before)} of violations"
    if not figures["fits"]:
        verdict = (
            f"No schedule {'fits' if figures['settled'] else 'was found that fits'} the feeder. "
            f"The nearest is out of limits for {run.timeline.hours(figures['violating_steps'])} "
            f"(unenforced: {run.timeline.hours(before)})"
        )
    text = f"{verdict}. It {wording.listed(effects) or 'costs nobody anything'}."
    if figures["fits"] and run.feeder and run.summary["grid"]["violating_steps"]:
        text += " The plan fits; the violations come from power that it did not foresee."
    return text


def section(run: StoredRun) -> Section | None:
    if not (figures := run.summary["enforcement"]) or not figures["rounds"]:
        return None
    rows = [
        [
            account.title(run.spec.currency),
            wording.number(figures["unenforced_totals"][account.key]),
            wording.number(enforced),
            wording.number(figures["change"][account.key], signed=True),
        ]
        for account in ACCOUNTS
        if (enforced := run.summary["totals"][account.key]) is not None
        and (not account.scheme or run.uses(account.scheme))
    ]
    steps = [figures["unenforced_violating_steps"], figures["violating_steps"]]
    change = wording.number(steps[1] - steps[0], 0, signed=True)
    rows.insert(0, ["Planned steps out of limits", *(f"{count:,}" for count in steps), change])
    header = ["", "Unenforced", "Enforced", "Change"]
    given_up = Table("What was given up", header, rows, "lrrr", wide=False)
    lead = (
        "The feeder's limits were made part of the game, which took "
        f"{wording.count(figures['rounds'], 'round')}. The unenforced plan knew no limits."
    )
    return Section("Enforcement", lead, [given_up, *_charges(run), *_binding_limits(run)])


def _charges(run: StoredRun) -> Iterator[Chart]:
    if (charges := run.results.network_charges) is None:
        return
    curves = [
        Curve(name, values.to_numpy(float), style)
        for device, (name, column, style) in _DEVICES.items()
        if run.flows(column) and (values := charges[f"{device}_per_kwh"]).abs().max() > 0
    ]
    if curves:
        note = (
            "Charges that would keep the limits by themselves. They are a signal; nobody pays them."
        )
        unit = f"Charge ({run.spec.currency}/kWh)"
        yield over_time(run.timeline, "Network charges", unit, curves, note=note)


def _binding_limits(run: StoredRun) -> Iterator[Table]:
    if (limits := run.results.network_limits) is None:
        return
    prices = limits["shadow_price"].astype(float)
    binding = limits[prices > NOISE_SHARE * prices.max()]
    groups = [rows for _, rows in binding.groupby(["element", "kind"])]
    rows = []
    for group in sorted(groups, key=len, reverse=True)[:MOST_LIMITS]:
        first = group.iloc[0]
        unit, relief = ("%", 1.0) if first["kind"] == "overload" else ("pu", 0.001)
        worth = f"{run.money(group['shadow_price'].sum() * relief)} for {relief:g} {unit}"
        when = wording.listed(run.timeline.spells(group["time"], 3 if len(run.days) == 1 else 1))
        rows.append([first["name"], f"{first['limit']:g} {unit}", worth, when])
    if rows:
        header = ["Element", "Limit", "Worth of more room", "When it binds"]
        note = (
            "The worth is what residents would gain at these prices if the limit gave way so far."
        )
        if len(groups) > len(rows):
            note += f" network_limits.csv has {len(groups) - len(rows)} more."
        yield Table("The limits that bind", header, rows, "lrrl", note)
