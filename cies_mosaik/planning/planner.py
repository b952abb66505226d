"""Plan a scenario's days in order, each from the temperatures that the last one left."""

import logging
import time
from collections.abc import Generator, Mapping, Sequence

from cies_mosaik.errors import InfeasibleDayError
from cies_mosaik.game.equilibrium import respond_to_tariff, solve_game
from cies_mosaik.model.day import Day
from cies_mosaik.model.network import Proposal, Review
from cies_mosaik.planning.day_plan import Plans, day_plan
from cies_mosaik.planning.enforced_plan import add_enforcement, feeder_warnings
from cies_mosaik.planning.enforcement import Played, enforce
from cies_mosaik.planning.proposal import propose
from cies_mosaik.progress import report_progress
from cies_mosaik.scenario.days import build_day
from cies_mosaik.scenario.loaded import Scenario

logger = logging.getLogger("cies_mosaik")

Temperatures = Mapping[str, Mapping[str, float]]
"""By community and building."""
Rounds = Generator[tuple[Plans, Proposal | None], Review, None]
"""Drafts, each with a proposal that awaits its review; then the plans that stand, with none."""


class Planner:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._members = scenario, scenario.members
        self._planned_c, self._unscheduled_c = (
            {name: member.carried(column) for name, member in self._members.items()}
            for column in ("planned_c", "unscheduled_c")
        )
        for warning in scenario.warnings:
            logger.warning(warning)

    def plan(self, day_index: int, measured_c: Temperatures | None = None) -> Plans:
        """The plans that take no notice of a feeder.

        A building with no measured temperature starts where the last plan left it.
        """
        if self._scenario.spec.enforces_limits and day_index == 0:
            logger.warning(
                "the game alone has no feeder, so its limits are not enforced. Use `run` for that."
            )
        return self._finish(self._draft(self._play(self._begin(day_index, measured_c or {}))))

    def rounds(self, day_index: int, measured_c: Temperatures | None = None) -> Rounds:
        """`plan`, within the feeder's limits if the scenario enforces them."""
        if not self._scenario.spec.enforces_limits:
            yield self.plan(day_index, measured_c), None
            return
        attempts = enforce(self._begin(day_index, measured_c or {}), self._play)
        attempt = next(attempts)
        try:
            while True:
                plans = self._draft(attempt.games)
                review = yield plans, propose(self._members, int(self._steps.start), attempt)
                attempt = attempts.send(review)
        except StopIteration as end:
            enforced = end.value
        add_enforcement(plans, enforced)
        warnings = feeder_warnings(enforced, self._scenario.spec.forecast_error.risk)
        yield self._finish(plans, warnings), None

    def _begin(self, day_index: int, measured_c: Temperatures) -> list[Day]:
        report_progress(day_index, 0.0)
        self._day_index, self._seconds = day_index, dict.fromkeys(self._members, 0.0)
        self._steps = self._scenario.calendar.steps_of(day_index)
        return [
            build_day(member, day_index, {**self._planned_c[name], **measured_c.get(name, {})})
            for name, member in self._members.items()
        ]

    def _play(self, days: Sequence[Day]) -> list[Played]:
        games: list[Played] = []
        for name, day in zip(self._members, days, strict=True):
            started = time.perf_counter()
            try:
                games.append(self._play_one(self._members[name], day, len(games)))
            except InfeasibleDayError as error:
                raise InfeasibleDayError(*(_of(name, text) for text in error.problems)) from None
            self._seconds[name] += time.perf_counter() - started
        return games

    def _play_one(self, member: Scenario, day: Day, games_done: int) -> Played:
        def report(share_done: float) -> None:
            report_progress(self._day_index, (games_done + share_done) / len(self._members))

        if (given_prices := member.given_prices) is None:
            return Played(day, solve_game(day, member.spec.game, report))
        return Played(day, respond_to_tariff(day, given_prices[:, self._steps]))

    def _draft(self, games: Sequence[Played]) -> Plans:
        return {
            name: day_plan(game.day, game.outcome, self._seconds[name], self._unscheduled_c[name])
            for name, game in zip(self._members, games, strict=True)
        }

    def _finish(self, plans: Plans, for_all: Sequence[str] = ()) -> Plans:
        for name, plan in plans.items():
            for building, table in plan["buildings"].items():
                self._planned_c[name][building] = table["planned_c"][-1]
                self._unscheduled_c[name][building] = table["unscheduled_c"][-1]
            summary = plan["summary"]
            summary["warnings"] = [_of(name, warning) for warning in summary["warnings"]]
            summary["warnings"] += for_all
        warnings = (warning for plan in plans.values() for warning in plan["summary"]["warnings"])
        for warning in dict.fromkeys(warnings):
            logger.warning(warning)
        return plans


def _of(community: str, text: str) -> str:
    return f"communities.{community}: {text}" if community else text
