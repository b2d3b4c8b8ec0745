"""The model's declarations: parameters become values, and everything else becomes symbols."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from modiag import limits
from modiag.errors import LimitError, ModiagError, suggest
from modiag.model import expression as ex
from modiag.model.dae import Role, Variable
from modiag.model.derivative import time_derivative
from modiag.model.expression import Expr
from modiag.model.source import Origin
from modiag.model.traversal import postorder
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.modifications import merged
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.library import ATTRIBUTES, Library, qualified
from modiag.parser.scalarizer.namespace import Branch, Slot, slots_of
from modiag.parser.scalarizer.overrides import overridden
from modiag.parser.scalarizer.values import Value
from modiag.parser.syntax import PREDEFINED

_CHAIN = 25  # parameters evaluated inside one another before the innermost is done on its own
_TOOL_ATTRIBUTES = ("uncertain", "distribution")  # OpenModelica's, for data reconciliation


class _NeededFirstError(Exception):
    def __init__(self, slot: Slot) -> None:
        self.slot = slot


class Declarations:
    """`overrides` replace bindings. Parameters in `symbolic` keep their names in the equations."""

    def __init__(
        self,
        context: Context,
        model: s.Class,
        dialect: str,
        overrides: Mapping[str, Any],
        symbolic: Collection[str],
    ) -> None:
        self._context = context
        self._dialect = dialect
        self._overrides = overrides
        self._symbolic = symbolic
        self._root = Branch()
        self._by_key: dict[str, Slot] = {}
        self._depth = 0
        self._overridden_arrays: set[str] = set()
        self._slots: list[Slot] = []
        self.variables: dict[str, Variable] = {}
        self.assumed: list[str] = []
        self.checks: list[Expr] = []
        self._time_derivative = time_derivative(self._varies)
        components = [self._with_ordinals(component) for component in model.components]
        self._again: dict[s.Path, Slot] = {}
        self._restated: list[tuple[Slot, s.Node, s.Node]] = []
        self.guessed: set[str] = set()
        slots = list(slots_of(components, context.source, elements_only=dialect == "classic"))
        records = {slot.path for slot in slots if dialect == "base" and slot.component.type not in PREDEFINED}
        for slot in slots:
            # OpenModelica declares some fields of a record again, after the record.
            if records and any(slot.path[:count] in records for count in range(1, len(slot.path))):
                is_new = self._again.setdefault(slot.path, slot) is slot
            else:
                self._slots.append(slot)
                self._by_key[slot.key] = slot
                is_new = self._root.insert(slot.path, slot)  # type: ignore[arg-type]
            if not is_new:
                raise self._declared_twice(slot)
        for name, given in overrides.items():
            if isinstance(given, list | tuple) and name not in self._by_key:
                self._override_elements(name, given)

    def _declared_twice(self, slot: Slot) -> ModiagError:
        place = self._context.source.place(slot.component.name.at)
        return ModiagError(f"{slot.key} is declared twice", "Rename or remove one.", place)

    def _override_elements(self, name: str, given: Sequence[Any]) -> None:
        """Spread a list over an array that the export declares element by element."""
        elements = {
            key: slot
            for key, slot in self._by_key.items()
            if key.rpartition("[")[0] == name and key[-1] == "]"
        }
        if elements and all("parameter" in slot.component.prefixes for slot in elements.values()):
            values = {v.element_name(name, at): x for at, x in np.ndenumerate(np.array(given, dtype=object))}
            if values.keys() != elements.keys():
                cause = f"{name} has the elements up to {list(elements)[-1]} in this export"
                raise ModiagError(cause, "Give as many values, or export the model again.")
            self._overrides = {**values, **self._overrides}
            self._overridden_arrays.add(name)

    def _with_ordinals(self, component: s.Component) -> s.Component:
        """An element that is declared by an enumeration literal gets its ordinal."""
        if component.name.key or self._dialect not in ("classic", "base"):
            return component

        def ordinal(item: int | s.Node) -> int | s.Node:
            literal = isinstance(item, s.Name) and self._context.library.enumeration_literal(item.path)
            return int(literal.data) if literal and literal.op == "constant" else item

        path = tuple(p if isinstance(p, str) else tuple(map(ordinal, p)) for p in component.name.path)
        return replace(component, name=s.Name(component.name.at, path, names.join(path)))

    def differentiate(self, expr: Expr) -> Expr:
        if expr.args:
            limits.charge(limits.STEPS_TO_DECLARE * len(postorder([expr])))
        return self._time_derivative(expr)

    def _varies(self, name: str) -> bool:
        variable = self.variables.get(name)
        return bool(variable and not variable.discrete and variable.role in (Role.UNKNOWN, Role.INPUT))

    def known_names(self) -> list[str]:
        return list(self._by_key)

    def is_parameter_array(self, name: str) -> bool:
        """Whether an override of this name has been applied to a whole array."""
        return name in self._overridden_arrays

    def resolve_all(self) -> list[Slot]:
        """Evaluate every declaration, and return those of scalars and their arrays in order."""
        for slot in self._slots:
            waiting = [slot]
            while waiting:
                try:
                    self._value(waiting[-1])
                    waiting.pop()
                except _NeededFirstError as needed:
                    if needed.slot in waiting:
                        raise self._circular(needed.slot) from None
                    waiting.append(needed.slot)
        self._check_restated()
        return [leaf for slot in self._slots for leaf in _leaf_slots(slot)]

    def _check_restated(self) -> None:
        """A field that is declared again must be one, and get the value that its record gives it."""
        for slot in self._again.values():
            raise self._declared_twice(slot)
        evaluator = Evaluator(self._context)
        for slot, *written in self._restated if not (self._overrides or self._symbolic) else ():
            first, second = (v.leaves(evaluator(node)) for node in written)
            if any(
                a.op == b.op == "constant" and not math.isclose(a.data, b.data)
                for a, b in zip(first, second, strict=False)
            ):
                raise self._declared_twice(slot)

    def guess(self, symbol: Expr) -> Expr:
        """Base Modelica's `guess(x)`."""
        variable = (
            self.variables.get(symbol.data[0]) if symbol.op == "symbol" and not symbol.data[1] else None
        )
        if variable is None:
            raise ModiagError("`guess` takes a variable", "Check its argument.")
        self.guessed.add(variable.name)
        return variable.start or ex.ZERO

    def lookup(self, name: s.Name, evaluator: Evaluator) -> Value | None:
        slot = self._by_key.get(name.key)
        if slot is not None:
            return self._value(slot) if slot.value is None else slot.value
        return self._walk(self._root, name.path, evaluator)

    def declared(self, name: s.Name) -> s.Component | None:
        node: Branch | Slot | None = self._root
        for piece in name.path:
            if isinstance(node, Slot):
                node = self._parts(node) or node
            if isinstance(node, Branch) and node.shape:  # all elements are of one type
                node = next(iter(node.children.values()))
                node = (self._parts(node) or node) if isinstance(node, Slot) else node
            if isinstance(node, Branch) and isinstance(piece, str):
                node = node.children.get(piece)
        while isinstance(node, Branch) and node.shape:
            node = next(iter(node.children.values()))
        return self._context.library.resolve(node.component) if isinstance(node, Slot) else None

    def declared_shape(self, name: s.Name) -> tuple[int, ...] | None:
        slot = self._by_key.get(name.key)
        if slot is None or not slot.busy or slot.value is not None:
            return None
        sizes = Evaluator(self._context).dimensions(slot.component, slot.dimensions)
        return None if None in sizes else tuple(size or 0 for size in sizes)

    def _walk(self, node: Branch | Slot, path: s.Path, evaluator: Evaluator) -> Value | None:
        for position, piece in enumerate(path):
            if isinstance(node, Slot):
                parts = self._parts(node)
                if parts is None:
                    return evaluator.access(self._value(node), path[position:])
                node = parts
            if isinstance(piece, str) and not node.shape:
                child = node.children.get(piece)
            elif not isinstance(piece, str) and node.shape:
                found = evaluator.subscripts(piece, node.shape)
                child = node.children.get(tuple(_whole_number(item) for item in found))
            else:
                child = None
            if child is None:
                if isinstance(piece, str) and not node.shape:
                    return None
                return evaluator.access(self._whole(node), path[position:])
            node = child
        return self._whole(node)

    def _whole(self, node: Branch | Slot) -> Value:
        if isinstance(node, Slot):
            return self._value(node)
        if node.value is None:
            if node.shape:
                v.check_size(node.shape)
                positions = [tuple(k + 1 for k in position) for position in np.ndindex(node.shape)]
                if set(positions) != set(node.children):
                    raise ModiagError(
                        "some elements of this array are not declared", "Export the model again."
                    )
                node.value = v.stack([self._whole(node.children[key]) for key in positions], node.shape)
            else:
                node.value = v.Record({str(key): self._whole(child) for key, child in node.children.items()})
        return node.value

    def _circular(self, slot: Slot) -> ModiagError:
        place = self._context.source.place(slot.component.name.at)
        return ModiagError(
            f"the value of {slot.key} depends on itself", "Break the circle of bindings.", place
        )

    def _value(self, slot: Slot) -> Value:
        if slot.value is not None:
            return slot.value
        if slot.busy:
            raise self._circular(slot)
        if self._depth >= _CHAIN:
            raise _NeededFirstError(slot)
        context = self._context
        outer = context.nesting, context.repetitions
        context.nesting, context.repetitions = 0, 1
        slot.busy = True
        self._depth += 1
        try:
            parts = self._parts(slot)
            slot.value = self._whole(parts) if parts else self._declare(slot)
        except ModiagError as error:
            raise error.locate(context.source.place(slot.component.name.at)) from None
        finally:
            slot.busy = False
            self._depth -= 1
            context.nesting, context.repetitions = outer
        return slot.value

    def _parts(self, slot: Slot) -> Branch | None:
        """The fields of a record that is declared whole, as declarations of their own."""
        library = self._context.library
        if slot.parts or slot.component.type in PREDEFINED:
            return slot.parts
        component = slot.component = library.resolve(slot.component)
        record = library.record(component.type)
        if record is None:
            return None
        if len(slot.path) > limits.NESTING:
            raise LimitError(f"the record {component.type} contains itself", "Break the circle.")
        sizes = Evaluator(self._context).dimensions(component, slot.dimensions)
        if (copies := slot.copies * math.prod(size or 0 for size in sizes)) > limits.SCALARS:
            cause = f"{copies:,} records are over the limit of {limits.SCALARS:,} scalars"
            raise LimitError(cause, "Check the dimensions.")
        members = library.members(record)
        own = {member.name.path[0] for member in members}
        limits.charge(4 * limits.STEPS_TO_DECLARE * math.prod(size or 0 for size in sizes) * len(members))
        for name in component.modification.entries.keys() - own:
            remedy = suggest(name, map(str, own), "Check the name.")
            raise ModiagError(f"{record.name} has no field {name} to modify", remedy)
        parts = Branch()
        for position in np.ndindex(*[size or 0 for size in sizes]):
            element: s.Path = (tuple(k + 1 for k in position),) if position else ()
            for member in members:
                inner = (*element, member.name.path[0])
                field = qualified(member, own, slot.path + element)
                given = _field_modification(component.modification, element, str(inner[-1]), record, library)
                if field.modification.value and not given.value and _gives_fields(given, field, library):
                    field.modification = _field_by_field(field, library)
                kinds = (field.prefixes - {"input", "output"}) | component.prefixes
                field = replace(field, prefixes=kinds, modification=merged(given, field.modification))
                field.name.at = component.name.at
                if again := self._again.pop(slot.path + inner, None):
                    if given.value and again.component.modification.value:
                        self._restated.append((again, given.value, again.component.modification.value))
                    restated = merged(again.component.modification, field.modification)
                    field.modification = replace(restated, value=given.value or restated.value)
                dimensions = () if isinstance(field.name.path[-1], str) else field.name.path[-1]
                path = slot.path + inner
                parts.insert(inner, Slot(field, path, names.join(path), dimensions, copies=copies))  # type: ignore[arg-type]
        slot.parts = parts
        return parts

    def _declare(self, slot: Slot) -> Value:
        component, evaluator = slot.component, Evaluator(self._context)
        modification = component.modification
        is_parameter = "parameter" in component.prefixes or "constant" in component.prefixes
        if unflattened := sorted(component.prefixes & {"outer", "redeclare"}):
            raise ModiagError(
                f"{slot.key} is `{unflattened[0]}`, so the model is not flat", "Export it flat."
            )
        if component.condition or (
            component.type not in PREDEFINED and not (is_parameter and modification.value)
        ):
            known = [*PREDEFINED - {"enumeration", "function"}, *self._context.library.classes]
            remedy = suggest(component.type, known, "Export the model flat.")
            raise ModiagError(f"{slot.key} is a {component.type}, which a flat model cannot hold", remedy)
        if component.type in PREDEFINED:
            _check_attributes(slot)
        sizes = (
            evaluator.dimensions(component, slot.dimensions)
            if slot.dimensions or component.dimensions
            else []
        )
        bound = None
        if slot.key in self._overrides and is_parameter:
            bound = overridden(slot.key, self._overrides[slot.key], component)
            self._overridden_arrays.add(slot.key)
        elif modification.value and (is_parameter or None in sizes):
            bound = evaluator(modification.value)
        if isinstance(bound, v.Handle):
            return bound
        shape = self._shape(slot, sizes, bound, evaluator)
        if is_parameter:
            return self._parameter(slot, shape, bound, evaluator)
        is_top_level = self._dialect in ("classic", "base") or "." not in slot.key
        role = Role.INPUT if "input" in component.prefixes and is_top_level else Role.UNKNOWN
        variables = self._register(slot, shape, role)
        for variable in variables:
            variable.is_output = "output" in component.prefixes and is_top_level
        return _shaped([variable.symbol for variable in variables], shape)

    def _shape(
        self, slot: Slot, sizes: list[int | None], bound: Value | None, evaluator: Evaluator
    ) -> tuple[int, ...]:
        if None not in sizes:
            return tuple(size or 0 for size in sizes)
        start = slot.component.modification.entries.get("start")
        example = evaluator(start.value) if bound is None and start and start.value else bound
        if example is None:
            raise ModiagError(f"the size of {slot.key} is not known", "Give it a value, under [parameters].")
        given = (*v.shape(example), *[0] * len(sizes))
        return tuple(given[k] if size is None else size for k, size in enumerate(sizes))

    def _register(self, slot: Slot, shape: tuple[int, ...], role: Role) -> list[Variable]:
        component = slot.component
        if len(self.variables) + math.prod(shape) > limits.SCALARS:
            raise LimitError(
                f"the model is over the limit of {limits.SCALARS:,} scalars", "Export a part of it."
            )
        limits.charge(limits.STEPS_TO_DECLARE // 2 * math.prod(shape))
        origin = Origin(self._context.source, component.name.at, component.name.at)
        discrete = component.type != "Real" or "discrete" in component.prefixes
        variables = [
            Variable(name, role, origin, component.type, discrete, description=component.description)
            for name in element_names(slot.key, shape)
        ]
        self.variables.update((variable.name, variable) for variable in variables)
        return variables

    def _parameter(
        self, slot: Slot, shape: tuple[int, ...], bound: Value | None, evaluator: Evaluator
    ) -> Value:
        entries = slot.component.modification.entries
        variables = self._register(slot, shape, Role.PARAMETER)
        fixed = attribute(entries, "fixed", shape, evaluator)
        values: list[Expr | None] = [None] * len(variables)
        if bound is not None:
            values = list(spread(bound, shape, slot.key, strict=True))
        elif "start" in entries:
            values = attribute(entries, "start", shape, evaluator)
        leaves = []
        for variable, value, is_fixed in zip(variables, values, fixed, strict=True):
            name, given = variable.name, bound is not None
            if name != slot.key and name in self._overrides:
                value, given = v.scalar(overridden(name, self._overrides[name], slot.component)), True
            if is_fixed is ex.FALSE and name not in self._overrides and slot.key not in self._overrides:
                variable.role, value = Role.FREE_PARAMETER, value if given else None
            elif value is not None and not given:
                self.assumed.append(name)
            variable.value = value
            stays = value is None or name in self._symbolic or variable.role is Role.FREE_PARAMETER
            leaves.append(variable.symbol if stays or value is None else value)
        codes = evaluator.take_violation(), evaluator.take_warning()
        self.checks += [code for code in codes if code is not ex.ZERO]
        return _shaped(leaves, shape)


def _check_attributes(slot: Slot) -> None:
    for name, entry in slot.component.modification.entries.items():
        if (
            entry.keyword
            or entry.entries
            or (name not in ATTRIBUTES["Real"] and name not in _TOOL_ATTRIBUTES)
        ):
            remedy = suggest(name, ATTRIBUTES["Real"], "Remove the modifier.")
            raise ModiagError(f"{slot.key} has no attribute {'.'.join([name, *entry.entries][:2])}", remedy)


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    return [v.element_name(name, position) for position in np.ndindex(shape)] if shape else [name]


def spread(value: Value, shape: tuple[int, ...], name: str, *, strict: bool = False) -> list[Expr]:
    """One scalar for each element. Exports drop `each`, so a value may stand for many."""
    given = v.shape(value)
    if 0 in shape:
        return []
    if given != shape:
        if shape[len(shape) - len(given) :] != given or len(given) > len(shape) or (strict and given):
            wanted = v.describe(v.fill(ex.ZERO, shape))
            raise ModiagError(f"{name} is {wanted}, but gets {v.describe(value)}", "Check the dimensions.")
        value = v.fill(value, shape[: len(shape) - len(given)])
    return [v.scalar(item) for item in value.flat] if isinstance(value, np.ndarray) else [v.scalar(value)]


def attribute(
    entries: Mapping[str, s.Modification], name: str, shape: tuple[int, ...], evaluator: Evaluator
) -> list[Expr | None]:
    entry = entries.get(name)
    if entry is None or entry.value is None:
        return [None] * math.prod(shape)
    return list(spread(evaluator(entry.value), shape, f"its {name}"))


def _shaped(leaves: list[Expr], shape: tuple[int, ...]) -> Value:
    return v.stack(leaves, shape) if shape else leaves[0]


def _whole_number(item: v.Subscript) -> int:
    is_whole = isinstance(item, Expr) and item.op == "constant" and item.data.is_integer()
    return int(item.data) if is_whole else 0  # type: ignore[union-attr]


def _leaf_slots(node: Branch | Slot) -> Iterator[Slot]:
    if isinstance(node, Slot) and node.parts is None:
        yield node
        return
    branch = node.parts if isinstance(node, Slot) else node
    for child in branch.children.values() if branch else ():
        yield from _leaf_slots(child)


def _field_modification(
    whole: s.Modification, element: s.Path, field: str, record: s.Class, library: Library
) -> s.Modification:
    """What the modification of a record, or of an array of them, says about one field."""

    def for_element(modification: s.Modification) -> s.Modification:
        if not element or modification.each:
            return modification
        value = modification.value and s.Access(modification.value.at, modification.value, element)
        return s.Modification({key: for_element(entry) for key, entry in modification.entries.items()}, value)

    given = for_element(whole.entries.get(field, s.Modification()))
    if whole.value:
        value = _argument(whole.value, element, field, record, library)
        return replace(given, value=value or s.Access(whole.value.at, whole.value, (*element, field)))
    return given


def _gives_fields(given: s.Modification, component: s.Component, library: Library) -> bool:
    """Whether a modifier gives values to fields of a record, and not only attributes."""
    record = library.record(component.type)
    return any(
        entry.value or _gives_fields(entry, member, library)
        for member in (library.members(record) if record else ())
        if (entry := given.entries.get(str(member.name.path[0])))
    )


def _field_by_field(component: s.Component, library: Library) -> s.Modification:
    """A record's value as one for each field, so that a modifier further out can replace some."""
    record, whole = library.record(component.type), component.modification
    members = library.members(record) if record else []
    if not record or any(library.record(member.type) for member in members):
        cause = f"a modifier goes into {component.name.key}, which has a value as a whole"
        raise ModiagError(cause, "Give it a new value as a whole.")
    if component.dimensions or not isinstance(component.name.path[-1], str):
        raise ModiagError(
            f"a modifier goes into the array {component.name.key}", "Give it a value as a whole."
        )
    fields = [str(member.name.path[0]) for member in members]
    return s.Modification({name: _field_modification(whole, (), name, record, library) for name in fields})


def _argument(value: s.Node, element: s.Path, field: str, record: s.Class, library: Library) -> s.Node | None:
    """What a record's constructor gives one field. Another of its arguments may name that field."""
    for position in element[0] if element else ():
        items = (
            value.arguments.positional if isinstance(value, s.Array) and not value.arguments.iterators else []
        )
        if not isinstance(position, int) or position > len(items):
            return None
        value = items[position - 1]
    if not isinstance(value, s.Call) or library.find(value.function) is not record:
        return None
    fields = [str(member.name.path[0]) for member in library.members(record)]
    given = value.arguments
    if len(given.positional) + len(given.named) != len(fields) or given.iterators:
        return None
    arguments = dict(zip(fields, given.positional, strict=False)) | given.named
    return arguments[field] if arguments.keys() == set(fields) else None
