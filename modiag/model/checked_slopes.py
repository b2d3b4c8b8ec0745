"""The slopes of functions that iterate, checked against differences.

The derivative of an iteration need not be that of its limit: bisection has none, and Newton's
method has none when its first guess is right.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from modiag.model import expression as ex
from modiag.model.expression import ZERO, Expr, apply, constant, logical_and, logical_not, logical_or, select
from modiag.model.runtime_function import RuntimeFunction
from modiag.runtime.failures import coarse_search

# Steps, as shares of the argument. No two are in a simple ratio, which stairs could fit by chance.
_FINEST, _STEPS = 1e-8, (1e-5, 7.3137e-5, 5.349e-4, 3.9121e-3, 2.8612e-2)
_NO_SLOPE = RuntimeFunction(coarse_search, 1)


@dataclass(frozen=True)
class _Difference:
    left: Expr
    right: Expr
    noise: Expr  # what rounding alone could make of them

    @property
    def central(self) -> Expr:
        return constant(0.5) * (self.left + self.right)

    def near(self, slope: Expr, tolerance: float, slack: Expr = ZERO) -> Expr:
        allowed = constant(tolerance) * apply("abs", self.central) + self.noise + slack
        return ex.less_equal(apply("abs", slope - self.central), allowed)

    def admits(self, slope: Expr, tolerance: float) -> Expr:
        """A true slope lies between the two sides, at a bend and at a kink."""
        return self.near(slope, tolerance, constant(0.501) * apply("abs", self.right - self.left))


def checked_slopes(
    slopes: Sequence[Expr], values_at: Callable[[Expr], list[Expr]], argument: Expr, *, searches: bool
) -> list[Expr]:
    """`values_at` gives the function's results for another value of the one argument."""
    size, middle = apply("abs", argument) + constant(1e-3), values_at(argument)

    def differences(share: float) -> list[_Difference]:
        step = constant(share) * size
        return [
            _Difference((at - below) / step, (above - at) / step, constant(1e-13) * apply("abs", at) / step)
            for below, at, above in zip(
                values_at(argument - step), middle, values_at(argument + step), strict=True
            )
        ]

    if not searches:
        return list(map(_slope_of_iteration, slopes, differences(_FINEST), differences(_STEPS[0])))
    (failure,) = _NO_SLOPE([argument])
    rows = zip(slopes, differences(_FINEST), *map(differences, _STEPS), strict=True)
    return [_slope_of_stairs(slope, finest, ladder, failure) for slope, finest, *ladder in rows]


def _slope_of_iteration(slope: Expr, finest: _Difference, difference: _Difference) -> Expr:
    """Where the function bends within the step, a difference is no better than the slope."""
    is_too_long = logical_and(logical_not(difference.near(difference.left, 1e-3)), finest.admits(slope, 1e-3))
    return select(logical_or(difference.admits(slope, 1e-7), is_too_long), slope, difference.central)


def _slope_of_stairs(slope: Expr, finest: _Difference, ladder: Sequence[_Difference], failure: Expr) -> Expr:
    """A search gives stairs of unknown width. On one stair, differences only repeat the wrong slope.

    So the slope must hold over long steps too. Else two differences that span many stairs must agree.
    """
    # Near a kink no two agree, but a search that runs to the end of the digits needs no second opinion.
    found = select(finest.admits(slope, 1e-3), failure, ladder[0].central)
    for shorter, longer in reversed(list(pairwise(ladder))):
        spans_stairs = logical_not(shorter.admits(slope, 1e-7))
        agree = longer.near(shorter.central, 5e-3 if longer is ladder[-1] else 2e-4)
        found = select(logical_and(spans_stairs, agree), longer.central, found)
    holds = ex.TRUE
    for difference, tolerance in ((ladder[4], 0.05), (ladder[2], 1e-4), (ladder[0], 1e-7)):
        holds = logical_and(difference.admits(slope, tolerance), holds)
    return select(holds, slope, found)
