"""Hold a day's fixed plans against what may happen, and against what did."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cies_mosaik.model.accounts import TOTALS, accounts
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.dispatch import connection_power_kw
from cies_mosaik.model.realisation import Conditions, realise
from cies_mosaik.model.site import Site
from cies_mosaik.planning.day_plan import Plans, restored
from cies_mosaik.scenario.conditions import actual_conditions, drawn_conditions
from cies_mosaik.scenario.loaded import Scenario

if TYPE_CHECKING:
    from cies_mosaik.grid.evaluation import GridEvaluator
    from cies_mosaik.grid.placed_feeder import PlacedFeeder
    from cies_mosaik.grid.risk import Risk

Accounts = dict[str, dict[str, Array]]
"""By community, each of the totals in each case."""


@dataclass
class Assessment:
    drawn: Accounts = field(default_factory=dict)
    risk: "Risk | None" = None
    actual: Accounts = field(default_factory=dict)
    actual_grid: Sequence[Mapping[str, Any]] = field(default_factory=list)
    unscheduled_grid: Sequence[Mapping[str, Any]] = field(default_factory=list)
    variants_spread: float = 0.0
    variants_grid: dict[str, np.ndarray] = field(default_factory=dict)
    """The violating steps and the feeder's worst values, for each variant that is served."""


def _variants_power_kw(plans: Plans) -> list[Array]:
    """That of every community's connections, for each variant that all of them can serve."""
    cases = zip(*(plan["variants"] for plan in plans.values()), strict=True)
    return [np.vstack([one["power_kw"] for one in parts if one]) for parts in cases if all(parts)]


class Assessor:
    def __init__(self, scenario: Scenario, *, with_unscheduled_feeder: bool = False) -> None:
        """The unscheduled feeder is a fair comparison only in a world that holds nothing else."""
        self._scenario, self._with_unscheduled_feeder = scenario, with_unscheduled_feeder
        self.positions: dict[str, list[float]] = {}
        """Where the last day left the controllers of each feeder that a run follows."""

    def assess(
        self, day_index: int, plans: Plans, thermostats_kw: Array, *, with_feeder: bool
    ) -> Assessment:
        """`thermostats_kw` is what those added to each connection's power, in every case."""
        scenario, assessment = self._scenario, Assessment()
        steps = scenario.calendar.steps_of(day_index)
        if draws := scenario.spec.forecast_error.draws:
            assessment.drawn, power_kw = self._realise(
                day_index,
                plans,
                lambda name, member, site: drawn_conditions(
                    member, site, draws, community=name, purpose="outcome"
                ),
            )
            if with_feeder:
                from cies_mosaik.grid.risk import day_risk

                evaluator = self._evaluator("simulated", steps.start)
                assessment.risk = day_risk(evaluator, steps.start, power_kw + thermostats_kw)
        if any(member.spec.actuals for member in scenario.members.values()):
            assessment.actual, power_kw = self._realise(
                day_index,
                plans,
                lambda _, member, site: actual_conditions(member, site, steps.start),
            )
            if with_feeder:
                actual_kw = power_kw[0] + thermostats_kw
                assessment.actual_grid = self._states("actual", steps.start, actual_kw)
        if with_feeder and self._with_unscheduled_feeder:
            rows = [kw for one in plans.values() for kw in one["unscheduled_connections"].values()]
            assessment.unscheduled_grid = self._states("unscheduled", steps.start, np.array(rows))
        if with_feeder and scenario.spec.enforces_limits and self._feeder.controls:
            # A resumed run's reviews go on from where the plans, not the thermostats, left them.
            rows = [kw for one in plans.values() for kw in one["connections"].values()]
            self._states("planned", steps.start, np.array(rows))
        spreads = (member.spec.game.fragility.spread for member in scenario.members.values())
        assessment.variants_spread = max(spreads)
        if with_feeder and (variants_kw := _variants_power_kw(plans)):
            from cies_mosaik.grid.risk import day_risk

            power_kw = np.array(variants_kw) + thermostats_kw
            evaluator = self._evaluator("simulated", steps.start)
            assessment.variants_grid = day_risk(evaluator, steps.start, power_kw).cases
        return assessment

    def _realise(
        self, day_index: int, plans: Plans, conditions: Callable[[str, Scenario, Site], Conditions]
    ) -> tuple[Accounts, Array]:
        """The first day's totals, and the power of every community's connections."""
        figures, powers_kw = {}, []
        for name, member in self._scenario.members.items():
            site, prices, plan = restored(member, day_index, plans[name])
            cases = conditions(name, member, site)
            real = realise(site, plan, cases)
            totals = accounts(site, prices, real.dispatch, plan).totals
            figures[name] = {key: totals[key] + np.zeros(cases.cases) for key in TOTALS}
            figures[name]["unserved_kwh"] = real.unserved_kwh
            power_kw = connection_power_kw(site, real.dispatch.flows)[..., site.horizon.first_day]
            powers_kw.append(np.broadcast_to(power_kw, (cases.cases, *power_kw.shape[-2:])))
        return figures, np.concatenate(powers_kw, axis=1)

    def _states(self, which: str, first_step: int, power_kw: Array) -> list[dict[str, Any]]:
        states = self._evaluator(which, first_step).states(first_step, power_kw)
        if "position" in states[-1]:
            self.positions[which] = states[-1]["position"]
        return states

    def _evaluator(self, which: str, first_step: int) -> "GridEvaluator":
        """With the controllers where the day before left them on that feeder."""
        from cies_mosaik.grid.control.evaluation import ControlledEvaluator

        if not self._feeder.controls:
            return self._plain_evaluator
        positions = {first_step: self.positions.get(which)}
        return ControlledEvaluator(self._feeder, self._feeder.flow, positions)

    @cached_property
    def _plain_evaluator(self) -> "GridEvaluator":
        from cies_mosaik.grid.phases.evaluation import evaluator_of

        return evaluator_of(self._feeder, copy(self._feeder.flow))

    @cached_property
    def _feeder(self) -> "PlacedFeeder":
        from cies_mosaik.grid.placed_feeder import load_feeder

        return load_feeder(self._scenario)
