"""The sampled linear plant from which the gains come, with a coordinate for everything that can go wrong."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from modiag.monitoring.subject import Subject
from modiag.runtime.basics import Floats
from modiag.simulation.operating_point import OperatingPoint

Indices = NDArray[np.int64]

# How far things may be off when nothing is known, as shares of their sizes.
_STATE_DOUBT = 0.2
_HEALTH_DOUBT = 0.05
_FAULT_SIZE = 0.03
_RAMP_ROWS = 1000  # a ramp is expected to reach the size of a fault in this many rows


class LinearPlant:
    """Over samples of `interval`, with sensors in units of `sigmas` and coordinates in units of `scale`.

    The coordinates are the plant's own states, the health parameters, the inputs' lead (see
    `runtime.filtering`), their noise in the present row, the offsets of the sensors and of the suspect
    drives, and the changes in one row of the sensors' offsets and of health. `doubt` is each one's
    standard deviation when it is opened. The matrices are stacked by operating point.
    """

    def __init__(self, subject: Subject, interval: float, sigmas: Floats) -> None:
        self.subject, self.interval, self.sigmas = subject, interval, sigmas
        plant, own, count = subject.plant, subject.own, subject.count
        self._noisy = np.flatnonzero(plant.input_noise)
        self._suspects = np.array(list(subject.suspects.values()), np.int64)
        groups = {
            "state": subject.dynamics.state_names[:own],
            "health": subject.health,
            "lead": ["inputs"],
            "noise": [subject.inputs[k] for k in self._noisy],
            "offset": subject.sensors,
            "drive": [" ".join(key) for key in subject.suspects],
            "offset ramp": subject.sensors,
            "health ramp": subject.health,
        }
        self.labels = [f"{group}: {name}" for group, names in groups.items() for name in names]
        ends = np.cumsum([len(names) for names in groups.values()])
        (
            self.states,
            self.health,
            self.lead,
            self.noises,
            self.offsets,
            self.drives,
            self.offset_ramps,
            self.health_ramps,
        ) = np.split(np.arange(ends[-1]), ends[:-1])

        self.drift = plant.state_noise * math.sqrt(interval / (subject.problem.sample_time or interval))
        sizes = self._health_sizes()
        has_drift = [subject.study.health[name].drift is not None for name in subject.health]
        self.drift[own:] *= np.where(has_drift, 1.0, np.minimum(sizes / plant.scale[own:], 1.0))
        fault = np.maximum(_FAULT_SIZE * abs(subject.points[0].y), 5 * sigmas)
        wear = np.maximum(_HEALTH_DOUBT * sizes, 30 * self.drift[own:])
        drive = 2 * _FAULT_SIZE * subject.drive_sizes[self._suspects]
        noise = plant.input_noise[self._noisy]
        ramps = np.concatenate([fault, wear]) / _RAMP_ROWS
        self.doubt = np.concatenate(
            [_STATE_DOUBT * plant.scale[:own], wear, [1.0], noise, fault, drive, ramps]
        )
        self.scale = np.concatenate([plant.scale, self.doubt[count:]])

        self.sensor_of, self.drive_of, self.ramp_of = np.full((3, len(self.scale)), -1, np.int64)
        self.sensor_of[self.offsets] = np.arange(len(sigmas))
        self.drive_of[self.drives] = self._suspects
        self.ramp_of[self.offset_ramps], self.ramp_of[self.health_ramps] = self.offsets, self.health
        parts = [self._sampled(point) for point in subject.points]
        self.transitions, self.process_noises, self.slopes, self.timings, steps = map(
            np.array, zip(*parts, strict=True)
        )
        # How much of the slowest mode is left after one sample.
        self.memory = float(abs(np.linalg.eigvals(self.transitions[0][:own, :own])).max()) if own else 0.0
        self.has_memory = self.memory > 0.01
        self.leads = self.timings if self.has_memory else steps

    def _health_sizes(self) -> Floats:
        """A parameter that is zero, with no nominal value, may be of any size: the sensors tell which."""
        subject = self.subject
        sizes = subject.plant.scale[subject.own :]
        reach = np.maximum(abs(subject.points[0].y), 100 * self.sigmas)
        effect = (abs(subject.influence()) / reach[:, None]).max(axis=0) * sizes
        is_unsized = (subject.nominal == 0) & (sizes == 1) & (effect > 0) & subject.settles
        return np.where(is_unsized, 1 / np.where(is_unsized, effect, 1.0), sizes)

    def _sampled(self, point: OperatingPoint) -> tuple[Floats, ...]:
        subject, linear, scale = self.subject, point.linear, self.scale
        n, size, given, sizes = subject.count, len(scale), len(subject.inputs), subject.drive_sizes
        width = len(sizes)
        joint = np.zeros((n + width + given,) * 2)
        joint[:n, :n] = linear.A * scale[:n] / scale[:n, None] * self.interval
        joint[:n, n : n + width] = np.hstack([linear.B, linear.Bp]) * sizes / scale[:n, None] * self.interval
        joint[n : n + given, n + width :] = np.eye(given)
        held = scipy.linalg.expm(joint) if len(joint) else joint
        by_step, by_ramp = held[:n, n : n + width] / sizes, held[:n, n + width :] / sizes[:given]

        transition = np.eye(size)
        transition[:n, :n] = held[:n, :n]
        transition[self.noises, self.noises] = 0.0
        transition[:n, self.drives] = by_step[:, self._suspects] * scale[self.drives]
        ramps = np.flatnonzero(self.ramp_of >= 0)
        transition[self.ramp_of[ramps], ramps] = scale[ramps] / scale[self.ramp_of[ramps]]

        shocks = np.eye(size)[:, self.noises]
        shocks[:n] = by_step[:, self._noisy] * scale[self.noises]
        noise = shocks @ shocks.T
        noise[:n, :n] += np.diag((self.drift / scale[:n]) ** 2)

        direct = np.hstack([linear.D, linear.Dp])
        slopes = np.zeros((len(self.sigmas), size))
        slopes[:, :n], slopes[:, self.offsets] = linear.C, np.eye(len(self.sigmas))
        slopes[:, self.noises], slopes[:, self.drives] = direct[:, self._noisy], direct[:, self._suspects]

        # An input's step against its ramp: how much the timing matters. BLAS needs the spare column.
        timing, step = np.zeros((2, size, given + 1))
        timing[:n, :given], step[:n, :given] = by_step[:, :given] - by_ramp, by_step[:, :given]
        return transition, noise, slopes * scale / self.sigmas[:, None], timing, step

    def variances(self, *groups: Indices) -> Floats:
        """What opening these coordinates adds to the covariance's diagonal."""
        added, opened = np.zeros(len(self.scale)), np.concatenate(groups)
        added[opened] = (self.doubt[opened] / self.scale[opened]) ** 2
        return added

    @property
    def washed(self) -> Indices:
        """What an announced wash may change."""
        return self.health[self.subject.washable] if self.subject.washable else self.health

    def nearest_points(self, inputs: Floats) -> Indices:
        listed = np.array([point.u for point in self.subject.points])
        varied = np.ptp(listed, axis=0) > 0
        apart = (inputs[:, None, varied] - listed[:, varied]) / np.ptp(listed, axis=0)[varied]
        return np.asarray((apart**2).sum(axis=2).argmin(axis=1), np.int64)
