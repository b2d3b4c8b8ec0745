"""Tuning one set of parameters to many steady points (Sheikhbahaei, Vossughi and Alasty, 2020).

An extended Kalman filter passes over the points. With more parameters than measurements, where it
ends depends on where it starts, so its start is optimised, within bounds, for the least error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import lsq_linear

from modiag.calibration.search import Search, minimized
from modiag.gpa.steady_model import Point, SteadyModel
from modiag.gpa.tangent import NoSteadyState
from modiag.runtime.basics import Floats

MOST_TRIALS = 60
_MOST_PASSES = 12
_LEAST_NOISE = 1e-6  # less would drown in the rounding of the filter's covariance
_EXACT = 1e-18  # a modelling error at which nine digits agree
_PROCESS_NOISE = 1e-4  # in one step, as a share of the first covariance


class RowFailure(Exception):
    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


class SteadyPoints:
    """Measured points, and the model's weighted relative errors at them as its parameters vary."""

    def __init__(
        self,
        model: SteadyModel,
        inputs: Sequence[int],
        parameters: Sequence[int],
        settings: Floats,
        readings: Floats,
        weights: Floats,
    ) -> None:
        """`inputs` and `parameters` are the model's columns; `settings` has the inputs of each point."""
        self.model, self.readings, self.parameters = model, readings, list(parameters)
        self._settings = np.tile(model.nominal, (len(readings), 1))
        self._settings[:, list(inputs)] = settings
        self._known: dict[int, Point] = {}
        self.counts = np.isfinite(readings) & (weights > 0)
        known = np.where(self.counts, readings, 0.0)
        # A reading near zero must not outweigh the rest.
        usual = np.sqrt((known**2).sum(axis=0) / np.maximum(self.counts.sum(axis=0), 1))
        self.factors = self.counts * weights / np.maximum(abs(known), np.where(usual > 0, 0.1 * usual, 1.0))

    def __len__(self) -> int:
        return len(self.readings)

    def at(self, row: int, values: Floats) -> Point:
        settings = self._settings[row].copy()
        settings[self.parameters] = values
        try:
            point = self.model.solve(settings, self._known.get(row) or self._known.get(row - 1))
        except NoSteadyState as error:
            raise RowFailure(row, f"there is no steady state: {error}") from None
        if message := self.model.violation(point):
            raise RowFailure(row, f"an assertion fails: {message.text}")
        self._known[row] = point
        return point

    def slopes_at(self, row: int, point: Point) -> Floats:
        try:
            return self.model.influence(point, self.parameters)
        except NoSteadyState as error:
            raise RowFailure(row, str(error)) from None

    def outputs(self, values: Floats) -> Floats:
        return np.array([self.at(row, values).y for row in range(len(self))])

    def errors(self, values: Floats) -> Floats:
        """The mean of their squares is the modelling error."""
        return np.asarray((self.factors * (self.readings - self.outputs(values)))[self.counts])

    def error(self, values: Floats) -> float:
        return float(np.mean(self.errors(values) ** 2))

    def slopes(self, values: Floats) -> Floats:
        """Of `errors`."""
        slopes = np.array([self.slopes_at(row, self.at(row, values)) for row in range(len(self))])
        return np.asarray(-(self.factors[:, :, None] * slopes)[self.counts])


@dataclass(frozen=True)
class Tuned:
    values: Floats
    start: Floats  # the optimised start of the filter
    error: float
    has_converged: bool


def filtered(points: SteadyPoints, search: Search, start: Floats, noise: float) -> tuple[Floats, Floats]:
    """Where one pass of the filter ends, and the slopes of that by its start, for constant gains.

    `noise` is that of the weighted relative errors. The filter's own estimate may cross a bound;
    the model is evaluated at its projection on them, which is also the result.
    """
    identity, spreads = np.eye(len(start)), search.spreads
    covariance = by_start = by_estimate = identity  # in units of the spreads
    estimate = values = start
    for row in range(len(points)):
        point, counts = points.at(row, values), points.counts[row]
        factors = points.factors[row, counts] / noise
        slopes = factors[:, None] * points.slopes_at(row, point)[counts] * spreads
        covariance = covariance + _PROCESS_NOISE / len(points) * identity
        gain = np.linalg.solve(slopes @ covariance @ slopes.T + np.eye(len(slopes)), slopes @ covariance).T
        kept = identity - gain @ slopes
        covariance = kept @ covariance @ kept.T + gain @ gain.T  # Joseph's form stays positive
        innovation = factors * (points.readings[row] - point.y)[counts] - slopes @ (
            (estimate - values) / spreads
        )
        estimate, by_start = estimate + spreads * (gain @ innovation), kept @ by_start
        values, by_estimate = _projected(estimate, covariance, search)
    return values, spreads[:, None] * (by_estimate @ by_start) / spreads


def _projected(estimate: Floats, covariance: Floats, search: Search) -> tuple[Floats, Floats]:
    """The likeliest values within the bounds, and their slopes by the estimate."""
    slopes = np.eye(len(estimate))
    low, high = ((bound - estimate) / search.spreads for bound in (search.lowest, search.highest))
    if (low <= 0).all() and (high >= 0).all():
        return estimate, slopes
    variances, directions = np.linalg.eigh(covariance)
    metric = (directions / np.sqrt(np.maximum(variances, 1e-15))).T
    found = lsq_linear(metric, np.zeros(len(estimate)), (low, high), method="bvls")
    active = np.flatnonzero(found.active_mask)
    slopes[:, active] -= covariance[:, active] @ np.linalg.pinv(covariance[np.ix_(active, active)])
    return np.clip(estimate + found.x * search.spreads, search.lowest, search.highest), slopes


def tune_by_filter(
    points: SteadyPoints, search: Search, noise: float, direct: Tuned, progress: Callable[[float], None]
) -> Tuned:
    """The search begins where passes of the filter, each from the end of the last, cease to gain much.

    That settles what the data determines well, on which the filter's start has little hold. If it
    ends above the `direct` solution, it is repeated from there.
    """
    noise = max(noise, direct.error**0.5, _LEAST_NOISE)
    start, error = search.start, points.error(search.start)
    for _ in range(_MOST_PASSES):
        try:
            end = filtered(points, search, start, noise)[0]
            last, error = error, points.error(end)
        except RowFailure:
            break
        if error <= search.goal or error > 0.5 * last:
            break
        start = end
    outcome = partial(filtered, points, search, noise=noise)
    found = _minimized(points, search, start, outcome, progress)
    if found.error > max(1.02 * direct.error, search.goal, _EXACT):
        again = _minimized(points, search, direct.values, outcome, progress)
        return again if again.error < found.error else found
    return found


def tune_directly(
    points: SteadyPoints, search: Search, progress: Callable[[float], None] | None = None
) -> Tuned:
    """Plain bounded least squares."""
    return _minimized(points, search, search.start, lambda start: (start, np.eye(len(start))), progress)


class _Ended(Exception):
    """The goal is met, or the first guess leads out of the model."""


def _minimized(
    points: SteadyPoints,
    search: Search,
    guess: Floats,
    outcome: Callable[[Floats], tuple[Floats, Floats]],
    progress: Callable[[float], None] | None,
) -> Tuned:
    """`outcome` takes a start to the parameters and their slopes by it."""
    first, goal = points.errors(search.start), max(search.goal, _EXACT)
    best = Tuned(search.start, search.start, float(np.mean(first**2)), has_converged=True)
    unit, trials, latest = float(np.linalg.norm(first)), 0, {}
    if best.error <= goal:
        return best

    def residuals(start: Floats) -> Floats:
        nonlocal best, trials
        trials += 1
        if progress:
            progress(trials / MOST_TRIALS)
        try:
            values, _ = latest[start.tobytes()] = outcome(start)
            errors = points.errors(values)
        except RowFailure:
            if trials == 1:
                raise _Ended from None
            return np.full(len(first), np.nan)  # the trust region shrinks
        if (error := float(np.mean(errors**2))) < best.error:
            best = Tuned(values, start, error, has_converged=True)
            if error <= goal:
                raise _Ended
        return errors / unit

    def slopes(start: Floats) -> Floats:
        values, by_start = latest[start.tobytes()]
        return points.slopes(values) @ by_start / unit

    try:
        _, has_converged = minimized(
            residuals, slopes, search, guess, most_trials=MOST_TRIALS, tolerance=1e-5
        )
    except _Ended:
        return best
    return Tuned(best.values, best.start, best.error, has_converged)
