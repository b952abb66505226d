"""An OpenDSS master file and all that it includes, as one script that only builds the circuit.

Scripts also write reports, open editors and run whole years. None of that is passed on.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from cies_mosaik.errors import InputError
from cies_mosaik.grid.formats.files import read_script

_INCLUDING = ("redirect", "compile")
_COORDINATES = ("buscoords", "latlongcoords")
_BUILDING = (
    *("new", "edit", "more", "set", "select", "open", "close", "enable", "disable", "clear"),
    *("batchedit", "calcvoltagebases", "setkvbase", "setloadandgenkv", "setbusxy", "makebuslist"),
    *("allocateloads", "reprocessbuses", "remove", "var"),
)
_REPORTING = (
    *("show", "export", "plot", "save", "dump", "visualize", "summary", "sample", "reset", "get"),
    *("closedi", "interpolate", "addbusmarker", "clearbusmarkers", "fileedit", "uuids", "guids"),
    *("totals", "losses", "voltages", "currents", "powers", "help", "clearall", "cleanup"),
)
_WRITING_OPTION = re.compile(
    r"\b(demand|div|trace|record|query|log|datapath|overload|voltex)\w*\s*=\s*(\"[^\"]*\"|\S+)"
    r"|\baction\s*=\s*(dbl|sng)\w*",
    re.IGNORECASE,
)
_QUOTED = r"""("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|[^\s)\]!]+)"""
_DATA_FILE = re.compile(rf"\b((?:csv|sng|dbl|pqcsv)?file)\s*=\s*{_QUOTED}", re.IGNORECASE)


def building_commands(path: Path, including: tuple[Path, ...] = ()) -> Iterator[str]:
    if path.resolve() in including:
        raise InputError(f"includes {path.name} within itself. Remove that Redirect.")
    folder = path.parent
    script = re.sub(r"(?ms)^\s*/\*.*?\*/[^\n]*", "", read_script(path))
    for line in map(str.strip, script.split("\n")):
        if not line or line.startswith(("!", "//", "\x1a")):
            continue
        word, rest = re.findall(r"(~|[^\s,]+)[\s,]*(.*)", line)[0]
        command = _command(word.casefold(), rest)
        if command in _INCLUDING:
            included = _find(folder, rest)
            yield from building_commands(included, (*including, path.resolve()))
            folder = included.parent if command == "compile" else folder
        elif command in _COORDINATES:
            yield from _coordinates(command, folder, rest)
        elif command == "solve":
            yield "solve mode=snapshot"
        elif command in _BUILDING:
            yield _with_full_paths(_WRITING_OPTION.sub("", line), folder)
        elif command not in _REPORTING:
            raise InputError(
                f"has the command {word!r} in {path.name}, which is not run here. Remove it, or "
                "write the circuit out with `Save Circuit` in OpenDSS and give that."
            )


def _command(word: str, rest: str) -> str | None:
    if word in ("~", "m") or "=" in word or rest.startswith("="):
        return "edit"  # more of the last element, or Class.name.property=value
    known = (*_BUILDING, *_INCLUDING, *_COORDINATES, "solve", *_REPORTING)
    if word in known:
        return word
    # OpenDSS takes the start of a command for all of it; the shortest starts are ambiguous.
    return next((name for name in known if len(word) > 3 and name.startswith(word)), None)


def _coordinates(command: str, folder: Path, argument: str) -> Iterator[str]:
    try:
        yield f'{command} "{_find(folder, argument)}"'
    except InputError:
        return  # they only serve the map


def _with_full_paths(line: str, folder: Path) -> str:
    code = re.split(r"!|\s//", line)[0]
    return _DATA_FILE.sub(lambda found: f'{found[1]}="{_find(folder, found[2])}"', code)


def _find(folder: Path, argument: str) -> Path:
    """The file that Windows would find: any case, backslashes, and perhaps no suffix."""
    given = re.match(rf"(?i:file\s*=\s*)?{_QUOTED}", argument)
    name = given[1].strip("\"'()[]") if given else ""
    path = folder.absolute()
    for part in Path(name.replace("\\", "/")).parts:
        spellings = (part.casefold(), f"{part.casefold()}.dss")
        others = (entry for entry in path.glob("*") if entry.name.casefold() in spellings)
        path = path / part if (path / part).exists() else min(others, default=path / part)
    if not path.is_file():
        raise InputError(f"needs the file {name!r}, which is not in {folder}. Put it there.")
    return path
