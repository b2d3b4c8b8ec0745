"""When did something jump, and by how much?

One pass backwards over an observer's residuals gives the likelihood of a jump before any row, in any
coordinates (de Jong and Penzer's shock diagnostics; the generalised likelihood ratio of Willsky and Jones).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modiag.monitoring.linear_plant import Indices, LinearPlant
from modiag.monitoring.observer import Trace
from modiag.runtime.basics import Floats
from modiag.runtime.filtering import LONGEST_SPIKE, OUTLIER, OUTSIDE


def spikes(trace: Trace) -> NDArray[np.bool_]:
    """The outliers that did not last."""
    is_outlier = trace.fate == OUTLIER
    run = np.cumsum(~is_outlier)
    return np.asarray(is_outlier & (np.bincount(run, is_outlier)[run] <= LONGEST_SPIKE))


def backwards(plant: LinearPlant, trace: Trace, kept: Indices | None = None) -> tuple[Floats, Floats]:
    """The score of a jump before each row, and for the `kept` coordinates also its information."""
    length, size = len(trace.fate), len(plant.scale)
    seen = trace.whitener @ plant.slopes[trace.point] * ~spikes(trace)[:, None, None]
    pulled = np.einsum("rjk,rj->rk", seen, trace.white)
    reach = trace.reach * trace.trust[:, None, None]
    width = 0 if kept is None else len(kept)
    scores, informations = np.zeros((length, size)), np.zeros((length, width, width))
    score, information = np.zeros(size), np.zeros((size, size))
    square = None if kept is None else np.ix_(kept, kept)
    for row in reversed(range(length)):
        if trace.fate[row] != OUTSIDE:
            transition = plant.transitions[trace.point[row]]
            score = (pulled[row] + score - (reach[row] @ score) @ seen[row]) @ transition
            if square:
                ahead = seen[row] @ transition
                closed = transition - reach[row].T @ ahead
                information = ahead.T @ ahead + closed.T @ information @ closed
        scores[row] = score
        if square:
            informations[row] = information[square]
    return scores, informations


@dataclass(frozen=True)
class Shock:
    row: int
    evidence: float
    jump: Floats  # in all coordinates, and the model's units
    variances: Floats  # of the jump, before the data


class Shocks:
    """For jumps before the rows up to `latest`, in anything but the plant's own states."""

    def __init__(self, plant: LinearPlant, trace: Trace, latest: int) -> None:
        self._plant, self._first = plant, plant.subject.own
        scores, informations = backwards(plant, trace, np.arange(self._first, len(plant.scale)))
        self._scores, self._informations = scores[: latest + 1], informations[: latest + 1]

    def likeliest(self, coordinates: Indices, row: int | None = None) -> Shock:
        """Of the usual size, or ten times that."""
        return max((self._of_size(coordinates, row, size) for size in (1.0, 10.0)), key=lambda s: s.evidence)

    def _of_size(self, coordinates: Indices, row: int | None, size: float) -> Shock:
        plant, local = self._plant, coordinates - self._first
        rows = slice(None) if row is None else slice(row, row + 1)
        doubt = size * plant.doubt[coordinates] / plant.scale[coordinates]
        score = self._scores[rows][:, coordinates] * doubt
        information = self._informations[rows][:, local[:, None], local] * np.outer(doubt, doubt)
        information += np.eye(len(local))
        sizes = np.linalg.solve(information, score[..., None])[..., 0]
        evidence = ((score * sizes).sum(axis=1) - np.linalg.slogdet(information)[1]) / 2
        best = int(np.nan_to_num(evidence, nan=-np.inf).argmax())
        jump = np.zeros(len(plant.scale))
        jump[coordinates] = sizes[best] * doubt * plant.scale[coordinates]
        return Shock(best + (row or 0), float(evidence[best]), jump, size**2 * plant.variances(coordinates))
