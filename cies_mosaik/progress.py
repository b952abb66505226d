"""A progress bar that work deep inside a mosaik world can move without being handed it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from cies_mosaik import notebook

Listener = Callable[[int, float], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report_progress(day_index: int, share_done: float) -> None:
    if listener := _listener.get():
        listener(day_index, share_done)


def is_shown(progress: bool | None) -> bool:
    """Unless the caller says otherwise, a notebook shows progress and a script does not."""
    return notebook.is_running() if progress is None else progress


@contextmanager
def progress_bar(days: int, *, shown: bool) -> Iterator[None]:
    """Show progress: a bar in a notebook or a terminal, and a line per day in a log."""
    in_notebook = shown and notebook.is_running()
    with _in_notebook(days) if in_notebook else _on_standard_error(days, shown) as move:
        token = _listener.set(move)
        try:
            yield
        finally:
            _listener.reset(token)


@contextmanager
def _in_notebook(days: int) -> Iterator[Listener]:
    bar = notebook.Bar()
    try:
        yield lambda day, share: bar.move(f"Day {day + 1} of {days}", (day + share) / days)
        bar.move("Done", 1)
    finally:
        bar.draw()


@contextmanager
def _on_standard_error(days: int, shown: bool) -> Iterator[Listener]:
    console = Console(stderr=True, quiet=not shown, force_jupyter=False)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn()
    bar = Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not (shown and console.is_terminal),
    )
    task = bar.add_task("Starting", total=days)
    announced = -1

    def move(day_index: int, share_done: float) -> None:
        nonlocal announced
        label = f"Day {day_index + 1} of {days}"
        bar.update(task, completed=day_index + share_done, description=label)
        if bar.disable and day_index > announced:
            announced = day_index
            console.print(label, highlight=False)

    with bar:
        yield move
