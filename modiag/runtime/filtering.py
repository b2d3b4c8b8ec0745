"""The monitor's extended Kalman filter, over many rows of data.

The model comes as two functions, `evaluate` and `predict`, so the filter is compiled once for all models.
"""

from __future__ import annotations

import math

import numpy as np

from modiag.runtime.basics import Floats, compiled
from modiag.runtime.filter_inputs import InputPath, remember_inputs
from modiag.runtime.filter_linearization import Linearization, has_moved, jacobian_at, linearized, point_of
from modiag.runtime.filter_prediction import Prediction, predict_state, trend_samples
from modiag.runtime.filter_records import (
    GAP_SAMPLES,
    LONGEST_SPIKE,
    OUTLIER,
    OUTSIDE,
    RESTARTED,
    USED,
    Belief,
    Flags,
    Indices,
    Layout,
    Matrix,
    Model,
    ModelFunction,
    Samples,
    Scratch,
    Trace,
)
from modiag.runtime.filter_switches import across_switch, early_switch, is_same_mode, late_switch
from modiag.runtime.kalman import Update, add_outer, combined, predict_covariance, put, update

_OLDEST_JACOBIAN = 50  # rows
_SWITCH_DOUBT = 0.7  # the share of the doubt about a switch's timing that lasts to the next row


@compiled
def _transition(model: Model, layout: Layout, linear: Linearization, path: InputPath, dt: float) -> Floats:
    """F: how each coordinate after the prediction depends on each one before it."""
    own, count, lead = model.own, len(model.home), len(model.home) + len(path.end)
    transition = np.eye(len(layout.entry))
    for k in range(len(layout.entry)):
        entry, column = layout.entry[k], transition[:own, k]
        if k < own:
            put(column, linear.transition[:, k])
        elif count <= k < lead:
            transition[k, k] = path.persistence[k - count]
            put(column, linear.by_step[:, entry])
            if not model.is_held[k - count]:
                for i in range(own):
                    by_ramp = linear.by_ramp[i, entry]
                    transition[i, lead] += (column[i] - by_ramp) * path.change[k - count]
                    column[i] -= (1.0 - path.persistence[k - count]) * by_ramp
        elif entry >= 0:
            factor = path.logged[entry - count] if layout.is_gain[k] else 1.0
            for i in range(own):
                column[i] = factor * linear.by_step[i, entry]
        elif layout.rate_of[k] >= 0:
            samples = trend_samples(layout, k, dt / model.interval)
            for i in range(len(transition)):
                transition[i, k] += transition[i, layout.rate_of[k]] * samples
        elif layout.lifetime[k] < math.inf:
            transition[k, k] = math.exp(-dt / layout.lifetime[k])
    return transition


@compiled
def _process_noise(
    model: Model, layout: Layout, belief: Belief, linear: Linearization, path: InputPath, dt: float
) -> Floats:
    """Q: each coordinate's drift, the inputs' noise, and their unknown course between the rows."""
    own, count, size = model.own, len(model.home), len(belief.state)
    noise, by_noise, by_timing = np.zeros((size, size)), np.zeros(size), np.zeros(own)
    for k in range(size):
        noise[k, k] = belief.drift[k] ** 2 * dt / model.interval
        if layout.lifetime[k] < math.inf:
            noise[k, k] -= layout.prior[k] * math.expm1(-2.0 * dt / layout.lifetime[k])
    for k in range(len(path.end)):
        for i in range(own):
            by_noise[i] = 0.0 if model.is_held[k] else linear.by_ramp[i, count + k]
            by_timing[i] = linear.by_step[i, count + k] - by_noise[i]
        if path.noise[k] > 0.0:
            by_noise[count + k] = 1.0
            reach = count + k + 1
            add_outer(noise[:reach, :reach], path.noise[k] ** 2, by_noise[:reach], by_noise[:reach])
            by_noise[count + k] = 0.0
        if path.timing[k] > 0.0:
            add_outer(noise[:own, :own], path.timing[k] ** 2, by_timing, by_timing)
    return noise


@compiled
def _open(model: Model, layout: Layout, covariance: Floats, predicted: Prediction, is_wash: bool) -> None:
    """Forget what a gap, a restart or a wash has made unknown."""
    for k in range(len(model.home)):
        is_unknown = predicted.is_gap if k < model.own else is_wash and layout.is_washed[k]
        if is_unknown or predicted.status == RESTARTED:
            covariance[k, k] += layout.prior[k]


@compiled
def _predict_covariance(
    evaluate: ModelFunction,
    predict: ModelFunction,
    model: Model,
    layout: Layout,
    belief: Belief,
    linear: Linearization,
    predicted: Prediction,
    t: float,
    dt: float,
    inputs: Floats,
    scratch: Scratch,
) -> tuple[Floats, Floats]:
    """F, and F P Fᵀ + Q."""
    own, transition = model.own, _transition(model, layout, linear, predicted.path, dt)
    noise = _process_noise(model, layout, belief, linear, predicted.path, dt)
    early = early_switch(predict, model, belief, predicted, t, dt, scratch)
    add_outer(noise[:own, :own], 1.0, early, early)
    if not predicted.is_gap and not is_same_mode(model, belief.workspace, predicted.workspace):
        across_switch(predict, model, layout, belief, predicted, t, inputs, dt, scratch, transition)
        late = late_switch(evaluate, model, belief, linear, predicted, t, scratch)
        put(belief.switch_noise, belief.switch_noise + late)
    # While only one of the two has switched, the readings say nothing true of the timing.
    put(belief.switch_noise, _SWITCH_DOUBT * belief.switch_noise)
    add_outer(noise[:own, :own], 1.0, belief.switch_noise, belief.switch_noise)
    return transition, predict_covariance(belief.covariance, transition, noise)


@compiled
def _measurement(
    model: Model,
    layout: Layout,
    linear: Linearization,
    predicted: Prediction,
    readings: Floats,
    scales: Floats,
) -> tuple[Floats, Floats]:
    """H, and the innovation: the readings less what the model and the sensors' errors would give."""
    state, outputs = predicted.state, predicted.outputs
    slopes, innovation, gains = np.zeros((len(readings), len(state))), readings.copy(), np.ones(len(readings))
    for k in range(len(state)):
        j = layout.sensor[k]
        if j >= 0:
            slopes[j, k] = outputs[j] if layout.is_gain[k] else scales[k]
            innovation[j] -= slopes[j, k] * state[k]
            gains[j] += state[k] if layout.is_gain[k] else 0.0
    for k in range(len(state)):
        entry = layout.entry[k]
        if entry >= 0:
            factor = predicted.path.logged[entry - len(model.home)] if layout.is_gain[k] else 1.0
            for j in range(len(readings)):
                slopes[j, k] = gains[j] * factor * linear.jacobian[model.own + j, entry]
    for j in range(len(readings)):
        innovation[j] -= outputs[j]
    return slopes, innovation


@compiled
def _outlier_weight(misfit: float, gate: float, found: Update, outliers: Indices) -> float:
    """A spike is left out. What lasts is let in, but only as far as the gate, as in Huber's estimator."""
    longest = 0
    for j in range(len(outliers)):
        if found.whitener[j, j] > 0.0:
            outliers[j] = outliers[j] + 1 if misfit > gate else 0
            longest = max(longest, outliers[j])
    if misfit <= gate:
        return 1.0
    return math.sqrt(gate / misfit) if longest > LONGEST_SPIKE else 0.0


@compiled
def _consider(is_considered: Flags, prior: Matrix, found: Update) -> None:
    """Schmidt's filter: the uncertainty of these coordinates counts, but they are not estimated."""
    for k in range(len(found.correction)):
        if is_considered[k]:
            found.correction[k] = 0.0
            for j in range(len(found.white)):
                found.cross[j, k] = 0.0
            for i in range(len(found.correction)):
                if is_considered[i]:
                    found.covariance[k, i] = prior[k, i]


@compiled
def _correct(
    model: Model, belief: Belief, state: Floats, prior: Floats, found: Update, weight: float
) -> None:
    for k in range(len(state)):
        belief.state[k] = state[k] + weight * found.correction[k]
    for k in range(model.own):
        belief.state[k] = min(max(belief.state[k], model.lowest[k]), model.highest[k])
    put(belief.covariance.ravel(), combined(1.0 - weight, prior, weight, found.covariance).ravel())


@compiled
def _record(trace: Trace, row: int, belief: Belief, slopes: Floats, found: Update) -> None:
    trace.log_determinant[row] = found.log_determinant
    for k in range(len(belief.state)):
        trace.state[row, k], trace.variance[row, k] = belief.state[k], belief.covariance[k, k]
    put(trace.white[row], found.white)
    put(trace.whitener[row].ravel(), found.whitener.ravel())
    put(trace.cross[row].ravel(), found.cross.ravel())
    put(trace.slopes[row].ravel(), (found.whitener @ slopes).ravel())


@compiled
def _update(
    model: Model,
    layout: Layout,
    belief: Belief,
    linear: Linearization,
    predicted: Prediction,
    prior: Floats,
    samples: Samples,
    row: int,
    trace: Trace,
) -> None:
    """Correct the prediction by this row's readings."""
    readings, scales = samples.readings[row], samples.scales[row]
    slopes, innovation = _measurement(model, layout, linear, predicted, readings, scales)
    found = update(prior, slopes, innovation, samples.sigmas[row])
    _consider(layout.is_considered, prior, found)
    misfit = float(found.white @ found.white)
    trace.weight[row] = _outlier_weight(misfit, model.gate, found, belief.outliers)
    trace.status[row] = max(predicted.status, OUTLIER if misfit > model.gate else USED)
    _correct(model, belief, predicted.state, prior, found, trace.weight[row])
    _record(trace, row, belief, slopes, found)


@compiled
def _is_near(model: Model, inputs: Floats, others: Floats) -> bool:
    for k in range(len(inputs)):
        if abs(inputs[k] - others[k]) > 0.02 * model.sizes[len(model.home) + k]:
            return False
    return True


def run_filter(
    evaluate: ModelFunction,
    predict: ModelFunction,
    model: Model,
    layout: Layout,
    belief: Belief,
    samples: Samples,
    scratch: Scratch,
    trace: Trace,
    is_open_loop: bool,
) -> tuple[float, bool]:
    """Changes the belief's arrays and fills in the trace. Returns the belief's `time` and `is_lost`."""
    time, is_lost = belief.time, belief.is_lost
    unknown = np.zeros((model.own + len(scratch.outputs), len(model.sizes)))
    linear, age, refused = linearized(model, model.sizes, unknown, 0.0), _OLDEST_JACOBIAN, -1
    is_wash = False
    for row in range(len(samples.time)):
        t, inputs, is_wash = samples.time[row], samples.inputs[row], is_wash or samples.is_wash[row]
        trace.status[row] = OUTSIDE
        if refused >= 0 and row - refused < 20 and _is_near(model, inputs, samples.inputs[refused]):
            continue  # failing takes long, and a plant may stand still for days

        dt = t - time
        is_gap = is_lost or dt > GAP_SAMPLES * model.interval
        predicted = predict_state(predict, model, layout, belief, t, dt, inputs, is_gap, scratch)
        is_lost = predicted.status == OUTSIDE
        refused = row if is_lost else -1
        if is_lost:
            continue
        trace.status[row], time = predicted.status, t
        put(trace.outputs[row], predicted.outputs)

        if is_open_loop:
            put(belief.state, predicted.state)
        else:
            point, jacobian, age = point_of(model, predicted), linear.jacobian, age + 1
            if len(model.jacobians):
                jacobian = model.jacobians[samples.operating_point[row]]
                age *= row > 0 and samples.operating_point[row] == samples.operating_point[row - 1]
            elif (
                age > _OLDEST_JACOBIAN
                or has_moved(model, linear, point, belief.input_noise)
                or not is_same_mode(model, belief.workspace, predicted.workspace)
            ):
                jacobian, age = jacobian_at(evaluate, model, t, point, predicted.workspace, scratch), 0
            step = model.interval if predicted.is_gap else dt
            if age == 0 or abs(step - linear.dt) > 1e-6 * step:
                linear = linearized(model, linear.point if age else point, jacobian, step)

            _open(model, layout, belief.covariance, predicted, is_wash)
            transition, prior = _predict_covariance(
                evaluate, predict, model, layout, belief, linear, predicted, t, dt, inputs, scratch
            )
            put(trace.transition[row].ravel(), transition.ravel())
            _update(model, layout, belief, linear, predicted, prior, samples, row, trace)

        is_wash = False
        put(belief.workspace, predicted.workspace)
        remember_inputs(model, belief, predicted.path, dt)
    return time, is_lost
