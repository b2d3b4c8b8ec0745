"""The result of `analyze`, as data and in words."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from modiag.analysis.diagnosability import FaultVerdict
from modiag.diagnosis.results.isolability import isolability_lines
from modiag.diagnosis.results.openings import analysis_opening
from modiag.errors import listing
from modiag.report.labels import Labels
from modiag.report.plain import as_plain
from modiag.report.text import SHOWN, counted, names, row, sections


@dataclass(frozen=True)
class Quote:
    """An equation's text or a variable's name, and the line that it is on."""

    text: str
    line: int


@dataclass(frozen=True)
class Imbalance:
    """`surplus` of `surplus_equations` are too many, and `undetermined_variables` lack `missing`."""

    surplus: int
    surplus_equations: list[Quote]
    missing: int
    undetermined_variables: list[Quote]


@dataclass(frozen=True)
class PartSize:
    equations: int
    unknowns: int


@dataclass(frozen=True)
class EquivalenceClass:
    """Equations that every test holds all or none of, and the faults in them."""

    equations: int
    faults: list[str]


@dataclass(frozen=True)
class HiddenDirection:
    """A joint change of states, in their own units, that no sensor shows at the operating point."""

    change: dict[str, float]
    decays: bool


@dataclass(frozen=True)
class DoubleFault:
    """The faults in `can_explain` are isolable from each of the two, but not from both at once."""

    faults: list[str]
    can_explain: list[str]


@dataclass(frozen=True)
class HelpfulSensor:
    """The one new sensor that helps most with a fault, if any does, and the rivals that are left."""

    sensor: str | None
    not_isolable_from: list[str]


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The fields are the keys of `modiag analyze --json`. `reasons` says why a field is None."""

    model: str
    dialect: str
    equations: int
    unknowns: int
    incidence_entries: int
    imbalance: Imbalance | None
    index: int | None
    inputs: list[str]
    sensors: list[str]
    health: list[str]
    states: list[str] | None
    unseen_states: list[str] | None
    observable: bool | None
    unobservable_states: list[str] | None
    observable_numerically: bool | None
    hidden_directions: list[HiddenDirection] | None
    steady_operating_point: bool | None
    redundancy: int
    decomposition: dict[str, PartSize]
    equivalence_classes: list[EquivalenceClass]
    causality: str
    faults: dict[str, FaultVerdict]
    helpful_sensors: dict[str, HelpfulSensor] | None = None
    double_faults: list[DoubleFault] | None  # None unless they are asked for
    reasons: dict[str, str]
    _labels: Labels = field(default_factory=Labels, repr=False, compare=False)
    _draw: Callable[[Analysis], str] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        plain: dict[str, Any] = as_plain(self)
        return plain

    def __str__(self) -> str:
        return _in_words(self)

    def to_html(self) -> str:
        """The report, as one page that needs no other file."""
        return self._draw(self)

    def _repr_html_(self) -> str:
        from modiag.report.page import framed

        return framed(self.to_html())


def _in_words(analysis: Analysis) -> str:
    parts = {
        analysis.model: analysis_opening(analysis).lines(),
        "Structure": _structure(analysis),
        "Observability": _observability(analysis),
        "Diagnosability" + ("" if analysis.causality == "mixed" else f" ({analysis.causality} causality)"): (
            _diagnosability(analysis)
        ),
    }
    return sections(parts)


def _quotes(quotes: Sequence[Quote]) -> Iterator[str]:
    for quote in quotes[:SHOWN]:
        yield row("", f"line {quote.line}: {quote.text}")
    if len(quotes) > SHOWN:
        yield row("", f"and {len(quotes) - SHOWN} more, which --json lists")


def _structure(analysis: Analysis) -> Iterator[str]:
    sizes = f"{counted(analysis.equations, 'equation')} in {counted(analysis.unknowns, 'unknown')}"
    yield row("Size", f"{sizes}, with {analysis.incidence_entries:,} entries in the incidence matrix")
    if found := analysis.imbalance:
        if found.surplus:
            yield row("Not balanced", f"{counted(found.surplus, 'equation')} too many among these:")
            yield from _quotes(found.surplus_equations)
        if found.missing:
            yield row("Not balanced", f"{counted(found.missing, 'equation')} too few to determine these:")
            yield from _quotes(found.undetermined_variables)
    yield row("Index", _unknown(analysis, "index") if analysis.index is None else str(analysis.index))
    yield row("Inputs", names(analysis.inputs))
    yield row("Sensors", names(analysis.sensors))
    if analysis.health:
        yield row("Health", names(analysis.health))
    yield row("States", _unknown(analysis, "states") if analysis.states is None else names(analysis.states))


def _unknown(analysis: Analysis, key: str) -> str:
    return f"not worked out: {analysis.reasons[key]}"


def direction_text(direction: HiddenDirection) -> str:
    changes = [f"{name} by {amount:+.3g}" for name, amount in direction.change.items()]
    what = next(iter(direction.change)) if len(changes) == 1 else f"a joint change of {listing(changes, 8)}"
    return what + (" (it dies out by itself)" if direction.decays else "")


def point_text(analysis: Analysis) -> str:
    steady = analysis.steady_operating_point
    return "the steady state" if steady else "the initial state (no steady state is found)"


def _observability(analysis: Analysis) -> Iterator[str]:
    if analysis.observable is None:
        yield row("Observable", _unknown(analysis, "observable"))
        return
    if analysis.unseen_states:
        yield row(
            "Unseen",
            f"{names(analysis.unseen_states)} (no sensor depends on them; observers leave them out)",
        )
    alike = (
        f"not observable: the sensors cannot tell all of {names(analysis.unobservable_states or [])} apart"
    )
    yield row("By structure", "observable" if analysis.observable else alike)
    point = point_text(analysis)
    if analysis.observable_numerically is None:
        yield row("By numbers", _unknown(analysis, "observable_numerically"))
    elif analysis.observable_numerically:
        yield row("By numbers", f"observable at {point}")
    else:
        yield row("By numbers", f"not observable at {point}. No sensor shows")
        for direction in (analysis.hidden_directions or [])[:SHOWN]:
            yield row("", f"- {direction_text(direction)}")


def _diagnosability(analysis: Analysis) -> Iterator[str]:
    yield row("Redundancy", str(analysis.redundancy))
    parts = [
        f"{name}-determined {size.equations:,} x {size.unknowns:,}"
        for name, size in analysis.decomposition.items()
        if size.equations or size.unknowns
    ]
    classes = counted(len(analysis.equivalence_classes), "equivalence class")
    yield row(
        "Decomposition", f"{', '.join(parts) or 'empty'} (equations x unknowns, sensors included); {classes}"
    )
    yield from isolability_lines(analysis.faults)
    if analysis.double_faults == []:
        yield row("Double faults", "no two together can pass for one that neither can alone")
    pairs = analysis.double_faults or []
    for pair in pairs[:SHOWN]:
        yield row(
            "Double faults", f"{' and '.join(pair.faults)} together can pass for {names(pair.can_explain)}"
        )
    if len(pairs) > SHOWN:
        yield row("", f"and {len(pairs) - SHOWN} more pairs, which --json lists")
