"""Modifications that know where they were written (section 7.2 of the specification)."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from modiag import limits
from modiag.errors import ModiagError
from modiag.parser import syntax as s
from modiag.parser.flattener import subset

if TYPE_CHECKING:
    from modiag.parser.flattener.instances import Scope


@dataclass(frozen=True, slots=True)
class Element:
    """One element, counted from 1, of an array of this shape."""

    index: tuple[int, ...]
    shape: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Binding:
    """An expression in its scope. `picks` lead to the element or the field of it that is meant."""

    node: s.Node
    scope: Scope
    each_distance: int | None = None
    picks: tuple[Element | str, ...] = ()

    @property
    def at(self) -> int:
        return self.scope.base + self.node.at

    def picking(self, pick: Element | str) -> Binding:
        return Binding(self.node, self.scope, self.each_distance, (*self.picks, pick))


@dataclass(frozen=True, slots=True)
class Modifier:
    entries: dict[str, Modifier] = field(default_factory=dict)
    binding: Binding | None = None
    final: bool = False
    at: int = 0


NONE = Modifier()


def bound(written: s.Modification, scope: Scope, *, final: bool = False) -> Modifier:
    if written.keyword:
        raise subset.refusal(subset.refused_prefix([written.keyword]), scope.place(written.at))
    if isinstance(written.value, s.Name) and written.value.key == "break":
        raise subset.refusal(subset.refused_prefix(["break"]), scope.place(written.value.at))
    if not (written.entries or written.value or written.at or final):
        return NONE
    entries = {name: bound(entry, scope) for name, entry in written.entries.items()}
    binding = Binding(written.value, scope, written.each_distance) if written.value else None
    return Modifier(entries, binding, final or written.final, scope.base + written.at)


def merged(outer: Modifier, inner: Modifier, name: str, scope: Scope) -> Modifier:
    """`inner`, overridden by `outer`."""
    if outer is NONE or inner is NONE:
        return inner if outer is NONE else outer
    if inner.final and (outer.entries or outer.binding):
        place = scope.top.libraries.source.place(outer.at)
        raise ModiagError(f"{name} is final, and cannot be modified", "Remove the modifier.", place)
    limits.charge(limits.STEPS_TO_BUILD + len(inner.entries) // 10)
    entries = dict(inner.entries)
    for key, entry in outer.entries.items():
        entries[key] = merged(entry, entries.get(key, NONE), f"{name}.{key}", scope)
    return Modifier(entries, outer.binding or inner.binding, outer.final or inner.final, outer.at)


def split(modifier: Modifier, element: Element, depth: int = 0) -> Modifier:
    """What the modifier of an array of components gives to one of them."""
    limits.charge(limits.STEPS_TO_BUILD)
    binding = modifier.binding
    if binding and (binding.each_distance is None or binding.each_distance >= depth):
        binding = binding.picking(element)
    entries = {name: split(entry, element, depth + 1) for name, entry in modifier.entries.items()}
    return replace(modifier, entries=entries, binding=binding)
