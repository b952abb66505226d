"""Hold a day's fixed plans against what may happen, and against what did."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cies_mosaik.model.arrays import Array
from cies_mosaik.model.day import Day
from cies_mosaik.model.outturn import Conditions, carry_out, settle
from cies_mosaik.planning.day_plan import Plans, planned_dispatch
from cies_mosaik.scenario.conditions import actual_conditions, drawn_conditions
from cies_mosaik.scenario.days import build_day
from cies_mosaik.scenario.loaded import Scenario

if TYPE_CHECKING:
    from cies_mosaik.grid.evaluation import GridEvaluator
    from cies_mosaik.grid.risk import Risk

Accounts = dict[str, list[dict[str, Any]]]
"""By community, the totals in each case."""


@dataclass
class Assessment:
    drawn: Accounts = field(default_factory=dict)
    risk: "Risk | None" = None
    actual: Accounts = field(default_factory=dict)
    actual_grid: list[Mapping[str, Any]] = field(default_factory=list)


class Assessor:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def assess(
        self, day_index: int, plans: Plans, thermostats_kw: Array, *, with_feeder: bool
    ) -> Assessment:
        """`thermostats_kw` is what those added to each device's power. It counts in every case."""
        scenario, assessment = self._scenario, Assessment()
        steps = scenario.calendar.steps_of(day_index)
        if draws := scenario.spec.forecast_error.draws:
            assessment.drawn, power_kw = self._carry_out(
                day_index,
                plans,
                lambda name, member, day: drawn_conditions(
                    member, day, draws, community=name, purpose="outcome"
                ),
            )
            if with_feeder:
                from cies_mosaik.grid.risk import day_risk

                assessment.risk = day_risk(self._evaluator, steps.start, power_kw + thermostats_kw)
        if any(member.spec.actuals for member in scenario.members.values()):
            assessment.actual, power_kw = self._carry_out(
                day_index, plans, lambda _, member, day: actual_conditions(member, day, steps)
            )
            if with_feeder:
                in_steps = enumerate((power_kw[0] + thermostats_kw).T, start=steps.start)
                assessment.actual_grid = [self._evaluator.state(*in_step) for in_step in in_steps]
        return assessment

    def _carry_out(
        self, day_index: int, plans: Plans, conditions: Callable[[str, Scenario, Day], Conditions]
    ) -> tuple[Accounts, Array]:
        accounts, powers_kw = {}, []
        for name, member in self._scenario.members.items():
            day = build_day(member, day_index)
            prices, dispatch = planned_dispatch(plans[name])
            outturn = carry_out(day, dispatch, conditions(name, member, day))
            accounts[name] = [
                {**asdict(totals), "unserved_kwh": kwh}
                for totals, kwh in zip(
                    settle(day, prices, dispatch, outturn),
                    outturn.unserved_kwh.tolist(),
                    strict=True,
                )
            ]
            powers_kw.append(outturn.power_kw)
        return accounts, np.concatenate(powers_kw, axis=1)

    @cached_property
    def _evaluator(self) -> "GridEvaluator":
        from cies_mosaik.grid.evaluation import GridEvaluator
        from cies_mosaik.grid.placed_feeder import load_feeder
        from cies_mosaik.grid.power_flow import PowerFlow

        site = load_feeder(self._scenario)
        return GridEvaluator(site, PowerFlow(site.net, site.grid.power_flow))
