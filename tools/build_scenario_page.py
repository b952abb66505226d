"""Write the list of keys at the end of docs/scenario.md from the schema."""

import json
from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path

from cies_mosaik.model.fields import Table
from cies_mosaik.scenario.keys import Key, keys_of
from cies_mosaik.scenario.schema import ScenarioFile
from cies_mosaik.timeseries.fields import FileSeries

PAGE = Path(__file__).parent.parent / "docs/scenario.md"
MARKER = "<!-- `make docs` writes the rest of this page from cies_mosaik/scenario/schema.py. -->"


def tables(table: type[Table], path: str) -> Iterator[tuple[type[Table], str]]:
    yield table, path
    for name, key in keys_of(table).items():
        if key.table:
            inner = f"{path}.{name}".lstrip(".") + (".NAME" if key.is_named_tables else "")
            yield from tables(key.table, inner)


def default_of(key: Key) -> str:
    if key.field.is_required():
        return "required"
    return "" if key.field.default is None else f"`{json.dumps(key.field.default)}`"


def section(table: type[Table], title: str) -> str:
    rows = [
        f"| `{name}` | {key.expected} | {default_of(key)} | {key.field.description} |"
        for name, key in keys_of(table).items()
        if not key.table
    ]
    if not rows:
        return ""
    header = ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
    return "\n".join([f"\n### {title}\n", cleandoc(table.__doc__ or ""), "", *header, *rows, ""])


def page() -> str:
    titles: dict[type[Table], list[str]] = {}
    for table, path in tables(ScenarioFile, ""):
        titles.setdefault(table, []).append(f"`[{path}]`" if path else "Top level")
    titles[FileSeries] = ["A series from a file"]
    written = PAGE.read_text("utf-8").partition(MARKER)[0]
    sections = (section(table, ", ".join(names)) for table, names in titles.items())
    return f"{written}{MARKER}\n{''.join(sections)}"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
