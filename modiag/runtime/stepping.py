"""One sample's prediction, by the implicit exponential trapezoidal rule.

With f(x) = J x + g(x), a step of length h is x₁ = x₀ + h φ₁(hJ) f(x₀) + h φ₂(hJ) (g(x₁) − g(x₀)).
It is of second order for any J, L-stable, and exact for a linear plant. For fast modes its
iteration is Newton's method for their equilibrium. J is kept for as long as it serves, and a
sample is halved where the plant is too far from linear.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from modiag.runtime.basics import FAILED, Floats, compiled
from modiag.runtime.linear_algebra import transform

_HALVINGS = 24
_STEP_TOLERANCE = 1e-4  # of the first-order error estimate; the step itself is better
_ITERATION_TOLERANCE = 1e-6
_MOST_STEPS = 20_000

# Rows of the vectors: the last one holds numbers that outlast a sample.
_X, _RATE, _TRIAL, _TRIAL_RATE, _LINEAR, _CHANGE, _BEND, _SECOND, _SCALE, _NOTES = range(10)
_PREPARED_FOR, _AGE = range(2)


def step_memory(scale: Floats) -> tuple[Floats, Floats]:
    """What one observer keeps between samples: J, then h φ₁ and h φ₂ for each halving; and vectors.

    `scale` has the size of each state, which errors are measured against.
    """
    size = max(len(scale), 2)
    vectors = np.zeros((_NOTES + 1, size))
    vectors[_SCALE] = [*scale, 1.0, 1.0][:size]
    return np.zeros((2 * _HALVINGS + 3, size, size)), vectors


@compiled
def _prepare(matrices: Floats, dt: float, scale: Floats) -> None:
    """Work out h φ₁ and h φ₂ from a series for a tiny h, doubling it up to `dt`."""
    jacobian, norm = matrices[0], 0.0
    for i in range(len(scale)):
        for j in range(len(scale)):
            norm += abs(jacobian[i, j]) * scale[j] / scale[i]
    level = max(_HALVINGS, int(math.log2(min(norm * dt, 1e60) + 1.0)) + 13)
    h, identity = dt * 0.5**level, np.eye(len(jacobian))
    z = h * jacobian
    second = h * (identity / 2.0 + z / 6.0 + (z @ z) / 24.0)
    first = h * identity + z @ second
    growth = jacobian @ first  # exp(hJ) − I
    while level >= 0:
        if level <= _HALVINGS:
            for i in range(len(jacobian)):
                for j in range(len(jacobian)):
                    matrices[2 * level + 1, i, j], matrices[2 * level + 2, i, j] = first[i, j], second[i, j]
        doubling = growth + 2.0 * identity
        second = 0.5 * (doubling @ second + first)
        first, growth = doubling @ first, doubling @ growth
        level -= 1


def stepper(evaluate: Callable[..., int], count: int) -> Callable[..., int]:
    """The prediction for a model with `count` states."""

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
    def attempt(
        t: float, level: int, u: Floats, p: Floats, w: Floats, matrices: Floats, v: Floats, y: Floats
    ) -> tuple[int, float]:
        """Step to time `t`, into the trial rows. Returns the status and the error."""
        transform(matrices, 2 * level + 1, v, _RATE, _LINEAR)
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
                v[_BEND, i] = v[_TRIAL_RATE, i] - v[_RATE, i] - v[_BEND, i]
            transform(matrices, 2 * level + 2, v, _BEND, _SECOND)
            gap = 0.0
            for i in range(count):
                change = v[_LINEAR, i] + v[_SECOND, i]
                gap += ((change - v[_CHANGE, i]) / v[_SCALE, i]) ** 2
                v[_CHANGE, i] = change
            if gap <= (_ITERATION_TOLERANCE * 0.5**level) ** 2 + 1e-22:
                transform(matrices, 2 * level + 1, v, _BEND, _CHANGE)
                error = 0.0
                for i in range(count):
                    error = max(
                        error, abs(v[_CHANGE, i] - v[_SECOND, i]) / (v[_SCALE, i] + 0.1 * abs(v[_X, i]))
                    )
                return status, error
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
        p: Floats,
        w: Floats,
        matrices: Floats,
        v: Floats,
        y: Floats,
    ) -> int:
        """Carry `x` from `t` to `t + dt` under constant `u`, and leave the outputs there in `y`.

        Returns the status of the last evaluation. If that is FAILED, `x` is as it was.
        """
        for i in range(count):
            v[_X, i] = x[i]
        status = evaluate(t, v[_X], u, p, w, v[_RATE], y)
        if status == FAILED or dt == 0.0:
            return status
        whole = 1 << _HALVINGS
        done, level, renew = 0, 0, v[_NOTES, _PREPARED_FOR] == 0.0
        for _ in range(_MOST_STEPS):
            if renew:
                linearize(t + dt * done / whole, u, p, w, matrices, v, y)
                v[_NOTES, _AGE] = 0.0
            if renew or abs(v[_NOTES, _PREPARED_FOR] - dt) > 1e-9 * dt:
                _prepare(matrices, dt, v[_SCALE])
                v[_NOTES, _PREPARED_FOR] = dt
            reach = done + (whole >> level)
            status, error = attempt(t + dt * reach / whole, level, u, p, w, matrices, v, y)
            renew = False
            if error <= _STEP_TOLERANCE:
                for i in range(count):
                    v[_X, i], v[_RATE, i] = v[_TRIAL, i], v[_TRIAL_RATE, i]
                v[_NOTES, _AGE] += 1.0
                done = reach
                if done == whole:
                    for i in range(count):
                        x[i] = v[_X, i]
                    return status
                if error < 0.3 * _STEP_TOLERANCE and done % (whole >> (level - 1)) == 0:
                    level -= 1
            elif v[_NOTES, _AGE] > (0.0 if status == FAILED else 20.0):
                renew = True
            elif level < _HALVINGS:
                level += 1
            else:
                break
        v[_NOTES, _PREPARED_FOR] = 0.0
        return FAILED

    return predict
