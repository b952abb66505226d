"""The public functions that run a scenario several times, and return a table."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from cies_mosaik.comparison import KINDS, folder
from cies_mosaik.errors import InputError, suggest
from cies_mosaik.preflight import FilePath
from cies_mosaik.progress import is_shown
from cies_mosaik.report import warn_if_it_fails, write_page
from cies_mosaik.scenario.given_prices import PricesSource
from cies_mosaik.scenario.loading import ScenarioSource


def compare(
    scenario: ScenarioSource = "paper",
    *,
    by: str = "strategy",
    out: FilePath | None = None,
    prices: PricesSource | None = None,
    progress: bool | None = None,
    restart: bool = False,
) -> pd.DataFrame:
    """Run a scenario in several ways, and return comparison.csv, which has a row for each.

    Args:
        scenario: Whatever `load_scenario` takes.
        by: "strategy" for the paper's four, or "pricing" for each form of prices and the planner.
        out: A folder for the table, its report and each run's results.
        prices: As for `solve`; only by "strategy".
        progress: As for `solve`.
        restart: As for `solve`.
    """
    if by not in KINDS:
        raise InputError(f"by: {by!r} is not allowed. {suggest(str(by), KINDS)}")
    kind, shown = KINDS[by], is_shown(progress)
    scenarios = kind.load(scenario, {}, prices)
    announce = partial(print, file=sys.stderr) if shown else lambda _: None
    with TemporaryDirectory() if out is None else nullcontext(out) as place:
        found = folder.compare(kind, scenarios, place, announce, restart=restart, progress=shown)
        return kind.frame(*found)


def study(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    draws: int | None = None,
    out: FilePath | None = None,
    prices: PricesSource | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run every combination of `vary` on Dask, and return study.csv: a row per run and draw.

    Args:
        scenario: Whatever `load_scenario` takes.
        vary: A list of values for each dotted key. Series and tables are labelled #0, #1 and so
            on; give a dict in place of the list to name them.
        draws: How many random forecast errors each plan is held against.
        out: A folder that keeps each finished run, so that the same call resumes.
        prices: As for `solve`.
        workers: How many local processes to start; by default one for each core.
        cluster: A Dask client, cluster or address, to use in their place.
        progress: As for `solve`.
    """
    from cies_mosaik.studies import pages
    from cies_mosaik.studies.axes import given_axes
    from cies_mosaik.studies.base_case import BaseCase
    from cies_mosaik.studies.execute import run_sweep
    from cies_mosaik.studies.runner import ExecutionOptions

    if workers is not None and cluster is not None:
        raise InputError("workers: this starts local workers. Leave it out with `cluster`.")
    if workers is not None and not (pd.api.types.is_integer(workers) and workers >= 1):
        raise InputError(f"workers: {workers!r} is not allowed. Give a whole number, at least 1.")
    fixed = {} if draws is None else {"forecast_error.draws": draws}
    base_case, axes = BaseCase.of(scenario, fixed, prices), given_axes(vary or {}, fixed)
    address, count = _address(cluster), None if workers is None else int(workers)
    with TemporaryDirectory() if out is None else nullcontext(out) as place:
        options = ExecutionOptions(Path(place), address, count, is_shown(progress), out is not None)
        with run_sweep(base_case, axes, lambda _: options) as sweep:
            if out is not None:
                with warn_if_it_fails(out):
                    write_page(sweep.folder.path, pages.stored_page(sweep.folder.path))
            return sweep.table()


def _address(cluster: Any) -> str | None:
    if cluster is None:
        return None
    of_a_client = getattr(getattr(cluster, "scheduler", None), "address", cluster)
    address = getattr(cluster, "scheduler_address", of_a_client)
    if not (isinstance(address, str) and address.strip()):
        raise InputError(
            f"cluster: {cluster!r} is not allowed. Give a running Dask client or cluster, or its "
            "scheduler's address."
        )
    return address
