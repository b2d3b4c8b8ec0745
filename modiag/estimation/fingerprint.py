"""A digest of a model's equations, by which a saved state knows its model.

It is taken from the flat model, so comments, layout, the order of the equations and the generated
code do not count. Every number that enters an equation does, to nine digits.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from modiag.model.callee import Callee
from modiag.model.dae import Equation
from modiag.model.expression import Expr, Obstacle
from modiag.model.problem import Problem
from modiag.model.traversal import postorder

_COMMUTATIVE = ("add", "multiply", "min", "max", "equal")
# What a function, a loop, a table and a linear system consist of. Any other callee goes by its name.
_DEFINING = ("results", "condition", "steps", "knots", "coefficients", "pattern")


def fingerprint(problem: Problem) -> str:
    model, digests = problem.model, _Digests({}, {})
    inputs = {entry.symbol for entry in problem.inputs}

    def of_equations(equations: Sequence[Equation]) -> list[str]:
        return sorted(_digest(sorted(digests.of((each.lhs, each.rhs)))) for each in equations)

    parts = [
        of_equations(model.equations),
        of_equations(model.initial_equations),
        sorted(digests.of((reset.state, reset.condition, reset.value)) for reset in model.resets),
        sorted(digests.of(pair) for pair in problem.values.items() if pair[0] not in inputs),
        sorted(digests.of((sensor.name, sensor.reading)) for sensor in problem.sensors),
        sorted(digests.of((entry.name, entry.symbol)) for entry in problem.inputs),
        sorted(digests.of((entry.name, entry.symbol)) for entry in problem.health),
    ]
    return _digest(parts)


def _digest(parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


class _Digests:
    """`bound` has stand-ins for a function's own names, which say nothing of what it does."""

    def __init__(self, bound: Mapping[Expr, str], callees: dict[Callee, str]) -> None:
        self._known, self._callees = dict(bound), callees

    def of(self, value: Any) -> Any:
        if isinstance(value, Expr):
            return self._of_expression(value)
        if isinstance(value, Callee):
            return self._of_callee(value)
        if isinstance(value, Obstacle):
            return [value.part, value.meaning and value.meaning.name]
        if isinstance(value, tuple | list | np.ndarray):
            return [self.of(item) for item in value]
        if isinstance(value, float):
            return f"{value + 0.0:.9g}"
        return value if isinstance(value, str | int | None) else type(value).__name__

    def _of_expression(self, root: Expr) -> str:
        for expr in postorder([root], skip=self._known):
            arguments = [self._known[argument] for argument in expr.args]
            arguments = sorted(arguments) if expr.op in _COMMUTATIVE else arguments
            self._known[expr] = _digest([expr.op, self.of(expr.data), arguments])
        return self._known[root]

    def _of_callee(self, callee: Callee) -> str:
        if callee not in self._callees:
            bound = {symbol: str(k) for k, symbol in enumerate(getattr(callee, "parameters", ()))}
            inner = _Digests(bound, self._callees)
            held = [getattr(callee, name, None) for name in _DEFINING]
            self._callees[callee] = _digest(
                inner.of(held if any(x is not None for x in held) else callee.name)
            )
        return self._callees[callee]
