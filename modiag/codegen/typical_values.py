"""Rough values of a model's symbols, by which to judge pivots before anything is solved."""

from __future__ import annotations

import math
import zlib
from collections.abc import Collection, Mapping, Sequence

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.dae import Variable
from modiag.model.derivative import gradients
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.traversal import symbols


class TypicalValues:
    """What is `known`, what follows from `definitions`, and else about the start or nominal value."""

    def __init__(self, variables: Mapping[str, Variable], known: Mapping[Expr, float] | None = None) -> None:
        self.definitions: dict[Expr, Expr] = {}
        self._points = [
            _Point(variables, known or {}, self.definitions, size) for size in (1.0, 1e-30, 1e-40)
        ]

    def slopes(self, residuals: Sequence[Expr], unknowns: Collection[Expr]) -> list[dict[Expr, float]]:
        """A symbol of unknown size is best taken near zero, which is the same in all units.

        Where a slope vanishes or has no limit there, the symbol is taken as 1, and failing that the slope.
        """
        rows = gradients(residuals, set(unknowns))
        entries = list(dict.fromkeys(slope for row in rows for slope in row.values()))
        plain, near, nearer = self._points
        numbers = dict(zip(entries, plain.values_of(entries), strict=True))
        if plain.has_unsized:
            for slope, a, b in zip(entries, near.values_of(entries), nearer.values_of(entries), strict=True):
                if a and math.isclose(a, b, rel_tol=0.5):
                    numbers[slope] = a
        return [{symbol: numbers[slope] or 1.0 for symbol, slope in row.items()} for row in rows]


class _Point:
    def __init__(
        self,
        variables: Mapping[str, Variable],
        known: Mapping[Expr, float],
        definitions: Mapping[Expr, Expr],
        default: float,
    ) -> None:
        self._variables, self._known, self._definitions, self._default = (
            variables,
            known,
            definitions,
            default,
        )
        self._values: dict[Expr, float] = {}
        self.has_unsized = False

    def values_of(self, roots: Sequence[Expr]) -> list[float]:
        """Zero for those that have none."""
        self._settle(symbols(*roots))
        return self._evaluate(roots) or [(self._evaluate([root]) or [0.0])[0] for root in roots]

    def _evaluate(self, roots: Sequence[Expr]) -> list[float] | None:
        try:
            found = evaluate(roots, self._values)
        except (ModiagError, *EVALUATION_ERRORS):
            return None
        return found if all(map(math.isfinite, found)) else None

    def _settle(self, stack: list[Expr]) -> None:
        while stack:
            symbol = stack[-1]
            if symbol in self._values:
                stack.pop()
            elif (definition := self._definitions.get(symbol)) is None:
                self._values[symbol] = self._known.get(symbol) or self._guess(symbol)
            elif missing := [other for other in symbols(definition) if other not in self._values]:
                stack += missing
            else:
                self._values[symbol] = (self._evaluate([definition]) or [self._guess(symbol)])[0]

    def _guess(self, symbol: Expr) -> float:
        """Uneven, so that no two cancel."""
        size = None
        if variable := self._variables.get(symbol.data[0]):
            given = variable.value or variable.start
            number = given.data if given and given.op == "constant" and not symbol.data[1] else 0.0
            if variable.discrete:
                return float(number)
            size = number or variable.nominal
        self.has_unsized |= not size
        return (size or self._default) * (1 - 0.05 * zlib.crc32(ex.label(symbol).encode()) / 2**32)
