"""Health parameters from one steady snapshot, by the Gauss-Newton method.

Every row starts from the nominal health, so that no row's answer depends on another's. The first
step alone is linear gas path analysis (Urban, 1969).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from modiag.errors import ModiagError
from modiag.gpa.least_squares import Inverse, inverse_of, prior_rows
from modiag.gpa.misfit import chi_square_limit, misfits
from modiag.gpa.names import Names
from modiag.gpa.snapshots import Instruments, Snapshots
from modiag.gpa.steady_model import Point, SteadyModel
from modiag.gpa.tangent import NoSteadyState
from modiag.runtime.basics import Floats

_ITERATIONS = 60
_HALVINGS = 10


@dataclass(frozen=True)
class RowFit:
    """`trouble` is empty if all went well. `residuals` are in standard deviations of the noise."""

    values: Floats
    errors: Floats
    residuals: Floats
    chi_square: float = math.nan
    redundancy: int = 0
    is_misfit: bool = True
    suspect: int | None = None  # the one sensor without which the row would fit
    trouble: str = ""
    hidden: list[dict[str, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Baseline:
    """Each reading is divided by 1 + `gains` and lessened by `offsets`; their errors widen the noise."""

    gains: Floats
    offsets: Floats
    rows: Floats  # how many each sensor's figure rests on


@dataclass(frozen=True)
class _Linearized:
    """The weighted problem at one point."""

    whiten: Floats
    matrix: Floats
    residuals: Floats
    inverse: Inverse

    @property
    def step(self) -> Floats:
        return self.inverse.gain @ self.residuals


class HealthEstimator:
    def __init__(self, names: Names, model: SteadyModel, priors: Floats, false_alarm: float) -> None:
        """`priors` are standard deviations about the nominal values, and infinite where there is none."""
        self._names, self.model, self.false_alarm = names, model, false_alarm
        self.instruments = Instruments(names, model)
        self.health_columns, self.input_columns = model.columns(names.health), model.columns(names.inputs)
        self.nominal = model.nominal[self.health_columns]
        self.priors = prior_rows(priors)
        self._last_clean = model.origin
        self.baseline: Baseline | None = None

    def clean(self, inputs: Floats) -> Point:
        """The plant in nominal health under these inputs."""
        settings = self.model.nominal.copy()
        settings[self.input_columns] = inputs
        point = self.model.solve(settings, self._last_clean)
        if not self.model.equations.violated(point.values):
            self._last_clean = point
        return point

    def learn_baseline(self, data: Snapshots, rows: Sequence[int]) -> None:
        """A sensor whose noise is a percentage gets a gain, and any other an offset."""
        expected = np.full((len(rows), len(self._names.sensors)), np.nan)
        for k, row in enumerate(rows):
            try:
                point = None if row in data.skipped else self.clean(data.inputs[row])
            except NoSteadyState:
                continue
            if point and not self.model.violation(point):
                expected[k] = point.y
        deltas = data.readings[list(rows)] - expected
        counts = np.isfinite(deltas).sum(axis=0).astype(float)
        for sensor, count in zip(self._names.sensors, counts, strict=True):
            if not count:
                cause = f"no row of the baseline has both a steady state and a reading of {sensor.name}"
                raise ModiagError(cause, "Choose other rows.")
        squares = np.nansum((expected + 0 * deltas) ** 2, axis=0)
        has_gain = np.array([sensor.noise.is_relative for sensor in self._names.problem.sensors]) & (
            squares > 0
        )
        gains = np.nansum(deltas * expected, axis=0) / np.where(has_gain, squares, np.inf)
        self.baseline = Baseline(gains, np.where(has_gain, 0.0, np.nanmean(deltas, axis=0)), counts)

    def failure(self, trouble: str) -> RowFit:
        none = np.full(len(self.health_columns), np.nan)
        return RowFit(none, none, np.full(len(self._names.sensors), np.nan), trouble=trouble)

    def corrected(self, readings: Floats) -> Floats:
        return readings / (1 + self.baseline.gains) - self.baseline.offsets if self.baseline else readings

    def fit(self, inputs: Floats, readings: Floats, *, linear: bool = False) -> RowFit:
        readings = self.corrected(readings)
        present = np.isfinite(readings)
        sigma = self.instruments.sensor_sigmas(readings)
        try:
            point = self.clean(inputs)
            if linear:
                return self._result(point, self._linearized(point, readings, sigma, present), present)
            return self._iterated(point, readings, sigma, present)
        except NoSteadyState as error:
            return self.failure(f"no solution: {error}")

    def _linearized(
        self, point: Point, readings: Floats, sigma: Floats, present: NDArray[np.bool_], *, exact: bool = True
    ) -> _Linearized:
        whiten = self.instruments.whitening(point, sigma, present, exact=exact)
        if self.baseline:
            whiten = whiten / np.sqrt(1 + 1 / self.baseline.rows[present])
        slopes = self.model.influence(point, self.health_columns, exact=exact)[present]
        matrix = np.concatenate([whiten @ slopes, self.priors])
        return _Linearized(
            whiten, matrix, self._residuals(point, readings, whiten, present), inverse_of(matrix)
        )

    def _residuals(
        self, point: Point, readings: Floats, whiten: Floats, present: NDArray[np.bool_]
    ) -> Floats:
        departures = self.nominal - point.settings[self.health_columns]
        return np.concatenate([whiten @ (readings - point.y)[present], self.priors @ departures])

    def _iterated(self, point: Point, readings: Floats, sigma: Floats, present: NDArray[np.bool_]) -> RowFit:
        rough = 2  # the first steps make do with the slopes of a point nearby
        for _ in range(_ITERATIONS):
            local = self._linearized(point, readings, sigma, present, exact=rough <= 0)
            step, cost = local.step, float(local.residuals @ local.residuals)
            gain = float(np.linalg.norm(local.matrix @ step))  # in standard deviations
            sizes = np.maximum(
                self.model.sizes[self.health_columns], abs(point.settings[self.health_columns])
            )
            is_rounding = gain < 1e-11 * np.linalg.norm(local.whiten * point.y[present])
            if is_rounding or (gain < 1e-3 and (abs(step) < 1e-5 * sizes).all()):
                if point.guide_is_exact:
                    return self._result(point, local, present)
                rough = 0
                continue
            for halving in range(1 if rough > 0 else _HALVINGS):
                settings = point.settings.copy()
                settings[self.health_columns] += step / 2**halving
                try:
                    trial = self.model.step(settings, point)
                except NoSteadyState:
                    continue
                residuals = self._residuals(trial, readings, local.whiten, present)
                if residuals @ residuals < cost - 0.1 * gain**2 / 2**halving:
                    point, rough = trial, rough - 1
                    break
            else:
                # At a kink of the model no step may do better, though the readings are within their noise.
                limit = chi_square_limit(len(local.residuals) - local.inverse.rank, self.false_alarm)
                if rough <= 0 and (gain < 0.05 or cost <= limit):
                    return self._result(point, local, present, step=0 * step)
                if rough <= 0:
                    break
                rough = 0
        return self.failure("no solution: no health of the model explains the readings")

    def _result(
        self,
        point: Point,
        local: _Linearized,
        present: NDArray[np.bool_],
        step: Floats | None = None,
    ) -> RowFit:
        inverse, step = local.inverse, local.step if step is None else step
        left = local.residuals - local.matrix @ step
        redundancy, sensors = len(left) - inverse.rank, np.flatnonzero(present)
        whiten, matrix, gain = local.whiten[None], local.matrix[None], inverse.gain[None]
        found = misfits(whiten, matrix, gain, left[None], np.array([redundancy]), self.false_alarm)
        residuals = np.full(len(present), np.nan)
        residuals[present] = found.residuals[0]
        hidden = inverse.combinations([health.name for health in self._names.health])
        trouble = self.beyond(self.model.equations.checks(point.values))
        if hidden and not trouble:
            trouble = "not determined: " + ", ".join(dict.fromkeys(k for c in hidden for k in c))
        return RowFit(
            np.where(inverse.determined, point.settings[self.health_columns] + step, np.nan),
            inverse.errors,
            residuals,
            float(found.chi_square[0]),
            redundancy,
            bool(found.is_misfit[0] or trouble),
            None if found.suspect[0] < 0 else int(sensors[found.suspect[0]]),
            trouble,
            hidden,
        )

    def beyond(self, checks: Floats) -> str:
        message = self.model.violation_among(checks)
        return f"beyond the model: {message.text}" if message else ""
