"""Bounded least squares in the parameters' own spreads, for `fit` and `gpa tune`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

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
        return Search(
            np.append(self.start, more.start),
            np.append(self.lowest, more.lowest),
            np.append(self.highest, more.highest),
            np.append(self.spreads, more.spreads),
            self.goal,
        )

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

    def errors_at(shares: Floats) -> Floats:
        return errors(values_of(shares))

    def slopes_at(shares: Floats) -> Floats:
        return slopes(values_of(shares)) * search.spreads

    lowest, highest = (1 + (bound - guess) / search.spreads for bound in (search.lowest, search.highest))
    found = least_squares(
        errors_at,
        np.ones(len(guess)),
        slopes_at,
        (lowest, highest),
        ftol=tolerance,
        xtol=1e-9,
        gtol=1e-14,
        max_nfev=most_trials,
    )
    return values_of(found.x), found.status > 0
