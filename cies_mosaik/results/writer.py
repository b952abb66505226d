"""Write a run's results as its days finish."""

import gc
import json
import platform
import shutil
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from weakref import WeakValueDictionary

from cies_mosaik.errors import InputError
from cies_mosaik.planning import DayPlan
from cies_mosaik.results import folder as layout
from cies_mosaik.results.csv_text import to_csv_text
from cies_mosaik.results.resolved import store_inputs
from cies_mosaik.results.sources import input_files, series_sources
from cies_mosaik.results.summary import Summary, summarise_buildings, summarise_grid, summarise_run
from cies_mosaik.results.tables import Observed, grid_tables, plan_tables
from cies_mosaik.scenario.loading import Scenario

PACKAGES = (
    "cies-mosaik",
    "mosaik",
    "pandapower",
    "cvxpy",
    "piqp",
    "osqp",
    "clarabel",
    "pyscipopt",
    "deap",
    "numpy",
)

_open_writers: "WeakValueDictionary[Path, ResultsWriter]" = WeakValueDictionary()


class ResultsWriter:
    """Earlier results in the folder stay until the first new day is ready."""

    def __init__(self, scenario: Scenario, out: str | PathLike[str]) -> None:
        layout.check_folder(out, input_files(scenario))  # refuse now, not after the work
        self._scenario, self._folder = scenario, Path(out).resolve()
        if self._folder in _open_writers:
            gc.collect()  # a world that was dropped without a shutdown has no claim
        if _open_writers.setdefault(self._folder, self) is not self:
            raise InputError(
                f"{out} already takes the results of another community or run. Give each its "
                "own folder, or shut the earlier world down."
            )
        self._days: list[Summary] = []
        self._tables: list[str] = []
        self._closed = False

    @property
    def days_done(self) -> int:
        return len(self._days)

    @property
    def is_complete(self) -> bool:
        return self.days_done == self._scenario.calendar.days

    def add_day(self, plan: DayPlan, observed: Observed) -> None:
        calendar = self._scenario.calendar
        times = [time.isoformat() for time in calendar.times[calendar.steps_of(self.days_done)]]
        tables = plan_tables(times, plan, observed)
        summary = {
            **plan["summary"],
            "grid": None,
            "grid_unscheduled": None,
            "buildings": summarise_buildings(tables["buildings"], calendar.step_hours),
        }
        if observed.grid:
            tables |= grid_tables(times, observed.grid)
            summary["grid"] = summarise_grid(tables, calendar.step_hours)
        if observed.unscheduled_grid:
            unscheduled = grid_tables(times, observed.unscheduled_grid)
            tables["grid_unscheduled"] = unscheduled["grid"]
            summary["grid_unscheduled"] = summarise_grid(unscheduled, calendar.step_hours)

        if not self._days:
            self._begin(with_feeder=bool(observed.grid))
        texts = {name: to_csv_text(table) for name, table in tables.items()}
        content = json.dumps({"summary": summary, "tables": texts}, allow_nan=False)
        layout.write_atomically(layout.day_file(self._folder, self.days_done), [content])
        self._tables = list(tables)
        self._days.append(summary)

    def close(self, reason: str = "the simulation ended early") -> None:
        """Join the finished days into the tables. `reason` is kept if days are missing."""
        try:
            if self._days and not self._closed:
                self._join_days(reason)
        finally:
            if _open_writers.get(self._folder) is self:
                del _open_writers[self._folder]

    def _join_days(self, reason: str) -> None:
        # A day counts once it is in both places; an interrupt can fall between the two.
        layout.day_file(self._folder, self.days_done).unlink(missing_ok=True)
        for table in self._tables:
            pieces = layout.joined_table(self._folder, table)
            layout.write_atomically(self._folder / f"{table}.csv", pieces)
        self._write_summary(reason, {**summarise_run(self._days), "tables": self._tables})
        self._closed = True
        shutil.rmtree(self._folder / layout.PARTIAL)

    def _begin(self, *, with_feeder: bool) -> None:
        earlier = layout.replaceable_files(self._folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        for path in layout.day_files(self._folder):
            path.unlink()
        self._write_summary("still running, or killed", {"days": [], "tables": []})
        for path in earlier:
            if path.name != layout.SUMMARY:
                path.unlink(missing_ok=True)
        (self._folder / layout.PARTIAL).mkdir(exist_ok=True)
        store_inputs(self._folder, self._scenario, with_feeder=with_feeder)

    def _write_summary(self, reason: str, figures: Summary) -> None:
        spec = self._scenario.spec
        summary = {
            "format_version": layout.FORMAT_VERSION,
            "generator": layout.GENERATOR,
            "status": "complete" if self.is_complete else "incomplete",
            "stopped_because": None if self.is_complete else reason,
            "name": spec.name,
            "currency": spec.currency,
            "time": spec.time.model_dump(mode="json"),
            "seed": spec.game.seed,
            **figures,
            "warnings": list(self._scenario.warnings),
            "sources": series_sources(self._scenario),
            "versions": {
                "python": platform.python_version(),
                **{package: version(package) for package in PACKAGES},
            },
        }
        text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
        layout.write_atomically(self._folder / layout.SUMMARY, [text, "\n"])
