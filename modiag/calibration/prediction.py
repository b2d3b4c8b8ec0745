"""The filter's prediction errors over healthy rows, and their slopes by all that is fitted."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.special

from modiag.estimation.coordinates import Coordinates
from modiag.estimation.kalman_filter import Filtered, KalmanFilter
from modiag.estimation.model_error import ModelError
from modiag.estimation.rows import Rows
from modiag.estimation.start import start_of
from modiag.estimation.subject import Subject
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import OUTSIDE, Belief

FOLDS = 10
_CHUNK_ROWS = 512
_LEAD_IN_ROWS = 256
_STILL = 6.0  # times its noise, in two rows
_USUAL_CHANCE = 1e-3  # a row with a rarer misfit counts for less


@dataclass(frozen=True)
class Stretch:
    """Healthy rows that follow each other. `origin` is the time at which the model's clock reads zero."""

    rows: Rows
    origin: float


@dataclass(frozen=True)
class Estimate:
    """The `values` of the error's parameters, and each sensor's gain and white noise."""

    values: Floats
    gains: Floats
    sigmas: Floats
    error: ModelError

    @property
    def unknowns(self) -> Floats:
        """What least squares finds: the parameters, the offsets, and the shape sensor by sensor."""
        return np.concatenate([self.values, self.error.offsets, self.error.shape.ravel()])

    def at(self, unknowns: Floats) -> Estimate:
        values, offsets, shape = np.split(unknowns, np.cumsum([len(self.values), len(self.sigmas)]))
        moved = self.having(offsets=offsets, shape=shape.reshape(self.error.shape.shape))
        return replace(moved, values=values)

    def having(self, **changes: object) -> Estimate:
        return replace(self, error=replace(self.error, **changes))  # type: ignore[arg-type]

    def corrected(self, rows: Rows) -> Rows:
        readings = (rows.readings - self.error.offsets) / self.gains - self.error.shape_at(rows.inputs)
        return replace(rows, readings=readings)


@dataclass(frozen=True)
class Chunk:
    """`rows` are corrected. `before` is the belief before them, and `first` whether they begin a stretch."""

    kalman: KalmanFilter
    before: Belief
    rows: Rows
    run: Filtered
    fold: int
    is_first: bool

    @property
    def errors(self) -> Floats:
        """The readings less the model's outputs and its mean error."""
        return np.asarray(self.rows.readings - self.run.trace.outputs[:, : len(self.kalman.sigmas)])


@dataclass(frozen=True)
class NormalEquations:
    """Half the robust sum of squares, and fold by fold its downward slope and its curvature."""

    cost: float
    slopes: Floats
    informations: Floats

    @property
    def slope(self) -> Floats:
        return np.asarray(self.slopes.sum(axis=0))

    @property
    def information(self) -> Floats:
        return np.asarray(self.informations.sum(axis=0))


class Predictor:
    """Runs the monitor's filter over the stretches, whose rows are cut into `FOLDS` parts in order."""

    def __init__(
        self, subject: Subject, stretches: Sequence[Stretch], interval: float, tell: Callable[[], None]
    ) -> None:
        self.subject, self.stretches, self.interval, self._tell = subject, stretches, interval, tell
        self._firsts = np.cumsum([0, *(len(stretch.rows) for stretch in stretches)])
        self.count = int(self._firsts[-1])
        self._edges = np.linspace(0, self.count, FOLDS + 1).round().astype(int)
        self.inputs = np.vstack([stretch.rows.inputs for stretch in stretches])
        self.readings = np.vstack([stretch.rows.readings for stretch in stretches])
        self._starts: dict[tuple[int, bool], Belief] = {}

    def kalman(self, estimate: Estimate, origin: float, *, is_healthy: bool = True) -> KalmanFilter:
        """With health nominal and the fit taken as certain, or else as the monitor will run."""
        subject, error = self.subject, estimate.error
        if is_healthy:
            error = replace(error, covariance=0 * error.covariance, growth=0 * error.growth)
        coordinates = Coordinates(subject, self.interval, estimate.sigmas, error, is_healthy=is_healthy)
        kalman = KalmanFilter(coordinates, origin, np.zeros(0))
        kalman.model.parameters[list(map(subject.parameter_of, error.parameters))] = estimate.values
        return kalman

    def forget_starts(self) -> None:
        """They are kept otherwise, so that the cost is a smooth function of the unknowns."""
        self._starts.clear()

    def _start(self, place: int, kalman: KalmanFilter, rows: Rows, is_healthy: bool) -> Belief:
        if (place, is_healthy) not in self._starts:
            self._starts[place, is_healthy] = start_of(kalman, rows).belief
        found, count = self._starts[place, is_healthy], self.subject.count
        start = kalman.certain_of(found.state[:count], rows.inputs[0], found.time + kalman.origin)
        start.covariance[:count, :count] = found.covariance[:count, :count]
        return start._replace(workspace=found.workspace)

    def _parts(self, place: int) -> Iterator[tuple[int, slice]]:
        """A stretch's rows in chunks, each with its fold."""
        first, end = self._firsts[place : place + 2].tolist()
        edges = np.unique(np.clip(self._edges, first, end)).tolist()
        for begin, stop in itertools.pairwise(edges):
            fold = int(np.searchsorted(self._edges, begin, side="right")) - 1
            for row in range(begin, stop, _CHUNK_ROWS):
                yield fold, slice(row - first, min(row + _CHUNK_ROWS, stop) - first)

    def chunks(
        self, estimate: Estimate, *, is_healthy: bool = True, has_slopes: bool = False
    ) -> Iterator[Chunk]:
        for place, stretch in enumerate(self.stretches):
            kalman = self.kalman(estimate, stretch.origin, is_healthy=is_healthy)
            rows, traced = estimate.corrected(stretch.rows), kalman.coordinates.fitted[: len(estimate.values)]
            belief = self._start(place, kalman, rows, is_healthy)
            for fold, part in self._parts(place):
                run = kalman.run(belief, rows[part], traced=traced * has_slopes)
                yield Chunk(kalman, belief, rows[part], run, fold, not part.start)
                belief = run.belief
        self._tell()

    def held_out(
        self, estimate: Estimate, others: Sequence[Estimate], *, is_healthy: bool
    ) -> Iterator[Chunk]:
        """Each fold under the one of the `others` that was fitted without it, after a lead-in."""
        for place, stretch in enumerate(self.stretches):
            whole, rows = (
                self.kalman(estimate, stretch.origin, is_healthy=is_healthy),
                estimate.corrected(stretch.rows),
            )
            behind, done, latest = self._start(place, whole, rows, is_healthy), 0, -1
            for fold, part in self._parts(place):
                if fold != latest:
                    lead, latest = max(part.start - _LEAD_IN_ROWS, 0), fold
                    for row in range(done, lead, _CHUNK_ROWS):
                        behind = whole.run(behind, rows[row : min(row + _CHUNK_ROWS, lead)]).belief
                    kalman, done = self.kalman(others[fold], stretch.origin, is_healthy=is_healthy), lead
                    belief = kalman.run(
                        behind, others[fold].corrected(stretch.rows[lead : part.start])
                    ).belief
                held = others[fold].corrected(stretch.rows[part])
                run = kalman.run(belief, held, traced=() if is_healthy else kalman.coordinates.watched)
                yield Chunk(kalman, belief, held, run, fold, not part.start)
                belief = run.belief
        self._tell()

    def normal_equations(
        self, estimate: Estimate, watch: Callable[[Chunk], None] | None = None
    ) -> NormalEquations:
        """By Gauss and Newton, with the filter's gains taken as fixed. `watch` is shown each chunk."""
        size, cost, carried = len(estimate.unknowns), 0.0, np.zeros(0)
        slopes, informations = np.zeros((FOLDS, size)), np.zeros((FOLDS, size, size))
        for chunk in self.chunks(estimate, has_slopes=True):
            with np.errstate(all="ignore"):
                weights, costs = robust_weights(chunk.run)
                effects, carried = _effects(chunk, estimate, None if chunk.is_first else carried)
                roots = np.sqrt(weights)[:, None]
                effects = np.nan_to_num(effects * roots[:, :, None], posinf=0.0, neginf=0.0).reshape(-1, size)
                slopes[chunk.fold] += np.nan_to_num(chunk.run.trace.white * roots).ravel() @ effects
            informations[chunk.fold] += effects.T @ effects
            cost += float(costs.sum())
            if watch:
                watch(chunk)
        return NormalEquations(cost, slopes, informations)


def robust_weights(run: Filtered) -> tuple[Floats, Floats]:
    """Each row's weight and cost. Beyond a rare misfit, the cost grows only as its logarithm."""
    usual = scipy.special.chdtri(np.arange(1, run.is_read.shape[1] + 1), _USUAL_CHANCE)
    usual = usual[np.maximum(run.freedom, 1) - 1]
    is_lost = (run.trace.status == OUTSIDE) | ~np.isfinite(run.misfit)
    excess = np.where(is_lost, 1e8, np.maximum(run.misfit / usual, 1.0))
    costs = np.where(excess > 1, usual * (1 + np.log(excess)), run.misfit) / 2
    return np.where(is_lost, 0.0, 1 / excess), costs


def _instruments(inputs: Floats, noise: Floats) -> Floats:
    """Where a noisy input stands nearly still, the mean of the rows on either side.

    A row's own noise is in its innovation too, and a regression on it would find a shape that is not there.
    """
    found, before, after = inputs.copy(), inputs[:-2], inputs[2:]
    found[1:-1] = np.where(abs(after - before) < _STILL * noise, (before + after) / 2, inputs[1:-1])
    return found


def _effects(chunk: Chunk, estimate: Estimate, carried: Floats | None) -> tuple[Floats, Floats]:
    """By row, sensor and unknown: how the whitened innovation falls as the unknown rises.

    `carried` is what a unit of each has so far made the filter's state miss, and is returned for the next.
    """
    trace, count, size = chunk.run.trace, len(estimate.values), len(chunk.run.active)
    terms = estimate.error.region.shape_terms(_instruments(chunk.rows.inputs, chunk.before.input_noise))
    by_shape = (trace.whitener[:, :, :, None] * terms[:, None, None, :]).reshape(*trace.white.shape, -1)
    direct = np.concatenate(
        [np.zeros((*trace.white.shape, count)), trace.whitener / estimate.gains, by_shape], 2
    )
    if carried is None:
        carried = np.zeros((size, direct.shape[2]))
        carried[chunk.run.places(chunk.kalman.coordinates.fitted[:count]), range(count)] = 1.0
    transition = np.where((trace.status == OUTSIDE)[:, None, None], np.eye(size), trace.transition)
    seen, gains = trace.slopes @ transition, trace.weight[:, None, None] * trace.cross.transpose(0, 2, 1)
    left, missed = transition - gains @ seen, gains @ direct
    for row in range(len(left)):
        missed[row], carried = carried, left[row] @ carried - missed[row]
    return seen @ missed + direct, carried
