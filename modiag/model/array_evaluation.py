"""Expressions at many points at once, by NumPy. A point at which one has no value gets NaN.

Nothing is compiled, so there is no wait. Both branches of a `select` are worked out.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from modiag.model.callee import Callee
from modiag.model.evaluation import EVALUATION_ERRORS
from modiag.model.expression import Expr
from modiag.model.function import Function
from modiag.model.linear import LinearSystem
from modiag.model.loop import Loop
from modiag.model.table import Table
from modiag.model.traversal import postorder
from modiag.runtime.basics import Floats

_MOST_TURNS = 2000  # a loop need not end in a branch that is not taken

Operation = Callable[..., Any]


def _unless(is_void: Any, value: Any) -> Any:
    return np.where(is_void, np.nan, value) if is_void.any() else value


def _relation(compare: Operation) -> Operation:
    return lambda a, b: _unless(np.isnan(a) | np.isnan(b), 1.0 * compare(a, b))


def _pick(offset: Any, *items: Any) -> Any:
    picked: Any = np.float64(np.nan)
    for at in np.unique(offset[~np.isnan(offset)]):
        picked = np.where(offset == at, items[int(at)], picked)
    return picked


_OPERATIONS: dict[str, Operation] = {
    **{name: getattr(np, name) for name in "add subtract multiply power abs sign floor sqrt exp".split()},
    **{name: getattr(np, name) for name in "sin cos tan sinh cosh tanh".split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{name: _relation(getattr(np, name)) for name in ("less", "less_equal", "equal")},
    "negate": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "divide": lambda a, b: _unless(b == 0, a / b),
    "log": lambda a: _unless(a == 0, np.log(a)),
    "log10": lambda a: _unless(a == 0, np.log10(a)),
    "not": lambda a: _unless(np.isnan(a), 1.0 * (a == 0)),
    "select": lambda condition, a, b: _unless(np.isnan(condition), np.where(condition, a, b)),
    "homotopy": lambda actual, _: actual,
    "pick": _pick,
}


class ArrayFunction:
    """Takes an array, or one number for all points, for each parameter; a result may be either too.

    `definitions` give further symbols, each in terms of earlier ones.
    """

    def __init__(
        self,
        parameters: Sequence[Expr],
        results: Sequence[Expr],
        definitions: Iterable[tuple[Expr, Expr]] = (),
    ) -> None:
        slots = {symbol: k for k, symbol in enumerate(parameters)}
        self._start: list[Any] = [None] * len(parameters)
        steps: list[tuple[int, Operation, list[int]]] = []

        def add(root: Expr) -> int:
            for expr in postorder((root,), slots):
                slots[expr] = len(self._start)
                self._start.append(np.float64(expr.data if expr.op == "constant" else np.nan))
                if expr.args or expr.op == "call":
                    args = expr.args[:1] if _is_look_up(expr) else expr.args
                    steps.append((slots[expr], _operation(expr), [slots[arg] for arg in args]))
            return slots[root]

        for symbol, value in definitions:
            slots[symbol] = add(value)
        self._results = [add(result) for result in results]
        # An array is dropped after its last use, which keeps the work within the processor's cache.
        self._steps, later = [], set(self._results)
        for slot, operation, args in reversed(steps):
            if slot in later:
                self._steps.append((slot, operation, args, set(args) - later))
                later.update(args)
        self._steps.reverse()

    def __call__(self, *arguments: Any) -> list[Any]:
        values = [*arguments, *self._start[len(arguments) :]]
        with np.errstate(all="ignore"):
            for slot, operation, args, spent in self._steps:
                values[slot] = operation(*[values[k] for k in args])
                for k in spent:
                    values[k] = None
        return [values[k] for k in self._results]


def _is_look_up(expr: Expr) -> bool:
    return expr.op == "pick" and all(item.op == "constant" for item in expr.args[1:])


def _operation(expr: Expr) -> Operation:
    data = expr.data
    match expr.op:
        case "call":
            return _call(data)
        case "result":
            return lambda results: results[data]
        case "pick" if _is_look_up(expr):
            items = np.array([*(item.data for item in expr.args[1:]), np.nan])
            return lambda offset: items[np.fmin(offset, len(items) - 1).astype(int)]
        case "index":
            return lambda at: _unless((at < 1) | (at > data), at - 1)
    return _OPERATIONS.get(expr.op, lambda *_: np.float64(np.nan))


@functools.lru_cache(maxsize=512)
def _call(callee: Callee) -> Operation:
    if isinstance(callee, Function):
        return ArrayFunction(callee.parameters, callee.results)
    if isinstance(callee, Loop):
        condition, steps = (ArrayFunction(callee.parameters, x) for x in ([callee.condition], callee.steps))
        return lambda *args: _loop(condition, steps, _rows(args), callee.size)
    if isinstance(callee, Table):
        return lambda *args: [_table(callee, args)]
    if isinstance(callee, LinearSystem):
        return lambda *args: _linear_system(callee, _rows(args))
    return lambda *args: _point_by_point(callee, _rows(args))


def _rows(args: Sequence[Any]) -> Floats:
    return np.array(np.broadcast_arrays(np.zeros(1), *args))[1:]


def _loop(condition: ArrayFunction, steps: ArrayFunction, values: Floats, size: int) -> Floats:
    going = np.arange(values.shape[1])
    for _ in range(_MOST_TURNS):
        holds = np.broadcast_to(condition(*values[:, going])[0], going.shape)
        values[:, going[np.isnan(holds)]] = np.nan
        if not len(going := going[abs(holds) > 0]):
            break
        values[:size, going] = _rows(steps(*values[:, going]))
    values[:, going] = np.nan
    return values[:size]


def _table(table: Table, args: Sequence[Any]) -> Any:
    points = _rows(args)
    cells = [np.searchsorted(knots, x, side="right") for knots, x in zip(table.knots, points, strict=True)]
    polynomial = np.moveaxis(table.coefficients[tuple(cells)], 0, -1)
    for knots, cell, x in zip(table.knots, cells, points, strict=True):
        distance = x - knots[np.maximum(cell - 1, 0)]
        polynomial = np.polynomial.polynomial.polyval(distance, polynomial, tensor=False)
    return polynomial


def _linear_system(system: LinearSystem, args: Floats) -> Floats:
    count, (rows, columns) = len(system.pattern), np.array(system.pattern).T
    matrices = np.zeros((args.shape[1], system.size, system.size))
    matrices[:, rows, columns] = args[:count].T
    reach = abs(matrices).max(axis=2, keepdims=True)
    return solved(matrices / reach, args[count:].T[:, :, None] / reach)[:, :, 0].T


def solved(matrices: Floats, right: Floats) -> Floats:
    """`np.linalg.solve` on a stack, with NaN for each system that is singular."""
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.solve(matrices, right), np.float64)
    is_regular = (abs(np.linalg.slogdet(matrices)[0]) == 1)[:, None, None]
    regular = np.where(is_regular, matrices, np.eye(matrices.shape[1]))
    return np.where(is_regular, np.linalg.solve(regular, right), np.nan)


def _point_by_point(callee: Callee, args: Floats) -> Floats:
    results = np.full((args.shape[1], callee.size), np.nan)
    for k in np.flatnonzero(np.isfinite(args).all(axis=0)).tolist():
        with suppress(*EVALUATION_ERRORS):
            results[k] = callee.evaluate(args[:, k].tolist())
    return results.T
