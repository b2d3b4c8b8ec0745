"""The result of `gpa_tune`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field, fields

import numpy as np

from modiag.gpa.least_squares import describe
from modiag.gpa.results.figures import MOST_PLOTS, bars, figure, series
from modiag.gpa.results.result import Figure, Outline, Result, Section
from modiag.report.labels import Labels
from modiag.report.opening import Answer, Opening
from modiag.report.page import Table
from modiag.runtime.basics import Floats

METHODS = {"ekf": "the filter with an optimised start", "least-squares": "plain bounded least squares"}


@dataclass(frozen=True, kw_only=True)
class TunedParameter:
    """`determined` is the share of its prior variance that the data removes, at the sensors' noise."""

    value: float
    nominal: float
    lowest: float
    highest: float
    start: float
    at_bound: bool
    determined: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning(Result):
    """Errors are mean squares of the weighted relative errors, "before" and after each method.

    `undetermined` has the joint changes, the least seen first, that the data limits less than the
    bounds or priors do. `misfit` says that more is left than the noise explains. `relative_errors`
    has those of each sensor in the `rows` that were used, "before" and "after".
    """

    model: str
    method: str
    converged: bool
    parameters: dict[str, TunedParameter]
    errors: dict[str, float]
    held_out_errors: dict[str, float] | None
    undetermined: list[dict[str, float]]
    misfit: bool
    rows: list[int]
    relative_errors: dict[str, dict[str, Floats]]
    _goal: float = 0.0
    _labels: Labels = field(default_factory=Labels, repr=False, compare=False)

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[object]]]:
        rows = [[name, *astuple(entry)] for name, entry in self.parameters.items()]
        return ["parameter", *(column.name for column in fields(TunedParameter))], rows

    def _outline(self) -> Outline:
        rows = [
            [
                self._labels[name].row_heading,
                *map(self._labels[name].value, (p.nominal, p.value, p.lowest, p.highest)),
                p.at_bound,
                round(p.determined, 3),
            ]
            for name, p in self.parameters.items()
        ]
        header = ["Parameter", "Nominal", "Tuned", "Lowest", "Highest", "At a bound", "Determined"]
        determined = bars(
            list(self.parameters), {"": [p.determined for p in self.parameters.values()]}, "Determined"
        )
        determined["layout"]["yaxis"]["range"] = [0, 1]
        held_out = self.held_out_errors
        errors = [[k, error, *([held_out[k]] if held_out else [])] for k, error in self.errors.items()]
        sections = [
            Section(
                "Parameters",
                "Determined is 1 where the data alone fixes a parameter, and 0 where it says nothing of it.",
                Table(header, rows),
                [determined],
            ),
            Section(
                "Modelling error",
                "The mean square of the weighted relative errors, before tuning and after each method.",
                Table(["", "Points tuned on", *(["Points held out"] if held_out else [])], errors),
                [self._errors_of(name) for name in list(self.relative_errors)[:MOST_PLOTS]],
            ),
        ]
        if self.undetermined:
            note = "These hardly move the outputs. Along them, the tuned values are one choice of many."
            table = Table(["Joint change"], [[describe(change)] for change in self.undetermined])
            sections.append(Section("Not determined by the data", note, table))
        return Outline(f"Tuning of {self.model}", self._opening(), sections)

    def _errors_of(self, name: str) -> Figure:
        pairs = enumerate(self.relative_errors[name].items())
        traces = [series(self.rows, 100 * errors, when, 1 - k, "markers") for k, (when, errors) in pairs]
        return figure(traces, "Row", f"{self._labels[name].short}: error [%]")

    def _opening(self) -> Opening:
        before, after, held_out = self.errors["before"], self.errors[self.method], self.held_out_errors
        notes = [f"By {METHODS[self.method]}, the modelling error goes from {before:.3g} to {after:.3g}."]
        if after > max(2 * self.errors["least-squares"], self._goal, 1e-12):
            notes.append("Plain least squares fits better: --method least-squares keeps its values.")
        fit = Answer("good", "No more error is left than the noise can explain.", notes)
        if self.misfit:
            fit = Answer("bad", "More error is left than the noise explains: the model does not fit.", notes)
        elif held_out and not held_out[self.method] <= held_out["before"]:
            known = np.isfinite(held_out[self.method] + held_out["before"])
            text = "is worse than before" if known else "cannot be compared: one has no steady state"
            fit = Answer("bad", f"On the points held out, the tuned model {text}.", notes)
        if fit.tone == "bad":
            remedy = "Check the data and their noise, widen the bounds, or tune other parameters."
            action = Answer("bad", "Do not use the tuned values yet.", [remedy])
        else:
            action = Answer("good", "Use the tuned values.", ["--study FILE.toml writes a study with them."])
        return Opening(action, self._certainty(), fit, is_doubtful=fit.tone == "bad")

    def _certainty(self) -> Answer:
        doubts = []
        if self.undetermined:
            doubts.append(
                f"The data leaves {len(self.undetermined)} of {len(self.parameters)} directions open. "
                "The tuned values need not be the plant's own: do not read them as its health."
            )
        if not self.converged:
            doubts.append("The search ran out of trials while the error was still falling.")
        if bounded := [name for name, entry in self.parameters.items() if entry.at_bound]:
            doubts.append(f"At a bound: {self._labels.listing(bounded)}.")
        if doubts:
            return Answer("warn", "Other values may fit as well.", doubts)
        return Answer("good", "The data determine every parameter.")
