"""The package's public functions. Heavy libraries are imported only by those that need them."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from cies_mosaik.errors import RunError
from cies_mosaik.planning import Planner
from cies_mosaik.preflight import FilePath, check_inputs, load_with_feeder
from cies_mosaik.progress import progress_bar
from cies_mosaik.report import report_or_warn
from cies_mosaik.results.reader import Results, load_results
from cies_mosaik.results.tables import Observed
from cies_mosaik.results.writer import ResultsWriter
from cies_mosaik.scenario.loading import Scenario, ScenarioSource, read_scenario

if TYPE_CHECKING:
    import mosaik

    from cies_mosaik.simulators.wiring import WiredCommunity


def load_scenario(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    strategy: int | None = None,
) -> Scenario:
    """Read and check a scenario: a file, a shipped scenario's name, or one loaded before.

    `overrides` sets dotted keys, as in {"time.days": 7}; None removes a key or a table.
    `strategy`, from 1 to 4, switches storage, the peak incentive and carbon trading on in turn.
    Raises one InputError with every problem. The feeder is checked by whatever uses it.
    """
    return read_scenario(scenario, overrides, strategy=strategy)


def solve(
    scenario: ScenarioSource,
    *,
    out: FilePath | None = None,
    prices: FilePath | None = None,
    progress: bool = False,
) -> Results:
    """Solve the game alone, with no mosaik and no feeder.

    The results and their report are also stored in the folder `out`, if given. With `prices`, a
    CSV file, there is no leader and the residents respond to that tariff. `progress` shows a bar on
    standard error.
    """
    loaded = check_inputs(partial(read_scenario, scenario), out, prices)
    planner = Planner(loaded)

    def plan_all_days(writer: ResultsWriter) -> None:
        for day in range(loaded.calendar.days):
            writer.add_day(planner.plan(day), Observed())

    return _record(loaded, out, progress, plan_all_days)


def run(
    scenario: ScenarioSource = "paper",
    *,
    out: FilePath | None = None,
    prices: FilePath | None = None,
    progress: bool = False,
) -> Results:
    """Co-simulate the game, the buildings and the feeder in mosaik. Arguments: see `solve`."""
    loaded = check_inputs(partial(load_with_feeder, scenario), out, prices)

    from cies_mosaik.simulators.world import simulate

    return _record(loaded, out, progress, lambda writer: simulate(loaded, writer))


def add_community(
    world: "mosaik.World",
    scenario: ScenarioSource,
    *,
    out: FilePath | None = None,
    prices: FilePath | None = None,
) -> "WiredCommunity":
    """Add a scenario's Scheduler, Buildings and Feeder to your own world, connected.

    With `out`, a Recorder writes the results to that folder.
    """
    from cies_mosaik.simulators.wiring import wire_community

    loaded = check_inputs(partial(load_with_feeder, scenario), out, prices)
    return wire_community(world, loaded, out)


def _record(
    scenario: Scenario, out: FilePath | None, progress: bool, work: Callable[[ResultsWriter], None]
) -> Results:
    days = scenario.calendar.days
    with TemporaryDirectory() if out is None else nullcontext(out) as folder:
        writer = ResultsWriter(scenario, folder)
        try:
            with progress_bar(days, shown=progress):
                work(writer)
            if (
                not writer.is_complete
            ):  # mosaik swallows some errors, and returns as if all were well
                raise RunError("the simulation ended early.")
        except BaseException as error:
            interrupted = isinstance(error, KeyboardInterrupt)
            writer.close("interrupted" if interrupted else str(error) or repr(error))
            if out is not None and 0 < writer.days_done < days:
                error.add_note(
                    f"{writer.days_done} of {days} days are in {out}, marked incomplete."
                )
                if not interrupted:  # who presses Ctrl-C does not want to wait
                    report_or_warn(out)
            raise
        writer.close()
        results = load_results(folder)
    if out is not None:
        report_or_warn(out, results)
    return results
