"""The result of `gpa_estimate`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modiag.errors import listing
from modiag.gpa.results.figures import MOST_PLOTS, figure, series
from modiag.gpa.results.result import Figure, Finding, Outline, Result, Section, beside
from modiag.report.page import Table, shown
from modiag.runtime.basics import Floats

_MOST_MARKS = 5000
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
            rows = [[name, entry["gain"], entry["offset"]] for name, entry in self.baseline.items()]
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
        return Outline(f"Health of {self.model}", self._findings(), sections)

    def _summary(self, name: str) -> list[object]:
        good = ~self.misfit & np.isfinite(self.health[name])
        values, errors = self.health[name][good], self.standard_errors[name][good]
        if not len(values):
            return [name, self.nominal[name], *[None] * 5]
        found = [np.median(values), values.min(), values.max(), values[-1], np.median(errors)]
        return [name, self.nominal[name], *map(float, found)]

    def _findings(self) -> list[Finding]:
        rows, unfit = len(self.time), int(self.misfit.sum())
        findings: list[Finding] = [
            (
                "good" if not unfit else "warn" if unfit < 0.05 * rows else "bad",
                f"Estimated by the {self.method} method. Flagged as a misfit: {unfit:,} of {rows:,} rows.",
            )
        ]
        for status, count in Counter(status for status in self.status if status not in _PLAIN).most_common(6):
            findings.append(
                ("warn", f"In {_rows(count)}, the first being {self.status.index(status)}: {status}.")
            )
        for name, count in Counter(filter(None, self.suspect)).most_common(4):
            findings.append(
                ("warn", f"In {_rows(count)}, a wrong reading of {name} would explain the misfit.")
            )
        if (unnamed := self.status.count("misfit") - len(list(filter(None, self.suspect)))) > 0:
            findings.append(("warn", f"In {_rows(unnamed)}, no one sensor can be singled out as the cause."))
        if untested := int((~self.misfit & (self.redundancy == 0)).sum()):
            text = f"In {_rows(untested)} no sensor is left to test the fit: a bad reading passes unseen."
            findings.append(("warn", text))
        for name, prior in self.priors.items():
            errors = self.standard_errors[name][~self.misfit]
            if len(errors) and np.median(errors) > 0.7 * prior:
                text = f"{name} rests mostly on its prior of ±{shown(prior)}, and little on the readings."
                findings.append(("warn", text))
        if self.priors:
            findings.append(("", f"Priors pull {listing(self.priors)} towards the nominal values."))
        return findings

    @property
    def _axis_title(self) -> str:
        return "Time" if isinstance(self.time[0], str) else "Row"

    def _axis(self, rows: NDArray[np.intp]) -> ArrayLike:
        return np.array([self.time[row] for row in rows]) if isinstance(self.time[0], str) else rows

    def _plotted(self) -> NDArray[np.intp]:
        return np.arange(0, len(self.time), -(-len(self.time) // _MOST_MARKS))

    def _trend(self, name: str) -> Figure:
        rows, values = self._plotted(), self.health[name]
        good, bad = rows[~self.misfit[rows]], np.flatnonzero(self.misfit & np.isfinite(values))[:_MOST_MARKS]
        fits = series(self._axis(good), values[good], "fits", 0, "markers")
        fits["error_y"] = {"array": 2 * self.standard_errors[name][good], "width": 0, "color": "#b8d8ec"}
        misfits = series(self._axis(bad), values[bad], "misfit", 1, "markers")
        misfits["marker"]["symbol"] = "x"
        return figure([fits, misfits] if len(bad) else [fits], self._axis_title, name)


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
