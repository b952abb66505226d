"""What a Jupyter notebook shows. All text that comes in is plain, and is escaped here."""

import sys
import time
from collections.abc import Iterable, Sequence
from html import escape
from importlib import import_module

MOST_LINES = 8
MOST_ROWS = 40
_REDRAW_SECONDS = 0.2


def is_running() -> bool:
    """Whether this process is a kernel, and not a terminal's IPython."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def card(title: str, subtitle: str, *parts: str) -> str:
    """`parts` are HTML from the functions below."""
    head = f"<p><strong>{escape(title)}</strong> · {escape(subtitle)}</p>"
    # MathJax would take what lies between two dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{head}{"".join(parts)}</div>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


def table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> str:
    """`align` has `l` or `r` for each column."""

    def line(tag: str, cells: Sequence[str]) -> str:
        sides = ("left" if side == "l" else "right" for side in align)
        styled = (
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(styled)}</tr>"

    if not rows:
        return ""
    head = f"<thead>{line('th', header)}</thead>" if header else ""
    body = "".join(line("td", row) for row in rows[:MOST_ROWS])
    rest = f"And {len(rows) - MOST_ROWS} more." if len(rows) > MOST_ROWS else ""
    return f"<table>{head}<tbody>{body}</tbody></table>{paragraph(rest)}"


def warnings(texts: Iterable[str]) -> str:
    lines = list(texts)
    if len(lines) > MOST_LINES + 1:
        lines[MOST_LINES:] = [f"and {len(lines) - MOST_LINES} more"]
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return items and f"<p><strong>Warnings</strong></p><ul>{items}</ul>"


class Bar:
    """A progress bar in a cell's output. It needs no widgets."""

    def __init__(self) -> None:
        self._started = self._drawn = time.monotonic()
        self._label, self._share = "Starting", 0.0
        display = import_module("IPython.display").display
        self._output = display(self._bundle(), raw=True, display_id=True)

    def move(self, label: str, share: float) -> None:
        is_new, self._label, self._share = label != self._label, label, share
        # A server drops the output of a kernel that sends too much.
        if time.monotonic() - self._drawn > (_REDRAW_SECONDS / 10 if is_new else _REDRAW_SECONDS):
            self.draw()

    def draw(self) -> None:
        self._drawn = time.monotonic()
        self._output.update(self._bundle(), raw=True)

    def _bundle(self) -> dict[str, str]:
        text = f"{self._label} · {self._drawn - self._started:.0f} s"
        bar = f'<progress value="{self._share:.3f}" max="1"></progress>'
        return {"text/plain": text, "text/html": f"{bar} {escape(text)}"}
