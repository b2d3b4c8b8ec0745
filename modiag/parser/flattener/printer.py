"""Flat syntax as text, in the style of OpenModelica's classic output."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from modiag import limits
from modiag.model.source import DerivedSource, Source
from modiag.parser import syntax as s

_CONDITIONAL, _RANGE, _OR, _AND, _NOT, _RELATION, _SUM, _PRODUCT, _POWER, _PRIMARY = range(10)
_LEVELS = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_PREFIXES = ("final", "constant", "parameter", "discrete", "input", "output")
_PLAIN = re.compile(r"[A-Za-z_$][A-Za-z0-9_$]*(\[[0-9,]+\])?")
_KEYWORDS = frozenset(
    """algorithm and annotation block break class connector constant constrainedby discrete each else elseif
    elsewhen encapsulated end enumeration equation expandable extends external false final flow for function
    if import impure in inner input loop model not operator or outer output package parameter partial
    protected public pure record redeclare replaceable return stream then true type when while
    within""".split()
)


def printed(classes: Sequence[s.Class], original: Source) -> Source:
    """The offsets in `classes` are those of `original`."""
    printer = _Printer()
    for position, definition in enumerate(classes):
        printer.write("\n" if position else "")
        printer.definition(definition)
    name = original.place(classes[-1].at).file
    return DerivedSource(name, "".join(printer.pieces), original, printer.marks, printer.origins)


def expression_text(node: s.Node) -> str:
    printer = _Printer()
    printer.node(node)
    return "".join(printer.pieces)


def annotation_text(annotation: s.Modification) -> str:
    printer = _Printer()
    printer.annotation(annotation)
    return "".join(printer.pieces)


def _quoted(text: str, mark: str) -> str:
    escaped = text.replace("\\", "\\\\").replace(mark, "\\" + mark).replace("\n", "\\n").replace("\r", "\\r")
    return f"{mark}{escaped}{mark}"


@functools.lru_cache(maxsize=4096)
def _identifier(name: str) -> str:
    if name[:1] == name[-1:] == "'" and _PLAIN.fullmatch(name[1:-1]):  # it has a namesake without quotes
        return name
    return name if _PLAIN.fullmatch(name) and name not in _KEYWORDS else _quoted(name, "'")


def _dotted(name: str) -> str:
    return ".".join(map(_identifier, name.split(".")))


def _level_of(operator: str) -> int:
    return _LEVELS.get(operator.lstrip("."), _RELATION)


def _level(node: s.Node) -> int:
    if isinstance(node, s.Chain):
        return _level_of(node.rest[-1][0]) if node.rest else _level(node.first)
    if isinstance(node, s.Unary):
        return _NOT if node.operator == "not" else _SUM
    if isinstance(node, s.Literal):
        return _SUM if isinstance(node.value, float) and node.value < 0 else _PRIMARY
    return (
        _CONDITIONAL if isinstance(node, s.Conditional) else _RANGE if isinstance(node, s.Range) else _PRIMARY
    )


class _Printer:
    def __init__(self) -> None:
        self.pieces: list[str] = []
        self.marks: list[int] = []
        self.origins: list[int] = []
        self._length = 0
        self._local_names: set[object] = set()

    def write(self, text: str) -> None:
        limits.charge(4 + len(text) // 20)  # the text is parsed again
        self.pieces.append(text)
        self._length += len(text)

    def mark(self, at: int) -> None:
        """What follows stands for `at`. Where several things start at one spot, the outermost counts."""
        if not self.marks or self.marks[-1] != self._length:
            self.marks.append(self._length)
            self.origins.append(at)

    def listed(self, items: Iterable[Any], show: Callable[[Any], None], separator: str = ", ") -> None:
        for position, item in enumerate(items):
            if position:
                self.write(separator)
            show(item)

    def definition(self, definition: s.Class) -> None:
        self.mark(definition.at)
        name = _dotted(definition.name)
        is_local = definition.kind in ("function", "record")
        self._local_names = {part.name.path[0] for part in definition.components if is_local}
        if definition.literals:
            self.write(f"type {name} = enumeration({', '.join(map(_identifier, definition.literals))});\n")
            return
        self.write(f"{definition.kind} {name}")
        self._description(definition.description)
        self.write("\n")
        for component in definition.components:
            self._component(component)
        for section in definition.sections:
            self.write(
                "initial " * section.is_initial + ("algorithm\n" if section.is_algorithm else "equation\n")
            )
            self._items(section.items, "  ")
        if external := definition.external:
            self.mark(external.at)
            self.write('external "C"')
            if external.arguments is not None or external.name not in (
                "",
                definition.name.rpartition(".")[2],
            ):
                call = external if external.arguments is not None else _default_call(definition, external)
                self.write(f" {_dotted(call.result)} = " if call.result else " ")
                self.write(f"{_identifier(call.name)}(")
                self._arguments(s.Arguments(list(call.arguments or ())), ")")
            self.write(";\n")
        self.annotation(definition.annotation)
        self.write(f"end {name};\n")

    def annotation(self, annotation: s.Modification) -> None:
        if annotation.entries:
            start = len(self.marks)
            self.write("  annotation")
            self._modification(annotation)
            self.write(";\n")
            self.origins[start:] = self.origins[:1] * (len(self.origins) - start)

    def _description(self, text: str) -> None:
        if text:
            self.write(" " + _quoted(text, '"'))

    def _component(self, component: s.Component) -> None:
        self.mark(component.name.at)
        prefixes = "".join(f"{word} " for word in _PREFIXES if word in component.prefixes)
        self.write(f"  {'protected ' * component.is_protected}{prefixes}{_dotted(component.type)}")
        if component.dimensions:
            self._path((component.dimensions,))
        self.write(" ")
        self.node(component.name)
        self._modification(component.modification)
        self._description(component.description)
        self.write(";\n")

    def _modification(self, modification: s.Modification) -> None:
        def entry(named: tuple[str, s.Modification]) -> None:
            self.write("each " * named[1].each + _identifier(named[0]))
            self._modification(named[1])

        if modification.entries:
            self.write("(")
            self.listed([(k, x) for k in modification.entries for x in modification.each_entry(k)], entry)
            self.write(")")
        if modification.value:
            self.write(" = ")
            self.mark(modification.value.at)
            self.node(modification.value)

    def _items(self, items: Sequence[s.Item], indent: str) -> None:
        for item in items:
            self.write(indent)
            self.mark(item.at)
            match item:
                case s.Relation():
                    self.node(item.lhs, _RANGE)
                    self.write(f" {item.operator} ")
                    self.node(item.rhs)
                case s.CallItem():
                    self.node(item.call)
                case s.Jump():
                    self.write(item.keyword)
                case s.If():
                    self._branches("if", item.branches, item.otherwise, indent)
                case s.When():
                    self._branches("when", item.branches, [], indent)
                case s.For():
                    self._iterators("for ", item.iterators)
                    self._body(" loop", item.body, indent, "end for")
                case s.While():
                    self.write("while ")
                    self.node(item.condition)
                    self._body(" loop", item.body, indent, "end while")
            self.write(";\n")

    def _body(self, opening: str, items: Sequence[s.Item], indent: str, closing: str = "") -> None:
        self.write(opening + "\n")
        self._items(items, indent + "  ")
        self.write(indent + closing)

    def _branches(
        self, word: str, branches: list[tuple[s.Node, list[s.Item]]], otherwise: list[s.Item], indent: str
    ) -> None:
        for position, (test, body) in enumerate(branches):
            self.write(f"else{word} " if position else f"{word} ")
            self.node(test)
            self._body(" then", body, indent)
        if otherwise:
            self._body("else", otherwise, indent)
        self.write(f"end {word}")

    def _iterators(self, lead: str, iterators: list[tuple[str, s.Node]]) -> None:
        for position, (name, values) in enumerate(iterators):
            self.write(f"{', ' if position else lead}{_identifier(name)} in ")
            self.node(values)

    def _path(self, path: s.Path, dot: str = "") -> None:
        for piece in path:
            if isinstance(piece, str):
                self.write(dot + _identifier(piece))
            else:
                self.write("[")
                self.listed(piece, lambda x: self.write(str(x)) if isinstance(x, int) else self.node(x), ",")
                self.write("]")
            dot = "."

    def _arguments(self, arguments: s.Arguments, closing: str) -> None:
        self.listed(arguments.positional, self.node)
        for position, (name, node) in enumerate(arguments.named.items(), len(arguments.positional)):
            self.write(f"{', ' if position else ''}{_identifier(name)} = ")
            self.node(node)
        self._iterators(" for ", arguments.iterators)
        self.write(closing)

    def node(self, node: s.Node, lowest: int = _CONDITIONAL) -> None:
        """Write an expression, in parentheses if it binds less tightly than `lowest`."""
        if lowest and _level(node) < lowest:
            self.write("(")
            self.node(node)
            self.write(")")
            return
        match node:
            case s.Literal():
                self.write(_literal_text(node))
            case s.Name():
                self.mark(node.at)
                self._path(node.path, "." if node.is_global and node.path[0] in self._local_names else "")
            case s.Chain():
                self._chain(node)
            case s.Call():
                self.mark(node.at)
                self.write(_dotted(node.function) + "(")
                self._arguments(node.arguments, ")")
            case s.PartialApplication():
                self.mark(node.at)
                self.write(f"function {_dotted(node.function)}(")
                self._arguments(node.arguments, ")")
            case s.Unary():
                self.write("not " if node.operator == "not" else node.operator.lstrip("."))
                self.node(node.operand, _RELATION if node.operator == "not" else _POWER)
            case s.Array():
                self.write("{")
                self._arguments(node.arguments, "}")
            case s.Matrix():
                self.write("[")
                self.listed(node.rows, lambda row: self.listed(row, self.node), "; ")
                self.write("]")
            case s.Conditional():
                for position, (test, body) in enumerate(node.branches):
                    self.write(" elseif " if position else "if ")
                    self.node(test)
                    self.write(" then ")
                    self.node(body)
                self.write(" else ")
                self.node(node.otherwise)
            case s.Range():
                self.listed(
                    filter(None, (node.start, node.step, node.stop)), lambda x: self.node(x, _OR), ":"
                )
            case s.Access():
                is_bare = isinstance(node.base, s.Call | s.Array | s.Matrix | s.Access)
                self.write("" if is_bare else "(")
                self.node(node.base)
                self.write("" if is_bare else ")")
                self._path(node.path, ".")
            case s.Several():
                self.write("(")
                self.listed(node.parts, lambda part: self.node(part) if part else None)
                self.write(")")
            case _:
                self.write(":" if isinstance(node, s.Colon) else "end")

    def _chain(self, chain: s.Chain) -> None:
        """A chain runs from left to right, so what came before an operator may need parentheses."""
        if not chain.rest:
            self.node(chain.first)
            return
        levels = [_level_of(operator) for operator, _ in chain.rest]
        needs = [level + (level in (_RELATION, _POWER)) for level in levels]
        closes = [before < need for before, need in zip(levels, needs[1:], strict=False)]
        self.write("(" * sum(closes))
        is_signed = (
            isinstance(chain.first, s.Unary) and chain.first.operator != "not" and levels[0] == _PRODUCT
        )
        self.node(chain.first, _SUM if is_signed else needs[0])
        for (operator, operand), level, close in zip(chain.rest, levels, [*closes, False], strict=True):
            self.write(f" {operator} ")
            self.node(operand, level + 1)
            self.write(")" * close)


def _default_call(function: s.Class, external: s.External) -> s.External:
    """What an external function without a call means, for one that has inherited another's name."""
    names = {
        word: [s.Name(external.at, c.name.path[:1], "") for c in function.components if word in c.prefixes]
        for word in ("input", "output")
    }
    if len(names["output"]) == 1:
        return s.External(external.at, external.name, (*names["input"],), str(names["output"][0].path[0]))
    return s.External(external.at, external.name, (*names["input"], *names["output"]))


def _literal_text(literal: s.Literal) -> str:
    value = literal.value
    if isinstance(value, str):
        return _quoted(value, '"')
    if literal.is_boolean:
        return "true" if value else "false"
    return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
