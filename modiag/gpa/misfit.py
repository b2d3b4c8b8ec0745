"""Whether fitted rows are within their noise, and else which sensor is to blame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from modiag.runtime.basics import Floats


class Misfits(NamedTuple):
    """`residuals` are in standard deviations. `suspect` is -1 unless just one sensor explains a misfit."""

    chi_square: Floats
    is_misfit: NDArray[np.bool_]
    residuals: Floats
    suspect: NDArray[np.intp]


def chi_square_limit(redundancy: NDArray[np.intp] | int, false_alarm: float) -> Floats:
    degrees = np.maximum(redundancy, 1)
    return np.asarray(chdtri(np.arange(1, np.max(degrees, initial=1) + 1), false_alarm)[degrees - 1])


def misfits(
    whiten: Floats,
    matrix: Floats,
    gain: Floats,
    left: Floats,
    redundancy: NDArray[np.intp],
    false_alarm: float,
) -> Misfits:
    """Every array has one entry for each row. `left` are the weighted residuals after the fit.

    A sensor without a reading has zeros in its row and column of `whiten`.
    """
    count = whiten.shape[1]
    chi_square = np.where(redundancy > 0, (left**2).sum(axis=1), 0.0)
    is_absent = np.asarray(~whiten.any(axis=1))
    is_misfit = chi_square > chi_square_limit(redundancy, false_alarm)
    colour = np.linalg.inv(whiten + is_absent[:, None] * np.eye(count))
    residuals = (colour @ left[:, :count, None])[:, :, 0] / np.linalg.norm(colour, axis=2)
    suspect, rows = np.full(len(left), -1), np.flatnonzero(is_misfit & (redundancy > 1))
    biases = np.zeros((len(rows), left.shape[1], count))
    biases[:, :count] = whiten[rows] / (np.linalg.norm(whiten[rows], axis=1) + is_absent[rows])[:, None]
    seen = biases - matrix[rows] @ (gain[rows] @ biases)
    lengths = np.linalg.norm(seen, axis=1)
    explained = ((left[rows, None] @ seen)[:, 0] / np.where(lengths > 1e-6, lengths, np.inf)) ** 2
    enough = explained >= (chi_square[rows] - chi_square_limit(redundancy[rows] - 1, false_alarm))[:, None]
    suspect[rows] = np.where(enough.sum(axis=1) == 1, enough @ np.arange(count), -1)
    return Misfits(chi_square, is_misfit, np.where(is_absent, np.nan, residuals), suspect)
