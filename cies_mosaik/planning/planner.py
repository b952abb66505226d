"""Plan a scenario's days in order, each from the state that the last one left."""

import logging
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager

from cies_mosaik.errors import InfeasibleDayError
from cies_mosaik.game.equilibrium import respond_to_tariff, solve_game
from cies_mosaik.game.feasibility import require_feasible, with_preferred_bounds
from cies_mosaik.game.operator import Operator
from cies_mosaik.game.verification import verified_supply
from cies_mosaik.model.horizon import State
from cies_mosaik.model.network import Proposal, Review
from cies_mosaik.model.site import Site
from cies_mosaik.model.unscheduled import unscheduled_dispatch
from cies_mosaik.planning.day_plan import Plans, SolvedGame, UnscheduledDay, day_plan
from cies_mosaik.planning.enforced_plan import add_enforcement, feeder_warnings
from cies_mosaik.planning.enforcement import enforce
from cies_mosaik.planning.fragility import variant_count, variant_days
from cies_mosaik.planning.plan_warnings import shortfalls
from cies_mosaik.planning.proposal import propose
from cies_mosaik.progress import report_progress
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.scenario.sites import build_site

logger = logging.getLogger("cies_mosaik")

Measurements = Mapping[str, State]
"""By community."""
Rounds = Generator[tuple[Plans, Proposal | None], Review, None]
"""Drafts, each with a proposal that awaits its review; then the plans that stand, with none."""


class Planner:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._members = scenario, scenario.members
        self._carried = {name: member.carried_over for name, member in self._members.items()}
        for warning in scenario.warnings:
            logger.warning(warning)

    def plan(self, day_index: int, measured: Measurements | None = None) -> Plans:
        """The plans that take no notice of a feeder.

        What is not measured starts where the last plan left it.
        """
        if self._scenario.spec.enforces_limits and day_index == 0:
            logger.warning(
                "the game alone has no feeder, so its limits are not enforced. Use `run` for that."
            )
        games = self._solve(self._begin(day_index, measured or {}))
        return self._finish(self._draft(games), games)

    def rounds(self, day_index: int, measured: Measurements | None = None) -> Rounds:
        """`plan`, within the feeder's limits if the scenario enforces them."""
        if not self._scenario.spec.enforces_limits:
            yield self.plan(day_index, measured), None
            return
        attempts = enforce(self._begin(day_index, measured or {}), self._solve)
        attempt = next(attempts)
        try:
            while True:
                plans = self._draft(attempt.games)
                review = yield plans, propose(self._members, self._first_step, attempt)
                attempt = attempts.send(review)
        except StopIteration as end:
            enforced = end.value
        add_enforcement(plans, enforced)
        self._for_all += feeder_warnings(enforced, self._scenario.spec.forecast_error.risk)
        yield self._finish(plans, enforced.final.attempt.games), None

    def _begin(self, day_index: int, measured: Measurements) -> list[Site]:
        report_progress(day_index, 0.0)
        self._day_index, self._seconds = day_index, dict.fromkeys(self._members, 0.0)
        self._first_step = self._scenario.calendar.day_starts[day_index]
        self._states = {
            name: {**self._carried[name].get("planned", {}), **measured.get(name, {})}
            for name in self._members
        }
        self._for_all: list[str] = []
        days = 1 + self._scenario.spec.looks_ahead
        try:
            sites = self._feasible_sites(days)
        except InfeasibleDayError:
            if days == 1:
                raise
            sites = self._feasible_sites(days := 1)
            self._for_all.append(
                f"{sites[0].date}: the next day cannot be served, so this one is planned alone."
            )
        self._unscheduled = {name: self._unscheduled_day(name, days) for name in self._members}
        return sites

    def _feasible_sites(self, days: int) -> list[Site]:
        sites = []
        for name, member in self._members.items():
            with self._working_on(name):
                require_feasible(
                    site := build_site(member, self._day_index, self._states[name], days)
                )
                sites.append(with_preferred_bounds(site) if member.spec.looks_ahead else site)
        return sites

    def _unscheduled_day(self, name: str, days: int) -> UnscheduledDay:
        member, state = self._members[name], self._carried[name].get("unscheduled")
        if state is None:
            assets = build_site(member, self._day_index, days=days).assets.items()
            state = {key: asset.component.state_before(asset.horizon) for key, asset in assets}
        site = build_site(member, self._day_index, state, days)
        return UnscheduledDay(site, verified_supply(Operator(site), unscheduled_dispatch(site))[0])

    @contextmanager
    def _working_on(self, community: str) -> Iterator[None]:
        """Count the time as that community's, and name it in errors."""
        started = time.perf_counter()
        try:
            yield
        except InfeasibleDayError as error:
            raise InfeasibleDayError(*(_of(community, text) for text in error.problems)) from None
        self._seconds[community] += time.perf_counter() - started

    def _solve(self, sites: Sequence[Site]) -> list[SolvedGame]:
        games: list[SolvedGame] = []
        for name, site in zip(self._members, sites, strict=True):
            with self._working_on(name):
                games.append(self._solve_one(name, site, len(games)))
        return games

    def _solve_one(self, name: str, site: Site, games_done: int) -> SolvedGame:
        member = self._members[name]

        def report(share_done: float) -> None:
            report_progress(self._day_index, (games_done + share_done) / len(self._members))

        if (given_prices := member.given_prices) is not None:
            steps = slice(self._first_step, self._first_step + site.steps)
            return SolvedGame(site, respond_to_tariff(site, given_prices[:, steps]))
        outcome = solve_game(site, member.spec.game, report, name)
        # Under a feeder's limits, a shortfall is the feeder's doing, and the plan tells of it.
        is_free = not len(site.network) and not len(site.plant_network)
        if is_free and (problems := list(shortfalls(site, outcome.verified.dispatch))):
            opening = f"{site.date} is infeasible: at the best prices that were found,"
            raise InfeasibleDayError(*(f"{opening} {problem}" for problem in problems))
        return SolvedGame(site, outcome)

    def _draft(self, games: Sequence[SolvedGame]) -> Plans:
        return {
            name: day_plan(
                member, game, self._unscheduled[name], self._states[name], self._seconds[name]
            )
            for (name, member), game in zip(self._members.items(), games, strict=True)
        }

    def _finish(self, plans: Plans, games: Sequence[SolvedGame]) -> Plans:
        if count := variant_count(self._scenario):
            for (name, member), game in zip(self._members.items(), games, strict=True):
                plans[name]["variants"] = variant_days(
                    member, name, count, game.site, game.outcome.verified
                )
        for name, plan in plans.items():
            self._carried[name], summary = plan["carried"], plan["summary"]
            summary["warnings"] = [_of(name, warning) for warning in summary["warnings"]]
            summary["warnings"] += self._for_all
        warnings = (warning for plan in plans.values() for warning in plan["summary"]["warnings"])
        for warning in dict.fromkeys(warnings):
            logger.warning(warning)
        return plans


def _of(community: str, text: str) -> str:
    return f"communities.{community}: {text}" if community else text
