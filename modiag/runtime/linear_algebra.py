"""Small dense systems: loops under Numba, where a library call would cost more, and else LAPACK."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from modiag.runtime.basics import NUMBA, Floats, compiled

Pivots = NDArray[np.int32]
# Unknowns in very different units show as small pivots. Only then is a solution checked.
_SOUND_PIVOT, _SOUND_RESIDUAL = 1e-2, 1e-12


def _factor(matrix: Floats, pivots: Pivots) -> bool:
    """LU in place, with partial pivoting. False if the matrix is singular."""
    size = len(pivots)
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        if matrix[best, k] == 0.0:
            return False
        pivots[k] = best
        for j in range(size):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        for i in range(k + 1, size):
            if matrix[i, k] != 0.0:
                matrix[i, k] /= matrix[k, k]
                for j in range(k + 1, size):
                    matrix[i, j] -= matrix[i, k] * matrix[k, j]
    return True


def _factor_plain(matrix: Floats, pivots: Pivots) -> bool:
    matrix[:], pivots[:], info = lapack.dgetrf(matrix)
    return bool(info == 0)


def _substitute(matrix: Floats, pivots: Pivots, vector: Floats) -> None:
    """Solve in place, given what `factor` left."""
    size = len(pivots)
    for i in range(size):
        vector[i], vector[pivots[i]] = vector[pivots[i]], vector[i]
        for j in range(i):
            vector[i] -= matrix[i, j] * vector[j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]


def _substitute_plain(matrix: Floats, pivots: Pivots, vector: Floats) -> None:
    vector[:] = lapack.dgetrs(matrix, pivots, vector)[0]


factor = compiled(_factor) if NUMBA else _factor_plain
substitute = compiled(_substitute) if NUMBA else _substitute_plain


@compiled
def _solve_weighted(
    size: int, places: NDArray[np.int64], entries: Floats, weights: Floats, solution: Floats
) -> float:
    """Solve with each row divided by its weight. Returns the least pivot, which is zero if singular."""
    matrix, pivots = np.zeros((size, size)), np.empty(size, np.int32)
    for k in range(len(places)):
        matrix[places[k] // size, places[k] % size] = entries[k] / weights[places[k] // size]
    for k in range(size):
        solution[k] = entries[len(places) + k] / weights[k]
    if not factor(matrix, pivots):
        return 0.0
    substitute(matrix, pivots, solution)
    least = 1.0
    for k in range(size):
        least = min(least, abs(matrix[k, k]))
    return least


@compiled
def _backward_error(
    size: int, places: NDArray[np.int64], entries: Floats, solution: Floats, terms: Floats
) -> float:
    """The worst residual as a share of its row's terms, whose sizes are left in `terms`."""
    residuals = np.empty(size)
    for k in range(size):
        residuals[k], terms[k] = entries[len(places) + k], abs(entries[len(places) + k])
    for k in range(len(places)):
        term = entries[k] * solution[places[k] % size]
        residuals[places[k] // size] -= term
        terms[places[k] // size] += abs(term)
    worst = 0.0
    for k in range(size):
        worst = max(worst, abs(residuals[k]) / max(terms[k], 1e-300))
    return worst


@compiled
def _improve(
    size: int, places: NDArray[np.int64], entries: Floats, largest: Floats, solution: Floats
) -> None:
    """Pivot again on rows weighted by their terms at the solution, which no unit changes (Skeel, 1979)."""
    terms, trial = np.empty(size), np.empty(size)
    error = _backward_error(size, places, entries, solution, terms)
    for _ in range(3):
        if error < _SOUND_RESIDUAL:
            return
        for k in range(size):
            terms[k] = max(terms[k], 1e-100 * largest[k], 1e-300)
        if _solve_weighted(size, places, entries, terms, trial) == 0.0:
            return
        trial_error = _backward_error(size, places, entries, trial, terms)
        if trial_error <= error:
            error = trial_error
            for k in range(size):
                solution[k] = trial[k]


def _solve_linear(size: int, places: NDArray[np.int64], entries: Sequence[float]) -> Any:
    """`entries` are the matrix's, at `places` counted row by row, and then the right-hand side."""
    values, largest, solution = np.empty(len(entries)), np.full(size, 1e-300), np.empty(size)
    for k in range(len(entries)):
        values[k] = entries[k]
    for k in range(len(places)):
        largest[places[k] // size] = max(largest[places[k] // size], abs(values[k]))
    least = _solve_weighted(size, places, values, largest, solution)
    if least == 0.0:
        raise ValueError("a linear system is singular")
    if least < _SOUND_PIVOT:
        _improve(size, places, values, largest, solution)
    return solution


def _solve_linear_plain(size: int, places: NDArray[np.int64], entries: Sequence[float]) -> Any:
    values, matrix = np.array(entries, dtype=np.float64), np.zeros((size, size))
    matrix.put(places, values[:-size])
    sizes, right = abs(matrix), values[-size:]
    largest = sizes.max(axis=1)
    if largest.all():
        factors, _, solution, info = lapack.dgesv(matrix / largest[:, None], right / largest)
        if info == 0:
            if min(map(abs, factors.diagonal().tolist())) < _SOUND_PIVOT:
                excess = abs(right - matrix.dot(solution)) - 2 * _SOUND_RESIDUAL * sizes.dot(abs(solution))
                if max(excess.tolist()) > 0.0:
                    _improve(size, places, values, largest, solution)
            return solution.tolist()
    raise ValueError("a linear system is singular")


solve_linear = compiled(_solve_linear) if NUMBA else _solve_linear_plain


def _transform(matrices: Floats, which: int, vectors: Floats, source: int, target: int) -> None:
    """vectors[target] = matrices[which] @ vectors[source]"""
    size = vectors.shape[1]
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += matrices[which, i, j] * vectors[source, j]
        vectors[target, i] = total


def _transform_plain(matrices: Floats, which: int, vectors: Floats, source: int, target: int) -> None:
    vectors[target] = matrices[which] @ vectors[source]


transform = compiled(_transform) if NUMBA else _transform_plain
