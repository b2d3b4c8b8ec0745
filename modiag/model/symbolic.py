"""Equations in SymPy's terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy

from modiag.model import expression as ex
from modiag.model.dae import Model, Role
from modiag.model.expression import Expr
from modiag.model.function import Function
from modiag.model.traversal import postorder

_RELATIONS = {"less": sympy.Lt, "less_equal": sympy.Le, "equal": sympy.Eq}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{op: ex.OPERATIONS[op] for op in ("add", "subtract", "multiply", "divide", "negate")},
    "power": sympy.Pow,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "log10": lambda x: sympy.log(x, 10),
    "index": lambda position: position - 1,
}


def sympy_equations(model: Model) -> list[Any]:
    """Functions are written out. Loops, tables and what has no ODE form become undefined functions."""
    convert = _Converter(model)
    return [sympy.Eq(convert(e.lhs), convert(e.rhs), evaluate=False) for e in model.equations]


class _Converter:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._time = sympy.Symbol("time")
        self._done: dict[Expr, Any] = {}
        self._numbers: dict[object, int] = {}

    def __call__(self, root: Expr) -> Any:
        for expr in postorder((root,), self._done):
            self._done[expr] = self._convert(expr, [self._done[arg] for arg in expr.args])
        return self._done[root]

    def _convert(self, expr: Expr, args: list[Any]) -> Any:
        match expr.op:
            case "constant":
                is_whole = expr.data.is_integer() and abs(expr.data) < 1e15
                return sympy.Integer(int(expr.data)) if is_whole else sympy.Float(expr.data)
            case "text":
                return sympy.Symbol(f'"{expr.data}"')
            case "symbol":
                return self._symbol(expr)
            case "less" | "less_equal" | "equal" | "not":
                return sympy.Piecewise((1, self._condition(expr)), (0, True))
            case "select":
                return sympy.Piecewise((args[1], self._condition(expr.args[0])), (args[2], True))
            case "pick":
                return sympy.Piecewise(*((item, sympy.Eq(args[0], k)) for k, item in enumerate(args[1:])))
            case "call" if isinstance(expr.data, Function):
                return [self(result) for result in expr.data.inline(expr.args)]
            case "call":
                return [self._undefined(expr.data.name, (expr.data, k), args) for k in range(expr.data.size)]
            case "result":
                return args[0][expr.data]
            case "opaque":
                return self._undefined(expr.data.construct.replace("`", ""), expr.data, args)
        return (_OPERATIONS.get(expr.op) or getattr(sympy, expr.op))(*args)

    def _symbol(self, expr: Expr) -> Any:
        name, order = expr.data
        variable = self._model.variables.get(name)
        if variable is None or variable.role not in (Role.UNKNOWN, Role.INPUT):
            return sympy.Symbol(ex.label(expr))
        function = sympy.Function(name)(self._time)
        return sympy.Derivative(function, (self._time, order)) if order else function

    def _condition(self, expr: Expr) -> Any:
        if expr.op in _RELATIONS:
            return _RELATIONS[expr.op](*(self._done[arg] for arg in expr.args))
        if expr.op == "not":
            return sympy.Not(self._condition(expr.args[0]))
        return sympy.Ne(self._done[expr], 0)

    def _undefined(self, name: str, key: object, args: list[Any]) -> Any:
        number = self._numbers.setdefault(key, len(self._numbers) + 1)
        return sympy.Function(f"{name}_{number}".replace(" ", "_"))(*args)
