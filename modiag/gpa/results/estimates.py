"""The result of `gpa_estimate`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modiag.gpa.results.figures import MOST_PLOTS, figure, series
from modiag.gpa.results.result import Figure, Outline, Result, Section, beside
from modiag.report.labels import Labels
from modiag.report.opening import Answer, Opening
from modiag.report.page import Table
from modiag.runtime.basics import Floats

_MOST_MARKS = 5000
_CLEAR = 3
_PLAIN = ("ok", "misfit")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HealthEstimates(Result):
    """Arrays have an entry for each row of the data. What could not be estimated is NaN.

    `residuals` are the readings less the fitted model, in standard deviations of each sensor's
    noise together with that which the inputs cause in it.
    """

    model: str
    method: str
    time: list[float] | list[str]
    health: dict[str, Floats]
    standard_errors: dict[str, Floats]
    misfit: NDArray[np.bool_]
    chi_square: Floats
    redundancy: NDArray[np.int64]
    suspect: list[str | None]
    status: list[str]
    residuals: dict[str, Floats]
    nominal: dict[str, float]
    priors: dict[str, float]
    baseline: dict[str, dict[str, float]] | None
    _labels: Labels = field(default_factory=Labels, repr=False, compare=False)

    def __repr__(self) -> str:
        return f"<HealthEstimates of {len(self.health)} parameters in {len(self.time)} rows>"

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[object]]]:
        own = ["misfit", "chi_square", "redundancy", "suspect", "status"]
        time, *rest = beside(["time", *(f"{name}_se" for name in self.health), *own], self.health)
        arrays = [
            *self.health.values(),
            *self.standard_errors.values(),
            self.misfit,
            self.chi_square,
            self.redundancy,
        ]
        columns = [self.time, *(array.tolist() for array in arrays), self.suspect, self.status]
        return [time, *self.health, *rest], zip(*columns, strict=True)

    def _outline(self) -> Outline:
        labels = self._labels
        sections = [
            Section(
                "Health, over the rows that fit",
                "The standard error is that of one row. Bars reach two standard errors to each side.",
                Table(
                    ["Parameter", "Nominal", "Median", "Lowest", "Highest", "Last", "Standard error"],
                    [self._summary(name) for name in self.health],
                ),
                [self._trend(name) for name in list(self.health)[:MOST_PLOTS]],
            )
        ]
        if self.baseline:
            rows = [
                [str(labels[name]), entry["gain"], labels[name].change_text(entry["offset"])]
                for name, entry in self.baseline.items()
            ]
            note = "In the healthy rows, a sensor reads the model's value times its gain, plus its offset."
            sections.append(Section("Baseline", note, Table(["Sensor", "Gain", "Offset"], rows)))
        if (self.redundancy > 0).any():
            every = self._plotted()
            traces = [
                series(self._axis(every), values[every], name, k, "markers")
                for k, (name, values) in enumerate(self.residuals.items())
            ]
            note = "What the fitted model leaves unexplained. Noise alone stays within about ±3."
            plot = figure(traces, self._axis_title, "Residual, in standard deviations", height=380)
            sections.append(Section("Residuals", note, figures=[plot]))
        return Outline(f"Health of {self.model}", self._opening(), sections)

    def _good(self, name: str) -> tuple[Floats, Floats]:
        """The estimates and their standard errors, in the rows that fit."""
        good = ~self.misfit & np.isfinite(self.health[name])
        return self.health[name][good], self.standard_errors[name][good]

    def _summary(self, name: str) -> list[object]:
        (values, errors), label = self._good(name), self._labels[name]
        start = [label.row_heading, label.value(self.nominal[name])]
        if not len(values):
            return [*start, *[None] * 5]
        found = label.value(np.array([np.median(values), values.min(), values.max(), values[-1]]))
        error = abs(label.change(float(np.median(errors))))
        if 0 < error < np.inf:  # digits far below the error are rounding
            found = np.round(found, 3 - int(np.floor(np.log10(error)))) + 0.0
        return [*start, *found.tolist(), error]

    def _opening(self) -> Opening:
        fit, certainty = self._fit(), self._certainty()
        if fit.tone == "bad":
            remedies = [
                "Check the sensors, the units, and that the rows are steady.",
                "--baseline takes out the sensors' biases.",
            ]
            action = Answer("bad", "Find out why the model does not fit.", remedies)
            return Opening(action, Answer("bad", "Not at all.", certainty.details), fit, is_doubtful=True)
        return Opening(self._advice(), certainty, fit)

    def _advice(self) -> Answer:
        last = {name: found for name in self.health if len((found := self._good(name))[0])}
        apart = {k: abs(x[-1] - self.nominal[k]) / (errors[-1] + 1e-300) for k, (x, errors) in last.items()}
        worn = sorted((name for name in apart if apart[name] > _CLEAR), key=lambda name: -apart[name])
        if not worn:
            text = f"Each parameter is within {_CLEAR} standard errors of nominal there."
            finer = "`modiag monitor` sees smaller changes, over time."
            return Answer("good", "The last row that fits shows no wear.", [text, finer])
        details = [
            f"{label} is at {label.band_text(last[label.name][0][-1], last[label.name][1][-1])} in the last "
            f"row that fits; nominal is {label.value_text(self.nominal[label.name])}."
            for label in map(self._labels.__getitem__, worn[:6])
        ]
        return Answer("warn", f"Look into {self._labels.listing(worn, 3)}.", details)

    def _fit(self) -> Answer:
        rows = sum(not status.startswith("skipped") for status in self.status)
        unfit = int(self.misfit.sum()) - (len(self.time) - rows)
        details = [
            f"In {_rows(count)}, the first being {self.status.index(status)}: {status}."
            for status, count in Counter(x for x in self.status if x not in _PLAIN).most_common(6)
        ]
        for name, count in Counter(filter(None, self.suspect)).most_common(4):
            details.append(f"In {_rows(count)}, a wrong reading of {self._labels[name]} explains the misfit.")
        if (unnamed := self.status.count("misfit") - len(list(filter(None, self.suspect)))) > 0:
            details.append(f"In {_rows(unnamed)}, no one sensor can be singled out as the cause.")
        if unfit > 0.05 * rows:
            return Answer("bad", f"It does not fit {unfit:,} of {_rows(rows)}.", details)
        if untested := int((~self.misfit & (self.redundancy == 0)).sum()):
            text = f"In {_rows(untested)} no sensor is left to test the fit: a bad reading passes unseen."
            return Answer("warn", text, details)
        return Answer("good", f"It fits {rows - unfit:,} of {_rows(rows)}.", details)

    def _certainty(self) -> Answer:
        labels, details = self._labels, [f"Each row is estimated alone, by the {self.method} method."]
        weak = [k for k, x in self.priors.items() if len(e := self._good(k)[1]) and np.median(e) > 0.7 * x]
        for name in weak:
            prior = labels[name].change_text(self.priors[name], signed=False)
            details.append(f"{labels[name]} rests mostly on its prior of ±{prior}, little on the readings.")
        if self.priors:
            details.append(f"Priors pull {labels.listing(self.priors)} towards the nominal values.")
        headline = "The bands are two standard errors of the noise; an error of the model comes on top."
        return Answer("warn" if weak else "", headline, details)

    @property
    def _axis_title(self) -> str:
        return "Time" if isinstance(self.time[0], str) else "Row"

    def _axis(self, rows: NDArray[np.intp]) -> ArrayLike:
        return np.array([self.time[row] for row in rows]) if isinstance(self.time[0], str) else rows

    def _plotted(self) -> NDArray[np.intp]:
        return np.arange(0, len(self.time), -(-len(self.time) // _MOST_MARKS))

    def _trend(self, name: str) -> Figure:
        label = self._labels[name]
        rows, values = self._plotted(), label.value(self.health[name])
        good, bad = rows[~self.misfit[rows]], np.flatnonzero(self.misfit & np.isfinite(values))[:_MOST_MARKS]
        fits = series(self._axis(good), values[good], "fits", 0, "markers")
        band = 2 * abs(label.change(self.standard_errors[name][good]))
        fits["error_y"] = {"array": band, "width": 0, "color": "#b8d8ec"}
        misfits = series(self._axis(bad), values[bad], "misfit", 1, "markers")
        misfits["marker"]["symbol"] = "x"
        return figure([fits, misfits] if len(bad) else [fits], self._axis_title, label.heading)


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
