"""Recognising and solving linear equations."""

from __future__ import annotations

from collections.abc import Container, Sequence

import numpy as np

from modiag.model import expression as ex
from modiag.model.callee import Callee
from modiag.model.expression import ONE, ZERO, Expr
from modiag.model.runtime_function import RuntimeFunction
from modiag.model.traversal import postorder
from modiag.runtime.failures import singular_system

# Coefficients by unknown; the part without unknowns stands under ONE.
Affine = dict[Expr, Expr]


def affine_forms(roots: Sequence[Expr], unknowns: Container[Expr]) -> list[Affine | None]:
    """Write each expression as Σ coefficient·unknown + rest, or give None where it is not linear."""
    forms: dict[Expr, Affine | None] = {}  # only nodes that hold an unknown
    for expr in postorder(roots):
        if expr.op == "symbol":
            if expr in unknowns:
                forms[expr] = {expr: ONE}
        elif any(arg in forms for arg in expr.args):
            forms[expr] = _combine(expr, forms)
    return [forms.get(root, {ONE: root}) for root in roots]


def _combine(expr: Expr, forms: dict[Expr, Affine | None]) -> Affine | None:
    op, args = expr.op, expr.args
    parts = []
    for arg in args:
        part = forms.get(arg, {ONE: arg})
        if part is None:
            return None
        parts.append(part)
    if op in ("add", "subtract", "negate") or (op == "select" and args[0] not in forms):
        fixed = args[:1] if op == "select" else ()
        parts = parts[len(fixed) :]
        keys = dict.fromkeys(key for part in parts for key in part)
        return {key: ex.apply(op, *fixed, *[part.get(key, ZERO) for part in parts]) for key in keys}
    if op in ("multiply", "divide") and args[1] not in forms:
        return {key: ex.apply(op, value, args[1]) for key, value in parts[0].items()}
    if op == "multiply" and args[0] not in forms:
        return {key: args[0] * value for key, value in parts[1].items()}
    return None


def isolate(lhs: Expr, rhs: Expr, unknown: Expr) -> tuple[Expr, Expr] | None:
    """Write lhs = rhs as coefficient·unknown = rest and return both, if it is linear in `unknown`."""
    left, right = affine_forms((lhs, rhs), (unknown,))
    if left is None or right is None:
        return None
    if unknown not in left:
        left, right = right, left
    coefficient = left.get(unknown, ZERO) - right.get(unknown, ZERO)
    return coefficient, right.get(ONE, ZERO) - left.get(ONE, ZERO)


def numeric_form(root: Expr) -> dict[Expr, float] | None:
    """Write an expression as Σ number·symbol, with the constant term under ONE, if it is one."""
    form, others = numeric_terms(root)
    return None if others else form


def numeric_terms(root: Expr) -> tuple[dict[Expr, float], list[Expr]]:
    """The terms of a sum that are number·symbol, with the constant under ONE; and the other terms."""
    form: dict[Expr, float] = {}
    others = []
    stack = [(root, 1.0)]
    budget = 100_000  # shared sums are walked once for each use
    while stack and budget:
        budget -= 1
        expr, factor = stack.pop()
        op, args = expr.op, expr.args
        if op == "symbol":
            form[expr] = form.get(expr, 0.0) + factor
        elif op == "constant":
            form[ONE] = form.get(ONE, 0.0) + factor * expr.data
        elif op in ("add", "subtract"):
            stack += [(args[1], factor if op == "add" else -factor), (args[0], factor)]
        elif op == "negate":
            stack.append((args[0], -factor))
        elif op == "multiply" and args[0].op == "constant":
            stack.append((args[1], factor * args[0].data))
        elif op == "divide" and args[1].op == "constant" and args[1] is not ZERO:
            stack.append((args[0], factor / args[1].data))
        else:
            others.append(expr)
    return {key: value for key, value in form.items() if value}, others + [expr for expr, _ in stack]


class LinearSystem(Callee):
    """The solution of A x = b. The arguments are A's entries at `pattern`, then b."""

    def __init__(self, size: int, pattern: Sequence[tuple[int, int]]) -> None:
        self.name = "linear system"
        self.size = size
        self.pattern = tuple(pattern)

    def evaluate(self, args: Sequence[float]) -> Sequence[float]:
        from modiag.runtime import linear_algebra  # which loads SciPy

        places = np.array([row * self.size + column for row, column in self.pattern])
        return [float(x) for x in linear_algebra.solve_linear(self.size, places, args)]

    def tangents(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        count = len(self.pattern)
        solution, rest = self(args), list(changes[count:])
        for (row, column), change in zip(self.pattern, changes, strict=False):
            rest[row] = rest[row] - change * solution[column]
        return self([*args[:count], *rest])


_SINGULAR = RuntimeFunction(singular_system, 1, lambda _, results, changes: [results[0] * changes[0]])


def over_pivot(top: Expr, pivot: Expr) -> Expr:
    """top / pivot, where a pivot or determinant of zero means that a linear system is singular."""
    return ex.select(ex.equal(pivot, ZERO), _SINGULAR([top])[0], top / pivot)


def solve_linear(matrix: Sequence[Sequence[Expr]], rest: Sequence[Expr]) -> list[Expr]:
    """Expressions for the x that has matrix·x = rest."""
    pattern = [(i, j) for i, row in enumerate(matrix) for j, a in enumerate(row) if a is not ZERO]
    pattern = pattern or [(0, 0)]
    return LinearSystem(len(rest), pattern)([*(matrix[i][j] for i, j in pattern), *rest])
