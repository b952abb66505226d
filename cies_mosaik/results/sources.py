"""The files that a run reads."""

from pathlib import Path
from typing import Any

from cies_mosaik.scenario.keys import series_in
from cies_mosaik.scenario.loading import Scenario
from cies_mosaik.scenario.schema import ScenarioFile


def series_sources(scenario: Scenario) -> dict[str, Any]:
    """Where each series that came from a file came from and how it was read, and the prices."""
    series = series_in(scenario.document, ScenarioFile)
    given = {".".join(path): keys for path, _, keys in series if isinstance(keys, dict)}
    if scenario.prices_file:
        given["prices"] = {"file": str(scenario.prices_file)}
    return {key: keys | scenario.findings.get(key, {}) for key, keys in given.items()}


def input_files(scenario: Scenario) -> list[Path]:
    """Every file that the run reads."""
    names = [source["file"] for source in series_sources(scenario).values()]
    if scenario.spec.grid:
        names.append(scenario.spec.grid.network)
    paths = [scenario.path, *(scenario.path.parent / name for name in names)]
    return [path for path in paths if path.is_file()]
