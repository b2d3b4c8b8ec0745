"""A function of `modiag.runtime` as something that an expression can call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from modiag.model.callee import Callee
from modiag.model.expression import ZERO, Expr

# The changes of the results, given the arguments, the results and the arguments' changes.
Tangents = Callable[[Sequence[Expr], Sequence[Expr], Sequence[Expr]], list[Expr]]


class RuntimeFunction(Callee):
    """Generated code carries the function's file if it calls it. Without `rule`, results are discrete."""

    def __init__(self, function: Callable[..., Any], size: int, rule: Tangents | None = None) -> None:
        self.name = function.__name__
        self.function = function
        self.size = size
        self._rule = rule

    def evaluate(self, args: Sequence[float]) -> Sequence[float]:
        results = self.function(*map(float, args))
        return [float(results)] if self.size == 1 else [float(result) for result in results]

    def tangents(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        return self._rule(args, self(args), changes) if self._rule else [ZERO] * self.size
