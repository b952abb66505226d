"""Run a simulator out of process: python -m cies_mosaik.simulators Scheduler HOST:PORT."""

import click

from cies_mosaik import simulators
from cies_mosaik.simulators.remote import open_connection, serve


def _host_and_port(_context: click.Context, _option: click.Parameter, text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise click.BadParameter(f"{text!r} is no address. Give one such as 127.0.0.1:5678.")
    return host, int(port)


@click.command()
@click.argument("name", type=click.Choice(simulators.__all__))
@click.argument("address", metavar="HOST:PORT", callback=_host_and_port)
@click.option("-r", "--remote", is_flag=True, help="Wait at HOST:PORT for mosaik's `connect`.")
@click.option(
    "-t",
    "--timeout",
    type=click.FloatRange(0, min_open=True),
    default=60,
    show_default=True,
    help="Seconds to wait for mosaik.",
)
def main(name: str, address: tuple[str, int], remote: bool, timeout: float) -> None:
    """Run a simulator for the mosaik world at HOST:PORT."""
    try:
        connection = open_connection(address, listen=remote, timeout_seconds=timeout)
    except OSError as error:
        raise click.ClickException(
            f"no connection with mosaik at {address[0]}:{address[1]} ({error}). "
            "Check the address; --remote is for `connect`, not for `cmd`."
        ) from error
    serve(name, connection)


main(prog_name="python -m cies_mosaik.simulators")
