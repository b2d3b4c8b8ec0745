"""The page of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from modiag.calibration.wording import Wording
from modiag.report.page import COLOURS, Table, framed, plot_text, render_page, write_page
from modiag.runtime.basics import Floats

if TYPE_CHECKING:
    from modiag.calibration.result import Fit

Figure = dict[str, Any]
_MOST_POINTS, _MOST_SENSORS = 1500, 24
_TINTS = {"Before": "#9a9a9a", "Fitted": COLOURS[1], "Corrected": COLOURS[0]}


@dataclass(frozen=True)
class Section:
    title: str
    note: str
    table: Table | None = None
    figures: Sequence[Figure] = ()


def write_report(path: Path, fit: Fit, protect: tuple[Path, ...]) -> None:
    words = Wording(fit._summary, fit._labels)
    sections, opening = _sections(fit, words), words.opening()
    write_page(
        path, "fit.html", words.title, plotly=True, protect=protect, opening=opening, sections=sections
    )


def framed_report(fit: Fit) -> str:
    words = Wording(fit._summary, fit._labels)
    sections = _sections(fit, words)
    return framed(
        render_page("fit.html", words.title, plotly=True, opening=words.opening(), sections=sections)
    )


def _sections(fit: Fit, words: Wording) -> list[Section]:
    summary, labels, seen = fit._summary, fit._labels, fit._assessment
    inputs, by_row, by_input = list(summary["range"]), [], []
    for j, name in enumerate(list(summary["sensors"])[:_MOST_SENSORS]):
        label, rows = labels[name], np.arange(len(seen.readings), dtype=float)
        before, model, after = (
            label.change(np.where(seen.is_spike, np.nan, errors)[:, j])
            for errors in (seen.before, seen.model, seen.after)
        )
        by_row.append(
            _figure(rows, {"Before": before, "Corrected": after}, "Row", f"Error of {label.heading}")
        )
        if worst := seen.worst(j, seen.model):
            along = labels[inputs[worst.input]]
            values, errors = along.value(seen.inputs[:, worst.input]), {"Fitted": model, "Corrected": after}
            by_input.append(_figure(values, errors, along.heading, f"Error of {label.heading}"))
    sections = [
        Section(
            "Parameters",
            "Each ± is two standard deviations, and counts the other parameters and the model's own error.",
            words.parameters(),
        ),
        Section(
            "Readings less the model",
            "Root mean squares: before the fit, with the fitted parameters and offsets, and corrected for "
            "the error that repeats with the operating point. Each tenth of the rows is predicted from a fit "
            "to the others. A good fit leaves a flat band of noise about zero.",
            words.sensors(),
            by_row,
        ),
        Section(
            "Where the model is off",
            "Each error against the input on which it depends most. A curve in the fitted model's error "
            "shows what the model lacks.",
            figures=by_input,
        ),
        Section("Range covered", "Beyond it, the monitor's bands widen.", words.covered()),
        Section("Left alone", "These keep the values that they had.", words.left_alone()),
    ]
    return [each for each in sections if each.figures or (each.table and each.table.rows)]


def _figure(x: Floats, errors: dict[str, Floats], across: str, up: str) -> Figure:
    shown = slice(None, None, -(-len(x) // _MOST_POINTS))
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": x[shown],
            "y": [float(f"{value:.4g}") for value in values[shown]],
            "marker": {"color": _TINTS[name], "size": 3 if len(x) > 200 else 7, "opacity": 0.7},
        }
        for name, values in errors.items()
    ]
    legend = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "itemsizing": "constant"}
    axes = {
        key: {"title": {"text": plot_text(text)}, "exponentformat": "power", "minexponent": 6}
        for key, text in (("xaxis", across), ("yaxis", up))
    }
    return {"data": traces, "layout": {"showlegend": True, "legend": legend, **axes}}
