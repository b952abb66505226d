"""Plan a scenario's days in order, each from the temperatures that the last one left."""

import logging
import time
from collections.abc import Generator, Mapping
from functools import partial

import numpy as np

from cies_mosaik.game.equilibrium import Outcome, respond_to_tariff, solve_game
from cies_mosaik.model.day import Day
from cies_mosaik.model.dispatch import device_ranges_kw
from cies_mosaik.model.network import Proposal, Review
from cies_mosaik.planning.day_plan import DayPlan, day_plan
from cies_mosaik.planning.enforced_plan import add_enforcement
from cies_mosaik.planning.enforcement import Attempt, enforce
from cies_mosaik.progress import report_progress
from cies_mosaik.scenario.days import build_day
from cies_mosaik.scenario.loading import Scenario

logger = logging.getLogger("cies_mosaik")

Rounds = Generator[tuple[DayPlan, Proposal | None], Review, None]
"""Drafts, each with a proposal that awaits its review; then the plan that stands, with none."""


class Planner:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._planned_c: dict[str, float] = {}
        self._unscheduled_c: dict[str, float] = {}
        for warning in scenario.warnings:
            logger.warning(warning)

    def plan(self, day_index: int, measured_c: Mapping[str, float] | None = None) -> DayPlan:
        """The plan that takes no notice of a feeder.

        A building with no measured temperature starts where the last plan left it.
        """
        day = self._begin(day_index, measured_c)
        plan = self._draft(day, self._play(day))
        if self._scenario.spec.enforces_limits and day_index == 0:
            plan["summary"]["warnings"].append(
                "the game alone has no feeder, so its limits are not enforced. Use `run` for that."
            )
        return self._finish(plan)

    def rounds(self, day_index: int, measured_c: Mapping[str, float] | None = None) -> Rounds:
        """`plan`, within the feeder's limits if the scenario enforces them."""
        if not self._scenario.spec.enforces_limits:
            yield self.plan(day_index, measured_c), None
            return
        attempts = enforce(self._begin(day_index, measured_c), self._play)
        attempt = next(attempts)
        try:
            while True:
                plan = self._draft(attempt.day, attempt.outcome)
                attempt = attempts.send((yield plan, self._proposal(attempt)))
        except StopIteration as end:
            add_enforcement(plan, end.value)
        yield self._finish(plan), None

    def _begin(self, day_index: int, measured_c: Mapping[str, float] | None) -> Day:
        report_progress(day_index, 0.0)
        self._day_index, self._seconds = day_index, 0.0
        self._steps = self._scenario.calendar.steps_of(day_index)
        return build_day(self._scenario, day_index, {**self._planned_c, **(measured_c or {})})

    def _play(self, day: Day) -> Outcome:
        started, given_prices = time.perf_counter(), self._scenario.given_prices
        if given_prices is None:
            report = partial(report_progress, self._day_index)
            outcome = solve_game(day, self._scenario.spec.game, report)
        else:
            outcome = respond_to_tariff(day, given_prices[:, self._steps])
        self._seconds += time.perf_counter() - started
        return outcome

    def _draft(self, day: Day, outcome: Outcome) -> DayPlan:
        return day_plan(day, outcome, self._seconds, self._unscheduled_c)

    def _proposal(self, attempt: Attempt) -> Proposal:
        lowest_kw, highest_kw = device_ranges_kw(attempt.day)
        return Proposal(
            first_step=int(self._steps.start),
            step_minutes=self._scenario.spec.time.step_minutes,
            power_kw=np.round(attempt.power_kw, 9).tolist(),
            lowest_kw=lowest_kw.tolist(),
            highest_kw=highest_kw.tolist(),
            constrained=len(attempt.day.network) > 0,
        )

    def _finish(self, plan: DayPlan) -> DayPlan:
        for name, table in plan["buildings"].items():
            self._planned_c[name] = table["planned_c"][-1]
            self._unscheduled_c[name] = table["unscheduled_c"][-1]
        for warning in plan["summary"]["warnings"]:
            logger.warning(warning)
        return plan
