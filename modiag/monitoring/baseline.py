"""What a period of good health says about the sensors: their bias, their noise, and fit thresholds."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from modiag.errors import ModiagError, listing
from modiag.estimation import cusum
from modiag.estimation.coordinates import Coordinates
from modiag.estimation.kalman_filter import Filtered, KalmanFilter
from modiag.estimation.rows import Rows
from modiag.estimation.start import start_of
from modiag.estimation.subject import Subject
from modiag.monitoring.bank import BLOCK, Bank, Tuning
from modiag.runtime.basics import Floats

MOST_ROWS = 50_000
_FEWEST_ROWS = 100
_LEAST_NOISE = 0.1  # of the study's
_HEADROOM = 0.7  # of its threshold, the most that a test may reach in the baseline


@dataclass(frozen=True)
class Calibration:
    """A sensor reads `gain` times the truth plus `offset`. `origin` is the model's time zero."""

    interval: float
    origin: float
    offsets: Floats
    gains: Floats
    sigmas: Floats
    tuning: Tuning | None = None
    baseline_rows: int = 0

    @staticmethod
    def from_study(subject: Subject, interval: float, origin: float) -> Calibration:
        sigmas = subject.plant.sensor_noise
        return Calibration(interval, origin, np.zeros(len(sigmas)), np.ones(len(sigmas)), sigmas)

    def corrected(self, rows: Rows) -> Rows:
        return replace(rows, readings=(rows.readings - self.offsets) / self.gains)

    def bank(self, subject: Subject, washes: Floats, pool: Executor | None) -> Bank:
        kalman = KalmanFilter(Coordinates(subject, self.interval, self.sigmas), self.origin, washes)
        return Bank(kalman, self.tuning, pool)


def calibrate(
    subject: Subject, plain: Calibration, rows: Rows, washes: Floats, pool: Executor | None
) -> Calibration:
    """Health is nominal, on average, over these rows."""
    _check_enough(subject, rows.readings)
    expected = _expected(plain.bank(subject, washes, pool).kalman, rows)
    _check_enough(subject, rows.readings - expected)
    offsets, gains, scatter = np.array(
        [_bias(*pair) for pair in zip(rows.readings.T, expected.T, strict=True)]
    ).T
    sigmas = np.maximum(scatter, plain.sigmas)
    found = replace(plain, offsets=offsets, gains=gains, sigmas=sigmas, baseline_rows=len(rows))
    rows = found.corrected(rows)
    for _ in range(6):
        factors = _noise_factors(found.bank(subject, washes, pool).kalman, rows)
        found = replace(found, sigmas=np.maximum(found.sigmas * factors, _LEAST_NOISE * plain.sigmas))
        if abs(factors - 1).max() < 0.02:
            break
    # The study's figure stands unless the data contradict it.
    agrees = abs(np.log(found.sigmas / plain.sigmas)) < 0.05 + 2 / np.sqrt(len(rows))
    found = replace(found, sigmas=np.where(agrees, plain.sigmas, found.sigmas))
    return replace(found, tuning=_tuning(found.bank(subject, washes, pool), rows))


def _check_enough(subject: Subject, values: Floats) -> None:
    counts = np.isfinite(values).sum(axis=0)
    if few := [name for name, count in zip(subject.sensors, counts, strict=True) if count < _FEWEST_ROWS]:
        cause = f"the baseline has fewer than {_FEWEST_ROWS} usable readings of {listing(few)}"
        remedy = "Name a longer period, in which the plant runs and its sensors work."
        raise ModiagError(cause, remedy, subject.target.place("monitor", "baseline"))


def _runs(kalman: KalmanFilter, rows: Rows) -> Iterator[Filtered]:
    belief = start_of(kalman, rows).belief
    for first in range(0, len(rows), 4 * BLOCK):
        yield (run := kalman.run(belief, rows[first : first + 4 * BLOCK]))
        belief = run.belief


def _expected(kalman: KalmanFilter, rows: Rows) -> Floats:
    """What the sound plant would read. One that never settles has to be steered by the readings."""
    sensors, decay = len(kalman.sigmas), kalman.subject.slowest_rate * kalman.interval
    if not decay:
        return np.vstack([run.trace.outputs[:, :sensors] for run in _runs(kalman, rows)])
    expected = kalman.simulate(start_of(kalman, rows).guess, rows).trace.outputs[:, :sensors]
    expected[: int(min(5 / decay, len(rows) / 2))] = np.nan  # its first state is unknown
    return expected


def _bias(readings: Floats, expected: Floats) -> tuple[float, float, float]:
    """An offset, or a gain if that fits clearly better; and the scatter that is left."""
    known = np.isfinite(readings - expected)
    readings, expected = readings[known], expected[known]
    apart = abs(readings - expected - np.median(readings - expected))
    usual = apart <= 8 * np.median(apart)
    readings, expected = readings[usual], expected[usual]
    offset, scatter = float((readings - expected).mean()), float((readings - expected).std())
    gain = float(readings @ expected / max(float(expected @ expected), 1e-300))
    scaled = float((readings - gain * expected).std())
    # Noise in the inputs stirs the expected values too, so they must vary by much more than that.
    if 0.5 < gain < 2 and expected.std() > 2 * scatter and scaled < scatter * np.exp(-10 / len(readings)):
        return 0.0, gain, scaled
    return offset, 1.0, scatter


def _noise_factors(kalman: KalmanFilter, rows: Rows) -> Floats:
    """Each sensor's residual against the others, as a share of what its noise should make it."""
    every = np.vstack([np.minimum(run.sensor_scores**2, 25.0) for run in _runs(kalman, rows)])
    return np.asarray(np.sqrt(every.sum(axis=0) / np.maximum((every > 0).sum(axis=0), 1)))


def _tuning(bank: Bank, rows: Rows) -> Tuning:
    """Real residuals wander. Scale the tests by their long-run spread, and keep the baseline quiet."""
    state, m, scatter, along = bank.first_checkpoint(rows), bank.sensor_count, [], []
    for first in range(0, len(rows), BLOCK):
        block = bank.run(state, rows[first : first + BLOCK])
        state = block.end
        scatter.append(np.minimum(np.nan_to_num(block.evidence[:, : m + 1]), bank.kalman.gate / 4))
        along.append(np.clip(block.scores, -6.0, 6.0))
    scores = np.vstack(along)
    batch = int(np.clip(len(scores) // 30, 1, 100))
    sums = scores[: len(scores) // batch * batch].reshape(-1, batch, scores.shape[1]).sum(axis=1)
    variances = (sums**2).mean(axis=0) / batch
    variances[variances < 1 + 3 * np.sqrt(2 / len(sums))] = 1.0
    evidence = np.hstack([np.vstack(scatter), cusum.evidence_of_shift(scores, np.sqrt(variances))])
    thresholds = bank.tuning.thresholds.copy()
    for _ in range(100):
        peaks = cusum.cusum(np.zeros(len(thresholds)), evidence / thresholds).max(axis=0)
        if peaks.max() <= _HEADROOM:
            break
        thresholds[peaks > _HEADROOM] *= 1.15
    return Tuning(np.sqrt(variances), thresholds, float(variances[:m].mean()))
