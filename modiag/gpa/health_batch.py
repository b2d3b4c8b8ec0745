"""The Gauss-Newton method of `HealthEstimator` on thousands of rows at once.

It settles the plain rows. Any other, such as one at a kink, or whose readings leave a parameter
open, is left to `HealthEstimator`, so that a row's answer does not depend on the record's length.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modiag.gpa.health import HealthEstimator, RowFit
from modiag.gpa.misfit import misfits
from modiag.gpa.snapshots import Snapshots
from modiag.gpa.steady_batch import STRAGGLERS, Points, Rows, SteadyBatch, times
from modiag.gpa.tangent import NoSteadyState
from modiag.model.array_evaluation import solved
from modiag.runtime.basics import Floats

_FEWEST_ROWS, _MOST_ROWS = 200, 10_000
_MOST_CELLS = 4e7
_ITERATIONS, _HALVINGS = 40, 6


@dataclass(frozen=True)
class _Linearized:
    """The weighted problem of each row. `gain` is NaN where the rank is in doubt."""

    whiten: Floats
    matrix: Floats
    residuals: Floats
    gain: Floats
    step: Floats


class BatchEstimator:
    def __init__(self, single: HealthEstimator, data: Snapshots, *, linear: bool) -> None:
        self._single, self._data, self._is_linear, self._model = single, data, linear, single.model
        self._health = single.health_columns
        self._columns = list(dict.fromkeys([*self._health, *single.input_columns]))
        self._noisy = [self._columns.index(k) for k in single.instruments.noisy_columns]

    def fits(self) -> Iterator[dict[int, RowFit]]:
        """The rows that it settles, some at a time."""
        usable = np.array(self._data.usable, np.intp)
        if len(usable) < _FEWEST_ROWS:
            return
        self._batch = SteadyBatch(self._model, self._columns)
        most = int(np.clip(_MOST_CELLS / self._batch.cells, 2 * _FEWEST_ROWS, _MOST_ROWS))
        # No branch of steady states leads from one value of a discrete input to another.
        modes = self._data.inputs[usable][:, np.isin(self._single.input_columns, self._model.jumps)]
        mode_of = np.unique(modes, axis=0, return_inverse=True)[1].ravel()
        for mode in np.flatnonzero(np.bincount(mode_of) >= _FEWEST_ROWS):
            rows = usable[mode_of == mode]
            with np.errstate(all="ignore"):
                anchor = self._anchor(rows)
            for part in np.array_split(rows, -(-len(rows) // most)) if anchor else ():
                assert anchor
                with np.errstate(all="ignore"):
                    found = self._fit(part, anchor)
                yield found

    def _anchor(self, rows: Rows) -> Points | None:
        """The clean plant at a row near the middle of the inputs."""
        inputs = self._data.inputs[rows]
        distances = (abs(inputs - np.median(inputs, axis=0)) / (inputs.std(axis=0) + 1e-300)).sum(axis=1)
        for row in np.argsort(distances, kind="stable")[:: len(rows) // 5]:
            try:
                point = self._single.clean(inputs[row])
                is_unique = self._model.tangent(point).is_unique
            except NoSteadyState:
                continue
            if is_unique and not (anchor := self._batch.anchor(point)).is_lost[0]:
                return anchor
        return None

    def _fit(self, rows: Rows, anchor: Points) -> dict[int, RowFit]:
        near = anchor[np.zeros(len(rows), np.intp)]
        settings = near.settings.copy()
        settings[:, self._single.input_columns] = self._data.inputs[rows]
        points = self._batch.solve(settings, near, rough=not self._is_linear)
        readings = self._single.corrected(self._data.readings[rows])
        if self._is_linear:
            self._batch.renew(points, np.flatnonzero(~points.is_lost))
        else:
            self._iterate(points, readings)
        kept = ~points.is_lost
        return self._results(rows[kept], points[kept], readings[kept])

    def _iterate(self, points: Points, readings: Floats) -> None:
        """The first two steps make do with rough steady states, and the slopes of a point nearby."""
        rows = np.flatnonzero(~points.is_lost)
        for turn in range(_ITERATIONS):
            if len(rows) < STRAGGLERS:
                break
            if turn >= 2:
                self._batch.renew(points, rows)
            if turn == 2:
                points[rows] = self._batch.step(points.settings[rows], points[rows])
            if not len(rows := rows[~points.is_lost[rows]]):
                return
            here = points[rows]
            local = self._linearized(here, readings[rows])
            gain = np.linalg.norm(times(local.matrix, local.step), axis=1)  # in standard deviations
            sizes = np.maximum(self._model.sizes, abs(here.settings))[:, self._health]
            is_rounding = gain < 1e-11 * np.linalg.norm(local.whiten * here.y[:, None], axis=(1, 2))
            rests = is_rounding | ((gain < 1e-3) & (abs(local.step) < 1e-5 * sizes).all(axis=1))
            points.is_lost[rows[np.isnan(gain)]] = turn >= 2
            stuck = np.flatnonzero(~rests & ~np.isnan(gain))
            for halving in range(_HALVINGS if turn >= 2 else 1):
                if len(stuck) < STRAGGLERS * (1 + halving):
                    break
                settings = here.settings[stuck]
                settings[:, self._health] += local.step[stuck] / 2**halving
                trial = self._batch.step(settings, here[stuck], rough=turn < 2)
                after = self._residuals(trial, readings[rows[stuck]], local.whiten[stuck])
                saving = (local.residuals[stuck] ** 2 - after**2).sum(axis=1)
                is_better = ~trial.is_lost & (saving > 0.1 * gain[stuck] ** 2 / 2**halving)
                points[rows[stuck[is_better]]], stuck = trial[is_better], stuck[~is_better]
            points.is_lost[rows[stuck]] = turn >= 2
            rows = rows[~(rests & (turn > 2)) & ~points.is_lost[rows]]
        points.is_lost[rows] = True

    def _residuals(self, points: Points, readings: Floats, whiten: Floats) -> Floats:
        departures = self._single.nominal - points.settings[:, self._health]
        misses = np.where(np.isfinite(readings), readings - points.y, 0.0)
        return np.hstack([times(whiten, misses), departures @ self._single.priors.T])

    def _linearized(self, points: Points, readings: Floats) -> _Linearized:
        single, present = self._single, np.isfinite(readings)
        weights = np.where(present, 1 / single.instruments.sensor_sigmas(readings), 0.0)
        spreads = single.instruments.input_sigmas(points.settings)
        errors = weights[:, :, None] * points.influence[:, :, self._noisy] * spreads[:, None]
        # Squaring larger ones would lose the sensors' own noise.
        is_sound = (abs(errors) < 1e4).all(axis=(1, 2))
        errors[~is_sound] = 0.0
        whiten = _inverse_root(np.eye(weights.shape[1]) + errors @ errors.transpose(0, 2, 1))
        whiten *= (weights / np.sqrt(1 + 1 / single.baseline.rows) if single.baseline else weights)[:, None]
        priors = np.broadcast_to(single.priors, (len(whiten), *single.priors.shape))
        matrix = np.hstack([whiten @ points.influence[:, :, : len(self._health)], priors])
        lengths = np.linalg.norm(matrix, axis=1)
        scaled = matrix / lengths[:, None]
        gain = solved(scaled.transpose(0, 2, 1) @ scaled, scaled.transpose(0, 2, 1))
        # The normal equations square the condition. Up to this one, seven digits are left.
        is_sound &= (abs(gain) < 1e4).all(axis=(1, 2))
        is_sound &= (abs(gain @ scaled - np.eye(gain.shape[1])) < 1e-6).all(axis=(1, 2))
        gain = np.where(is_sound[:, None, None], gain / lengths[:, :, None], np.nan)
        residuals = self._residuals(points, readings, whiten)
        return _Linearized(whiten, matrix, residuals, gain, times(gain, residuals))

    def _is_plain(self, points: Points, local: _Linearized) -> NDArray[np.bool_]:
        """False at a tie of `sign`, `abs`, `min`, `max` or `if`, and where a slope is mere rounding."""
        changes = local.whiten @ (self._batch.influence_beside(points) - points.influence)
        limits = np.full(changes.shape[::2], np.inf)
        limits[:, self._noisy] = 1e-6 / self._single.instruments.input_sigmas(points.settings)
        limits[:, : len(self._health)] = 1e-6 * np.linalg.norm(local.matrix, axis=1)
        sizes = np.maximum(self._model.sizes, abs(points.settings))[:, self._health]
        is_determined = (np.linalg.norm(local.gain, axis=2) < 1e6 * sizes).all(axis=1)
        return np.asarray(is_determined & (np.linalg.norm(changes, axis=1) <= limits).all(axis=1))

    def _results(self, rows: Rows, points: Points, readings: Floats) -> dict[int, RowFit]:
        local = self._linearized(points, readings)
        kept = self._is_plain(points, local)
        whiten, matrix, residuals, gain, step = (part[kept] for part in vars(local).values())
        redundancy = np.isfinite(readings[kept]).sum(axis=1) + len(self._single.priors) - len(self._health)
        left = residuals - times(matrix, step)
        found = misfits(whiten, matrix, gain, left, redundancy, self._single.false_alarm)
        troubles = [""] * len(left)
        for k in np.flatnonzero((checks := points.checks[kept]).any(axis=1)).tolist():
            troubles[k] = self._single.beyond(checks[k])
        fits = map(
            RowFit,
            points.settings[kept][:, self._health] + step,
            np.linalg.norm(gain, axis=2),
            found.residuals,
            found.chi_square.tolist(),
            redundancy.tolist(),
            (found.is_misfit | (np.array(troubles, str) != "")).tolist(),
            [None if k < 0 else k for k in found.suspect.tolist()],
            troubles,
        )
        return dict(zip(rows[kept].tolist(), fits, strict=True))


def _inverse_root(covariances: Floats) -> Floats:
    """W with W R Wᵀ = I. LAPACK has no stacked solver for triangles."""
    lower, inverse = np.linalg.cholesky(covariances), np.zeros(covariances.shape)
    for k in range(lower.shape[1]):
        inverse[:, k] = -np.einsum("ri,rij->rj", lower[:, k, :k], inverse[:, :k])
        inverse[:, k, k] = 1.0
        inverse[:, k] /= lower[:, k, k, None]
    return inverse
