"""What C lacks of Python and NumPy. It is written in the subset, and translated like the rest."""

from __future__ import annotations

import math

import numpy as np

from modiag.runtime.basics import Floats
from modiag.runtime.linear_algebra import _factor, _substitute
from modiag.runtime.observer_gains import transition_over


def nonzero(divisor: float) -> float:
    if divisor == 0.0:
        raise ZeroDivisionError("a division by zero")
    return divisor


def inside(index: int, size: int) -> int:
    if not 0 <= index < size:
        raise IndexError("a subscript is outside its array")
    return index


def truncated(x: float) -> int:
    return math.trunc(x) if abs(x) < 9e18 else -1


def lesser(a: float, b: float) -> float:
    return b if b < a else a


def greater(a: float, b: float) -> float:
    return b if b > a else a


def magnitude(a: int) -> int:
    return -a if a < 0 else a


def modulo(a: float, b: float) -> float:
    """With the sign of b."""
    rest = math.fmod(a, b)
    return rest + b if (rest < 0 and b > 0) or (rest > 0 and b < 0) else rest


def integer_power(base: float, exponent: int) -> float:
    found, rest = 1.0, abs(exponent)
    while rest > 0:
        if rest & 1:
            found *= base
        base, rest = base * base, rest >> 1
    return 1.0 / found if exponent < 0 else found


def largest(values: Floats, found: float) -> float:
    """A NaN counts as the largest."""
    for k in range(len(values)):
        if values[k] > found or math.isnan(values[k]):
            found = values[k]
    return found


def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


def multiply(a: Floats, b: Floats, found: Floats) -> None:
    """found = a b. Blocks of two rows and four columns keep the processor busy; the last ones may overlap."""
    inner, columns = b.shape
    blocked = columns if columns >= 4 else 0
    for i in range(0, len(a), 2):
        below = i + 1 if i + 1 < len(a) else i
        for start in range(0, blocked, 4):
            j = start if start + 4 <= columns else columns - 4
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
            for k in range(inner):
                s0 += a[i, k] * b[k, j]
                s1 += a[i, k] * b[k, j + 1]
                s2 += a[i, k] * b[k, j + 2]
                s3 += a[i, k] * b[k, j + 3]
                t0 += a[below, k] * b[k, j]
                t1 += a[below, k] * b[k, j + 1]
                t2 += a[below, k] * b[k, j + 2]
                t3 += a[below, k] * b[k, j + 3]
            found[i, j], found[i, j + 1], found[i, j + 2], found[i, j + 3] = s0, s1, s2, s3
            found[below, j], found[below, j + 1], found[below, j + 2], found[below, j + 3] = t0, t1, t2, t3
    for i in range(len(a)):
        for column in range(blocked, columns):
            s0 = 0.0
            for k in range(inner):
                s0 += a[i, k] * b[k, column]
            found[i, column] = s0


def solved(matrix: Floats, right: Floats) -> Floats:
    factors, pivots, columns = matrix.copy(), np.empty(len(matrix), np.int32), right.T.copy()
    if not _factor(factors, pivots):
        raise ValueError("a linear system is singular")
    for j in range(len(columns)):
        _substitute(factors, pivots, columns[j])
    return columns.T.copy()


def exponential(matrix: Floats) -> Floats:
    return transition_over(matrix, 1.0)
