"""Weighted linear least squares that says what it cannot determine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from modiag.model.problem import Noise
from modiag.runtime.basics import Floats

_RANK = 1e-7


def sigmas(noises: Sequence[Noise | None], readings: Floats, sizes: Floats) -> Floats:
    """A percentage is one of the reading, or of its usual size where the reading is zero."""
    bases = np.where(abs(readings) > 1e-9 * sizes, abs(readings), sizes)
    is_relative = np.array([bool(noise and noise.is_relative) for noise in noises], bool)
    given = np.array([noise.size if noise else 0.0 for noise in noises])
    return np.asarray(given * np.where(is_relative, bases, 1.0))


def whitening(sensor_sigmas: Floats, input_errors: Floats) -> Floats:
    """W with W R Wᵀ = I, for the sensors' noise and that which the inputs' noise causes in them.

    `input_errors` has a column for each input: what one standard deviation of it does to the sensors.
    """
    if not input_errors.any():
        return np.diag(1 / sensor_sigmas)
    directions, sizes, _ = np.linalg.svd(input_errors / sensor_sigmas[:, None])
    shrink = np.ones(len(sensor_sigmas))
    shrink[: len(sizes)] = 1 / np.hypot(1.0, sizes)
    return np.asarray((directions * shrink) @ directions.T / sensor_sigmas, np.float64)


@dataclass(frozen=True)
class Inverse:
    """Of a matrix whose rows have unit noise. `gain` takes residuals to changes of the parameters.

    The rows of `hidden` are joint changes that no row of the matrix shows, in units of `lengths`.
    """

    gain: Floats
    rank: int
    hidden: Floats
    lengths: Floats

    @property
    def determined(self) -> NDArray[np.bool_]:
        return np.asarray(np.linalg.norm(self.hidden, axis=0) < 1e-5)

    @property
    def errors(self) -> Floats:
        """Standard errors, and NaN for what is not determined."""
        return np.where(self.determined, np.linalg.norm(self.gain, axis=1), np.nan)

    def combinations(self, names: Sequence[str]) -> list[dict[str, float]]:
        """The hidden changes in the parameters' own units, each with as few parameters as may be."""
        if not len(self.hidden):
            return []
        pivots = scipy.linalg.qr(self.hidden, pivoting=True)[2][: len(self.hidden)]
        rows = np.linalg.solve(self.hidden[:, pivots], self.hidden)
        return [combination(names, np.where(abs(row) > 1e-5, row, 0.0) / self.lengths) for row in rows]


def inverse_of(matrix: Floats) -> Inverse:
    """Columns are scaled to one length first, so that the rank does not depend on units."""
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1.0
    left, sizes, right = np.linalg.svd(matrix / lengths)
    rank = int((sizes > _RANK).sum())
    gain = (right[:rank].T / sizes[:rank]) @ left[:, :rank].T / lengths[:, None]
    return Inverse(gain, rank, right[rank:], lengths)


def prior_rows(priors: Floats) -> Floats:
    """A row of unit noise for each parameter that has a prior: the others' is infinite."""
    return np.asarray(np.diag(1 / priors)[np.isfinite(priors)], np.float64)


def combination(names: Sequence[str], change: Floats) -> dict[str, float]:
    """A joint change by name, the largest part first and as 1."""
    order = np.argsort(-abs(change), kind="stable")
    return {names[k]: float(change[k] / change[order[0]]) for k in order if change[k]}


def describe(change: dict[str, float]) -> str:
    return next(iter(change)) if len(change) == 1 else ", ".join(f"{k} {v:+.3g}" for k, v in change.items())
