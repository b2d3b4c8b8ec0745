"""The result of `residuals`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from modiag.analysis.diagnosability import FaultVerdict
from modiag.diagnosis.results.analysis import Quote
from modiag.diagnosis.results.elsewhere import BestPoint, unseen_sentences
from modiag.diagnosis.results.isolability import isolability_lines, isolable, undetectable
from modiag.diagnosis.results.openings import BEST_CASE, EXACT_MODEL
from modiag.errors import listing
from modiag.report.labels import Label, Labels
from modiag.report.opening import Answer, Opening
from modiag.report.plain import as_plain
from modiag.report.text import counted, grid, row, sections, size_text

_WIDEST = 24  # tests in a matrix; more are told one to a line


@dataclass(frozen=True)
class MsoSet:
    """`equations` are places in `ResidualDesign.equations`, from 0."""

    equations: list[int]
    faults: list[str]
    low_index: bool
    observable: bool


@dataclass(frozen=True)
class MtesSet:
    equations: list[int]
    faults: list[str]
    redundancy: int


@dataclass(frozen=True)
class SelectedTest(MsoSet):
    """`generator` is "sequential", "observer", or None for the reason `no_generator`.

    `smallest_faults` has the step in each fault that raises the alarm; None if none does.
    """

    name: str
    generator: str | None
    no_generator: str | None
    smallest_faults: dict[str, float | None]
    too_weak_for: list[str]


@dataclass(frozen=True, kw_only=True)
class ResidualDesign:
    """The fields are the keys of `modiag residuals --json`.

    A count is None if the search stopped at `limit`; `mso_found` and `mtes_found` say how far it came.
    """

    model: str
    redundancy: int
    limit: int
    mso_count: int | None
    mso_found: int
    low_index_mso_count: int | None
    observable_mso_count: int | None
    mtes_count: int | None
    mtes_found: int
    faults: dict[str, FaultVerdict]
    tests: list[SelectedTest]
    signature_matrix: list[list[int]]
    design_point: str | None
    design_inputs: dict[str, float] | None
    sample_time: float | None
    fault_sizes: dict[str, float] | None
    faults_at_those_sizes: dict[str, FaultVerdict] | None
    shows_elsewhere: dict[str, BestPoint]
    wear_allowed: list[str]
    reasons: dict[str, str]
    equations: list[Quote]
    mso_sets: list[MsoSet]
    mtes_sets: list[MtesSet]
    _labels: Labels = field(default_factory=Labels, repr=False, compare=False)
    _draw: Callable[[ResidualDesign], str] | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        plain: dict[str, Any] = as_plain(self)
        return plain

    def __str__(self) -> str:
        return sections(
            {
                self.model: opening_of(self).lines(),
                "Sets of equations that give a test": self._counts(),
                f"Selection of {counted(len(self.tests), 'test')}": self._selection(),
                "Isolability by structure": isolability_lines(self.faults),
                "What these tests isolate at the stated noise": self._strength(),
            }
        )

    def _repr_html_(self) -> str | None:
        return self._draw(self) if self._draw else None

    def _counts(self) -> Iterator[str]:
        yield row("Redundancy", str(self.redundancy))
        stopped = f"The search stopped early (--limit is {self.limit:,}), at no loss of isolability."
        if self.mso_count is None:
            yield row("MSO sets", f"at least {self.mso_found:,}. {stopped}")
        else:
            kinds = (
                f"{self.low_index_mso_count:,} are of low index and {self.observable_mso_count:,} observable"
            )
            yield row("MSO sets", f"{self.mso_count:,}, of which {kinds}")
        complete = self.mtes_count is not None
        yield row(
            "MTES sets", f"{self.mtes_found:,}" if complete else f"at least {self.mtes_found:,}. {stopped}"
        )

    def _selection(self) -> Iterator[str]:
        if not self.tests:
            return
        if len(self.tests) > _WIDEST:
            yield from (row(test.name, listing(test.faults, 40)) for test in self.tests)
        else:
            lines = [
                [label.row_heading, *(signature_entry(test, label) for test in self.tests)]
                for label in map(self._labels.__getitem__, self.faults)
            ]
            yield from grid(["", *(test.name for test in self.tests)], lines + property_rows(self))
            yield row("", signature_legend(self))
        for test in self.tests if self.design_point else ():
            if test.no_generator:
                yield row(test.name, f"has no generator: {test.no_generator}")

    def _strength(self) -> Iterator[str]:
        if self.fault_sizes is None or self.faults_at_those_sizes is None:
            yield row("", f"not worked out: {self.reasons['fault_sizes']}")
            return
        sizes = [f"{k} {self._labels[k].change_text(x, signed=False)}" for k, x in self.fault_sizes.items()]
        yield row("Sizes", ", ".join(sizes) or "none")
        held = dict.fromkeys(fault for test in self.tests if test.generator for fault in test.faults)
        if unsized := [name for name in held if not any(name in test.smallest_faults for test in self.tests)]:
            yield row("No size", f"{listing(unsized, 40)} (components: they count by structure alone)")
        strong = self.faults_at_those_sizes
        yield from isolability_lines({k: x for k, x in strong.items() if k not in self.wear_allowed})
        yield from (row("", sentence) for sentence in unseen_by_tests(self))


def opening_of(design: ResidualDesign) -> Opening:
    faults, labels = design.faults_at_those_sizes, design._labels
    if faults is None:
        faults, why = design.faults, design.reasons["fault_sizes"].rstrip(".")
        certainty = Answer("warn", BEST_CASE, [f"The sizes are not worked out: {why}.", EXACT_MODEL])
    else:
        faults = {name: verdict for name, verdict in faults.items() if name not in design.wear_allowed}
        certainty = Answer("", f"Worked out for the stated noise, at {design.design_point}.", [EXACT_MODEL])
    more = "`modiag sensors` says which sensors would help."
    if not design.tests:
        return Opening(Answer("bad", "Add sensors: no fault is detectable.", [more]), certainty)
    hidden, unique = undetectable(faults), isolable(faults)
    details = [
        f"Of {counted(len(faults), 'fault')}, {len(faults) - len(hidden):,} can be detected "
        f"and {len(unique):,} singled out."
    ]
    details += [f"Not detected: {labels.listing(hidden, 6)}."] * bool(hidden)
    details += [more] * (len(unique) < len(faults))
    details += ["`-o MODULE.py` writes the tests as code."] * any(test.generator for test in design.tests)
    headline = f"Run the {counted(len(design.tests), 'test')} selected below."
    return Opening(Answer("good" if len(unique) == len(faults) else "warn", headline, details), certainty)


def unseen_by_tests(design: ResidualDesign) -> list[str]:
    """About the faults that are detectable by structure, but not at their sizes."""
    unseen = [
        name
        for name in undetectable(design.faults_at_those_sizes or {})
        if design.faults[name].detectable and name not in design.wear_allowed
    ]
    sentences = unseen_sentences(
        unseen, design.design_point, design.design_inputs, design.shows_elsewhere, design._labels
    )
    if design.wear_allowed:
        sentences.append(
            f"Slow wear in {listing(design.wear_allowed, 40)} is allowed for, and raises no alarm."
        )
    return sentences


def signature_entry(test: SelectedTest, label: Label) -> str:
    fault = label.name
    if fault not in test.smallest_faults:
        return "x" if fault in test.faults else "."
    size = size_text(test.smallest_faults[fault], label)
    return f"({size})" if fault in test.too_weak_for else size


def property_rows(design: ResidualDesign) -> list[list[str]]:
    """The rows under the signature matrix."""
    rows = [
        ["equations", *(str(len(test.equations)) for test in design.tests)],
        ["low index", *("yes" if test.low_index else "no" for test in design.tests)],
        ["observable", *("yes" if test.observable else "no" for test in design.tests)],
        ["generator", *(test.generator or "none" for test in design.tests)],
    ]
    return rows if design.design_point else rows[:-1]


def signature_legend(design: ResidualDesign) -> str:
    if design.fault_sizes is None:
        return "x: the test responds to the fault, by structure."
    return (
        f"A number is the step in the fault that raises the alarm, at {design.design_point} and "
        f"{design.sample_time:g} s between samples. In brackets: too weak for the size that matters. "
        "x: it responds by structure, and no size is known."
    )
