"""The monitor's extended Kalman filter, over many rows of data.

The model comes as two functions, `evaluate` and `predict`, so this file is compiled once for all models.
Everything is in the model's units. The filter's state holds, in this order:

- the plant's own states, and then the health parameters;
- each input's error in the latest row: its noise, or all of its change while it is missing;
- the lead: how much sooner than in a straight line the inputs move between two rows;
- any further errors, which `Layout` describes: of sensors, of inputs and of parameters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modiag.runtime.basics import FAILED, FINE, Floats, compiled
from modiag.runtime.kalman import Update, add_outer, combined, discretize, predict_covariance, update

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Matrix = Annotated[Floats, 2]  # the number of axes, for `codegen.native`
Matrices = Annotated[Floats, 3]
ModelFunction = Callable[..., int]

USED, OUTLIER, RESTARTED, OUTSIDE = range(4)  # the status of a row
GAP_SAMPLES = 12.0  # after a longer pause, the plant's own states are found again
LONGEST_SPIKE = 3  # rows

_MOVED = 5e-4  # of a variable's size
_OLDEST_JACOBIAN = 50  # rows
_DEAD_INPUT_SAMPLES = 1000.0  # over which a missing input is expected to return to its last value
_SWITCH_DOUBT = 0.7  # the share of the doubt about a switch's timing that lasts to the next row
_NOISE_REACH = 4.0  # standard deviations


class Model(NamedTuple):
    """A "point" is the model's states, inputs and parameters in one vector."""

    own: int  # the number of the plant's own states
    home: Floats  # the states at the design point, health included
    parameters: Floats
    sizes: Floats  # of a point's entries
    lowest: Floats  # bounds of the own states
    highest: Floats
    varied: Indices  # the entries of a point for which slopes are needed
    is_held: Flags  # by input: it keeps its value until the next row
    is_discrete: Flags
    modes: Indices  # where the workspace holds the discrete state
    interval: float  # the usual time between rows
    settling_time: float  # zero for a plant that does not settle
    gate: float  # the misfit beyond which a row is an outlier
    jacobians: Matrices  # at the operating points of a constant gain; none for the extended filter


class Layout(NamedTuple):
    """What each coordinate of the state acts on. -1 stands for nothing."""

    entry: Indices  # of a point
    sensor: Indices
    is_gain: Flags  # it is a share of the value that it acts on
    rate_of: Indices  # it is this coordinate's change in one sample
    prior: Floats  # its variance while it is not known
    lifetime: Floats  # the time in which it fades, and another as large as `prior` takes its place
    is_washed: Flags
    is_considered: Flags  # its uncertainty counts, but it is not estimated


class Belief(NamedTuple):
    """All that the filter knows after a row. Noise and drift are standard deviations in one sample."""

    state: Floats
    covariance: Matrix
    drift: Floats
    input_noise: Floats
    inputs: Floats  # the latest values that were logged
    input_slopes: Floats
    input_activity: Floats  # the mean square of their change in one sample
    switch_noise: Floats  # of the own states, in the rows after a switch
    workspace: Floats  # the model's own: its discrete state, and Newton's last roots
    time: float
    outliers: Indices  # by sensor: how many of its latest readings were in such rows
    is_lost: bool  # the model had no solution in the latest row


class Samples(NamedTuple):
    """By row. A missing value is NaN, and an infinite sigma leaves a reading out."""

    time: Floats
    inputs: Matrix
    readings: Matrix
    sigmas: Matrix
    scales: Matrix  # by coordinate: what a unit of it adds to its sensor's reading
    is_wash: Flags
    operating_point: Indices


class Scratch(NamedTuple):
    """What the model's functions work in."""

    matrices: Matrices
    vectors: Matrix
    rates: Floats
    outputs: Floats


class Trace(NamedTuple):
    """By row. `white`, `whitener` and `cross` are as in `kalman.Update`, and `slopes` is whitener · H."""

    status: Indices
    outputs: Matrix  # as the model predicted them, without the sensors' errors
    state: Matrix
    variance: Matrix
    weight: Floats  # the share of the correction that was made
    log_determinant: Floats
    white: Matrix
    whitener: Matrices
    cross: Matrices
    slopes: Matrices
    transition: Matrices


class InputPath(NamedTuple):
    """The inputs from one row to the next: straight from `start` to `before`, and then at once `end`."""

    start: Floats
    before: Floats
    end: Floats
    parameters: Floats
    logged: Floats  # for a missing input, its last value
    change: Floats  # as far as noise cannot explain it
    persistence: Floats  # the share of an input's error that stays
    noise: Floats  # the standard deviation of its new error
    timing: Floats  # the same of `start`, since nothing was logged between the rows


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
def _put(target: Floats, source: Floats) -> None:
    for k in range(min(len(target), len(source))):
        target[k] = source[k]


# ---------------------------------------- The inputs between rows ----------------------------------------


@compiled
def _input_path(model: Model, belief: Belief, row: Floats, dt: float, is_gap: bool) -> InputPath:
    count, inputs, samples = len(model.home), len(row), dt / model.interval
    start, before, end, logged = np.empty(inputs), np.empty(inputs), np.empty(inputs), row.copy()
    change, persistence, timing = np.zeros(inputs), np.zeros(inputs), np.zeros(inputs)
    noise, lead = belief.input_noise.copy(), min(max(belief.state[count + inputs], -1.5), 1.5)
    for k in range(inputs):
        error, usual = belief.state[count + k], math.sqrt(belief.input_activity[k])
        if math.isnan(row[k]):
            logged[k], persistence[k] = belief.inputs[k], math.exp(-samples / _DEAD_INPUT_SAMPLES)
            step = max(2.0 * usual, 0.5 * noise[k], 0.005 * model.sizes[count + k])
            noise[k] = step * math.sqrt(min(samples, _DEAD_INPUT_SAMPLES))
        end[k] = logged[k] + persistence[k] * error
        start[k] = end[k] if is_gap else belief.inputs[k] + error
        before[k] = start[k] if model.is_held[k] else end[k]
        if model.is_discrete[k] or is_gap:
            continue
        step = end[k] - start[k]
        change[k] = math.copysign(max(abs(step) - _NOISE_REACH * noise[k], 0.0), step)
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
def _add_errors(model: Model, layout: Layout, state: Floats, path: InputPath) -> None:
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
def _remember_inputs(model: Model, belief: Belief, path: InputPath, dt: float) -> None:
    for k in range(len(path.logged)):
        belief.inputs[k] = path.logged[k]
        if dt > 0.0 and path.persistence[k] == 0.0:
            belief.input_slopes[k] = path.change[k] / dt
            square = path.change[k] ** 2 * min(model.interval / dt, 1.0) ** 2
            belief.input_activity[k] += 0.002 * (square - belief.input_activity[k])


# ---------------------------------------- Predicting the state ----------------------------------------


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
def _predict_state(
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
    path = _input_path(model, belief, inputs, dt, is_gap)
    for attempt in range(3):
        state, w = belief.state.copy(), belief.workspace.copy()
        for k in range(count, len(state)):
            if layout.lifetime[k] < math.inf:
                state[k] *= math.exp(-dt / layout.lifetime[k])
            if layout.rate_of[k] >= 0:
                state[layout.rate_of[k]] += state[k] * dt / model.interval
            if attempt == 2 and layout.entry[k] >= 0:
                state[k] = 0.0
        span = min(dt, model.settling_time) if is_gap else dt
        if attempt > 0:
            _put(state[: model.own if attempt == 1 else count], model.home)
            path, span, is_gap = _input_path(model, belief, inputs, dt, True), model.settling_time, True
        _add_errors(model, layout, state, path)
        if _integrate(predict, t, span, state[:count], path, w, scratch):
            for k in range(len(inputs)):
                state[count + k] *= path.persistence[k]
            status = RESTARTED if attempt == 2 else USED
            return Prediction(status, is_gap, state, w, scratch.outputs.copy(), path)
    return Prediction(OUTSIDE, True, state, w, scratch.outputs, path)


# ---------------------------------------- Linearising ----------------------------------------


@compiled
def _jacobian(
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
def _linearization(model: Model, point: Floats, jacobian: Floats, dt: float) -> Linearization:
    rates = jacobian[: model.own]
    step = discretize(rates[:, : model.own].copy(), dt, model.sizes)
    by_step, by_ramp = step.hold @ rates, step.ramp @ rates
    return Linearization(point, jacobian, dt, step.transition, by_step, by_ramp, step.hold)


@compiled
def _has_moved(model: Model, linear: Linearization, point: Floats, input_noise: Floats) -> bool:
    """Further than the inputs' noise alone would take it."""
    count = len(model.home)
    for k in range(len(point)):
        apart, jitter = abs(point[k] - linear.point[k]), 0.0
        if apart > _MOVED * model.sizes[k]:
            for i in range(len(input_noise)):
                effect = linear.by_step[k, count + i] if k < model.own else 1.0 * (k == count + i)
                jitter += (effect * input_noise[i]) ** 2
            if apart > 1.5 * _NOISE_REACH * math.sqrt(jitter):
                return True
    return False


@compiled
def _point_of(model: Model, predicted: Prediction) -> Floats:
    count, path, point = len(model.home), predicted.path, np.empty(len(model.sizes))
    _put(point[:count], predicted.state)
    _put(point[count:], path.end)
    _put(point[count + len(path.end) :], path.parameters)
    return point


@compiled
def _transition(model: Model, layout: Layout, linear: Linearization, path: InputPath, dt: float) -> Floats:
    """F: how each coordinate after the prediction depends on each one before it."""
    own, count, lead = model.own, len(model.home), len(model.home) + len(path.end)
    transition = np.eye(len(layout.entry))
    for k in range(len(layout.entry)):
        entry, column = layout.entry[k], transition[:own, k]
        if k < own:
            _put(column, linear.transition[:, k])
        elif count <= k < lead:
            transition[k, k] = path.persistence[k - count]
            _put(column, linear.by_step[:, entry])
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
            for i in range(len(transition)):
                transition[i, k] += transition[i, layout.rate_of[k]] * dt / model.interval
        elif layout.lifetime[k] < math.inf:
            transition[k, k] = math.exp(-dt / layout.lifetime[k])
    return transition


@compiled
def _is_same_mode(model: Model, workspace: Floats, other: Floats) -> bool:
    for k in model.modes:  # noqa: SIM110  (Numba has no generators)
        if workspace[k] != other[k]:
            return False
    return True


@compiled
def _across_switch(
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
            moved = _predict_state(predict, model, layout, belief, t, dt, inputs, predicted.is_gap, scratch)
            if not moved.is_gap and _is_same_mode(model, moved.workspace, predicted.workspace):
                for i in range(model.own):
                    transition[i, k] = (moved.state[i] - predicted.state[i]) / step
                break
        belief.state[k] = value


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
def _early_switch(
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
def _late_switch(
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
    early = _early_switch(predict, model, belief, predicted, t, dt, scratch)
    add_outer(noise[:own, :own], 1.0, early, early)
    if not predicted.is_gap and not _is_same_mode(model, belief.workspace, predicted.workspace):
        _across_switch(predict, model, layout, belief, predicted, t, inputs, dt, scratch, transition)
        late = _late_switch(evaluate, model, belief, linear, predicted, t, scratch)
        _put(belief.switch_noise, belief.switch_noise + late)
    # While only one of the two has switched, the readings say nothing true of the timing.
    _put(belief.switch_noise, _SWITCH_DOUBT * belief.switch_noise)
    add_outer(noise[:own, :own], 1.0, belief.switch_noise, belief.switch_noise)
    return transition, predict_covariance(belief.covariance, transition, noise)


# ---------------------------------------- Updating ----------------------------------------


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
def _consider(layout: Layout, prior: Matrix, found: Update) -> None:
    """Schmidt's filter. If it went on learning what a fit has found, it would learn a fault away."""
    for k in range(len(found.correction)):
        if layout.is_considered[k]:
            found.correction[k] = 0.0
            for j in range(len(found.white)):
                found.cross[j, k] = 0.0
            for i in range(len(found.correction)):
                if layout.is_considered[i]:
                    found.covariance[k, i] = prior[k, i]


@compiled
def _correct(
    model: Model, belief: Belief, state: Floats, prior: Floats, found: Update, weight: float
) -> None:
    for k in range(len(state)):
        belief.state[k] = state[k] + weight * found.correction[k]
    for k in range(model.own):
        belief.state[k] = min(max(belief.state[k], model.lowest[k]), model.highest[k])
    _put(belief.covariance.ravel(), combined(1.0 - weight, prior, weight, found.covariance).ravel())


@compiled
def _record(trace: Trace, row: int, belief: Belief, slopes: Floats, found: Update) -> None:
    trace.log_determinant[row] = found.log_determinant
    for k in range(len(belief.state)):
        trace.state[row, k], trace.variance[row, k] = belief.state[k], belief.covariance[k, k]
    _put(trace.white[row], found.white)
    _put(trace.whitener[row].ravel(), found.whitener.ravel())
    _put(trace.cross[row].ravel(), found.cross.ravel())
    _put(trace.slopes[row].ravel(), (found.whitener @ slopes).ravel())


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
    _consider(layout, prior, found)
    misfit = float(found.white @ found.white)
    trace.weight[row] = _outlier_weight(misfit, model.gate, found, belief.outliers)
    trace.status[row] = max(predicted.status, OUTLIER if misfit > model.gate else USED)
    _correct(model, belief, predicted.state, prior, found, trace.weight[row])
    _record(trace, row, belief, slopes, found)


# ---------------------------------------- The loop ----------------------------------------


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
    linear, age, refused = _linearization(model, model.sizes, unknown, 0.0), _OLDEST_JACOBIAN, -1
    is_wash = False
    for row in range(len(samples.time)):
        t, inputs, is_wash = samples.time[row], samples.inputs[row], is_wash or samples.is_wash[row]
        trace.status[row] = OUTSIDE
        if refused >= 0 and row - refused < 20 and _is_near(model, inputs, samples.inputs[refused]):
            continue  # failing takes long, and a plant may stand still for days

        dt = t - time
        is_gap = is_lost or dt > GAP_SAMPLES * model.interval
        predicted = _predict_state(predict, model, layout, belief, t, dt, inputs, is_gap, scratch)
        is_lost = predicted.status == OUTSIDE
        refused = row if is_lost else -1
        if is_lost:
            continue
        trace.status[row], time = predicted.status, t
        _put(trace.outputs[row], predicted.outputs)

        if is_open_loop:
            _put(belief.state, predicted.state)
        else:
            point, jacobian, age = _point_of(model, predicted), linear.jacobian, age + 1
            if len(model.jacobians):
                jacobian = model.jacobians[samples.operating_point[row]]
                age *= row > 0 and samples.operating_point[row] == samples.operating_point[row - 1]
            elif (
                age > _OLDEST_JACOBIAN
                or _has_moved(model, linear, point, belief.input_noise)
                or not _is_same_mode(model, belief.workspace, predicted.workspace)
            ):
                jacobian, age = _jacobian(evaluate, model, t, point, predicted.workspace, scratch), 0
            step = model.interval if predicted.is_gap else dt
            if age == 0 or abs(step - linear.dt) > 1e-6 * step:
                linear = _linearization(model, linear.point if age else point, jacobian, step)

            _open(model, layout, belief.covariance, predicted, is_wash)
            transition, prior = _predict_covariance(
                evaluate, predict, model, layout, belief, linear, predicted, t, dt, inputs, scratch
            )
            _put(trace.transition[row].ravel(), transition.ravel())
            _update(model, layout, belief, linear, predicted, prior, samples, row, trace)

        is_wash = False
        _put(belief.workspace, predicted.workspace)
        _remember_inputs(model, belief, predicted.path, dt)
    return time, is_lost
