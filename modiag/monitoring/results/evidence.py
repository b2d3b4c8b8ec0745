"""The evidence for an event: readings against what was expected of them, around its onset."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modiag.monitoring.events import Event
from modiag.monitoring.results.plots import (
    GREEN,
    INK,
    LEGEND,
    RED,
    Figure,
    Plots,
    between,
    upright,
)
from modiag.report.page import COLOURS
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Flags, Indices

_AROUND, _MOST_POINTS = 120, 300  # rows, at least, to either side of an event; points
_NOISE = "rgba(138,148,160,0.2)"
_FEWEST_BEFORE = 10
_GAP = 10  # usual steps
_EXPECTED = {
    "observer": "what the model and the earlier readings predict",
    "before": "what the plant would have read, had it stayed as it was",
    "nominal": "what the model gives in nominal health",
}


@dataclass(frozen=True)
class Evidence:
    figure: Figure
    caption: str
    height: int = 340


@dataclass(frozen=True)
class _Window:
    """`places` are among the used rows."""

    places: slice
    rows: Indices
    is_before: Flags
    is_during: Flags

    def thinned(self, values: Floats) -> Floats:
        """Means, none of which reaches across the onset."""
        size, onset = -(-len(self.rows) // _MOST_POINTS), int(self.is_before.sum())
        bins = (np.arange(len(self.rows)) + -onset % size) // size
        known = np.isfinite(values)
        counts = np.bincount(bins[known], minlength=bins[-1] + 1)
        return np.asarray(
            np.bincount(bins[known], values[known], len(counts)) / np.where(counts, counts, np.nan)
        )


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


class EvidencePlots(Plots):
    def of(self, event: Event) -> list[Evidence]:
        subject, window = self._findings.subject, self._window(event)
        if event.shape == "frozen" and event.kind == "input":
            return self._frozen_input(event, window)
        if event.cause == "sensor":
            named = [c.name for c in event.candidates if c.kind == "sensor"] or [event.name]
            basis, names = "observer", named[:2]
        else:
            is_sudden = event.kind != "limit" and window.is_before.sum() >= _FEWEST_BEFORE
            basis = "observer" if not subject.settles else "before" if is_sudden else "nominal"
            names = self._most_moved(window, basis)
        return [found for name in names if (found := self._of_sensor(event, name, window, basis))]

    def _window(self, event: Event) -> _Window:
        """It takes in the end of an event that was short, and much of one that came slowly."""
        used = self._findings.used
        onset, alarm, end = np.searchsorted(
            used, [event.row, event.detected_row, event.end_row or used[-1] + 1]
        )
        margin = max(_AROUND, alarm - onset)
        shown = end if end - alarm < 4 * margin or event.shape == "drift" else alarm
        margin = max(margin, (shown - onset) // 3)
        places = slice(max(onset - margin, 0), shown + margin)
        rows = used[places]
        is_before = rows < event.row
        return _Window(places, rows, is_before, ~is_before & (rows < (event.end_row or np.inf)))

    def _departures(self, name: str, window: _Window, basis: str) -> Floats:
        """The readings less what was expected."""
        residuals, predicted, deltas = (
            self._findings.column(f"{kind} {name}")[window.places].astype(float)
            for kind in ("residual", "predicted", "delta")
        )
        if basis == "observer":
            return residuals
        with np.errstate(all="ignore"):
            departures = (predicted + residuals) * deltas / (100 + deltas)
        departures[~np.isfinite(departures)] = np.nan
        return np.asarray(departures - (_mean(departures[window.is_before]) if basis == "before" else 0.0))

    def _most_moved(self, window: _Window, basis: str) -> list[str]:
        sigmas, sizes = self._findings.outcome.calibration.sigmas, {}
        for name, sigma in zip(self._findings.subject.sensors, sigmas, strict=True):
            departures = self._departures(name, window, basis)
            usual = _mean(departures[window.is_before] ** 2) if basis != "nominal" else np.nan
            sizes[name] = np.nan_to_num(_mean(departures[window.is_during] ** 2) / np.fmax(usual, sigma**2))
        return sorted(sizes, key=lambda name: -sizes[name])[:2]

    def _trace(self, window: _Window, name: str, values: Floats, colour: str) -> Figure:
        x = self._place(np.rint(window.thinned(window.rows.astype(float))).astype(int))
        # A line across a stop would show readings that there never were.
        gaps = (
            np.flatnonzero(np.diff(x) > _GAP * np.median(np.diff(x))) + 1 if len(x) > 2 else np.zeros(0, int)
        )
        line = self._line(name, np.insert(window.thinned(values), gaps, np.nan), colour)
        return line | {"x": np.insert(x, gaps, np.take(x, gaps))}

    def _figure(self, event: Event, window: _Window, panels: list[tuple[str, list[Figure]]]) -> Figure:
        figure = self._panels(panels, int(window.rows[0]), int(window.rows[-1]))
        colour = GREEN if event.kind == "wash" else RED
        marks = [row for row in (event.row, event.end_row) if row is not None]
        shapes = [upright(self._place(row), colour) for row in marks]
        figure["layout"] |= {"showlegend": True, "legend": LEGEND, "shapes": shapes}
        return figure

    def _of_sensor(self, event: Event, name: str, window: _Window, basis: str) -> Evidence | None:
        findings, label = self._findings, self._findings.labels[name]
        logged = findings.logged("sensor", name)[window.rows].astype(float)
        if not np.isfinite(logged).any():
            return None
        expected = logged - self._departures(name, window, basis)
        if basis == "observer":  # a frozen reading has no residual, so the bias comes from the rows around
            predicted = findings.column(f"predicted {name}")[window.places]
            expected = np.where(
                np.isnan(expected), predicted + np.nan_to_num(_mean(expected - predicted)), expected
            )
        departures, sigma = (
            logged - expected,
            findings.outcome.calibration.sigmas[findings.subject.sensors.index(name)],
        )
        apart = self._trace(window, "difference", label.change(departures), INK)
        apart["showlegend"] = False
        band = np.full(2, 2 * abs(label.change(sigma)))
        readings = [
            self._trace(window, "reading", label.value(logged), COLOURS[0]),
            self._trace(window, "expected", label.value(expected), COLOURS[4]),
        ]
        noise = between([apart["x"][0], apart["x"][-1]], -band, band, _NOISE)
        panels = [(label.row_heading, readings), ("Reading less expected", [*noise, apart])]
        caption = f"Expected is {_EXPECTED[basis]}."
        during = departures[window.is_during]
        if np.isfinite(mean := _mean(during)):
            size = np.sqrt(_mean(during**2) - mean**2)
            caption += (
                f" From the onset, {name} differs from that by {label.change_text(mean, 2)} on average, and "
                f"scatters by {label.change_text(size, 2, signed=False)}. The grey band is twice its noise "
                f"of {label.change_text(sigma, 2, signed=False)}."
            )
        return Evidence(self._figure(event, window, panels), caption)

    def _frozen_input(self, event: Event, window: _Window) -> list[Evidence]:
        label, logged = self._findings.labels[event.name], self._findings.logged("input", event.name)
        values = label.value(logged[window.rows].astype(float))
        if not np.isfinite(values).any():
            return []
        panels = [(label.row_heading, [self._trace(window, "logged", values, COLOURS[0])])]
        caption = "A measured input is expected to show its noise. This one repeats its value exactly."
        return [Evidence(self._figure(event, window, panels), caption, 220)]
