"""A Community's children: the paper's four kinds of device, and each group and device."""

from typing import Any

from cies_mosaik.model.arrays import CARRIERS
from cies_mosaik.planning import DayPlan
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.simulators.base import INDOOR_INPUTS

UNSCHEDULED = "unscheduled_"
KIND_OUTPUTS = {
    "Households": ["P_load[MW]", "Q_load[MVar]"],
    "PV": ["P_gen[MW]"],
    "Storage": ["P_load[MW]", "Q_load[MVar]"],
    "Turbine": ["P_gen[MW]"],
}
POWER_OUTPUTS = ["P_load[MW]", "Q_load[MVar]", "P_gen[MW]"]
GROUP_OUTPUTS = [*(f"{flow}_{c}_kw" for flow in ("buy", "served") for c in CARRIERS), "export_kw"]
DEVICE_FLOWS = [*(f"{carrier}_kw" for carrier in (*CARRIERS, "gas")), "stored_kwh"]
CHILDREN = {
    **{kind: (outputs, []) for kind, outputs in KIND_OUTPUTS.items()},
    "Group": (POWER_OUTPUTS, [*GROUP_OUTPUTS, *INDOOR_INPUTS.values()]),
    "Device": (POWER_OUTPUTS, DEVICE_FLOWS),
}
"""For each type, the outputs that have an unscheduled twin, and the other attributes."""
GENERATORS = ("pv", "turbine")


def kind_outputs(scenario: Scenario, plan: DayPlan, kind: str, step: int) -> dict[str, float]:
    """The power of all devices of one of the four kinds."""
    outputs, layout = {}, scenario.layout
    keys = next(one.keys for one in layout.by_kind if one.name == kind.lower())
    for prefix, columns in (
        ("", plan["connections"]),
        (UNSCHEDULED, plan["unscheduled_connections"]),
    ):
        own = [one for one in layout.connections if one.name == kind.lower() or one.keys & keys]
        drawn_kw = [one.sign * columns[one.name][step] for one in own]
        reactive_kw = sum(kw for kw, one in zip(drawn_kw, own, strict=True) if one.is_reactive)
        outputs |= _power(scenario, prefix, sum(drawn_kw), reactive_kw, kind.lower() in GENERATORS)
    return outputs


def named_outputs(
    scenario: Scenario, plan: DayPlan, kind: str, name: str, step: int
) -> dict[str, Any]:
    """A Group's or a Device's power, and its row of groups.csv or devices.csv."""
    table, layout = f"{kind.lower()}s", scenario.layout
    names = list(getattr(layout, table))
    row = step * len(names) + names.index(name)
    outputs = {column: cells[row] or 0.0 for column, cells in plan["tables"][table].items()}
    device = layout.devices[name].device if kind == "Device" else None
    for prefix, columns in (
        ("", plan["connections"]),
        (UNSCHEDULED, plan["unscheduled_connections"]),
    ):
        drawn_kw = columns[f"{table}.{name}"][step]
        reactive_kw = drawn_kw if device is None or device.reactive else 0.0
        outputs |= _power(
            scenario, prefix, drawn_kw, reactive_kw, bool(device and device.kind in GENERATORS)
        )
    return outputs


def _power(
    scenario: Scenario, prefix: str, drawn_kw: float, reactive_kw: float, generates: bool
) -> dict[str, float]:
    """`reactive_kw` is the part of the draw that has the scenario's power factor."""
    return {
        f"{prefix}P_load[MW]": 0.0 if generates else drawn_kw / 1000,
        f"{prefix}Q_load[MVar]": reactive_kw / 1000 * scenario.spec.households_kvar_per_kw,
        f"{prefix}P_gen[MW]": 0.0 - drawn_kw / 1000 if generates else 0.0,
    }
