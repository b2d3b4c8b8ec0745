"""Calls: of translated functions, and of what Python, `math` and NumPy provide."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import FunctionType

import numpy as np
import scipy.linalg

from modiag.codegen.c import library
from modiag.codegen.c.frame import Frame
from modiag.codegen.c.spelling import MATH_FUNCTIONS
from modiag.codegen.c.values import (
    COMPARISON,
    DOUBLE,
    INTEGER,
    NOTHING,
    TRUTH,
    Array,
    Elements,
    Items,
    Scalar,
    Shape,
    Static,
    Untranslatable,
    Value,
    binary,
    cast,
    check_alike,
    count_of,
    fixed,
    literal,
    truth,
    widest,
)

_MATH: dict[object, str] = {
    **{getattr(math, name): name for name in MATH_FUNCTIONS if hasattr(math, name) and name != "floor"},
    math.gamma: "tgamma",
    np.log2: "log2",
    np.cbrt: "cbrt",
}
_SUBSTITUTES: dict[object, object] = {np.linalg.solve: library.solved, scipy.linalg.expm: library.exponential}

Argument = Scalar | Array | Static


@dataclass(frozen=True)
class Signature:
    """How a translated function is called."""

    name: str
    uses_self: bool
    passed: Sequence[tuple[int, int | None]]  # for each parameter: an argument, or which of its sizes
    written: frozenset[int]  # the arguments that it changes
    result: Value | int  # an example, or which argument it gives back; arrays and tuples follow `passed`
    may_fail: bool
    catches: bool  # so it must not be called while the flag is set
    scratch: int

    def text(self, arguments: Sequence[Argument], outputs: Sequence[str] = ()) -> str:
        texts = ["self"] * self.uses_self
        for position, axis in self.passed:
            match arguments[position]:
                case Array() as array:
                    texts.append(array.pointer if axis is None else array.shape[axis].text)
                case Scalar(text):
                    texts.append(text)
        return f"{self.name}({', '.join([*texts, *outputs])})"


class Calls(Frame):
    def call(self, function: Static, values: Sequence[Value]) -> Value:
        target = _SUBSTITUTES.get(function.value, function.value)
        if isinstance(target, type) and issubclass(target, tuple) and hasattr(target, "_fields"):
            return Items(tuple(values), target._fields)
        if (found := self._provided(target, values)) is not None:
            return found
        if not isinstance(target, FunctionType):
            raise Untranslatable(f"`{function.name}` with these arguments has no translation")
        arguments = [value if isinstance(value, Scalar | Static) else self.array(value) for value in values]
        name = function.name if target is function.value else target.__name__
        return self._translated(self.program.function(target, name, arguments), arguments)

    def helper(self, function: Callable[..., object], *values: Value) -> Scalar:
        found = self.call(Static(function, function.__name__), values)
        assert isinstance(found, Scalar)
        return found

    def _translated(self, callee: Signature, arguments: Sequence[Argument]) -> Value:
        if callee.catches and (self.is_failing or self.is_unchecked):
            arguments = [self.settled(value) if isinstance(value, Scalar) else value for value in arguments]
            self.check()
        self.is_failing |= callee.may_fail
        self.catches |= callee.catches
        self.scratch = max(self.scratch, callee.scratch)
        for position in callee.written:
            self.written |= getattr(arguments[position], "roots", set())
        if isinstance(callee.result, Scalar):
            return Scalar(callee.text(arguments), callee.result.kind)
        outputs: list[str] = []
        is_given_back = isinstance(callee.result, int)
        found = (
            arguments[callee.result] if isinstance(callee.result, int) else self._room(callee.result, outputs)
        )
        self.add(callee.text(arguments, outputs) + ";")
        if callee.may_fail and not self.is_model and not self.is_trying:
            self.check()
        return replace(found, is_fresh=False) if is_given_back and isinstance(found, Array) else found

    def _room(self, like: Value, outputs: list[str]) -> Value:
        """Variables for a result, whose addresses are added to `outputs`."""
        match like:
            case Scalar():
                variable = self.declare(self.temporary(), like.kind)
                outputs.append(f"&{variable.text}")
                return variable
            case Array():
                array = self.new_array(like.shape, like.kind)
                outputs.append(array.base)
                return array
            case Items(items, fields):
                return Items(tuple(self._room(item, outputs) for item in items), fields)
        return NOTHING

    def mapped(self, function: Callable[..., Scalar], *values: Value) -> Value:
        """For numbers, or for each element of arrays of one shape."""
        if all(isinstance(value, Scalar) for value in values):
            return function(*values)
        if any(isinstance(value, Items) for value in values):
            raise Untranslatable("tuples have no arithmetic")
        parts = [
            self.settled(value) if isinstance(value, Scalar) else self.elements(value) for value in values
        ]
        arrays = [part for part in parts if isinstance(part, Elements)]
        for other in arrays[1:]:
            check_alike(arrays[0].shape, other.shape)
        return Elements(
            arrays[0].shape,
            lambda k: function(*(part.at(k) if isinstance(part, Elements) else part for part in parts)),
            all(array.is_aligned for array in arrays),
        )

    def _provided(self, function: object, values: Sequence[Value]) -> Value | None:
        numbers = [value for value in values if isinstance(value, Scalar)]
        if numbers and len(numbers) == len(values) and (found := self._of_numbers(function, numbers)):
            return found
        match values:
            case [Static(str(text))] if function is float:
                return literal(float(text))
            case [Array() | Elements() as array] if function is len:
                return array.shape[0]
            case [Items(items)] if function is len:
                return literal(len(items))
            case [Array() | Elements() as array] if function is abs:
                return self.mapped(lambda item: Scalar(f"fabs({item.text})"), array)
            case [size, Static(np.int32)] if function is np.empty:
                return self.new_array(_shape(size), INTEGER)
            case [size] if function is np.empty:
                return self.new_array(_shape(size))
            case [size] if function is np.zeros or function is np.ones:
                return Elements(_shape(size), lambda _: literal(float(function is np.ones)))
            case [size, Scalar(kind="double") as value] if function is np.full:
                same = self.settled(value)
                return Elements(_shape(size), lambda _: same)
            case [Scalar() as size] if function is np.eye:
                period = literal(fixed([size])[0] + 1)
                return Elements(
                    (size, size), lambda k: cast(binary(binary(k, "%", period), "==", literal(0)), DOUBLE)
                )
            case [first, second] if function is np.outer:
                column, row = self.array(first), self.array(second)
                width = literal(max(*fixed([count_of(row.shape)]), 1))
                return Elements(
                    (count_of(column.shape), count_of(row.shape)),
                    lambda k: binary(column.at(binary(k, "/", width)), "*", row.at(binary(k, "%", width))),
                    is_aligned=False,
                )
        if getattr(function, "__module__", "").startswith(("numpy", "scipy")):
            raise Untranslatable(
                f"`{getattr(function, '__name__', '')}` with these arguments has no translation"
            )
        return None

    def _of_numbers(self, function: object, numbers: Sequence[Scalar]) -> Scalar | None:
        first, kind = numbers[0], widest(*numbers)
        if function is math.fmod and kind != DOUBLE:
            return binary(first, "%", numbers[1])
        if function in _MATH and (len(numbers) == 1 or function is not math.log):
            return Scalar(f"{_MATH[function]}({', '.join(cast(x, DOUBLE).text for x in numbers)})")
        if (function is min or function is max) and len(numbers) > 1:
            if all(x.known is not None for x in numbers):
                return literal(min(fixed(numbers)) if function is min else max(fixed(numbers)))
            helper = library.lesser if function is min else library.greater
            return functools.reduce(functools.partial(self.helper, helper), [cast(x, kind) for x in numbers])
        if len(numbers) > 1:
            return None
        if function in (math.isfinite, math.isnan, math.isinf):  # these give any number but 0 for true
            return Scalar(f"{function.__name__}({cast(first, DOUBLE).text}) != 0", TRUTH, COMPARISON)
        if function is abs:
            return Scalar(f"fabs({first.text})") if kind == DOUBLE else self.helper(library.magnitude, first)
        if function is int and kind == DOUBLE:
            return self.helper(library.truncated, first)
        if function in (int, math.trunc, float):
            return cast(first, DOUBLE if function is float else INTEGER)
        return truth(first) if function is bool else None

    def method(
        self,
        owner: Array | Elements,
        name: str,
        values: Sequence[Value],
        keywords: Mapping[str | None, Value],
    ) -> Value:
        match name, values, list(keywords.items()):
            case "copy", [], []:
                return self.elements(owner)
            case "fill", [Scalar() as value], [] if isinstance(owner, Array):
                self.store(owner, value)
                return NOTHING
            case "reshape", [_, *_], []:
                shape = _shape(values[0] if len(values) == 1 else Items(tuple(values)))
                check_alike((count_of(shape),), (count_of(owner.shape),))
                return replace(owner, shape=shape)
            case "max", [], [("initial", Scalar() as least)]:
                flat = replace(self.array(owner), shape=(count_of(owner.shape),))
                return self.helper(library.largest, flat, cast(least, DOUBLE))
        raise Untranslatable(f"the method {name} with these arguments has no translation")


def _shape(value: Value) -> Shape:
    items = value.items if isinstance(value, Items) else (value,)
    sizes = tuple(size for size in items if isinstance(size, Scalar) and size.kind == INTEGER)
    if len(sizes) < len(items) or any((size.known or 0) < 0 for size in sizes):
        raise Untranslatable("a shape must be made of sizes")
    return sizes
