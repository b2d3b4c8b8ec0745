"""One sample's prediction, by the implicit exponential trapezoidal rule.

With f(t, x) = J x + g(t, x), a step of length h is x₁ = x₀ + h φ₁(hJ) f₀ + h φ₂(hJ) (g₁ − g₀).
It is of second order for any J, L-stable, and exact for a linear plant under straight inputs. For
fast modes its iteration is Newton's method for their equilibrium. J is kept for as long as it
serves, and a sample is halved where the plant or its forcing is too far from linear.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from modiag.runtime.basics import FAILED, Floats, compiled
from modiag.runtime.linear_algebra import transform

_HALVINGS = 48  # a flow that starts from rest may need steps of nanoseconds
_STEP_TOLERANCE = 1e-4  # of the first-order error estimate; the step itself is better
_ITERATION_TOLERANCE = 1e-6
_MOST_STEPS = 20_000
_INSIDE = 0.4142135623730951  # irrational, so that no period of a forcing hides between the looks

# Rows of the vectors: the last one holds numbers that outlast a sample.
_X, _RATE, _TRIAL, _TRIAL_RATE, _FORCED_RATE, _LINEAR, _CHANGE, _BEND, _SECOND, _SCALE, _KEPT = range(11)
_PREPARED_FOR, _DEEPEST_LEVEL, _JACOBIAN_AGE = range(3)


def step_memory(scale: Floats) -> tuple[Floats, Floats]:
    """What one observer keeps between samples: J, then h φ₁ and h φ₂ for each halving; and vectors.

    `scale` has the size of each state, which errors are measured against.
    """
    size = max(len(scale), 3)
    vectors = np.zeros((_KEPT + 1, size))
    vectors[_SCALE] = [*scale, 1.0, 1.0, 1.0][:size]
    return np.zeros((2 * _HALVINGS + 3, size, size)), vectors


@compiled
def forget_jacobian(v: Floats) -> None:
    v[_KEPT, _PREPARED_FOR] = 0.0


@compiled
def _prepare(matrices: Floats, dt: float, deepest: int, v: Floats) -> None:
    """Work out h φ₁ and h φ₂ from a series for a short h, doubling it up to `dt`."""
    jacobian, scale, norm = matrices[0], v[_SCALE], 0.0
    for i in range(len(scale)):
        for j in range(len(scale)):
            norm += abs(jacobian[i, j]) * scale[j] / scale[i]
    level = max(deepest, int(math.log2(min(norm * dt * 128.0, 1e60) + 1.0)))
    v[_KEPT, _PREPARED_FOR], v[_KEPT, _DEEPEST_LEVEL] = dt, level
    h, identity = dt * 0.5**level, np.eye(len(jacobian))
    z = h * jacobian
    square = z @ z
    second = h * (identity / 2.0 + z / 6.0 + square @ (identity / 24.0 + z / 120.0 + square / 720.0))
    first = h * identity + z @ second
    growth = jacobian @ first  # exp(hJ) − I
    while True:
        if level <= _HALVINGS:
            for i in range(len(jacobian)):
                for j in range(len(jacobian)):
                    matrices[2 * level + 1, i, j], matrices[2 * level + 2, i, j] = first[i, j], second[i, j]
        if level == 0:
            return
        doubling = growth + 2.0 * identity
        second = 0.5 * (doubling @ second + first)
        first, growth = doubling @ first, doubling @ growth
        level -= 1


@compiled
def between(start: Floats, end: Floats, share: float, found: Floats) -> Floats:
    for k in range(len(start)):
        found[k] = end[k] if share == 1.0 else start[k] + share * (end[k] - start[k])
    return found


@compiled
def _error_from(matrices: Floats, level: int, v: Floats, count: int) -> float:
    """How far the row _BEND moves the step, whose h φ₂ times it is in _SECOND, beyond its mean effect."""
    transform(matrices, 2 * level + 1, v, _BEND, _CHANGE)
    error = 0.0
    for i in range(count):
        error = max(error, abs(v[_CHANGE, i] - v[_SECOND, i]) / (v[_SCALE, i] + 0.1 * abs(v[_X, i])))
    return error


def stepper(evaluate: Callable[..., int], count: int, is_forced: bool) -> Callable[..., int]:
    """The prediction for a model with `count` states. It `is_forced` if its rates depend on time."""

    @compiled
    def linearize(t: float, u: Floats, p: Floats, w: Floats, matrices: Floats, v: Floats, y: Floats) -> None:
        for j in range(count):
            for direction in (1e-7, -1e-7):
                for i in range(count):
                    v[_TRIAL, i] = v[_X, i]
                v[_TRIAL, j] += direction * (abs(v[_X, j]) + 1e-2 * v[_SCALE, j])
                if evaluate(t, v[_TRIAL], u, p, w, v[_TRIAL_RATE], y) != FAILED:
                    for i in range(count):
                        matrices[0, i, j] = (v[_TRIAL_RATE, i] - v[_RATE, i]) / (v[_TRIAL, j] - v[_X, j])
                    break

    @compiled
    def forcing_error(
        t: float, level: int, u: Floats, p: Floats, w: Floats, matrices: Floats, v: Floats, y: Floats
    ) -> float:
        """From how far the rates inside the step leave the straight line to those in _FORCED_RATE."""
        if evaluate(t, v[_X], u, p, w, v[_BEND], y) == FAILED:
            return math.inf
        for i in range(count):
            v[_BEND, i] -= v[_RATE, i] + _INSIDE * (v[_FORCED_RATE, i] - v[_RATE, i])
        transform(matrices, 2 * level + 2, v, _BEND, _SECOND)
        # Unlike the step's own estimate, this one is the whole error, so it must be smaller.
        return 20.0 * _error_from(matrices, level, v, count)

    @compiled
    def attempt(
        t: float, level: int, u: Floats, p: Floats, w: Floats, matrices: Floats, v: Floats, y: Floats
    ) -> tuple[int, float]:
        """Step to time `t`, into the trial rows. Returns the status and the error."""
        for i in range(count):
            v[_CHANGE, i] = v[_LINEAR, i]
        last = math.inf
        for _ in range(12):
            for i in range(count):
                v[_TRIAL, i] = v[_X, i] + v[_CHANGE, i]
            status = evaluate(t, v[_TRIAL], u, p, w, v[_TRIAL_RATE], y)
            if status == FAILED:
                break
            transform(matrices, 0, v, _CHANGE, _BEND)
            for i in range(count):
                v[_BEND, i] = v[_TRIAL_RATE, i] - v[_FORCED_RATE, i] - v[_BEND, i]
            transform(matrices, 2 * level + 2, v, _BEND, _SECOND)
            gap = 0.0
            for i in range(count):
                change = v[_LINEAR, i] + v[_SECOND, i]
                gap += ((change - v[_CHANGE, i]) / v[_SCALE, i]) ** 2
                v[_CHANGE, i] = change
            if gap <= (_ITERATION_TOLERANCE * 0.5**level) ** 2 + 1e-22:
                return status, _error_from(matrices, level, v, count)
            if not gap < 0.16 * last:
                break
            last = gap
        return FAILED, math.inf

    @compiled
    def predict(
        t: float,
        dt: float,
        x: Floats,
        u: Floats,
        u_end: Floats,
        p: Floats,
        w: Floats,
        matrices: Floats,
        v: Floats,
        y: Floats,
    ) -> int:
        """Carry `x` from `t` to `t + dt` while the inputs run straight from `u` to `u_end`.

        Leaves the outputs there in `y`, and returns the status of the last evaluation. If that is
        FAILED, `x` is as it was.
        """
        for i in range(count):
            v[_X, i] = x[i]
        status = evaluate(t, v[_X], u_end if dt == 0.0 else u, p, w, v[_RATE], y)
        if status == FAILED or dt == 0.0:
            return status
        is_moving = False
        for k in range(len(u)):
            is_moving = is_moving or u[k] != u_end[k]
        now = u.copy() if is_moving else u
        whole = 1 << _HALVINGS
        done, level, renew = 0, 0, v[_KEPT, _PREPARED_FOR] == 0.0
        for _ in range(_MOST_STEPS):
            begun, reach = done / whole, done + (whole >> level)
            if renew:
                inputs = between(u, u_end, begun, now) if is_moving else u
                linearize(t + dt * begun, inputs, p, w, matrices, v, y)
                v[_KEPT, _JACOBIAN_AGE] = 0.0
            if level > v[_KEPT, _DEEPEST_LEVEL]:
                _prepare(matrices, dt, level + 6, v)
            elif renew or abs(v[_KEPT, _PREPARED_FOR] - dt) > 1e-9 * dt:
                _prepare(matrices, dt, level, v)
            ended, error, renew = reach / whole, 0.0, False
            transform(matrices, 2 * level + 1, v, _RATE, _LINEAR)
            inputs = between(u, u_end, ended, now) if is_moving else u
            # The change that time and the inputs make is taken apart from the one that the states do.
            if (is_forced or is_moving) and evaluate(
                t + dt * ended, v[_X], inputs, p, w, v[_FORCED_RATE], y
            ) != FAILED:
                inside = begun + _INSIDE * (ended - begun)
                inputs = between(u, u_end, inside, now) if is_moving else u
                error = forcing_error(t + dt * inside, level, inputs, p, w, matrices, v, y)
                for i in range(count):
                    v[_BEND, i] = v[_FORCED_RATE, i] - v[_RATE, i]
                transform(matrices, 2 * level + 2, v, _BEND, _SECOND)
                for i in range(count):
                    v[_LINEAR, i] += v[_SECOND, i]
                inputs = between(u, u_end, ended, now) if is_moving else u
            else:
                for i in range(count):
                    v[_FORCED_RATE, i] = v[_RATE, i]
            if error > _STEP_TOLERANCE and level < _HALVINGS:
                level += 1
                continue
            status, own_error = attempt(t + dt * ended, level, inputs, p, w, matrices, v, y)
            if own_error <= _STEP_TOLERANCE:
                for i in range(count):
                    v[_X, i], v[_RATE, i] = v[_TRIAL, i], v[_TRIAL_RATE, i]
                v[_KEPT, _JACOBIAN_AGE] += 1.0
                done = reach
                if done == whole:
                    for i in range(count):
                        x[i] = v[_X, i]
                    return status
                if max(error, own_error) < 0.3 * _STEP_TOLERANCE and done % (whole >> (level - 1)) == 0:
                    level -= 1
            elif v[_KEPT, _JACOBIAN_AGE] > (0.0 if status == FAILED else 20.0):
                renew = True
            elif level < _HALVINGS:
                level += 1
            else:
                break
        forget_jacobian(v)
        return FAILED

    return predict
