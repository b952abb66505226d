"""The command that shows the series as they were read."""

from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from cies_mosaik.model.arrays import Array


@click.command()
@click.argument("scenario")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Set any scenario key, as in time.days=7. Can be repeated.",
)
def inputs(scenario: str, assignments: tuple[str, ...]) -> None:
    """Show every series as it was read.

    The values go to standard output as CSV, in kW, currency per kWh and °C. What was detected in
    each file goes to standard error. SCENARIO is a file, or the name of a shipped scenario.
    """
    from cies_mosaik.results.resolved import inputs_csv
    from cies_mosaik.results.sources import given_series, series_sources
    from cies_mosaik.scenario.loading import read_scenario
    from cies_mosaik.scenario.overrides import parse_assignment
    from cies_mosaik.timeseries.units import Quantity, own_unit

    loaded = read_scenario(scenario, dict(map(parse_assignment, assignments)), only_to_show=True)
    click.echo(inputs_csv(loaded), nl=False)
    sources = series_sources(loaded)
    for key, kind, given in given_series(loaded):
        is_shape = kind.quantity is Quantity.SHAPE
        unit = "" if is_shape else " " + own_unit(kind.quantity, loaded.spec.currency)
        values = _range(loaded.series[key], unit)
        if key in sources:
            click.echo(_describe_source(key, sources[key], values), err=True)
        else:
            form = "a daily pattern" if isinstance(given, list) else "a constant"
            click.echo(f"{key}: {form}, {values}", err=True)
    for warning in loaded.warnings:
        click.echo(f"Warning: {warning}", err=True)


def _range(values: "Array", unit: str) -> str:
    if values.min() == values.max():
        return f"{values[0]:g}{unit}"
    return f"{values.min():g} to {values.max():g}{unit}, mean {values.mean():g}"


def _describe_source(key: str, source: dict[str, Any], values: str) -> str:
    found = source["detected"]
    steps = " and ".join(f"{minutes:g}" for minutes in found["step_minutes"])
    period = "" if found["period"] == "dated" else f"a {found['period']}, "
    lines = [
        ("format", found["format"]),
        ("column", found["column"]),
        ("unit", found["unit"]),
        ("zone", found["timezone"]),
        ("step", f"{steps} min; {found['time_column']!r} marks the {found['stamps']}"),
        ("range", f"{period}{found['from']} to {found['to']}"),
        ("values", values),
        *(("filled", f"{gap['from']} to {gap['to']}") for gap in source["filled"]),
    ]
    return "\n".join([f"{key}: {source['file']}", *(f"  {a:<7} {b}" for a, b in lines)])


COMMANDS = [inputs]
