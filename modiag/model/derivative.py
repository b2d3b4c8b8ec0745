"""Forward differentiation of expressions, in many directions at once and sparsely."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import replace

from modiag.model import expression as ex
from modiag.model.expression import ONE, TWO, ZERO, Expr, apply, constant
from modiag.model.traversal import postorder

# The non-zero derivatives of one node, by direction.
Gradient = dict[Expr, Expr]
_NONE: Gradient = {}


def _slope_of_power(y: Expr, a: Expr, b: Expr) -> Expr:
    return b * ex.power(a, b - ONE)


# For each operation and argument: the partial derivative, given the result and the arguments.
_PARTIALS: dict[str, tuple[Callable[..., Expr], ...]] = {
    "power": (_slope_of_power, lambda y, a, b: ex.select(ex.equal(a, ZERO), ZERO, y * apply("log", a))),
    "abs": (lambda y, a: ex.select(ex.less(a, ZERO), ex.MINUS_ONE, ONE),),
    "sqrt": (lambda y, a: constant(0.5) / y,),
    "exp": (lambda y, a: y,),
    "log": (lambda y, a: ONE / a,),
    "log10": (lambda y, a: constant(1 / math.log(10)) / a,),
    "sin": (lambda y, a: apply("cos", a),),
    "cos": (lambda y, a: -apply("sin", a),),
    "tan": (lambda y, a: ONE + y * y,),
    "asin": (lambda y, a: ONE / apply("sqrt", ONE - a * a),),
    "acos": (lambda y, a: -(ONE / apply("sqrt", ONE - a * a)),),
    "atan": (lambda y, a: ONE / (ONE + a * a),),
    "atan2": (lambda y, a, b: b / (a * a + b * b), lambda y, a, b: -(a / (a * a + b * b))),
    "sinh": (lambda y, a: apply("cosh", a),),
    "cosh": (lambda y, a: apply("sinh", a),),
    "tanh": (lambda y, a: ONE - y * y,),
}


def _chain_rule(expr: Expr, changes: Sequence[Expr]) -> Expr:
    args = expr.args
    match expr.op:
        case "add" | "subtract" | "negate" | "homotopy":
            return apply(expr.op, *changes)
        case "multiply":
            if args[0] is args[1]:
                return TWO * args[0] * changes[0]
            return changes[0] * args[1] + args[0] * changes[1]
        case "divide":
            change = (changes[0] - expr * changes[1]) / args[1]
            return change if changes[1] is ZERO else _past_overflow(change, expr, args[1])
        case "select":
            return ex.select(args[0], changes[1], changes[2])
        case "pick":
            return ex.pick(args[0], changes[1:])
        case "min":
            return ex.select(ex.less(args[1], args[0]), changes[1], changes[0])
        case "max":
            return ex.select(ex.less(args[0], args[1]), changes[1], changes[0])
        case "opaque":
            if not expr.data.solvable:
                return ex.opaque(replace(expr.data, part=-1 - expr.data.part), args)
            return ex.opaque(expr.data, (*args, *changes))
    pairs = zip(_PARTIALS[expr.op], changes, strict=True)
    change = ex.total([rule(expr, *args) * change for rule, change in pairs if change is not ZERO])
    is_reciprocal = expr.op == "power" and args[1].op == "constant" and args[1].data < 0
    return _past_overflow(change, expr, args[0]) if is_reciprocal else change


def _past_overflow(change: Expr, quotient: Expr, divisor: Expr) -> Expr:
    """Far out on a logistic curve the slope is zero, where the chain rule would give 0 · ∞."""
    if not _is_exponential(divisor, 4):
        return change
    is_flat = ex.logical_and(
        ex.less(constant(1e200), apply("abs", divisor)), ex.less(apply("abs", quotient), constant(1e-100))
    )
    return ex.select(is_flat, ZERO, change)


def _is_exponential(expr: Expr, depth: int) -> bool:
    if expr.op in ("add", "subtract", "negate", "multiply", "power") and depth:
        has_free_exponent = expr.op == "power" and expr.args[0].op == "constant"
        return has_free_exponent or any(_is_exponential(arg, depth - 1) for arg in expr.args)
    return expr.op in ("exp", "sinh", "cosh")


class Differentiator:
    """Differentiates expressions, given the gradient of each symbol. Work is shared between them.

    `in_time` lets a function use the time derivative that it declares.
    """

    def __init__(self, seed: Callable[[Expr], Gradient], *, in_time: bool = False) -> None:
        self._seed, self._in_time = seed, in_time
        self._done: dict[Expr, Gradient] = {}
        self._of_calls: dict[Expr, dict[Expr, list[Expr]]] = {}

    def __call__(self, root: Expr) -> Gradient:
        for expr in postorder((root,), self._done):
            self._done[expr] = self._differentiate(expr)
        return self._done[root]

    def _differentiate(self, expr: Expr) -> Gradient:
        if expr.op == "symbol":
            return self._seed(expr)
        if expr.op in ex.PIECEWISE_CONSTANT or not expr.args:
            return _NONE
        if expr.op == "result":
            of_call = self._of_calls[expr.args[0]]
            found = {direction: results[expr.data] for direction, results in of_call.items()}
        else:
            inner = [self._done[arg] for arg in expr.args]
            directions = dict.fromkeys(direction for gradient in inner for direction in gradient)
            changes = {d: [gradient.get(d, ZERO) for gradient in inner] for d in directions}
            if expr.op == "call":
                rule = expr.data.rates if self._in_time else expr.data.tangents
                self._of_calls[expr] = {d: rule(expr.args, changes[d]) for d in changes}
                return _NONE
            found = {direction: _chain_rule(expr, changes[direction]) for direction in changes}
        return {direction: value for direction, value in found.items() if value is not ZERO} or _NONE


def gradients(roots: Iterable[Expr], unknowns: Container[Expr]) -> list[Gradient]:
    """For each expression, its non-zero partial derivatives with respect to `unknowns`."""
    differentiate = Differentiator(lambda symbol: {symbol: ONE} if symbol in unknowns else _NONE)
    return [differentiate(root) for root in roots]


def directional(roots: Iterable[Expr], changes: Mapping[Expr, Expr]) -> list[Expr]:
    """The change of each expression when each symbol changes as `changes` says."""
    differentiate = Differentiator(lambda symbol: {ONE: changes[symbol]} if symbol in changes else _NONE)
    return [differentiate(root).get(ONE, ZERO) for root in roots]


def time_derivative(varies: Callable[[str], bool]) -> Callable[[Expr], Expr]:
    """Return d/dt, for a model in which `varies` says which names change continuously."""

    def seed(symbol: Expr) -> Gradient:
        name, order = symbol.data
        if symbol is ex.TIME:
            return {ex.TIME: ONE}
        return {ex.TIME: ex.symbol(name, order + 1)} if varies(name) else _NONE

    differentiate = Differentiator(seed, in_time=True)
    return lambda root: differentiate(root).get(ex.TIME, ZERO)
