"""Tearing (Cellier's heuristic): guess a few unknowns of a block, and the rest follow one by one.

An equation is solved only for an unknown with a constant coefficient, which can never be zero.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.model.traversal import symbols

_LARGEST_GAIN = 1e6  # a chain that amplifies more, as along a ladder, loses the digits of its guesses
_CANDIDATES = 40


@dataclass(frozen=True)
class Tearing:
    guessed: list[Expr]
    followers: list[tuple[int, Expr]]  # in order: a row, and the unknown that it gives
    remaining: list[int]  # the rows that the guesses must satisfy


def constant_coefficients(residual: Expr) -> dict[Expr, float]:
    """The symbols that stand in the expression only as a number times themselves."""
    terms: dict[Expr, float] = {}
    others = []
    stack = [(residual, 1.0)]
    for _ in range(100_000):  # shared sums are walked once for each use
        if not stack:
            break
        expr, factor = stack.pop()
        op, args = expr.op, expr.args
        if op == "symbol":
            terms[expr] = terms.get(expr, 0.0) + factor
        elif op in ("add", "subtract"):
            stack += [(args[1], factor if op == "add" else -factor), (args[0], factor)]
        elif op == "negate":
            stack.append((args[0], -factor))
        elif op == "multiply" and args[0].op == "constant":
            stack.append((args[1], factor * args[0].data))
        elif op == "divide" and args[1].op == "constant" and args[1] is not ex.ZERO:
            stack.append((args[0], factor / args[1].data))
        else:
            others.append(expr)
    tangled = set(symbols(*others, *(expr for expr, _ in stack)))
    return {symbol: value for symbol, value in terms.items() if value and symbol not in tangled}


def tear(residuals: Sequence[Expr], unknowns: Sequence[Expr], merit: Callable[[Expr], int]) -> Tearing:
    """`merit` says how good a guess an unknown makes; it counts before how much the guess unlocks."""
    return _Tearer(residuals, unknowns, merit).run()


class _Tearer:
    def __init__(
        self, residuals: Sequence[Expr], unknowns: Sequence[Expr], merit: Callable[[Expr], int]
    ) -> None:
        self._merit = merit
        self._rows_of: dict[Expr, list[int]] = {symbol: [] for symbol in unknowns}
        self._open = [{s: None for s in symbols(residual) if s in self._rows_of} for residual in residuals]
        for row, held in enumerate(self._open):
            for symbol in held:
                self._rows_of[symbol].append(row)
        self._coefficients = []
        for residual in residuals:
            own = {s: c for s, c in constant_coefficients(residual).items() if s in self._rows_of}
            self._coefficients.append(own)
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
        self._probe[symbol] = 1 / math.sqrt(len(self._result.guessed))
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
        move = -sum(c * self._probe[other] for other, c in own.items() if other is not symbol) / own[symbol]
        if abs(move) > _LARGEST_GAIN:
            return False
        self._probe[symbol] = move
        self._result.followers.append((row, symbol))
        return True
