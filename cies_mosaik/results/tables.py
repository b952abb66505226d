"""One day's rows of each stored table, from its plan and what the simulators reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cies_mosaik.model.arrays import Array
from cies_mosaik.planning import DayPlan, Plans

GridState = Mapping[str, Any]
BuildingStates = dict[str, list[Mapping[str, Any]]]

BUILDING_COLUMNS = [
    "time",
    "building",
    "planned_c",
    "simulated_c",
    "unscheduled_c",
    "min_c",
    "max_c",
    "outdoor_c",
    "mean_c",
    "planned_heat_kw",
    "simulated_heat_kw",
    "planned_cooling_kw",
    "simulated_cooling_kw",
    "extra_electric_kw",
    "extra_turbine_kw",
]
VIOLATION_COLUMNS = ["time", "element", "name", "kind", "value", "limit"]


@dataclass
class Observed:
    """What the simulators reported in each step of a day."""

    buildings: dict[str, BuildingStates] = field(default_factory=dict)
    """By community."""
    grid: list[GridState] = field(default_factory=list)
    unscheduled_grid: list[GridState] = field(default_factory=list)

    def thermostats_kw(self, plans: Plans) -> Array:
        """The extra power, with a row for each connection of each community."""
        rows = []
        for community, plan in plans.items():
            buildings = self.buildings.get(community, {}).values()
            for name, planned_kw in plan["connections"].items():
                extra_kw = (
                    [state.get("extra_kw", {}).get(name, 0.0) for state in states]
                    for states in buildings
                )
                rows.append(sum(extra_kw, np.zeros(len(planned_kw))))
        return np.array(rows)


def plan_tables(
    times: list[str], plan: DayPlan, observed: BuildingStates
) -> dict[str, pd.DataFrame]:
    buildings = [
        pd.DataFrame({"time": times, "building": name, **columns})
        .join(pd.DataFrame(observed.get(name, [])))
        .reindex(columns=BUILDING_COLUMNS)
        for name, columns in plan["buildings"].items()
    ]
    convergence = pd.DataFrame(plan["convergence"], columns=["responses", "best_profit"])
    convergence.insert(0, "date", plan["summary"]["date"])
    convergence.insert(1, "iteration", convergence.index)
    return {
        "schedule": pd.DataFrame({"time": times, **plan["schedule"]}),
        "schedule_unscheduled": pd.DataFrame({"time": times, **plan["unscheduled"]}),
        "buildings": pd.concat(buildings) if buildings else pd.DataFrame(columns=BUILDING_COLUMNS),
        "convergence": convergence,
        **{name: _with_times(times, columns) for name, columns in plan["tables"].items()},
    }


def risk_table(times: list[str], rows: list[dict[str, Any]]) -> pd.DataFrame:
    columns = ("step", "element", "name", "kind", "probability")
    return _with_times(times, {column: [row[column] for row in rows] for column in columns})


def _with_times(times: list[str], columns: Mapping[str, list[Any]]) -> pd.DataFrame:
    """A table has a row for each step, unless a column `step` or `time` says which it is for."""
    table = pd.DataFrame(columns)
    if "time" in table:
        return table
    table.insert(0, "time", [times[step] for step in columns.get("step", range(len(times)))])
    return table.drop(columns="step", errors="ignore")


def grid_tables(times: list[str], states: Sequence[GridState]) -> dict[str, pd.DataFrame]:
    steps = list(zip(times, states, strict=True))

    def per_element(table: str) -> pd.DataFrame:
        columns = {
            column: [value for state in states for value in state[table][column]]
            for column in states[0][table]
        }
        return pd.DataFrame({"time": np.repeat(times, len(states[0][table]["name"])), **columns})

    violations = [{"time": time, **row} for time, state in steps for row in state["violations"]]
    return {
        "grid": pd.DataFrame([{"time": time, **state["overview"]} for time, state in steps]),
        "violations": pd.DataFrame(violations, columns=VIOLATION_COLUMNS),
        **{table: per_element(table) for table in ("buses", "lines", "transformers")},
    }
