"""Tearing (Cellier's heuristic): guess a few unknowns of a block, and the rest follow one by one.

An equation is solved only for an unknown with a constant coefficient, which can never be zero,
and only if that is a fair pivot: one that is tiny beside the other equations would lose the digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array

from modiag.analysis.pivots import rate_pivots
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.model.linear import numeric_terms
from modiag.model.traversal import symbols

_LARGEST_GAIN = 1e6  # a chain that amplifies more, as along a ladder, loses the digits of its guesses
_LEAST_PIVOT = 1e-7
_CANDIDATES = 40

Slopes = Sequence[Mapping[Expr, float]]


@dataclass(frozen=True)
class Tearing:
    guessed: list[Expr]
    followers: list[tuple[int, Expr]]  # in order: a row, and the unknown that it gives
    remaining: list[int]  # the rows that the guesses must satisfy


def constant_coefficients(residual: Expr) -> dict[Expr, float]:
    """The symbols that stand in the expression only as a number times themselves."""
    terms, others = numeric_terms(residual)
    nonlinear = {ex.ONE, *symbols(*others)}
    return {symbol: value for symbol, value in terms.items() if symbol not in nonlinear}


def tear(
    residuals: Sequence[Expr], unknowns: Sequence[Expr], slopes: Slopes, merit: Callable[[Expr], int]
) -> Tearing:
    """`merit` says how good a guess an unknown makes; it counts before how much the guess unlocks.

    `slopes` are the residuals' typical ones.
    """
    return _Tearer(residuals, unknowns, slopes, merit).run()


def _fair_pivots(slopes: Slopes, unknowns: Sequence[Expr]) -> tuple[set[tuple[int, Expr]], dict[Expr, float]]:
    """The rows and unknowns that may be pivots, and a size for each unknown by which to compare them."""
    column = {symbol: k for k, symbol in enumerate(unknowns)}
    places = [(row, symbol) for row, own in enumerate(slopes) for symbol in own]
    if len(unknowns) < 2 or not places:
        return set(places), dict.fromkeys(unknowns, 1.0)
    indices = np.array([(row, column[symbol]) for row, symbol in places], np.int32).T
    entries = [slopes[row][symbol] for row, symbol in places]
    pivots = rate_pivots(coo_array((entries, (indices[0], indices[1])), shape=(len(column),) * 2))
    fair = {place for place, share in zip(places, pivots.shares, strict=True) if share >= _LEAST_PIVOT}
    return fair, dict(zip(unknowns, pivots.sizes.tolist(), strict=True))


class _Tearer:
    def __init__(
        self,
        residuals: Sequence[Expr],
        unknowns: Sequence[Expr],
        slopes: Slopes,
        merit: Callable[[Expr], int],
    ) -> None:
        self._merit = merit
        self._rows_of: dict[Expr, list[int]] = {symbol: [] for symbol in unknowns}
        self._open = [{s: None for s in symbols(residual) if s in self._rows_of} for residual in residuals]
        for row, held in enumerate(self._open):
            for symbol in held:
                self._rows_of[symbol].append(row)
        self._slopes = slopes
        fair, self._sizes = _fair_pivots(slopes, unknowns)
        self._coefficients = [
            {s: c for s, c in constant_coefficients(residual).items() if (row, s) in fair}
            for row, residual in enumerate(residuals)
        ]
        self._probe: dict[Expr, float] = {}  # how each unknown moves when the guesses do
        self._result = Tearing([], [], [])

    def run(self) -> Tearing:
        solvable = {symbol for row in self._coefficients for symbol in row}
        for symbol in self._rows_of:
            if symbol not in solvable:
                self._guess(symbol)
        while len(self._probe) < len(self._rows_of):
            self._guess(max(self._candidates(), key=self._worth))
        used = {row for row, _ in self._result.followers}
        self._result.remaining.extend(row for row in range(len(self._open)) if row not in used)
        return self._result

    def _candidates(self) -> list[Expr]:
        rows = sorted(
            (
                held
                for held, own in zip(self._open, self._coefficients, strict=True)
                if len(held) > 1 and own.keys() & held
            ),
            key=len,
        )
        found = dict.fromkeys(symbol for held in rows[: 4 * _CANDIDATES] for symbol in held)
        names = list(found) or [symbol for symbol in self._rows_of if symbol not in self._probe]
        return sorted(names, key=lambda symbol: (-self._merit(symbol), -len(self._rows_of[symbol])))[
            :_CANDIDATES
        ]

    def _worth(self, symbol: Expr) -> tuple[int, int, int]:
        known, seen = [symbol], {symbol}
        left: dict[int, int] = {}
        for current in known:
            for row in self._rows_of[current]:
                left[row] = left.get(row, len(self._open[row])) - 1
                if left[row] == 1:
                    last = next((other for other in self._open[row] if other not in seen), None)
                    if last is not None and last in self._coefficients[row]:
                        known.append(last)
                        seen.add(last)
        return self._merit(symbol), len(known), len(self._rows_of[symbol])

    def _guess(self, symbol: Expr) -> None:
        self._result.guessed.append(symbol)
        self._probe[symbol] = self._sizes[symbol] / math.sqrt(len(self._result.guessed))
        known = [symbol]
        for current in known:
            for row in self._rows_of[current]:
                del self._open[row][current]
                if len(self._open[row]) == 1:
                    (last,) = self._open[row]
                    if last not in self._probe and self._follows(row, last):
                        known.append(last)

    def _follows(self, row: int, symbol: Expr) -> bool:
        own = self._coefficients[row]
        if symbol not in own:
            return False
        push = sum(c * self._probe[other] for other, c in self._slopes[row].items() if other is not symbol)
        move = -push / own[symbol]
        if abs(move) > _LARGEST_GAIN * self._sizes[symbol]:
            return False
        self._probe[symbol] = move
        self._result.followers.append((row, symbol))
        return True
