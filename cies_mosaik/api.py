"""The package's public functions. Heavy libraries are imported only by those that need them."""

import logging
from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from cies_mosaik.errors import InputError, RunError
from cies_mosaik.planning import Planner
from cies_mosaik.preflight import FilePath, check_inputs, load_to_solve, load_with_feeder
from cies_mosaik.progress import is_shown, progress_bar
from cies_mosaik.report import report_or_warn
from cies_mosaik.results.lock import locked
from cies_mosaik.results.reader import Results, load_results
from cies_mosaik.results.resuming import lacks_only_its_report
from cies_mosaik.results.tables import Observed
from cies_mosaik.results.writer import ResultsWriter
from cies_mosaik.scenario.given_prices import PricesSource
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.scenario.loading import ScenarioSource, read_scenario

if TYPE_CHECKING:
    import mosaik
    from mosaik.async_scenario import Entity

    from cies_mosaik.simulators.wiring import WiredCommunity

logger = logging.getLogger("cies_mosaik")


def load_scenario(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    strategy: int | None = None,
) -> Scenario:
    """Read and check a scenario: a file, a dict, a shipped scenario's name, or one loaded before.

    In a dict and in `overrides`, a series may be a pandas Series and the feeder a pandapower net.
    `overrides` sets dotted keys, as in {"time.days": 7}; None removes a key or a table.
    `strategy`, from 1 to 4, switches storage, the peak incentive and carbon trading on in turn.
    Raises one InputError with every problem. The feeder is checked by whatever uses it.
    """
    return read_scenario(scenario, overrides, strategy=strategy)


def solve(
    scenario: ScenarioSource,
    *,
    out: FilePath | None = None,
    prices: PricesSource | None = None,
    progress: bool | None = None,
    restart: bool = False,
) -> Results:
    """Solve the game alone, with no mosaik and no feeder.

    The results and their report are also stored in the folder `out`, if given. With `prices`, a
    file, a DataFrame or a dict by carrier, there is no leader and the residents respond to that
    tariff. `progress` shows a bar; by default only a notebook has one. An unfinished run in `out`
    is resumed, unless `restart` discards it.
    """
    loaded = check_inputs(partial(load_to_solve, scenario), out, prices)

    def plan_days(rest: Scenario, writer: ResultsWriter) -> None:
        planner = Planner(rest)
        for day in range(rest.days_done, rest.calendar.days):
            writer.add_day(planner.plan(day), Observed())

    return _record(loaded, "solve", plan_days, out, progress=progress, restart=restart)


def run(
    scenario: ScenarioSource = "paper",
    *,
    out: FilePath | None = None,
    prices: PricesSource | None = None,
    progress: bool | None = None,
    restart: bool = False,
) -> Results:
    """Co-simulate the game, the buildings and the feeder in mosaik. Arguments: see `solve`."""
    loaded = check_inputs(partial(load_with_feeder, scenario), out, prices)

    from cies_mosaik.simulators.world import simulate

    return _record(loaded, "run", simulate, out, progress=progress, restart=restart)


def add_community(
    world: "mosaik.World",
    scenario: ScenarioSource,
    *,
    out: FilePath | None = None,
    prices: PricesSource | None = None,
    buildings: Mapping[str, "Entity"] | None = None,
) -> "WiredCommunity":
    """Add a scenario's Scheduler, Buildings and Feeder to your own world, connected.

    With `out`, a Recorder writes the results to that folder. `buildings` has entities of your
    own that stand for the scenario's, by name: each takes `heat_kw` or `cooling_kw`, and gives
    `indoor_c`.
    """
    from cies_mosaik.simulators.wiring import wire_community

    loaded = check_inputs(partial(load_with_feeder, scenario), out, prices)
    return wire_community(world, loaded, out, buildings)


def _record(
    scenario: Scenario,
    command: str,
    work: Callable[[Scenario, ResultsWriter], None],
    out: FilePath | None,
    *,
    progress: bool | None,
    restart: bool,
) -> Results:
    with TemporaryDirectory() if out is None else nullcontext(out) as folder, locked(Path(folder)):
        if not restart and lacks_only_its_report(Path(folder), scenario, command):
            logger.warning(f"{out} holds all days of this run; only its report is drawn.")
            report_or_warn(folder, results := load_results(folder))
            return results
        writer = ResultsWriter(scenario, folder, with_unscheduled_feeder=True, is_locked=True)
        with closing(writer):
            rest, days = writer.resume(command, restart=restart), scenario.calendar.days
            if rest.days_done:
                logger.warning(f"{out} holds {rest.days_done} of {days} days; the run goes on.")
            try:
                if not writer.is_complete:
                    with progress_bar(days, shown=is_shown(progress)):
                        work(rest, writer)
                if not writer.is_complete:  # mosaik swallows some errors, and returns as usual
                    raise RunError("the simulation ended early.")
            except BaseException as error:
                _keep_finished_days(writer, out, days, error)
                raise
        results = load_results(folder)
        if out is not None:
            report_or_warn(out, results)
    return results


def _keep_finished_days(
    writer: ResultsWriter, out: FilePath | None, days: int, error: BaseException
) -> None:
    interrupted = isinstance(error, KeyboardInterrupt)
    # After bad input the scenario has to change, so these days are of no use to the next run.
    can_go_on = not isinstance(error, InputError)
    writer.close("interrupted" if interrupted else str(error) or repr(error), can_go_on=can_go_on)
    if out is not None and 0 < writer.days_done < days:
        error.add_note(f"{writer.days_done} of {days} days are in {out}, marked incomplete.")
        if interrupted:  # who presses Ctrl-C does not want to wait for a report
            error.add_note("The same command goes on from there.")
        else:
            report_or_warn(out)
