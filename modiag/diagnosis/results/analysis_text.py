"""An analysis in words, for the terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from modiag.errors import listing
from modiag.report.text import SHOWN, counted, isolability_lines, names, row, sections

if TYPE_CHECKING:
    from modiag.diagnosis.results.analysis import Analysis, HiddenDirection, Quote


def analysis_text(analysis: Analysis) -> str:
    parts = {
        analysis.model: _structure(analysis),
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
