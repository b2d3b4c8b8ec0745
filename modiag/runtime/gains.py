"""The stationary Kalman filter of a sampled linear plant. Numba compiles none of this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from modiag.runtime.basics import Floats

NO_STABLE_GAIN = "no constant gain is stable with these sensors at this sample time"


class NoisyPlant(NamedTuple):
    """dx/dt = A x + B u and y = C x + D u. The noises are standard deviations in one sample."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    state_noise: Floats
    input_noise: Floats
    sensor_noise: Floats
    scale: Floats  # the size of each state
    corrected: Floats | None = None  # projects out the lasting modes that no sensor sees, if there are any


class ScaledPlant(NamedTuple):
    """The plant in units of the states' sizes and the sensors' noise.

    An input's noise is one more state, new in each sample: it drives the plant and, through D,
    also stands in the residual.
    """

    rates: Floats
    output: Floats
    corrected: Floats
    renewed: Floats  # selects the inputs' noises
    drift: Floats  # the covariance that the states gain in a sample


class LinearStep(NamedTuple):
    """x ← transition @ x + a noise of this covariance."""

    transition: Floats
    noise: Floats


class StationaryFilter(NamedTuple):
    """x += gain @ (y - h(x)), with the covariance after that update."""

    gain: Floats
    covariance: Floats
    transition: Floats  # of the states over one sample


def scaled_plant(plant: NoisyPlant) -> ScaledPlant:
    noisy, n = np.flatnonzero(plant.input_noise), len(plant.scale)
    size, scale = n + len(noisy), np.concatenate([plant.scale, plant.input_noise[noisy]])
    rates, corrected = np.zeros((size, size)), np.eye(size)
    rates[:n] = np.hstack([plant.A, plant.B[:, noisy]]) * scale / plant.scale[:, None]
    if plant.corrected is not None:
        corrected[:n, :n] = plant.corrected * plant.scale / plant.scale[:, None]
    output = np.hstack([plant.C, plant.D[:, noisy]]) * scale / plant.sensor_noise[:, None]
    drift = corrected[:, :n] * plant.state_noise / plant.scale
    renewed = np.diag(np.arange(size) >= n).astype(np.float64)
    return ScaledPlant(rates, np.ascontiguousarray(output), corrected, renewed, drift @ drift.T)


def linear_step(plant: ScaledPlant, dt: float, samples: float) -> LinearStep:
    """Over `dt`, in which the states drift as in so many samples."""
    held = plant.corrected @ scipy.linalg.expm(plant.rates * dt)
    fresh = held @ plant.renewed
    return LinearStep(held - fresh, fresh @ fresh.T + samples * plant.drift)


def riccati(transition: Floats, noise: Floats, output: Floats, doublings: int, prior: Floats) -> int:
    """The covariance before an update, by doubling, which copes with poles close to 1.

    Returns the doublings after which the filter has forgotten its start, or -1 if it never does.
    Unless `doublings` is zero, it stops after so many.
    """
    a, g, h = transition.T.copy(), output.T @ output, noise.copy()
    for count in range(61):
        reach, spread = abs(a).max(initial=0.0), np.eye(len(a)) + g @ h
        if not reach + abs(spread).max(initial=0.0) < math.inf:
            break
        if reach <= 1e-14 or (doublings > 0 and count == doublings):
            prior[:] = h
            return count
        try:
            inverse = np.linalg.solve(spread, a)
        except np.linalg.LinAlgError:
            return -1
        g = g + a @ np.linalg.solve(spread, g) @ a.T
        h = h + a.T @ h @ inverse
        a, g, h = a @ inverse, (g + g.T) / 2.0, (h + h.T) / 2.0
    return -1


def covariance_root(covariance: Floats) -> Floats:
    """S with S Sᵀ = covariance, which may be singular: Cholesky's method, largest share first."""
    rest, root = covariance.copy(), np.zeros(covariance.shape)
    for k in range(len(root)):
        best, share = -1, 1e-15
        for i in range(len(root)):
            if rest[i, i] > share * covariance[i, i] > 0.0:
                best, share = i, rest[i, i] / covariance[i, i]
        if best < 0:
            break
        root[k] = rest[best] / math.sqrt(rest[best, best])
        rest[:] = rest - np.outer(root[k], root[k])
    return root.T.copy()


def gain_from(prior: Floats, output: Floats, gain: Floats, covariance: Floats) -> None:
    """The gain and the covariance after an update, for readings with standard normal noise.

    Potter's square-root form gives them however much more exact than the prediction the sensors are.
    """
    root = covariance_root(prior)
    gain.fill(0.0)
    for j in range(len(output)):
        seen = output[j] @ root
        variance = seen @ seen + 1.0
        own = root @ seen / variance
        unexplained = -(output[j] @ gain)  # by the earlier readings
        unexplained[j] += 1.0
        gain[:] = gain + np.outer(own, unexplained)
        root[:] = root - np.outer(own, seen) / (1.0 + math.sqrt(1.0 / variance))
    covariance[:] = root @ root.T


class SampledPlant:
    """The plant over samples of `dt`."""

    def __init__(self, plant: NoisyPlant, dt: float) -> None:
        scaled = scaled_plant(plant)
        self._plant, self._output = plant, scaled.output
        with np.errstate(all="ignore"):
            self._transition, self._noise = linear_step(scaled, dt, 1.0)

    def filter(self, sensors: Sequence[int] | None = None, doublings: int = 0) -> StationaryFilter:
        """For these sensors, or all. The gain has a column for every sensor, zero for the others.

        With `doublings`, it is the filter after 2**doublings samples, which exists even where the
        sensors cannot see a state that drifts.
        """
        output, scale, n = self._output, self._plant.scale, len(self._plant.scale)
        if sensors is not None:
            output = output * np.isin(np.arange(len(output)), list(sensors))[:, None]
        covariance, gain = np.empty(self._noise.shape), np.empty(output.T.shape)
        with np.errstate(all="ignore"):
            if riccati(self._transition, self._noise, output, doublings, covariance) < 0:
                raise ArithmeticError(NO_STABLE_GAIN)
        gain_from(covariance, output, gain, covariance)
        return StationaryFilter(
            gain[:n] * scale[:, None] / self._plant.sensor_noise,
            covariance[:n, :n] * np.outer(scale, scale),
            self._transition[:n, :n] * scale[:, None] / scale,
        )

    def closed_loop(self, gain: Floats) -> tuple[Floats, Floats]:
        """Under any gain in the model's units: the error's transition, and the covariance of its noise."""
        scaled = np.zeros(self._output.T.shape)
        scaled[: len(gain)] = gain * self._plant.sensor_noise / self._plant.scale[:, None]
        kept = np.eye(len(scaled)) - scaled @ self._output
        return kept @ self._transition, kept @ self._noise @ kept.T + scaled @ scaled.T
