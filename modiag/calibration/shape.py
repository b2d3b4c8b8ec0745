"""The error that repeats with the operating point: its terms, and how large each is expected to be."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import replace

import numpy as np
import scipy.linalg
from scipy.optimize import minimize

from modiag.estimation.model_error import Region
from modiag.estimation.subject import Subject
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Indices

_HORIZON = 100  # samples, in which an input shows its effect
_MOST_AXES, _HIGHEST_DEGREE, _MOST_TERMS, _ROWS_A_TERM = 4, 5, 24, 10
_KNOTS = 9
_LEAST_WEIGHT = 0.1  # of the weightiest input's
# What the other axes do not tell of an input must exceed these: of its noise, and of its spread.
_LEAST_SIGNAL, _LEAST_NEWS = 5.0, 0.35
_DECAY = 0.4  # of a term's size, with each degree


def region_of(subject: Subject, inputs: Floats, sigmas: Floats, interval: float) -> Region:
    """An input weighs as much as the model's readings answer to it."""
    noise = subject.plant.input_noise
    inputs = np.where(np.isnan(inputs).all(axis=0), subject.dynamics.u0, inputs)
    with warnings.catch_warnings(action="ignore"):
        mean = np.nanmean(inputs, axis=0)
        lowest, highest = np.nanmin(inputs, axis=0), np.nanmax(inputs, axis=0)
    apart = np.nan_to_num(inputs - mean) * (highest > lowest)
    covariance = apart.T @ apart / len(inputs)
    influence = _influence(subject, interval)
    unsure = np.sqrt(sigmas**2 + influence**2 @ noise**2)
    weights = np.linalg.norm(influence / unsure[:, None], axis=0)
    weights /= max(float(np.sqrt(weights**2 @ covariance.diagonal())), 3.0)  # a plant may have stood still
    shares = weights * np.sqrt(covariance.diagonal())
    axes = np.array(_axes(covariance, noise, shares), np.int64)
    knots = np.array([_knots(inputs[:, axis]) for axis in axes]).reshape(len(axes), _KNOTS)
    terms = _terms(shares[axes], min(_MOST_TERMS, len(inputs) // _ROWS_A_TERM))
    region = Region(lowest, highest, mean, covariance, weights, axes, knots, terms, np.zeros(len(terms)))
    return replace(region, term_means=region.shape_terms(inputs).mean(axis=0))


def _influence(subject: Subject, interval: float) -> Floats:
    first = len(subject.health)
    return np.nan_to_num(subject.influence(_HORIZON * interval)[:, first : first + len(subject.inputs)])


def reach_of(subject: Subject, region: Region, interval: float) -> Floats:
    """By sensor and input: how far a unit beyond the range is, in spreads of operation.

    An error that has varied by so much within the range is expected to do so again in each spread beyond.
    An input that hardly moves a sensor takes it less far.
    """
    influence = _influence(subject, interval)
    spreads = np.sqrt(influence**2 @ region.covariance.diagonal() + subject.plant.sensor_noise**2)
    return np.asarray(np.minimum(region.weights, 2 * abs(influence) / spreads[:, None]))


def _axes(covariance: Floats, noise: Floats, shares: Floats) -> list[int]:
    """The weightiest inputs. A regression on what is mostly noise would undo the model's answer to it."""
    left = covariance.copy()
    axes: list[int] = []
    spreads = np.sqrt(covariance.diagonal())
    while len(axes) < _MOST_AXES:
        news = np.sqrt(np.maximum(left.diagonal(), 0.0))
        is_fit = (news > np.maximum(_LEAST_SIGNAL * noise, _LEAST_NEWS * spreads)) & (
            shares > _LEAST_WEIGHT * shares.max(initial=0.0)
        )
        if not is_fit.any():
            break
        axis = int((is_fit * shares * news / np.where(spreads > 0, spreads, 1.0)).argmax())
        left -= np.outer(left[axis], left[axis]) / left[axis, axis]
        axes.append(axis)
    return sorted(axes)


def _knots(values: Floats) -> Floats:
    """Halfway between equal steps and equal shares of the rows."""
    quantiles = np.nanquantile(values, shares := np.linspace(0, 1, 101))
    positions = (shares + (quantiles - quantiles[0]) / (quantiles[-1] - quantiles[0])) / 2
    return np.asarray(np.interp(np.linspace(0, 1, _KNOTS), positions, quantiles))


def _log_sizes(terms: Indices, shares: Floats) -> Floats:
    relevance = np.log(shares / shares.max(initial=0.0)) / 2
    return np.asarray(terms @ relevance + np.log(_DECAY) * (terms.sum(axis=1) - 1))


def _terms(shares: Floats, most: int) -> Indices:
    degrees = itertools.product(range(_HIGHEST_DEGREE + 1), repeat=len(shares))
    found = [term for term in degrees if 0 < sum(term) <= _HIGHEST_DEGREE]
    terms = np.array(found, np.int64).reshape(len(found), len(shares))
    return terms[np.argsort(-_log_sizes(terms, shares), kind="stable")[:most]]


class ShapePrior:
    """The standard deviation of each sensor's terms, which the data choose by their evidence (MacKay).

    Its logarithm is the sum of a level for the sensor, a relevance for each axis, and a decay with degree.
    """

    def __init__(self, region: Region, sigmas: Floats) -> None:
        terms, count = region.terms, len(sigmas)
        shares = (region.weights * np.sqrt(region.covariance.diagonal()))[region.axes]
        self._usual = (np.log(0.5 * sigmas)[:, None] + _log_sizes(terms, shares)).ravel()
        by_term = np.column_stack([0.7 * terms, 0.7 * (terms.sum(axis=1) - 1)])
        self._design = np.hstack([2 * np.repeat(np.eye(count), len(terms), 0), np.tile(by_term, (count, 1))])
        self._most = np.repeat(np.log(sigmas), len(terms))  # terms that cancel each other could grow at will
        self._levels = np.zeros(self._design.shape[1])  # in their own standard deviations

    @property
    def spreads(self) -> Floats:
        return np.asarray(np.exp(np.minimum(self._usual + self._design @ self._levels, self._most)))

    def learn(self, information: Floats, pull: Floats, others: Floats) -> None:
        """`pull` is the likelihood's slope at the priors' centre. `others` are the first spreads."""

        def cost(levels: Floats) -> tuple[float, Floats]:
            logarithms = self._usual + self._design @ levels
            spreads = np.append(others, np.exp(np.minimum(logarithms, self._most)))
            covariance, log_determinant = posterior(information, spreads)
            mean = covariance @ pull
            excess = ((mean**2 + covariance.diagonal()) / spreads**2 - 1)[len(others) :]
            excess *= logarithms < self._most
            value = float(log_determinant - mean @ pull + levels @ levels + offset) / 2
            return value, levels - excess @ self._design

        if len(self._usual):
            offset = 0.0
            offset = -2 * cost(self._levels)[0]  # so that the tolerance is absolute
            bounds = [(-4.0, 4.0)] * len(self._levels)
            found = minimize(
                cost, self._levels, jac=True, bounds=bounds, options={"maxiter": 25, "ftol": 1e-3}
            )
            self._levels = found.x


def posterior(information: Floats, spreads: Floats) -> tuple[Floats, float]:
    """The covariance under independent priors, and the log of the factor by which its volume has shrunk."""
    scaled = information * np.outer(spreads, spreads)
    sizes = np.sqrt(1 + scaled.diagonal())
    factor = scipy.linalg.cho_factor((scaled + np.diag(1 + 1e-13 * sizes**2)) / np.outer(sizes, sizes))
    covariance = scipy.linalg.cho_solve(factor, np.eye(len(sizes))) * np.outer(
        spreads / sizes, spreads / sizes
    )
    return (covariance + covariance.T) / 2, 2 * float(np.log(factor[0].diagonal() * sizes).sum())
