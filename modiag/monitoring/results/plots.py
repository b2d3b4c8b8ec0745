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
_BAND, _GREY, RED, GREEN = "rgba(0,114,178,0.18)", "#8a94a0", COLOURS[1], COLOURS[2]


def shortened(values: Floats) -> list[float]:
    """Digits that no screen can show only make the page heavy."""
    finite = values[np.isfinite(values)]
    spread = float(np.subtract(*np.percentile(finite, [90, 10]))) if len(finite) else 0.0
    decimals = 3 - int(np.floor(np.log10(spread))) if spread > 0 else 12
    digits: list[float] = np.round(values.astype(float), decimals).tolist()
    return digits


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

    def _stacked(self, panels: list[tuple[str, list[Figure]]], *, legend: bool = False) -> Figure:
        """Panels over one time axis, with a line across all of them for each event."""
        title = (
            ""
            if self._progress.has_dates
            else f"Time in {self._unit[0]}"
            if self._progress.has_time
            else "Row"
        )
        axis = {"type": "date" if self._progress.has_dates else "linear", "title": {"text": title}}
        layout: Figure = {
            "grid": {"rows": len(panels), "columns": 1, "pattern": "coupled", "ygap": 0.14},
            "xaxis": axis | {"range": self._place([0, len(self._findings.times) - 1])},
            "showlegend": legend,
            "legend": {"orientation": "h", "y": -0.2},
            "hovermode": "x",
            "margin": {"l": 80, "t": 45},
            "shapes": [],
            "annotations": [],
        }
        data = []
        for k, (name, traces) in enumerate(panels):
            number = str(k + 1) if k else ""
            layout[f"yaxis{number}"] = {"title": {"text": plot_text(name), "font": {"size": 12}}}
            data += [trace | {"yaxis": f"y{number}"} for trace in traces]
        for event in [e for e in self._findings.events if e.kind != "limit"][-_MOST_MARKS:]:
            x, colour = self._place(event.row), GREEN if event.kind == "wash" else RED
            line = {"color": colour, "width": 1, "dash": "dot"}
            layout["shapes"].append(
                {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}
            )
            label = {"text": plot_text(event.name), "font": {"color": colour, "size": 11}, "showarrow": False}
            layout["annotations"].append({"x": x, "yref": "paper", "y": 1, "yanchor": "bottom", **label})
        return {"data": data, "layout": layout}

    def health(self) -> Figure:
        panels, ranges = [], []
        for course in self._findings.courses:
            values, band = self._mean(course.values), 2 * self._mean(course.sigmas)
            known = np.isfinite(values)
            edge = {"line": {"width": 0}, "hoverinfo": "skip", "mode": "lines", "connectgaps": True}
            traces = [
                self._line("", values - band) | edge,
                self._line("", values + band, fill="tonexty", fillcolor=_BAND) | edge,
                self._line(course.name, values),
            ]
            limits = [limit for limit, _ in self._findings.limits(course)]
            dashed = {"name": "limit", "mode": "lines", "line": {"color": RED, "width": 1, "dash": "dash"}}
            traces += [{"x": [self._x[0], self._x[-1]], "y": [limit] * 2, **dashed} for limit in limits]
            panels.append((course.name, traces))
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
        for sensor in self._findings.subject.problem.sensors:
            unit = "%" if kind == "delta" else sensor.unit
            values = self._mean(self._findings.column(f"{kind} {sensor.name}"))
            panels.append(
                (f"{sensor.name} [{unit}]" if unit else sensor.name, [self._line(sensor.name, values)])
            )
        return self._stacked(panels)

    def tests(self) -> Figure:
        column, sensors = self._findings.column, self._findings.subject.sensors
        traces = [self._line("all sensors", self._peak(column(ALL_SENSORS)), _GREY)]
        for j, name in enumerate(sensors):
            peaks = self._peak(column(f"test without {name}"))
            traces.append(self._line(f"without {name}", peaks, COLOURS[j % len(COLOURS)]))
        level = {
            "name": "threshold",
            "mode": "lines",
            "line": {"color": "#1c2430", "width": 1, "dash": "dash"},
        }
        traces.append({"x": [self._x[0], self._x[-1]], "y": [1, 1], **level})
        return self._stacked([("Share of the threshold", traces)], legend=True)
