"""What the tests for a change must allow for on real residuals, learnt from rows that were not fitted on."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from modiag.calibration.prediction import Chunk
from modiag.estimation import cusum
from modiag.estimation.coordinates import Coordinates
from modiag.runtime.basics import Floats
from modiag.study.fit_keys import FittedTest

_FEWEST_ROWS = 100
_HEADROOM = 0.7  # of its threshold, the most that a test may reach on healthy rows
_TAIL = 8  # excursions, from which a test's tail is judged


def scatter_names(coordinates: Coordinates) -> list[str]:
    return ["scatter", *(f"scatter without {name}" for name in coordinates.subject.sensors)]


def shift_names(coordinates: Coordinates) -> list[str]:
    return [
        *(f"sensor {name}" for name in coordinates.subject.sensors),
        *(f"health {name}" for name in coordinates.subject.health),
        *(f"{each.kind} {each.name}" for each in coordinates.drives),
    ]


def learnt_tests(chunks: Iterable[Chunk]) -> dict[str, FittedTest]:
    """By name, those that need a larger spread or threshold than white noise would."""
    scatter, along = [], []
    for chunk in chunks:
        kalman, run = chunk.kalman, chunk.run
        misfits = np.column_stack([run.misfit, np.maximum(run.misfit[:, None] - run.sensor_scores**2, 0.0)])
        freedom = np.column_stack([run.freedom, run.freedom[:, None] - run.is_read])
        scatter.append(np.nan_to_num(cusum.evidence_of_scatter(misfits, freedom.astype(float))))
        along.append(np.hstack([run.sensor_scores, kalman.signature_scores(run, kalman.coordinates.watched)]))
    scores, coordinates = np.nan_to_num(np.vstack(along)), kalman.coordinates
    if len(scores) < _FEWEST_ROWS:
        return {}
    spreads, names = _long_run_spreads(np.clip(scores, -6.0, 6.0)), scatter_names(coordinates)
    rate = kalman.subject.study.monitor.false_alarms_per_year
    level = cusum.threshold(rate, kalman.interval, len(names) + 2 * len(spreads))
    tests = {
        name: FittedTest(margins=[margin(x, level)])
        for name, x in zip(names, np.vstack(scatter).T, strict=True)
    }
    for name, column, spread in zip(shift_names(coordinates), scores.T, spreads.tolist(), strict=True):
        evidence = cusum.evidence_of_shift(column[:, None], np.array([spread]))
        margins = np.reshape([margin(x, level) for x in evidence.T], (-1, 2)).max(axis=1)
        tests[name] = FittedTest(spread=spread, margins=margins.tolist())
    return {name: test for name, test in tests.items() if max(test.spread, *test.margins) > 1}


def _long_run_spreads(scores: Floats) -> Floats:
    """From the sums over batches: 1 for white noise, and more for scores that wander."""
    batch = int(np.clip(len(scores) // 30, 1, 100))
    sums = scores[: len(scores) // batch * batch].reshape(-1, batch, scores.shape[1]).sum(axis=1)
    variances = (sums**2).mean(axis=0) / batch
    return np.sqrt(np.where(variances < 1 + 3 * np.sqrt(2 / len(sums)), 1.0, variances))


def margin(evidence: Floats, level: float) -> float:
    """What must multiply a CUSUM test's threshold, `level`, for it to keep its false-alarm rate.

    The peaks of its excursions have an exponential tail, of scale 1 if the likelihood is right. A clearly
    longer tail is followed out to that rate, which a healthy record is too short to show.
    """
    factor = 1.0
    while True:
        sums = cusum.cusum(np.zeros(1), evidence[:, None] / (factor * level))[:, 0] * factor * level
        peaks = np.sort(np.maximum.reduceat(sums, np.flatnonzero(np.append(True, sums[1:] < 1e-9))))[::-1]
        needed = peaks[0] / _HEADROOM
        if len(peaks) > _TAIL:
            scale = float(np.mean(peaks[:_TAIL] - peaks[_TAIL])) / (1 + 2 / math.sqrt(_TAIL))
            needed = max(needed, (scale > 1) * (peaks[_TAIL] + scale * (level + math.log(_TAIL / len(sums)))))
        if needed <= factor * level or factor > 1e3:
            return factor
        factor *= 1.15
