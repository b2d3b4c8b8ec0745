"""Evaluating what the structure depends on: sizes, conditions and the subscripts of components."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.flattener import subset
from modiag.parser.flattener.expressions import Translator
from modiag.parser.flattener.instances import Component, Instance
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.calls import Calls
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.declarations import element_names, spread
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.library import Library, standard_literals
from modiag.parser.scalarizer.overrides import overridden
from modiag.parser.scalarizer.values import Value

if TYPE_CHECKING:
    from modiag.parser.flattener.tree import Tree


class Structure:
    """Runs the scalariser's evaluator on flat expressions, whose names it finds in the tree.

    `fixed` are the parameters whose values have shaped the flat model.
    `in_functions` are those that functions read. Calls are remembered, so a later one would not tell.
    `sized` are the arrays whose size has been taken from a value.
    """

    def __init__(self, tree: Tree, parameters: Mapping[str, Any]) -> None:
        self._tree, self.parameters = tree, parameters
        self.library = Library([], s.Class(0, "", "class", frozenset()))
        self._context = Context(tree.source, self.library, subscripts_pick_outputs=True)
        self._context.globals, self._context.caller = self, Calls(self._context)
        self.targets: dict[s.Path, Component | Instance] = {}
        self.fixed: set[Component] = set()
        self.in_functions: set[Component] = set()
        self.sized: dict[Component, tuple[int, ...]] = {}
        self._values: dict[Component, tuple[Value, set[Component]]] = {}
        self._shapes: dict[Component, tuple[int, ...]] = {}
        self._read: set[Component] = set()
        self._busy: set[tuple[str, Component]] = set()

    @contextmanager
    def evaluating(self) -> Iterator[tuple[Evaluator, set[Component]]]:
        """An evaluator, and the set that takes in the parameters that it reads."""
        context = self._context
        before = self._read, context.nesting, context.repetitions
        self._read, context.nesting, context.repetitions = set(), 0, 1
        try:
            yield Evaluator(context), self._read
        finally:
            self._read, context.nesting, context.repetitions = before

    def decide(self, node: s.Node, what: str) -> Value:
        """The value of an expression that must be known now."""
        with self.evaluating() as (evaluator, read):
            value = evaluator(node)
        try:
            for leaf in v.leaves(value):
                v.known(leaf, what)
        except ModiagError as error:
            raise error.locate(self._tree.place(node.at)) from None
        self.fixed |= read
        return value

    def holds(self, node: s.Node, what: str) -> bool:
        value = self.decide(node, what)
        if value is not ex.TRUE and value is not ex.FALSE:
            raise ModiagError(f"{what} must be true or false", "Check it.", self._tree.place(node.at))
        return value is ex.TRUE

    def condition(self, component: Component, written: s.Node) -> bool:
        with self._once("condition", component):
            node = Translator(self._tree, component.scope)(written)
            return self.holds(node, f"the condition of {component.key}")

    def positions(self, written: Sequence[int | s.Node], shape: Sequence[int]) -> list[Any] | None:
        """For each dimension a position or a list of them, or None if the subscripts vary."""
        with self.evaluating() as (evaluator, read):
            found = evaluator.subscripts(written, shape)
        chosen: list[Any] = [list(range(1, size + 1)) for size in shape]
        for k, item in enumerate(found):
            if not isinstance(item, slice):
                if not all(map(ex.is_literal, v.leaves(item))) or len(v.shape(item)) > 1:
                    return None
                numbers = [v.integer(leaf, "a subscript") for leaf in v.leaves(item)]
                chosen[k] = numbers if v.shape(item) else numbers[0]
        self.fixed |= read
        return chosen

    def shape(self, component: Component) -> tuple[int, ...]:
        """The sizes of a component, which from now on are a part of the structure."""
        if component not in self._shapes:
            with self._once("size", component):
                sizes, read = self._sizes(component)
            self._shapes[component] = sizes
            self.fixed |= read
            if any(isinstance(size, s.Colon) for size, _ in self._tree.declared(component).dimensions):
                self.sized[component] = sizes
        return self._shapes[component]

    def _sizes(self, component: Component) -> tuple[tuple[int, ...], set[Component]]:
        declared = self._tree.declared(component)
        if not declared.dimensions:
            return (), set()
        written = self._tree.bindings.dimensions(component)
        bare = s.Component(s.Name(0, (), component.key), "", (), frozenset(), s.Modification(), "")
        try:
            with self.evaluating() as (evaluator, read):
                sizes = evaluator.dimensions(bare, written)
            if None in sizes:
                with self.evaluating() as (evaluator, _):
                    given = self._given(component, evaluator)
                if given is None and declared.has_parts:
                    raise subset.refusal("`:` as the size of an array of components", component.place)
                if given is None or len(v.shape(given)) < len(sizes) * (0 not in v.shape(given)):
                    raise ModiagError(f"the size of {component.key} is not known", "Give it an array.")
                found = (*v.shape(given), *[0] * len(sizes))
                sizes = [found[k] if size is None else size for k, size in enumerate(sizes)]
        except ModiagError as error:
            raise error.locate(component.place) from None
        return tuple(size or 0 for size in sizes), read

    def given_from_outside(self, component: Component) -> Value | None:
        declared = self._tree.declared(component)
        is_free = "parameter" in declared.prefixes and not declared.modifier.final and not declared.has_parts
        if not is_free or component.key not in self.parameters:
            return None
        return overridden(component.key, self.parameters[component.key], self._plain(component))

    def _plain(self, component: Component) -> s.Component:
        """A declaration that has only the variable's type."""
        declared = self._tree.declared(component)
        literals = (
            declared.cls.definition.literals if declared.cls else standard_literals(declared.predefined)
        )
        kind = "enumeration" if literals else declared.predefined
        return s.Component(component.declaration.name, kind, (), frozenset(), s.Modification(), "", literals)

    def _given(self, component: Component, evaluator: Evaluator) -> Value | None:
        if (value := self.given_from_outside(component)) is not None:
            return value
        modifier = self._tree.declared(component).modifier
        return evaluator(self._tree.bindings.node(modifier.binding)) if modifier.binding else None

    def value(self, component: Component) -> Value:
        """A parameter's numbers, and symbols for anything else."""
        if self._tree.declared(component).has_parts:
            elements = self._tree.elements(component)
            records = [self._record(instance) for instance in elements.values()]
            return records[0] if () in elements else v.stack(records, self.shape(component))
        if component not in self._values:
            with self._once("value", component), self.evaluating() as (evaluator, read):
                try:
                    self._values[component] = (self._leaf(component, evaluator), read)
                except ModiagError as error:
                    raise error.locate(component.place) from None
        value, read = self._values[component]
        self._read |= read
        if component in self.in_functions:
            self.fixed |= read
        return value

    def _leaf(self, component: Component, evaluator: Evaluator) -> Value:
        declared = self._tree.declared(component)
        shape, read = self._sizes(component)
        self._read |= read
        given = None
        if declared.is_parameter:
            self._read.add(component)
            fixed = declared.modifier.entries.get("fixed")
            flags = evaluator(self._tree.bindings.node(fixed.binding)) if fixed and fixed.binding else ex.TRUE
            given = None if ex.FALSE in v.leaves(flags) else self._given(component, evaluator)
        if given is None:
            leaves = [ex.symbol(name) for name in element_names(component.key, shape)]
        else:
            leaves = spread(given, shape, component.key, strict=True)
        return v.stack(leaves, shape) if shape else leaves[0]

    def _record(self, instance: Instance) -> Value:
        return v.Record({part.name: self.value(part) for part in self._tree.parts(instance)})

    @contextmanager
    def _once(self, what: str, component: Component) -> Iterator[None]:
        if (what, component) in self._busy:
            cause = f"the {what} of {component.key} depends on itself"
            raise ModiagError(cause, "Break the circle.", component.place)
        self._busy.add((what, component))
        try:
            yield
        finally:
            self._busy.discard((what, component))

    def _target(self, name: s.Name) -> tuple[Component | Instance, s.Path] | None:
        """What a flat name starts with, and the rest of it."""
        path = name.path
        literal = next((k for k, piece in enumerate(path) if not names.join((piece,))), len(path))
        for length in range(literal, 0, -1):
            if target := self.targets.get(path[:length]):
                return target, path[length:]
        return None

    def lookup(self, name: s.Name, evaluator: Evaluator) -> Value | None:
        found = self._target(name)
        if found is None:
            return None
        target, rest = found
        while isinstance(target, Instance) and rest and isinstance(rest[0], str):
            field = target.member(rest[0], self._tree.place, name.at)
            assert isinstance(field, Component)
            target, rest = field, rest[1:]
        whole = self._record(target) if isinstance(target, Instance) else self.value(target)
        return evaluator.access(whole, rest)

    def declared_shape(self, name: s.Name) -> tuple[int, ...] | None:
        target = self.targets.get(name.path) if name.key else None
        return self.shape(target) if isinstance(target, Component) else None

    def declared(self, name: s.Name) -> s.Component | None:
        found = self._target(name)
        if found is None or isinstance(found[0], Instance) or self._tree.declared(found[0]).has_parts:
            return None
        return self._plain(found[0])

    def known_names(self) -> list[str]:
        return []

    def guess(self, symbol: Expr) -> Expr:
        return self._context.fresh_symbol("guess")

    def differentiate(self, expr: Expr) -> Expr:
        return self._context.fresh_symbol("der")
