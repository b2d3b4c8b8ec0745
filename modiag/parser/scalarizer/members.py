"""The members of functions and records, and what modifiers give to the fields of a record in a function."""

from __future__ import annotations

from dataclasses import dataclass, field

from modiag.errors import ModiagError, suggest
from modiag.model.expression import ZERO
from modiag.parser import syntax as s
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.library import Library
from modiag.parser.scalarizer.values import Value


def local_name(member: s.Component) -> str:
    return str(member.name.path[0])


def dimension_count(member: s.Component) -> int:
    return len(own_dimensions(member)) + len(member.dimensions)


def own_dimensions(member: s.Component) -> tuple[int | s.Node, ...]:
    last = member.name.path[-1]
    return () if isinstance(last, str) else last


@dataclass
class FieldValues:
    """What modifiers give to a record's fields: values for some, and values further in for others."""

    values: dict[str, Value] = field(default_factory=dict)
    inner: dict[str, FieldValues] = field(default_factory=dict)

    def overridden(self, outer: FieldValues) -> FieldValues:
        if both := self.values.keys() & outer.inner.keys():
            raise has_whole_value(min(both))
        inner = {
            name: self.inner.get(name, FieldValues()).overridden(part) for name, part in outer.inner.items()
        }
        return FieldValues(self.values | outer.values, self.inner | inner)


def has_whole_value(name: str) -> ModiagError:
    cause = f"a modifier goes into the record {name}, which has a value as a whole"
    return ModiagError(cause, "Give it a new value as a whole.")


def _field(library: Library, record: s.Class, name: str) -> s.Component:
    members = {local_name(member): member for member in library.members(record)}
    if name not in members:
        remedy = suggest(name, members, "Check the name.")
        raise ModiagError(f"{record.name} has no field {name} to modify", remedy)
    return members[name]


def evaluated(
    library: Library, record: s.Class, modification: s.Modification, evaluator: Evaluator
) -> FieldValues:
    fields = FieldValues()
    for name, entry in modification.entries.items():
        inner = library.record(_field(library, record, name).type)
        if entry.value:
            fields.values[name] = evaluator(entry.value)
        elif inner:
            given = evaluated(library, inner, entry, evaluator)
            if given.values or given.inner:
                fields.inner[name] = given
    return fields


def for_element(
    library: Library,
    record: s.Class,
    fields: FieldValues,
    index: tuple[int, ...],
    sizes: tuple[int, ...],
    below: int = 0,
) -> FieldValues:
    """What goes to one element of an array of records. Exports drop `each`, so the sizes tell."""
    own = FieldValues()
    for name, value in fields.values.items():
        if len(v.shape(value)) > below + dimension_count(_field(library, record, name)):
            if v.shape(value)[: len(sizes)] != sizes:
                raise v.mismatch(value, v.fill(ZERO, sizes))
            value = v.as_array(value)[index]
        own.values[name] = value
    for name, further in fields.inner.items():
        member = _field(library, record, name)
        if inner := library.record(member.type):
            own.inner[name] = for_element(
                library, inner, further, index, sizes, below + dimension_count(member)
            )
    return own
