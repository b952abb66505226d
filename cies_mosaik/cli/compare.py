"""The command that sets the paper's four strategies side by side."""

from functools import partial
from typing import Any

import click

from cies_mosaik.cli.options import (
    default_folder,
    game_options,
    overrides_of,
    restart_option,
    results_location,
)


@click.command()
@click.argument("scenario", default="paper")
@click.option(
    "--out", metavar="DIR", help="The results folder.  [default: results/NAME-comparison]"
)
@game_options
@restart_option
def compare(
    scenario: str, out: str | None, prices: str | None, restart: bool, **options: Any
) -> None:
    """Run strategies 1 to 4, and set them side by side.

    Strategy 1 has none of the schemes; 2 adds storage, 3 the peak incentive, 4 carbon trading.
    SCENARIO is a file, or the name of a shipped scenario; paper if left out.
    """
    from cies_mosaik import comparison

    scenarios = comparison.load_strategies(scenario, overrides_of(**options), prices)
    folder = f"{default_folder(scenarios[1].spec.name)}-comparison" if out is None else out
    runs = comparison.compare(scenarios, folder, partial(click.echo, err=True), restart=restart)
    click.echo(f"{comparison.comparison_text(runs)}\n\n{results_location(folder)}")


COMMANDS = [compare]
