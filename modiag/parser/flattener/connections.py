"""Connection sets and their equations (chapter 9 of the specification)."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from modiag import limits
from modiag.errors import ModiagError, ModiagWarning
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.flattener import nodes, references, subset
from modiag.parser.flattener.expressions import Translator
from modiag.parser.flattener.instances import Component, Instance, Use
from modiag.parser.flattener.references import AbsentError, Found, Leaf

if TYPE_CHECKING:
    from modiag.parser.flattener.tree import Tree


class End(NamedTuple):
    """One scalar of a connector, seen from outside its component or from within."""

    component: Component
    index: tuple[int, ...]  # type: ignore[assignment]
    is_inside: bool

    @property
    def path(self) -> s.Path:
        return (*self.component.path, self.index) if self.index else self.component.path


class _MismatchError(Exception):
    pass


class Connections:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._parents: dict[End, End] = {}
        self._places: dict[End, int] = {}  # the `connect` that brought it in
        self._flows: list[Component] = []
        self._counted: set[int] = set()

    def connect(self, flat: Translator, call: s.Call) -> None:
        at, arguments = flat.scope.base + call.at, call.arguments
        written = [part for part in arguments.positional if isinstance(part, s.Name)]
        if len(written) != 2 or len(arguments.positional) != 2 or arguments.named or arguments.iterators:
            raise ModiagError("`connect` takes two connectors", "Check the call.", self._tree.place(at))
        try:
            (a, a_inside), (b, b_inside) = [self._side(flat, name) for name in written]
        except AbsentError as absent:
            if absent.is_conditional:
                return
            raise
        try:
            for first, second in self._pairs(a, b, at):
                self._join(End(first[0], first[1], a_inside), End(second[0], second[1], b_inside), at)
        except _MismatchError as mismatch:
            first_name, second_name = (names.stem(name.path) for name in written)
            cause = f"{first_name} and {second_name} cannot be connected: {mismatch}"
            raise ModiagError(
                cause, "Connect connectors of one kind and size.", self._tree.place(at)
            ) from None

    def _side(self, flat: Translator, name: s.Name) -> tuple[Found, bool]:
        """The connectors that a name stands for, and whether they belong to a component of the class."""
        tree = self._tree
        first, rest = references.start(flat, name)
        if first is None:
            raise flat.scope.unknown(str(name.path[0]), name.at, ())
        place = flat.scope.place(name.at)
        if not isinstance(first, Component) or first.owner.use is not Use.MODEL:
            raise ModiagError(f"{names.stem(name.path)} is no connector", "Name a connector.", place)
        found = references.follow(flat, first, rest, name.at)
        is_inside = tree.declared(first).kind != "connector"
        if not is_inside and "outer" in first.declaration.prefixes:
            raise subset.refusal("connecting an `outer` connector", place)
        for part in _flattened(found):
            if isinstance(part, references.Varying):
                cause = "the subscripts in a `connect` must be known beforehand"
                raise ModiagError(cause, "Use parameters with values in them.", place)
            component = part.component if isinstance(part, Leaf | Instance) else None
            if component is None or not self._in_connector(component):
                raise ModiagError(f"{names.stem(name.path)} is no connector", "Name a connector.", place)
        return found, is_inside

    def _in_connector(self, component: Component | None) -> bool:
        while component and self._tree.declared(component).kind != "connector":
            component = component.owner.component
        return component is not None

    def _spread(self, found: Any, at: int) -> Any:
        """A variable as nested lists of its scalars."""
        if not isinstance(found, Leaf):
            return found
        structure, component = self._tree.structure, found.component
        shape = structure.shape(component)
        try:
            chosen = structure.positions(found.subscripts, shape) if shape or found.subscripts else []
            if chosen is None:
                raise ModiagError("the subscripts in a `connect` must be known beforehand", "Use parameters.")
        except ModiagError as error:
            raise error.locate(self._tree.place(at)) from None

        def scalar(index: tuple[int, ...]) -> Any:
            limits.charge(limits.STEPS_TO_DECLARE)
            if not all(1 <= position <= size for position, size in zip(index, shape, strict=True)):
                cause = f"{component.key} has the size {list(shape)}, and no element {list(index)}"
                raise ModiagError(cause, "Check the subscript.", self._tree.place(at))
            return component, index

        return references.nested(chosen, (), scalar)

    def _whole(self, component: Component) -> Found:
        tree = self._tree
        if not tree.declared(component).has_parts:
            return Leaf(component)
        chosen = [list(range(1, size + 1)) for size in tree.structure.shape(component)]
        return references.nested(chosen, (), tree.elements(component).__getitem__)

    def _pairs(self, a: Any, b: Any, at: int) -> Iterator[tuple[Any, Any]]:
        a, b = self._spread(a, at), self._spread(b, at)
        if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
            for first, second in zip(a, b, strict=True):
                yield from self._pairs(first, second, at)
        elif isinstance(a, list) or isinstance(b, list):
            raise _MismatchError("their sizes differ")
        elif isinstance(a, Instance) and isinstance(b, Instance):
            left, right = ({part.name: part for part in side.components} for side in (a, b))
            if different := sorted(left.keys() ^ right.keys()):
                raise _MismatchError(f"only one of them has {different[0]}")
            for name, part in left.items():
                if self._tree.is_present(part) and self._tree.is_present(right[name]):
                    yield from self._pairs(self._whole(part), self._whole(right[name]), at)
        elif isinstance(a, Instance) or isinstance(b, Instance):
            raise _MismatchError("one has parts where the other has a variable")
        else:
            self._check_kinds(a[0], b[0])
            yield a, b

    def _check_kinds(self, a: Component, b: Component) -> None:
        first, second = self._tree.declared(a), self._tree.declared(b)
        if ("flow" in first.prefixes) != ("flow" in second.prefixes):
            raise _MismatchError(f"only one of {a.key} and {b.key} is a flow")
        if first.is_parameter != second.is_parameter:
            raise _MismatchError(f"only one of {a.key} and {b.key} is a parameter")
        if first.predefined != second.predefined:
            raise _MismatchError(f"{a.key} and {b.key} differ in type")

    def _root(self, end: End) -> End:
        parents = self._parents
        while (parent := parents[end]) != end:
            parents[end] = parents[parent]
            end = parents[end]
        return end

    def _join(self, a: End, b: End, at: int) -> None:
        for end in (a, b):
            self._parents.setdefault(end, end)
            self._places.setdefault(end, at)
        self._parents[self._root(b)] = self._root(a)

    def note_flow(self, component: Component) -> None:
        limits.charge(limits.STEPS_TO_DECLARE * math.prod(self._tree.structure.shape(component)))
        if not self._in_connector(component):
            cause = f"{component.key} is a flow, but not in a connector"
            raise ModiagError(cause, "Remove `flow`, or make its class a connector.", component.place)
        self._flows.append(component)

    def check_balance(self, connector: Instance) -> None:
        """Warn, once for a class, of a connector that has not one flow for each potential."""
        if id(connector.cls.definition) in self._counted:
            return
        self._counted.add(id(connector.cls.definition))
        flows, potentials = self._count(connector)
        if flows != potentials:
            message = (
                f"{connector.cls.place}: the connector {connector.cls.name} is not balanced: "
                f"its flows are {flows} and its potentials {potentials}"
            )
            warnings.warn(ModiagWarning(message), stacklevel=2)

    def _count(self, instance: Instance) -> tuple[int, int]:
        tree, flows, potentials = self._tree, 0, 0
        for part in tree.parts(instance):
            declared = tree.declared(part)
            if declared.is_parameter or declared.prefixes & {"input", "output"}:
                continue
            if declared.has_parts:
                for inner_flows, inner_potentials in map(self._count, tree.elements(part).values()):
                    flows, potentials = flows + inner_flows, potentials + inner_potentials
            elif "flow" in declared.prefixes:
                flows += math.prod(tree.structure.shape(part))
            else:
                potentials += math.prod(tree.structure.shape(part))
        return flows, potentials

    def equations(self) -> list[s.Item]:
        sets: dict[End, list[End]] = {}
        for end in self._parents:
            sets.setdefault(self._root(end), []).append(end)
        equations = [equation for ends in sets.values() for equation in self._of_set(ends)]
        for flow in self._flows:
            for index in itertools.product(*[range(1, n + 1) for n in self._tree.structure.shape(flow)]):
                if (end := End(flow, index, True)) not in self._parents:
                    at = self._connector_place(flow)
                    equations.append(s.Relation(at, at, nodes.name_of(end.path, at), "=", s.Literal(at, 0.0)))
        return equations

    def _connector_place(self, component: Component) -> int:
        while self._in_connector(holder := component.owner.component):
            assert holder is not None
            component = holder
        return component.at

    def _of_set(self, ends: list[End]) -> Iterator[s.Item]:
        declared = self._tree.declared(ends[0].component)
        first, *others = [nodes.name_of(end.path, self._places[end]) for end in ends]
        if "flow" in declared.prefixes:
            signs = ["+" if end.is_inside else "-" for end in ends]
            lead = first if signs[0] == "+" else s.Unary(first.at, "-", first)
            total = s.Chain(first.at, lead, list(zip(signs[1:], others, strict=True)))
            yield s.Relation(first.at, first.at, total, "=", s.Literal(first.at, 0.0))
            return
        for other in others:
            at = other.at
            if declared.is_parameter:
                message = s.Literal(at, f"the connected parameters {first.key} and {other.key} differ")
                check = s.Arguments([s.Chain(at, first, [("==", other)]), message])
                yield s.CallItem(at, at, s.Call(at, "assert", check))
            else:
                yield s.Relation(at, at, nodes.name_of(first.path, at), "=", other)


def _flattened(found: Found) -> Iterator[Found]:
    if isinstance(found, list):
        for part in found:
            yield from _flattened(part)
    else:
        yield found
