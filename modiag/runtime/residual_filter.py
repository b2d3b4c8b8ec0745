"""Residuals from sets of equations that have one more equation than unknowns.

Each derivative is replaced by the second-order backward difference, so a set of any index or
causality becomes algebraic. For each sample the signals and the remembered states are reconciled
with it. With states, this is an iterated extended Kalman filter in square-root form; without, it is
the set's last equation divided by its noise.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modiag.runtime.basics import Floats
from modiag.runtime.reconciliation import NO_SOLUTION, Conditions, Reconciled, Reconciler, Slopes, spread_of

STATE_NOISE = 1e-5  # of a state's size, in one sample
_STAGES = 8  # of a continuation
_LONG, _SHORT = 1e4, 20.0  # samples in a stage; a plant that never rests settles only its quicker states
_GOOD_FIT = 2.0  # a residual that ends the search for a better solution
_WIDTHS = (0.3, 0.03, 3.0)  # of secants, in sizes
_PROBES = (1.0, -1.0, 2.2, -2.2, 3.5, -3.5)  # in standard deviations
_LEAPS = (0.1, -0.1, 0.4, -0.4, 1.5, -1.5)  # of a guess's size


class Relation(NamedTuple):
    """`equations(x, y)` reads guesses, bases, signals, h and time, and stores the errors.

    A state's derivative is (state − base) / h. The states are the first of the guesses.
    """

    equations: Callable[[list[float], Floats], float]
    is_linear: bool  # in the guesses
    guesses: Floats
    sizes: Floats  # of the guesses
    signed: list[int]  # the guesses that may have either sign
    signals: list[int]  # places in the vector of all signals
    doubt: Floats  # of the first states, in their sizes
    drift: Floats  # of the states that stand for wear, in their sizes and in one sample; else zero


class Signals(NamedTuple):
    """The inputs, the sensors, and the values that parameters should have."""

    usual: Floats
    sizes: Floats
    noise: Floats
    is_discrete: NDArray[np.bool_]
    is_command: NDArray[np.bool_]  # a Real input, which may be held or run straight between samples
    sample_time: float
    is_steady: bool  # whether the plant rests at the usual signals


class Sample(NamedTuple):
    t: float
    dt: float
    signals: Floats  # all of them; NaN where one is missing
    doubt: Floats | None = None  # for each, more noise for tests with states


class Estimate(NamedTuple):
    """What a filter knows after a sample, in units of sizes. `residual` is NaN if a signal was missing."""

    residual: float
    guesses: Floats
    past: Floats  # the states at this sample and at the one before
    root: Floats  # of the past's covariance
    signals: Floats  # as reconciled
    dt: float  # zero before the first sample
    slopes: Slopes | None
    has_leapt: bool = False  # to another solution of the equations


class OtherStart(NamedTuple):
    """Where to look for a better solution."""

    guesses: Floats
    shift: Floats  # of the uncertain values, in standard deviations
    width: float = 0.0  # of the secants that lead the way


class ResidualFilter:
    """The steps of one test's filter. Its estimates are values, so that samples can be taken again."""

    def __init__(self, relation: Relation, signals: Signals) -> None:
        self.relation, self.states = relation, len(relation.doubt)
        self._sample_time, self._sizes = signals.sample_time, signals.sizes[relation.signals]
        self._signals, self._usual = signals, signals.usual[relation.signals] / self._sizes
        self._is_discrete = signals.is_discrete[relation.signals]
        self.noise = signals.noise[relation.signals] / self._sizes
        count = len(relation.guesses)
        self.reconciler = Reconciler(
            relation.equations,
            count,
            np.concatenate([relation.sizes, relation.sizes[: self.states], self._sizes]),
            np.concatenate([np.ones(count + self.states, np.bool_), ~self._is_discrete]),
            relation.is_linear,
        )

    def start(self, guesses: Floats | None = None, breadth: float = 1.0) -> Estimate:
        """Before the first sample: at these guesses or the design point's, with `breadth` times the doubt."""
        guesses = self.relation.guesses / self.relation.sizes if guesses is None else guesses
        states = guesses[: self.states]
        doubt = self.relation.doubt * np.where(
            self.relation.drift > 0, math.sqrt(breadth), breadth * np.maximum(abs(states), 1.0)
        )
        return Estimate(
            math.nan, guesses, np.tile(states, 2), np.diag(np.tile(doubt, 2)), self._usual, 0.0, None
        )

    def advance(self, last: Estimate, sample: Sample, *, careful: bool = True, budget: int = 0) -> Estimate:
        """Raises one of NO_SOLUTION. `budget` evaluations may go to a search for a better solution."""
        signals = sample.signals[self.relation.signals] / self._sizes
        is_missing, noise = ~np.isfinite(signals), self.noise
        signals = np.where(self._is_discrete, np.round(signals), signals)
        if self.states and sample.doubt is not None:
            noise = np.hypot(noise, sample.doubt[self.relation.signals] / self._sizes)
        if is_missing.any():
            if self._is_discrete[is_missing].any():  # nothing says which equations hold meanwhile
                return self.start(last.guesses)
            signals = np.where(is_missing, last.signals, signals)
            noise = np.where(is_missing, np.maximum(abs(signals), 1.0), noise)
        with np.errstate(all="raise", under="ignore"):
            found = self._advanced(
                last, sample, signals, noise, careful, budget and self.reconciler.evaluations + budget
            )
        return found._replace(residual=math.nan) if is_missing.any() else found

    def resting_guesses(self, sample: Sample) -> Floats:
        """Where the unworn plant would rest at this sample's inputs, by continuation from the usual ones.

        The plant may be moving, so the sensors only have a say in what the inputs leave open.
        """
        signals, guesses = self._signals, self.start().guesses
        way = np.where(np.isfinite(sample.signals), sample.signals - signals.usual, 0.0)
        doubt = np.where(signals.is_command | (signals.noise == 0), 0.0, 0.1 * signals.sizes)
        lasting = _LONG if signals.is_steady else _SHORT
        for share in np.linspace(0.0, 1.0, _STAGES + 1)[1:]:
            stage = Sample(sample.t, lasting * sample.dt, signals.usual + share * way, doubt)
            start = self.start(self.with_wear_within(guesses, 0.0))
            start.root[np.tile(self.relation.drift > 0, 2)] = 0.0
            with contextlib.suppress(*NO_SOLUTION):
                guesses = self.advance(start, stage, careful=False).guesses
        return self.with_wear_within(guesses, 0.0)

    def with_wear_within(self, guesses: Floats, deviations: float) -> Floats:
        bounds = np.full(len(guesses), math.inf)
        bounds[: self.states] = np.where(self.relation.drift > 0, deviations * self.relation.doubt, math.inf)
        return np.clip(guesses, -bounds, bounds)

    def faded(self, estimate: Estimate, factor: float) -> Estimate:
        """With `factor` times the uncertainty, though in no direction more than at a start."""
        doubt = self.start(estimate.guesses).root.diagonal()[:, None]
        axes, spreads, _ = np.linalg.svd(estimate.root / doubt)
        spreads = np.maximum(spreads, np.minimum(factor * spreads, 0.2))
        return estimate._replace(root=doubt * axes * spreads)

    def state_noise(self, dt: float) -> Floats:
        # The backward difference carries each step of a state half as far again.
        return np.hypot(STATE_NOISE, self.relation.drift * (math.sqrt(dt / self._sample_time) / 1.5))

    def _advanced(
        self, last: Estimate, sample: Sample, signals: Floats, noise: Floats, careful: bool, most: int
    ) -> Estimate:
        n, past = self.states, last.past
        ratio = sample.dt / last.dt if last.dt else 1.0
        ratio = ratio if ratio < 3 else 0.0  # after a gap, the older sample says nothing of the slope
        h, blend = backward_difference(sample.dt, ratio, n)
        given, state_noise = np.concatenate([blend @ past, signals]), self.state_noise(sample.dt)
        start, has_leapt = last, False
        for is_first in (True, False):
            conditions = Conditions(sample.t, h, given, given_root(blend @ last.root, state_noise, noise))
            found, is_other = self._best_solution(conditions, start, careful, most)
            has_leapt |= is_other
            root = updated_root(found.slopes, conditions.root, last.root)
            # A bend far beyond the noise is faster than the samples, so the difference is that much in doubt.
            bend = found.guesses[:n] - past[:n] - ratio * (past[:n] - past[n:])
            excess = bend**2 - 36 * (root[:n] ** 2).sum(axis=1)
            if not (is_first and last.dt and (excess > 0).any()):
                break
            state_noise = np.sqrt(state_noise**2 + np.maximum(excess, 0.0) * (self.relation.drift == 0))
            start = last._replace(guesses=found.guesses, slopes=found.slopes)
        past = np.concatenate([found.guesses[:n], past[:n] + last.root[:n] @ found.move[: 2 * n]])
        reconciled = signals + noise * found.move[3 * n :]
        return Estimate(
            found.residual, found.guesses, past, root, reconciled, sample.dt, found.slopes, has_leapt
        )

    def _best_solution(
        self, conditions: Conditions, last: Estimate, careful: bool, most: int
    ) -> tuple[Reconciled, bool]:
        """And whether it is on another branch than the last. The search ends at `most` evaluations."""
        best, least, has_leapt = None, math.inf, False
        with contextlib.suppress(*NO_SOLUTION):
            best = self._nearest_solution(conditions, last, careful)
            least = abs(best.residual)
        for start in self._other_starts(conditions, last.guesses) if least > _GOOD_FIT and most else ():
            with contextlib.suppress(*NO_SOLUTION):
                found = self._solution_from(start, conditions, best)
                distance = math.hypot(found.residual, *start.shift)
                if distance < 0.7 * least:
                    best, least, has_leapt = found, distance, not start.shift.any()
            if (best and abs(best.residual) < _GOOD_FIT) or self.reconciler.evaluations >= most:
                break
        if best is None:
            raise ArithmeticError("no solution")
        return best, has_leapt

    def _nearest_solution(self, conditions: Conditions, last: Estimate, careful: bool) -> Reconciled:
        move = np.zeros(conditions.root.shape[1])
        try:
            return self.reconciler.solve(conditions, last.guesses, move, last.slopes, careful=careful)
        except NO_SOLUTION:  # noise may have put a signal outside the equations' domain
            n, count = self.states, len(last.guesses)
            guesses, signals = last.guesses, self._usual
            if last.slopes:  # where they are known to have a value
                guesses, signals = last.slopes.at[:count], last.slopes.at[count + n :]
            noise = conditions.root[n:, 3 * n :].diagonal()
            np.divide(signals - conditions.given[n:], noise, out=move[3 * n :], where=noise > 1e-6)
            return self.reconciler.solve(conditions, guesses, move, None, careful=careful)

    def _other_starts(self, conditions: Conditions, guesses: Floats) -> Iterator[OtherStart]:
        """Slopes show neither a second solution, nor the end of a saturation, nor a switch nearby."""
        still = np.zeros(conditions.root.shape[1])
        free = [] if self.relation.is_linear else range(self.states, len(guesses))
        yield from (OtherStart(mirrored(guesses, k), still) for k in free if k in self.relation.signed)
        uncertain = np.flatnonzero(abs(conditions.root).max(axis=0, initial=0.0) > 2 * STATE_NOISE)
        for distance in _PROBES:
            yield from (OtherStart(guesses, distance * (np.arange(len(still)) == k)) for k in uncertain)
        yield from (OtherStart(guesses, still, width) for width in _WIDTHS)
        for leap in _LEAPS:
            yield from (OtherStart(guesses + leap * (np.arange(len(guesses)) == k), still) for k in free)

    def _solution_from(
        self, start: OtherStart, conditions: Conditions, best: Reconciled | None
    ) -> Reconciled:
        conditions = conditions._replace(given=conditions.given + conditions.root @ start.shift)
        guesses, move = start.guesses, np.zeros(len(start.shift))
        if start.width:
            rough = self.reconciler.solve(conditions._replace(width=start.width), guesses, move, None)
            guesses, move = rough.guesses, rough.move
        slopes = best.slopes if best and start.shift.any() else None
        found = self.reconciler.solve(conditions, guesses, move, slopes)
        return found._replace(move=found.move + start.shift)


def mirrored(guesses: Floats, which: int) -> Floats:
    return np.where(np.arange(len(guesses)) == which, -guesses, guesses)


def backward_difference(dt: float, ratio: float, states: int) -> tuple[float, Floats]:
    """h, and the matrix from the last two samples' states to the bases. `ratio` is dt over the last dt."""
    newer, older = (1 + ratio) ** 2 / (1 + 2 * ratio), -(ratio**2) / (1 + 2 * ratio)
    blend = newer * np.eye(states, 2 * states) + older * np.eye(states, 2 * states, states)
    return dt * (1 + ratio) / (1 + 2 * ratio), blend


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
    direction /= spread_of(direction)
    both -= np.outer(both @ direction, direction)
    return np.asarray(np.linalg.qr(both.T, mode="r")).T
