"""The command that exports a step of the feeder."""

import click

COMMANDS: list[click.Command] = []
