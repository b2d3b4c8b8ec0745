"""Newton's method for the equations that stay implicit.

A solver keeps its last root in the workspace `w` from position `at` on, and starts there the next
time, so that it follows one branch. After the roots stand those of the initial state, for a second
try, and then the unknowns' nominal sizes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from modiag.runtime.basics import Floats, all_finite, compiled
from modiag.runtime.linear_algebra import factor, substitute


def scalar_solver(equation: Callable[[float, Any, bool], tuple[float, float]]) -> Callable[..., float]:
    """`equation` gives a residual, and its slope if asked. Bisection takes over where Newton strays."""

    @compiled
    def attempt(z: float, given: Any, with_slope: bool) -> tuple[float, float]:
        try:
            return equation(z, given, with_slope)
        except Exception:
            return math.nan, math.nan

    @compiled
    def iterate(z: float, given: Any, nominal: float) -> float:
        below = above = best = last_slope = aim = math.nan  # the residual is negative at `below`
        least, step, probe = math.inf, math.inf, 1e-6 * nominal
        for _ in range(200):
            value, slope = attempt(z, given, True)
            if math.isnan(value):
                value, slope = attempt(z, given, False)
            if value == 0.0:
                return z
            if math.isfinite(value):
                below, above = (z, above) if value < 0.0 else (below, z)
            newton = -value / slope if slope != 0.0 and math.isfinite(slope) else math.nan
            # A short step proves nothing where the slope is about to change: at a kink, or a root at 0.
            settled = z == aim and 0.3 * abs(last_slope) < abs(slope) < 3.0 * abs(last_slope)
            if abs(newton) <= (1e-9 * (abs(z) + nominal) if settled else 1e-14 * abs(z)):
                return z + newton
            last_slope, aim = slope, z + newton
            if math.isfinite(below + above):
                inside = min(below, above) < z + newton < max(below, above)
                step = newton if inside and abs(newton) < 0.7 * abs(step) else 0.5 * (below + above) - z
                if z + step == z:
                    break
                z += step
            elif abs(value) < least and math.isfinite(newton):
                least, best, step = abs(value), z, newton
                z += step
            elif math.isfinite(best) and abs(step) > 1e-9 * (abs(best) + nominal):
                step *= 0.25
                z = best + step
            else:  # flat, undefined or at a minimum: look further and further to both sides
                probe *= -2.0
                z += probe
        return math.nan

    @compiled
    def solve(w: Floats, at: int, given: Any) -> float:
        for start in (at, at + 1):
            root = iterate(float(w[start]), given, float(w[at + 2]))
            if math.isfinite(root):
                w[at] = root
                return root
        raise ValueError("Newton's method finds no solution")

    return solve


@compiled
def _relative_size(step: Floats, z: Floats, nominal: Floats) -> float:
    total = 0.0
    for k in range(len(z)):
        share = float(step[k]) / float(abs(z[k]) + nominal[k])
        total += share * share
    return math.sqrt(total)


@compiled
def _move(target: Floats, origin: Floats, share: float, step: Floats) -> None:
    for k in range(len(target)):
        target[k] = origin[k] + share * step[k]


def system_solver(equations: Callable[[Floats, Any, Floats, Floats, bool], None]) -> Callable[..., None]:
    """`equations` fill in the residuals, and the non-zero slopes if asked.

    Steps are damped by Deuflhard's test, which does not depend on the equations' units.
    """

    @compiled
    def attempt(z: Floats, given: Any, residuals: Floats, slopes: Floats, with_slopes: bool) -> bool:
        try:
            equations(z, given, residuals, slopes, with_slopes)
        except Exception:
            return False
        return all_finite(residuals)

    @compiled
    def iterate(z: Floats, given: Any, nominal: Floats) -> bool:
        size = len(z)
        scratch, slopes, pivots = np.zeros((3, size)), np.empty((size, size)), np.empty(size, np.int32)
        step, correction, trial = scratch[0], scratch[1], scratch[2]
        stalls, reuse = 0, False
        for turn in range(100):
            if not reuse:
                slopes.fill(0.0)
                if not (attempt(z, given, step, slopes, True) and factor(slopes, pivots)):
                    if attempt(z, given, step, slopes, False) and _relative_size(step, z, nominal) == 0.0:
                        return True
                    for k in range(size):  # off the singular point, unevenly
                        z[k] += 1e-7 * 4.0**stalls * (abs(z[k]) + nominal[k]) * math.cos(k + turn)
                    stalls += 1
                    if stalls > 10:
                        return False
                    continue
                substitute(slopes, pivots, step)
            length = _relative_size(step, z, nominal)
            if not math.isfinite(length):
                return False
            share, rest = 1.0, math.inf
            while True:
                _move(trial, z, -share, step)
                if attempt(trial, given, correction, slopes, False):
                    substitute(slopes, pivots, correction)
                    rest = _relative_size(correction, z, nominal)
                    # The test fails across a kink, so a short step is taken all the same.
                    across = share < 0.02 and share * length < 0.01
                    if rest <= (1.0 - 0.25 * share) * length or across or length < 1e-8:
                        break
                share *= 0.5
                if share < 1e-12:
                    return False
            _move(z, trial, 0.0, step)
            if share == 1.0 and rest <= 0.5 * length and rest < 1e-8 and rest * rest <= 1e-13 * length:
                _move(z, z, -1.0, correction)
                return True
            if length < 1e-8 and rest > 0.5 * length:
                stalls += 1
                if stalls > 3 or length < 1e-14:  # rounding allows no better
                    return True
            reuse = share == 1.0 and rest < 0.01 * length
            _move(step, correction, 0.0, correction)
        return False

    @compiled
    def converges(w: Floats, at: int, size: int, given: Any) -> bool:
        for start in (at, at + size):
            z = w[start : start + size].copy()
            if iterate(z, given, w[at + 2 * size : at + 3 * size]):
                _move(w[at : at + size], z, 0.0, z)
                return True
        return False

    @compiled
    def solve(w: Floats, at: int, size: int, given: Any) -> None:
        if not converges(w, at, size, given):  # apart, since Numba frees nothing when it raises
            raise ValueError("Newton's method finds no solution")

    return solve
