"""The stationary Kalman filter of a sampled linear plant."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from modiag.runtime.basics import Floats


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


class StationaryFilter(NamedTuple):
    """x += gain @ (y - h(x)), with the covariance after that update."""

    gain: Floats
    covariance: Floats
    transition: Floats  # of the states over one sample


class LinearStep(NamedTuple):
    """x ← transition @ x + a noise of this covariance, and y = output @ x + a standard normal noise."""

    transition: Floats
    noise: Floats
    output: Floats


class SampledPlant:
    """The plant over samples of `dt`, in units of the states' sizes and the sensors' noise.

    An input's noise is one more state, new in each sample: it drives the plant and, through D,
    also stands in the residual.
    """

    def __init__(self, plant: NoisyPlant, dt: float) -> None:
        self._plant = plant
        noisy = np.flatnonzero(plant.input_noise)
        self._count = n = len(plant.scale)
        size, scale = n + len(noisy), np.concatenate([plant.scale, plant.input_noise[noisy]])
        joint = np.zeros((size, size))
        joint[:n] = np.hstack([plant.A, plant.B[:, noisy]]) * scale / plant.scale[:, None]
        with np.errstate(all="ignore"):
            held = scipy.linalg.expm(joint * dt) if size else joint
            drift = np.eye(size, n) * plant.state_noise / plant.scale
            if plant.corrected is not None:
                corrected = plant.corrected * plant.scale / plant.scale[:, None]
                held[:n], drift[:n] = corrected @ held[:n], corrected @ drift[:n]
            self.linear = LinearStep(
                np.ascontiguousarray(np.hstack([held[:, :n], np.zeros((size, len(noisy)))])),
                held[:, n:] @ held[:, n:].T + drift @ drift.T,
                np.ascontiguousarray(
                    np.hstack([plant.C, plant.D[:, noisy]]) * scale / plant.sensor_noise[:, None]
                ),
            )

    def filter(self, sensors: Sequence[int] | None = None, doublings: int = 0) -> StationaryFilter:
        """For these sensors, or all. The gain has a column for every sensor, zero for the others.

        With `doublings`, it is the filter after 2**doublings samples, which exists even where the
        sensors cannot see a state that drifts.
        """
        n, scale = self._count, self._plant.scale
        gain, covariance = self.scaled_filter(sensors, doublings)
        return StationaryFilter(
            self.unscaled(gain),
            covariance[:n, :n] * np.outer(scale, scale),
            self.linear.transition[:n, :n] * scale[:, None] / scale,
        )

    def scaled_filter(
        self, sensors: Sequence[int] | None = None, doublings: int = 0
    ) -> tuple[Floats, Floats]:
        """The gain, and the covariance after an update, in the terms of `linear`.

        Singular values give them however much more exact than the prediction the sensors are.
        """
        rows = list(range(len(self.linear.output)) if sensors is None else sensors)
        prior, gain = self._riccati(self.linear.output[rows], doublings), np.zeros(self.linear.output.T.shape)
        deviations = np.sqrt(np.maximum(prior.diagonal(), 1e-30 * prior.max(initial=0.0) + 1e-300))
        variances, axes = np.linalg.eigh(prior / np.outer(deviations, deviations))
        root = deviations[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
        left, strengths, right = np.linalg.svd(self.linear.output[rows] @ root)
        strengths[strengths < 1e-15 * strengths.max(initial=0.0)] = 0.0
        root, seen = root @ right.T, len(strengths)
        gain[:, rows] = (root[:, :seen] * (strengths / (1 + strengths**2))) @ left[:, :seen].T
        root[:, :seen] /= np.hypot(1.0, strengths)
        return gain, root @ root.T

    def unscaled(self, gain: Floats) -> Floats:
        return gain[: self._count] * self._plant.scale[:, None] / self._plant.sensor_noise

    def closed_loop(self, gain: Floats) -> tuple[Floats, Floats]:
        """Under any gain in the model's units: the error's transition, and the covariance of its noise."""
        linear, scaled = self.linear, np.zeros(self.linear.output.T.shape)
        scaled[: self._count] = gain * self._plant.sensor_noise / self._plant.scale[:, None]
        kept = np.eye(len(scaled)) - scaled @ linear.output
        return kept @ linear.transition, kept @ linear.noise @ kept.T + scaled @ scaled.T

    def _riccati(self, output: Floats, doublings: int) -> Floats:
        """The covariance before an update, by doubling, which copes with poles close to 1."""
        a, g, h = self.linear.transition.T, output.T @ output, self.linear.noise
        with np.errstate(all="ignore"):
            for _ in range(doublings or 60):
                if not (np.isfinite(a).all() and np.isfinite(g @ h).all()):
                    break
                if not abs(a).max(initial=0.0) > 1e-14:
                    return h
                try:
                    step, spread = np.hsplit(np.linalg.solve(np.eye(len(a)) + g @ h, np.hstack([a, g])), 2)
                except np.linalg.LinAlgError:
                    break
                a, g, h = a @ step, g + a @ spread @ a.T, h + a.T @ h @ step
                g, h = (g + g.T) / 2, (h + h.T) / 2
            else:
                if doublings and np.isfinite(h).all():
                    return h
        raise ArithmeticError("no constant gain is stable with these sensors at this sample time")
