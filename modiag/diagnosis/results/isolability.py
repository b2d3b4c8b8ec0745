"""Which faults can be told apart, in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from modiag.analysis.diagnosability import FaultVerdict
from modiag.errors import listing
from modiag.report.text import SHOWN, names, row


def confusions(faults: Mapping[str, FaultVerdict], most: int = SHOWN) -> list[str]:
    """One clause for each group of detectable faults that are not isolable from all others."""
    groups: dict[frozenset[str], list[str]] = {}
    for name, verdict in faults.items():
        if verdict.detectable and verdict.not_isolable_from:
            groups.setdefault(frozenset([name, *verdict.not_isolable_from]), []).append(name)
    clauses = []
    for suspects, members in groups.items():
        text = listing(members, most) + (" cannot be told apart" if len(members) > 1 else "")
        if others := sorted(suspects - set(members)):
            text += f"{', and' if len(members) > 1 else ''} can be mistaken for {listing(others, most)}"
        clauses.append(text)
    return clauses


def isolable(faults: Mapping[str, FaultVerdict]) -> list[str]:
    return [name for name, verdict in faults.items() if verdict.detectable and not verdict.not_isolable_from]


def undetectable(faults: Mapping[str, FaultVerdict]) -> list[str]:
    return [name for name, verdict in faults.items() if not verdict.detectable]


def isolability_lines(faults: Mapping[str, FaultVerdict]) -> Iterator[str]:
    unique, hidden, groups = isolable(faults), undetectable(faults), confusions(faults)
    counts = f"{len(faults) - len(hidden):,} detectable and {len(unique):,} isolable from all others"
    yield row("Faults", f"{len(faults):,}, of which {counts}")
    if unique:
        yield row("Isolable", names(unique))
    yield from (row("Not isolable", text) for text in groups[:SHOWN])
    if len(groups) > SHOWN:
        yield row("", f"and {len(groups) - SHOWN} more groups, which --json lists")
    if hidden:
        yield row("Not detectable", names(hidden))
