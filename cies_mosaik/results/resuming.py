"""Whether the run that left a folder unfinished is the one that is asked for now."""

import hashlib
import tomllib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cies_mosaik.errors import InputError
from cies_mosaik.results import folder as layout
from cies_mosaik.results.resolved import resolved_inputs
from cies_mosaik.results.sources import input_files
from cies_mosaik.scenario.loaded import Scenario


def origin(scenario: Scenario, command: str) -> dict[str, Any]:
    """What a run's results depend on, beyond the inputs that are stored with them."""
    scenario_files = {scenario.path, *(member.path for member in scenario.members.values())}
    return {
        "command": command,
        "version": version("cies-mosaik"),
        "files": {
            str(path.resolve()): _digest(path)
            for path in input_files(scenario)
            if path not in scenario_files
        },
    }


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def days_to_keep(folder: Path, scenario: Scenario, now: dict[str, Any]) -> int:
    """The finished days of an unfinished run in `folder`. Refuses if that is another run."""
    summary = layout.read_summary(folder) or {}
    days = 0
    while layout.day_file(folder, days).is_file():
        days += 1
    if not days or not (earlier := summary.get("resumable")):
        return 0
    if changes := list(_changes(folder, scenario, earlier, now)):
        raise InputError(
            f"{folder} holds {days} days of an unfinished run, which cannot go on: {changes[0]}. "
            "Undo that, name another folder, or add --restart to discard those days."
        )
    return days


def _changes(
    folder: Path, scenario: Scenario, earlier: dict[str, Any], now: dict[str, Any]
) -> Iterator[str]:
    if earlier["command"] != now["command"]:
        yield f"it was started by `{earlier['command']}`"
    if earlier["version"] != now["version"]:
        yield f"it was started by cies-mosaik {earlier['version']}"
    texts = resolved_inputs(scenario, with_feeder=now["command"] == "run")
    stored = {name: _text(folder / name) for name in texts}
    try:
        documents = [tomllib.loads(each[layout.SCENARIO]) for each in (stored, texts)]
    except tomllib.TOMLDecodeError:
        documents = [{}, {}]
    yield from (f"{key} has changed" for key in _different_keys(documents[0], documents[1]))
    # By content, so that a project's folder may move.
    before, after = (set(each["files"].values()) for each in (earlier, now))
    yield from (f"{path} has changed" for path, sha in now["files"].items() if sha not in before)
    if before - after:
        yield "it read another set of files"
    yield from (f"its {name} differs from today's" for name in texts if stored[name] != texts[name])


def _text(path: Path) -> str:
    return path.read_bytes().decode("utf-8", "replace") if path.is_file() else ""


def _different_keys(first: Any, second: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(first, dict) and isinstance(second, dict):
        for key in {**first, **second}:
            yield from _different_keys(first.get(key), second.get(key), (*path, key))
    elif first != second:
        yield ".".join(path)
