"""Data reconciliation: the least move of uncertain values after which a set of equations holds.

The set has one equation more than guesses. The length of the move, in standard deviations, is the
residual. Every value is in units of its size.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modiag.runtime.basics import Floats

NO_SOLUTION = (ArithmeticError, ValueError)
_ITERATIONS = 60
_DOUBTFUL = 2.5  # a residual beyond this is not taken from slopes that were found elsewhere
_ROUGH = 1e3  # times the tolerance
_LEAST_DAMPING = 0.01


class Conditions(NamedTuple):
    """One sample's problem. The uncertain values are `given + root @ move`, for a standard normal move."""

    t: float
    h: float
    given: Floats
    root: Floats
    width: float = 0.0  # of secants that stand in for the slopes, to see across a flat stretch


class Slopes(NamedTuple):
    """Linearised, with the guesses eliminated."""

    parity: Floats  # the combination of the errors in which no guess is left
    inverse: Floats  # from errors to the change of guesses that undoes them
    by_given: Floats
    is_regular: bool
    at: Floats
    h: float


class Reconciled(NamedTuple):
    residual: float
    guesses: Floats
    move: Floats
    slopes: Slopes


def spread_of(direction: Floats) -> float:
    """The parity's standard deviation. It has a floor, since equations of logic hold without any noise."""
    return math.sqrt(direction @ direction + 1e-24)


class Reconciler:
    """`equations(x, y)` reads the guesses, the given values, h and time, and stores the errors.

    `sizes` and `is_continuous` describe the guesses and then the given values.
    """

    def __init__(
        self,
        equations: Callable[[list[float], Floats], float],
        count: int,
        sizes: Floats,
        is_continuous: NDArray[np.bool_],
        is_linear: bool,
    ) -> None:
        self._equations, self._count, self._sizes = equations, count, sizes
        self._continuous = np.flatnonzero(is_continuous).tolist()
        self._longest_step = math.inf if is_linear else 1.0
        self.evaluations = 0

    def solve(
        self,
        conditions: Conditions,
        guesses: Floats,
        move: Floats,
        slopes: Slopes | None,
        *,
        careful: bool = False,
    ) -> Reconciled:
        """Gauss–Newton from `guesses` and `move`, with old `slopes` for as long as they serve.

        Steps that turn back are damped, so that the iteration settles on a kink instead of jumping
        across it for ever. Raises one of NO_SOLUTION.
        """
        root = conditions.root
        point = np.concatenate([guesses, conditions.given + root @ move])
        errors = self._errors(point, conditions)
        renew = slopes is None or abs(slopes.h - conditions.h) > 0.01 * conditions.h
        damping, least_size, last_step = 1.0, math.inf, np.zeros(len(point))
        for turn in range(_ITERATIONS):
            magnitudes = 1 + abs(point)
            if renew or slopes is None or (abs(point - slopes.at) > 0.05 * magnitudes).any():
                slopes = self._linearized(point, errors, conditions)
            effect = slopes.by_given @ root
            direction = slopes.parity @ effect
            spread = spread_of(direction)
            residual = float(slopes.parity @ errors - direction @ move) / spread
            further = -residual / spread * direction - move
            change = -slopes.inverse @ (errors + effect @ further)
            size = max(
                abs(change).max(initial=0.0) / (1e-7 * magnitudes.max()),
                abs(further).max() / (1e-2 + 1e-4 * abs(residual)),
            )
            # Under a large fault it converges slowly, and a rough residual will do.
            is_rough = turn > _ITERATIONS // 3 and abs(further).max() < 0.3 + 0.01 * abs(residual)
            if size < (_ROUGH if is_rough else 1):
                if not careful or abs(residual) < _DOUBTFUL or slopes.at is point:
                    return Reconciled(residual, guesses + change, move + further, slopes)
                renew, least_size = True, math.inf
                continue
            step = np.concatenate([change, root @ further])
            renew = size > 0.3 * least_size
            if not renew:
                damping = min(2 * damping, 1.0)
            elif slopes.at is not point:  # the old slopes are to blame
                continue
            elif step @ last_step < 0:
                damping /= 2
            share = min(damping, self._longest_step / max(abs(step / magnitudes).max(), 1e-300))
            while damping > _LEAST_DAMPING:
                try:
                    errors = self._errors(point + share * step, conditions)
                    break
                except NO_SOLUTION:
                    share, renew = share / 4, True
                    if share < 1e-5:  # at the edge of the equations' domain
                        damping = 0.0
            else:
                is_lost = (abs(slopes.inverse @ errors) > 1e-3 * magnitudes[: self._count]).any()
                if is_lost and abs(residual) > _DOUBTFUL:
                    break
                return Reconciled(residual, guesses, move, slopes)
            point, guesses, move = point + share * step, guesses + share * change, move + share * further
            least_size, last_step = min(size, least_size), step
        raise ArithmeticError("no solution")

    def _errors(self, point: Floats, conditions: Conditions) -> Floats:
        self.evaluations += 1
        errors = np.empty(self._count + 1)
        self._equations([*(point * self._sizes).tolist(), conditions.h, conditions.t], errors)
        if not np.isfinite(errors).all():
            raise OverflowError
        return errors

    def _slope(self, k: int, point: Floats, errors: Floats, conditions: Conditions) -> Floats:
        """Forward or, for a secant, central. A side on which the equations have no value is left out."""
        difference, sides = (conditions.width or 1e-7) * max(1.0, abs(point[k])), []
        for side in (difference, -difference):
            moved = point.copy()
            moved[k] += side
            try:
                slope = (self._errors(moved, conditions) - errors) / float(moved[k] - point[k])
            except NO_SOLUTION:
                continue
            if not conditions.width:
                return slope
            sides.append(slope)
        if not sides:
            raise ArithmeticError("no slope")
        return (sides[0] + sides[-1]) / 2

    def _linearized(self, point: Floats, errors: Floats, conditions: Conditions) -> Slopes:
        count, matrix = self._count, np.zeros((len(errors), len(point)))
        for k in self._continuous:
            matrix[:, k] = self._slope(k, point, errors, conditions)
        reach = abs(matrix).max(axis=1, initial=0.0)
        weights = 1 / np.where(reach > 0, reach, 1.0)
        left, strengths, right = np.linalg.svd(matrix[:, :count] * weights[:, None])
        kept = strengths > 1e-11
        inverse = (right[kept].T / strengths[kept]) @ left[:, :count][:, kept].T * weights
        orientation = np.linalg.det(left) * np.linalg.det(right)  # gives the residual a lasting sign
        parity = math.copysign(1.0, orientation) * left[:, -1] * weights
        return Slopes(parity, inverse, matrix[:, count:], bool(kept.all()), point, conditions.h)
