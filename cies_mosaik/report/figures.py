"""What every plotly figure shares: its look, and how text and numbers get into it."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cies_mosaik.report import palette
from cies_mosaik.report.page import Figure
from cies_mosaik.report.palette import Style

Trace = dict[str, Any]

HEIGHT_PX = 290
SIGNIFICANT_DIGITS = 5


def label(text: str) -> str:
    """Plotly reads tags and %{…} in its labels; this keeps a user's text as it is."""
    return html.escape(text, quote=False).replace("%{", "&#37;{")


def numbers(values: ArrayLike, limits: Sequence[float] = ()) -> list[Any]:
    """Short numbers for JSON, with None for a missing one. None is rounded onto a limit."""
    exact = np.asarray(values, dtype=float)
    known = np.isfinite(exact)
    largest = np.abs(exact[known]).max(initial=1e-3)
    short = exact.round(SIGNIFICANT_DIGITS - 1 - int(np.floor(np.log10(largest * 1.5)))) + 0.0
    short = np.where(np.isin(short, limits), exact, short)
    return list(np.where(known, short.astype(object), np.array(None)).tolist())


def stroke(style: Style, **more: Any) -> dict[str, Any]:
    dash = {"dash": "6px,3px", "dot": "2px,3px"}.get(style.dash, style.dash)
    return {"color": style.colour, "dash": dash, "width": style.width, **more}


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": label(title), "standoff": 8, "font": {"size": 12}},
        "automargin": True,
        "ticklabelstandoff": 5,
        "gridcolor": palette.RULE,
        "zerolinecolor": "#aab2bd",
        "exponentformat": "none",
        "separatethousands": True,
        **more,
    }


def colour_bar(title: str, **more: Any) -> dict[str, Any]:
    heading = {"text": label(title), "side": "right", "font": {"size": 12}}
    return {"title": heading, "thickness": 12, "outlinewidth": 0, "exponentformat": "none", **more}


def figure(traces: Sequence[Trace], height: int = HEIGHT_PX, **layout: Any) -> Figure:
    legend = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"}
    legend["font"] = {"size": 11.5}
    return {
        "data": list(traces),
        "layout": {
            "height": height,
            "font": {"family": palette.FONT, "size": 12, "color": palette.MUTED},
            "margin": {"l": 60, "r": 20, "t": 32, "b": 44},
            "legend": legend,
            "hoverlabel": {"namelength": -1},
            **layout,
        },
    }


def level(value: float, text: str, style: Style = palette.LIMIT) -> dict[str, Any]:
    """A horizontal line across a chart, as a shape with an entry in the legend."""
    return {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": value,
        "y1": value,
        "line": stroke(style),
        "name": label(text),
        "showlegend": True,
    }
