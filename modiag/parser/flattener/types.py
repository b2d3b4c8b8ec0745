"""What a declaration comes to, once its type is followed through short class definitions."""

from __future__ import annotations

from dataclasses import dataclass

from modiag import limits
from modiag.errors import ModiagError, suggest
from modiag.parser import syntax as s
from modiag.parser.flattener import modifiers, standard, subset
from modiag.parser.flattener.instances import PREDEFINED_TYPES, Class, Component, Scope, Use
from modiag.parser.flattener.modifiers import Modifier
from modiag.parser.scalarizer.library import ATTRIBUTES, standard_type

_INHERITED = frozenset({"parameter", "constant", "discrete", "flow"})
_LONGEST_CHAIN = 100


@dataclass(frozen=True)
class Declared:
    """`predefined` is "" for a component with parts, and for an enumeration or function, which `cls` is."""

    predefined: str
    cls: Class | None
    kind: str  # of the class that the declaration names
    dimensions: tuple[tuple[int | s.Node, Scope], ...]
    prefixes: frozenset[str]
    modifier: Modifier

    @property
    def has_parts(self) -> bool:
        return self.cls is not None and not self.cls.definition.literals and self.kind != "function"

    @property
    def is_parameter(self) -> bool:
        return "parameter" in self.prefixes or "constant" in self.prefixes


def declared(component: Component, parent: Declared | None) -> Declared:
    limits.charge(limits.STEPS_TO_DECLARE)
    declaration, scope = component.declaration, component.scope
    construct = subset.refused_prefix(declaration.prefixes)
    if {"inner", "outer"} <= declaration.prefixes:
        construct = "a component that is both `inner` and `outer`"
    if construct:
        raise subset.refusal(construct, component.place)
    last = declaration.name.path[-1]
    dimensions = [
        (size, scope) for size in (*(() if isinstance(last, str) else last), *declaration.dimensions)
    ]
    prefixes = declaration.prefixes | (parent.prefixes & _INHERITED if parent else frozenset())
    own = modifiers.bound(declaration.modification, scope, final="final" in prefixes)
    modifier = modifiers.merged(component.modifier, own, component.key, scope)
    first = _named(declaration.type, declaration.type_at, declaration.type_is_global, scope)
    kind = "type" if isinstance(first, str) else first.definition.kind
    if kind in ("function", "package"):
        if kind == "function" and component.owner.use is Use.LOCAL and isinstance(first, Class):
            return Declared("", first, kind, tuple(dimensions), prefixes, modifier)
        cause = f"{component.name} cannot be an instance of the {kind} {declaration.type}"
        raise ModiagError(cause, "Name a model, a connector, a record or a type.", component.place)
    chain, end = derivation(first)
    for inner, clause in chain:
        prefixes |= inner.cls.definition.prefixes & {*_INHERITED, "input", "output"}
        dimensions += [(size, inner) for size in clause.dimensions]
    if isinstance(end, Class) and not end.definition.literals:
        if any(clause.dimensions for _, clause in chain):
            raise subset.refusal("a class that is an array of components or records", component.place)
        assert isinstance(first, Class)
        return Declared("", first, kind, tuple(dimensions), prefixes, modifier)
    for inner, clause in chain:
        modifier = modifiers.merged(
            modifier, modifiers.bound(clause.modification, inner), component.key, scope
        )
    predefined, enumeration = (end, None) if isinstance(end, str) else ("", end)
    _check_attributes(modifier, predefined, component)
    return Declared(predefined, enumeration, kind, tuple(dimensions), prefixes, modifier)


def derivation(start: Class | str) -> tuple[list[tuple[Scope, s.Extends]], Class | str]:
    """The classes that only modify another, from `start` on, and what they lead to."""
    chain: list[tuple[Scope, s.Extends]] = []
    while isinstance(start, Class):
        definition = start.definition
        if any(inner.name == "equalityConstraint" for inner in definition.classes):
            raise subset.refusal("overconstrained connectors (`equalityConstraint`)", start.place)
        limits.charge(limits.STEPS_TO_BUILD)
        if len(definition.extends) != 1 or definition.components or definition.sections:
            break
        if len(chain) > _LONGEST_CHAIN:
            raise ModiagError(f"{start.name} extends itself", "Break the circle.", start.place)
        if definition.classes and definition.kind != "type":
            break
        scope, clause = Scope(start), definition.extends[0]
        if standard.is_icon(clause.base):
            break
        chain.append((scope, clause))
        start = _named(clause.base, clause.at, clause.is_global, scope)
    return chain, start


def _named(name: str, at: int, is_global: bool, scope: Scope) -> Class | str:
    if name in PREDEFINED_TYPES:
        return name
    if (known := standard_type(name)) and scope.lacks(name, at):
        return known
    return scope.find_class(name, at, is_global=is_global)


def _check_attributes(modifier: Modifier, predefined: str, component: Component) -> None:
    known = ATTRIBUTES.get(predefined, ATTRIBUTES["Integer"])
    for name, entry in modifier.entries.items():
        if name not in known or entry.entries:
            cause = f"{component.key} has no attribute {'.'.join([name, *entry.entries][:2])}"
            place = component.scope.top.libraries.source.place(entry.at)
            raise ModiagError(cause, suggest(name, known, f"It has {', '.join(known)}."), place)
