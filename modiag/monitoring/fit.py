"""How well a run of the filter fits its rows: its innovations should be as large as expected, and white."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from modiag.estimation.kalman_filter import Filtered
from modiag.runtime.filter_records import OUTSIDE, Flags

_BATCH = 16  # rows


@dataclass(frozen=True)
class Fit:
    """Mean squares of the normalised innovations, and of their sums over batches. Both should be 1."""

    scatter: float
    readings: int
    bias: float
    batches: int
    lost_rows: int

    @property
    def scatter_margin(self) -> float:
        """How far chance alone may take it from 1."""
        return 4 * math.sqrt(2 / max(self.readings, 1))

    @property
    def bias_margin(self) -> float:
        return 4 * math.sqrt(2 / max(self.batches, 1))


def fit_of(run: Filtered, sensors: Flags | bool = True) -> Fit:
    """Of these sensors, without the spikes."""
    is_counted = run.is_read & sensors & ~run.is_spike[:, None]
    white, starts = run.trace.white * is_counted, np.arange(0, len(run), _BATCH)
    if not is_counted.any():
        return Fit(1.0, 0, 1.0, 0, len(run))
    sums, counts = np.add.reduceat(white, starts), np.add.reduceat(is_counted.astype(int), starts)
    return Fit(
        scatter=float((white**2).sum() / is_counted.sum()),
        readings=int(is_counted.sum()),
        bias=float((sums[counts > 0] ** 2 / counts[counts > 0]).mean()),
        batches=int((counts > 0).sum()),
        lost_rows=int((run.trace.status == OUTSIDE).sum()),
    )
