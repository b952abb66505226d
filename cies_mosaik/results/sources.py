"""The files that a run reads."""

from pathlib import Path
from typing import Any

from cies_mosaik.scenario.keys import series_in
from cies_mosaik.scenario.loading import Scenario
from cies_mosaik.scenario.schema import ScenarioFile


def series_sources(scenario: Scenario) -> dict[str, Any]:
    """Where each series that came from a file came from, and the given prices."""
    series = series_in(scenario.document, ScenarioFile)
    sources = {".".join(path): given for path, _, given in series if isinstance(given, dict)}
    if scenario.prices_file:
        sources["prices"] = {"file": str(scenario.prices_file)}
    return sources


def input_files(scenario: Scenario) -> list[Path]:
    """Every file that the run reads."""
    names = [source["file"] for source in series_sources(scenario).values()]
    if scenario.spec.grid:
        names.append(scenario.spec.grid.network)
    paths = [scenario.path, *(scenario.path.parent / name for name in names)]
    return [path for path in paths if path.is_file()]
