"""What a set of measured points says about the parameters that were tuned to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from modiag.gpa.least_squares import combination
from modiag.gpa.snapshots import Instruments
from modiag.gpa.tuning import SteadyPoints
from modiag.runtime.basics import Floats


@dataclass(frozen=True)
class Resolution:
    """`determined` is the diagonal of the resolution matrix, for priors as wide as the spreads."""

    determined: Floats
    open_changes: list[dict[str, float]]
    is_misfit: bool


def resolution(
    points: SteadyPoints,
    instruments: Instruments,
    values: Floats,
    spreads: Floats,
    names: Sequence[str],
    false_alarm: float,
) -> Resolution:
    """A joint change is open if one spread of it moves all the readings by less than their noise."""
    slopes, residuals = [], []
    for row, (readings, counts) in enumerate(zip(points.readings, points.counts, strict=True)):
        point = points.at(row, values)
        whiten = instruments.whitening(point, instruments.sensor_sigmas(readings), counts)
        slopes.append(whiten @ points.slopes_at(row, point)[counts] * spreads)
        residuals.append(whiten @ (readings - point.y)[counts])
    padded = np.concatenate([*slopes, np.zeros((len(values), len(values)))])
    _, sizes, directions = np.linalg.svd(padded, full_matrices=False)
    changes = [
        combination(names, np.where(abs(direction) > 0.15 * abs(direction).max(), direction, 0.0) * spreads)
        for direction in directions[sizes < 1][::-1]
    ]
    left = np.concatenate(residuals)
    redundancy = max(len(left) - int((sizes >= 1).sum()), 1)
    is_misfit = bool(left @ left > chdtri(redundancy, false_alarm))
    return Resolution(sizes**2 / (1 + sizes**2) @ directions**2, changes, is_misfit)
