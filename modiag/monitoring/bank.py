"""The test for a change: the filter's innovations over a block of rows, under CUSUM tests.

With a constant gain this is the bank of the papers: an observer with all sensors, and one without each.
One without a sensor may be blind to some wear, and would lag behind for good, so each block starts all
from the all-sensor estimate. The extended filter needs no others: it leaves each reading out of each row.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from modiag.estimation import cusum
from modiag.estimation.kalman_filter import Filtered, KalmanFilter, given
from modiag.estimation.rows import Rows
from modiag.estimation.start import first_values, start_of
from modiag.monitoring.events import Event
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Belief, Flags

BLOCK = 256
SETTLING_ROWS, _MOST_SETTLING_ROWS = 40, 150

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Checkpoint:
    """Everything that the rows so far have left behind."""

    belief: Belief
    nominal: Belief  # of the model alone, in its nominal health
    tests: Floats
    in_use: Flags  # by sensor
    doubts: Floats  # by sensor, and last for all else: how far health is off if a rival explanation holds
    strayed: Floats  # how far health has gone in the baseline, which may be the model's error
    alarm_tests: Floats  # the row and the tests on the way to the last alarm, before the rows were run again
    first_values: Floats  # see `start.first_values`
    is_first: bool = False  # no row has been run, so `nominal` is the first guess
    discount: float = 0.0  # see `start.Start`
    inflation: float = 1.0  # multiplies the sensors' noise while the model does not fit
    events: tuple[Event, ...] = ()
    resets: tuple[int, ...] = ()  # rows at which the tests start again
    quiet_until: int = -1  # the last row whose alarm has been dealt with
    unsettled: int = 0  # rows for which a change of health is only the estimate settling

    @property
    def noise(self) -> Floats:
        """What multiplies each sensor's sigma."""
        return np.where(self.in_use, self.inflation, np.inf)


@dataclass(frozen=True)
class Tuning:
    """The scores' long-run spreads, the tests' thresholds, and what divides the evidence in a diagnosis."""

    spreads: Floats
    thresholds: Floats
    persistence: float = 1.0


@dataclass(frozen=True)
class Block:
    """`nominal` has the outputs of the model alone. `tests` are in units of their thresholds."""

    start: Checkpoint
    end: Checkpoint
    rows: Rows
    run: Filtered
    nominal: Floats
    health_sigma: Floats
    scores: Floats
    evidence: Floats
    tests: Floats

    @property
    def alarm(self) -> int | None:
        raised = (self.tests.max(axis=1) > 1) & (self.rows.number > self.start.quiet_until)
        return int(raised.argmax()) if raised.any() else None


class Bank:
    """The tests are, in this order, for the scatter of all readings and of all but each; and for a shift
    of the scores along each sensor, and along the signature of each health parameter and suspect drive.
    """

    def __init__(
        self,
        kalman: KalmanFilter,
        tuning: Tuning | None,
        pool: Executor | None,
        healthy: Sequence[float] = (),
    ) -> None:
        self._healthy = healthy or (np.inf, np.inf)  # between these times, a misfit is the model's
        self.kalman, self.coordinates, self.subject, self._pool = (
            kalman,
            kalman.coordinates,
            kalman.subject,
            pool,
        )
        self.sensor_count = sensors = len(kalman.sigmas)
        self._watched = self.coordinates.watched
        scores, rate = sensors + len(self._watched), self.subject.study.monitor.false_alarms_per_year
        level = cusum.threshold(rate, kalman.interval, sensors + 1 + 2 * scores)
        thresholds = np.full(sensors + 1 + 2 * scores * len(cusum.SHIFTS), level)
        self.tuning = tuning or Tuning(np.ones(scores), thresholds)

    def first_checkpoint(self, rows: Rows) -> Checkpoint:
        start, tests = start_of(self.kalman, rows), np.zeros(len(self.tuning.thresholds))
        slowness = 2 / max(self.subject.slowest_rate * self.kalman.interval, 1e-9)  # in rows
        return Checkpoint(
            belief=start.belief,
            nominal=start.guess,
            tests=tests,
            in_use=np.ones(self.sensor_count, bool),
            doubts=np.zeros((self.sensor_count + 1, len(self.subject.health))),
            strayed=np.zeros(len(self.subject.health)),
            alarm_tests=np.zeros((0, len(tests) + 1)),
            first_values=first_values(self.kalman, start.guess, rows),
            is_first=True,
            discount=start.discount,
            unsettled=int(min(SETTLING_ROWS + slowness, _MOST_SETTLING_ROWS)),
        )

    def each(self, jobs: Sequence[Callable[[], _Result]]) -> list[_Result]:
        if self._pool is None or not self.subject.compilation.is_compiled:
            return [job() for job in jobs]
        return [future.result() for future in [self._pool.submit(job) for job in jobs]]

    def is_in_baseline(self, rows: Rows) -> Flags:
        return np.asarray((rows.time >= self._healthy[0]) & (rows.time <= self._healthy[1]))

    def block_from(self, rows: Rows) -> Rows:
        """The first of these rows. None reaches across an end of the baseline."""
        is_inside = self.is_in_baseline(rows := rows[:BLOCK])
        return rows[: int((is_inside != is_inside[0]).argmax()) or BLOCK]

    def run(self, start: Checkpoint, rows: Rows, noise: Floats | None = None) -> Block:
        if len(rows) and start.belief.time + self.kalman.origin < self._healthy[0] <= rows.time[0]:
            start = replace(start, belief=given(start.belief, self.coordinates.health, self.subject.nominal))
        run, nominal, others = self._observers(start, rows, start.noise if noise is None else noise)
        scores = np.hstack([run.sensor_scores, self.kalman.signature_scores(run, self._watched)])
        evidence = np.hstack([_scatter(run, others), cusum.evidence_of_shift(scores, self.tuning.spreads)])
        resets = [k for k in np.searchsorted(rows.number, start.resets).tolist() if k < len(rows)]
        resets += np.flatnonzero(self.is_in_baseline(rows)).tolist()
        tests = cusum.cusum(start.tests, np.nan_to_num(evidence) / self.tuning.thresholds, resets)
        last = int(rows.number[-1])
        end = replace(
            start,
            belief=run.belief,
            nominal=nominal.belief if nominal else start.nominal,
            tests=tests[-1],
            strayed=np.fmax(start.strayed, self._straying(run) if self.is_in_baseline(rows).any() else 0.0),
            is_first=False,
            resets=tuple(row for row in start.resets if row > last),
            alarm_tests=start.alarm_tests[start.alarm_tests[:, 0] > last],
            unsettled=max(start.unsettled - len(rows), 0),
        )
        expected = nominal.trace.outputs if nominal else np.full_like(run.trace.outputs, np.nan)
        return Block(start, end, rows, run, expected, self._health_sigma(start, run), scores, evidence, tests)

    def _straying(self, run: Filtered) -> Floats:
        """The root mean square of health, beyond its band."""
        state, variance = (x[:, self.coordinates.health] for x in (run.trace.state, run.trace.variance))
        return np.asarray(
            np.sqrt(np.maximum(((state - self.subject.nominal) ** 2 - 4 * variance).mean(0), 0.0))
        )

    def _health_sigma(self, start: Checkpoint, run: Filtered) -> Floats:
        """Two standard deviations reach as far as a rival explanation would take the estimate."""
        health, rivals = self.coordinates.health, (start.doubts**2).sum(axis=0) / 4 + start.strayed**2
        missed = self.coordinates.slope_error * (run.trace.state[:, health] - self.subject.nominal)
        return np.asarray(np.sqrt(abs(run.trace.variance[:, health]) + rivals + missed**2))

    def _observers(
        self, start: Checkpoint, rows: Rows, noise: Floats
    ) -> tuple[Filtered, Filtered | None, list[Filtered]]:
        """The filter with all sensors; the model alone, if it settles; and the rest of the bank, if any."""
        kalman, settles = self.kalman, self.subject.settles
        jobs = [partial(kalman.run, start.belief, rows, noise, self._watched)]
        if settles:
            nominal, own = start.nominal, np.arange(len(start.belief.state)) < self.subject.own
            if start.is_first:  # the model alone starts where the plant was found
                state = np.where(own, start.belief.state, nominal.state)
                nominal = nominal._replace(state=state, workspace=start.belief.workspace)
            jobs.append(partial(kalman.simulate, nominal, rows))
        if self.subject.is_constant_gain:
            left_out = np.eye(self.sensor_count, dtype=bool)
            jobs += [partial(kalman.run, start.belief, rows, np.where(j, np.inf, noise)) for j in left_out]
        runs = self.each(jobs)
        return runs[0], runs[1] if settles else None, runs[1 + settles :]


def _scatter(run: Filtered, others: Sequence[Filtered]) -> Floats:
    """The evidence from all readings, and then from all but each."""
    if others:
        misfits = np.column_stack([other.misfit for other in others])
    else:
        misfits = np.maximum(run.misfit[:, None] - run.sensor_scores**2, 0.0)
    freedom = np.column_stack([run.freedom, run.freedom[:, None] - run.is_read])
    return cusum.evidence_of_scatter(np.column_stack([run.misfit, misfits]), freedom.astype(float))
