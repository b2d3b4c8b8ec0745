"""Bindings and dimensions as flat syntax, and how the flat model refers to constants."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from modiag import limits
from modiag.errors import ModiagError
from modiag.model.dae import TYPE_LEVEL
from modiag.parser import syntax as s
from modiag.parser.flattener import nodes
from modiag.parser.flattener.expressions import Translator
from modiag.parser.flattener.instances import Component, Instance, Scope, Use
from modiag.parser.flattener.modifiers import Binding, Element
from modiag.parser.flattener.printer import expression_text
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.values import Value

if TYPE_CHECKING:
    from modiag.parser.flattener.tree import Tree

_LONGEST_INLINED = 160  # characters; a longer constant is declared once and named


class Bindings:
    """`constants` are those of packages that the flat model must declare."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self.constants: dict[Component, None] = {}
        self._whole: dict[tuple[int, Scope], tuple[s.Node, list[tuple[Component, int]]]] = {}
        self._picked: dict[tuple[int, Scope], dict[tuple[Element | str, ...], Binding]] = {}
        self._inlined: dict[Component | Instance, s.Node | None] = {}
        self._busy: set[Component | Instance] = set()

    def dimensions(self, component: Component) -> tuple[int | s.Node, ...]:
        declared = self._tree.declared(component)
        return tuple(
            Translator(self._tree, scope).subscripts([size])[0] for size, scope in declared.dimensions
        )

    def node(self, binding: Binding) -> s.Node:
        node = self._translated(binding)[0]
        if binding.picks:
            self._picked.setdefault((id(binding.node), binding.scope), {})[binding.picks] = binding
        for pick in binding.picks:
            node = self._field(node, pick) if isinstance(pick, str) else self._element(node, pick.index)
        return node

    def reads(self, binding: Binding) -> list[tuple[Component, int]]:
        """The variables that a binding names, and where."""
        return self._translated(binding)[1]

    def level(self, binding: Binding) -> int:
        """How far in a value was set. One that only names a parameter counts from where that was."""
        level, seen = TYPE_LEVEL, set()
        given: Binding | None = binding
        while given and id(given) not in seen:
            seen.add(id(given))
            instance = given.scope.instance
            if instance and instance.use is Use.MODEL:
                level = min(level, sum(isinstance(piece, str) for piece in instance.path))
            reads = self.reads(given) if isinstance(given.node, s.Name) else []
            given = self._tree.declared(reads[-1][0]).modifier.binding if reads else None
        return level

    def _translated(self, binding: Binding) -> tuple[s.Node, list[tuple[Component, int]]]:
        key, written = (id(binding.node), binding.scope), binding.node
        if key not in self._whole:
            flat = Translator(self._tree, binding.scope)
            if binding.picks and isinstance(written, s.Array) and written.arguments.iterators:
                node = flat.elements(written.arguments.positional[0], written.arguments.iterators, binding.at)
            else:
                node = flat(written)
            self._whole[key] = node, flat.reads
        return self._whole[key]

    def _element(self, node: s.Node, index: tuple[int, ...]) -> s.Node:
        while index:
            if isinstance(node, s.Array) and not node.arguments.iterators:
                if index[0] > len(node.arguments.positional):
                    break
                node = node.arguments.positional[index[0] - 1]
            elif isinstance(node, s.Call) and node.function == "fill" and len(node.arguments.positional) == 2:
                node = node.arguments.positional[0]
            else:
                break
            index = index[1:]
        return nodes.subscripted(self._tree.definitions.first_output(node), index) if index else node

    def _field(self, node: s.Node, name: str) -> s.Node:
        if isinstance(node, s.Name):
            return nodes.name_of((*node.path, name), node.at, is_global=node.is_global)
        given = self._tree.definitions.field_given(node, name)
        return given or s.Access(node.at, node, (name,))

    def check_picks(self) -> None:
        """Every value that has been shared out must have had the shape of what took it."""
        done: set[tuple[int, Scope]] = set()
        while waiting := [key for key in self._picked if key not in done]:
            done.update(waiting)
            for key in waiting:
                with self._tree.structure.evaluating() as (evaluator, _):
                    whole = evaluator(self._whole[key][0])
                for binding in list(self._picked[key].values()):
                    try:
                        _check(whole, binding)
                    except ModiagError as error:
                        raise error.locate(self._tree.place(binding.at)) from None

    def reference(self, target: Component | Instance, at: int) -> s.Node:
        """The name of a variable or a record, or the value of a short constant of a package."""
        owner = target if isinstance(target, Instance) else target.owner
        if owner.use is Use.PACKAGE:
            if inlined := self._inline(target):
                limits.charge(_LONGEST_INLINED // 4)
                return replace(inlined, at=at)
            self._declare(target)
        self._tree.structure.targets[target.path] = target
        return nodes.name_of(target.path, at, is_global=True)

    def _declare(self, target: Component | Instance) -> None:
        if isinstance(target, Instance):
            for part in self._tree.parts(target):
                self._declare(part)
        elif self._tree.declared(target).has_parts:
            for element in self._tree.elements(target).values():
                self._declare(element)
        else:
            self.constants[target] = None

    def _inline(self, target: Component | Instance) -> s.Node | None:
        if target not in self._inlined:
            holder = target.component if isinstance(target, Instance) else target
            assert holder is not None
            if target in self._busy:
                cause = f"the value of {holder.key} depends on itself"
                raise ModiagError(cause, "Break the circle.", holder.place)
            self._busy.add(target)
            node = self._constructed(target) if isinstance(target, Instance) else self._value(target)
            self._busy.discard(target)
            is_short = node and len(expression_text(node)) <= _LONGEST_INLINED
            self._inlined[target] = node if is_short else None
        return self._inlined[target]

    def _value(self, constant: Component) -> s.Node | None:
        tree = self._tree
        declared = tree.declared(constant)
        if declared.has_parts:
            record = tree.elements(constant).get(())
            return self._inline(record) if record else None
        if declared.modifier.binding is None:
            raise ModiagError(f"the constant {constant.key} has no value", "Give it one.", constant.place)
        node = self.node(declared.modifier.binding)
        if declared.dimensions or not isinstance(node, s.Literal):
            with tree.structure.evaluating():
                value = tree.structure.value(constant)
            if declared.dimensions and not isinstance(node, s.Array | s.Matrix):
                return None
            if v.shape(value) and 0 in v.shape(value):
                return None
        return tree.definitions.first_output(node)

    def _constructed(self, record: Instance) -> s.Node | None:
        definitions, arguments = self._tree.definitions, []
        for name in definitions.inputs(record.cls):
            field = record.elements[name]
            assert isinstance(field, Component)
            arguments.append(self._inline(field))
        if len(arguments) != len(record.components) or not all(arguments):
            return None
        assert record.component is not None
        return definitions.call(record.cls, s.Arguments([x for x in arguments if x]), record.component.at)


def _check(value: Value, binding: Binding) -> None:
    for pick in binding.picks:
        if isinstance(pick, str):
            if not isinstance(value, v.Record):
                raise ModiagError(f"a record is needed here, not {v.describe(value)}", "Check the value.")
            value = v.member(value, pick)
        elif v.shape(value)[: len(pick.shape)] == pick.shape:
            value = v.as_array(value)[tuple(position - 1 for position in pick.index)]
        else:
            cause = f"{v.describe(value)} cannot be shared out among components of size {list(pick.shape)}"
            raise ModiagError(cause, "Give one value for each, or write `each` to give all the same.")
