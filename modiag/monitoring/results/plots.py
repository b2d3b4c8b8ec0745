"""The figures of the monitoring report, thinned so that a year of minutes stays light."""

from __future__ import annotations

from typing import Any

import numpy as np

from modiag.monitoring.findings import Findings
from modiag.monitoring.history import ALL_SENSORS
from modiag.report.page import COLOURS, plot_text
from modiag.runtime.basics import Floats

Figure = dict[str, Any]

_MOST_POINTS = 2000
_MOST_MARKS = 40
_UNITS = [("days", 86400), ("hours", 3600)]
BAND, _DOUBT = "rgba(0,114,178,0.18)", "rgba(240,192,0,0.22)"
INK, GREY, RED, GREEN = "#1c2430", "#8a94a0", COLOURS[1], COLOURS[2]
LEGEND = {"orientation": "h", "x": 0, "yref": "container", "y": 0, "yanchor": "bottom"}


def shortened(values: Floats) -> list[float]:
    """Digits that no screen can show only make the page heavy."""
    finite = values[np.isfinite(values)]
    spread = float(np.subtract(*np.percentile(finite, [90, 10]))) if len(finite) else 0.0
    decimals = 3 - int(np.floor(np.log10(spread))) if spread > 0 else 12
    digits: list[float] = np.round(values.astype(float), decimals).tolist()
    return digits


def upright(x: float, colour: str) -> Figure:
    line = {"color": colour, "width": 1, "dash": "dot"}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}


def shade(start: float, end: float, colour: str) -> Figure:
    place = {"x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    return {"type": "rect", **place, "fillcolor": colour, "line": {"width": 0}}


def label_at(x: float, y: float, text: str, **more: Any) -> Figure:
    """`y` is a share of the plot's height."""
    return {"x": x, "y": y, "yref": "paper", "text": plot_text(text), "showarrow": False, **more}


def between(x: Any, lowest: Floats, highest: Floats, colour: str) -> list[Figure]:
    edge = {
        "x": x,
        "line": {"width": 0},
        "hoverinfo": "skip",
        "mode": "lines",
        "connectgaps": True,
        "showlegend": False,
    }
    return [
        edge | {"y": shortened(lowest)},
        edge | {"y": shortened(highest), "fill": "tonexty", "fillcolor": colour},
    ]


class Plots:
    """Each point stands for `rows_per_point` rows of the data."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._progress = findings, findings.outcome.progress
        self.rows_per_point = -(-len(findings.times) // _MOST_POINTS)
        self._bins = findings.used // self.rows_per_point
        span = findings.times[-1] - findings.times[0]
        self._unit = next((unit for unit in _UNITS if span > 5 * unit[1]), ("seconds", 1))
        starts = np.arange(0, len(findings.times), self.rows_per_point)
        self._x = self._place(np.minimum(starts + self.rows_per_point // 2, len(findings.times) - 1))

    def _place(self, rows: Any) -> Any:
        return (
            self._clock(self._findings.times[rows]) if self._progress.has_time else np.asarray(rows).tolist()
        )

    def _clock(self, seconds: Any) -> Any:
        if self._progress.has_dates:
            return np.round(np.asarray(seconds) * 1e3).astype(np.int64).tolist()
        return np.round(np.asarray(seconds) / self._unit[1], 6).tolist()

    def _mean(self, values: Floats) -> Floats:
        known, size = np.isfinite(values), len(self._x)
        counts = np.bincount(self._bins[known], minlength=size)
        return np.asarray(
            np.bincount(self._bins[known], values[known], size) / np.where(counts, counts, np.nan)
        )

    def _peak(self, values: Floats) -> Floats:
        peaks = np.full(len(self._x), np.nan)
        np.fmax.at(peaks, self._bins, values)
        return peaks

    def _line(self, name: str, values: Floats, colour: str = COLOURS[0], **more: Any) -> Figure:
        line = {"width": 1.3, "color": colour}
        mode = "lines" if len(values) > 30 else "lines+markers"
        return {
            "x": self._x,
            "y": shortened(values),
            "name": plot_text(name),
            "mode": mode,
            "line": line,
            **more,
        }

    @property
    def _time_axis(self) -> Figure:
        if self._progress.has_dates:
            return {"type": "date"}
        return {
            "type": "linear",
            "title": {"text": f"Time in {self._unit[0]}" if self._progress.has_time else "Row"},
        }

    def _panels(self, panels: list[tuple[str, list[Figure]]], first: int, last: int) -> Figure:
        """Over one time axis. Each has its title above it, where a phone has room for it."""
        layout: Figure = {
            "xaxis": self._time_axis
            | {"range": self._place([first, last]), "anchor": f"y{len(panels) if len(panels) > 1 else ''}"},
            "showlegend": False,
            "hovermode": "x",
            "margin": {"l": 45, "r": 10, "t": 25, "b": 40},
            "shapes": [],
            "annotations": [],
        }
        data, gap = [], 0.24 / len(panels)
        height = (1 + gap) / len(panels)
        for k, (name, traces) in enumerate(panels):
            number, top = str(k + 1) if k else "", 1 - k * height
            layout[f"yaxis{number}"] = {"domain": [max(top - height + gap, 0), top], "exponentformat": "none"}
            layout["annotations"].append(
                label_at(0, top, name, xref="paper", xanchor="left", yanchor="bottom")
            )
            data += [trace | {"yaxis": f"y{number}"} for trace in traces]
        return {"data": data, "layout": layout}

    def _stacked(self, panels: list[tuple[str, list[Figure]]]) -> Figure:
        """The whole record, with a line for each event and a shade where the model does not fit."""
        findings, last = self._findings, len(self._findings.times) - 1
        figure = self._panels(panels, 0, last)
        layout = figure["layout"]
        for event in [e for e in findings.events if e.kind != "limit"][-_MOST_MARKS:]:
            x, colour = self._place(event.row), GREEN if event.kind == "wash" else RED
            if event.kind == "unexplained":
                layout["shapes"].append(shade(x, self._place(event.end_row or last), _DOUBT))
            else:
                layout["shapes"].append(upright(x, colour))
                font = {"color": colour, "size": 11}
                layout["annotations"].append(
                    label_at(x, 1, event.name, font=font, yanchor="top", xanchor="left")
                )
        return figure

    def health(self) -> Figure:
        panels, ranges = [], []
        for course in self._findings.courses:
            label = self._findings.labels[course.name]
            values, band = (
                label.value(self._mean(course.values)),
                abs(label.change(2 * self._mean(course.sigmas))),
            )
            known = np.isfinite(values)
            traces = [*between(self._x, values - band, values + band, BAND), self._line(course.name, values)]
            limits = [label.value(limit) for limit, _ in self._findings.limits(course)]
            dashed = {"name": "limit", "mode": "lines", "line": {"color": RED, "width": 1, "dash": "dash"}}
            traces += [{"x": [self._x[0], self._x[-1]], "y": [limit] * 2, **dashed} for limit in limits]
            panels.append((label.row_heading, traces))
            # The first estimates after a start or a wash are too vague to set the scale.
            is_sure = known & (band <= 4 * np.nanmedian(band))
            reach = [*(values - band)[is_sure], *(values + band)[is_sure], *limits]
            margin = 0.08 * (max(reach) - min(reach))
            ranges.append([min(reach) - margin, max(reach) + margin])
        figure = self._stacked(panels)
        for k, bounds in enumerate(ranges):
            figure["layout"][f"yaxis{k + 1 if k else ''}"]["range"] = bounds
        return figure

    def by_sensor(self, kind: str) -> Figure:
        """The residuals, or the deltas."""
        panels = []
        for name in self._findings.subject.sensors:
            label, values = self._findings.labels[name], self._mean(self._findings.column(f"{kind} {name}"))
            if kind == "delta":
                panels.append((f"{label} [%]", [self._line(name, values)]))
            else:
                panels.append((label.row_heading, [self._line(name, label.change(values))]))
        return self._stacked(panels)

    def tests(self) -> Figure:
        column, sensors = self._findings.column, self._findings.subject.sensors
        traces = [self._line("all sensors", self._peak(column(ALL_SENSORS)), GREY)]
        for j, name in enumerate(sensors):
            peaks = self._peak(column(f"test without {name}"))
            traces.append(self._line(f"without {name}", peaks, COLOURS[j % len(COLOURS)]))
        level = {
            "name": "threshold",
            "mode": "lines",
            "line": {"color": INK, "width": 1, "dash": "dash"},
        }
        traces.append({"x": [self._x[0], self._x[-1]], "y": [1, 1], **level})
        figure = self._stacked([("Share of the threshold", traces)])
        figure["layout"] |= {"showlegend": True, "legend": LEGEND}
        return figure
