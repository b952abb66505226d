"""The command that starts a scenario."""

from importlib.resources import files
from pathlib import Path

import click

from cies_mosaik.errors import InputError, suggest
from cies_mosaik.shipped import shipped_scenarios

SCENARIO, CREDITS = "scenario.toml", "CREDITS.md"


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--like", metavar="NAME", help="Copy this shipped scenario, with its data.")
def new(folder: Path, like: str | None) -> None:
    """Write a commented scenario to start from. Nothing is overwritten."""
    template = files("cies_mosaik").joinpath("scenario/template.toml")
    contents = {SCENARIO: template.read_bytes()} if like is None else _copy_of(like)
    try:
        for target in (folder / name for name in contents):
            if target.is_symlink() or target.exists():
                raise InputError(f"{target} is there already. Name a new folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            with (folder / name).open("xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(
            f"{error.filename or folder} cannot be made: {error.strerror}. Name a new folder."
        ) from error
    beside = f", and beside it {', '.join(list(contents)[1:])}" if len(contents) > 1 else ""
    click.echo(f"Wrote {folder / SCENARIO}{beside}. Edit it, then pass it to `cies-mosaik run`.")


def _copy_of(name: str) -> dict[str, bytes]:
    """A shipped scenario and the files that it reads, by their names in the new folder."""
    from cies_mosaik.results.sources import input_files
    from cies_mosaik.scenario.loading import read_scenario

    if name not in (shipped := shipped_scenarios()):
        raise InputError(f"--like: there is no shipped scenario {name!r}. {suggest(name, shipped)}")
    first, *others = input_files(read_scenario(shipped[name]))
    sources = {SCENARIO: first, **{path.name: path for path in others}}
    if others:  # the data's licences ask for it
        sources[CREDITS] = first.with_name("README.md")
    contents = {}
    for target, source in sources.items():
        content = source.read_bytes()
        if source.suffix == ".toml":
            content = content.replace(b"README.md", CREDITS.encode())
            for other in shipped:  # a community then follows the copy, not the shipped one
                key = f'scenario = "{other}'.encode()
                content = content.replace(key + b'"', key + b'.toml"')
        contents[target] = content
    return contents


COMMANDS = [new]
