"""Rewriting an expression from its scope into the flat model's names."""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from modiag import limits
from modiag.errors import ModiagError
from modiag.parser import syntax as s
from modiag.parser.flattener import nodes, references, standard, subset
from modiag.parser.flattener.instances import Component, Scope, Use
from modiag.parser.flattener.references import AbsentError, UnrollError

if TYPE_CHECKING:
    from modiag.parser.flattener.tree import Tree

T = TypeVar("T")
Iterators = Sequence[tuple[str, s.Node]]
_REDUCTIONS = ("sum", "product", "min", "max", "array")


class Loop(enum.Enum):
    OPEN = "stays a loop, unless its iterator picks components"
    PINNED = "must stay a loop"


class Translator:
    """Loops and conditions stay as they are, so that parameters keep their effect on them.

    Only where components are picked or missing are they worked out here.
    """

    def __init__(self, tree: Tree, scope: Scope) -> None:
        self.tree, self.scope = tree, scope
        self.iterators: dict[str, s.Node | Loop] = {}
        self.reads: list[tuple[Component, int]] = []
        self.open_names: dict[str, Loop] = {}  # the flat names of what has no value yet

    def __call__(self, node: s.Node) -> s.Node:
        limits.charge(limits.STEPS_TO_BUILD)
        translated: s.Node = _RULES[type(node)](self, node, self.scope.base + node.at)
        return translated

    def subscripts(self, written: Sequence[int | s.Node]) -> tuple[int | s.Node, ...]:
        translated = [item if isinstance(item, int) else self._subscript(item) for item in written]
        return tuple(translated)

    def _subscript(self, written: s.Node) -> int | s.Node:
        if isinstance(written, s.Literal) and written.is_boolean:
            raise subset.refusal("Boolean subscripts", self.scope.place(written.at))
        node = self(written)
        is_number = isinstance(node, s.Literal) and isinstance(node.value, float) and node.value.is_integer()
        return int(node.value) if is_number else node  # type: ignore[attr-defined]

    def openness(self, part: object) -> Loop | None:
        """Whether flat syntax holds an iterator or a function's variable, and which binds more."""
        if not self.open_names:
            return None
        local = [name for name in s.walk(part) if isinstance(name, s.Name) and not name.is_global]
        found = {self.open_names.get(str(name.path[0])) for name in local}
        return Loop.PINNED if Loop.PINNED in found else Loop.OPEN if Loop.OPEN in found else None

    def decided(self, node: s.Node) -> s.Node:
        """Flat syntax whose value is needed now, for which the loops around it must be unrolled."""
        if self.openness(node):
            raise UnrollError
        return node

    def flat_iterator(self, name: str) -> str:
        """An iterator must not hide a component at the top of the model."""
        return f"{name}$" if name in self.tree.root.elements or name == "time" else name

    @contextmanager
    def _binding(self, name: str, meaning: s.Node | Loop) -> Iterator[None]:
        before = self.iterators, self.open_names
        self.iterators = {**self.iterators, name: meaning}
        if isinstance(meaning, Loop):
            self.open_names = {**self.open_names, self.flat_iterator(name): meaning}
        try:
            yield
        finally:
            self.iterators, self.open_names = before

    def _range_of(self, written: s.Node) -> s.Node:
        if isinstance(written, s.Colon):
            raise subset.refusal("a `for` without a range", self.scope.place(written.at))
        return self(written)

    def looped(self, iterators: Iterators, body: Callable[[], T], loop: Loop) -> tuple[list[Any], T]:
        """The flat iterators of a loop that stays, and its body."""
        if not iterators:
            return [], body()
        name, written = iterators[0]
        values = self._range_of(written)
        with self._binding(name, loop):
            rest, result = self.looped(iterators[1:], body, loop)
        return [(self.flat_iterator(name), values), *rest], result

    def turns(self, name: str, written: s.Node) -> Iterator[None]:
        """Give an iterator each of its values."""
        node = self.decided(self._range_of(written))
        values = self.tree.structure.decide(node, f"the range of {name}")
        if not isinstance(values, np.ndarray):
            place = self.scope.place(written.at)
            raise ModiagError(f"{name} must run over an array", "Write a range such as 1:n.", place)
        limits.charge(2 * limits.STEPS_TO_BUILD * len(values))
        for value in values:
            with self._binding(name, nodes.literal(value, node.at)):
                yield

    def unrolled(self, name: str, written: s.Node, body: Callable[[], T]) -> list[T]:
        turns = self.turns(name, written)
        try:
            return [body() for _ in turns]
        finally:
            turns.close()  # type: ignore[attr-defined]

    def chosen(self, branches: Sequence[tuple[s.Node, T]], otherwise: T, what: str) -> T:
        """The branch that parameters select."""
        for test, body in branches:
            if self.tree.structure.holds(self.decided(self(test)), what):
                return body
        return otherwise

    def around(self, absent: AbsentError, branches: Sequence[tuple[s.Node, T]], otherwise: T) -> T:
        """The branch to keep of an `if` that names something missing in one of them."""
        try:
            return self.chosen(branches, otherwise, "the condition")
        except ModiagError:
            raise absent from None

    def elements(self, body: s.Node, iterators: Iterators, at: int) -> s.Node:
        """A comprehension, written out. The last iterator is the first dimension."""
        *inner, (name, written) = iterators
        items = self.unrolled(name, written, lambda: self.elements(body, inner, at) if inner else self(body))
        return nodes.array_of(items, at)

    def _comprehension(self, function: str, arguments: s.Arguments, at: int) -> s.Node:
        body = arguments.positional[0]
        try:
            iterators, flat = self.looped(arguments.iterators, lambda: self(body), Loop.OPEN)
        except (UnrollError, AbsentError):
            if function == "sum":
                terms = self._terms(body, arguments.iterators) or [s.Literal(at, 0.0)]
                return s.Chain(at, terms[0], [("+", term) for term in terms[1:]])
            whole = self.elements(body, arguments.iterators, at)
            return s.Call(at, function, s.Arguments([whole])) if function not in ("", "array") else whole
        kept = s.Arguments([flat], {}, iterators)
        return s.Call(at, function, kept) if function else s.Array(at, kept)

    def _terms(self, body: s.Node, iterators: Iterators) -> list[s.Node]:
        if not iterators:
            return [self(body)]
        turns = self.unrolled(*iterators[0], lambda: self._terms(body, iterators[1:]))
        return [term for turn in turns for term in turn]

    def _call(self, node: s.Call, at: int) -> s.Node:
        name, written = node.function, node.arguments
        first = name.partition(".")[0]
        if not name or self.scope.find(first, node.at, is_global=node.is_global) is None:
            return self._built_in(node, at)
        function = references.callee(self, node)
        if written.iterators:
            arguments = s.Arguments([self._comprehension("", written, at)])
        else:
            arguments = self._arguments(written)
        if isinstance(function, Component):
            return s.Call(at, function.name, arguments)
        return self.tree.definitions.call(function, arguments, at)

    def _built_in(self, node: s.Call, at: int) -> s.Node:
        name, written = node.function, node.arguments
        if name == "connect":
            cause = "`connect` can stand only in an equation section, and not in a `when`"
            raise ModiagError(cause, "Move it.", self.tree.place(at))
        if name not in standard.BUILT_IN and not self._stands_in(name):
            known = sorted(standard.BUILT_IN)
            raise self.scope.unknown(name.partition(".")[0] or "this function", node.at, known)
        if written.iterators:
            if name in _REDUCTIONS:
                return self._comprehension(name, written, at)
            return s.Call(at, name, s.Arguments([self._comprehension("", written, at)]))
        if name == "getInstanceName" and not (written.positional or written.named):
            return s.Literal(at, self.scope.instance.prefix if self.scope.instance else self.scope.cls.name)
        if name not in ("size", "ndims") or not written.positional or written.named:
            return s.Call(at, name, self._arguments(written))
        count = len(self.reads)
        subject, *rest = written.positional
        flat = references.stand_in(self, subject) or self(subject)
        del self.reads[count:]  # a size does not vary
        return s.Call(at, name, s.Arguments([flat, *map(self, rest)]))

    def _stands_in(self, name: str) -> bool:
        """Whether to keep a call of the missing standard library. A function has a structure without it."""
        is_local = self.scope.instance is not None and self.scope.instance.use is Use.LOCAL
        return name.startswith("Modelica.") and (
            is_local or standard.is_function(name, self.tree.structure.library)
        )

    def _arguments(self, written: s.Arguments) -> s.Arguments:
        named = {name: self(node) for name, node in written.named.items()}
        return s.Arguments([self(node) for node in written.positional], named)

    def _name(self, node: s.Name, at: int) -> s.Node:
        first, *rest = node.path
        meaning = None if node.is_global else self.iterators.get(str(first))
        if meaning is None:
            return references.value(self, node)
        if isinstance(meaning, Loop):
            return nodes.name_of((self.flat_iterator(str(first)), *self.path(tuple(rest))), at)
        return s.Access(at, meaning, self.path(tuple(rest))) if rest else meaning

    def path(self, written: s.Path) -> s.Path:
        return tuple([piece if isinstance(piece, str) else self.subscripts(piece) for piece in written])

    def _conditional(self, node: s.Conditional, at: int) -> s.Node:
        try:
            branches = [(self(test), self(body)) for test, body in node.branches]
            return s.Conditional(at, branches, self(node.otherwise))
        except AbsentError as absent:
            return self(self.around(absent, node.branches, node.otherwise))

    def _array(self, node: s.Array, at: int) -> s.Node:
        if node.arguments.iterators:
            return self._comprehension("", node.arguments, at)
        return s.Array(at, self._arguments(node.arguments))

    def _access(self, node: s.Access, at: int) -> s.Node:
        return s.Access(at, self.tree.definitions.first_output(self(node.base)), self.path(node.path))

    def _partial_application(self, node: s.PartialApplication, at: int) -> s.Node:
        if not node.function or self.scope.find(node.function.partition(".")[0], node.at) is None:
            raise self.scope.unknown(node.function.partition(".")[0] or "this function", node.at, ())
        if node.arguments.positional or node.arguments.iterators:
            cause = f"the arguments that are bound to {node.function} have no names"
            raise ModiagError(cause, "Write `name = value` for each.", self.tree.place(at))
        function = references.callee(self, node)
        name = (
            function.name if isinstance(function, Component) else self.tree.definitions.function(function, at)
        )
        return s.PartialApplication(at, name, self._arguments(node.arguments))

    def note_local(self, component: Component) -> None:
        if component.owner.use is Use.LOCAL:
            self.open_names[component.name] = Loop.PINNED


_RULES: dict[type[s.Node], Callable[[Translator, Any, int], Any]] = {
    s.Literal: lambda _, node, at: s.Literal(at, node.value, node.is_boolean),
    s.Colon: lambda _, node, at: s.Colon(at),
    s.Last: lambda _, node, at: s.Last(at),
    s.Unary: lambda flat, node, at: s.Unary(at, node.operator, flat(node.operand)),
    s.Chain: lambda flat, node, at: s.Chain(at, flat(node.first), [(op, flat(x)) for op, x in node.rest]),
    s.Range: lambda flat, node, at: s.Range(
        at, flat(node.start), node.step and flat(node.step), flat(node.stop)
    ),
    s.Matrix: lambda flat, node, at: s.Matrix(at, [list(map(flat, row)) for row in node.rows]),
    s.Several: lambda flat, node, at: s.Several(at, [part and flat(part) for part in node.parts]),
    s.Name: Translator._name,
    s.Call: Translator._call,
    s.Conditional: Translator._conditional,
    s.Array: Translator._array,
    s.Access: Translator._access,
    s.PartialApplication: Translator._partial_application,
}
