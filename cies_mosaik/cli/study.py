"""The commands that run a scenario many times."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cies_mosaik.cli.options import (
    Command,
    default_folder,
    game_options,
    overrides_of,
    strategy_option,
    whereabouts,
)
from cies_mosaik.cli.status import BAD_INPUT, FAILED

if TYPE_CHECKING:
    from cies_mosaik.study.runner import Venue
    from cies_mosaik.study.subject import Subject


def _shared_options(command: Command) -> Command:
    options = [
        click.option(
            "--workers",
            type=click.IntRange(min=1),
            metavar="N",
            help="How many local workers to start.  [default: one for each core]",
        ),
        click.option(
            "--cluster",
            metavar="ADDRESS",
            help="Use the workers of this Dask scheduler, as in tcp://HOST:8786.",
        ),
        click.option(
            "--out",
            metavar="DIR",
            help=f"The results folder.  [default: results/NAME-{command.__name__}]",
        ),
        strategy_option,
    ]
    command = game_options(command)
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@click.argument("scenario")
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=V1,V2",
    help="The values of a scenario key, or of strategy. Can be repeated.",
)
@click.option(
    "--draws",
    type=click.IntRange(min=1),
    metavar="N",
    help="Hold each plan against this many draws of the forecast's error.",
)
@_shared_options
def study(
    scenario: str,
    vary: tuple[str, ...],
    draws: int | None,
    workers: int | None,
    cluster: str | None,
    out: str | None,
    **options: Any,
) -> None:
    """Run every combination of the --vary lists, in parallel.

    SCENARIO is a file, or the name of a shipped scenario. Finished runs are kept, and the same
    command resumes.
    """
    _check_workers(workers, cluster)
    from cies_mosaik.study.axes import parse_axes
    from cies_mosaik.study.conduct import run_sweep

    subject = _subject(scenario, {"forecast_error.draws": draws}, **options)
    venue_of = partial(_venue, "study", out, cluster, workers)
    sweep = run_sweep(subject, parse_axes(vary, subject.overrides), venue_of)
    _close(sweep.folder.path, {outcome.status for _, outcome in sweep.runs()})


@click.command()
@click.argument("scenario")
@click.argument("key")
@click.option("--to", "high", type=float, required=True, metavar="MAX", help="The largest value.")
@click.option("--from", "low", default=0.0, metavar="MIN", help="The smallest.  [default: 0]")
@click.option(
    "--scan",
    type=click.IntRange(2, 10_000),
    default=11,
    metavar="N",
    help="How many evenly spaced values are tried first.  [default: 11]",
)
@click.option(
    "--resolution",
    type=float,
    metavar="STEP",
    help="How closely each edge is found.  [default: a power of ten, at most 0.5% of the range]",
)
@_shared_options
def capacity(
    scenario: str,
    key: str,
    high: float,
    low: float,
    scan: int,
    resolution: float | None,
    workers: int | None,
    cluster: str | None,
    out: str | None,
    **options: Any,
) -> None:
    """Find how much PV, storage or load the feeder can take.

    Reports the values of KEY at which the feeder holds: unscheduled, scheduled and enforced. For a
    series, such as pv.power_kw, the value is its peak. The same command resumes.
    """
    _check_workers(workers, cluster)
    from cies_mosaik.study.conduct import find_capacity
    from cies_mosaik.study.ranges import Ruler

    subject, ruler = _subject(scenario, {}, **options), Ruler.between(low, high, resolution)
    venue_of = partial(_venue, "capacity", out, cluster, workers)
    found = find_capacity(subject, key, ruler, scan, venue_of)
    trials = [trial for case in found.trials.values() for trial in case.values()]
    _close(found.folder.path, {trial.outcome.status for trial in trials})


def _check_workers(workers: int | None, cluster: str | None) -> None:
    if cluster is not None and not cluster.strip():
        raise click.UsageError("--cluster is empty. Give a scheduler's address, or leave it out.")
    if cluster and workers:
        raise click.UsageError("--workers starts local workers. Leave it out with --cluster.")


def _subject(
    source: str, more: dict[str, Any], *, strategy: int | None, prices: str | None, **options: Any
) -> "Subject":
    from cies_mosaik.study.subject import STRATEGY, Subject

    given = {key: value for key, value in (more | {STRATEGY: strategy}).items() if value}
    return Subject(source, overrides_of(**options) | given, prices)


def _venue(
    command: str, out: str | None, cluster: str | None, workers: int | None, name: str
) -> "Venue":
    from cies_mosaik.study.runner import Venue

    return Venue(f"{default_folder(name)}-{command}" if out is None else out, cluster, workers)


def _close(folder: Path, statuses: set[str]) -> None:
    from cies_mosaik.report import warn_if_it_fails, write_page
    from cies_mosaik.study import outcome, pages

    with warn_if_it_fails(folder):
        page = pages.stored_page(folder)
        click.echo(f"{pages.plain_text(page)}\n")
        write_page(folder, page)
    click.echo(whereabouts(folder))
    if outcome.OK not in statuses:
        sys.exit(FAILED if outcome.FAILED in statuses else BAD_INPUT)


COMMANDS = [study, capacity]
