"""The command that shows the series as they were read."""

import click

COMMANDS: list[click.Command] = []
