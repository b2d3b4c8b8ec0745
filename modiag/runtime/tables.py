"""Looking up piecewise polynomials. Coefficients lie by cell, then by rising power."""

from __future__ import annotations

import base64
import bisect
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from modiag.runtime.basics import NUMBA, compiled, numbers


def unpacked(text: str) -> Any:
    """A long table: little-endian doubles, deflated, in base 64. As literals it would load slowly."""
    return numbers(np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f8").tolist())


def _cell(knots: Sequence[float], x: float) -> int:
    low, high = 0, len(knots)
    while low < high:
        middle = (low + high) // 2
        if x < knots[middle]:
            high = middle
        else:
            low = middle + 1
    return low


_cell_of: Callable[[Sequence[float], float], int] = compiled(_cell) if NUMBA else bisect.bisect_right


@compiled
def _polynomial(coefficients: Sequence[float], first: int, count: int, x: float) -> float:
    value = 0.0
    for k in range(first + count - 1, first - 1, -1):
        value = value * x + coefficients[k]
    return value


@compiled
def curve(knots: Sequence[float], coefficients: Sequence[float], powers: int, x: float) -> float:
    cell = _cell_of(knots, x)
    return _polynomial(coefficients, cell * powers, powers, x - knots[max(cell - 1, 0)])


@compiled
def surface(
    rows: Sequence[float],
    columns: Sequence[float],
    coefficients: Sequence[float],
    row_powers: int,
    column_powers: int,
    x: float,
    y: float,
) -> float:
    row, column = _cell_of(rows, x), _cell_of(columns, y)
    down, across = x - rows[max(row - 1, 0)], y - columns[max(column - 1, 0)]
    first = (row * (len(columns) + 1) + column) * row_powers
    value = 0.0
    for k in range(first + row_powers - 1, first - 1, -1):
        value = value * down + _polynomial(coefficients, k * column_powers, column_powers, across)
    return value
