"""Page's CUSUM tests, with thresholds that follow from a false-alarm rate.

Each test sums a log-likelihood ratio. By Lorden's bound, it then passes a threshold h by chance
at most once in exp(h) rows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from modiag.runtime.basics import Floats

YEAR = 365.25 * 86400
# In standard deviations. By Siegmund's approximation, the three tests together stay within Lorden's bound.
SHIFTS = (0.3, 1.0, 2.0)
_FEWEST_ROWS = 5  # no spike is so large that it raises an alarm


def threshold(false_alarms_per_year: float, interval: float, tests: int) -> float:
    """For each of the tests, such that all together keep to the rate."""
    return max(math.log(tests * YEAR / interval / false_alarms_per_year), 3.0)


def evidence_of_shift(scores: Floats, spreads: Floats) -> Floats:
    """For each of the `SHIFTS` in turn, the columns for a rise and then those for a fall.

    `spreads` are 1 for white noise. Scores that wander have a larger long-run spread: they count for
    less, and the shifts are larger.
    """
    variances, both = np.tile(spreads, 2) ** 2, np.hstack([scores, -scores])
    shifts = [shift * variances**0.25 for shift in SHIFTS]
    is_read = both != 0  # a row without the reading is no evidence either way
    return np.hstack([is_read * (shift * both - shift**2 / 2) / variances for shift in shifts])


def evidence_of_scatter(misfit: Floats, freedom: Floats) -> Floats:
    """For a weighted sum of squares: that the variance has doubled."""
    return np.asarray(misfit / 4 - freedom * math.log(2) / 2)


def cusum(start: Floats, steps: Floats, resets: Sequence[int] = ()) -> Floats:
    """T = max(0, T + step) down each column, for steps in units of the threshold. `resets` are rows."""
    steps = np.minimum(steps, 1 / (_FEWEST_ROWS - 0.5))
    steps[list(resets)] = -1e3
    sums = start + np.cumsum(steps, axis=0)
    return np.asarray(sums - np.minimum(np.minimum.accumulate(sums, axis=0), 0.0))
