"""The axes of a parameter sweep, parsed from the --vary options."""

import math
import tomllib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cies_mosaik.errors import InputError, collecting
from cies_mosaik.scenario.overrides import parse_assignment

Label = str | int | float


@dataclass(frozen=True)
class Axis:
    key: str
    values: list[Any]
    labels: list[Label]
    """Each value as the tables show it: a number or text as itself, all else as it was typed."""


def parse_axes(texts: Sequence[str], fixed_keys: Collection[str] = ()) -> list[Axis]:
    problems: list[str] = []
    axes: dict[str, Axis] = {}
    for text in texts:
        with collecting(problems, f"--vary {text}: "):
            axis = _parse_axis(text)
            if axis.key in axes:
                raise InputError(f"{axis.key} is varied twice. Give all its values in one list.")
            if axis.key in fixed_keys:
                raise InputError(f"another option also sets {axis.key}. Leave one of them out.")
            axes[axis.key] = axis
    if problems:
        raise InputError(*problems)
    return list(axes.values())


def _parse_axis(text: str) -> Axis:
    key, _, listed = (part.strip() for part in text.partition("="))
    if not key or not listed:
        raise InputError("write a key and its values, as in storage.max_kw=25,50,100.")
    values: dict[Label, Any] = {}
    for item in _items(listed):
        _, value = parse_assignment(f"{key}={item}")
        is_plain = type(value) in (str, int) or (type(value) is float and math.isfinite(value))
        if (label := value if is_plain else item) in values:
            raise InputError(f"{item} is in the list twice. Give each value once.")
        values[label] = value
    return Axis(key, list(values.values()), list(values))


def _items(listed: str) -> Iterator[str]:
    """Split at the commas, but for those inside a TOML list, table or quoted text."""
    pieces = iter(listed.split(","))
    for item in pieces:
        while item.lstrip().startswith(tuple("[{\"'")) and not _is_toml(item):
            if (more := next(pieces, None)) is None:
                raise InputError(
                    f"{item.strip()} is not valid TOML. Close its brackets and quotes, put quotes "
                    "around text inside it, and keep the shell from removing them."
                )
            item += f",{more}"
        if not item.strip():
            raise InputError("a value is empty. Remove the spare comma.")
        yield item.strip()


def _is_toml(value: str) -> bool:
    try:
        tomllib.loads(f"value = {value}")
    except tomllib.TOMLDecodeError:
        return False
    return True
