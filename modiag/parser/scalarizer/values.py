"""What an expression evaluates to: a scalar, or arrays and records of scalars."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from modiag import limits
from modiag.errors import LimitError, ModiagError, listing, suggest
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.model.traversal import find_obstacle, symbols


@dataclass(eq=False)
class Record:
    """A record, or with `function` set, that function with some arguments already given."""

    fields: dict[str, Value]
    function: str = ""


@dataclass(frozen=True)
class Handle:
    """An external object that modiag understands, such as a table. Only its `settings` may vary."""

    content: Hashable
    settings: tuple[Expr, ...] = ()


# Stands for the text of a value that varies, or the like. Such a text can be shown in a message, and no more.
UNKNOWN_TEXT = "<not known>"
_COPIES_PER_STEP = 50

Array: TypeAlias = NDArray[Any]
Value: TypeAlias = Expr | Array | Record | Handle
Subscript: TypeAlias = Expr | Array | slice


def check_size(shape: Sequence[int]) -> None:
    if math.prod(max(size, 1) for size in shape) > limits.ARRAY_ELEMENTS or len(shape) > 30:
        size = " × ".join(f"{size:.7g}" for size in shape)
        cause = f"{size} elements are over the limit of {limits.ARRAY_ELEMENTS:,}"
        raise LimitError(cause, "Check the dimensions and ranges.")


def shape(value: Value) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray) else ()


def describe(value: Value) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of size [{', '.join(map(str, value.shape))}]"
    return "a scalar" if isinstance(value, Expr) else "a record"


def mismatch(a: Value, b: Value) -> ModiagError:
    return ModiagError(f"{describe(a)} does not fit {describe(b)}", "Check the dimensions.")


def as_array(value: Value) -> Array:
    """Any value as an array, with no dimensions if it is not one."""
    if isinstance(value, np.ndarray):
        return value
    boxed = np.empty((), dtype=object)
    boxed[()] = value
    return boxed


def stack(items: Sequence[Value], outer: tuple[int, ...] | None = None) -> Array:
    """The array whose elements, laid out as `outer`, are `items`."""
    outer = (len(items),) if outer is None else outer
    inner = shape(items[0]) if items else ()
    check_size(outer + inner)
    limits.charge(2 * len(items) + len(items) * math.prod(inner) // _COPIES_PER_STEP)
    array = np.empty((len(items), *inner), dtype=object)
    for position, item in enumerate(items):
        if shape(item) != inner:
            raise mismatch(item, items[0])
        array[position] = item
    return array.reshape(outer + inner)


def fill(value: Value, dimensions: Sequence[int]) -> Value:
    if not dimensions:
        return value
    full = (*dimensions, *shape(value))
    check_size(full)
    return np.broadcast_to(as_array(value), full)


def scalar(value: Value) -> Expr:
    if not isinstance(value, Expr):
        raise ModiagError(f"a scalar is needed here, not {describe(value)}", "Check the dimensions.")
    return value


def known(value: Value, what: str) -> Any:
    """The number or text in a value that the model's structure depends on."""
    expr = scalar(value)
    if ex.is_literal(expr):
        return expr.data
    if obstacle := find_obstacle(expr):
        raise obstacle.refusal()
    if names := listing(map(ex.label, symbols(expr))):
        remedy = "Give each a fixed value, in the model, under [parameters] or with --set."
        raise ModiagError(f"{what} must be known beforehand, but depends on {names}", remedy)
    raise ModiagError(f"{what} cannot be evaluated", "Look for a division by zero or the like.")


def number(value: Value, what: str) -> float:
    found = known(value, what)
    if isinstance(found, str):
        raise ModiagError(f"{what} must be a number, not {found!r}", "Check the expression.")
    return float(found)


def integer(value: Value, what: str) -> int:
    found = known(value, what)
    if isinstance(found, str) or not found.is_integer():
        raise ModiagError(f"{what} must be an integer, not {found!r}", "Check the expression.")
    return int(found)


def text(value: Value, what: str) -> str:
    found = known(value, what)
    if not isinstance(found, str):
        raise ModiagError(f"{what} must be a text, not {found:g}", "Check the expression.")
    if UNKNOWN_TEXT in found:
        raise ModiagError(
            f"{what} must be known beforehand, but is {found!r}", "Use String on parameters only."
        )
    return found


def leaves(value: Value) -> list[Expr]:
    if isinstance(value, Expr):
        return [value]
    if isinstance(value, Handle):
        return list(value.settings)
    parts = value.fields.values() if isinstance(value, Record) else value.flat
    limits.charge(len(parts))
    return [leaf for part in parts for leaf in leaves(part)]


def named_leaves(value: Value, name: str) -> list[tuple[str, Expr]]:
    """Each scalar, with the name that it has if the whole is called `name`."""
    if isinstance(value, Expr):
        return [(name, value)]
    if isinstance(value, Handle):
        return [(f"{name}.setting{k}", setting) for k, setting in enumerate(value.settings)]
    if isinstance(value, Record):
        parts = [(f"{name}.{key}", part) for key, part in value.fields.items()]
    else:
        limits.charge(limits.STEPS_TO_BUILD * value.size)
        parts = [(element_name(name, position), part) for position, part in np.ndenumerate(value)]
    return [pair for label, part in parts for pair in named_leaves(part, label)]


def element_name(name: str, position: Sequence[int]) -> str:
    return f"{name}[{','.join(str(k + 1) for k in position)}]" if position else name


def signature(value: Value) -> Hashable:
    """Equal for values with the same layout and the same constants."""
    if isinstance(value, Expr):
        return value if ex.is_literal(value) else None
    if isinstance(value, Record):
        limits.charge(len(value.fields))
        return value.function, tuple([(key, signature(part)) for key, part in value.fields.items()])
    if isinstance(value, Handle):
        return value.content, tuple(map(signature, value.settings))
    limits.charge(value.size)
    return value.shape, tuple([signature(part) for part in value.flat])


def map_leaves(change: Callable[[Expr], Expr], value: Value) -> Value:
    if isinstance(value, Expr):
        return change(value)
    if isinstance(value, Record):
        return Record({key: map_leaves(change, part) for key, part in value.fields.items()}, value.function)
    if isinstance(value, Handle):
        return Handle(value.content, tuple(map(change, value.settings)))
    limits.charge(limits.STEPS_TO_BUILD * value.size)
    return stack([map_leaves(change, part) for part in value.flat], value.shape)


def with_leaves(value: Value, replacements: Sequence[Expr]) -> Value:
    remaining = iter(replacements)
    return map_leaves(lambda _: next(remaining), value)


def zip_leaves(combine: Callable[..., Expr], *values: Value) -> Value:
    """Combine values of one layout, scalar by scalar."""
    first = values[0]
    for other in values:
        if type(other) is not type(first) or shape(other) != shape(first):
            if isinstance(first, np.ndarray) and all(0 in shape(value) for value in values):
                return first
            raise mismatch(other, first)
    if isinstance(first, Expr):
        return combine(*values)
    if isinstance(first, Record):
        # An export leaves empty arrays out of a record's declarations.
        keys = [key for key, part in first.fields.items() if 0 not in shape(part)]
        fields = {key: zip_leaves(combine, *[member(value, key) for value in values]) for key in keys}
        return Record(first.fields | fields, first.function)
    if isinstance(first, Handle):
        if any(not isinstance(other, Handle) or other.content is not first.content for other in values):
            raise ModiagError("the choice of table must be known beforehand", "Use one table here.")
        return Handle(first.content, tuple(map(combine, *map(leaves, values))))
    limits.charge(limits.STEPS_TO_BUILD * first.size * max(len(values) - 1, 1))
    columns = zip(*[as_array(value).flat for value in values], strict=True)
    return stack([zip_leaves(combine, *column) for column in columns], first.shape)


def elementwise(combine: Callable[..., Expr], *values: Value) -> Value:
    """Like `zip_leaves`, but a scalar goes with every element of an array."""
    dimensions = max([shape(value) for value in values], key=len)
    spread = [value if shape(value) else fill(value, dimensions) for value in values]
    return zip_leaves(combine, *spread)


def choose(condition: Expr, then: Value, otherwise: Value) -> Value:
    if then is otherwise:
        return then
    return zip_leaves(lambda a, b: ex.select(condition, a, b), then, otherwise)


def product(a: Value, b: Value) -> Value:
    """Modelica's `*`: scaling, or the product of vectors and matrices."""
    if not isinstance(a, np.ndarray) or not isinstance(b, np.ndarray):
        return elementwise(ex.multiply, a, b)
    if a.shape[-1] != b.shape[0] or max(a.ndim, b.ndim) > 2:
        raise mismatch(a, b)
    outer = a.shape[:-1] + b.shape[1:]
    check_size(outer)
    limits.charge(2 * limits.STEPS_TO_BUILD * math.prod(outer) * b.shape[0])
    rows, columns = np.atleast_2d(a), b.T if b.ndim == 2 else [b]
    sums = [
        ex.total([scalar(x) * scalar(y) for x, y in zip(row, column, strict=True)])
        for row in rows
        for column in columns
    ]
    return stack(sums, outer) if outer else sums[0]


def matrix_power(matrix: Array, exponent: int) -> Value:
    if matrix.shape[0] != matrix.shape[1] or exponent < 0:
        cause = f"{describe(matrix)} cannot be raised to the power {exponent}"
        raise ModiagError(cause, "The matrix must be square, and the power 0 or more.")
    if exponent < 2:
        return matrix if exponent else diagonal([ex.ONE] * len(matrix))
    half = matrix_power(matrix, exponent // 2)
    square = product(half, half)
    return product(square, matrix) if exponent % 2 else square


def diagonal(items: Sequence[Value]) -> Array:
    limits.charge(len(items) ** 2 // _COPIES_PER_STEP)
    matrix = np.array(fill(ex.ZERO, [len(items)] * 2))
    for k, item in enumerate(items):
        matrix[k, k] = item
    return matrix


def promote(value: Value, dimensions: int) -> Array:
    array = as_array(value)
    check_size([1] * min(dimensions, 100))
    return array.reshape(array.shape + (1,) * (dimensions - array.ndim))


def concatenate(arrays: Sequence[Array], axis: int) -> Array:
    """Exports write any empty array as `{}`, so one that does not fit is left out."""
    size = sum(array.size for array in arrays)
    check_size([size])
    limits.charge(size // _COPIES_PER_STEP)
    for parts in (arrays, [array for array in arrays if array.size] or arrays[:1]) if axis >= 0 else ():
        with suppress(ValueError):
            return np.concatenate(parts, axis=axis)
    raise ModiagError("these arrays cannot be joined", "Check their dimensions.")


def member(value: Value, key: str) -> Value:
    if isinstance(value, np.ndarray):
        return stack([member(part, key) for part in value.flat], value.shape)
    fields = value.fields if isinstance(value, Record) else {}
    if key not in fields:
        raise ModiagError(f"there is no field {key} here", suggest(key, fields, "Check the name."))
    return fields[key]


def _parts(value: Value) -> Array:
    if not isinstance(value, np.ndarray):
        raise ModiagError(f"{describe(value)} cannot take this subscript", "Check the dimensions.")
    return value


def subscript(value: Value, subscripts: Sequence[Subscript]) -> Value:
    """`value[subscripts]`, counted from 1. A subscript may vary."""
    if not subscripts:
        return value
    array, first, rest = _parts(value), subscripts[0], subscripts[1:]
    if isinstance(first, Expr) and first.op == "constant":
        return subscript(array[_offset(first, len(array))], rest)
    if not len(array) and not isinstance(first, np.ndarray):
        # A varying subscript of an empty array has no value, but may never be evaluated.
        missing = ex.index(first, 0) if isinstance(first, Expr) else ex.ZERO
        return fill(missing, _subscripted_shape(array.shape, subscripts))
    if isinstance(first, Expr | slice) and 0 < len(rest) < array.ndim:
        offsets = [_plain_offset(item, size) for item, size in zip(rest, array.shape[1:], strict=False)]
        if None not in offsets:
            array, rest = array[(slice(None), *offsets)], ()
    if isinstance(first, slice):
        return stack([subscript(part, rest) for part in array]) if rest else array
    if isinstance(first, np.ndarray):
        if not first.size:
            return fill(ex.ZERO, _subscripted_shape(array.shape, subscripts))
        return stack([subscript(array, [position, *rest]) for position in first])
    offset = ex.index(first, len(array))
    return zip_leaves(lambda *items: ex.pick(offset, items), *[subscript(part, rest) for part in array])


def _plain_offset(item: Subscript, size: int) -> Any:
    if isinstance(item, Expr) and item.op == "constant":
        return _offset(item, size)
    return item if isinstance(item, slice) and size else None


def _subscripted_shape(whole: tuple[int, ...], subscripts: Sequence[Subscript]) -> tuple[int, ...]:
    pairs = zip(subscripts, whole, strict=False)
    kept = [(size,) if isinstance(item, slice) else shape(item) for item, size in pairs]
    return sum(kept, ()) + whole[len(subscripts) :]


class SubscriptError(ModiagError):
    """A constant subscript is outside its array."""


def _offset(position: Expr, size: int) -> int:
    number = integer(position, "a subscript")
    if not 1 <= number <= size:
        raise SubscriptError(f"subscript {number} is outside 1 to {size}", "Check the dimensions.")
    return number - 1


def updated(value: Value, path: Sequence[str | Subscript], new: Value) -> Value:
    """A copy of `value` with `new` at `path`, where each step is a field or one subscript."""
    if not path:
        return new
    first, rest = path[0], path[1:]
    if isinstance(first, str) and isinstance(value, Record):
        return Record(value.fields | {first: updated(member(value, first), rest, new)})
    array = _parts(value).copy()
    limits.charge(array.size // _COPIES_PER_STEP)
    if isinstance(first, Expr) and first.op == "constant":
        changed = {_offset(first, len(array)): updated(array[_offset(first, len(array))], rest, new)}
    elif isinstance(first, Expr):
        offset = ex.index(first, len(array))
        changed = {
            k: choose(ex.equal(offset, ex.constant(k)), updated(part, rest, new), part)
            for k, part in enumerate(array)
        }
    else:
        positions = first if isinstance(first, np.ndarray) else count_to(len(array))
        if shape(new)[:1] != positions.shape:
            raise mismatch(new, positions)
        inner = path if isinstance(first, str) else rest
        for position, part in zip(positions, _parts(new), strict=True):
            array = _parts(updated(array, [position, *inner], part))
        return array
    for k, part in changed.items():
        if shape(part) != array.shape[1:]:
            raise mismatch(part, array[k])
        array[k] = part
    return array


def count_to(size: int) -> Array:
    limits.charge(limits.STEPS_TO_BUILD * size)
    return stack([ex.constant(k + 1) for k in range(size)])
