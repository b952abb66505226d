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
    """Run each "strategy", or each form of "pricing", and return comparison.csv: a row for each.

    With `out`, the runs and their report are stored there. Other arguments: see `solve`.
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

    `vary` has a list of values for each dotted key, or a dict of them by the label that the table
    is to show. `cluster` is a Dask client, cluster or address; without one, `workers` local
    processes are started. With `out`, finished runs are kept there, and the same call resumes.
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
