"""The size of a jump in the state, from the rows after it: fixed-point smoothing by Gauss–Newton steps.

An extended filter that starts far from the truth, or with a wide covariance, linearises at the wrong
points and may never recover. So the jump is taken as known in each run, and moved between the runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modiag.estimation.kalman_filter import Filtered, KalmanFilter, opened
from modiag.estimation.rows import Rows
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Belief

_WIDTH = 10.0  # standard deviations: the filter then counts the rows a hundredth too often
_PRIOR_REACH = 2.0  # beyond so many standard deviations, the prior falls off only as a power
_HORIZONS = (4, 16, 64, 256)
_MOST_RUNS = 10


@dataclass(frozen=True)
class Smoothed:
    """`start` has the jump, and a covariance for it with which the filter can run over the rows again.

    `run` took the jump as known. `price` is what not knowing it costs, by Laplace's method. A run from
    `start` pays a part of that through its covariance, and is spared the `discount`.
    """

    start: Belief
    jump: Floats
    run: Filtered
    price: float
    discount: float


class Smoother:
    """The coordinates jump before the first row. `prior` has each jump's standard deviation, about zero."""

    def __init__(
        self, kalman: KalmanFilter, before: Belief, coordinates: Sequence[int], prior: Floats
    ) -> None:
        self._kalman, self._before, self._coordinates, self._prior = kalman, before, coordinates, prior

    def from_afar(self, rows: Rows, noise: Floats) -> Smoothed:
        """Without a guess. A few rows are nearly linear in the jump, and show the way for more."""
        guess = np.zeros(len(self._prior))
        read = np.flatnonzero(np.isfinite(rows.readings).any(axis=1))
        for horizon in (read[count] for count in _HORIZONS if count < len(read)):
            guess = self.near(guess, rows[:horizon], noise[:horizon]).jump
        return self.near(guess, rows, noise)

    def near(self, guess: Floats, rows: Rows, noise: Floats) -> Smoothed:
        """`noise` is by row and sensor."""
        scaled = guess / self._prior
        run, cost = self._run(scaled, rows, noise)
        step, curvature, gain = self._step(scaled, run)
        for _ in range(_MOST_RUNS):
            if gain < 0.5:
                break
            other, other_cost = self._run(scaled + step, rows, noise)
            if other_cost < cost:
                scaled, run, is_slow, cost = scaled + step, other, cost - other_cost < 0.5, other_cost
                step, curvature, gain = self._step(scaled, run)
                gain *= not is_slow
            else:
                step, gain = step / 4, gain / 8
        widths = _widening(scaled)
        strengths, axes = np.linalg.eigh(curvature * np.outer(widths, widths))
        strengths = np.maximum(strengths, 0.0)
        root = (self._prior * widths)[:, None] * axes / np.sqrt(1 + strengths / _WIDTH**2)
        price = float(np.minimum(scaled**2, _PRIOR_REACH**2).sum() + np.log1p(strengths).sum()) / 2
        price += (_PRIOR_REACH**2 - 1) * float(np.log(widths).sum())
        jump, paid = scaled * self._prior, np.log1p(strengths / (1 + strengths / _WIDTH**2)).sum() / 2
        start = opened(self._before, self._coordinates, jump, root @ root.T)
        return Smoothed(start, jump, run, price, price - float(paid))

    def _run(self, scaled: Floats, rows: Rows, noise: Floats) -> tuple[Filtered, float]:
        """For a jump in units of the prior: the run, and the negative log of the posterior density."""
        start = opened(self._before, self._coordinates, scaled * self._prior, np.zeros((len(scaled),) * 2))
        run = self._kalman.run(start, rows, noise, self._coordinates)
        rarity = np.minimum(scaled**2, _PRIOR_REACH**2) / 2 + _PRIOR_REACH**2 * np.log(_widening(scaled))
        return run, float(self._kalman.misfit_cost(run).sum() + rarity.sum())

    def _step(self, scaled: Floats, run: Filtered) -> tuple[Floats, Floats, float]:
        """The Gauss–Newton step, the curvature that the rows give, and what the step should gain."""
        weights = np.sqrt(self._kalman.gate / np.maximum(run.misfit, self._kalman.gate))
        is_passing = run.is_spike & (len(run) > _HORIZONS[0])
        scores, informations = self._kalman.jump_scores(run, weights * ~is_passing, 1)
        places = run.places(self._coordinates)
        slope = scores[0, places] * self._prior
        curvature = informations[0][np.ix_(places, places)] * np.outer(self._prior, self._prior)
        if not (np.isfinite(slope).all() and np.isfinite(curvature).all()):
            return 0 * scaled, np.eye(len(scaled)), 0.0
        stiffness = _widening(scaled) ** -2 + 1e-13 * curvature.diagonal()
        slope -= scaled / _widening(scaled) ** 2
        step = np.linalg.solve(curvature + np.diag(stiffness), slope)
        return step, curvature, float(step @ slope) / 2


def _widening(scaled: Floats) -> Floats:
    return np.maximum(abs(scaled) / _PRIOR_REACH, 1.0)
