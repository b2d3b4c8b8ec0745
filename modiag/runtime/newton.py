"""Newton's method for the equations that stay implicit.

A solver keeps its last root in the workspace `w` from position `at` on, and starts there the next
time, so that it follows one branch. After the roots stand those of the initial state, for a second
try, and then the unknowns' nominal sizes.

Without slopes, the equations also give the point's region: a number that changes across each pole and
bound, is negative outside the bounds, and is zero if there are none. Where a root lies in another
region than the start, one is sought that does not.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from modiag.runtime.basics import Floats, all_finite, compiled
from modiag.runtime.linear_algebra import factor, substitute


@compiled
def _size(z: float, nominal: float) -> float:
    """Far smaller values than the nominal one keep their digits, since it is often just the default of 1."""
    return abs(z) + min(nominal, max(1e3 * abs(z), 1e-6 * nominal))


@compiled
def _is_far(root: float, start: float, nominal: float) -> bool:
    return abs(root - start) > 1e-3 * abs(start) + 1e-12 * nominal


@compiled
def _next_in_bracket(z: float, newton: float, last_step: float, below: float, above: float) -> float:
    near, far = (below, above) if abs(below) < abs(above) else (above, below)
    if abs(far) > 1e6 * abs(near) > 0.0 and not abs(newton) < 0.2 * abs(last_step):
        return math.copysign(math.sqrt(abs(near)) * math.sqrt(abs(far)), far)  # halves the exponents
    if min(near, far) < z + newton < max(near, far) and abs(newton) < 0.7 * abs(last_step):
        return z + newton
    return 0.5 * (near + far)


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
        rough = math.nan  # a root that is good beside the nominal value, in case rounding allows no better
        least, step, probe = math.inf, math.inf, 1e-6 * nominal
        for _ in range(200):
            value, slope = attempt(z, given, True)
            if math.isnan(value):
                value, slope = attempt(z, given, False)[0], 0.0
            if value == 0.0:
                return z
            if math.isfinite(value):
                below, above = (z, above) if value < 0.0 else (below, z)
            newton = -value / slope if slope != 0.0 and math.isfinite(slope) else math.nan
            # A short step proves nothing where the slope is about to change: at a kink, or a root at 0.
            settled = z == aim and 0.3 * abs(last_slope) < abs(slope) < 3.0 * abs(last_slope)
            if abs(newton) <= (1e-9 * (abs(z) + 1e-12 * nominal) if settled else 1e-14 * abs(z)):
                return z + newton
            if settled and abs(newton) <= 1e-9 * (abs(z) + nominal):
                rough = z + newton
                if abs(slope - last_slope) <= 1e-6 * abs(slope):
                    break
            last_slope, aim = slope, z + newton
            if math.isfinite(below + above):
                there = _next_in_bracket(z, newton, step, below, above)
                if there == z:
                    break
                z, step = there, there - z
            elif abs(value) < least and math.isfinite(newton):
                least, best, step = abs(value), z, newton
                z += step
            elif math.isfinite(best) and abs(step) > 1e-9 * _size(best, nominal):
                step *= 0.25
                z = best + step
            elif math.isfinite(rough):
                break
            else:  # flat, undefined or at a minimum: look further and further to both sides
                probe *= -2.0
                z += probe
        return rough

    @compiled
    def confined(z: float, given: Any, nominal: float, region: float) -> float:
        for _ in range(100):
            value, slope = attempt(z, given, True)
            if slope == 0.0 or not math.isfinite(value + slope):
                break
            step = -value / slope
            if abs(step) <= 1e-10 * abs(z):
                return z + step
            while True:
                left, there = attempt(z + step, given, False)
                if there == region and abs(left) < abs(value):
                    break
                step *= 0.5
                if not 1e-13 * _size(z, nominal) < abs(step) < math.inf:
                    return math.nan
            z += step
        return math.nan

    @compiled
    def on_branch(root: float, start: float, given: Any, nominal: float) -> float:
        reached = attempt(root, given, False)[1]
        region = attempt(start, given, False)[1] if reached != 0.0 else 0.0
        if region == reached or (region < 0.0 and reached > 0.0) or math.isnan(region):
            return root
        z, share = start, 0.5
        while not region > 0.0 and abs(share) < 1e12:  # both are outside: look along their line
            z, share = start + share * (root - start), -1.5 * share
            region = attempt(z, given, False)[1]
        better = confined(z, given, nominal, region) if region > 0.0 else math.nan
        return better if math.isfinite(better) else root

    @compiled
    def solve(w: Floats, at: int, given: Any) -> float:
        nominal = float(w[at + 2])
        for k in (at, at + 1):
            start = float(w[k])
            root = iterate(start, given, nominal)
            if math.isfinite(root):
                if _is_far(root, start, nominal):
                    root = on_branch(root, start, given, nominal)
                w[at] = root
                return root
        raise ValueError("Newton's method finds no solution")

    return solve


@compiled
def _relative_size(step: Floats, sizes: Floats) -> float:
    total = 0.0
    for k in range(len(sizes)):
        share = float(step[k]) / float(sizes[k])
        total += share * share
    return math.sqrt(total)


@compiled
def _move(target: Floats, origin: Floats, share: float, step: Floats) -> None:
    for k in range(len(target)):
        target[k] = origin[k] + share * step[k]


@compiled
def _is_rounding(residuals: Floats, slopes: Floats, z: Floats) -> bool:
    """Whether the last digits of the unknowns explain the residuals, as near a flow that reverses."""
    for i in range(len(z)):
        terms = 0.0
        for j in range(len(z)):
            terms += abs(slopes[i, j] * z[j])
        if not abs(residuals[i]) <= 1e-15 * terms < math.inf:
            return False
    return True


def system_solver(equations: Callable[[Floats, Any, Floats, Floats, bool], float]) -> Callable[..., None]:
    """`equations` fill in the residuals, and the non-zero slopes if asked.

    Steps are damped by Deuflhard's test, which does not depend on the equations' units.
    """

    @compiled
    def attempt(z: Floats, given: Any, residuals: Floats, slopes: Floats, with_slopes: bool) -> float:
        """The region, or NaN where the equations have no value."""
        try:
            region = equations(z, given, residuals, slopes, with_slopes)
        except Exception:
            return math.nan
        return region if all_finite(residuals) else math.nan

    @compiled
    def iterate(z: Floats, given: Any, nominal: Floats, slopes: Floats, region: float) -> float:
        """Returns the root's region, or NaN. A positive `region` is not left."""
        size = len(z)
        scratch, pivots = np.zeros((4, size)), np.empty(size, np.int32)
        step, correction, trial, sizes = scratch[0], scratch[1], scratch[2], scratch[3]
        stalls, reuse, short = 0, False, 0.01
        for turn in range(100):
            if not reuse:
                slopes.fill(0.0)
                reached = attempt(z, given, step, slopes, True)
                if turn > 10 and not math.isnan(reached) and _is_rounding(step, slopes, z):
                    return attempt(z, given, step, slopes, False)
                if math.isnan(reached) or not factor(slopes, pivots):
                    reached = attempt(z, given, step, slopes, False)
                    if not math.isnan(reached) and _relative_size(step, nominal) == 0.0:
                        return reached
                    for k in range(size):  # off the singular point, unevenly
                        z[k] += 1e-7 * 4.0**stalls * (abs(z[k]) + nominal[k]) * math.cos(k + turn)
                    stalls += 1
                    if stalls > 10:
                        return math.nan
                    continue
                substitute(slopes, pivots, step)
            # At last, the rounding noise of a flow that has all but ceased must not hold up the rest.
            for k in range(size):
                sizes[k] = _size(float(z[k]), float(nominal[k])) + (0.1 * nominal[k] if turn > 50 else 0.0)
            length = _relative_size(step, sizes)
            if not math.isfinite(length):
                return math.nan
            share, rest = 1.0, math.inf
            while True:
                _move(trial, z, -share, step)
                reached = attempt(trial, given, correction, slopes, False)
                if reached == region or (region == 0.0 and not math.isnan(reached)):
                    substitute(slopes, pivots, correction)
                    rest = _relative_size(correction, sizes)
                    if rest <= (1.0 - 0.25 * share) * length or length < 1e-8:
                        break
                    # The test fails across a kink, so a short step is taken all the same. If that goes on,
                    # they may be jumping to and fro over an amplifier's linear range, and must shrink.
                    if share < 0.02 and share * length < short:
                        short = max(0.5 * share * length, 1e-10) if turn > 30 else short
                        break
                share *= 0.5
                if share < 1e-12 * min(1.0, 1e6 / length if length > 0.0 else 1.0):
                    return math.nan
            _move(z, trial, 0.0, step)
            if share == 1.0 and rest <= 0.5 * length and rest < 1e-8 and rest * rest <= 1e-13 * length:
                _move(z, z, -1.0, correction)
                return reached
            if rest > 0.5 * length and length < 1e-4:
                stalls += 1 if length < 1e-8 or _relative_size(step, nominal) < 1e-10 else 0
                if (stalls > 3 and length < 1e-8) or stalls > 10 or length < 1e-14:
                    return reached  # rounding allows no better
            reuse = share == 1.0 and rest < 0.01 * length
            _move(step, correction, 0.0, correction)
        return math.nan

    @compiled
    def keep_branch(root: Floats, reached: float, start: Floats, given: Any, nominal: Floats) -> None:
        size, is_far = len(root), False
        for k in range(size):
            is_far = is_far or _is_far(float(root[k]), float(start[k]), float(nominal[k]))
        if not is_far:
            return
        z, residuals, slopes = start.copy(), np.empty(size), np.empty((size, size))
        region, share = attempt(z, given, residuals, slopes, False), 0.5
        if region == reached or (region < 0.0 and reached > 0.0) or math.isnan(region):
            return
        while not region > 0.0 and abs(share) < 1e12:  # both are outside: look along their line
            for k in range(size):
                z[k] = start[k] + share * (root[k] - start[k])
            region, share = attempt(z, given, residuals, slopes, False), -1.5 * share
        if region > 0.0 and not math.isnan(iterate(z, given, nominal, slopes, region)):
            _move(root, z, 0.0, z)

    @compiled
    def converges(w: Floats, at: int, size: int, given: Any) -> bool:
        nominal, slopes = w[at + 2 * size : at + 3 * size], np.empty((size, size))
        for k in (at, at + size):
            z = w[k : k + size].copy()
            reached = iterate(z, given, nominal, slopes, 0.0)
            if not math.isnan(reached):
                if reached != 0.0:
                    keep_branch(z, reached, w[k : k + size], given, nominal)
                _move(w[at : at + size], z, 0.0, z)
                return True
        return False

    @compiled
    def solve(w: Floats, at: int, size: int, given: Any) -> None:
        if not converges(w, at, size, given):  # apart, since Numba frees nothing when it raises
            raise ValueError("Newton's method finds no solution")

    return solve
