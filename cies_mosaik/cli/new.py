"""The command that starts a scenario."""

from importlib.resources import files
from pathlib import Path

import click

from cies_mosaik.errors import InputError


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def new(folder: Path) -> None:
    """Write a commented scenario to start from."""
    target = folder / "scenario.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.write(files("cies_mosaik").joinpath("scenario/template.toml").read_bytes())
    except OSError as error:
        raise InputError(
            f"{target} cannot be made: {error.strerror}. Name a new folder."
        ) from error
    click.echo(f"Wrote {target}. Edit it, then pass it to `cies-mosaik run`.")


COMMANDS = [new]
