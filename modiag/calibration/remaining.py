"""The error that a model leaves over a baseline, with its parameters as they are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modiag.calibration.calibrator import Calibrated, Calibrator, plain_estimate, roughly
from modiag.calibration.prediction import Estimate, Predictor, Stretch
from modiag.calibration.records import thinned
from modiag.calibration.search import Search
from modiag.estimation.coordinates import Coordinates
from modiag.estimation.rows import Rows
from modiag.estimation.start import start_of
from modiag.estimation.subject import Subject
from modiag.runtime.basics import Floats

_USUAL_PASSES = 12
_WIDER = 3.0  # the rows then count a ninth too often


def remaining_error(subject: Subject, rows: Rows, interval: float, origin: float) -> Calibrated | None:
    """None if the model gives nearly no answers."""
    predictor = Predictor(subject, thinned([Stretch(rows, origin)]), interval, lambda: None)
    subject.compilation.expect(_USUAL_PASSES * predictor.count)
    plain = plain_estimate(predictor, (), np.zeros(0), subject.plant.sensor_noise)
    rough = roughly(predictor, _with_bias(predictor, plain))
    if rough is None:
        return None
    wide = 1e4 * subject.plant.sensor_noise  # no parameter can stand in for an offset
    offsets = Search(0 * wide, -np.inf * wide, np.inf * wide, wide)
    calibrator = Calibrator(predictor, offsets, rough.having(is_final=False))
    calibrator.coarse()
    found = calibrator.calibrated()
    covariance = _offsets_prior(subject, found.estimate, len(rows), interval).tolist()
    return replace(found, table=found.table.model_copy(update={"covariance_given_shape": covariance}))


def _offsets_prior(subject: Subject, estimate: Estimate, rows: int, interval: float) -> Floats:
    """The monitor goes over the same rows again, with health nominal at the first and free to drift.

    So the offsets must not count as known already, and may hold the mean of that drift.
    """
    coordinates = Coordinates(subject, interval, estimate.sigmas)
    effects = (
        subject.influence(rows * interval)[:, : len(subject.health)] * coordinates.drift[coordinates.health]
    )
    return np.asarray(_WIDER**2 * estimate.error.covariance + effects @ effects.T * rows / 3)


def _with_bias(predictor: Predictor, plain: Estimate) -> Estimate:
    """Against the model alone, which the readings cannot lead astray. It must settle for that."""
    decay, sensors = predictor.subject.slowest_rate * predictor.interval, len(plain.sigmas)
    if not decay:
        return plain
    parts = []
    for stretch in predictor.stretches:
        kalman, rows = predictor.kalman(plain, stretch.origin), stretch.rows
        outputs = kalman.simulate(start_of(kalman, rows).guess, rows).trace.outputs[:, :sensors]
        outputs[: int(min(5 / decay, len(rows) / 2))] = np.nan  # its first state is unknown
        parts.append(outputs)
    pairs = zip(predictor.readings.T, np.vstack(parts).T, strict=True)
    offsets, gains, scatter = np.array([_bias(*pair) for pair in pairs]).T
    return replace(plain.having(offsets=offsets), gains=gains, sigmas=np.maximum(plain.sigmas, scatter))


def _bias(readings: Floats, expected: Floats) -> tuple[float, float, float]:
    """An offset, or a gain if that fits clearly better; and the scatter that is left."""
    known = np.isfinite(readings - expected)
    if known.sum() < 10:
        return 0.0, 1.0, 0.0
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
