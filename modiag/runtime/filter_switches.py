"""What a switch does to the covariance: it comes sooner or later as the state is off."""

from __future__ import annotations

import numpy as np

from modiag.runtime.basics import FAILED, FINE, Floats, compiled
from modiag.runtime.filter_linearization import Linearization
from modiag.runtime.filter_prediction import Prediction, predict_state
from modiag.runtime.filter_records import Belief, Layout, Model, ModelFunction, Scratch


@compiled
def is_same_mode(model: Model, workspace: Floats, other: Floats) -> bool:
    for k in model.modes:  # noqa: SIM110  (Numba has no generators)
        if workspace[k] != other[k]:
            return False
    return True


@compiled
def across_switch(
    predict: ModelFunction,
    model: Model,
    layout: Layout,
    belief: Belief,
    predicted: Prediction,
    t: float,
    inputs: Floats,
    dt: float,
    scratch: Scratch,
    transition: Floats,
) -> None:
    """Mend F by differences of the prediction. A switch comes sooner or later as the state is off."""
    for k in range(len(belief.state)):
        if layout.entry[k] < 0 or layout.is_gain[k]:
            continue
        value = belief.state[k]
        for share in (1e-4, -1e-4):
            step = share * model.sizes[layout.entry[k]]
            belief.state[k] = value + step
            moved = predict_state(predict, model, layout, belief, t, dt, inputs, predicted.is_gap, scratch)
            if not moved.is_gap and is_same_mode(model, moved.workspace, predicted.workspace):
                for i in range(model.own):
                    transition[i, k] = (moved.state[i] - predicted.state[i]) / step
                break
        belief.state[k] = value


@compiled
def early_switch(
    predict: ModelFunction,
    model: Model,
    belief: Belief,
    predicted: Prediction,
    t: float,
    dt: float,
    scratch: Scratch,
) -> Floats:
    """How far off the own states are if a discrete input switched just after the row before."""
    path, apart = predicted.path, np.zeros(model.own)
    start, before, has_switched = path.start.copy(), path.before.copy(), False
    for k in range(len(start)):
        if model.is_discrete[k] and start[k] != path.end[k]:
            start[k], before[k], has_switched = path.end[k], path.end[k], True
    if has_switched:
        x, w, p = belief.state[: len(model.home)].copy(), belief.workspace.copy(), path.parameters
        matrices, vectors, y = scratch.matrices, scratch.vectors, scratch.outputs
        predict(t - dt, 0.0, x, start, start, p, w, matrices, vectors, y)
        if predict(t - dt, dt, x, start, before, p, w, matrices, vectors, y) == FINE:
            for i in range(model.own):
                apart[i] = x[i] - predicted.state[i]
    return apart


@compiled
def late_switch(
    evaluate: ModelFunction,
    model: Model,
    belief: Belief,
    linear: Linearization,
    predicted: Prediction,
    t: float,
    scratch: Scratch,
) -> Floats:
    """How far off the own states are if the plant switches a row later than the estimate."""
    x, u, p = predicted.state[: len(model.home)], predicted.path.end, predicted.path.parameters
    before, after = scratch.rates.copy(), scratch.rates
    if (
        evaluate(t, x, u, p, belief.workspace.copy(), before, scratch.outputs) == FAILED
        or evaluate(t, x, u, p, predicted.workspace, after, scratch.outputs) == FAILED
    ):
        return np.zeros(model.own)
    return linear.hold @ (before[: model.own] - after[: model.own])
