"""Residuals from sets of equations that have one more equation than unknowns.

Each derivative is replaced by the second-order backward difference, so a set of any index or
causality becomes algebraic. For each sample the signals and the remembered states are moved as
little as their uncertainty allows until all equations hold. The length of that move, in standard
deviations, is the residual. With states, this is an iterated extended Kalman filter in square-root
form; without, it is the set's last equation divided by its noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modiag.runtime.basics import Floats

CUSUM_DRIFT, CUSUM_THRESHOLD = 1.0, 8.0  # in standard deviations
STATE_NOISE = 1e-5  # of a state's size, in one sample
_ITERATIONS = 40


class Relation(NamedTuple):
    """`equations(x, y)` reads guesses, bases, signals, h and time, and stores the errors.

    A state's derivative is (state − base) / h. The states are the first of the guesses.
    """

    equations: Callable[[list[float], Floats], float]
    states: int
    guesses: Floats
    sizes: Floats  # of the guesses
    signals: list[int]  # places in the vector of all signals
    doubt: float  # of the first states, in their sizes


class Slopes(NamedTuple):
    """Linearised, with the guesses eliminated. Columns are bases and signals, in their sizes."""

    parity: Floats  # the combination of the errors in which no guess is left
    inverse: Floats  # from errors to the change of guesses that undoes them
    by_given: Floats
    is_regular: bool
    at: Floats
    h: float


class ResidualFilter:
    """One test. `usual`, `sizes` and `noise` describe all signals."""

    def __init__(self, relation: Relation, usual: Floats, sizes: Floats, noise: Floats) -> None:
        self._relation, n = relation, relation.states
        self._sizes = np.concatenate([relation.sizes, relation.sizes[:n], sizes[relation.signals]])
        self._signal_sizes = sizes[relation.signals]
        self.noise = noise[relation.signals] / self._signal_sizes
        self._usual = usual[relation.signals] / self._signal_sizes
        self.restart()

    def restart(self) -> None:
        """Forget the past. It is then so uncertain that no initial state raises an alarm."""
        relation, n = self._relation, self._relation.states
        self._guesses, self._signals = relation.guesses / relation.sizes, self._usual
        self._past = np.tile(self._guesses[:n], 2)
        self._root = relation.doubt * np.eye(2 * n)  # of the past's covariance
        self._last_dt = 0.0
        self.slopes: Slopes | None = None

    def step(self, t: float, dt: float, signals: Floats) -> float:
        """NaN if a signal is missing, or if the equations have no solution near the data."""
        given = signals[self._relation.signals] / self._signal_sizes
        present = np.isfinite(given)
        self._signals = np.where(present, given, self._signals)
        try:
            with np.errstate(all="raise", under="ignore"):
                residual = self._advance(t, dt, np.where(present, self.noise, 1.0))
        except (ArithmeticError, ValueError):
            self.restart()
            return math.nan
        return residual if present.all() else math.nan

    def _advance(self, t: float, dt: float, noise: Floats) -> float:
        n, past = self._relation.states, self._past
        ratio = dt / self._last_dt if self._last_dt else 1.0
        ratio = ratio if ratio < 3 else 0.0  # after a gap, the older sample says nothing of the slope
        h, blend = backward_difference(dt, ratio, n)
        given = np.concatenate([blend @ past, self._signals])
        state_noise = np.full(n, STATE_NOISE)
        for is_first in (True, False):
            root = given_root(blend @ self._root, state_noise, noise)
            residual, move = self._reconcile(t, h, given, root)
            assert self.slopes
            after = updated_root(self.slopes, root, self._root)
            # A bend far beyond the noise is faster than the samples, so the difference is that much in doubt.
            bend = self._guesses[:n] - past[:n] - ratio * (past[:n] - past[n:])
            excess = bend**2 - 36 * (after[:n] ** 2).sum(axis=1)
            if not (is_first and self._last_dt and (excess > 0).any()):
                break
            state_noise = np.sqrt(STATE_NOISE**2 + np.maximum(excess, 0.0))
        self._past = np.concatenate([self._guesses[:n], past[:n] + self._root[:n] @ move[: 2 * n]])
        self._root, self._last_dt = after, dt
        return residual

    def _errors(self, point: Floats, h: float, t: float) -> Floats:
        errors = np.empty(len(self._guesses) + 1)
        self._relation.equations([*(point * self._sizes).tolist(), h, t], errors)
        if not np.isfinite(errors).all():
            raise OverflowError
        return errors

    def _linearized(self, point: Floats, errors: Floats, h: float, t: float) -> Slopes:
        count, matrix = len(self._guesses), np.empty((len(errors), len(point)))
        for k in range(len(point)):
            moved = point.copy()
            moved[k] += 1e-7 * max(1.0, abs(point[k]))
            matrix[:, k] = (self._errors(moved, h, t) - errors) / (moved[k] - point[k])
        reach = abs(matrix).max(axis=1, initial=0.0)
        weights = 1 / np.where(reach > 0, reach, 1.0)
        left, strengths, right = np.linalg.svd(matrix[:, :count] * weights[:, None])
        kept = strengths > 1e-11
        parity = left[:, -1] * weights
        before = self.slopes.parity / weights if self.slopes else np.arange(1.0, count + 2) ** 0.5
        inverse = (right[kept].T / strengths[kept]) @ left[:, :count][:, kept].T * weights
        sign = math.copysign(1.0, left[:, -1] @ before)
        return Slopes(sign * parity, inverse, matrix[:, count:], bool(kept.all()), point, h)

    def _reconcile(self, t: float, h: float, given: Floats, root: Floats) -> tuple[float, Floats]:
        """Gauss–Newton. Returns the residual, and the move in independent units of noise."""
        guesses, move, last = self._guesses, np.zeros(root.shape[1]), math.inf
        point = np.concatenate([guesses, given])
        errors, slopes = self._errors(point, h, t), self.slopes
        renew = slopes is None or abs(slopes.h - h) > 0.01 * h
        for _ in range(_ITERATIONS):
            if renew or slopes is None or (abs(point - slopes.at) > 0.05 * (1 + abs(point))).any():
                slopes = self.slopes = self._linearized(point, errors, h, t)
            effect = slopes.by_given @ root
            direction = slopes.parity @ effect
            spread = math.sqrt(direction @ direction)
            residual = float(slopes.parity @ errors - direction @ move) / spread
            further = -residual / spread * direction - move
            change = -slopes.inverse @ (errors + effect @ further)
            step = np.concatenate([change, root @ further])
            size = max(
                abs(change).max(initial=0.0) / 1e-7, abs(further).max() / (1e-2 + 1e-4 * abs(residual))
            )
            if size < 1:
                self._guesses = guesses + change
                return residual, move + further
            share, renew, last = 1.0, size > 0.3 * last, size
            while True:
                try:
                    errors = self._errors(point + share * step, h, t)
                    break
                except (ArithmeticError, ValueError):
                    share, renew = share / 4, True
                    if share < 1e-4:
                        raise
            point, guesses, move = point + share * step, guesses + share * change, move + share * further
        raise ArithmeticError("no solution")


def backward_difference(dt: float, ratio: float, states: int) -> tuple[float, Floats]:
    """h, and the matrix from the last two samples' states to the bases. `ratio` is dt over the last dt."""
    weights = np.array([[(1 + ratio) ** 2, -(ratio**2)]]) / (1 + 2 * ratio)
    return dt * (1 + ratio) / (1 + 2 * ratio), np.kron(weights, np.eye(states))


def given_root(of_bases: Floats, state_noise: Floats, noise: Floats) -> Floats:
    """How the bases and signals depend on independent noises: the past's, then this sample's."""
    n, own = len(of_bases), np.concatenate([state_noise, noise])
    root = np.zeros((len(own), 2 * n + len(own)))
    root[:n, : 2 * n], root[:, 2 * n :] = of_bases, np.diag(own)
    return root


def updated_root(slopes: Slopes, root: Floats, past_root: Floats) -> Floats:
    """The root of the covariance of this sample's states and the last one's, once the equations hold."""
    n, effect = len(past_root) // 2, slopes.by_given @ root
    if not n:
        return past_root
    both = np.zeros((2 * n, root.shape[1]))
    both[:n], both[n:, : 2 * n] = -slopes.inverse[:n] @ effect, past_root[:n]
    direction = slopes.parity @ effect
    both -= np.outer(both @ direction, direction / (direction @ direction))
    return np.asarray(np.linalg.qr(both.T, mode="r")).T


class ResidualBank:
    """All tests. `known` holds the inputs, the sensors, and the values that parameters should have."""

    def __init__(
        self,
        relations: Mapping[str, Relation],
        counts: tuple[int, int],
        known: tuple[Floats, Floats, Floats],
        sample_time: float,
        t: float,
    ) -> None:
        self._names, self._counts, self._sample_time = list(relations), counts, sample_time
        self._filters = [ResidualFilter(relation, *known) for relation in relations.values()]
        self._signals, self._is_new = known[0].copy(), True
        self._sums = np.zeros((2, len(relations)))
        self.t = t
        self.alarms: list[str] = []

    def step(self, dt: float, u: ArrayLike | None, y: ArrayLike | None) -> Floats:
        """Take a sample `dt` after the last, with `u` held since, and return each test's residual.

        A test that lacks a signal (NaN), or whose equations have no solution, gives NaN.
        """
        parts = [np.array(() if part is None else part, dtype=np.float64).reshape(-1) for part in (u, y)]
        if tuple(map(len, parts)) != self._counts:
            raise ValueError(f"u and y need {self._counts[0]} and {self._counts[1]} values")
        if not (0 < dt < math.inf or (dt == 0 and self._is_new)):
            raise ValueError(f"dt must be a positive time, not {dt}")
        self._signals[: sum(self._counts)] = np.concatenate(parts)
        self.t, self._is_new = self.t + dt, False
        found = np.array([one.step(self.t, dt or self._sample_time, self._signals) for one in self._filters])
        sums = np.maximum(self._sums + np.array([found, -found]) - CUSUM_DRIFT, 0.0)
        self._sums = np.where(np.isnan(found), self._sums, sums)
        over = self._sums.max(axis=0, initial=0.0) > CUSUM_THRESHOLD
        self.alarms = [
            name for name, new in zip(self._names, over, strict=True) if new or name in self.alarms
        ]
        return found

    def clear_alarms(self) -> None:
        self._sums[:] = 0.0
        self.alarms = []


def minimal_diagnoses(conflicts: Iterable[Sequence[str]], most: int) -> list[tuple[str, ...]]:
    """The minimal sets of up to `most` faults that have a member of each conflict, smallest first."""
    found: set[frozenset[str]] = {frozenset()}
    for conflict in conflicts:
        kept = {one for one in found if not one.isdisjoint(conflict)}
        grown = {one | {fault} for one in found - kept if len(one) < most for fault in conflict}
        found = kept | {one for one in grown if not any(other <= one for other in kept)}
    return sorted((tuple(sorted(one)) for one in found), key=lambda one: (len(one), one))
