"""What the translator knows of a Python value."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from modiag.codegen.c.spelling import number

TRUTH, INTEGER, DOUBLE = KINDS = ("int", "integer", "double")  # C's types, each of which fits the next

# C's precedence, loosest first.
CONDITIONAL, OR, AND, BITS, COMPARISON, SUM, PRODUCT, UNARY, ATOM = range(9)
_OPERATORS: dict[str, tuple[int, Callable[[int, int], int] | None]] = {
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "*": (PRODUCT, operator.mul),
    "/": (PRODUCT, None),
    "%": (PRODUCT, None),
    "&": (BITS, operator.and_),
    "|": (BITS, operator.or_),
    "^": (BITS, operator.xor),
    "<<": (BITS, operator.lshift),
    ">>": (BITS, operator.rshift),
    "<": (COMPARISON, operator.lt),
    "<=": (COMPARISON, operator.le),
    ">": (COMPARISON, operator.gt),
    ">=": (COMPARISON, operator.ge),
    "==": (COMPARISON, operator.eq),
    "!=": (COMPARISON, operator.ne),
}


class Untranslatable(Exception):
    """The source is outside the subset."""


class NeedsSize(Untranslatable):
    """The function can be translated only for arguments of known sizes."""


@dataclass(frozen=True)
class Scalar:
    text: str
    kind: str = DOUBLE
    level: int = ATOM
    known: int | None = None  # an integer's or a truth's value, if that is fixed

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


Shape = tuple[Scalar, ...]


@dataclass(frozen=True)
class Array:
    """Contiguous, row by row. `roots` are the variables whose memory it may be."""

    base: str
    shape: Shape
    kind: str = DOUBLE
    roots: frozenset[str] = frozenset()
    offset: Scalar | None = None
    is_fresh: bool = False  # nothing else refers to it

    @property
    def pointer(self) -> str:
        return f"{self.base} + {self.offset.within(PRODUCT)}" if self.offset else self.base

    def at(self, index: Scalar) -> Scalar:
        return Scalar(f"{self.base}[{plus(self.offset, index).text}]", self.kind)

    def part(self, start: Scalar, shape: Shape) -> Array:
        offset = plus(self.offset, start)
        return replace(self, shape=shape, offset=None if offset.text == "0" else offset, is_fresh=False)


@dataclass(frozen=True)
class Elements:
    """A new array that is not stored yet. If it `is_aligned`, it may be stored over one of its operands."""

    shape: Shape
    at: Callable[[Scalar], Scalar]
    is_aligned: bool = True
    kind: str = DOUBLE


@dataclass(frozen=True)
class Items:
    """A tuple, or with `fields` a named one."""

    items: tuple[Value, ...]
    fields: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Static:
    """An object that is fixed at translation: a function, a module, a record of constants."""

    value: object
    name: str = ""


Value = Scalar | Array | Elements | Items | Static
NOTHING = Static(None)


def literal(value: float) -> Scalar:
    if isinstance(value, bool):
        return Scalar(str(int(value)), TRUTH, ATOM, int(value))
    if isinstance(value, int):
        return Scalar(f"{value}{'LL' * (abs(value) >= 2**31)}", INTEGER, UNARY if value < 0 else ATOM, value)
    text = number(value)
    return Scalar(text, DOUBLE, UNARY if text.startswith("-") else ATOM)


def widest(*values: Scalar) -> str:
    return max((value.kind for value in values), key=KINDS.index)


def cast(value: Scalar, kind: str) -> Scalar:
    if value.kind == kind:
        return value
    if value.text == str(value.known) and kind == DOUBLE:
        return literal(float(value.text))
    return Scalar(f"({kind}){value.within(UNARY)}", kind, UNARY, value.known if kind == INTEGER else None)


def binary(left: Scalar, sign: str, right: Scalar) -> Scalar:
    """With the meaning that the sign has in C."""
    level, function = _OPERATORS[sign]
    known = None
    if function and left.known is not None and right.known is not None:
        known = function(left.known, right.known)
        if level == COMPARISON or abs(known) >= 2**31 or (left.text + right.text).isdigit():
            return literal(known)
    kind = TRUTH if level == COMPARISON else widest(left, right, literal(0))
    if level == BITS:
        first = f"(integer){left.within(UNARY)}" if left.known is not None else left.within(UNARY)
        return Scalar(f"{first} {sign} {right.within(UNARY)}", kind, level, known)
    first = left.within(level + (level == COMPARISON))
    return Scalar(f"{first} {sign} {right.within(level + 1)}", kind, level, known)


def plus(left: Scalar | None, right: Scalar) -> Scalar:
    if left is None or left.text == "0":
        return right
    return left if right.text == "0" else binary(left, "+", right)


def truth(value: Scalar) -> Scalar:
    if value.known is not None:
        return literal(bool(value.known))
    return value if value.kind == TRUTH else binary(value, "!=", literal(0.0 if value.kind == DOUBLE else 0))


def negation(value: Scalar) -> Scalar:
    if value.known is not None:
        return literal(not value.known)
    if value.kind == TRUTH:
        return Scalar(f"!{value.within(ATOM)}", TRUTH, COMPARISON)
    return binary(value, "==", literal(0.0 if value.kind == DOUBLE else 0))


def fixed(shape: Sequence[Scalar]) -> tuple[int, ...]:
    sizes = tuple(size.known for size in shape if size.known is not None)
    if len(sizes) < len(shape):
        raise NeedsSize("an array has no fixed size")
    return sizes


def shape_of(sizes: Sequence[int]) -> Shape:
    return tuple(map(literal, sizes))


def count_of(shape: Sequence[Scalar]) -> Scalar:
    if all(size.known is not None for size in shape):
        return literal(math.prod(fixed(shape)))
    return shape[0] if len(shape) == 1 else binary(shape[0], "*", count_of(shape[1:]))


def check_alike(first: Shape, second: Shape) -> None:
    if first != second and fixed(first) != fixed(second):
        raise Untranslatable("arrays differ in shape")
