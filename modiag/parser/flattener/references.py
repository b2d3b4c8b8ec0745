"""Following a name through classes, components and their subscripts to what it stands for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from modiag import limits
from modiag.errors import ModiagError, suggest
from modiag.parser import syntax as s
from modiag.parser.flattener import nodes, standard, subset, types
from modiag.parser.flattener.instances import Class, Component, Instance, Use, require_constant

if TYPE_CHECKING:
    from modiag.parser.flattener.expressions import Translator

_PREDEFINED = ("time", "StateSelect", "AssertionLevel")


class UnrollError(Exception):
    """The value of an iterator is needed."""


class AbsentError(ModiagError):
    """A component that the parameters leave out is named. An `if` around it may make that right."""

    is_conditional = False


@dataclass(frozen=True)
class Leaf:
    """A variable of a predefined type, or the part of it that flat subscripts select."""

    component: Component
    subscripts: tuple[int | s.Node, ...] = ()


@dataclass(frozen=True)
class Varying:
    """An array of components under subscripts that are not known."""

    whole: list[Found]
    subscripts: tuple[int | s.Node, ...]


Found: TypeAlias = "Leaf | Instance | Class | Varying | list[Found]"


def start(flat: Translator, name: s.Name) -> tuple[Class | Component | None, s.Path]:
    """Follow a name as far as it leads through classes."""
    scope, rest = flat.scope, name.path[1:]
    found = scope.find(str(name.path[0]), name.at, is_global=name.is_global)
    while isinstance(found, Class) and rest and isinstance(rest[0], str) and not enumeration_of(found):
        found, rest = found.opened().member(rest[0], scope.place, name.at), rest[1:]
    if isinstance(found, Component) and found.owner.use is Use.PACKAGE and not found.owner.component:
        require_constant(found, scope.place(name.at))
    return found, rest


def enumeration_of(cls: Class) -> Class | None:
    end = types.derivation(cls)[1] if cls.definition.kind == "type" else None
    return end if isinstance(end, Class) and end.definition.literals else None


def follow(flat: Translator, element: Class | Component, rest: s.Path, at: int) -> Found:
    """What `rest` selects in a component. Lists are arrays. `at` is in the scope's file."""
    tree, place = flat.tree, flat.scope.place
    if isinstance(element, Class):
        if not rest:
            return element
        return follow(flat, element.opened().member(str(rest[0]), place, at), rest[1:], at)
    if not tree.is_present(element) or not tree.is_present(tree.inner_of(element)):
        cause = f"{element.key} is left out, as its condition is false"
        absent = AbsentError(cause, "Use a conditional component only in `connect`.", place(at))
        absent.is_conditional = True
        raise absent
    component = tree.inner_of(element)
    subscripts: tuple[int | s.Node, ...] = ()
    if rest and not isinstance(rest[0], str):
        subscripts, rest = flat.subscripts(rest[0]), rest[1:]
    if not tree.declared(component).has_parts:
        if rest:
            raise ModiagError(f"{component.key} has no element {rest[0]}", "Check the name.", place(at))
        return Leaf(component, subscripts)
    elements, shape = tree.elements(component), tree.structure.shape(component)

    def inside(index: tuple[int, ...]) -> Found:
        limits.charge(2 * limits.STEPS_TO_BUILD)
        if index not in elements:
            cause = f"{component.key} has the size {list(shape)}, and no element {list(index)}"
            raise AbsentError(cause, "Check the subscript.", place(at))
        if not rest:
            return elements[index]
        return follow(flat, elements[index].member(str(rest[0]), place, at), rest[1:], at)

    if not shape and not subscripts:
        return inside(())
    chosen = _positions(flat, component, subscripts, at)
    if chosen is not None:
        return nested(chosen, (), inside)
    whole = nested([list(range(1, size + 1)) for size in shape], (), inside)
    assert isinstance(whole, list)
    return Varying(whole, subscripts)


def _positions(
    flat: Translator, component: Component, subscripts: tuple[int | s.Node, ...], at: int
) -> list[Any] | None:
    structure = flat.tree.structure
    shape = structure.shape(component)
    if len(subscripts) == len(shape) and all(isinstance(item, int) for item in subscripts):
        return list(subscripts)
    if loop := flat.openness(subscripts):
        if loop is loop.OPEN and component.owner.use is Use.MODEL:
            raise UnrollError
        return None
    try:
        return structure.positions(subscripts, shape)
    except ModiagError as error:
        raise error.locate(flat.scope.place(at)) from None


def nested(chosen: list[Any], index: tuple[int, ...], inside: Callable[[tuple[int, ...]], Found]) -> Found:
    if not chosen:
        return inside(index)
    if isinstance(chosen[0], int):
        return nested(chosen[1:], (*index, chosen[0]), inside)
    return [nested(chosen[1:], (*index, position), inside) for position in chosen[0]]


def value(flat: Translator, name: s.Name) -> s.Node:
    """A name in an expression, as flat syntax."""
    found, rest = start(flat, name)
    at = flat.scope.base + name.at
    if found is None:
        if name.path[0] == "Boolean":
            raise subset.refusal("Boolean as a dimension or a range", flat.tree.place(at))
        if name.path[0] not in _PREDEFINED and not standard.is_value(name.key):
            raise flat.scope.unknown(str(name.path[0]), name.at, [*_PREDEFINED, *flat.iterators])
        if name.path[0] == "time" and rest:
            raise ModiagError("time is a scalar, and has no parts", "Check the name.", flat.tree.place(at))
        return nodes.name_of(name.path, at, is_global=True)
    if isinstance(found, Class):
        return _class_as_value(flat, found, rest, at)
    if found.owner.use is Use.LOCAL:
        _check_fields(flat, found, rest, name.at)
        flat.note_local(found)
        return nodes.name_of((found.name, *flat.path(rest)), at)
    return _as_node(flat, follow(flat, found, rest, name.at), at)


def _class_as_value(flat: Translator, cls: Class, rest: s.Path, at: int) -> s.Node:
    place, enumeration = flat.tree.place, enumeration_of(cls)
    if enumeration is None:
        if cls.definition.kind == "function" and not rest:
            return s.PartialApplication(at, flat.tree.definitions.function(cls, at), s.Arguments())
        raise ModiagError(f"{cls.name} is a class, and has no value", "Name a variable.", place(at))
    literals = enumeration.definition.literals
    if rest and (len(rest) > 1 or rest[0] not in literals):
        remedy = suggest(str(rest[0]), literals, f"It has {', '.join(literals)}.")
        raise ModiagError(f"{cls.name} has no literal {rest[0]}", remedy, place(at))
    return nodes.name_of((*flat.tree.definitions.name(enumeration).split("."), *rest), at, is_global=True)


def _check_fields(flat: Translator, component: Component, rest: s.Path, at: int) -> None:
    for piece in rest:
        if isinstance(piece, str):
            declared = flat.tree.declared(component)
            fields = declared.cls.opened().elements if declared.cls and declared.has_parts else {}
            field = fields.get(piece)
            if not isinstance(field, Component):
                remedy = suggest(piece, fields, "Check the name.")
                raise ModiagError(f"{component.name} has no field {piece}", remedy, flat.scope.place(at))
            component = field


def _as_node(flat: Translator, found: Found, at: int) -> s.Node:
    tree = flat.tree
    if isinstance(found, list):
        return nodes.array_of([_as_node(flat, part, at) for part in found], at)
    if isinstance(found, Varying):
        return s.Access(at, _as_node(flat, found.whole, at), (found.subscripts,))
    if isinstance(found, Class):
        return _class_as_value(flat, found, (), at)
    if isinstance(found, Leaf):
        flat.reads.append((found.component, at))
        if flat.scope.instance and flat.scope.instance.use is Use.LOCAL:
            tree.structure.in_functions.add(found.component)
        whole = tree.bindings.reference(found.component, at)
        return nodes.subscripted(whole, found.subscripts) if found.subscripts else whole
    assert found.component is not None
    if not any(scope.cls.definition.kind == "record" for scope in found.scopes):
        cause = f"{found.name} is a {found.cls.definition.kind}, and has no value"
        raise ModiagError(cause, "Name one of its variables.", tree.place(at))
    return tree.bindings.reference(found, at)


def stand_in(flat: Translator, subject: s.Node) -> s.Node | None:
    """For `size`: an array of numbers in the shape of an array of components."""
    if not isinstance(subject, s.Name) or subject.path[0] in flat.iterators:
        return None
    found, rest = start(flat, subject)
    if not isinstance(found, Component) or found.owner.use is Use.LOCAL:
        return None
    if rest and isinstance(rest[-1], str):
        holder = follow(flat, found, rest[:-1], subject.at)
        if not isinstance(holder, Instance):
            return None
        found, rest = holder.member(rest[-1], flat.scope.place, subject.at), ()
    if rest or not isinstance(found, Component) or not flat.tree.declared(found).has_parts:
        return None
    shape = flat.tree.structure.shape(flat.tree.inner_of(found))
    return nodes.array_of([], flat.scope.base + subject.at, shape) if shape else None


def callee(flat: Translator, call: s.Call | s.PartialApplication) -> Class | Component:
    """A function, a record, or the input of a function that is itself one."""
    name = s.Name(call.at, tuple(call.function.split(".")), call.function, call.is_global)
    first, rest = start(flat, name)
    if first is None:
        raise flat.scope.unknown(str(name.path[0]), call.at, ())
    if isinstance(first, Component) and first.owner.use is Use.LOCAL:
        if not rest and flat.tree.declared(first).kind == "function":
            return first
        raise ModiagError(f"{call.function} is no function", "Check the name.", flat.scope.place(call.at))
    found = first if isinstance(first, Class) and not rest else follow(flat, first, rest, call.at)
    if not isinstance(found, Class):
        raise ModiagError(f"{call.function} is no function", "Check the name.", flat.scope.place(call.at))
    return found
