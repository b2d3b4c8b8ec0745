"""Small dense systems: loops under Numba, where a library call would cost more, and else LAPACK."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from modiag.runtime.basics import NUMBA, Floats, compiled

Pivots = NDArray[np.int32]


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


def _solve_linear(size: int, places: NDArray[np.int64], entries: Sequence[float]) -> Any:
    """`entries` are the matrix's, at `places` counted row by row, and then the right-hand side."""
    matrix, vector, largest = np.zeros((size, size)), np.empty(size), np.zeros(size)
    for k in range(len(places)):
        largest[places[k] // size] = max(largest[places[k] // size], abs(entries[k]), 1e-300)
    for k in range(len(places)):
        matrix[places[k] // size, places[k] % size] = entries[k] / largest[places[k] // size]
    for k in range(size):
        vector[k] = entries[len(places) + k] / largest[k]
    pivots = np.empty(size, np.int32)
    if not factor(matrix, pivots):
        raise ValueError("a linear system is singular")
    substitute(matrix, pivots, vector)
    return vector


def _solve_linear_plain(size: int, places: NDArray[np.int64], entries: Sequence[float]) -> Any:
    values, matrix = np.array(entries), np.zeros((size, size))
    matrix.put(places, values[:-size])
    largest = abs(matrix).max(axis=1)
    if largest.all():
        solution, info = lapack.dgesv(matrix / largest[:, None], values[-size:] / largest)[2:]
        if info == 0:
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
