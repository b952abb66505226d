"""Where power from outside enters a feeder."""

from typing import NamedTuple, TypeAlias


class OnPhase(NamedTuple):
    bus: int
    phase: str


Terminal: TypeAlias = int | OnPhase
"""A bus's index stands for all of its phases, in equal shares."""


def bus_and_phase(terminal: Terminal) -> tuple[int, str]:
    return terminal if isinstance(terminal, OnPhase) else (terminal, "")
