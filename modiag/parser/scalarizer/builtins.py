"""Modelica's built-in functions of values, as chapters 3 and 10 of the specification define them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from modiag import limits
from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.expression import ONE, ZERO, Expr, apply
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.values import Value


def _ceil(x: Expr) -> Expr:
    return -apply("floor", -x)


def _div(x: Expr, y: Expr) -> Expr:
    ratio = x / y
    return ex.select(ex.less(ratio, ZERO), _ceil(ratio), apply("floor", ratio))


def _in_stream_division(total: Expr, fallback: Expr) -> Expr:
    """The mixed value of a stream, or `fallback` where nothing flows in."""
    if total.op != "divide":
        return total
    return ex.select(ex.equal(total.args[1], ZERO), fallback, total)


_ELEMENTWISE: dict[str, Callable[..., Expr]] = {
    **{
        name: (lambda op: lambda x: apply(op, x))(name)
        for name in "abs sign floor sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh".split()
    },
    "atan2": lambda y, x: apply("atan2", y, x),
    "integer": lambda x: apply("floor", x),
    "ceil": _ceil,
    "div": _div,
    "mod": lambda x, y: x - apply("floor", x / y) * y,
    "rem": lambda x, y: x - _div(x, y) * y,
    "semiLinear": lambda x, positive, negative: x * ex.select(ex.less_equal(ZERO, x), positive, negative),
    "homotopy": ex.homotopy,
    "$OMC$PositiveMax": lambda flow, least: apply("max", flow, least),
    "$OMC$inStreamDiv": _in_stream_division,
}


def _array(value: Value, dimensions: int | None = None) -> v.Array:
    if not isinstance(value, np.ndarray) or dimensions not in (None, value.ndim):
        raise ModiagError(f"the function cannot take {v.describe(value)}", "Check the dimensions.")
    return value


def _sizes(sizes: Sequence[Value]) -> list[int]:
    return [max(v.integer(size, "a dimension"), 0) for size in sizes]


def size(shape: Sequence[int], dimension: Value | None = None) -> Value:
    sizes = v.stack([ex.constant(length) for length in shape])
    return sizes if dimension is None else v.subscript(sizes, [v.scalar(dimension)])


def _extreme(name: str) -> Callable[..., Value]:
    """Of two values. That of an array is a reduction."""
    return lambda a, b: v.elementwise(functools.partial(apply, name), a, b)


def _promote(value: Value, count: Value) -> Value:
    dimensions = v.integer(count, "a dimension")
    if dimensions < len(v.shape(value)):
        raise ModiagError(f"{v.describe(value)} has more than {dimensions} dimensions", "Check the call.")
    return v.promote(value, dimensions) if dimensions else value


def _vector(value: Value) -> Value:
    if sum(length > 1 for length in v.shape(value)) > 1:
        raise ModiagError(f"{v.describe(value)} cannot be made a vector", "Check the dimensions.")
    return v.as_array(value).reshape(-1)


def _linspace(first: Value, last: Value, count: Value) -> Value:
    start, stop, (points,) = v.scalar(first), v.scalar(last), _sizes([count])
    if points < 2:
        raise ModiagError("linspace needs two points or more", "Check its third argument.")
    v.check_size([points])
    limits.charge(3 * limits.STEPS_TO_BUILD * points)
    steps = ex.constant(points - 1)
    return v.stack([start + (stop - start) * ex.constant(k) / steps for k in range(points)])


def _skew(vector: Value) -> Value:
    x, y, z = _array(vector, 1)
    return v.stack([ZERO, -z, y, z, ZERO, -x, -y, x, ZERO], (3, 3))


def _symmetric(value: Value) -> Value:
    matrix = _array(value, 2)
    return np.where(np.triu(np.ones(matrix.shape, dtype=bool)), matrix, matrix.T)


def _misused(*_: Value) -> Value:
    raise TypeError


BUILTINS: dict[str, Callable[..., Value]] = {
    **{name: functools.partial(v.elementwise, rule) for name, rule in _ELEMENTWISE.items()},
    **dict.fromkeys(("unbox", "Integer", "Real", "pure"), lambda value: value),
    "homotopy": lambda actual, simplified: v.elementwise(ex.homotopy, actual, simplified),
    "smooth": lambda order, value: value,
    "initial": lambda: ex.INITIAL,
    "terminal": lambda: ex.TERMINAL,
    "getInstanceName": lambda: ex.text(v.UNKNOWN_TEXT),
    # The evaluator takes these itself, since they need more than their arguments' values.
    **dict.fromkeys(("String", "sum", "product"), _misused),
    "min": _extreme("min"),
    "max": _extreme("max"),
    "size": lambda value, dimension=None: size(v.shape(value), dimension),
    "ndims": lambda value: ex.constant(len(v.shape(value))),
    "array": lambda *items: v.stack(items),
    "fill": lambda value, *sizes: v.fill(value, _sizes(sizes)),
    "zeros": lambda *sizes: v.fill(ZERO, _sizes(sizes)),
    "ones": lambda *sizes: v.fill(ONE, _sizes(sizes)),
    "identity": lambda count: v.diagonal(v.leaves(v.fill(ONE, _sizes([count])))),
    "diagonal": lambda vector: v.diagonal(list(_array(vector, 1))),
    "linspace": _linspace,
    "scalar": lambda value: v.as_array(value).item(),
    "vector": _vector,
    "matrix": lambda value: v.promote(value, 2).reshape(v.promote(value, 2).shape[:2]),
    "promote": _promote,
    "transpose": lambda value: np.swapaxes(_array(value), 0, 1),
    "symmetric": _symmetric,
    "skew": _skew,
    "cross": lambda a, b: v.product(_skew(a), _array(b, 1)),
    "outerProduct": lambda a, b: v.product(_array(a, 1)[:, None], _array(b, 1)[None, :]),
    "cat": lambda axis, *parts: v.concatenate(list(map(_array, parts)), v.integer(axis, "a dimension") - 1),
}
