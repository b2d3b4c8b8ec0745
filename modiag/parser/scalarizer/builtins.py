"""Modelica's built-in functions of values, as chapters 3 and 10 of the specification define them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.expression import ONE, ZERO, Expr, apply
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.expressions import concatenate, promote
from modiag.parser.scalarizer.values import Value

_LARGEST = 1.7976931348623157e308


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


def _extreme(op: str) -> Callable[..., Value]:
    def extreme(a: Value, b: Value | None = None) -> Value:
        items = v.leaves(a) if b is None else [v.scalar(a), v.scalar(b)]
        if not items:
            return ex.constant(_LARGEST if op == "min" else -_LARGEST)
        return functools.reduce(lambda x, y: apply(op, x, y), items)

    return extreme


def sum_of(items: Sequence[Value]) -> Value:
    return v.zip_leaves(lambda *terms: ex.total(terms), *items) if items else ZERO


def _diagonal(vector: Value) -> Value:
    items = _array(vector, 1)
    matrix = np.array(v.fill(ZERO, [len(items)] * 2))
    np.fill_diagonal(matrix, items)
    return matrix


def _linspace(first: Value, last: Value, count: Value) -> Value:
    start, stop, (points,) = v.scalar(first), v.scalar(last), _sizes([count])
    v.check_size([points])
    steps = ex.constant(points - 1)
    return v.stack([start + (stop - start) * ex.constant(k) / steps for k in range(points)])


def _skew(vector: Value) -> Value:
    x, y, z = _array(vector, 1)
    return v.stack([ZERO, -z, y, z, ZERO, -x, -y, x, ZERO], (3, 3))


def _symmetric(value: Value) -> Value:
    matrix = _array(value, 2)
    return np.where(np.triu(np.ones(matrix.shape, dtype=bool)), matrix, matrix.T)


def _string(value: Value, *_: Value, **__: Value) -> Value:
    """Only messages use the text, so the format is ignored."""
    expr = v.scalar(value)
    if expr.op == "constant" and expr.data.is_integer():
        return ex.text(f"{expr.data:.0f}")
    return ex.text(f"{expr.data:g}" if expr.op == "constant" else "...")


BUILTINS: dict[str, Callable[..., Value]] = {
    **{name: functools.partial(v.elementwise, rule) for name, rule in _ELEMENTWISE.items()},
    **dict.fromkeys(("noEvent", "unbox", "Integer", "Real", "pure"), lambda value: value),
    "homotopy": lambda actual, simplified: v.elementwise(ex.homotopy, actual, simplified),
    "smooth": lambda order, value: value,
    "initial": lambda: ex.INITIAL,
    "terminal": lambda: ex.FALSE,
    "getInstanceName": lambda: ex.text("model"),
    "String": _string,
    "min": _extreme("min"),
    "max": _extreme("max"),
    "sum": lambda value: sum_of(list(v.as_array(value).flat)),
    "product": lambda value: functools.reduce(ex.multiply, v.leaves(value), ONE),
    "size": lambda value, dimension=None: size(v.shape(value), dimension),
    "ndims": lambda value: ex.constant(len(v.shape(value))),
    "array": lambda *items: v.stack(items),
    "fill": lambda value, *sizes: v.fill(value, _sizes(sizes)),
    "zeros": lambda *sizes: v.fill(ZERO, _sizes(sizes)),
    "ones": lambda *sizes: v.fill(ONE, _sizes(sizes)),
    "identity": lambda count: _diagonal(v.fill(ONE, _sizes([count]))),
    "diagonal": _diagonal,
    "linspace": _linspace,
    "scalar": lambda value: v.as_array(value).item(),
    "vector": lambda value: v.as_array(value).reshape(-1),
    "matrix": lambda value: promote(value, 2).reshape(promote(value, 2).shape[:2]),
    "promote": lambda value, count: promote(value, v.integer(count, "a dimension")),
    "transpose": lambda value: np.swapaxes(_array(value), 0, 1),
    "symmetric": _symmetric,
    "skew": _skew,
    "cross": lambda a, b: v.product(_skew(a), _array(b, 1)),
    "outerProduct": lambda a, b: v.product(_array(a, 1)[:, None], _array(b, 1)[None, :]),
    "cat": lambda axis, *parts: concatenate(list(map(_array, parts)), v.integer(axis, "a dimension") - 1),
}

# Operators on the past or on clocks. True: the result is shaped like the first argument.
HYBRID = {
    **dict.fromkeys(
        "pre edge change delay previous hold subSample superSample shiftSample backSample noClock".split(),
        True,
    ),
    **dict.fromkeys("sample Clock interval firstTick activeState ticksInState timeInState".split(), False),
    "spatialDistribution": False,
}
