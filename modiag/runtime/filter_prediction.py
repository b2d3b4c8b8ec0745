"""The state at the next row, by the model itself."""

from __future__ import annotations

import math
from typing import NamedTuple

from modiag.runtime.basics import FINE, Floats, compiled
from modiag.runtime.filter_inputs import InputPath, add_errors, input_path
from modiag.runtime.filter_records import (
    OUTSIDE,
    RESTARTED,
    USED,
    Belief,
    Layout,
    Model,
    ModelFunction,
    Scratch,
)
from modiag.runtime.kalman import put


@compiled
def trend_samples(layout: Layout, rate: int, samples: float) -> float:
    """A noisy rate of wear would lead far astray over a long stop, in which the plant may not wear at all."""
    return min(samples, 500.0) if layout.is_washed[layout.rate_of[rate]] else samples


@compiled
def _integrate(
    predict: ModelFunction, t: float, dt: float, x: Floats, path: InputPath, w: Floats, scratch: Scratch
) -> bool:
    """Carry `x` and `w` along the path, up to the time `t`. False if the model has no answer."""
    p, matrices, vectors, y = path.parameters, scratch.matrices, scratch.vectors, scratch.outputs
    if predict(t - dt, dt, x, path.start, path.before, p, w, matrices, vectors, y) != FINE:
        return False
    for k in range(len(path.end)):
        if path.end[k] != path.before[k]:
            return predict(t, 0.0, x, path.end, path.end, p, w, matrices, vectors, y) == FINE
    return True


class Prediction(NamedTuple):
    status: int
    is_gap: bool
    state: Floats
    workspace: Floats
    outputs: Floats
    path: InputPath


@compiled
def predict_state(
    predict: ModelFunction,
    model: Model,
    layout: Layout,
    belief: Belief,
    t: float,
    dt: float,
    inputs: Floats,
    is_gap: bool,
    scratch: Scratch,
) -> Prediction:
    """From the estimate. If the model fails there, from the design point: first the own states, then all."""
    count, state, w = len(model.home), belief.state, belief.workspace
    path = input_path(model, belief, inputs, dt, is_gap)
    for attempt in range(3):
        state, w = belief.state.copy(), belief.workspace.copy()
        for k in range(count, len(state)):
            if layout.lifetime[k] < math.inf:
                state[k] *= math.exp(-dt / layout.lifetime[k])
            if layout.rate_of[k] >= 0:
                state[layout.rate_of[k]] += state[k] * trend_samples(layout, k, dt / model.interval)
            if attempt == 2 and layout.entry[k] >= 0:
                state[k] = 0.0
        span = min(dt, model.settling_time) if is_gap else dt
        if attempt > 0:
            put(state[: model.own if attempt == 1 else count], model.home)
            path, span, is_gap = input_path(model, belief, inputs, dt, True), model.settling_time, True
        add_errors(model, layout, state, path)
        if _integrate(predict, t, span, state[:count], path, w, scratch):
            for k in range(len(inputs)):
                state[count + k] *= path.persistence[k]
            status = RESTARTED if attempt == 2 else USED
            return Prediction(status, is_gap, state, w, scratch.outputs.copy(), path)
    return Prediction(OUTSIDE, True, state, w, scratch.outputs, path)
