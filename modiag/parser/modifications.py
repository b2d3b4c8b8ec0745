"""Combining modifications as they are written, with no regard to scopes."""

from __future__ import annotations

from collections.abc import Iterable

from modiag.parser import syntax as s

_NO_MODIFICATION = s.Modification()


def united(modification: s.Modification | None) -> s.Modification:
    """The modification with its repeated entries merged. OpenModelica may give one value twice."""
    if modification is None:
        return _NO_MODIFICATION
    for entry in modification.entries.values():
        for other in entry.repeats or ():
            if entry.value and other.value and not s.alike(entry.value, other.value):
                raise s.MisplacedError(other.at, "this is modified twice", "Keep one of the two values.")
            if other.value:
                entry.value, entry.each_distance = other.value, other.each_distance
            entry.keyword = entry.keyword or other.keyword
            entry.each, entry.final = entry.each or other.each, entry.final or other.final
            add_entries(entry, other.entries.items())
        entry.repeats = None
        if entry.entries:
            united(entry)
    return modification


def add_entries(into: s.Modification, entries: Iterable[tuple[str, s.Modification]]) -> None:
    for key, entry in entries:
        first = into.entries.setdefault(key, entry)
        if first is not entry:
            first.repeats = first.repeats or []
            first.repeats += [entry, *(entry.repeats or ())]
            entry.repeats = None


def merged(outer: s.Modification, inner: s.Modification) -> s.Modification:
    """`inner`, overridden by `outer`."""
    if not inner.entries and not inner.value:
        return outer
    entries = dict(inner.entries)
    for key, entry in outer.entries.items():
        entries[key] = merged(entry, entries[key]) if key in entries else entry
    return s.Modification(entries, outer.value or inner.value, outer.each, outer.final or inner.final)
