"""The exported observer's two gains. Each turns a sample's innovation into a correction of the states.

Both work on `LinearStep`s: in units of the states' sizes and of the sensors' noise, with the noise of
each noisy input as one more state.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from modiag.runtime.basics import FAILED, Floats, all_finite, compiled, entry
from modiag.runtime.gains import NoisyPlant, SampledPlant
from modiag.runtime.kalman import discretize, predict_covariance, update

_MOST_VARIANCE = 1e12  # of a state's size squared, for an unstable plant that no reading holds
_MOST_INTERVALS = 1024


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


class Stationary(NamedTuple):
    """The filter that complete samples at one interval lead to."""

    gain: Floats  # in the model's units
    covariance: Floats
    pace: float  # the share of its slowest error that goes in a sample


class Interval:
    """The design point's linearisation over one `dt`, which also serves for intervals within `tolerance`."""

    def __init__(self, plant: NoisyPlant, poles: Any, dt: float, sample_time: float | None) -> None:
        samples = dt / sample_time if dt and sample_time else 1.0
        self._sampled = SampledPlant(plant._replace(state_noise=plant.state_noise * math.sqrt(samples)), dt)
        self.dt, self.linear = dt, self._sampled.linear
        # A swing that outlasts the interval must keep its phase.
        swing = (abs(poles) * np.exp(np.minimum(poles.real * dt, 0.0))).max(initial=0.0)
        self.tolerance = 0.05 * dt / max(swing * dt, 1.0)

    @cached_property
    def stationary(self) -> Stationary | None:
        try:
            gain, covariance = self._sampled.scaled_filter()
        except ArithmeticError:
            return None
        loop = self.linear.transition - gain @ self.linear.output @ self.linear.transition
        pace = 1 - abs(np.linalg.eigvals(loop)).max(initial=0.0)
        return Stationary(self._sampled.unscaled(gain), covariance, pace)


class ConstantGain:
    """The stationary gain of the design point, while samples are complete and evenly spaced.

    That gain can diverge on any other pattern. So after a missing reading or a change of interval, it
    is that of the Kalman filter for the same linearisation, until this has become stationary again.
    """

    def __init__(self, plant: NoisyPlant, sample_time: float | None) -> None:
        self._plant, self._sample_time, self._poles = plant, sample_time, np.linalg.eigvals(plant.A)
        self._intervals: list[Interval] = []
        self._interval: Interval | None = None  # of the last sample
        self._covariance, self._regular_samples = np.empty((0, 0)), 0
        self.stationary: Floats | None = None  # the gain, if it holds for the next sample like the last

    def correction(self, dt: float, innovation: Floats) -> Floats:
        last = self._interval
        if last is None:
            last, dt = self._begin(dt or self._sample_time or 1.0)
        is_regular = abs(dt - last.dt) <= last.tolerance and all(map(math.isfinite, innovation.tolist()))
        if is_regular and self.stationary is not None:
            return np.asarray(self.stationary.dot(innovation))
        self._interval, plant = self._interval_of(dt), self._plant
        linear, whitened = self._interval.linear, innovation / plant.sensor_noise
        change, self._covariance = kalman_step(self._covariance, *linear, whitened)
        self.stationary, self._regular_samples = None, (self._regular_samples + 1) * is_regular
        if self._regular_samples % 8 == 7 and dt:
            self._settle(self._interval)
        return np.asarray(change[: len(plant.scale)] * plant.scale)

    def _begin(self, dt: float) -> tuple[Interval, float]:
        """As if complete samples had come at this interval for ever."""
        for interval in map(self._interval_of, (dt, self._sample_time or 1.0)):
            if found := interval.stationary:
                self._interval, self._covariance, self.stationary = interval, found.covariance, found.gain
                return interval, dt
        raise ArithmeticError("no constant gain is stable with these sensors at this sample time")

    def _settle(self, interval: Interval) -> None:
        """What is rounded off must be far less than the regular samples have gained."""
        if found := interval.stationary:
            variances = found.covariance.diagonal()
            deviations = np.sqrt(abs(variances) + 1e-12 * variances.max(initial=0.0))
            allowed = min(1e-3, 0.1 * self._regular_samples * found.pace) * np.outer(deviations, deviations)
            if (abs(self._covariance - found.covariance) <= allowed).all():
                self._covariance, self.stationary = found.covariance, found.gain

    def _interval_of(self, dt: float) -> Interval:
        """Nearly equal intervals are one, so that a jittery clock costs nothing."""
        if len(self._intervals) > _MOST_INTERVALS:
            self._intervals.clear()
        if not self._intervals and self._sample_time:
            self._intervals.append(Interval(self._plant, self._poles, self._sample_time, self._sample_time))
        for interval in self._intervals:
            if abs(dt - interval.dt) <= interval.tolerance:
                return interval
        self._intervals.append(Interval(self._plant, self._poles, dt, self._sample_time))
        return self._intervals[-1]


def linearizer(evaluate: Callable[..., int]) -> Callable[..., tuple[Floats, Floats, Floats]]:
    """The extended filter's linearisation of a model. It gives the fields of a `LinearStep`."""

    @compiled
    def slopes(t: float, x: Floats, u: Floats, p: Floats, w: Floats, sizes: Floats, rows: int) -> Floats:
        """Of the rates and then the outputs, by the states and then the inputs, each in its size.

        By forward differences, or backward ones where the model has no value ahead.
        """
        count, point = len(x), np.empty(len(sizes))
        for j in range(len(point)):
            point[j] = x[j] if j < count else u[j - count]
        here, there, found = np.empty(rows), np.empty(rows), np.zeros((rows, len(point)))
        if evaluate(t, point[:count], point[count:], p, w, here[:count], here[count:]) == FAILED:
            return found
        for j in range(len(point)):
            value = point[j]
            for side in range(2 if sizes[j] else 0):
                point[j] = value + (1e-6 - 2e-6 * side) * (
                    abs(value) + (1e-2 if j < count else 1e2) * sizes[j]
                )
                if evaluate(t, point[:count], point[count:], p, w, there[:count], there[count:]) != FAILED:
                    for i in range(rows):
                        found[i, j] = (there[i] - here[i]) / (point[j] - value) * sizes[j]
                    break
            point[j] = value
        return found

    @compiled
    def linearize(
        t: float, dt: float, x: Floats, u: Floats, p: Floats, w: Floats, sizes: Any
    ) -> tuple[Floats, Floats, Floats]:
        """`sizes` are those of the states and inputs, of the sensors, and of the states' noise over `dt`."""
        own, sensor_noise, state_noise = sizes
        count, size = len(x), len(own)
        found = slopes(t, x, u, p, w, own, count + len(sensor_noise))
        joint, output = np.zeros((size, size)), np.empty((len(sensor_noise), size))
        for j in range(size):
            for i in range(count):
                joint[i, j] = found[i, j] / own[i]
            for i in range(len(sensor_noise)):
                output[i, j] = found[count + i, j] / sensor_noise[i]
        transition, noise = discretize(joint, dt, np.ones(size)).transition, np.zeros((size, size))
        for k in range(count, size):  # an input's noise is new in each sample
            for i in range(size):
                for j in range(size):
                    noise[i, j] += transition[i, k] * transition[j, k]
            for i in range(size):
                transition[i, k] = 0.0
        for i in range(count):
            noise[i, i] += (state_noise[i] / own[i]) ** 2
        return transition, noise, output

    return linearize


class ExtendedGain:
    """The gain of the extended Kalman filter, which linearises the model at each prediction."""

    def __init__(self, plant: NoisyPlant, sample_time: float | None, first_sigma: Floats) -> None:
        self._plant, self._sample_time = plant, sample_time
        self._sizes = np.concatenate([plant.scale, plant.input_noise])
        self._covariance = np.diag([*(first_sigma / plant.scale) ** 2, *np.ones(len(plant.input_noise))])

    @property
    def sigma(self) -> Floats:
        scale = self._plant.scale
        return np.asarray(np.sqrt(np.maximum(self._covariance.diagonal()[: len(scale)], 0.0)) * scale)

    def sizes(self, dt: float) -> tuple[Floats, Floats, Floats]:
        """For `linearize`."""
        samples = dt / self._sample_time if self._sample_time else 1.0
        return self._sizes, self._plant.sensor_noise, self._plant.state_noise * math.sqrt(samples)

    def correction(self, transition: Floats, noise: Floats, output: Floats, innovation: Floats) -> Floats:
        whitened = innovation / self._plant.sensor_noise
        change, self._covariance = kalman_step(self._covariance, transition, noise, output, whitened)
        return np.asarray(change[: len(self._plant.scale)] * self._plant.scale)
