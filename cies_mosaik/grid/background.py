"""What a feeder's own loads and generators do in one step."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cies_mosaik.model.arrays import Array


@dataclass(frozen=True)
class Background:
    scale: float = 1.0
    """A factor on all of them, on top of `setpoints`."""
    setpoints: Mapping[tuple[str, str], Array] = field(default_factory=dict)
    """By table and column, such as ("load", "p_mw"): a value for each of the net's own rows."""
