"""Learning each sensor's noise and slow error, by the likelihood's score (Koopman and Shephard, 1992).

A smoother gives each disturbance's estimate and that estimate's variance. Where the estimates are
larger than their variance says, so is the disturbance.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modiag.calibration.prediction import Chunk, Estimate, robust_weights
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import OUTSIDE

_LARGEST_SQUARE, _SPIKE_SQUARE = 25.0, 100.0  # in variances
_CLEAR_GAIN = 6.0  # of log-likelihood, for a slow error to be believed
_FEWEST_ROWS = 100
_FEWEST_LIFETIMES = 10  # in the healthy rows: what lasts longer looks like an offset


class Disturbances:
    """Gathers a run's chunks, by row and sensor."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate, count = estimate, len(estimate.sigmas)
        self._parts: list[tuple[Floats, ...]] = []
        self._slow = np.zeros((2, count))  # the sums of the squared estimates, and of their variances

    def add(self, chunk: Chunk) -> None:
        run, trace, error = chunk.run, chunk.run.trace, self._estimate.error
        with np.errstate(all="ignore"):
            weights = np.sqrt(robust_weights(run)[0]) * ~run.is_spike
            scores, informations = chunk.kalman.jump_scores(run, weights, len(run) + 1)
            white = trace.white - np.einsum("rjk,rk->rj", trace.cross, scores[1:])
            wider = np.eye(white.shape[1]) + trace.cross @ informations[1:] @ trace.cross.transpose(0, 2, 1)
            variances = (trace.whitener * (wider @ trace.whitener)).sum(axis=1)
            squares = np.einsum("ri,rij->rj", white, trace.whitener) ** 2 / variances
        is_counted = np.isfinite(squares) & ~(run.is_spike[:, None] & (squares > _SPIKE_SQUARE))
        is_counted &= (trace.status != OUTSIDE)[:, None]
        noise = self._estimate.sigmas * error.scatter_at(chunk.rows.inputs, chunk.before.inputs)
        self._parts.append(
            (
                np.where(is_counted, np.minimum(squares, _LARGEST_SQUARE), 1.0),
                np.where(is_counted, variances * noise**2, 0.0),
                np.where(is_counted, np.clip(run.sensor_scores, -5.0, 5.0), np.nan),
                error.region.scatter_terms(chunk.rows.inputs, chunk.before.inputs),
            )
        )
        for j, coordinate in chunk.kalman.coordinates.slow_errors.items():
            (k,) = run.places([coordinate])
            self._slow[:, j] += np.nansum(scores[:, k] ** 2), np.nansum(informations[:, k, k])

    def _gathered(self) -> list[Floats]:
        """The squares; the share of each that is the sensor's own noise; the scores; the scatter's terms."""
        return [np.vstack(part) for part in zip(*self._parts, strict=True)]

    def white_factors(self) -> Floats:
        squares, shares, _, _ = self._gathered()
        return np.asarray(np.sqrt(((shares * squares).sum(axis=0) + 1e-9) / (shares.sum(axis=0) + 1e-9)))

    def resolution(self) -> Floats:
        """The standard deviation of the logarithm of each `sigma`."""
        return np.asarray(1 / np.sqrt(2 * (self._gathered()[1] ** 2).sum(axis=0) + 1e-9))

    def adapted(self, least: Floats) -> Estimate:
        """One step towards the likeliest noise, slow errors and scatter."""
        (squares, shares, _, terms), estimate = self._gathered(), self._estimate
        scatter, factors = estimate.error.scatter.copy(), self.white_factors()
        for j in range(len(factors)) if len(terms) >= 10 * terms.shape[1] else ():
            # The scatter multiplies the slow error too, and that is most of what the noise leaves.
            weights = shares[:, j] ** (0.25 if estimate.error.slow[j] else 1.0)
            change, gain = _log_variance(terms, squares[:, j] / factors[j] ** 2, weights)
            if scatter[j].any() or gain > 2 * _CLEAR_GAIN + terms.shape[1]:
                scatter[j] += change / 2
        levels = np.exp(np.median(terms @ scatter.T, axis=0))
        scatter[:, 0] -= np.log(levels)  # so that `sigma` is the median row's
        sigmas = np.maximum(estimate.sigmas * factors * levels, least)
        ratios = np.clip((self._slow[0] + 1e-9) / (self._slow[1] + 1e-9), 0.1, 10.0)
        slow = estimate.error.slow * ratios**0.7 * levels  # the plain step, a square root, is a timid one
        return replace(estimate.having(scatter=scatter, slow=slow * (slow > 0.05 * sigmas)), sigmas=sigmas)

    def with_slow_errors(self, interval: float) -> Estimate:
        """For a run without them: what the spectrum of each sensor's scores shows."""
        (_, shares, scores, _), estimate = self._gathered(), self._estimate
        sigmas, slow, times = estimate.sigmas.copy(), 0 * estimate.sigmas, estimate.error.slow_time.copy()
        for j in range(len(sigmas)):
            is_read = np.isfinite(scores[:, j])
            if is_read.sum() >= _FEWEST_ROWS:
                share, rows = persistence(scores[is_read, j])
                total = np.mean(scores[is_read, j] ** 2) * sigmas[j] ** 2 / np.mean(shares[is_read, j])
                slow[j], times[j] = np.sqrt(share * total), rows * interval / is_read.mean()
                sigmas[j] *= np.sqrt(max(1 - (slow[j] / sigmas[j]) ** 2, 0.1))
        return replace(estimate.having(slow=slow, slow_time=times), sigmas=sigmas)


def _log_variance(terms: Floats, squares: Floats, weights: Floats) -> tuple[Floats, float]:
    """A gamma regression by Fisher's scoring: the coefficients, and the log-likelihood that they gain."""
    curvature, found = (terms.T * weights) @ terms / 2 + np.eye(terms.shape[1]), np.zeros(terms.shape[1])
    for _ in range(10):
        slope = (weights * (squares * np.exp(-terms @ found) - 1)) @ terms / 2 - found
        step = np.linalg.solve(curvature, slope)
        found += step / max(abs(terms @ step).max() / 2, 1.0)
    left = squares * np.exp(-terms @ found)
    dispersion = max(float(np.var(left)) / 2, 1.0)
    return found, float(weights @ (squares - left - terms @ found)) / 2 / dispersion


def persistence(series: Floats) -> tuple[float, float]:
    """The share of a series' variance that lasts, and for how many rows, by Whittle's likelihood."""
    power = abs(np.fft.rfft(series)[1:]) ** 2
    starts = np.unique(np.geomspace(1, len(power), 80, endpoint=False).astype(int)) - 1
    counts = np.diff(starts, append=len(power))
    power = np.add.reduceat(power, starts) / counts + 1e-300
    angles = 2 * np.pi * (starts + (counts + 1) / 2) / len(series)
    lifetimes, ratios = np.geomspace(2, len(series) / _FEWEST_LIFETIMES, 24), np.geomspace(3e-3, 100, 40)
    kept = np.exp(-1 / lifetimes)[:, None, None]
    spectra = 1 + ratios[:, None] * (1 - kept**2) / (1 - 2 * kept * np.cos(angles) + kept**2)
    costs = counts.sum() * np.log((power / spectra) @ counts) + np.log(spectra) @ counts
    i, k = np.unravel_index(costs.argmin(), costs.shape)
    is_clear = counts.sum() * np.log(power @ counts) - costs[i, k] > _CLEAR_GAIN
    return float(is_clear * ratios[k] / (1 + ratios[k])), float(lifetimes[i])
