"""Tests: each a residual with its CUSUM. And the faults that explain their alarms.

An alarm says that no course of the healthy plant fits the samples. A filter follows only one course,
so a test tries others before it alarms: the other side of a switch, another solution of its
equations, and the recent samples again from another initial state.
"""

from __future__ import annotations

import math
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modiag.runtime.basics import Floats
from modiag.runtime.reconciliation import NO_SOLUTION
from modiag.runtime.residual_filter import Estimate, Relation, ResidualFilter, Sample, Signals, mirrored

CUSUM_DRIFT, CUSUM_THRESHOLD = 1.0, 8.0  # in standard deviations
_SUSPECT = 4.0  # a residual that is questioned even if it raises no alarm yet
_TIMING_DOUBT = 1.5  # of an input's change in a sample
_NARROW = 0.05  # of the usual doubt, at which a start is near enough for slopes to hold
_YOUTH, _FADING = 100, 1.5  # of n samples, the k-th then has the weight (k / n) ** 3
_MOST_UNCOUNTED = 6
_CREDIT = 400_000  # for searching, in evaluations of the equations times their size
_SAMPLES_TO_EARN = 200


class Track(NamedTuple):
    """One course of the plant, and the two-sided CUSUM of its residuals."""

    estimate: Estimate
    rise: float = 0.0
    fall: float = 0.0
    age: int = 0  # in samples

    @property
    def level(self) -> float:
        return max(self.rise, self.fall)

    def extended(self, estimate: Estimate, counts: bool) -> Track:
        rise, fall = (0.0, 0.0) if estimate.has_leapt else (self.rise, self.fall)  # of the wrong branch
        if counts and not math.isnan(estimate.residual):
            rise = max(rise + estimate.residual - CUSUM_DRIFT, 0.0)
            fall = max(fall - estimate.residual - CUSUM_DRIFT, 0.0)
        return Track(estimate, rise, fall, self.age + 1 if estimate.dt else 0)


class Kept(NamedTuple):
    sample: Sample
    guesses: Floats  # before it


class ResidualTest:
    """`failures` counts the samples in a row for which its equations had no solution.

    It can take its last `memory` samples again, so a fault must show within as many.
    """

    def __init__(self, relation: Relation, signals: Signals, memory: int) -> None:
        self.filter = ResidualFilter(relation, signals)
        self.track, self.alarm, self.failures = self._new_track(None), False, 0
        self._kept: deque[Kept] = deque(maxlen=memory)  # since the filter started
        self._credit = self._most_credit = _CREDIT // (len(relation.guesses) + 8)

    def step(self, sample: Sample) -> float:
        """NaN if a signal is missing, or if the equations have no solution near the data."""
        if not (self.filter.relation.is_linear or self._kept or self.failures % 2):
            start = self.filter.start(self.filter.resting_guesses(sample), 4 * _NARROW)
            self.track = self.track._replace(estimate=start)
        self._kept.append(Kept(sample, self.track.estimate.guesses))
        self._credit = min(self._credit + self._most_credit // _SAMPLES_TO_EARN, self._most_credit)
        track = self._extended(self.track, sample)
        if track is None or not (self.alarm or _is_quiet(track)):
            track = self._questioned(track, sample)
        if track is None:
            self.failures += 1
            guesses = self.track.estimate.guesses if self.failures % 2 else None
            self.track = self._new_track(guesses)._replace(rise=self.track.rise, fall=self.track.fall)
        else:
            self.track, self.failures = track, 0
            self.alarm |= track.level > CUSUM_THRESHOLD
        if not self.track.estimate.dt:
            self._kept.clear()
        return self.track.estimate.residual

    def clear_alarm(self) -> None:
        self.track, self.alarm = self.track._replace(rise=0.0, fall=0.0), False

    def _new_track(self, guesses: Floats | None, breadth: float = 1.0) -> Track:
        return Track(self.filter.start(guesses, breadth))

    def _extended(self, track: Track, sample: Sample, budget: int = 0) -> Track | None:
        """A non-linear filter takes its first samples with the slopes of a wrong place.

        So their residuals do not count, and what it has learnt from them fades.
        """
        last, bent_states = track.estimate, 0 if self.filter.relation.is_linear else self.filter.states
        if bent_states and 0 < track.age < _YOUTH:
            last = self.filter.faded(last, 1 + _FADING / track.age)
        try:
            estimate = self.filter.advance(last, sample, careful=not self.alarm, budget=budget)
        except NO_SOLUTION:
            return None
        return track.extended(estimate, counts=track.age >= min(2 * bent_states, _MOST_UNCOUNTED))

    def _questioned(self, track: Track | None, sample: Sample) -> Track | None:
        """A quiet track, if one can be found on the credit that is left; else the best."""
        reconciler = self.filter.reconciler
        most = reconciler.evaluations + self._credit
        track = self._extended(self.track, sample, self._credit // 4) or track
        if track is None or not _is_quiet(track):
            starts = self._new_tracks((track or self.track).estimate.guesses)
            track = next(filter(None, (self._replayed(start, most) for start in starts)), track)
        if track is None or not _is_quiet(track):  # only a search in vain is charged for
            self._credit = max(most - reconciler.evaluations, 0)
        return track

    def _new_tracks(self, guesses: Floats) -> Iterator[Track]:
        """Other beginnings for the kept samples. `guesses` are the latest."""
        relation, first = self.filter.relation, self._kept[0]
        is_young = len(self._kept) != self._kept.maxlen
        if not self.filter.states:
            return
        if relation.is_linear:  # its filter is exact, unless it began too far off
            yield from [self._new_track(guesses)] if is_young else []
            return
        guesses = self.filter.with_wear_within(guesses, 1.0) if is_young else guesses
        old = first.guesses
        yield self._new_track(guesses if is_young else old, _NARROW)
        for k in relation.signed:
            if k < self.filter.states and not relation.drift[k]:
                yield self._new_track(mirrored(guesses if is_young else old, k), 4 * _NARROW)
        yield from [self._new_track(old, _NARROW)] if is_young else []
        yield from (
            self._new_track(start, breadth) for start, breadth in ((old, 4 * _NARROW), (guesses, 1.0))
        )

    def _replayed(self, start: Track, most: int) -> Track | None:
        """The track through the kept samples, if it stays well clear of an alarm."""
        track = start
        for kept in self._kept:
            found = self._extended(track, kept.sample) if self.filter.reconciler.evaluations < most else None
            if found is None or found.level > 0.8 * CUSUM_THRESHOLD:
                return None
            track = found
        return track if _is_quiet(track) and track.level < 0.5 * CUSUM_THRESHOLD else None


def _is_quiet(track: Track) -> bool:
    return track.level <= CUSUM_THRESHOLD and not abs(track.estimate.residual) > _SUSPECT


class InputTiming:
    """A held input leads one that runs straight by half a sample, and a log does not say which it is.

    So an input that keeps moving counts as noisy, by enough to hide that bias. A lone step needs none.
    """

    def __init__(self, signals: Signals) -> None:
        self._is_command, self._jitter = signals.is_command, 5 * signals.noise
        self._last = np.full(len(signals.noise), math.nan)
        self._change, self._trend = np.zeros((2, len(signals.noise)))

    def doubt(self, signals: Floats) -> Floats:
        change = np.where(self._is_command & np.isfinite(signals - self._last), signals - self._last, 0.0)
        clear = np.minimum(abs(change), abs(self._change)) - self._jitter
        self._trend += 0.1 * (np.clip(change, -self._jitter, self._jitter) - self._trend)  # below the noise
        self._last, self._change = signals, change
        return np.asarray(_TIMING_DOUBT * (np.maximum(clear, 0.0) + abs(self._trend)))


class ResidualBank:
    """All tests. `counts` are those of the inputs and of the sensors."""

    def __init__(
        self,
        relations: Mapping[str, Relation],
        counts: tuple[int, int],
        signals: Signals,
        t: float,
        memory: int,
    ) -> None:
        self._tests = {name: ResidualTest(relation, signals, memory) for name, relation in relations.items()}
        self._counts, self._signals, self._is_new = counts, signals, True
        self._timing = InputTiming(signals)
        self.t = t
        self.alarms: list[str] = []
        self.unsolved: list[str] = []

    def step(self, dt: float, u: ArrayLike | None, y: ArrayLike | None) -> Floats:
        """Take a sample `dt` after the last, and return each test's residual.

        A test that lacks a signal (NaN) gives NaN. So does one whose equations have no solution; it
        then warns, and is listed in `unsolved`.
        """
        parts = [np.array(() if part is None else part, dtype=np.float64).reshape(-1) for part in (u, y)]
        if tuple(map(len, parts)) != self._counts:
            raise ValueError(f"u and y need {self._counts[0]} and {self._counts[1]} values")
        if not (0 < dt < math.inf or (dt == 0 and self._is_new)):
            raise ValueError(f"dt must be a positive time, not {dt}")
        self.t, self._is_new = self.t + dt, False
        signals = np.concatenate([*parts, self._signals.usual[sum(self._counts) :]])
        signals[np.isinf(signals)] = math.nan
        sample = Sample(self.t, dt or self._signals.sample_time, signals, self._timing.doubt(signals))
        found = np.array([test.step(sample) for test in self._tests.values()])
        self.alarms = [name for name, test in self._tests.items() if test.alarm]
        self.unsolved = [name for name, test in self._tests.items() if test.failures]
        for name in self.unsolved:
            if self._tests[name].failures == 1 and name not in self.alarms:
                message = f"the test {name} cannot alarm while its equations have no solution near the data"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        return found

    def clear_alarms(self) -> None:
        for test in self._tests.values():
            test.clear_alarm()
        self.alarms = []


def minimal_diagnoses(conflicts: Iterable[Sequence[str]], most: int) -> list[tuple[str, ...]]:
    """The minimal sets of up to `most` faults that have a member of each conflict, smallest first."""
    found: set[frozenset[str]] = {frozenset()}
    for conflict in conflicts:
        kept = {one for one in found if not one.isdisjoint(conflict)}
        grown = {one | {fault} for one in found - kept if len(one) < most for fault in conflict}
        found = kept | {one for one in grown if not any(other <= one for other in kept)}
    return sorted((tuple(sorted(one)) for one in found), key=lambda one: (len(one), one))
