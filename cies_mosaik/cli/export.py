"""The command that exports a run for another tool."""

from pathlib import Path

import click


@click.command()
@click.argument("results", type=click.Path(path_type=Path))
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--to",
    metavar="[pandapower|xlsx|opendss|openadr]",
    help="The format. May be left out if FILE ends in .xlsx or .dss.",
)
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def export(results: Path, file: Path, to: str | None, overwrite: bool) -> None:
    """Write a run for pandapower, Excel, OpenDSS or OpenADR 3.

    RESULTS is the folder of a finished run.
    """
    from cies_mosaik.export import export_run
    from cies_mosaik.report.stored_run import open_run

    export_run(open_run(results), file, to, overwrite=overwrite)
    click.echo(f"Wrote {file}")


COMMANDS = [export]
