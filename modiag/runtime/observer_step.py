"""One sample of the exported observer. Python and C both run this."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from modiag.runtime.basics import FAILED, FINE, Floats, all_finite, compiled
from modiag.runtime.observer_gains import (
    HAS_BEGUN,
    INTERVAL,
    ConstantGain,
    Tuning,
    begin_constant,
    constant_correction,
    extended_correction,
)

# Beside FAILED, the statuses after which the estimate is as it was.
NO_GAIN, SINGULAR = -2, -3


class ObserverMemory(NamedTuple):
    """All that an observer keeps between samples, beside its estimate and its time."""

    workspace: Floats
    matrices: Floats  # these two are the prediction's
    vectors: Floats
    correction: Floats  # the last one
    rounding: Floats  # of the time
    extended_covariance: Floats
    constant: ConstantGain


@compiled
def later(t: float, dt: float, rounding: Floats) -> float:
    """t + dt by Kahan's sum, so that the samples keep in step with a clock in the model."""
    step = dt - float(rounding[0])
    after = t + step
    rounding[0] = (after - t) - step
    return after


def sampler(
    predict: Callable[..., int],
    linearize: Callable[..., tuple[Floats, Floats, Floats]],
    p: Floats,
    singular: int,
    tuning: Tuning,
) -> Callable[..., int]:
    """`singular` is the model's status which says that the states no longer describe it, or zero."""

    def sample(
        memory: ObserverMemory, is_extended: bool, t: float, dt: float, x: Floats, u: Floats, residual: Floats
    ) -> int:
        """Predict `x` over `dt` and correct it. `residual` brings the readings, and loses the prediction."""
        w, kept, interval = memory.workspace, memory.constant, dt
        if not is_extended and not kept.course[HAS_BEGUN]:
            if not begin_constant(tuning, kept, dt):
                return NO_GAIN
            interval = dt or kept.course[INTERVAL]
        moved, predicted, status = x.copy(), np.empty(len(residual)), FAILED
        for _ in range(3):
            status = predict(t, dt, moved, u, u, p, w, memory.matrices, memory.vectors, predicted)
            if status != FAILED:
                break
            # Noise may have pushed the estimate out of the model's domain.
            moved[:] = moved - memory.correction / 2.0
        if status == FAILED or (singular != FINE and status == singular):
            return FAILED if status == FAILED else SINGULAR
        residual[:] = residual - predicted
        if is_extended:
            transition, noise, output = linearize(
                t + dt, dt, moved, u, p, w, tuning.sizes, tuning.sensor_noise
            )
            extended_correction(
                tuning, memory.extended_covariance, dt, transition, noise, output, residual, memory.correction
            )
        else:
            constant_correction(tuning, kept, interval, residual, memory.correction)
        x[:] = moved + memory.correction
        return status

    return sample


def runner(predict: Callable[..., int], singular: int) -> Callable[..., tuple[int, float, int]]:
    """`sample` for many rows under a stationary gain, for Numba. It stops at a row that needs care.

    It returns that row, the time, and the first violated assertion.
    """

    @compiled
    def run(
        row: int,
        t: float,
        dt: float,
        x: Floats,
        gain: Floats,
        rows: tuple[Floats, ...],
        model: tuple[Floats, ...],
    ) -> tuple[int, float, int]:
        inputs, readings, estimates, residuals = rows
        p, w, matrices, vectors, correction, rounding = model
        u, y, moved, violated = np.empty(inputs.shape[1]), np.empty(readings.shape[1]), x.copy(), FINE
        while row < len(readings) and all_finite(readings[row]):
            for k in range(len(u)):
                u[k] = inputs[row, k]
            status = predict(t, dt, moved, u, u, p, w, matrices, vectors, y)
            if status == FAILED or (singular != FINE and status == singular):
                break
            for k in range(len(y)):
                residuals[row, k] = readings[row, k] - y[k]
            for i in range(len(x)):
                total = 0.0
                for k in range(len(y)):
                    total += gain[i, k] * residuals[row, k]
                correction[i] = total
                x[i] = estimates[row, i] = moved[i] = moved[i] + total
            row, t, violated = row + 1, later(t, dt, rounding), violated or status
        return row, t, violated

    return run
