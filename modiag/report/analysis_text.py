"""An analysis in words, for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from modiag.errors import listing

if TYPE_CHECKING:
    from modiag.report.analysis import Analysis, HiddenDirection, Quote

_SHOWN = 40


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def analysis_text(analysis: Analysis) -> str:
    sections = {
        analysis.model: _structure(analysis),
        "Observability": _observability(analysis),
        "Diagnosability" + ("" if analysis.causality == "mixed" else f" ({analysis.causality} causality)"): (
            _diagnosability(analysis)
        ),
    }
    return "\n\n".join("\n".join([title, *lines]) for title, lines in sections.items())


def _row(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        110,
        initial_indent=f"  {label:<15} ",
        subsequent_indent=" " * 18,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _names(names: Sequence[str]) -> str:
    return listing(names, _SHOWN) or "none"


def _quotes(quotes: Sequence[Quote]) -> Iterator[str]:
    for quote in quotes[:_SHOWN]:
        yield _row("", f"line {quote.line}: {quote.text}")
    if len(quotes) > _SHOWN:
        yield _row("", f"and {len(quotes) - _SHOWN} more, which --json lists")


def _structure(analysis: Analysis) -> Iterator[str]:
    sizes = f"{counted(analysis.equations, 'equation')} in {counted(analysis.unknowns, 'unknown')}"
    yield _row("Size", f"{sizes}, with {analysis.incidence_entries:,} entries in the incidence matrix")
    if found := analysis.imbalance:
        if found.surplus:
            yield _row("Not balanced", f"{counted(found.surplus, 'equation')} too many among these:")
            yield from _quotes(found.surplus_equations)
        if found.missing:
            yield _row("Not balanced", f"{counted(found.missing, 'equation')} too few to determine these:")
            yield from _quotes(found.undetermined_variables)
    yield _row("Index", _unknown(analysis, "index") if analysis.index is None else str(analysis.index))
    yield _row("Inputs", _names(analysis.inputs))
    yield _row("Sensors", _names(analysis.sensors))
    if analysis.health:
        yield _row("Health", _names(analysis.health))
    yield _row("States", _unknown(analysis, "states") if analysis.states is None else _names(analysis.states))


def _unknown(analysis: Analysis, key: str) -> str:
    return f"not worked out: {analysis.reasons[key]}"


def direction_text(direction: HiddenDirection) -> str:
    changes = [f"{name} by {amount:+.3g}" for name, amount in direction.change.items()]
    what = next(iter(direction.change)) if len(changes) == 1 else f"a joint change of {listing(changes, 8)}"
    return what + (" (it dies out by itself)" if direction.decays else "")


def _observability(analysis: Analysis) -> Iterator[str]:
    if analysis.observable is None:
        yield _row("Observable", _unknown(analysis, "observable"))
        return
    if analysis.unseen_states:
        yield _row(
            "Unseen",
            f"{_names(analysis.unseen_states)} (no sensor depends on them; observers leave them out)",
        )
    alike = (
        f"not observable: the sensors cannot tell all of {_names(analysis.unobservable_states or [])} apart"
    )
    yield _row("By structure", "observable" if analysis.observable else alike)
    point = (
        "the steady state"
        if analysis.steady_operating_point
        else "the initial state (no steady state is found)"
    )
    if analysis.observable_numerically is None:
        yield _row("By numbers", _unknown(analysis, "observable_numerically"))
    elif analysis.observable_numerically:
        yield _row("By numbers", f"observable at {point}")
    else:
        yield _row("By numbers", f"not observable at {point}. No sensor shows")
        for direction in (analysis.hidden_directions or [])[:_SHOWN]:
            yield _row("", f"- {direction_text(direction)}")


def _diagnosability(analysis: Analysis) -> Iterator[str]:
    yield _row("Redundancy", str(analysis.redundancy))
    parts = [
        f"{name}-determined {size.equations:,} x {size.unknowns:,}"
        for name, size in analysis.decomposition.items()
        if size.equations or size.unknowns
    ]
    classes = counted(len(analysis.equivalence_classes), "equivalence class")
    yield _row(
        "Decomposition", f"{', '.join(parts) or 'empty'} (equations x unknowns, sensors included); {classes}"
    )
    faults = analysis.faults
    detectable = {name: verdict for name, verdict in faults.items() if verdict.detectable}
    unique = [name for name, verdict in detectable.items() if not verdict.not_isolable_from]
    yield _row(
        "Faults",
        f"{len(faults):,}, of which {len(detectable):,} detectable and {len(unique):,} isolable from all others",
    )
    if unique:
        yield _row("Isolable", _names(unique))
    groups: dict[frozenset[str], list[str]] = {}
    for name, verdict in detectable.items():
        if verdict.not_isolable_from:
            groups.setdefault(frozenset([name, *verdict.not_isolable_from]), []).append(name)
    for suspects, members in list(groups.items())[:_SHOWN]:
        text = _names(members) + (" cannot be told apart" if len(members) > 1 else "")
        if others := sorted(suspects - set(members)):
            text += f"{', and' if len(members) > 1 else ''} can be mistaken for {_names(others)}"
        yield _row("Not isolable", text)
    if len(groups) > _SHOWN:
        yield _row("", f"and {len(groups) - _SHOWN} more groups, which --json lists")
    if len(detectable) < len(faults):
        yield _row("Not detectable", _names([name for name in faults if name not in detectable]))
