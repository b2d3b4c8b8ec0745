"""How well the model fits, before and after, on rows that were held out; and where it does not."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from modiag.calibration.calibrator import Calibrated
from modiag.calibration.prediction import Chunk, Estimate, Predictor
from modiag.runtime.basics import Floats

_BINS, _FEWEST_IN_BIN = 6, 3
_SPIKE = 8.0  # robust standard deviations


@dataclass(frozen=True)
class Condition:
    """Where an input is between `lowest` and `highest`, the readings are `error` above the model's."""

    input: int
    lowest: float
    highest: float
    error: float


@dataclass(frozen=True)
class Assessment:
    """Errors are readings less predictions, by row and sensor: of the study as it was, of the fitted
    `model` with its offsets, and `after` the learnt shape as well. The last two are of held-out rows.
    """

    inputs: Floats
    readings: Floats
    before: Floats
    model: Floats
    after: Floats
    is_spike: Floats

    @property
    def lost_rows(self) -> int:
        """In which the model had no solution."""
        return int((np.isnan(self.after).all(axis=1) & ~np.isnan(self.readings).all(axis=1)).sum())

    def rms(self, errors: Floats) -> Floats:
        """By sensor, without the spikes."""
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(np.sqrt(np.nanmean(np.where(self.is_spike, np.nan, errors) ** 2, axis=0)))

    def worst(self, sensor: int, errors: Floats) -> Condition | None:
        """The range of one input in which the mean error is largest, if chance does not explain it."""
        found, errors = list[Condition](), np.where(self.is_spike, np.nan, errors)[:, sensor]
        for k, values in enumerate(self.inputs.T):
            is_known = np.isfinite(values) & np.isfinite(errors)
            values, known = values[is_known], errors[is_known]
            if len(values) < 2 * _FEWEST_IN_BIN or not np.ptp(values):
                continue
            bins = np.minimum((values - values.min()) / np.ptp(values) * _BINS, _BINS - 1).astype(int)
            for inside in (bins == b for b in range(_BINS)):
                if (count := inside.sum()) >= max(_FEWEST_IN_BIN, len(values) // 100):
                    mean, doubt = known[inside].mean(), 3 * known[inside].std(ddof=1) / np.sqrt(count)
                    place = Condition(
                        k, float(values[inside].min()), float(values[inside].max()), float(mean)
                    )
                    found += [place] * bool(abs(mean) > doubt)
        return max(found, key=lambda place: abs(place.error), default=None)


def assessed(predictor: Predictor, before: Estimate, found: Calibrated) -> Assessment:
    chunks = predictor.held_out(found.estimate, found.held_out, is_healthy=True)
    parts = [(c.errors, found.held_out[c.fold].error.shape_at(c.rows.inputs)) for c in chunks]
    after, shape = map(np.vstack, zip(*parts, strict=True))
    predictor.forget_starts()
    first = _errors(predictor.chunks(before))
    return Assessment(predictor.inputs, predictor.readings, first, after + shape, after, _spikes(after))


def _errors(chunks: Iterable[Chunk]) -> Floats:
    return np.vstack([chunk.errors for chunk in chunks])


def _spikes(errors: Floats) -> Floats:
    """Readings far from the median of the seven around them."""
    padded = np.pad(errors, ((3, 3), (0, 0)), constant_values=np.nan)
    with warnings.catch_warnings(action="ignore"):
        around = np.nanmedian(np.lib.stride_tricks.sliding_window_view(padded, 7, axis=0), axis=2)
        usual = np.nanquantile(abs(errors - np.nanmedian(errors, axis=0)), 0.8, axis=0) / 1.28
    return np.asarray(abs(errors - around) > _SPIKE * usual)
