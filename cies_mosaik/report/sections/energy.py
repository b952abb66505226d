"""Supply and use of each carrier, the residents' response, and the battery."""

from collections.abc import Iterator

import numpy as np

from cies_mosaik.model.arrays import CARRIERS, Array
from cies_mosaik.report import palette, wording
from cies_mosaik.report.page import Chart, Section
from cies_mosaik.report.palette import Style
from cies_mosaik.report.stored_run import IDLE_KW, StoredRun
from cies_mosaik.report.time_charts import Curve, by_day, over_time

POWER = "Power (kW)"
VISIBLE_SHARE = 0.001
BALANCE_NOTE = "Supply above zero, use below."

Flow = tuple[str, Array, Style]


def section(run: StoredRun) -> Section:
    wanted = [carrier for carrier in CARRIERS if run.flows(f"base_{carrier}_kw")]
    charts: list[Chart] = []
    for carrier in CARRIERS:
        supply, use = _balance(run, carrier)
        charts += _stacked(run, f"{carrier.capitalize()}: supply and use", supply, use)
        if carrier in wanted:
            charts.append(_response(run, carrier))
    if run.flows("turbine_kw"):
        charts += _operator(run)
    charts += _battery(run)
    if run.timeline.is_long:
        charts = [*_daily_supply(run), *charts]
    return Section("Energy", _lead(run, wanted), charts)


def _lead(run: StoredRun, carriers: list[str]) -> str:
    def told(kwh: dict[str, float]) -> str:
        amounts = [f"{wording.amount(kwh[name], 'kWh', 0)} of {name}" for name in kwh]
        return wording.listed(amounts)

    served = {carrier: run.energy_kwh(f"served_{carrier}_kw") for carrier in carriers}
    cuts = {carrier: run.energy_kwh(f"cut_{carrier}_kw") for carrier in carriers}
    shifted_kwh = np.maximum(run.planned("shift_kw"), 0).sum() * run.timeline.step_hours
    changes = {
        "move {} to other times": {"electricity": shifted_kwh},
        "give up {}": cuts,
        "take an extra {}": {carrier: -kwh for carrier, kwh in cuts.items()},
    }
    response = [
        words.format(told(felt))
        for words, kwh in changes.items()
        if (felt := {name: value for name, value in kwh.items() if round(value) > 0})
    ]
    if not served:
        return "Residents use no energy."
    return (
        f"Residents use {told(served)}. "
        f"In response to the prices they {wording.listed(response) or 'change no load'}."
    )


def _balance(run: StoredRun, carrier: str) -> list[list[Flow]]:
    """The residents' supply and use."""
    kw, spec = run.planned, run.spec
    supply = [("Bought", kw(f"buy_{carrier}_kw"), palette.CARRIER[carrier])]
    use = [("Residents' load", kw(f"served_{carrier}_kw"), palette.USE)]
    heater = ("Electric heater", kw("heater_kw"), palette.HEATER)
    chiller = ("Electric chiller", kw("chiller_kw"), palette.CHILLER)
    if carrier == "electricity":
        supply += [
            ("PV", kw("pv_kw"), palette.PV),
            ("Battery", kw("discharge_kw"), palette.BATTERY),
        ]
        use += [heater, chiller, ("Battery", kw("charge_kw"), palette.BATTERY)]
        use.append(("Fed into the grid", kw("pv_export_kw"), palette.GRID))
    elif device := spec.electric_heater if carrier == "heat" else spec.electric_chiller:
        name, input_kw, style = heater if carrier == "heat" else chiller
        supply.append((name, device.cop * input_kw, style))
    return _in_use(supply, use)


def _in_use(*sides: list[Flow]) -> list[list[Flow]]:
    """Without the flows that would be too thin to see."""
    peak_kw = max(kw.max() for side in sides for _, kw, _ in side)
    least_kw = max(VISIBLE_SHARE * peak_kw, IDLE_KW)
    return [[flow for flow in side if flow[1].max() > least_kw] for side in sides]


def _stacked(run: StoredRun, title: str, supply: list[Flow], use: list[Flow]) -> Iterator[Chart]:
    curves = [Curve(name, kw, style, stack="supply") for name, kw, style in supply]
    curves += [Curve(name, -kw, style, stack="use") for name, kw, style in use]
    if curves:
        yield over_time(run.timeline, title, POWER, curves, note=BALANCE_NOTE)


def _response(run: StoredRun, carrier: str) -> Chart:
    curves = [
        Curve("After the response", run.planned(f"served_{carrier}_kw"), palette.CARRIER[carrier]),
        Curve("Base load", run.planned(f"base_{carrier}_kw"), palette.UNSCHEDULED),
    ]
    note = "Without electric heating and cooling." if carrier == "electricity" else ""
    if np.abs(curves[0].values - curves[1].values).max() <= VISIBLE_SHARE * curves[1].values.max():
        note = "The response leaves this load as it is."
    title = f"{carrier.capitalize()}: load before and after"
    return over_time(run.timeline, title, POWER, curves, note=note, from_zero=True)


def _operator(run: StoredRun) -> Iterator[Chart]:
    kw = run.planned
    supply = [("Turbine", kw("turbine_kw"), palette.TURBINE)]
    supply.append(("Grid", kw("grid_import_kw"), palette.GRID))
    use = [("Sold to residents", kw("buy_electricity_kw"), palette.CARRIER["electricity"])]
    use.append(("Grid", kw("grid_export_kw"), palette.GRID))
    return _stacked(run, "The operator's electricity", *_in_use(supply, use))


def _battery(run: StoredRun) -> Iterator[Chart]:
    storage = run.spec.storage
    if not (storage and storage.enabled and storage.capacity_kwh and storage.max_kw):
        return
    stored_kwh = run.planned("stored_kwh")
    floor, ceiling = (
        np.full_like(stored_kwh, soc * storage.capacity_kwh)
        for soc in (storage.soc_min, storage.soc_max)
    )
    curves = [
        Curve("Allowed range", ceiling, palette.ALLOWED, floor=floor),
        Curve(
            "Stored",
            stored_kwh,
            palette.BATTERY,
            initial=storage.soc_initial * storage.capacity_kwh,
        ),
    ]
    charged, delivered = (
        wording.amount(run.energy_kwh(column), "kWh", 0) for column in ("charge_kw", "discharge_kw")
    )
    note = f"Over the run it takes {charged} and gives back {delivered}."
    yield over_time(run.timeline, "Battery", "Energy (kWh)", curves, note=note)


def _daily_supply(run: StoredRun) -> Iterator[Chart]:
    starts, hours = [day.start for day in run.days], run.timeline.step_hours
    for carrier in CARRIERS:
        supply, _ = _balance(run, carrier)
        curves = [
            Curve(name, np.add.reduceat(kw, starts) * hours, style) for name, kw, style in supply
        ]
        if curves:
            title = f"{carrier.capitalize()}: supply on each day"
            yield by_day(run.timeline, title, "Energy (kWh)", curves)
