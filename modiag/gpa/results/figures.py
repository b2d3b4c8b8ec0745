"""The kinds of plot in the reports, as plain Plotly figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modiag.gpa.results.result import Figure
from modiag.report.page import COLOURS, plot_text

MOST_PLOTS = 24
_DIVERGING = [[0, COLOURS[0]], [0.5, "#ffffff"], [1, COLOURS[1]]]
_TICKS = {"exponentformat": "power", "minexponent": 7, "separatethousands": True}
_RISING = [[0, "#ffffff"], [1, COLOURS[1]]]


def figure(traces: Sequence[Mapping[str, Any]], x: str = "", y: str = "", *, height: int = 320) -> Figure:
    layout = {
        "height": height,
        "showlegend": sum("name" in trace and trace.get("showlegend", True) for trace in traces) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": {"title": {"text": plot_text(x)}, **_TICKS},
        "yaxis": {"title": {"text": plot_text(y)}, **_TICKS},
    }
    return {"data": list(traces), "layout": layout}


def series(x: ArrayLike, y: ArrayLike, name: str, colour: int = 0, mode: str = "lines+markers") -> Figure:
    tint = COLOURS[colour % len(COLOURS)]
    look = {"marker": {"color": tint, "size": 6}, "line": {"color": tint, "width": 2}}
    return {"type": "scatter", "x": x, "y": y, "name": plot_text(name), "mode": mode, **look}


def bars(labels: Sequence[str], groups: Mapping[str, ArrayLike], y: str) -> Figure:
    x = list(map(plot_text, labels))
    made = figure([{"type": "bar", "x": x, "y": v, "name": plot_text(k)} for k, v in groups.items()], "", y)
    made["layout"]["xaxis"]["type"] = "category"
    return made


def heat_map(
    rows: Sequence[str], columns: Sequence[str], values: ArrayLike, *, most: float | None = None
) -> Figure:
    """Colours diverge from zero if any value is negative."""
    z = np.array(values, np.float64).reshape(len(rows), len(columns))
    z[~np.isfinite(z)] = np.nan
    top, is_signed = most or float(np.nanmax(abs(z), initial=0.0)) or 1.0, bool((z < 0).any())
    labels = [[f"{v + 0.0:.2f}".replace("-0.00", "0.00") if np.isfinite(v) else "" for v in row] for row in z]
    trace = {
        "type": "heatmap",
        "x": list(map(plot_text, columns)),
        "y": list(map(plot_text, rows)),
        "z": z,
        "zmin": -top * is_signed,
        "zmax": top,
        "colorscale": _DIVERGING if is_signed else _RISING,
        "showscale": False,
        "xgap": 1,
        "ygap": 1,
        "hovertemplate": "%{y}, %{x}: %{z:.4g}<extra></extra>",
        **({"text": labels, "texttemplate": "%{text}"} if len(columns) <= 24 else {}),
    }
    made = figure([trace], height=min(130 + 28 * len(rows), 1200))
    made["layout"]["xaxis"] |= {"type": "category", "side": "top", "showgrid": False}
    made["layout"]["yaxis"] |= {"type": "category", "autorange": "reversed", "showgrid": False}
    return made
