"""The command that draws a report again."""

from pathlib import Path

import click


@click.command()
@click.argument("results", type=click.Path(path_type=Path))
def report(results: Path) -> None:
    """Draw report.html again from stored results.

    RESULTS is a folder that run, solve or compare wrote.
    """
    from cies_mosaik.comparison import is_comparison, redraw_comparison
    from cies_mosaik.report import write_report
    from cies_mosaik.results.folder import REPORT

    (redraw_comparison if is_comparison(results) else write_report)(results)
    click.echo(f"Wrote {results / REPORT}")


COMMANDS = [report]
