"""When did something jump, and by how much? The generalised likelihood ratio of Willsky and Jones.

One pass backwards over the filter's trace gives it for every onset and coordinate, as far as the
model is linear. It serves to choose the explanations that get a trial.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modiag.estimation.kalman_filter import Filtered, KalmanFilter
from modiag.runtime.basics import Floats


@dataclass(frozen=True)
class Jump:
    """Before `row`. `evidence` is the log of the odds against no jump, and `prior` its standard deviation."""

    row: int
    coordinates: tuple[int, ...]
    evidence: float
    size: Floats
    prior: Floats


class Jumps:
    """For onsets up to the row `latest`, from a run that has traced all coordinates."""

    def __init__(self, kalman: KalmanFilter, run: Filtered, latest: int) -> None:
        self._rates, self._known = kalman.coordinates.health_rates, kalman.coordinates.prior.copy()
        self._known[self._rates], self._usual_rates = 0.0, kalman.coordinates.usual_rates
        self._scores, self._informations = kalman.jump_scores(
            run, np.where(run.is_spike, 0.0, 1.0), latest + 1
        )

    def likeliest(self, coordinates: Sequence[int], row: int | None = None, *, wear: bool = False) -> Jump:
        """The states and health have their priors. Any other jump is expected to be as large as it seems.

        With `wear`, health may take up its usual rates as well.
        """
        known = self._known.copy()
        if wear:
            known[self._rates] = self._usual_rates
            coordinates = [*self._rates[self._usual_rates > 0].tolist(), *coordinates]
        chosen, rows = np.array(coordinates), slice(None) if row is None else slice(row, row + 1)
        score = np.nan_to_num(self._scores[rows][:, chosen])
        information = np.nan_to_num(self._informations[rows][:, chosen[:, None], chosen])
        diagonal = information.diagonal(axis1=1, axis2=2)
        with np.errstate(all="ignore"):
            seeming = np.where(diagonal > 1e-200, np.sqrt(score**2 + diagonal) / diagonal, 1.0)
        prior = np.where(known[chosen] > 0, known[chosen], seeming)
        score = score * prior
        information = information * prior[:, :, None] * prior[:, None, :]
        information += np.eye(len(chosen)) * (1 + 1e-12 * abs(information))
        sizes = np.linalg.solve(information, score[..., None])[..., 0]
        evidence = np.nan_to_num(((score * sizes).sum(axis=1) - np.linalg.slogdet(information)[1]) / 2)
        best = int(evidence.argmax())
        return Jump(
            best + (row or 0),
            tuple(coordinates),
            float(evidence[best]),
            sizes[best] * prior[best],
            prior[best],
        )
