"""The type of an expression, for the few operations that need it: all values but texts are floats."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from modiag.parser import names
from modiag.parser import syntax as s

if TYPE_CHECKING:
    from modiag.parser.scalarizer.expressions import Evaluator


@dataclass(frozen=True)
class Type:
    """Of a scalar, or of an array's elements. The name is "" where it cannot be told."""

    name: str
    literals: tuple[str, ...] = ()


UNKNOWN, REAL, INTEGER, BOOLEAN, STRING = map(Type, ("", "Real", "Integer", "Boolean", "String"))

_LOGICAL = frozenset("< <= > >= == <> and or".split())
_WHOLE_NUMBER = re.compile(r"\d+(?![\d.eE])")
_RESULTS = {
    **dict.fromkeys("integer Integer size ndims sign zeros ones identity".split(), INTEGER),
    **dict.fromkeys("initial terminal edge change sample".split(), BOOLEAN),
    **dict.fromkeys("String getInstanceName".split(), STRING),
    **dict.fromkeys(
        "Real der floor ceil sqrt exp log log10 sin cos tan asin acos atan atan2 sinh cosh tanh".split(), REAL
    ),
}
_LIKE_ALL_ARGUMENTS = frozenset("abs min max div mod rem sum product array".split())
_LIKE_FIRST_ARGUMENT = frozenset("noEvent pre fill scalar vector matrix transpose diagonal".split())


def type_of(node: s.Node, evaluator: Evaluator) -> Type:
    match node:
        case s.Literal(is_boolean=True) | s.Unary(operator="not"):
            return BOOLEAN
        case s.Literal(value=str()):
            return STRING
        case s.Literal():
            return INTEGER if _WHOLE_NUMBER.match(evaluator.context.source.text, node.at) else REAL
        case s.Last():
            return INTEGER
        case s.Name():
            return _of_name(node, evaluator)
        case s.Unary():
            return type_of(node.operand, evaluator)
        case s.Chain():
            operators = {operator.lstrip(".") for operator, _ in node.rest}
            if operators & _LOGICAL:
                return BOOLEAN
            return (
                REAL
                if operators & {"/", "^"}
                else _common([node.first, *(x for _, x in node.rest)], evaluator)
            )
        case s.Conditional():
            return _common([node.otherwise, *(body for _, body in node.branches)], evaluator)
        case s.Range():
            return _common([node.start, node.step or node.start, node.stop], evaluator)
        case s.Array():
            return _common(node.arguments.positional, evaluator)
        case s.Call():
            return _of_call(node, evaluator)
        case s.Access() if not any(isinstance(piece, str) for piece in node.path):
            return type_of(node.base, evaluator)
    return UNKNOWN


def _common(nodes: list[s.Node], evaluator: Evaluator) -> Type:
    types = {type_of(node, evaluator) for node in nodes}
    if telling := [kind for kind in types - {UNKNOWN} if kind != INTEGER]:
        return telling[0]
    return INTEGER if types == {INTEGER} else UNKNOWN


def _declared(component: s.Component | None) -> Type:
    return Type(component.type, component.literals) if component else UNKNOWN


def _of_name(name: s.Name, evaluator: Evaluator) -> Type:
    first, library = str(name.path[0]), evaluator.context.library
    if first in evaluator.iterating and not name.is_global:
        return evaluator.iterating[first]()
    if first in evaluator.variables and not name.is_global:
        member = evaluator.declared.get(first)
        for field in (piece for piece in name.path[1:] if isinstance(piece, str)):
            record = library.record(member.type) if member else None
            member = next(
                (m for m in (library.members(record) if record else ()) if m.name.path[0] == field), None
            )
        return _declared(member)
    if component := evaluator.context.globals.declared(name):
        return _declared(component)
    if literals := library.literals(name.key) or library.literals(names.join(name.path[:-1])):
        return Type("enumeration", literals)
    return REAL if name.key == "time" else UNKNOWN


def _of_call(call: s.Call, evaluator: Evaluator) -> Type:
    name, given, library = call.function, call.arguments.positional, evaluator.context.library
    if name not in library.classes:
        if name in _RESULTS:
            return _RESULTS[name]
        if name in _LIKE_ALL_ARGUMENTS or name in _LIKE_FIRST_ARGUMENT:
            return _common(given if name in _LIKE_ALL_ARGUMENTS else given[:1], evaluator)
    definition = library.find(name)
    if definition and definition.literals:
        return Type("enumeration", definition.literals)
    members = library.members(definition) if definition else []
    return _declared(next((member for member in members if "output" in member.prefixes), None))
