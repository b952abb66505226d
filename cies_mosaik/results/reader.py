"""Read a results folder into pandas tables."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cies_mosaik.errors import InputError
from cies_mosaik.results import folder as layout
from cies_mosaik.results.csv_text import from_csv_text, read_csv
from cies_mosaik.results.joining import joined_summary, joined_tables
from cies_mosaik.results.migration import derived_tables, with_groups

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from cies_mosaik.report.page import Page


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """What a run gave.

    Each table of a results folder, but for inputs.csv and sessions.csv, is a DataFrame under the
    file's name: `schedule`, `devices`, `grid`, `violations` and so on. One that the run lacks is
    None.
    """

    summary: dict[str, Any] = field(repr=False)
    """The content of summary.json."""
    schedule: pd.DataFrame = field(repr=False)
    groups: pd.DataFrame = field(repr=False)
    devices: pd.DataFrame = field(repr=False)
    buildings: pd.DataFrame = field(repr=False)
    convergence: pd.DataFrame = field(repr=False)
    schedule_unscheduled: pd.DataFrame | None = field(default=None, repr=False)
    schedule_day_ahead: pd.DataFrame | None = field(default=None, repr=False)
    groups_day_ahead: pd.DataFrame | None = field(default=None, repr=False)
    devices_day_ahead: pd.DataFrame | None = field(default=None, repr=False)
    operator: pd.DataFrame | None = field(default=None, repr=False)
    provisional_prices: pd.DataFrame | None = field(default=None, repr=False)
    grid: pd.DataFrame | None = field(default=None, repr=False)
    grid_unscheduled: pd.DataFrame | None = field(default=None, repr=False)
    violations: pd.DataFrame | None = field(default=None, repr=False)
    violations_unscheduled: pd.DataFrame | None = field(default=None, repr=False)
    buses: pd.DataFrame | None = field(default=None, repr=False)
    lines: pd.DataFrame | None = field(default=None, repr=False)
    transformers: pd.DataFrame | None = field(default=None, repr=False)
    network_limits: pd.DataFrame | None = field(default=None, repr=False)
    network_charges: pd.DataFrame | None = field(default=None, repr=False)
    draws: pd.DataFrame | None = field(default=None, repr=False)
    risk: pd.DataFrame | None = field(default=None, repr=False)
    variants: pd.DataFrame | None = field(default=None, repr=False)
    grid_actual: pd.DataFrame | None = field(default=None, repr=False)
    violations_actual: pd.DataFrame | None = field(default=None, repr=False)
    _input_files: dict[str, bytes] = field(default_factory=dict, repr=False)
    """The stored scenario, series and feeder, as the folder may be gone or hold another run."""

    @property
    def complete(self) -> bool:
        """Whether every day was finished."""
        return bool(self.summary["status"] == "complete")

    @property
    def totals(self) -> "pd.Series[float]":
        """The run's totals by name: money in the scenario's currency, and emissions in kg."""
        return pd.Series(self.summary["totals"], dtype=float)

    @property
    def days(self) -> pd.DataFrame:
        """The totals of each day, in a row with its `date`."""
        return pd.DataFrame(
            [{"date": day["date"], **day["totals"]} for day in self.summary["days"]]
        )

    def export(
        self, file: str | PathLike[str], to: str | None = None, *, overwrite: bool = False
    ) -> Path:
        """Write the run as "pandapower", "xlsx", "opendss" or "openadr", and return the path.

        `to` may be left out for a file that ends in .xlsx or .dss. An existing file is replaced
        only with `overwrite`.
        """
        from cies_mosaik.export import export_run
        from cies_mosaik.report.stored_run import run_in_memory

        with run_in_memory(self, self._input_files) as run:
            return export_run(run, file, to, overwrite=overwrite)

    def __repr__(self) -> str:
        summary = self.summary
        days = "1 day" if len(summary["days"]) == 1 else f"{len(summary['days'])} days"
        return f"<Results of {summary['name']!r}: {days}, {summary['status']}>"

    def _repr_html_(self) -> str | None:
        from cies_mosaik.report.overview import as_html

        tables = [name for name in layout.TABLES if getattr(self, name, None) is not None]
        with suppress(InputError):  # a folder that lacks its inputs still has a plain repr
            return as_html(self._page, ["totals", "days", *tables])
        return None

    def plot(self, name: str, *, community: str | None = None, view: int = 0) -> "Figure":
        """Return one of the report's charts as a plotly figure.

        Args:
            name: Its title, in any case and with `_` or spaces. The error for an unknown name
                lists those of this run. "map" shows the worst step.
            community: Whose chart, if the run has several.
            view: Which of the days that stand for a run of more than 14 days, from 0.
        """
        from cies_mosaik.report.figures import figure_of

        return figure_of(self._page, name, community, view)

    @cached_property
    def _page(self) -> "Page":
        from cies_mosaik.report.figures import drawn_page

        return drawn_page(self, self._input_files)


def load_results(folder: str | PathLike[str]) -> Results:
    """Open a results folder. That of a run that failed or was killed gives its finished days."""
    path = Path(folder)
    if (summary := layout.read_summary(path)) is None:
        raise InputError(f"{path} holds no results. Give the folder with a run's {layout.SUMMARY}.")
    if (found := summary.get("format_version")) != layout.FORMAT_VERSION:
        raise InputError(
            f"{path} has format {found!r}, and this release reads format {layout.FORMAT_VERSION}. "
            "Upgrade cies-mosaik."
        )
    try:
        zone = summary["time"]["timezone"]
        if summary["tables"]:
            summary = with_groups(summary)
            names = [name for name in layout.TABLES if name in summary["tables"]]
            tables = {name: read_csv(path / f"{name}.csv", zone) for name in names}
        elif days := [with_groups(day["summary"]) for day in layout.stored_days(path)]:
            names = list(next(layout.stored_days(path))["tables"])
            summary |= joined_summary(path, days, names)
            pieces: dict[str, list[str]] = {name: [] for name in names}
            for name, text in joined_tables(path, names):
                pieces[name].append(text)
            tables = {name: from_csv_text("".join(pieces.pop(name)), zone) for name in names}
        else:
            raise LookupError("no day was finished")
        steps = sum(day["steps"] for day in summary["days"])
        per_step = {"schedule": len(summary.get("communities", [""])), "grid": 1}
        for name in tables.keys() & per_step.keys():
            if len(tables[name]) != steps * per_step[name] or "time" not in tables[name]:
                raise LookupError(f"{name}.csv does not have a time for each of {steps} steps")
        if "groups" not in tables:
            tables |= derived_tables(path, tables["schedule"])
        inputs = (path / name for name in (layout.SCENARIO, layout.INPUTS, layout.FEEDER))
        files = {file.name: file.read_bytes() for file in inputs if file.is_file()}
    except (OSError, LookupError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read whole ({error}). Run the scenario again."
        ) from error
    return Results(summary=summary, _input_files=files, **tables)
