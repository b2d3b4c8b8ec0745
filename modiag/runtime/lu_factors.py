"""The LU factors of a matrix, for a model that asks for them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from modiag.runtime.basics import Floats, compiled


@compiled
def _pivot_row(matrix: Floats, scales: Floats, k: int) -> int:
    """The largest entry, as LAPACK takes it, unless that is large only through the units of its row."""
    largest, best = k, k
    for i in range(k + 1, len(matrix)):
        if abs(matrix[i, k]) > abs(matrix[largest, k]):
            largest = i
        if abs(matrix[i, k]) / scales[i] > abs(matrix[best, k]) / scales[best]:
            best = i
    is_sound = abs(matrix[largest, k]) / scales[largest] >= 1e-3 * abs(matrix[best, k]) / scales[best]
    return largest if is_sound else best


@compiled
def lu_factors(rows: int, columns: int, entries: Sequence[float]) -> Floats:
    """In one vector: L and U row by row, the pivots from 1, the rows' order from 0, and dgetrf's info."""
    steps = min(rows, columns)
    found = np.zeros(rows * columns + steps + rows + 1)
    matrix, scales = found[: rows * columns].reshape(rows, columns), np.full(rows, 1e-300)
    pivots, order = found[rows * columns : rows * columns + steps], found[-1 - rows : -1]
    for i in range(rows):
        order[i] = i
        for j in range(columns):
            matrix[i, j] = entries[i * columns + j]
            scales[i] = max(scales[i], abs(matrix[i, j]))
    for k in range(steps):
        best = _pivot_row(matrix, scales, k)
        pivots[k] = best + 1
        scales[k], scales[best] = scales[best], scales[k]
        order[k], order[best] = order[best], order[k]
        for j in range(columns):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        if matrix[k, k] == 0.0:
            found[-1] = found[-1] or k + 1.0
            continue
        for i in range(k + 1, rows):
            matrix[i, k] /= matrix[k, k]
            for j in range(k + 1, columns):
                matrix[i, j] -= matrix[i, k] * matrix[k, j]
    return found
