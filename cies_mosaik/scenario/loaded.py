"""A scenario as it is passed around: checked, and with every series read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cies_mosaik.model.arrays import Array
from cies_mosaik.scenario.schema import ScenarioFile
from cies_mosaik.timeseries.calendar import Calendar


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked scenario, to be passed to `solve`, `run` or `add_community`."""

    path: Path
    document: dict[str, Any] = field(repr=False)
    """The file's content, with overrides applied."""
    spec: ScenarioFile = field(repr=False)
    calendar: Calendar = field(repr=False)
    series: Mapping[str, Array] = field(repr=False)
    """One value for each step, by dotted key."""
    warnings: tuple[str, ...] = field(repr=False)
    findings: Mapping[str, dict[str, Any]] = field(repr=False)
    """For each series from a file, what was `detected` and which gaps were `filled`."""
    prices_file: Path | None = field(default=None, repr=False)
    given_prices: Array | None = field(default=None, repr=False)
    """That file's tariff, with a row per carrier and a column per step."""
    communities: Mapping[str, "Scenario"] = field(default_factory=dict, repr=False)
    """Those of [communities], by name. `spec` then has only what they have in common."""
    days_done: int = field(default=0, repr=False)
    carried_over: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    """In a resumed run, each building's state after `days_done`."""

    @property
    def members(self) -> Mapping[str, "Scenario"]:
        """Every community. The only one of a scenario has the empty name."""
        return self.communities or {"": self}

    def carried(self, quantity: str) -> dict[str, Any]:
        """By building."""
        states = self.carried_over.items()
        return {name: state[quantity] for name, state in states if quantity in state}

    def after(self, days_done: int, carried_over: Mapping[str, Any]) -> "Scenario":
        """What is left to run. `carried_over` is by community."""
        communities = {
            name: replace(member, days_done=days_done, carried_over=carried_over[name])
            for name, member in self.communities.items()
        }
        own = carried_over.get("", {})
        return replace(self, communities=communities, days_done=days_done, carried_over=own)

    def with_warnings(self, warnings: Iterable[str]) -> "Scenario":
        return replace(self, warnings=tuple(dict.fromkeys([*self.warnings, *warnings])))
