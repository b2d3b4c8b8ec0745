"""The figures of a gas turbine's fouling indicators."""

from __future__ import annotations

import numpy as np

from modiag.monitoring.compressor_fouling import Indicator
from modiag.monitoring.results.plots import GREEN, RED, Figure, Plots, shortened

_MOST_DOTS = 700


class FoulingPlots(Plots):
    def departures(self) -> Figure:
        found = self._findings.indicators
        names = [each.name.replace("_", " ").capitalize() for each in found]
        lines = [
            self._line(name, self._mean(each.departure)) for name, each in zip(names, found, strict=True)
        ]
        return self._stacked([(f"{name} [%]", [line]) for name, line in zip(names, lines, strict=True)])

    def cloud(self, indicator: Indicator) -> Figure:
        known = np.isfinite(indicator.x) & np.isfinite(indicator.y)
        is_late = np.arange(len(known)) >= 0.97 * len(known)
        data: list[Figure] = []
        groups = [
            ("all", known, "#c5ccd5"),
            ("clean", self._findings.is_clean, GREEN),
            ("latest", is_late, RED),
        ]
        for name, chosen, colour in groups:
            rows = np.flatnonzero(chosen & known)
            rows = rows[:: len(rows) // _MOST_DOTS + 1]
            dots = {"name": name, "mode": "markers", "marker": {"size": 3, "color": colour}}
            data.append({"x": shortened(indicator.x[rows]), "y": shortened(indicator.y[rows]), **dots})
        x, y = indicator.curve.linspace(30)
        data.append(
            {"x": x, "y": y, "name": "clean curve", "mode": "lines", "line": {"color": "#1c2430", "width": 1}}
        )
        titles = {
            "xaxis": {"title": {"text": indicator.x_title}},
            "yaxis": {"title": {"text": indicator.y_title}},
        }
        return {
            "data": data,
            "layout": {**titles, "legend": {"orientation": "h", "y": 1.12, "itemsizing": "constant"}},
        }
