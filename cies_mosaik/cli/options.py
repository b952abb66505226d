"""The options and messages that several commands share."""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., None]

_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9¹²³]", re.IGNORECASE)

strategy_option = click.option(
    "--strategy",
    type=click.IntRange(1, 4),
    metavar="1..4",
    help="1: none of the schemes; 2 adds storage, 3 the peak incentive, 4 carbon trading.",
)
_GAME_OPTIONS = [
    click.option(
        "--method", type=click.Choice(["search", "ga", "exact"]), help="How the prices are found."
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


restart_option = click.option(
    "--restart", is_flag=True, help="Discard an unfinished run in the folder; do not resume it."
)


def game_options(command: Command) -> Command:
    for option in reversed(_GAME_OPTIONS):
        command = option(command)
    return command


def overrides_of(assignments: tuple[str, ...], **game: Any) -> dict[str, Any]:
    """The scenario's keys that `game_options` set."""
    from cies_mosaik.scenario.overrides import parse_assignment

    overrides = dict(parse_assignment(text) for text in assignments)
    return overrides | {f"game.{key}": value for key, value in game.items() if value is not None}


def default_folder(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "_", name)[:100] or "scenario"
    is_reserved = sys.platform == "win32" and _WINDOWS_DEVICE.fullmatch(stem)
    return Path("results", f"{stem}_" if is_reserved else stem)


def results_location(folder: str | Path) -> str:
    from cies_mosaik.results.folder import REPORT

    report = Path(folder, REPORT)
    return f"The results are in {folder}" + (f"\nOpen {report}" if report.is_file() else "")
