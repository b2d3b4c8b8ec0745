"""The lines and the variables of one C function while it is written."""

from __future__ import annotations

import ast
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from modiag.codegen.c.spelling import braced, is_reserved, unique
from modiag.codegen.c.values import (
    DOUBLE,
    INTEGER,
    KINDS,
    Array,
    Elements,
    Items,
    Scalar,
    Shape,
    Static,
    Untranslatable,
    Value,
    check_alike,
    fixed,
    literal,
    shape_of,
    widest,
)

if TYPE_CHECKING:
    from modiag.codegen.c.program import Program

GIVE_UP = "return\0;"  # with a value if the function turns out to have one
CONSTANT = "\0constant"  # the root of what must not be written


class Frame:
    """The model's own functions have no annotations. In those a division by zero fails, as in Python, and
    a failure is looked for only before it could do harm, so that the equations stand one after another.
    """

    def __init__(self, program: Program, node: ast.FunctionDef) -> None:
        self.program, self.is_model = program, node.returns is None
        self.lines: list[str] = []
        self.depth, self.loops = 1, 0
        self.variables: dict[str, Value] = {}
        self.assignments = Counter(
            name.id
            for name in ast.walk(node)
            if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store)
        )
        self.assignments.update(argument.arg for argument in node.args.args)
        self._taken = set(self.assignments)
        self._spellings: dict[str, str] = {}
        self.undeclared: list[Scalar] = []  # set in a block, and to be declared before it
        self.declarations: dict[str, str] = {}  # the line that declares each scalar
        self.buffers: dict[str, tuple[str, int]] = {}  # with the type and the number of their elements
        self.renamed: dict[str, str] = {}  # the temporary buffers that became variables
        self.views: dict[str, tuple[str, set[str]]] = {}  # pointers, with their type and roots
        self.written: set[str] = set()
        self.scratch = 0  # what the functions that it calls take
        self.may_fail = self.catches = self.is_trying = False
        self.is_failing = False  # the present statement may set the flag
        self.is_unchecked = False  # an earlier one may have

    def add(self, line: str) -> None:
        self.lines.append("    " * self.depth + line)

    @contextmanager
    def apart(self) -> Iterator[list[str]]:
        """Collect the lines of a block that need not run."""
        outer, was_unchecked = self.lines, self.is_unchecked
        self.lines, self.depth = [], self.depth + 1
        yield self.lines
        self.lines, self.depth = outer, self.depth - 1
        self.is_unchecked |= was_unchecked

    @contextmanager
    def block(self, head: str) -> Iterator[None]:
        with self.apart() as lines:
            yield
        self.add(head + " {")
        self.lines += lines
        self.add("}")

    def check(self) -> None:
        self.add(f"if (self->failed) {GIVE_UP}")
        self.is_unchecked = False

    def fresh_name(self, stem: str) -> str:
        name = unique(stem, self._taken, self.program.globals)
        self._taken.add(name)
        self.program.locals.add(name)
        return name

    def temporary(self) -> str:
        return self.fresh_name(f"_t{len(self._taken)}")

    def spelled(self, name: str) -> str:
        if name not in self._spellings:
            is_free = name != "_" and not is_reserved(name) and name not in self.program.globals
            self._spellings[name] = name if is_free else self.fresh_name("turn" if name == "_" else name)
            self.program.locals.add(name)
        return self._spellings[name]

    def declare(self, name: str, kind: str, text: str | None = None) -> Scalar:
        variable = Scalar(name, kind)
        if text is not None and self.depth == 1:
            self.add(f"{kind} {name} = {text};")
            self.declarations[name] = self.lines[-1]
        else:
            self.undeclared.append(variable)
            if text is not None:
                self.add(f"{name} = {text};")
        return variable

    def new_array(self, shape: Shape, kind: str = DOUBLE) -> Array:
        name, sizes = self.temporary(), fixed(shape)
        self.buffers[name] = kind, math.prod(sizes)
        return Array(name, shape_of(sizes), kind, frozenset([name]), is_fresh=True)

    def new_view(self, name: str, like: Array) -> Array:
        self.views[name] = like.kind, set()
        return Array(name, like.shape, like.kind, frozenset([name]))

    def point(self, view: Array, target: Array) -> None:
        check_alike(view.shape, target.shape)
        if target.is_fresh and self.loops:
            raise Untranslatable("in a loop, one name stands for both new arrays and others")
        self.views[view.base][1].update(target.roots)
        self.add(f"{view.base} = {target.pointer};")

    def store(self, target: Array, value: Value) -> None:
        """Into each of its elements."""
        self.written |= target.roots
        count = math.prod(fixed(target.shape))
        if isinstance(value, Scalar):
            same = self.settled(value)
            value = Elements(target.shape, lambda _: same)
        elif not (value := self.elements(value)).is_aligned and not target.is_fresh:
            value = self.array(value)
        check_alike(target.shape, value.shape)
        if count:
            k = Scalar("_k", INTEGER)
            self.add(f"for (integer _k = 0; _k < {count}; _k++) {target.at(k).text} = {value.at(k).text};")

    def elements(self, value: Value) -> Elements:
        if isinstance(value, Elements):
            return value
        array = self.array(value)
        is_whole = array.offset is None and array.base not in self.views
        return Elements(array.shape, array.at, is_whole, array.kind)

    def array(self, value: Value) -> Array:
        """The value in memory. A tuple of numbers counts as an array."""
        if isinstance(value, Array):
            return value
        if isinstance(value, Elements):
            found = self.new_array(value.shape, value.kind)
            self.store(found, value)
            return found
        if not (numbers := scalars_of(value)):
            raise Untranslatable("an array is expected")
        kind = widest(*numbers)
        if self.depth == 1 and len(numbers) <= 64 and not self.is_failing:
            name = self.temporary()
            self.add(f"{kind} {name}[] = {' '.join(braced(item.text for item in numbers).split())};")
            self.declarations[name] = self.lines[-1]
            return Array(name, shape_of([len(numbers)]), kind, frozenset([name]))
        found = self.new_array(shape_of([len(numbers)]), kind)
        for k, item in enumerate(numbers):
            self.add(f"{found.at(literal(k)).text} = {item.text};")
        return found

    def settled(self, value: Scalar) -> Scalar:
        """Evaluated now, unless that is free."""
        return value if value.text.isidentifier() else self.captured(value)

    def captured(self, value: Scalar) -> Scalar:
        """Evaluated now, so that no later assignment changes it."""
        if value.known is not None or _is_number(value.text):
            return value
        return self.declare(self.temporary(), value.kind, value.text)

    def bind(self, name: str, value: Value) -> None:
        old = self.variables.get(name)
        if isinstance(value, Scalar):
            self._bind_scalar(name, old, value)
        elif isinstance(value, Static) or (isinstance(value, Items) and not scalars_of(value)):
            if self.assignments[name] > 1:
                raise Untranslatable(f"{name} is a function or a record, and is assigned twice")
            self.variables[name] = value if isinstance(value, Static) else self._record(name, value)
        elif old is None or (self.depth == 1 and isinstance(old, Array) and old.base not in self.buffers):
            self._bind_first(name, self.array(value), is_new=old is None)
        elif isinstance(old, Array) and old.base in self.views:
            self.point(old, self.array(value))
        elif isinstance(old, Array) and old.base in self.buffers and _is_new(value):
            self.store(old, value)
        else:
            raise Untranslatable(f"{name} stands for different kinds of array")

    def _bind_scalar(self, name: str, old: Value | None, value: Scalar) -> None:
        if old is None:
            variable = self.declare(self.spelled(name), value.kind, value.text)
            self.variables[name] = replace(
                variable, known=value.known if self.assignments[name] <= 1 else None
            )
        elif not isinstance(old, Scalar) or KINDS.index(value.kind) > KINDS.index(old.kind):
            raise Untranslatable(f"{name} changes its type")
        elif old.text != value.text:
            self.add(f"{old.text} = {value.text};")

    def _bind_first(self, name: str, array: Array, *, is_new: bool) -> None:
        spelled = self.spelled(name) if is_new else self.fresh_name(name)
        if array.is_fresh:
            self.renamed[array.base] = spelled
            self.variables[name] = replace(array, is_fresh=False)
            return
        # A variable that owns its buffer is overwritten in place, which another name for it would see.
        for other, owned in self.variables.items():
            is_shared = isinstance(owned, Array) and owned.base in array.roots & self.buffers.keys()
            if is_shared and self.assignments[other] > 1:
                raise Untranslatable(f"{other} is assigned again while {name} refers to it")
        self.variables[name] = view = self.new_view(spelled, array)
        self.point(view, array)

    def _record(self, name: str, value: Items) -> Items:
        labels = [f"{name}_{label}" for label in value.fields or range(len(value.items))]
        labels = [unique(label, self._taken) for label in labels]
        self._taken.update(labels)
        for label, item in zip(labels, value.items, strict=True):
            self.bind(label, item)
        return Items(tuple(self.variables[label] for label in labels), value.fields)


def scalars_of(value: Value) -> Sequence[Scalar]:
    """The items of a plain tuple of numbers of one type, and else none."""
    if not isinstance(value, Items) or value.fields:
        return ()
    numbers = [item for item in value.items if isinstance(item, Scalar)]
    return numbers if len(numbers) == len(value.items) and len({n.kind for n in numbers}) == 1 else ()


def _is_new(value: Value) -> bool:
    return not isinstance(value, Array) or value.is_fresh


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return text.lower() not in ("nan", "inf", "infinity") or text in ("NAN", "INFINITY")
