"""A sweep's running line on the map of a GTLib compressor."""

from __future__ import annotations

from collections.abc import Mapping

from modiag.gpa.compressor_map import CompressorMap
from modiag.gpa.results.figures import figure, series
from modiag.gpa.results.result import Figure, Section
from modiag.report.page import COLOURS
from modiag.runtime.basics import Floats


def running_line(chart: CompressorMap, line: Floats, curves: Mapping[str, list[int]]) -> Section:
    """`curves` has the rows of `line` that make each curve, by its label."""
    note = (
        "Speed lines are in per cent of the corrected design speed. The points are where the map is "
        "read, so health and guide vanes are taken out. GTLib's own maps are generic."
    )
    return Section(f"Running line of {chart.name}", note, figures=[_on_map(chart, line, curves)])


def _on_map(chart: CompressorMap, line: Floats, curves: Mapping[str, list[int]]) -> Figure:
    def height(rise: Floats) -> Floats:
        return rise if chart.design_ratio is None else 1 + rise * (chart.design_ratio - 1)

    grey = {
        "mode": "lines",
        "line": {"color": "#9aa5b1", "width": 1},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    traces = [{"x": x, "y": y, **grey} for x, y in zip(chart.flow, height(chart.rise), strict=True)]
    surge = series(chart.flow[:, -1], height(chart.rise[:, -1]), "surge line", 7, "lines")
    surge["line"] = {"color": COLOURS[7], "dash": "dash"}
    traces.append(surge)
    for k, (label, points) in enumerate(curves.items()):
        traces.append(series(line[points, 0], height(line[points, 1]), label or "running line", k))
    y = (
        "Pressure ratio less 1, over that of the design point"
        if chart.design_ratio is None
        else "Pressure ratio"
    )
    made = figure(traces, "Corrected flow, over that of the design point", y, height=520)
    made["layout"]["annotations"] = [
        {"x": x, "y": y, "text": f"{100 * speed:.0f}", "showarrow": False, "yshift": -10}
        for x, y, speed in zip(chart.flow[:, 0], height(chart.rise[:, 0]), chart.speeds, strict=True)
    ]
    return made
