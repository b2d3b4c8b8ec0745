"""The bank: an observer with all sensors, one without each, the model alone, and their tests.

An observer without a sensor may be blind to some wear, and would lag behind for good. So each block
of rows starts all of them from the all-sensor estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from modiag.monitoring import cusum
from modiag.monitoring.events import Event
from modiag.monitoring.observer import Belief, Observer, Trace
from modiag.monitoring.rows import Rows
from modiag.runtime.basics import Floats

BLOCK = 256


@dataclass(frozen=True)
class Checkpoint:
    """Everything that the rows so far have left behind."""

    belief: Belief
    nominal: Belief  # of the model alone, in its nominal health
    tests: Floats
    trusted: Floats  # 1 for a sensor that is used, 0 for one that is left out
    doubts: Floats  # by sensor, and last for all else: how far health is off if a rival explanation holds
    shown: Floats  # the row and the tests on the way to the last alarm, before the rows were run again
    blur: float = 1.0  # multiplies the noise while the model does not fit
    events: tuple[Event, ...] = ()
    resets: tuple[int, ...] = ()  # rows at which the tests start again
    quiet_until: int = -1  # the last row whose alarm has been dealt with
    unsettled: int = 0  # rows for which a change of health is only the estimate settling

    @property
    def weights(self) -> Floats:
        return self.trusted / self.blur


@dataclass(frozen=True)
class Tuning:
    """The scores' long-run spreads, the tests' thresholds, and what divides the evidence in a diagnosis."""

    spreads: Floats
    thresholds: Floats
    persistence: float = 1.0


@dataclass(frozen=True)
class Block:
    """Columns of `misfits` are the observers, the all-sensor one first. `focus` is the residual of each
    sensor in the observer without it. `tests` are in units of their thresholds.
    """

    start: Checkpoint
    end: Checkpoint
    rows: Rows
    trace: Trace
    nominal: Floats
    misfits: Floats
    focus: Floats
    evidence: Floats
    tests: Floats

    @property
    def alarm(self) -> int | None:
        raised = (self.tests.max(axis=1) > 1) & (self.rows.number > self.start.quiet_until)
        return int(raised.argmax()) if raised.any() else None


class Bank:
    """Tests: each observer's weighted residuals; then a rise, and a fall, along each `direction`."""

    def __init__(self, observer: Observer, tuning: Tuning | None, pool: Executor | None) -> None:
        self.observer, self.plant, self.subject, self._pool = observer, observer.plant, observer.subject, pool
        self.sensor_count = m = len(self.plant.sigmas)
        self.directions = np.hstack([np.eye(m), self.subject.influence() / self.plant.sigmas[:, None]])
        count = m + 1 + 2 * self.directions.shape[1]
        level = cusum.threshold(self.subject.study.monitor.false_alarms_per_year, self.plant.interval, count)
        self.tuning = tuning or Tuning(np.ones(self.directions.shape[1]), np.full(count, level))

    def first_checkpoint(self, rows: Rows) -> Checkpoint:
        belief, m = self.observer.first_belief(rows), self.sensor_count
        tests, doubts = np.zeros(len(self.tuning.thresholds)), np.zeros((m + 1, len(self.subject.health)))
        start = self.observer.recentred(belief, rows)
        return Checkpoint(start, belief, tests, np.ones(m), doubts, np.zeros((0, len(tests) + 1)))

    def each(self, jobs: list[Callable[[], Any]]) -> list[Any]:
        if self._pool is None or not self.subject.is_compiled:
            return [job() for job in jobs]
        return [future.result() for future in [self._pool.submit(job) for job in jobs]]

    def run(self, start: Checkpoint, rows: Rows, weights: Floats | None = None) -> Block:
        observer, m = self.observer, self.sensor_count
        weights = start.weights if weights is None else weights
        jobs: list[Callable[[], Any]] = [
            partial(observer.run, start.belief, rows, weights),
            partial(observer.simulate, start.nominal, rows),
            *(
                partial(observer.run, start.belief, rows, weights * kept, in_full=False)
                for kept in 1 - np.eye(m)
            ),
        ]
        (belief, trace), (nominal, expected), *others = self.each(jobs)
        traces = [trace, *(other for _, other in others)]
        misfits = np.column_stack([each.misfit for each in traces])
        freedom = np.column_stack([each.freedom for each in traces])
        focus = rows.readings - np.column_stack([each.predicted[:, j] for j, each in enumerate(traces[1:])])
        shifts = cusum.evidence_of_shift(trace.along(self.directions), self.tuning.spreads)
        evidence = np.hstack([cusum.evidence_of_scatter(misfits, freedom), shifts])
        resets = [k for k in np.searchsorted(rows.number, start.resets).tolist() if k < len(rows)]
        tests = cusum.cusum(start.tests, np.nan_to_num(evidence) / self.tuning.thresholds, resets)
        last = int(rows.number[-1])
        end = replace(
            start,
            belief=belief,
            nominal=nominal,
            tests=tests[-1],
            resets=tuple(row for row in start.resets if row > last),
            shown=start.shown[start.shown[:, 0] > last],
            unsettled=max(start.unsettled - len(rows), 0),
        )
        return Block(start, end, rows, trace, expected, misfits, focus / self.plant.sigmas, evidence, tests)
