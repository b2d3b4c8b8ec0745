"""What an expression can call: several floats in, several floats out."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from modiag.model import expression as ex
from modiag.model.evaluation import EVALUATION_ERRORS
from modiag.model.expression import Expr, Obstacle


class Callee(ABC):
    """A function, a loop, a table, a linear system or a function of the runtime."""

    name: str
    size: int
    obstacle: Obstacle | None = None
    _last: tuple[tuple[float, ...], Sequence[float] | None] | None = None

    @abstractmethod
    def evaluate(self, args: Sequence[float]) -> Sequence[float]:
        """The results for these arguments."""

    @abstractmethod
    def tangents(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        """The change of each result when each argument changes by its entry in `changes`."""

    def rates(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        """`tangents` where the changes are time derivatives, for which a model may give its own rule."""
        return self.tangents(args, changes)

    def __call__(self, args: Sequence[Expr]) -> list[Expr]:
        called = ex.call(self, args)
        if self.size > 8 and all(arg.op == "constant" for arg in args):  # not once for each result
            values = self.try_constant(tuple([arg.data for arg in args]))
            if values is not None and all(map(math.isfinite, values)):
                return [ex.constant(value) for value in values]
        return [ex.result(called, position) for position in range(self.size)]

    def try_constant(self, args: tuple[float, ...]) -> Sequence[float] | None:
        """The results for constant folding, or None. Each result asks, so the last is kept."""
        if self._last is None or self._last[0] != args:
            try:
                self._last = (args, None if self.obstacle else self.evaluate(args))
            except EVALUATION_ERRORS:
                self._last = (args, None)
        return self._last[1]
