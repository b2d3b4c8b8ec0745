"""Giving the scalars of each group to the fields of its record."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from modiag import limits
from modiag.errors import ModiagError
from modiag.model.source import Source
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.record_groups.overruns import swallowed
from modiag.parser.record_groups.scalars import (
    CLASSIC,
    Modifier,
    Scalars,
    declaration_of,
    paths_in,
    without_sizes,
)
from modiag.parser.scalarizer.library import Library, qualified


@dataclass(frozen=True)
class _Leaf:
    """A scalar field, at any depth, of the record at `parent`."""

    parent: s.Path
    record: s.Class
    member: s.Component

    @property
    def name(self) -> str:
        return str(self.member.name.path[0])

    @property
    def path(self) -> s.Path:
        return (*self.parent, self.name)


def ungrouped(model: s.Class, library: Library, source: Source) -> s.Class:
    groups = _Groups(model, library, source)
    try:
        return replace(model, components=groups.declarations())
    except ModiagError as error:
        raise error.locate(source.place(groups.at)) from None


class _Groups:
    def __init__(self, model: s.Class, library: Library, source: Source) -> None:
        self._model, self._library, self._source = model, library, source
        self.at = model.at
        self._done: list[s.Component] = []
        self._records: dict[s.Path, tuple[s.Class, s.Component]] = {}  # whose scalars are being declared
        self._declared: dict[s.Path, s.Node | None] = {}  # with their values
        self._lacking: dict[str, s.Class] = {}
        self._overruns: list[Scalars] = []

    def declarations(self) -> list[s.Component]:
        components = self._model.components
        records = [self._record_of(component) for component in components]
        if not any(record and self._nested(record) for record in records):
            return components
        self._declared = {
            without_sizes(component.name.path): component.modification.value
            for component, record in zip(components, records, strict=True)
            if not record and names.join(without_sizes(component.name.path))
        }
        overrun = None
        for component, record, following in zip(components, records, [*components[1:], None], strict=True):
            self.at, path = component.name.at, without_sizes(component.name.path)
            if not names.join(path):  # an enumeration in a subscript
                self._done.append(component)
                continue
            is_continued = any(path[:count] in self._records for count in range(1, len(path) + 1))
            if record and (overrun or is_continued or self._is_group(component, record, following)):
                overrun = self._declare_group(component, record, overrun)
                self._overruns += filter(None, [overrun])
            else:
                self._done.append(component)
                self._declared.setdefault(path, None)
                overrun = None
        if not self._overruns:
            return self._done
        model = replace(self._model, components=self._done)
        return self._done + swallowed(self._lacked(), self._overruns, model, self._source)

    def _record_of(self, component: s.Component) -> s.Class | None:
        is_single = isinstance(component.name.path[-1], str) and not component.dimensions
        return self._library.record(component.type) if is_single and component.name.key else None

    def _nested(self, record: s.Class) -> list[int]:
        members = self._library.members(record)
        return [
            k for k, part in enumerate(members) if self._library.record(part.type) or self._is_lacking(part)
        ]

    def _is_lacking(self, member: s.Component) -> bool:
        """Whether its type may be a record that the file leaves out, as it does if no group is named so."""
        value = member.modification.value
        is_literal = isinstance(value, s.Name) and names.join(value.path[:-1]) == member.type
        return member.type not in s.PREDEFINED and not self._library.find(member.type) and not is_literal

    def _is_group(self, component: s.Component, record: s.Class, following: s.Component | None) -> bool:
        """Whether a declaration shows that it is one, and not a record as the language has it."""
        members, nested = self._library.members(record), self._nested(record)
        values, path = self._values(component, record), component.name.path
        if not nested or values is None:
            return False
        if component.modification.entries.keys() - {member.name.path[0] for member in members}:
            return True
        in_place_of_records = [values[k] for k in nested]
        if any(isinstance(value, s.Literal | s.Unary | s.Chain) for value in in_place_of_records):
            return True
        if any(isinstance(x, s.Call) and self._library.record(x.function) for x in in_place_of_records):
            return False
        neighbours = filter(None, (following, *self._done[-1:]))
        return any(other.name.path[: len(path)] == path for other in neighbours)

    def _values(self, component: s.Component, record: s.Class) -> list[s.Node | None] | None:
        """One for each field, or None if the record's value is no plain constructor."""
        value, count = component.modification.value, len(self._library.members(record))
        if value is None:
            return [None] * count
        if isinstance(value, s.Call) and value.function == component.type and not value.arguments.named:
            return [*value.arguments.positional] if len(value.arguments.positional) == count else None
        return None

    def _declare_group(self, group: s.Component, record: s.Class, before: Scalars | None) -> Scalars | None:
        """Declare its scalars, and return those that lie beyond its record."""
        path, values = group.name.path, self._values(group, record)
        self._records.setdefault(path, (record, group))
        outermost = next(path[:count] for count in range(1, len(path) + 1) if path[:count] in self._records)
        written = [
            Modifier(name, entry)
            for name in group.modification.entries
            for entry in group.modification.each_entry(name)
        ]
        written.sort(key=lambda modifier: modifier.content.at)
        owner = self._records[outermost][1]

        def leaves(scalars: Scalars | None) -> Iterator[_Leaf]:
            every = self._leaves(outermost, self._records[outermost][0], scalars)
            return itertools.dropwhile(lambda leaf: leaf.path[: len(path)] != path, every)

        # The group before may have taken this record's first scalars.
        most = len(before.values) if before else 0
        first = list(itertools.islice(leaves(None), most + 1))
        fitting = [
            count
            for count in range(len(first))
            if first[count].parent == path and _can_follow(before, first[:count], first[count], written)
        ]
        if values is None or len(fitting) != 1:
            raise self._refusal(group)
        if before and fitting[0]:
            taken = first[: fitting[0]]
            modified = sum(bool(leaf.member.modification.entries) for leaf in taken)
            tail = Scalars(
                group, before.values[-len(taken) :], before.modifiers[len(before.modifiers) - modified :]
            )
            del before.values[-len(taken) :], before.modifiers[len(before.modifiers) - modified :]
            self._declare_leaves(iter(taken), tail, owner)
        scalars = Scalars(group, values, written)
        self._declare_leaves(leaves(scalars), scalars, owner)
        if len(scalars.modifiers) > len(scalars.values):
            raise self._refusal(group)
        return scalars if scalars.values else None

    def _declare_leaves(self, leaves: Iterator[_Leaf], scalars: Scalars, owner: s.Component) -> None:
        while scalars.values and (leaf := next(leaves, None)):
            value, given = scalars.values.pop(0), s.Modification()
            if scalars.modifiers and scalars.modifiers[0].name == leaf.name:
                given = scalars.modifiers.pop(0).alone()
            elif leaf.member.modification.entries:
                raise self._refusal(scalars.group)
            if value and not _fits(value, leaf.member):
                raise self._refusal(scalars.group)
            given.value = value or given.value
            self._done.append(self._declaration(leaf, given, scalars.group.name.at, owner.prefixes))
            self._declared[leaf.path] = given.value

    def _declaration(
        self, leaf: _Leaf, given: s.Modification, at: int, prefixes: frozenset[str]
    ) -> s.Component:
        """The defaults in a record's definition are another instance's values, so they give only sizes."""
        fields = {member.name.path[0] for member in self._library.members(leaf.record)}
        member = qualified(leaf.member, fields, leaf.parent)
        last, default = member.name.path[-1], member.modification.value
        sizes = [*(() if isinstance(last, str) else last), *member.dimensions]
        for k, size in enumerate(sizes):
            if isinstance(size, s.Colon) and default and not given.value:
                sizes[k] = s.Call(at, "size", s.Arguments([default, s.Literal(at, k + 1.0)]))
        return replace(
            member,
            name=s.Name(at, leaf.path, names.join(leaf.path)),
            dimensions=tuple(sizes),
            prefixes=(member.prefixes - {"input", "output"}) | prefixes,
            modification=given,
        )

    def _leaves(self, path: s.Path, record: s.Class, scalars: Scalars | None) -> Iterator[_Leaf]:
        """Those that have no declaration yet. The size of an array may be a scalar that has just got one."""
        if len(path) > limits.NESTING:
            raise limits.too_deep()
        members = self._library.members(record)
        for position, member in enumerate(members):
            limits.charge(limits.STEPS_TO_BUILD)
            own, inner = (*path, member.name.path[0]), self._library.record(member.type)
            if own in self._declared:
                continue
            if scalars and self._is_lacking(member):
                inner = self._inferred(member, members[position + 1 :], scalars)
            if inner is None:
                yield _Leaf(path, record, member)
                continue
            last = member.name.path[-1]
            sizes = [
                self._size(size, path)
                for size in (*(() if isinstance(last, str) else last), *member.dimensions)
            ]
            for index in itertools.product(*(range(1, size + 1) for size in sizes)):
                limits.charge(limits.STEPS_TO_BUILD)
                yield from self._leaves((*own, index) if index else own, inner, scalars)
            if self._is_lacking(member):
                self._declared[own] = None

    def _inferred(
        self, member: s.Component, later: Sequence[s.Component], scalars: Scalars
    ) -> s.Class | None:
        """A record that the file lacks lies wholly in one group, whose modifiers give its fields.

        They end where a name comes again or the next field begins, or else with the last that is used.
        """
        if member.type not in self._lacking:
            known = [part for part in later if not self._is_lacking(part)]
            while known and (inner := self._library.record(known[0].type)):
                limits.charge(10 * limits.STEPS_TO_DECLARE)  # a record may hold itself
                known = self._library.members(inner)
            following = next((part.name.path[0] for part in known if part.modification.entries), None)
            is_next = not (later and self._is_lacking(later[0]))
            fields: dict[str, s.Modification] = {}
            for modifier in scalars.modifiers:
                if modifier.name in fields or (modifier.name == following and (fields or is_next)):
                    break
                fields[modifier.name] = modifier.content
            used = {str(path[-1]) for path in self._used if path[-2:-1] == member.name.path[:1]}
            while not later and fields and next(reversed(fields)) not in used:
                fields.popitem()
            if not fields and len(used) == 1:  # a field without attributes has no modifier
                fields[used.pop()] = s.Modification(value=scalars.values[0])
            at = member.name.at
            members = [declaration_of((name,), given, at, frozenset()) for name, given in fields.items()]
            members = [replace(part, modification=s.Modification()) for part in members]
            self._lacking[member.type] = s.Class(at, member.type, "record", frozenset(), "", members)
        return self._lacking[member.type] if self._lacking[member.type].components else None

    @cached_property
    def _used(self) -> list[s.Path]:
        return paths_in([self._model.components, self._model.sections])

    def _lacked(self) -> list[s.Path]:
        """The variables that the model uses, and that have no declaration."""
        known = {path[:count] for path in self._declared for count in range(1, len(path) + 1)}
        return [
            path
            for path in self._used
            if path not in known and not any(path[:count] in self._declared for count in range(1, len(path)))
        ]

    def _size(self, size: int | s.Node, record: s.Path) -> int:
        value = self._declared.get((*record, *size.path)) if isinstance(size, s.Name) and size.key else size
        number = value.value if isinstance(value, s.Literal) else value
        if not isinstance(number, int | float) or number > limits.ARRAY_ELEMENTS:
            raise ModiagError(
                f"the export does not tell the sizes in the record {names.join(record)}", CLASSIC
            )
        return int(number)

    def _refusal(self, group: s.Component) -> ModiagError:
        return ModiagError(f"the export has run the fields of {group.name.key} together with others", CLASSIC)


def _fits(value: s.Node, member: s.Component) -> bool:
    is_array = bool(member.dimensions) or not isinstance(member.name.path[-1], str)
    if isinstance(value, s.Literal):
        return value.is_boolean == (member.type == "Boolean") and not is_array
    return is_array or not isinstance(value, s.Array)


def _can_follow(
    before: Scalars | None, taken: Sequence[_Leaf], first: _Leaf, written: list[Modifier]
) -> bool:
    """Whether the modifiers allow that a group starts at `first`, and the one before has `taken`."""
    if first.member.modification.entries and [modifier.name for modifier in written[:1]] != [first.name]:
        return False
    expected = [leaf.name for leaf in taken if leaf.member.modification.entries]
    found = [modifier.name for modifier in before.modifiers] if before else []
    if expected and found[-len(expected) :] != expected:
        return False
    return not before or len(found) - len(expected) <= len(before.values) - len(taken)
