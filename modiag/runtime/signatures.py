"""How a change in the plant would show in a Kalman filter's innovations, from the filter's trace."""

from __future__ import annotations

import math

import numpy as np

from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import OUTSIDE, Indices, Matrices, Matrix, Trace
from modiag.runtime.kalman import combined

_FORGETTING = 0.97  # a signature is that of a change some thirty rows old


def score_signatures(trace: Trace, own: int, coordinates: Indices, scores: Matrix) -> None:
    """Fill in, for each row and coordinate, the innovation along the signature of a recent step in it.

    While nothing has changed, each column is white noise of unit variance.
    """
    error = np.zeros((trace.state.shape[1], len(coordinates)))
    for k in range(len(coordinates)):
        error[coordinates[k], k] = 1.0
    for row in range(len(trace.status)):
        if trace.status[row] == OUTSIDE:
            continue
        moved = trace.transition[row] @ error
        signatures = trace.slopes[row] @ moved
        corrected = trace.cross[row].T @ signatures
        for k in range(len(coordinates)):
            along, square = 0.0, 0.0
            for j in range(len(signatures)):
                along += signatures[j, k] * trace.white[row, j]
                square += signatures[j, k] ** 2
            scores[row, k] = along / math.sqrt(square) if square > 0.0 else 0.0
            for i in range(own):
                error[i, k] = _FORGETTING * (moved[i, k] - trace.weight[row] * corrected[i, k])


def score_jumps(trace: Trace, weights: Floats, scores: Matrix, informations: Matrices) -> None:
    """Fill in the slope and curvature of the log-likelihood, for a jump of the state before each row.

    This is the backward pass of the Bryson–Frazier smoother, as de Jong and Penzer use it to find shocks.
    `weights` say how much each row counts. The results are for as many of the first rows as they hold.
    """
    size = trace.state.shape[1]
    score, information = np.zeros(size), np.zeros((size, size))
    for row in range(len(trace.status) - 1, -1, -1):
        if trace.status[row] != OUTSIDE:
            seen = trace.slopes[row] @ trace.transition[row]
            left = combined(1.0, trace.transition[row], -trace.weight[row], trace.cross[row].T @ seen)
            score = weights[row] * (trace.white[row] @ seen) + score @ left
            information = combined(weights[row], seen.T @ seen, 1.0, left.T @ (left.T @ information).T)
        if row < len(scores):
            for i in range(size):
                scores[row, i] = score[i]
                for j in range(size):
                    informations[row, i, j] = information[i, j]
