"""Who pays whom, and what each player is left with."""

from cies_mosaik.model.arrays import CARRIERS
from cies_mosaik.report import palette, wording
from cies_mosaik.report.money_flows import (
    GAS,
    GRID,
    MARKET,
    OPERATOR,
    RESIDENTS,
    STORAGE,
    Payment,
    money_flows,
)
from cies_mosaik.report.page import Chart, Section, Table
from cies_mosaik.report.stored_run import StoredRun
from cies_mosaik.report.time_charts import Curve, by_day

HALF_A_CENT = 0.005


def profit_told(run: StoredRun) -> str:
    profit = run.summary["totals"]["operator_profit"]
    verb, amount = "lose" if round(profit, 2) < 0 else "earn", run.money(abs(profit))
    if run.communities:
        return f"The operators {verb} {amount} in all"
    return f"The operator {verb}s {amount}"


def finding(run: StoredRun) -> str:
    totals = run.summary["totals"]
    text, surplus = profit_told(run), totals["aggregator_surplus"]
    if run.uses("storage"):
        takes = "operators take" if run.communities else "operator takes"
        text += f", and the storage {takes} {run.money(totals['storage_revenue'])} in fees"
    bill = run.ledger("benefit") - surplus
    return (
        f"{text}. Residents {'receive' if bill < 0 else 'pay'} {run.money(abs(bill))} on balance; "
        f"their surplus, what the energy is worth to them less that bill, is {run.money(surplus)}."
    )


def section(run: StoredRun) -> Section:
    payments = _payments(run)
    blocks: list[Chart | Table] = [money_flows(payments, run.spec.currency)] if payments else []
    blocks.append(_accounts(run, payments))
    if len(run.days) > 1:
        profit = Curve("Profit", run.daily("totals", "operator_profit"), palette.PROFIT)
        unit = f"Profit ({run.spec.currency})"
        blocks.append(by_day(run.timeline, "The operator's profit on each day", unit, [profit]))
    return Section("Money", "Every payment over the whole run, and the players' accounts.", blocks)


def _payments(run: StoredRun) -> list[Payment]:
    """Each from the one who pays in the end: a negative price turns a payment round."""
    totals, hours = run.summary["totals"], run.timeline.step_hours
    exchange = run.ledger("import_cost") - run.ledger("export_revenue")
    items = [
        (
            RESIDENTS,
            OPERATOR,
            carrier.capitalize(),
            float(run.planned(f"price_{carrier}") @ run.planned(f"buy_{carrier}_kw")) * hours,
            palette.CARRIER[carrier],
        )
        for carrier in CARRIERS
    ]
    items += [
        (RESIDENTS, STORAGE, "Storage fees", totals["storage_revenue"], palette.BATTERY),
        (RESIDENTS, MARKET, "Carbon trading", totals["carbon_cost"], palette.CARBON),
        (GRID, RESIDENTS, "Peak incentive", totals["incentive"], palette.REGION),
        (GRID, RESIDENTS, "PV fed in", run.ledger("pv_export_revenue"), palette.PV),
        (OPERATOR, GRID, "Import and export", exchange, palette.GRID),
        (OPERATOR, GAS, "Gas", run.ledger("fuel_cost"), palette.TURBINE),
    ]
    return [
        Payment(*((payer, payee) if amount > 0 else (payee, payer)), purpose, abs(amount), style)
        for payer, payee, purpose, amount, style in items
        if abs(amount) >= HALF_A_CENT
    ]


def _accounts(run: StoredRun, payments: list[Payment]) -> Table:
    totals = run.summary["totals"]
    outcomes = {RESIDENTS: totals["aggregator_surplus"], OPERATOR: totals["operator_profit"]}
    if run.uses("storage"):
        outcomes[STORAGE] = totals["storage_revenue"]

    def row(name: str, amounts: dict[str, float], *, signed: bool = True) -> list[str]:
        cells = (amounts.get(player) for player in outcomes)
        return [name, *("" if x is None else wording.number(x, signed=signed) for x in cells)]

    rows = [
        *(row(pay.purpose, {pay.payer: -pay.amount, pay.payee: pay.amount}) for pay in payments),
        row("Worth of the energy", {RESIDENTS: run.ledger("benefit")}),
        row("Surplus, profit, revenue", outcomes, signed=False),
    ]
    return Table(
        f"Accounts ({run.spec.currency})",
        ["", *outcomes],
        rows,
        "l" + "r" * len(outcomes),
        "The energy's worth to residents is its utility less their discomfort; nobody pays it.",
        wide=False,
        ends_in_total=True,
    )
