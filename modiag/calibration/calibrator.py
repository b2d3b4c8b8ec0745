"""Fitting by prediction error: first the parameters and offsets, then the error that remains."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg

from modiag.calibration.noise import Disturbances
from modiag.calibration.prediction import FOLDS, Estimate, NormalEquations, Predictor
from modiag.calibration.search import Search, minimized
from modiag.calibration.shape import ShapePrior, posterior, reach_of, region_of
from modiag.calibration.thresholds import learnt_tests
from modiag.estimation.model_error import ModelError, Region
from modiag.estimation.subject import Subject
from modiag.runtime.basics import Floats
from modiag.study.fit_keys import Fitted, scatter_terms

_OFFSET_SIGMAS = 3.0  # how large an offset is expected to be, where parameters could stand in for it
_PRIOR_REACH = 2.5  # beyond so many standard deviations, a prior falls off only as a power
_TETHER = 2.0  # standard deviations of the fit without a shape
_SETBACK = 1.1  # times the cost before a step
_NEGLIGIBLE = 0.1  # of the noise
_CLEAR = 25.0  # squared standard deviations
_SETTLED = 0.03  # of a noise level's logarithm


@dataclass(frozen=True)
class Calibrated:
    """`held_out` has, for each fold, the estimate that was made without it."""

    estimate: Estimate
    held_out: list[Estimate]
    table: Fitted
    has_converged: bool


def plain_estimate(
    predictor: Predictor, parameters: tuple[str, ...], values: Floats, sigmas: Floats
) -> Estimate:
    """Without any error, and without terms for one."""
    region = region_of(predictor.subject, predictor.inputs, sigmas, predictor.interval)
    region = replace(region, terms=region.terms[:0], term_means=np.zeros(0))
    count, size = len(sigmas), len(parameters) + len(sigmas)
    error = ModelError(
        region=region,
        rows=predictor.count,
        duration=predictor.count * predictor.interval,
        parameters=parameters,
        covariance=np.zeros((size, size)),
        offsets=np.zeros(count),
        growth=np.zeros((count, len(region.mean))),
        slow=np.zeros(count),
        slow_time=np.full(count, predictor.interval),
        **_no_shape(region, count),
    )
    return Estimate(values, np.ones(count), sigmas, error)


def _no_shape(region: Region, count: int) -> dict[str, Any]:
    terms = len(region.terms)
    return {
        "shape": np.zeros((count, terms)),
        "shape_covariance": np.zeros((count, terms, terms)),
        "scatter": np.zeros((count, scatter_terms(len(region.axes)))),
    }


def roughly(predictor: Predictor, estimate: Estimate) -> Estimate | None:
    """With the errors' median as the offsets, and so much noise that the filter takes no row for a spike.

    None if the model gives nearly no answers.
    """
    errors = np.vstack([chunk.errors for chunk in predictor.chunks(estimate)])
    if np.isfinite(errors).sum() < 0.1 * np.isfinite(predictor.readings).sum():
        return None
    with warnings.catch_warnings(action="ignore"):
        middle = np.nan_to_num(np.nanmedian(errors, axis=0))
        scatter = np.nan_to_num(np.nanquantile(abs(errors - middle), 0.9, axis=0)) / 1.645
    predictor.forget_starts()
    moved = estimate.having(offsets=estimate.error.offsets + middle * estimate.gains)
    return replace(moved, sigmas=np.maximum(estimate.sigmas, scatter))


def first_noise(subject: Subject) -> Floats:
    """Each sensor's `sigma`, or far less where that is only the default."""
    entries = map(subject.study.sensors.get, subject.sensors)
    is_stated = np.array([bool(entry and "sigma" in entry.model_fields_set) for entry in entries])
    return np.asarray(subject.plant.sensor_noise * np.where(is_stated, 1.0, 0.1))


def offsets_search(subject: Subject, errors: Floats) -> Search:
    """Offsets stay within about the first `errors`. Else they would grow to cancel the parameters' changes.

    Against many rows of a model that lacks something, a prior alone is too weak for that.
    """
    spreads = _OFFSET_SIGMAS * np.minimum(subject.plant.sensor_noise, errors)
    largest = spreads + 2 * errors
    return Search(0 * spreads, -largest, largest, spreads)


class Calibrator:
    """`search` is for the parameters and then the offsets.

    Steady rows are independent, so no error lasts from one to the next.
    """

    def __init__(
        self, predictor: Predictor, search: Search, first: Estimate, *, is_steady: bool = False
    ) -> None:
        self._predictor, self._search, self._estimate, self._is_steady = predictor, search, first, is_steady
        self._stated, self._first_noise = predictor.subject.plant.sensor_noise, first_noise(predictor.subject)
        self._shape: ShapePrior | None = None
        self._has_converged, self._are_held = True, False
        self._tether: Search | None = None

    def coarse(self) -> Estimate:
        """The parameters and offsets, with white noise as large as the errors, which shrinks as they do."""
        for _ in range(8):
            if len(self._estimate.values):
                self._minimize(8)
                self._predictor.forget_starts()
            found, seen = self._observed()
            if not len(self._estimate.values):
                self._estimate = self._estimate.at(self._step(found.slope, found.information)[0])
            sigmas = np.maximum(self._estimate.sigmas * seen.white_factors(), self._first_noise)
            change = abs(np.log(sigmas / self._estimate.sigmas)).max()
            self._estimate = replace(self._estimate, sigmas=sigmas)
            if change < 0.15:
                break
        return self._estimate

    def calibrated(self) -> Calibrated:
        """From a coarse estimate on."""
        predictor = self._predictor
        region = region_of(predictor.subject, predictor.inputs, self._estimate.sigmas, predictor.interval)
        self._tether = self._tethered()
        has_slow_errors = self._find_slow_errors()
        self._estimate = self._estimate.having(region=region, **_no_shape(region, len(self._stated)))
        self._shape = ShapePrior(region, np.hypot(self._estimate.sigmas, self._estimate.error.slow))
        if has_slow_errors:  # the shape may have taken over what seemed to last
            self._settle(3)
            self._find_slow_errors()
        return self._finished(*self._settle(8))

    def _tethered(self) -> Search | None:
        """The parameters and offsets have had the first claim on the errors. The shape is for the rest."""
        if not len(self._estimate.values):
            return None
        priors, information = self._priors(), self._predictor.normal_equations(self._estimate).information
        sigmas = np.sqrt(posterior(information, priors.spreads)[0].diagonal())
        return replace(
            priors, start=self._estimate.unknowns, spreads=np.minimum(_TETHER * sigmas, priors.spreads)
        )

    def _priors(self) -> Search:
        """For all unknowns. One that the data have pulled far away has a wider prior, as in Student's t."""
        first = self._search
        apart = abs(self._estimate.unknowns[: len(first.start)] - first.start)
        first = self._tether or replace(first, spreads=np.maximum(first.spreads, apart / _PRIOR_REACH))
        spreads = self._shape.spreads if self._shape else np.zeros(0)
        return first + Search(0 * spreads, spreads - np.inf, spreads + np.inf, spreads)

    def _observed(self) -> tuple[NormalEquations, Disturbances]:
        seen = Disturbances(self._estimate)
        return self._predictor.normal_equations(self._estimate, seen.add), seen

    def _step(self, slope: Floats, information: Floats, *, held: int = 0) -> tuple[Floats, float]:
        """Where Gauss and Newton's step leads within the bounds, and what it should gain.

        The first `held` unknowns stay as they are.
        """
        priors, now = self._priors(), self._estimate.unknowns
        slope = slope + (priors.start - now) / priors.spreads**2
        is_pressed = priors.is_at_bound(now) & ((slope > 0) == (priors.highest - now < now - priors.lowest))
        is_pressed[:held] = True
        step = posterior(information, np.where(is_pressed, 0.0, priors.spreads))[0] @ slope
        return np.clip(now + step, priors.lowest, priors.highest), float(step @ slope) / 2

    def _minimize(self, most_trials: int) -> bool:
        """The rows are pressed into a square system with the same cost, slope and curvature."""
        priors, estimate, roots = self._priors(), self._estimate, {}

        def errors(unknowns: Floats) -> Floats:
            found, apart = self._predictor.normal_equations(estimate.at(unknowns)), unknowns - priors.start
            information = found.information + np.diag(priors.spreads**-2.0)
            sizes = np.sqrt(information.diagonal())
            root = scipy.linalg.cholesky(information / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes)))
            along = scipy.linalg.solve_triangular(
                root, (apart / priors.spreads**2 - found.slope) / sizes, "T"
            )
            roots[unknowns.tobytes()] = np.vstack([root * sizes, 0 * sizes])
            rest = 2 * found.cost + ((apart / priors.spreads) ** 2).sum() - along @ along
            return np.append(along, np.sqrt(max(rest, 0.0)))

        unknowns, has_converged = minimized(
            errors,
            lambda unknowns: roots[unknowns.tobytes()],
            priors,
            estimate.unknowns,
            most_trials=most_trials,
            tolerance=2 / self._predictor.readings.size,
        )
        self._estimate = estimate.at(unknowns)
        return has_converged

    def _find_slow_errors(self) -> bool:
        if self._is_steady:
            return False
        estimate = self._estimate
        white = replace(
            estimate.having(slow=0 * estimate.sigmas), sigmas=np.hypot(estimate.sigmas, estimate.error.slow)
        )
        seen = Disturbances(white)
        for chunk in self._predictor.chunks(white):
            seen.add(chunk)
        self._estimate = seen.with_slow_errors(self._predictor.interval)
        return bool(self._estimate.error.slow.any())

    def _settle(self, rounds: int) -> tuple[NormalEquations, Disturbances]:
        """Improve the shape's prior, the unknowns and the noise in turn.

        The normal equations that are returned hold for the estimate as it then stands.
        """
        assert self._shape is not None
        count, usual, sound = len(self._estimate.values), self._predictor.readings.size / 2, None
        for left in reversed(range(rounds)):
            found, seen = self._observed()
            if sound and not self._are_held and found.cost > _SETBACK * max(sound[1], usual):
                # A straight step has left a curved valley. The offsets and the shape act linearly.
                self._estimate, self._are_held = sound[0], True
                found, seen = self._observed()
            before, priors = self._estimate, self._priors()
            pull = found.slope + found.information @ (before.unknowns - priors.start)
            self._shape.learn(found.information, pull, priors.spreads[: len(before.error.covariance)])
            held = count * (self._are_held or not left)
            unknowns, gain = self._step(found.slope, found.information, held=held)
            self._has_converged = gain < 0.04 * usual + len(unknowns)
            if self._has_converged:
                self._estimate = seen.adapted(0.1 * self._first_noise)  # else the errors are not yet noise
            after, sound = self._estimate, (before, found.cost) if count else None
            if self._has_converged and gain < len(unknowns) and _is_settled(before, after):
                self._estimate = after.at(self._step(found.slope, found.information, held=count)[0])
                break
            self._estimate = after.at(unknowns)
        moved = found.informations @ (self._estimate.unknowns - before.unknowns)
        return replace(found, slopes=found.slopes - moved), seen

    def _without(self, fold: int, found: NormalEquations) -> Floats:
        """The unknowns as they would be without these rows, to first order."""
        priors = self._priors()
        spreads = priors.spreads.copy()
        if not self._is_steady:  # a straight step would leave a curved valley, and a log has rows enough
            spreads[: len(self._estimate.values)] = 0.0
        rest = posterior(found.information - found.informations[fold], spreads)[0]
        unknowns: Floats = self._estimate.unknowns - rest @ found.slopes[fold]
        return np.clip(unknowns, priors.lowest, priors.highest)

    def _finished(self, found: NormalEquations, seen: Disturbances) -> Calibrated:
        unknowns, self._tether = [self._without(fold, found) for fold in range(FOLDS)], None
        predictor, estimate, spreads = self._predictor, self._estimate, self._priors().spreads
        covariance, first = posterior(found.information, spreads)[0], len(estimate.error.covariance)
        # The folds disagree more than the noise explains where errors repeat in ways that are not described.
        apart = found.slopes - found.slopes.mean(axis=0)
        expected = float((covariance * found.information).sum()) * (1 - 1 / FOLDS)
        information = found.information / max(
            float(((apart @ covariance) * apart).sum()) / max(expected, 1e-9), 1.0
        )
        covariance = posterior(information, spreads)[0]
        count, terms = estimate.error.shape.shape
        given_rest = posterior(information[first:, first:], spreads[first:])[0].reshape(
            count, terms, count, terms
        )
        shape_covariance = given_rest[range(count), :, range(count)]
        values = estimate.error.region.shape_terms(predictor.inputs)
        varying = (values @ estimate.error.shape.T).var(axis=0) + estimate.error.slow**2
        varying += (shape_covariance * (values.T @ values / len(values))).sum(axis=(1, 2))
        # A slight shape that may be chance is dropped, or its slope would carry noise beyond the range.
        has_shape = (varying > (_NEGLIGIBLE * estimate.sigmas) ** 2) | (
            _clearness(estimate.error.shape, shape_covariance) > _CLEAR
        )
        varying, kept = varying * has_shape, np.append(np.ones(first), np.repeat(has_shape, terms))
        # The study's figure stands unless the data contradict it.
        agrees = abs(np.log(estimate.sigmas / self._stated)) < 0.05 + 3 * seen.resolution()
        final = replace(estimate, sigmas=np.where(agrees, self._stated, estimate.sigmas)).having(
            covariance=posterior(information[:first, :first], spreads[:first])[0],
            shape=estimate.error.shape * has_shape[:, None],
            shape_covariance=shape_covariance * has_shape[:, None, None],
            growth=np.sqrt(varying)[:, None]
            * reach_of(predictor.subject, estimate.error.region, predictor.interval),
        )
        held_out = [final.at(each * kept) for each in unknowns]
        tests = {} if self._is_steady else learnt_tests(predictor.held_out(final, held_out, is_healthy=False))
        subject = predictor.subject
        table = final.error.table(subject.inputs, subject.sensors, covariance[:first, :first], tests)
        return Calibrated(final, held_out, table, self._has_converged)


def _clearness(shape: Floats, covariance: Floats) -> Floats:
    """By sensor: the squared distance of its shape from none, in standard deviations."""
    sizes = np.sqrt(covariance.diagonal(axis1=1, axis2=2)) + 1e-150
    correlation = covariance / sizes[:, :, None] / sizes[:, None] + 1e-9 * np.eye(shape.shape[1])
    return np.asarray(
        (np.linalg.solve(correlation, (shape / sizes)[:, :, None])[:, :, 0] * shape / sizes).sum(1)
    )


def _is_settled(before: Estimate, after: Estimate) -> bool:
    slow = abs(after.error.slow - before.error.slow) / (before.error.slow + 0.2 * before.sigmas)
    scatter = np.linalg.norm(after.error.scatter - before.error.scatter, axis=1)
    return bool(
        max(abs(np.log(after.sigmas / before.sigmas)).max(), slow.max() / 2, scatter.max() / 3) < _SETTLED
    )
