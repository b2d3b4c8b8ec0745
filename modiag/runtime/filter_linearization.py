"""The model's slopes at the estimate, and when they are out of date."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from modiag.runtime.basics import FAILED, Floats, compiled
from modiag.runtime.filter_inputs import NOISE_REACH
from modiag.runtime.filter_prediction import Prediction
from modiag.runtime.filter_records import (
    Matrix,
    Model,
    ModelFunction,
    Scratch,
)
from modiag.runtime.kalman import discretize, put

_MOVED = 5e-4  # of a variable's size


class Linearization(NamedTuple):
    """`jacobian` has the slopes of the own states' rates, and then of the outputs, by a point's entries."""

    point: Floats
    jacobian: Matrix
    dt: float
    transition: Matrix  # of the own states
    by_step: Matrix  # their answer to each entry, if it changes at the start of `dt`
    by_ramp: Matrix  # and if it does so in a straight line
    hold: Matrix  # their answer to a step in each of their rates


@compiled
def jacobian_at(
    evaluate: ModelFunction, model: Model, t: float, point: Floats, w: Floats, scratch: Scratch
) -> Floats:
    """By forward differences, or backward ones at the edge of the model's domain."""
    own, count, last_input = model.own, len(model.home), len(point) - len(model.parameters)
    moved, rates, outputs = point.copy(), scratch.rates, scratch.outputs
    x, u, p = moved[:count], moved[count:last_input], moved[last_input:]
    evaluate(t, x, u, p, w, rates, outputs)
    usual_rates, usual_outputs = rates.copy(), outputs.copy()
    jacobian = np.zeros((own + len(outputs), len(point)))
    for k in model.varied:
        for share in (1e-6, -1e-6):
            step = share * max(abs(point[k]), 0.1 * model.sizes[k])
            moved[k] = point[k] + step
            if evaluate(t, x, u, p, w, rates, outputs) != FAILED:
                for i in range(own):
                    jacobian[i, k] = (rates[i] - usual_rates[i]) / step
                for j in range(len(outputs)):
                    jacobian[own + j, k] = (outputs[j] - usual_outputs[j]) / step
                break
        moved[k] = point[k]
    return jacobian


@compiled
def linearized(model: Model, point: Floats, jacobian: Floats, dt: float) -> Linearization:
    rates = jacobian[: model.own]
    step = discretize(rates[:, : model.own].copy(), dt, model.sizes)
    by_step, by_ramp = step.hold @ rates, step.ramp @ rates
    return Linearization(point, jacobian, dt, step.transition, by_step, by_ramp, step.hold)


@compiled
def has_moved(model: Model, linear: Linearization, point: Floats, input_noise: Floats) -> bool:
    """Further than the inputs' noise alone would take it."""
    count = len(model.home)
    for k in range(len(point)):
        apart, jitter = abs(point[k] - linear.point[k]), 0.0
        if apart > _MOVED * model.sizes[k]:
            for i in range(len(input_noise)):
                effect = linear.by_step[k, count + i] if k < model.own else 1.0 * (k == count + i)
                jitter += (effect * input_noise[i]) ** 2
            if apart > 1.5 * NOISE_REACH * math.sqrt(jitter):
                return True
    return False


@compiled
def point_of(model: Model, predicted: Prediction) -> Floats:
    count, path, point = len(model.home), predicted.path, np.empty(len(model.sizes))
    put(point[:count], predicted.state)
    put(point[count:], path.end)
    put(point[count + len(path.end) :], path.parameters)
    return point
