"""How many of a study's runs are done, as a bar in a notebook or a terminal, or lines in a log."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from cies_mosaik import notebook


class RunCounter:
    def __init__(self, bar: Progress, in_cell: notebook.Bar | None) -> None:
        self._in_cell = in_cell
        self._bar, self._task = bar, bar.add_task("Starting")
        self._expected = self._done = self._reused = 0

    def __str__(self) -> str:
        reused = f", {self._reused} of them from before" if self._reused else ""
        return f"{self._done} of {self._expected} runs done{reused}"

    def expect(self, more: int) -> None:
        self._expected += more
        self._bar.update(self._task, total=self._expected, description=str(self))
        self._show_in_cell()

    def add(self, *, reused: bool = False) -> None:
        self._done += 1
        self._reused += reused
        self._bar.update(self._task, completed=self._done, description=str(self))
        self._show_in_cell()
        is_a_new_per_cent = 100 * self._done % self._expected < 100
        if self._bar.disable and (
            self._done == self._expected or (is_a_new_per_cent and not reused)
        ):
            self._bar.console.print(str(self), highlight=False)

    def _show_in_cell(self) -> None:
        if self._in_cell:
            self._in_cell.move(str(self), self._done / self._expected)
            if self._done in (0, self._expected):
                self._in_cell.draw()


@contextmanager
def run_counter(*, shown: bool) -> Iterator[RunCounter]:
    in_cell = notebook.Bar() if shown and notebook.is_running() else None
    console = Console(stderr=True, quiet=not shown or bool(in_cell), force_jupyter=False)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        refresh_per_second=2,
        speed_estimate_period=3600,
        disable=console.quiet or not console.is_terminal,
    ) as bar:
        yield RunCounter(bar, in_cell)
