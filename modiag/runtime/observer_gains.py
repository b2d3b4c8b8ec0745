"""The exported observer's two gains. Each turns a sample's innovation into a correction of the states.

Both work in units of the states' sizes and of the sensors' noise, with the noise of each noisy input
as one more state.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from modiag.runtime.basics import FAILED, Floats, all_finite, compiled, entry
from modiag.runtime.gains import NoisyPlant, ScaledPlant, gain_from, linear_step, riccati, scaled_plant
from modiag.runtime.kalman import combined, discretize, predict_covariance, update

_MOST_VARIANCE = 1e12  # of a state's size squared, for an unstable plant that no reading holds

# Places in `ConstantGain.course`. INTERVAL is the time that the linearisation is for, and it also serves
# within TOLERANCE. _PACE is the share of the stationary filter's slowest error that goes in a sample:
# zero until that filter is known, and negative if there is none.
HAS_BEGUN, IS_STATIONARY, INTERVAL, TOLERANCE, _PACE, _REGULAR_SAMPLES = range(6)


class Tuning(NamedTuple):
    """What the gains know of the design."""

    plant: ScaledPlant
    decays: Floats  # the real parts of its poles
    speeds: Floats  # and their magnitudes
    sizes: Floats  # of the states, and then of the inputs' noise
    state_noise: Floats
    sensor_noise: Floats
    sample_time: float  # zero if there is none


def tuning_of(plant: NoisyPlant, sample_time: float | None) -> Tuning:
    poles = np.linalg.eigvals(plant.A).astype(np.complex128)
    sizes = np.concatenate([plant.scale, plant.input_noise])
    noises = plant.state_noise, plant.sensor_noise
    speeds = np.hypot(poles.real, poles.imag)
    return Tuning(scaled_plant(plant), poles.real.copy(), speeds, sizes, *noises, float(sample_time or 0))


class ConstantGain(NamedTuple):
    """What the constant gain keeps between samples."""

    course: Floats
    transition: Floats
    noise: Floats
    covariance: Floats
    stationary_gain: Floats  # in the model's units
    stationary_covariance: Floats


def constant_gain(tuning: Tuning) -> ConstantGain:
    transition, noise, covariance, stationary = (np.zeros(tuning.plant.rates.shape) for _ in range(4))
    gain = np.zeros((len(tuning.state_noise), len(tuning.sensor_noise)))
    return ConstantGain(np.zeros(_REGULAR_SAMPLES + 1), transition, noise, covariance, gain, stationary)


@entry
def kalman_step(
    covariance: Floats, transition: Floats, noise: Floats, output: Floats, innovation: Floats
) -> tuple[Floats, Floats]:
    """The correction, and the covariance after it. A NaN in `innovation` is a missing reading."""
    prior = predict_covariance(covariance, transition, noise)
    if not all_finite(prior.reshape(prior.size)):
        prior = np.eye(len(prior))
    for i in range(len(prior)):
        if prior[i, i] > _MOST_VARIANCE:
            share = math.sqrt(_MOST_VARIANCE / prior[i, i])
            for j in range(len(prior)):
                prior[i, j] *= share
                prior[j, i] *= share
    found = update(prior, output, innovation, np.ones(len(innovation)))
    return found.correction, found.covariance


def _samples_in(tuning: Tuning, dt: float) -> float:
    return dt / tuning.sample_time if tuning.sample_time else 1.0


def _tolerance_of(tuning: Tuning, dt: float) -> float:
    """Nearly equal intervals are one, for a jittery clock. But a swing that outlasts one keeps its phase."""
    swing = 0.0
    for k in range(len(tuning.speeds)):
        swing = max(swing, tuning.speeds[k] * math.exp(min(tuning.decays[k] * dt, 0.0)))
    return 0.05 * dt / max(swing * dt, 1.0)


def _take_interval(tuning: Tuning, kept: ConstantGain, dt: float) -> None:
    if abs(dt - tuning.sample_time) <= _tolerance_of(tuning, tuning.sample_time):
        dt = tuning.sample_time
    kept.transition[:], kept.noise[:] = linear_step(tuning.plant, dt, _samples_in(tuning, dt) if dt else 1.0)
    kept.course[INTERVAL], kept.course[TOLERANCE], kept.course[_PACE] = dt, _tolerance_of(tuning, dt), 0.0


def _has_stationary(tuning: Tuning, kept: ConstantGain) -> bool:
    """Find the filter that complete samples at the present interval lead to."""
    if kept.course[_PACE] == 0.0:
        output, prior = tuning.plant.output, np.empty(kept.noise.shape)
        doublings = riccati(kept.transition, kept.noise, output, 0, prior)
        kept.course[_PACE] = min(32.0 * 0.5**doublings, 1.0) if doublings >= 0 else -1.0
        if doublings >= 0:
            gain = np.empty((len(prior), len(output)))
            gain_from(prior, output, gain, kept.stationary_covariance)
            for i in range(len(kept.stationary_gain)):
                kept.stationary_gain[i] = gain[i] * tuning.sizes[i] / tuning.sensor_noise
    return bool(kept.course[_PACE] > 0.0)


def begin_constant(tuning: Tuning, kept: ConstantGain, dt: float) -> bool:
    """As if complete samples had come at this interval for ever. False if no gain is stable."""
    usual = tuning.sample_time or 1.0
    for interval in (dt or usual, usual):
        _take_interval(tuning, kept, interval)
        if _has_stationary(tuning, kept):
            kept.covariance[:] = kept.stationary_covariance
            kept.course[HAS_BEGUN], kept.course[IS_STATIONARY] = 1.0, 1.0
            return True
    return False


def _is_settled(kept: ConstantGain) -> bool:
    """What is rounded off must be far less than the regular samples have gained."""
    target = kept.stationary_covariance
    share = min(1e-3, 0.1 * kept.course[_REGULAR_SAMPLES] * kept.course[_PACE])
    deviations, floor = np.empty(len(target)), 1e-12 * abs(target).max(initial=0.0)
    for i in range(len(target)):
        deviations[i] = math.sqrt(abs(target[i, i]) + floor)
    excess = abs(kept.covariance - target) - share * np.outer(deviations, deviations)
    return bool(excess.max(initial=0.0) <= 0.0)


def constant_correction(
    tuning: Tuning, kept: ConstantGain, dt: float, innovation: Floats, correction: Floats
) -> None:
    """By the stationary gain of the design point, while samples are complete and evenly spaced.

    That gain can diverge on any other pattern. So after a missing reading or a change of interval, it
    is that of the Kalman filter for the same linearisation, until this has become stationary again.
    """
    course = kept.course
    is_even = abs(dt - course[INTERVAL]) <= course[TOLERANCE]
    is_regular = is_even and all_finite(innovation)
    if is_regular and course[IS_STATIONARY]:
        correction[:] = kept.stationary_gain @ innovation
        return
    if not is_even:
        _take_interval(tuning, kept, dt)
    change, kept.covariance[:] = kalman_step(
        kept.covariance, kept.transition, kept.noise, tuning.plant.output, innovation / tuning.sensor_noise
    )
    correction[:] = change[: len(correction)] * tuning.sizes[: len(correction)]
    regular = int(course[_REGULAR_SAMPLES]) + 1 if is_regular else 0
    course[IS_STATIONARY], course[_REGULAR_SAMPLES] = 0.0, regular
    if regular % 8 == 7 and dt and _has_stationary(tuning, kept) and _is_settled(kept):
        kept.covariance[:], course[IS_STATIONARY] = kept.stationary_covariance, 1.0


@compiled
def transition_over(rates: Floats, dt: float) -> Floats:
    """exp(rates · dt), as `discretize` finds it, without the two thirds of its work that serve inputs."""
    norm, identity = 0.0, np.eye(len(rates))
    for i in range(len(rates)):
        for j in range(len(rates)):
            norm += abs(rates[i, j])
    doublings = int(math.log2(min(norm * dt * 64.0, 1e60) + 1.0))
    growth = rates @ discretize(rates, dt * 0.5**doublings, np.ones(len(rates))).hold
    for _ in range(doublings):
        growth = combined(1.0, growth, 2.0, identity) @ growth
    return combined(1.0, growth, 1.0, identity)


def linearizer(evaluate: Callable[..., int]) -> Callable[..., tuple[Floats, Floats, Floats]]:
    """The extended filter's linearisation of a model. It gives a `LinearStep` and the output matrix."""

    @compiled
    def slopes(t: float, x: Floats, u: Floats, p: Floats, w: Floats, sizes: Floats, rows: int) -> Floats:
        """Of the rates and then the outputs, by the states and then the inputs, each in its size.

        By central differences, whose longer step lets far less rounding into the gain than forward
        ones do. Where the model has no value on one side, the point itself stands in.
        """
        count, point = len(x), np.empty(len(sizes))
        for j in range(len(point)):
            point[j] = x[j] if j < count else u[j - count]
        here, there, found = np.empty(rows), np.empty(rows), np.zeros((rows, len(point)))
        if evaluate(t, point[:count], point[count:], p, w, here[:count], here[count:]) == FAILED:
            return found
        for j in range(len(point)):
            value, span = point[j], 0.0
            step = 1e-5 * (abs(value) + (1e-2 if j < count else 1e2) * sizes[j])
            for side in range(2 if sizes[j] else 0):
                way = 1.0 - 2.0 * side
                point[j] = value + way * step
                if evaluate(t, point[:count], point[count:], p, w, there[:count], there[count:]) != FAILED:
                    span += abs(point[j] - value)
                    for i in range(rows):
                        found[i, j] += way * (there[i] - here[i])
            point[j] = value
            for i in range(rows if span else 0):
                found[i, j] *= sizes[j] / span
        return found

    @compiled
    def linearize(
        t: float, dt: float, x: Floats, u: Floats, p: Floats, w: Floats, own: Floats, sensor_noise: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """`own` has the sizes of the states and of the inputs' noise. The states' drift is left out."""
        count, size = len(x), len(own)
        found = slopes(t, x, u, p, w, own, count + len(sensor_noise))
        joint, output = np.zeros((size, size)), np.empty((len(sensor_noise), size))
        for j in range(size):
            for i in range(count):
                joint[i, j] = found[i, j] / own[i]
            for i in range(len(sensor_noise)):
                output[i, j] = found[count + i, j] / sensor_noise[i]
        transition = transition_over(joint, dt)
        noise = np.zeros((size, size))
        for k in range(count, size):  # an input's noise is new in each sample
            for i in range(size):
                for j in range(size):
                    noise[i, j] += transition[i, k] * transition[j, k]
            for i in range(size):
                transition[i, k] = 0.0
        return transition, noise, output

    return linearize


def first_covariance(tuning: Tuning, first_sigma: Floats) -> Floats:
    """For the extended gain."""
    count = len(first_sigma)
    return np.diag([*(first_sigma / tuning.sizes[:count]) ** 2, *np.ones(len(tuning.sizes) - count)])


def extended_correction(
    tuning: Tuning,
    covariance: Floats,
    dt: float,
    transition: Floats,
    noise: Floats,
    output: Floats,
    innovation: Floats,
    correction: Floats,
) -> None:
    """By the gain of the extended Kalman filter, from the linearisation at the prediction."""
    samples, count = _samples_in(tuning, dt), len(correction)
    for i in range(count):
        noise[i, i] += samples * (tuning.state_noise[i] / tuning.sizes[i]) ** 2
    whitened = innovation / tuning.sensor_noise
    change, covariance[:] = kalman_step(covariance, transition, noise, output, whitened)
    correction[:] = change[:count] * tuning.sizes[:count]


def standard_deviations(tuning: Tuning, covariance: Floats, sigma: Floats) -> None:
    for i in range(len(sigma)):
        sigma[i] = math.sqrt(max(covariance[i, i], 0.0)) * tuning.sizes[i]
