"""One Python function, for arguments of given types, as a C function."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import FunctionType
from typing import TYPE_CHECKING

from modiag.codegen.c.calls import Argument, Signature
from modiag.codegen.c.frame import CONSTANT
from modiag.codegen.c.spelling import comment, identifiers, wrapped
from modiag.codegen.c.statements import Statements
from modiag.codegen.c.values import DOUBLE, INTEGER, NOTHING, Array, Scalar, Untranslatable, literal

if TYPE_CHECKING:
    from modiag.codegen.c.program import Program

_MOST_ON_STACK = 64  # doubles in one array
_AXES = {1: ("length",), 2: ("rows", "columns"), 3: ("layers", "rows", "columns")}


@dataclass(frozen=True)
class Definition:
    signature: Signature
    head: str
    text: str
    is_model: bool


class Function(Statements):
    """An argument's sizes, and an integer's value, are parameters unless they are `known`."""

    def __init__(
        self,
        program: Program,
        node: ast.FunctionDef,
        function: FunctionType,
        notes: Mapping[int, Sequence[str]],
        arguments: Sequence[Argument],
    ) -> None:
        super().__init__(program, node, function, notes)
        self.parameters = [parameter.arg for parameter in node.args.args]
        if len(self.parameters) != len(arguments):
            raise Untranslatable(f"{node.name} is called with {len(arguments)} arguments")
        self._slots: dict[tuple[int, int | None], Scalar | Array] = {}
        for position, (name, argument) in enumerate(zip(self.parameters, arguments, strict=True)):
            self._receive(position, name, argument)
        if self.body(node.body):
            self._return(NOTHING)
        first = node.decorator_list[0].lineno if node.decorator_list else node.lineno
        self._about = " ".join([*notes.get(first, ()), *(ast.get_docstring(node) or "").split()])

    def _receive(self, position: int, name: str, argument: Argument) -> None:
        if isinstance(argument, Array):
            spelled = self.spelled(name)
            shape = tuple(
                literal(size.known)
                if size.known is not None
                else Scalar(self.fresh_name(f"{name}_{axis}"), INTEGER)
                for size, axis in zip(argument.shape, _AXES[len(argument.shape)], strict=True)
            )
            array = Array(spelled, shape, argument.kind, frozenset([spelled]))
            self.variables[name] = self._slots[position, None] = array
            self._slots |= {(position, axis): size for axis, size in enumerate(shape) if size.known is None}
        elif not isinstance(argument, Scalar):
            self.variables[name] = replace(argument, name=name)
        elif argument.known is not None:
            self.bind(name, literal(argument.known))
        else:
            self.variables[name] = self._slots[position, None] = Scalar(self.spelled(name), argument.kind)

    def definition(self, name: str) -> Definition:
        self._spread_writing()
        result = NOTHING if self.result is None else self.result
        lines = self.lines[:-1] if self.lines[-1] == "    return;" else self.lines
        read = _read_in(lines)
        lines = [*self._arrays(read), *self._without_unused(lines, read)]
        used = set(identifiers("\n".join(lines)))
        uses_self = "self" in used
        # A number is passed even if it is not used, since working it out may fail.
        slots = {
            (position, axis): slot
            for (position, axis), slot in self._slots.items()
            if _name(slot) in used or (isinstance(slot, Scalar) and axis is None)
        }
        lines[:0] = [
            f"    (void){_name(s)};" for s in slots.values() if isinstance(s, Scalar) and s.text not in read
        ]
        outputs = [output.partition("*")[2] for output in self.outputs]
        lines[:0] = [f"    (void){output};" for output in outputs if output not in used]  # it is empty
        parameters = [
            *[f"{self.program.context} *self"] * uses_self,
            *(
                f"{s.kind} {s.text}" if isinstance(s, Scalar) else self._pointer(s.kind, s.base)
                for s in slots.values()
            ),
            *self.outputs,
        ]
        kind = result.kind if isinstance(result, Scalar) else "void"
        listed = ", ".join(parameter.replace(" ", "\0") for parameter in parameters)  # each stays whole
        head = wrapped(f"static {kind} {name}({listed or 'void'})").replace("\0", " ")
        code = "\n".join(
            wrapped(self._respelled(line).replace("\0", " 0" * (kind != "void"))) for line in lines
        )
        about = wrapped(comment(self._about)) + "\n" if self._about else ""
        written = frozenset(k for (k, _), slot in slots.items() if _name(slot) in self.written)
        signature = Signature(
            name, uses_self, list(slots), written, result, self.may_fail, self.catches, self.scratch
        )
        return Definition(signature, head, f"{about}{head}\n{{\n{code}\n}}\n", self.is_model)

    def _spread_writing(self) -> None:
        """From the views to what they may point at."""
        for _ in self.views:
            self.written.update(*(roots for view, (_, roots) in self.views.items() if view in self.written))
        if CONSTANT in self.written:
            raise Untranslatable("a constant array is changed")

    def _pointer(self, kind: str, name: str) -> str:
        return f"{'' if name in self.written else 'const '}{kind} *{name}"

    def _arrays(self, read: set[str]) -> list[str]:
        """Large ones lie in the scratch memory, above those of the functions that this one calls."""
        lines, used = [], set(identifiers("\n".join(self.lines)))
        for name, (kind, count) in self.buffers.items():
            if name in used and (kind != DOUBLE or count <= _MOST_ON_STACK):
                lines.append(
                    f"    {kind} {name}[{max(count, 1)}] = {{0}};" + f" (void){name};" * (name not in read)
                )
            elif name in used:
                lines.append(f"    double *const {name} = self->scratch + {self.scratch};")
                self.scratch += count
        for name, (kind, _) in self.views.items():
            lines.append(f"    {self._pointer(kind, name)} = 0;" + f" (void){name};" * (name not in read))
        return lines

    def _without_unused(self, lines: Sequence[str], read: set[str]) -> list[str]:
        unused = {line: name for name, line in self.declarations.items() if name not in read}
        assigned = {match[1] for line in lines if (match := _ASSIGNED.match(line))}
        kept = []
        for line in lines:
            if line not in unused:
                kept.append(line)
            elif unused[line] in assigned or not re.search(r"= [\d.]+;$", line):
                kept.append(f"{line} (void){unused[line]};")
        return kept

    def _respelled(self, line: str) -> str:
        if line.lstrip().startswith("/*"):
            return line
        return re.sub(r"\b_t\d\w*", lambda match: self.renamed.get(match[0], match[0]), line)


_ASSIGNED = re.compile(r"\s*(?:for \(integer _k[^)]*\) )?(\w+)(?=\[| [-+*]?= )")
_DECLARED = re.compile(r"\s*(?:int|integer|double) \w+")


def _read_in(lines: Sequence[str]) -> set[str]:
    """The names that are more than declared and set, about which a compiler would not warn."""
    read: set[str] = set()
    for line in lines:
        match = _DECLARED.match(line) or _ASSIGNED.match(line)
        read.update(identifiers(line[match.end() :] if match else line))
    return read


def _name(slot: Scalar | Array) -> str:
    return slot.text if isinstance(slot, Scalar) else slot.base
