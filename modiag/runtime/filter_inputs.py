"""The course of the inputs between two rows, and while one of them is missing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from modiag.runtime.basics import Floats, compiled
from modiag.runtime.filter_records import (
    COUNT,
    MEAN,
    RECENT_MEAN,
    SLOW_VARIANCE,
    VARIANCE,
    Belief,
    Layout,
    Matrix,
    Model,
)

NOISE_REACH = 4.0  # standard deviations
_RECENT, _MEMORY = 64.0, 5000.0  # samples, in a recent mean and in the moments
_SHORTEST_LIFETIME, _LONGEST_LIFETIME = 10.0, 1000.0  # samples


class InputPath(NamedTuple):
    """The inputs from one row to the next: straight from `start` to `before`, and then at once `end`."""

    start: Floats
    before: Floats
    end: Floats
    parameters: Floats
    logged: Floats  # for a missing input, what the past makes likely
    change: Floats  # as far as noise cannot explain it
    persistence: Floats  # the share of an input's error that stays
    noise: Floats  # the standard deviation of its new error
    timing: Floats  # the same of `start`, since nothing was logged between the rows


@compiled
def _lifetime(moments: Matrix, k: int, least: float) -> float:
    """For how many samples this input has kept its distance from its mean. Less than `least` says nothing."""
    lasting = (moments[SLOW_VARIANCE, k] + least**2) / (moments[VARIANCE, k] + least**2)
    return min(max(_RECENT * lasting / max(1.0 - lasting, 1e-3), _SHORTEST_LIFETIME), _LONGEST_LIFETIME)


@compiled
def input_path(model: Model, belief: Belief, row: Floats, dt: float, is_gap: bool) -> InputPath:
    """A missing input is a Gauss–Markov process, with the mean, variance and lifetime that it has shown."""
    count, inputs, samples = len(model.home), len(row), dt / model.interval
    start, before, end, logged = np.empty(inputs), np.empty(inputs), np.empty(inputs), row.copy()
    change, persistence, timing = np.zeros(inputs), np.zeros(inputs), np.zeros(inputs)
    noise, lead = belief.input_noise.copy(), min(max(belief.state[count + inputs], -1.5), 1.5)
    for k in range(inputs):
        error, usual = belief.state[count + k], math.sqrt(belief.input_activity[k])
        if math.isnan(row[k]):
            moments, size = belief.input_moments, model.sizes[count + k]
            lifetime = _lifetime(moments, k, max(2.0 * noise[k], 0.02 * size))
            mean = moments[MEAN, k] if moments[COUNT, k] > 0.0 else belief.inputs[k]
            persistence[k] = math.exp(-min(samples / lifetime, 30.0))
            logged[k] = mean + persistence[k] * (belief.inputs[k] - mean)
            step = max(2.0 * usual, 0.5 * noise[k], 0.005 * size)
            variance = max(moments[VARIANCE, k], step**2 * lifetime / 2.0)
            noise[k] = math.sqrt(variance * (1.0 - persistence[k] ** 2))
        end[k] = logged[k] + persistence[k] * error
        start[k] = end[k] if is_gap else belief.inputs[k] + error
        before[k] = start[k] if model.is_held[k] else end[k]
        if model.is_discrete[k] or is_gap:
            continue
        step = end[k] - start[k]
        change[k] = math.copysign(max(abs(step) - NOISE_REACH * noise[k], 0.0), step)
        # A change that the rows before did not announce may have been a step at any time in between.
        surprise = 0.0 if model.is_held[k] else abs(change[k] - belief.input_slopes[k] * dt)
        if samples < 1.5:
            timing[k] = 0.6 * min(surprise, abs(change[k]))
        else:
            timing[k] = 0.6 * max(surprise, 0.5 * usual * (samples - 1.0))
        if not model.is_held[k]:
            start[k] += lead * change[k]
    return InputPath(start, before, end, model.parameters.copy(), logged, change, persistence, noise, timing)


@compiled
def add_errors(model: Model, layout: Layout, state: Floats, path: InputPath) -> None:
    """Let the path have the inputs and parameters as they are believed to be, rather than as logged."""
    count, inputs = len(model.home), len(path.end)
    for k in range(count + inputs + 1, len(state)):
        entry = layout.entry[k] - count
        if entry >= inputs:
            path.parameters[entry - inputs] += state[k]
        elif entry >= 0:
            for values in (path.start, path.before, path.end):
                values[entry] += state[k] * values[entry] if layout.is_gain[k] else state[k]


@compiled
def _add_to_moments(moments: Matrix, k: int, value: float) -> None:
    moments[COUNT, k] = min(moments[COUNT, k] + 1.0, _MEMORY)
    share, apart = 1.0 / moments[COUNT, k], value - moments[MEAN, k]
    moments[MEAN, k] += share * apart
    moments[VARIANCE, k] += share * (apart * (value - moments[MEAN, k]) - moments[VARIANCE, k])
    moments[RECENT_MEAN, k] += max(share, 1.0 / _RECENT) * (value - moments[RECENT_MEAN, k])
    slow = moments[RECENT_MEAN, k] - moments[MEAN, k]
    moments[SLOW_VARIANCE, k] += share * (slow**2 - moments[SLOW_VARIANCE, k])


@compiled
def remember_inputs(model: Model, belief: Belief, path: InputPath, dt: float) -> None:
    for k in range(len(path.logged)):
        belief.inputs[k] = path.logged[k]
        if dt > 0.0 and path.persistence[k] == 0.0:
            belief.input_slopes[k] = path.change[k] / dt
            square = path.change[k] ** 2 * min(model.interval / dt, 1.0) ** 2
            belief.input_activity[k] += 0.002 * (square - belief.input_activity[k])
            _add_to_moments(belief.input_moments, k, path.logged[k])
