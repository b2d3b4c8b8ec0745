"""The result of `gpa_uncertainty`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from modiag.gpa.least_squares import describe
from modiag.gpa.results.figures import bars, heat_map
from modiag.gpa.results.result import Outline, Result, Section, beside
from modiag.report.labels import Labels
from modiag.report.opening import Answer, Opening
from modiag.report.page import Table


@dataclass(frozen=True, kw_only=True)
class ErrorBudget:
    """Of one estimate, in its parameter's unit.

    A weight is the change of the estimate over the relative change of a measurement.
    `standard_error` is the root sum square of `from_noise` and `from_priors`; `total_error` takes
    in `from_fixed` too.
    """

    weights: dict[str, float]
    from_noise: dict[str, float]
    from_priors: float
    from_fixed: dict[str, float]
    standard_error: float
    total_error: float


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """`gain` is the share of the overall standard error that would go with half of its noise."""

    kind: str
    value: float
    sigma: float
    gain: float | None


@dataclass(frozen=True, kw_only=True)
class FixingChoice:
    """Errors are root mean squares over the parameters, as shares of each one's size."""

    fix: dict[str, float]  # with the departure that is assumed of each
    standard_error: float
    largest_standard_error: float
    from_fixed: float
    total_error: float


@dataclass(frozen=True, kw_only=True)
class Uncertainty(Result):
    """`measurements` and `choices` have the best first. `fixed` has each one's assumed departure.

    If the sensors do not determine the health, `estimates` is empty, and `undetermined` has the
    joint changes that they miss.
    """

    model: str
    estimates: dict[str, ErrorBudget]
    undetermined: list[dict[str, float]]
    measurements: dict[str, Measurement]
    fixed: dict[str, float]
    sizes: dict[str, float]
    choices: list[FixingChoice]
    _labels: Labels = field(default_factory=Labels, repr=False, compare=False)

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[object]]]:
        rows: list[list[object]] = []
        for name, budget in self.estimates.items():
            for source, entry in self.measurements.items():
                rows.append(
                    [name, entry.kind, source, entry.sigma, budget.weights[source], budget.from_noise[source]]
                )
            rows += [[name, "fixed", k, self.fixed[k], None, error] for k, error in budget.from_fixed.items()]
            rows += [[name, "priors", None, None, None, budget.from_priors]] * bool(budget.from_priors)
            rows.append([name, "standard_error", None, None, None, budget.standard_error])
            rows.append([name, "total_error", None, None, None, budget.total_error])
        rows += [[None, "choice", " + ".join(c.fix), None, None, c.total_error] for c in self.choices]
        return ["estimate", "kind", "source", "sigma", "weight", "error"], rows

    def _outline(self) -> Outline:
        sections = self._budgets() if self.estimates else []
        note = (
            "Root mean squares over the parameters, relative to their sizes. The total counts a fixed "
            "one as wrong by its whole departure. Choices that leave the rest undetermined are left out."
        )
        header = ["Fix", "Standard error", "Largest", "From the fixed", "Total"]
        rows = [
            [
                " + ".join(c.fix) or "nothing more",
                *(100 * e for e in (c.standard_error, c.largest_standard_error, c.from_fixed, c.total_error)),
            ]
            for c in self.choices
        ]
        if rows:
            sections.append(Section("Which parameter to fix, errors in per cent", note, Table(header, rows)))
        return Outline(f"Uncertainty of the health of {self.model}", self._opening(), sections)

    def _budgets(self) -> list[Section]:
        names, budgets, sources = list(self.estimates), list(self.estimates.values()), list(self.measurements)
        labels = self._labels
        shares = [100 / self.sizes[name] for name in names]
        totals = {
            "standard error": [b.standard_error * share for b, share in zip(budgets, shares, strict=True)],
            "with the fixed parameters": [
                b.total_error * share for b, share in zip(budgets, shares, strict=True)
            ],
        }
        summary = [
            [
                labels[k].row_heading,
                *map(labels[k].change, (b.standard_error, b.total_error)),
                str(labels[max(sources, key=lambda source: abs(b.from_noise[source]))]),
            ]
            for k, b in self.estimates.items()
        ]
        weights = [[budget.weights[source] for budget in budgets] for source in sources]
        noise = [[b.from_noise[k] * share for b, share in zip(budgets, shares, strict=True)] for k in sources]
        ranking = [
            [
                labels[k].row_heading,
                m.kind,
                labels[k].value(m.value),
                labels[k].change(m.sigma),
                100 * (m.gain or 0.0),
            ]
            for k, m in self.measurements.items()
        ]
        sections = [
            Section(
                "Errors of the estimates",
                "Root sums of squares, for one snapshot and to first order.",
                Table(["Parameter", "Standard error", "With the fixed", "Largest source of noise"], summary),
                [bars(names, totals, "Error, % of its size")],
            ),
            Section(
                "Weights of the measurements",
                "The change of an estimate over the relative change of a measurement, in the model's units.",
                Table(
                    beside(["Measurement"], names) + names,
                    [[k, *r] for k, r in zip(sources, weights, strict=True)],
                ),
            ),
            Section(
                "Error from each measurement",
                "For one standard deviation of the measurement, in per cent of the parameter's size.",
                figures=[heat_map(sources, names, noise)],
            ),
            Section(
                "Which measurement to improve",
                "The gain is the share of the overall standard error that goes when its noise is halved.",
                Table(["Measurement", "Kind", "Value", "Sigma", "Gain, %"], ranking),
            ),
        ]
        if self.fixed:
            rows = [
                [
                    labels[k].row_heading,
                    labels[k].change(size),
                    *(labels[name].change(b.from_fixed[k]) for name, b in self.estimates.items()),
                ]
                for k, size in self.fixed.items()
            ]
            header = ["Fixed", "Departure", *(labels[name].brief for name in names)]
            note = "What the estimates take up when a parameter that is held fixed departs from its value."
            sections.append(Section("Error from each fixed parameter", note, Table(header, rows)))
        return sections

    def _opening(self) -> Opening:
        labels, fixing = self._labels, []
        if self.choices and (fix := self.choices[0].fix):
            sizes = " and ".join(labels[name].change_text(size, signed=False) for name, size in fix.items())
            fixing = [f"Fixing {labels.listing(fix)} gives the least error, for a departure of {sizes}."]
        if not self.estimates:
            changes = "; nor to ".join(map(describe, self.undetermined[:4]))
            certainty = Answer(
                "bad", "The sensors do not determine the health.", [f"None responds to {changes}."]
            )
            return Opening(Answer("bad", "Add a sensor, or fix a parameter.", fixing), certainty)
        name, best = next(iter(self.measurements.items()))
        gain = f"Half its noise takes {100 * (best.gain or 0.0):.0f} % off the overall error."
        worst = max(self.estimates, key=lambda k: self.estimates[k].standard_error / self.sizes[k])
        error = labels[worst].change_text(self.estimates[worst].standard_error, signed=False)
        certainty = Answer(
            "",
            f"The least certain estimate is {labels[worst]}, with a standard error of {error}.",
            ["That is for one snapshot at the stated noise, with the model taken to be right."],
        )
        return Opening(Answer("", f"Improve {labels[name]} first.", [gain, *fixing]), certainty)
