"""Strategies 1 to 4 of one scenario: run, stored in one folder, and told side by side."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cies_mosaik import api
from cies_mosaik.errors import InputError, collecting
from cies_mosaik.preflight import FilePath, check_inputs, load_with_feeder
from cies_mosaik.report import warn_if_it_fails, write_page
from cies_mosaik.report.comparison_page import comparison_page
from cies_mosaik.report.page import Table
from cies_mosaik.report.stored_run import StoredRun, open_run
from cies_mosaik.report.strategies import Runs, comparison_frame, comparison_tables
from cies_mosaik.results import folder as layout
from cies_mosaik.results.csv_text import to_csv_text
from cies_mosaik.results.resuming import days_to_keep, is_finished
from cies_mosaik.results.sources import input_files
from cies_mosaik.results.terminal import printable
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.scenario.loading import ScenarioSource
from cies_mosaik.scenario.overrides import FIRST_STRATEGY_WITH

STRATEGIES = (1, 2, 3, 4)
COMPARISON = "comparison.csv"


def strategy_folder(folder: Path, strategy: int) -> Path:
    return folder / f"strategy-{strategy}"


def is_comparison(folder: Path) -> bool:
    return layout.read_summary(strategy_folder(folder, STRATEGIES[0])) is not None


def load_strategies(
    source: ScenarioSource, overrides: Mapping[str, Any], prices: FilePath | None
) -> dict[int, Scenario]:
    return {
        strategy: check_inputs(
            partial(load_with_feeder, source, overrides, strategy=strategy), None, prices
        )
        for strategy in STRATEGIES
    }


def compare(
    scenarios: Mapping[int, Scenario],
    out: FilePath,
    announce: Callable[[str], None],
    *,
    restart: bool = False,
) -> Runs:
    """Run each strategy into a folder of its own, and put the comparison beside them."""
    _check_folder(out, scenarios)
    folder, runs = Path(out), {}
    done = set() if restart else _finished_strategies(folder, scenarios)
    for strategy, scenario in scenarios.items():
        announce(f"Strategy {strategy} of {len(scenarios)}" + " is done" * (strategy in done))
        if strategy in done:
            runs[strategy] = open_run(strategy_folder(folder, strategy))
            continue
        results = api.run(
            scenario, out=strategy_folder(folder, strategy), progress=True, restart=restart
        )
        runs[strategy] = open_run(strategy_folder(folder, strategy), results)
        for name in (COMPARISON, layout.REPORT):  # an earlier comparison no longer holds
            (folder / name).unlink(missing_ok=True)
    layout.write_atomically(folder / COMPARISON, [to_csv_text(comparison_frame(runs))])
    with warn_if_it_fails(folder):
        write_page(folder, comparison_page(runs))
    return runs


def _finished_strategies(folder: Path, scenarios: Mapping[int, Scenario]) -> set[int]:
    """Those of a comparison that stopped. Refuses, before any is replaced, what cannot go on."""
    runs = {
        strategy: (strategy_folder(folder, strategy), scenarios[strategy], "run")
        for strategy in scenarios
    }
    for run in runs.values():
        days_to_keep(*run)
    stopped = not (folder / COMPARISON).exists()
    return {strategy for strategy, run in runs.items() if stopped and is_finished(*run)}


def _check_folder(out: FilePath, scenarios: Mapping[int, Scenario]) -> None:
    folder = layout.named_folder(out)
    problems: list[str] = []
    for strategy, scenario in scenarios.items():
        with collecting(problems):
            layout.check_folder(strategy_folder(folder, strategy), input_files(scenario))
    ours = {strategy_folder(folder, strategy).name for strategy in STRATEGIES}
    if is_comparison(folder):
        ours |= {COMPARISON, layout.REPORT}
    problems += [
        f"{folder} holds {entry.name!r}, which is no part of a comparison. "
        "Choose a new or empty folder for the results."
        for entry in sorted(folder.glob("*"))
        if entry.name not in ours
        and not entry.name.startswith(".")
        and entry.name not in layout.DESKTOP_LITTER
    ][:1]
    if problems:
        raise InputError(*dict.fromkeys(problems))


def redraw_comparison(folder: Path) -> None:
    """Refuses what a stopped `compare` leaves, which may be part old and part new."""
    runs = {strategy: open_run(strategy_folder(folder, strategy)) for strategy in STRATEGIES}
    for strategy, run in runs.items():
        if not run.results.complete or not _same_scenario(run, runs[STRATEGIES[0]]):
            raise InputError(
                f"{strategy_folder(folder, strategy)} is incomplete, or of another scenario than "
                "the rest. Run `cies-mosaik compare` again."
            )
    write_page(folder, comparison_page(runs))


def _same_scenario(run: StoredRun, other: StoredRun) -> bool:
    switches = {scheme: {"enabled"} for scheme in FIRST_STRATEGY_WITH}
    ours, theirs = (
        [own.spec.model_dump(exclude=switches) for own in it.members] for it in (run, other)
    )
    return (
        ours == theirs
        and run.inputs.keys() == other.inputs.keys()
        and run.summary["sources"] == other.summary["sources"]
        and all(np.array_equal(run.inputs[key], other.inputs[key]) for key in run.inputs)
    )


def comparison_text(runs: Runs) -> str:
    """The comparison's tables for a terminal."""
    values, changes = (_with_title(table) for table in comparison_tables(runs))
    changes = [[first, "", *rest] for first, *rest in changes]  # under their own strategies
    widths = [max(map(len, column)) for column in zip(*values, *changes, strict=True)]

    def lines(rows: list[list[str]]) -> Iterator[str]:
        for first, *rest in rows:
            cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
            yield "  ".join([first.ljust(widths[0]), *cells])

    return "\n".join([*lines(values), "", *lines(changes)])


def _with_title(table: Table) -> list[list[str]]:
    def plain(cell: str) -> str:
        return printable(cell.replace("−", "-").replace("–", "-"))

    rows = [[table.title, *table.header[1:]], *table.rows]
    return [[plain(cell) for cell in row] for row in rows]
