"""The commands that play a scenario's game."""

import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cies_mosaik.cli.status import VIOLATIONS

if TYPE_CHECKING:
    from cies_mosaik.results.reader import Results


def _game_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--out", metavar="DIR", help="The results folder.  [default: results/NAME]"),
        click.option(
            "--strategy",
            type=click.IntRange(1, 4),
            metavar="1..4",
            help="1: none of the schemes; 2 adds storage, 3 the peak incentive, 4 carbon trading.",
        ),
        click.option(
            "--method",
            type=click.Choice(["search", "ga", "exact"]),
            help="How the prices are found.",
        ),
        click.option(
            "--time-limit",
            type=float,
            metavar="SECONDS",
            help="How long exact may work on each day's bound.",
        ),
        click.option("--seed", type=int, metavar="N", help="The seed of that method."),
        click.option(
            "--set",
            "assignments",
            multiple=True,
            metavar="KEY=VALUE",
            help="Set any scenario key, as in time.days=7. Can be repeated.",
        ),
        click.option(
            "--prices",
            metavar="FILE",
            help="No leader: respond to the price_electricity, price_heat and price_cooling "
            "columns of this CSV file.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@click.argument("scenario", default="paper")
@_game_options
@click.option("--fail-on-violation", is_flag=True, help="Exit with 3 if the feeder breaks a limit.")
def run(scenario: str, fail_on_violation: bool, **options: Any) -> None:
    """Co-simulate the game, the buildings and the feeder.

    SCENARIO is a file, or the name of a shipped scenario: paper (the default) or flats.
    """
    grid = _play(scenario, with_feeder=True, **options).summary["grid"]
    if fail_on_violation and grid and grid["violating_steps"]:
        sys.exit(VIOLATIONS)


@click.command()
@click.argument("scenario")
@_game_options
def solve(scenario: str, **options: Any) -> None:
    """Solve the game alone, with no mosaik and no feeder.

    SCENARIO is a file, or the name of a shipped scenario: paper or flats.
    """
    _play(scenario, with_feeder=False, **options)


def _play(
    source: str,
    *,
    with_feeder: bool,
    out: str | None,
    strategy: int | None,
    assignments: tuple[str, ...],
    prices: str | None,
    **game: Any,
) -> "Results":
    from cies_mosaik import api, preflight
    from cies_mosaik.results.closing import closing_summary
    from cies_mosaik.scenario.overrides import parse_assignment

    overrides = dict(parse_assignment(text) for text in assignments)
    overrides |= {f"game.{key}": value for key, value in game.items() if value is not None}
    load, play = (
        (preflight.load_with_feeder, api.run) if with_feeder else (api.load_scenario, api.solve)
    )
    scenario = preflight.check_inputs(
        partial(load, source, overrides, strategy=strategy), out, prices
    )
    folder = out or Path("results", re.sub(r"[^\w-]+", "_", scenario.spec.name)[:100] or "scenario")
    results = play(scenario, out=folder, progress=True)
    click.echo(f"{closing_summary(results)}\n\nThe results are in {folder}")
    return results


COMMANDS = [run, solve]
