"""Builds the syntax tree while Lark parses: one method for each rule of modelica.lark."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lark import Token, Transformer

from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.modifications import add_entries, united
from modiag.parser.syntax import MisplacedError

Children = list[Any]
_VECTOR, _NUMBER = re.compile(r"\{[^{}]*\}"), re.compile(r"(-?)([0-9][^,}]*)")


@dataclass(frozen=True)
class _Constraint:
    modifies: bool


def _at(token: Token) -> int:
    return token.start_pos or 0


def _pairs(children: Children) -> list[tuple[Any, Any]]:
    return list(zip(children[::2], children[1::2], strict=True))


def _vector(text: str, at: int) -> s.Array:
    elements: list[s.Node] = []
    for found in _NUMBER.finditer(text):
        number = s.Literal(at + found.start(2), float(found[2]))
        elements.append(s.Unary(at + found.start(), "-", number) if found[1] else number)
    return s.Array(at, s.Arguments(elements, {}))


def _split_dimensions(name: s.Name) -> tuple[str, tuple[int | s.Node, ...]]:
    last = name.path[-1]
    return (name.key, ()) if isinstance(last, str) else (names.join(name.path[:-1]), last)


def _mark_each(modification: s.Modification, distance: int = 0) -> None:
    if modification.each_distance is None:
        modification.each_distance = distance
    for name in modification.entries:
        for entry in modification.each_entry(name):
            _mark_each(entry, distance + 1)


class TreeBuilder(Transformer[Token, Any]):
    def __init__(self, parse_inner: Callable[[str], s.Path | None]) -> None:
        super().__init__(visit_tokens=False)
        self._parse_inner = parse_inner
        self.begin()

    def begin(self, kept_quoted: frozenset[str] = frozenset(), *, is_base: bool = False) -> None:
        """Forget the last text. Identifiers lose their quotes, apart from those in `kept_quoted`."""
        self._paths: dict[str, tuple[s.Path, str]] = {}
        self._tables: dict[str, s.Arguments] = {}
        self._kept_quoted, self._is_base = kept_quoted, is_base
        self.declared_at: list[int] = []  # where a component, a class or an iterator gets its name

    def _path(self, token: Token) -> tuple[s.Path, str]:
        text = token.value
        found = self._paths.get(text)
        if found is None:
            path = names.split(text, self._parse_inner, self._kept_quoted)
            found = self._paths[text] = (path, names.join(path))
        return found

    def _key(self, token: Token) -> str:
        return self._path(token)[1]

    def start(self, children: Children) -> tuple[str, list[s.Class]]:
        for definition in children[1:]:
            definition.within = children[0] or ""
        return children[0] or "", children[1:]

    def within(self, children: Children) -> str:
        return self._key(children[0]) if children[0] else ""

    def class_head(self, children: Children) -> s.Class:
        return s.Class(_at(children[0]), "", children[-1].value, frozenset(map(str, children[:-1])))

    def long_class(self, children: Children) -> s.Class:
        definition: s.Class = children[0]
        _, name, definition.description, parts, _, closing = children
        definition.name = self._key(name)
        self.declared_at.append(_at(name))
        if self._key(closing) != definition.name:
            cause = f"{definition.name} ends with the name {self._key(closing)}"
            raise MisplacedError(_at(closing), cause, f"Write `end {name};`.")
        for before, part in itertools.pairwise([None, *parts]):
            match part:
                case list():
                    definition.components += part
                case s.Class():
                    definition.classes.append(part)
                case s.Extends():
                    definition.extends.append(part)
                case s.Import():
                    definition.imports.append(part)
                case s.Section():
                    definition.sections.append(part)
                case _Constraint(modifies=True) if isinstance(before, s.Class):
                    before.prefixes |= {"constrainedby"}
                case s.External():
                    definition.external = part
                case s.Modification():
                    add_entries(definition.annotation, part.entries.items())
        if experiment := definition.annotation.entries.get("experiment"):
            united(s.Modification({"experiment": experiment}))
        return definition

    def extending_class(self, children: Children) -> s.Class:
        definition = self.long_class(children[:2] + children[3:])
        definition.prefixes |= {"class extends"}
        return definition

    def class_definition(self, children: Children) -> Any:
        return children[0]

    def short_class(self, children: Children) -> s.Class:
        definition: s.Class = children[0]
        _, name, body, definition.description, annotation = children
        definition.annotation = annotation or definition.annotation
        self.declared_at.append(_at(name))
        definition.name, definition.is_short = self._key(name), True
        if isinstance(body[0], s.Extends):
            definition.extends.append(body[0])
            definition.prefixes |= body[1]
        else:
            definition.literals = body[0]
        return definition

    def short_class_body(self, children: Children) -> Any:
        return children[0]

    def derived_type(self, children: Children) -> tuple[s.Extends, frozenset[str]]:
        *prefixes, base, modification = children
        name, dimensions = _split_dimensions(base)
        extends = s.Extends(base.at, name, united(modification), dimensions, base.is_global)
        return extends, frozenset(map(str, prefixes))

    def enumeration(self, children: Children) -> tuple[tuple[str, ...], tuple[Any, ...]]:
        return tuple(children[1:-1]), children[-1] or ()

    def enumeration_literal(self, children: Children) -> str:
        return self._key(children[0])

    def composition(self, children: Children) -> Children:
        return [part for child in children for part in (child if type(child) is tuple else (child,))]

    def element_section(self, children: Children) -> tuple[Any, ...]:
        if children[0] == "protected":
            for child in children[1:]:
                for part in child if isinstance(child, list) else [child]:
                    if isinstance(part, s.Component | s.Extends):
                        part.is_protected = True
        return tuple(children[1:])

    def external_section(self, children: Children) -> tuple[Any, ...]:
        return tuple(children)

    def constraint(self, children: Children) -> _Constraint:
        return _Constraint(modifies=bool(children[1] and children[1].entries))

    def parameter_equation(self, children: Children) -> s.Section:
        """Base Modelica's way to give a guess value means the same as an initial equation."""
        return s.Section(False, True, children)

    def body_section(self, children: Children) -> tuple[Any, ...]:
        keyword, *parts = children
        items = [part for part in parts if isinstance(part, s.Item)]
        section = s.Section(keyword.endswith("algorithm"), keyword.startswith("initial"), items)
        return section, *(part for part in parts if isinstance(part, s.Modification))

    def external(self, children: Children) -> s.External:
        return s.External(_at(children[0]), *(children[2] or ("",)))

    def external_call(self, children: Children) -> tuple[str, tuple[s.Node, ...], str]:
        result, function, arguments = children
        if arguments.named or arguments.iterators:
            raise MisplacedError(function.at, "an external call takes plain arguments", "List them in order.")
        return function.key, tuple(arguments.positional), result.key if result else ""

    def extends_clause(self, children: Children) -> s.Extends:
        base = children[0]
        return s.Extends(base.at, base.key, united(children[1]), (), base.is_global)

    def import_clause(self, children: Children) -> s.Import:
        keyword, first, *rest, _ = children
        name = self._key(first)
        if not rest:
            return s.Import(_at(keyword), {name.rpartition(".")[2]: name})
        if rest[0] == "=":
            return s.Import(_at(keyword), {name: self._key(rest[1])})
        if rest[0] == "{":
            return s.Import(_at(keyword), {key: f"{name}.{key}" for key in map(self._key, rest[1:])})
        return s.Import(_at(keyword), {}, name)

    def component_clause(self, children: Children) -> list[s.Component]:
        count = 0
        while isinstance(children[count], Token) and children[count].type != "FUNCTION_TYPE":
            count += 1
        prefixes, kind = frozenset([token.value for token in children[:count]]), children[count]
        literals: tuple[str, ...] = ()
        written = (kind.at, kind.is_global) if isinstance(kind, s.Name) else (0, False)
        if isinstance(kind, s.Name):
            name, dimensions = _split_dimensions(kind)
        elif isinstance(kind, Token):
            name, dimensions = "function", ()
        else:
            name, (literals, dimensions) = "enumeration", kind
        # The repeated modifiers of a record in Base Modelica may be those of different variables.
        is_group = self._is_base and name not in s.PREDEFINED
        return [
            s.Component(
                own,
                name,
                dimensions,
                prefixes,
                given if given and is_group else united(given),
                text,
                literals,
                condition,
                *written,
            )
            for own, given, condition, text in children[count + 1 :]
        ]

    def declaration(self, children: Children) -> Children:
        self.declared_at.append(children[0].at)
        return children

    def modification(self, children: Children) -> s.Modification:
        modification: s.Modification = children[0]
        modification.value = children[1]
        return modification

    def binding(self, children: Children) -> s.Modification:
        return s.Modification({}, children[0])

    def class_modification(self, children: Children) -> s.Modification:
        modification = s.Modification()
        add_entries(modification, children)
        return modification

    def argument(self, children: Children) -> tuple[str, s.Modification]:
        *prefixes, name, modification, _ = children
        modification = modification or s.Modification()
        modification.final, modification.at = "final" in prefixes, name.at
        first, *inner = name.key.split(".")
        for key in reversed(inner):
            modification = s.Modification({key: modification}, at=name.at)
        if "each" in prefixes:
            modification.each = True
            _mark_each(modification)
        return first, modification

    def redeclaration(self, children: Children) -> tuple[str, s.Modification]:
        keyword = next(child for child in children if child not in ("each", "final"))
        element = children[-2]
        name = element.name if isinstance(element, s.Class) else element[0].path[0]
        return name, s.Modification(at=_at(keyword), keyword=keyword.split()[0])

    def deselection(self, children: Children) -> tuple[str, s.Modification]:
        at = _at(children[0])
        return children[1].key, s.Modification(at=at, keyword="break")

    def comment(self, children: Children) -> str:
        return str(children[0])

    def description(self, children: Children) -> str:
        return "".join([names.unquote(token) for token in children])

    def annotation(self, children: Children) -> Any:
        return children[0]

    def relation_item(self, children: Children) -> s.Relation:
        lhs, operator, rhs, _, end = children
        return s.Relation(lhs.at, _at(end), lhs, operator.value, rhs)

    def call_item(self, children: Children) -> s.CallItem:
        call, _, end = children
        if not isinstance(call, s.Call):
            raise MisplacedError(call.at, "this is no equation", "An equation needs `=` and two sides.")
        return s.CallItem(call.at, _at(end), call)

    def if_item(self, children: Children) -> s.If:
        return s.If(_at(children[0]), _at(children[-1]), _pairs(children[1:-5]), children[-5] or [])

    def for_item(self, children: Children) -> s.For:
        return s.For(_at(children[0]), _at(children[-1]), children[1], children[2])

    def while_item(self, children: Children) -> s.While:
        return s.While(_at(children[0]), _at(children[-1]), children[1], children[2])

    def when_item(self, children: Children) -> s.When:
        return s.When(_at(children[0]), _at(children[-1]), _pairs(children[1:-4]))

    def jump(self, children: Children) -> s.Jump:
        return s.Jump(_at(children[0]), _at(children[-1]), children[0].value)

    def items(self, children: Children) -> Children:
        return children

    row = items

    def iterators(self, children: Children) -> list[tuple[str, s.Node]]:
        """A range that is left out is a `Colon`."""
        self.declared_at += map(_at, children[::2])
        return [(self._key(name), values or s.Colon(_at(name))) for name, values in _pairs(children)]

    def conditional(self, children: Children) -> s.Conditional:
        branches, otherwise = _pairs(children[1:-1]), children[-1]
        if isinstance(otherwise, s.Conditional):
            branches, otherwise = branches + otherwise.branches, otherwise.otherwise
        return s.Conditional(_at(children[0]), branches, otherwise)

    def range(self, children: Children) -> s.Range:
        first, second, third = children
        return s.Range(first.at, first, second, third) if third else s.Range(first.at, first, None, second)

    def chain(self, children: Children) -> s.Chain:
        left, operator, right = children
        if isinstance(left, s.Chain):
            left.rest.append((operator.value, right))
            return left
        return s.Chain(left.at, left, [(operator.value, right)])

    binary = chain

    def unary(self, children: Children) -> s.Unary:
        return s.Unary(_at(children[0]), children[0].value, children[1])

    def number(self, children: Children) -> s.Literal:
        value = float(children[0])
        if math.isinf(value):
            raise MisplacedError(_at(children[0]), "this number is too large", "The limit is 1.8e308.")
        return s.Literal(_at(children[0]), value)

    def string(self, children: Children) -> s.Literal:
        return s.Literal(_at(children[0]), names.unquote(children[0]))

    def boolean(self, children: Children) -> s.Literal:
        return s.Literal(_at(children[0]), float(children[0] == "true"), is_boolean=True)

    def empty(self, children: Children) -> s.Literal:
        """OpenModelica's mark for a field that a function left unset."""
        return s.Literal(_at(children[0]), 0.0)

    def last(self, children: Children) -> s.Last:
        return s.Last(_at(children[0]))

    def call(self, children: Children) -> s.Call:
        return s.Call(children[0].at, children[0].key, children[1], children[0].is_global)

    def parentheses(self, children: Children) -> s.Node:
        opening, *parts = children
        if len(parts) != 1 or parts[0] is None:
            return s.Several(_at(opening), parts)
        inner: s.Node = parts[0]
        inner.at = _at(opening)
        return inner

    def array(self, children: Children) -> s.Array:
        if children[1].named:
            raise MisplacedError(_at(children[0]), "the elements of an array have no names", "Remove them.")
        return s.Array(_at(children[0]), children[1])

    def numbers(self, children: Children) -> s.Array:
        """An export repeats a table in every function that uses it. The repeats share their elements."""
        text, at = children[0].value, _at(children[0])
        if (elements := self._tables.get(text)) is None:
            rows = [_vector(row[0], at + row.start()) for row in _VECTOR.finditer(text)]
            elements = s.Arguments([*rows], {}) if text[1] == "{" else rows[0].arguments
            if len(text) > 1000:
                self._tables[text] = elements
        return s.Array(at, elements, is_table=text in self._tables)

    def matrix(self, children: Children) -> s.Matrix:
        return s.Matrix(_at(children[0]), children[1:])

    def subscripted(self, children: Children) -> s.Access:
        return s.Access(children[0].at, children[0], (children[1],))

    def member(self, children: Children) -> s.Access:
        return s.Access(children[0].at, children[0], self._path(children[1])[0])

    def arguments(self, children: Children) -> s.Arguments:
        positional = [child for child in children if type(child) is not tuple]
        named = {}
        for child in children if len(positional) < len(children) else ():
            if type(child) is tuple:
                if child[0] in named:
                    raise MisplacedError(child[1].at, f"{child[0]} is given twice", "Keep one of the two.")
                named[child[0]] = child[1]
            elif named:
                raise MisplacedError(child.at, "this argument follows a named one", "Name it, or move it.")
        return s.Arguments(positional, named)

    def comprehension(self, children: Children) -> s.Arguments:
        return s.Arguments([children[0]], {}, children[2])

    def named_argument(self, children: Children) -> tuple[str, s.Node]:
        return self._key(children[0]), children[1]

    def partial_application(self, children: Children) -> s.PartialApplication:
        return s.PartialApplication(children[0].at, children[0].key, children[1], children[0].is_global)

    def reference(self, children: Children) -> s.Name:
        if len(children) == 1:
            return s.Name(_at(children[0]), *self._path(children[0]))
        path: s.Path = ()
        for child in children:
            path += self._path(child)[0] if isinstance(child, Token) else (child,)
        return s.Name(_at(children[0]), path, names.join(path))

    def global_reference(self, children: Children) -> s.Name:
        name = self.reference(children)
        name.is_global = True
        return name

    def subscripts(self, children: Children) -> tuple[int | s.Node, ...]:
        return tuple(_subscript(child) for child in children)


def _subscript(child: Token | s.Node) -> int | s.Node:
    if isinstance(child, Token):
        return s.Colon(_at(child))
    if isinstance(child, s.Literal) and isinstance(child.value, float) and child.value.is_integer():
        return child if child.is_boolean else int(child.value)
    return child
