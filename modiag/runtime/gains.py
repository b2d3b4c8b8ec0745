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


class StationaryFilter(NamedTuple):
    """x += gain @ (y - h(x)), with the covariance after that update."""

    gain: Floats
    covariance: Floats
    transition: Floats  # of the states over one sample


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
        held = scipy.linalg.expm(joint * dt) if size else joint
        self._transition = np.hstack([held[:, :n], np.zeros((size, len(noisy)))])
        self._noise = held[:, n:] @ held[:, n:].T
        self._noise[:n, :n] += np.diag((plant.state_noise / plant.scale) ** 2)
        self._output = np.hstack([plant.C, plant.D[:, noisy]]) * scale / plant.sensor_noise[:, None]
        self._prior: Floats | None = None

    def filter(self, sensors: Sequence[int] | None = None, doublings: int = 0) -> StationaryFilter:
        """For these sensors, or all. The gain has a column for every sensor, zero for the others.

        With `doublings`, it is the filter after 2**doublings samples, which exists even where the
        sensors cannot see a state that drifts.
        """
        rows = list(range(len(self._output)) if sensors is None else sensors)
        return self._update(self._riccati(self._output[rows], doublings), rows)

    def gain_with(self, sensors: Sequence[int]) -> Floats:
        """The gain for a sample that has only these sensors, between samples that have all."""
        if self._prior is None:
            self._prior = self._riccati(self._output, 0)
        found = self._update(self._prior, list(sensors))
        scale = self._plant.scale
        loop = (np.eye(self._count) - found.gain @ self._plant.C) @ found.transition * scale / scale[:, None]
        if sensors and self._count and abs(np.linalg.eigvals(loop)).max() > 1 + 1e-9:  # the gap may last
            try:
                return self.filter(sensors, doublings=16).gain
            except ArithmeticError:
                pass
        return found.gain

    def _riccati(self, output: Floats, doublings: int) -> Floats:
        """The covariance before an update, by doubling, which copes with poles close to 1."""
        a, g, h = self._transition.T, output.T @ output, self._noise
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

    def _update(self, prior: Floats, rows: list[int]) -> StationaryFilter:
        n, scale, noise = self._count, self._plant.scale, self._plant.sensor_noise
        spread = self._output @ prior @ self._output.T + np.eye(len(noise))
        gain = np.zeros((len(prior), len(noise)))
        gain[:, rows] = np.linalg.solve(spread[np.ix_(rows, rows)], self._output[rows] @ prior).T
        kept = np.eye(len(prior)) - gain @ self._output
        after = kept @ prior @ kept.T + gain @ gain.T
        return StationaryFilter(
            gain[:n] * scale[:, None] / noise,
            after[:n, :n] * np.outer(scale, scale),
            self._transition[:n, :n] * scale[:, None] / scale,
        )
