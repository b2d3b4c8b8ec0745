"""Bounded least squares in the parameters' own spreads, for `fit` and `gpa tune`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from modiag.runtime.basics import Floats

SPREAD = 0.1  # of its size, for a parameter with neither bounds nor a prior


@dataclass(frozen=True)
class Search:
    """Where parameters may lie, and `spreads`: how far from `start` they are expected to."""

    start: Floats
    lowest: Floats
    highest: Floats
    spreads: Floats
    goal: float = 0.0  # an error that is small enough

    def __getitem__(self, chosen: list[int]) -> Search:
        return Search(self.start[chosen], self.lowest[chosen], self.highest[chosen], self.spreads[chosen])

    def __add__(self, more: Search) -> Search:
        keys = ("start", "lowest", "highest", "spreads")
        return replace(self, **{key: np.append(getattr(self, key), getattr(more, key)) for key in keys})

    def is_at_bound(self, values: Floats) -> Floats:
        return np.asarray(np.minimum(values - self.lowest, self.highest - values) < 1e-3 * self.spreads)


def minimized(
    errors: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
    search: Search,
    guess: Floats,
    *,
    most_trials: int,
    tolerance: float,
) -> tuple[Floats, bool]:
    """The values with the least sum of squared `errors`, and whether the search has converged.

    `slopes` is asked only where `errors` has been. Errors of NaN make the trust region shrink.
    `tolerance` is the share of the sum that a step must gain.
    """

    def values_of(shares: Floats) -> Floats:
        # From 1, since SciPy sizes its first step by the start.
        return np.clip(guess + (shares - 1) * search.spreads, search.lowest, search.highest)

    lowest, highest = (1 + (bound - guess) / search.spreads for bound in (search.lowest, search.highest))
    found = least_squares(
        lambda shares: errors(values_of(shares)),
        np.ones(len(guess)),
        lambda shares: slopes(values_of(shares)) * search.spreads,
        (lowest, highest),
        ftol=tolerance,
        xtol=1e-9,
        gtol=1e-14,
        max_nfev=most_trials,
    )
    return values_of(found.x), found.status > 0
