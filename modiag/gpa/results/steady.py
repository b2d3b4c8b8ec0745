"""The result of `gpa_steady`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from modiag.gpa.compressor_map import CompressorMap
from modiag.gpa.results.compressor_map import running_line
from modiag.gpa.results.figures import MOST_PLOTS, figure, series
from modiag.gpa.results.result import Figure, Outline, Result, Section, beside
from modiag.report.labels import Labels
from modiag.report.opening import Answer, Opening
from modiag.report.page import Cell, Table
from modiag.runtime.basics import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SteadyStates(Result):
    """Arrays and lists have an entry for each point. `result["x"]` is `values["x"]`.

    `status` is "ok", "beyond the model" or "no solution", and `reason` says more. Unless it is
    "ok", only what was given has a value.
    """

    model: str
    swept: list[str]
    held: list[str]
    freed: list[str]
    values: dict[str, Floats]
    units: dict[str, str]
    status: list[str]
    reason: list[str]
    stable: list[bool | None]
    _labels: Labels = field(default_factory=Labels, repr=False, compare=False)
    _results: list[str] = field(default_factory=list)
    _running_lines: list[tuple[CompressorMap, Floats]] = field(default_factory=list)

    def __getitem__(self, name: str) -> Floats:
        return self.values[name]

    def __repr__(self) -> str:
        return f"<SteadyStates of {len(self.values)} variables at {len(self.status)} points>"

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[object]]]:
        columns = [*(array.tolist() for array in self.values.values()), self.status, self.stable, self.reason]
        return [*self.values, *beside(["status", "stable", "reason"], self.values)], zip(
            *columns, strict=True
        )

    def _shown(self, name: str) -> Floats:
        return self._labels[name].value(self.values[name])

    def _outline(self) -> Outline:
        if len(self.status) == 1:
            parts = dict.fromkeys(self._results, "") | dict.fromkeys(self.held, "held")
            parts |= dict.fromkeys(self.freed, "freed")
            rows = [
                [str(self._labels[k]), float(self._shown(k)[0]), self._labels[k].unit, parts.get(k, "given")]
                for k in self.values
            ]
            sections = [Section("Operating point", table=Table(["Name", "Value", "Unit", ""], rows))]
        else:
            plots = [self._curves(name) for name in list(filter(self._varies, self._results))[:MOST_PLOTS]]
            sections = [Section("Points", table=self._points())]
            sections += [Section("Curves", "Of the results that vary.", figures=plots)] * bool(plots)
        for chart, line in self._running_lines:
            sections.insert(1, running_line(chart, line, self._lines()))
        return Outline(f"Steady states of {self.model}", self._opening(), sections)

    def _points(self) -> Table:
        names = [*self.swept, *self._results]
        marks = [
            Cell(status, tone="good" if status == "ok" else "bad", hint=reason)
            for status, reason in zip(self.status, self.reason, strict=True)
        ]
        columns = [self._shown(name).tolist() for name in names]
        columns.insert(len(self.swept), marks)
        header = [self._labels[name].brief for name in names]
        header.insert(len(self.swept), "Status")
        return Table(header, list(zip(*columns, strict=True)))

    def _opening(self) -> Opening:
        count, solved, details = len(self.status), self.status.count("ok"), []
        for reason, times in Counter(filter(None, self.reason)).most_common(8):
            first = self.reason.index(reason)
            more = f" and {times - 1:,} more" if times > 1 else ""
            details.append(f"At {self._where(first, self.swept)}{more}: {self.status[first]}: {reason}.")
        if unstable := self.stable.count(False):
            share = "This steady state is" if count == 1 else f"{unstable:,} of the points are"
            details.append(f"{share} unstable: with its inputs constant, the plant would leave.")
        headline = (
            "The point is solved." if count == solved == 1 else f"{solved:,} of {count:,} points are solved."
        )
        certainty = Answer("", "These are the model's values: no data were held against it.")
        return Opening(Answer("warn" if details else "good", headline, details), certainty, asks="Result")

    def _where(self, point: int, names: Sequence[str]) -> str:
        return ", ".join(
            f"{name} = {self._labels[name].value_text(self.values[name][point], 6)}" for name in names
        )

    def _lines(self) -> dict[str, list[int]]:
        """The points of each curve: the first of the sweeps runs along it."""
        lines: dict[tuple[float, ...], list[int]] = {}
        for point in range(len(self.status)):
            lines.setdefault(tuple(self.values[name][point] for name in self.swept[1:]), []).append(point)
        along = self.values[self.swept[0]] if self.swept else np.zeros(1)
        return {self._where(p[0], self.swept[1:]): sorted(p, key=along.__getitem__) for p in lines.values()}

    def _curves(self, name: str) -> Figure:
        x, y = self._shown(self.swept[0]), self._shown(name)
        traces = [series(x[p], y[p], label or name, k) for k, (label, p) in enumerate(self._lines().items())]
        return figure(traces, self._labels[self.swept[0]].heading, self._labels[name].heading)

    def _varies(self, name: str) -> bool:
        known = self.values[name][np.isfinite(self.values[name])]
        return bool(len(known) and np.ptp(known) > 1e-9 * abs(known).max())
