"""One observer of the bank over many rows of data.

It predicts through the non-linear model. Its gain comes from the linearisation at an operating
point: in steady running that is the constant Kalman gain, and after a start, a wash or a missing
value the Riccati recursion leads back to it.

The state `z` holds the plant's own states, the health parameters, and then whatever else is
estimated, such as a sensor's offset. Its covariance is in units of `scale`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from modiag.runtime.basics import FAILED, FINE, NUMBA, Floats, compiled

USED, OUTLIER, RESTARTED, OUTSIDE = range(4)  # what became of a row
LAST_TIME, IS_ADRIFT, OUTLIERS_IN_A_ROW = range(3)  # the notes, which outlast a call
GAP, WASH, START, DRIFT = range(4)  # the rows of `variances`
GAP_SAMPLES = 3.5
LONGEST_SPIKE = 3


def _whiten(spread: Floats, columns: Floats) -> float:
    """columns = L⁻¹ columns, where L Lᵀ = spread + I. Returns the logarithm of its determinant."""
    total = 0.0
    for i in range(len(spread)):
        for j in range(i + 1):
            value = spread[i, j]
            for k in range(j):
                value -= spread[i, k] * spread[j, k]
            spread[i, j] = value / spread[j, j] if j < i else math.sqrt(max(value, 0.0) + 1.0)
        for j in range(i):
            share = spread[i, j]
            for k in range(columns.shape[1]):
                columns[i, k] -= share * columns[j, k]
        share = 1.0 / spread[i, i]
        for k in range(columns.shape[1]):
            columns[i, k] *= share
        total -= 2.0 * math.log(share)
    return total


def _whiten_plain(spread: Floats, columns: Floats) -> float:
    lower = lapack.dpotrf(spread + np.eye(len(spread)), lower=True)[0]
    columns[:] = lapack.dtrtrs(lower, columns, lower=True)[0]
    return 2.0 * float(np.log(abs(lower.diagonal())).sum())


def _widen(target: Floats, moved: Floats, noise: Floats, vector: Floats) -> None:
    """target = the symmetric part of moved, + noise + vector vectorᵀ"""
    for i in range(len(vector)):
        for j in range(len(vector)):
            target[i, j] = 0.5 * (moved[i, j] + moved[j, i]) + noise[i, j] + vector[i] * vector[j]


def _widen_plain(target: Floats, moved: Floats, noise: Floats, vector: Floats) -> None:
    target[:] = 0.5 * (moved + moved.T) + noise + vector[:, None] * vector


def _add(target: Floats, share: float, source: Floats) -> None:
    """target += share · source, for matrices"""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] += share * source[i, j]


def _add_plain(target: Floats, share: float, source: Floats) -> None:
    target += share * source[:, : target.shape[1]]


def _put(target: Floats, source: Floats) -> None:
    for k in range(len(target)):
        target[k] = source[k]


def _put_plain(target: Floats, source: Floats) -> None:
    target[:] = source[: len(target)]


whiten = compiled(_whiten) if NUMBA else _whiten_plain
widen = compiled(_widen) if NUMBA else _widen_plain
add = compiled(_add) if NUMBA else _add_plain
put = compiled(_put) if NUMBA else _put_plain


@compiled
def _open(covariance: Floats, variances: Floats, share: float) -> None:
    for k in range(len(variances)):
        covariance[k, k] += share * variances[k]


@compiled
def _is_near(inputs: Floats, others: Floats, sizes: Floats) -> bool:
    for k in range(len(inputs)):  # noqa: SIM110  (Numba has no generators)
        if not abs(inputs[k] - others[k]) <= 0.02 * sizes[k]:
            return False
    return True


def follower(predict: Callable[..., int]) -> Callable[..., None]:
    """The loop for one model. `monitoring.observer` makes its arguments, and says what they are."""

    @compiled
    def carry(t: float, spans: Floats, x: Floats, drives: Floats, count: int, memory: Any) -> int:
        """Through the parts of a sample, each with its own drives. A span below zero is no part."""
        w, matrices, vectors, y = memory
        status = FINE
        for part in range(3):
            if spans[part] >= 0.0 and status != FAILED:
                u, p = drives[part, :count], drives[part, count:]
                status = predict(t, spans[part], x, u, u, p, w, matrices, vectors, y)
                t += spans[part]
        return status

    @compiled
    def follow(data: Any, belief: Any, linear: Any, layout: Any, memory: Any, trace: Any) -> None:
        times, inputs, readings, weights, points, is_wash = data
        z, covariance, notes, last_inputs, last_change = belief
        transitions, noises, slopes, timings, leads, variances = linear
        scale, home, parameters, sigmas, input_sizes, input_noise, sensor_of, drive_of, ramps, fixed = layout
        own, count, interval, halves, gate, is_open_loop = fixed
        estimates, spreads, predictions, whitened, fits, fates = trace
        y, size, sensors, given = memory[3], len(z), len(sigmas), len(last_inputs)
        x, drives, spans = np.empty(count), np.empty((3, given + len(parameters))), np.empty(3)
        change, refused, has_failed = np.zeros(given + 1), np.empty(given), False
        output, reach = np.empty((sensors, size)), np.empty((sensors, size))
        columns, transitions = np.empty((sensors, size + sensors + 1)), transitions.copy()
        for row in range(len(times)):
            dt, point, fate = times[row] - notes[LAST_TIME], points[row], OUTSIDE
            is_gap = notes[IS_ADRIFT] > 0.0 or dt > GAP_SAMPLES * interval
            if is_wash[row]:
                _open(covariance, variances[WASH], 1.0)

            # Rows do not say when, between them, an input changed: halfway, or by the end for a plant
            # without a memory. The state after the health parameters learns how much sooner it does.
            lead, is_late = min(max(z[count], -1.5), 1.5), False
            for part in range(3):
                put(drives[part, :given], inputs[row])
                put(drives[part, given:], parameters)
            for k in range(given):
                step = 0.0 if is_gap else inputs[row, k] - last_inputs[k]
                change[k] = math.copysign(max(abs(step) - 4.0 * input_noise[k], 0.0), step)
                drives[0, k] += max(lead, 0.0) * change[k] - step
                if change[k] != 0.0 and (lead < 0.0 or not halves):
                    drives[1, k], is_late = drives[1, k] + lead * change[k], True
            for k in range(count, size):
                if drive_of[k] >= 0:
                    for part in range(3):
                        drives[part, drive_of[k]] += z[k]

            # From the estimate; else with the plant's own states, and then all, as designed.
            for attempt in range(0 if has_failed and _is_near(inputs[row], refused, input_sizes) else 3):
                put(x, z)
                put(x[: (0, own, count)[attempt]], home)
                span = min(dt, 100.0 * interval) if attempt == 0 else 100.0 * interval
                spans[0], spans[1] = (0.5 * span, 0.5 * span) if halves else (-1.0, span)
                spans[2] = 0.0 if is_late else -1.0
                has_failed = carry(times[row] - span, spans, x, drives, given, memory) != FINE
                put(refused, inputs[row])
                if not has_failed:
                    is_gap, fate = is_gap or attempt > 0, RESTARTED if attempt == 2 else USED
                    break
            notes[IS_ADRIFT], fates[row] = 1.0 if has_failed else 0.0, fate
            if has_failed:
                continue
            put(z[:count], x)
            put(predictions[row], y)
            put(last_inputs, inputs[row])
            notes[LAST_TIME] = times[row]
            if is_open_loop:
                continue

            for k in range(count, size):
                if ramps[k] >= 0:
                    z[ramps[k]] += z[k]
            if is_gap:
                _open(covariance, variances[START if fate == RESTARTED else GAP], 1.0)
            by_lead = leads[point] @ change
            for k in range(own):
                transitions[point, k, count] = by_lead[k]
            moved = (transitions[point] @ covariance) @ transitions[point].T
            for k in range(given):  # what the lead cannot cover is a change that comes as a surprise
                surprise = min(abs(change[k]), abs(change[k] - last_change[k]))
                last_change[k], change[k] = change[k], math.copysign(surprise, change[k])
            widen(covariance, moved, noises[point], timings[point] @ change)
            if dt > 1.5 * interval or 0.0 < dt < 0.7 * interval:
                _open(covariance, variances[DRIFT], dt / interval - 1.0)

            for k in range(count, size):
                if sensor_of[k] >= 0:
                    y[sensor_of[k]] += z[k]
            columns.fill(0.0)
            output.fill(0.0)
            volume = 0.0
            for j in range(sensors):
                weight = weights[row, j]
                if weight > 0.0:
                    add(output[j : j + 1], weight, slopes[point, j : j + 1])
                    columns[j, size + j] = weight
                    columns[j, -1] = weight * (readings[row, j] - y[j]) / sigmas[j]
                    volume -= 2.0 * math.log(weight)
            cross = output @ covariance
            add(columns[:, :size], 1.0, cross)
            volume += whiten(cross @ output.T, columns)
            misfit = 0.0
            for j in range(sensors):
                misfit += columns[j, -1] * columns[j, -1]

            # A spike is left out. What lasts is let in, but only as far as the gate.
            trust = 1.0
            notes[OUTLIERS_IN_A_ROW] = notes[OUTLIERS_IN_A_ROW] + 1.0 if misfit > gate else 0.0
            if misfit > gate:
                trust = math.sqrt(gate / misfit) if notes[OUTLIERS_IN_A_ROW] > LONGEST_SPIKE else 0.0
                fates[row] = max(fate, OUTLIER)
            if trust > 0.0:
                reach.fill(0.0)
                add(reach, 1.0, columns)
                correction = columns[:, -1].copy() @ reach
                for k in range(size):
                    z[k] += trust * scale[k] * correction[k]
                add(covariance, -trust, reach.T @ reach)
            fits[row, 0], fits[row, 1], fits[row, 2] = misfit, volume, trust
            for k in range(own, count):
                estimates[row, k - own], spreads[row, k - own] = z[k], covariance[k, k]
            if len(whitened):
                add(whitened[row], 1.0, columns)

    return follow
