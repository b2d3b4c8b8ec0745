"""Tables in one or two dimensions, as piecewise polynomials.

The interpolation schemes are those of the Modelica Standard Library's table blocks.
"""

from __future__ import annotations

import enum
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from modiag.model import expression as ex
from modiag.model.callee import Callee
from modiag.model.expression import ZERO, Expr

Floats = NDArray[np.float64]


class Smoothness(enum.IntEnum):
    """The ordinals of `Modelica.Blocks.Types.Smoothness`."""

    LINEAR = 1
    AKIMA = 2
    CONSTANT = 3
    FRITSCH_BUTLAND = 4
    STEFFEN = 5
    MODIFIED_AKIMA = 6


class Table(Callee):
    """n knots on an axis make n + 1 cells: the outer two extrapolate.

    `coefficients` has an axis of cells for each dimension, then one of rising powers for each.
    A cell's polynomial is in the distance from its left knot, or from the first knot.
    """

    size = 1

    def __init__(self, knots: Sequence[Floats], coefficients: Floats) -> None:
        self.name = "table"
        self.knots = tuple(knots)
        self.coefficients = coefficients
        self._slopes: dict[int, Table] = {}

    def evaluate(self, args: Sequence[float]) -> Sequence[float]:
        cells = [int(np.searchsorted(k, x, side="right")) for k, x in zip(self.knots, args, strict=True)]
        polynomial = self.coefficients[tuple(cells)]
        for knots, cell, x in zip(self.knots, cells, args, strict=True):
            polynomial = np.polynomial.polynomial.polyval(x - knots[max(cell - 1, 0)], polynomial)
        return [float(polynomial)]

    def tangents(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        terms = []
        for axis, change in enumerate(changes):
            if change is not ZERO and self._slope(axis).coefficients.any():
                terms.append(self._slope(axis)(args)[0] * change)
        return [ex.total(terms)]

    def _slope(self, axis: int) -> Table:
        if axis not in self._slopes:
            slope = np.polynomial.polynomial.polyder(self.coefficients, axis=len(self.knots) + axis)
            self._slopes[axis] = Table(self.knots, np.ascontiguousarray(slope, dtype=np.float64))
        return self._slopes[axis]


def curve(knots: Floats, values: Floats, smoothness: Smoothness, *, hold: bool) -> Table:
    """A table of one variable. Beyond the knots it holds its value, or goes on in a straight line."""
    cubic = smoothness not in (Smoothness.LINEAR, Smoothness.CONSTANT) and len(knots) > 2
    slopes = _knot_slopes(knots, values, smoothness) if cubic else None
    return Table([knots], _cells(knots, values, slopes, smoothness, hold))


def surface(rows: Floats, columns: Floats, values: Floats, smoothness: Smoothness, *, hold: bool) -> Table:
    """A table of two variables: constant, bilinear, or Akima's bicubic of 1974."""
    if smoothness is Smoothness.AKIMA and max(values.shape) > 2:
        along_rows, along_columns, twist = _surface_slopes(rows, columns, values)
        strips = _cells(rows, values, along_rows, smoothness, hold)
        strip_slopes = np.moveaxis(_cells(rows, along_columns, twist, smoothness, hold), 2, 0)
    else:
        strips, strip_slopes = _cells(rows, values, None, smoothness, hold), None
    patches = _cells(columns, np.moveaxis(strips, 2, 0), strip_slopes, smoothness, hold)
    return Table([rows, columns], np.ascontiguousarray(patches.transpose(2, 0, 3, 1)))


def _column(vector: Floats, like: Floats) -> Floats:
    return vector.reshape(-1, *[1] * (like.ndim - 1))


def _secants(knots: Floats, values: Floats) -> Floats:
    """Slopes between neighbours along the first axis; zero across a jump."""
    widths = _column(np.diff(knots), values)
    rises = np.diff(values, axis=0)
    secants: Floats = np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0)
    return secants


def _cells(
    knots: Floats, values: Floats, slopes: Floats | None, smoothness: Smoothness, hold: bool
) -> Floats:
    """Polynomials along the first axis of `values`: axes are cell, power, then the others."""
    powers = 4 if slopes is not None else 1 if smoothness is Smoothness.CONSTANT else 2
    cells = np.zeros((len(knots) + 1, powers, *values.shape[1:]))
    cells[0, 0], cells[1:, 0] = values[0], values
    if powers == 1 or len(knots) == 1:
        return cells
    secants = _secants(knots, values)
    if slopes is None:
        cells[1:-1, 1] = secants
    else:
        widths = _column(np.diff(knots), values)
        cells[1:-1, 1] = slopes[:-1]
        cells[1:-1, 2] = (3 * secants - 2 * slopes[:-1] - slopes[1:]) / widths
        cells[1:-1, 3] = (slopes[:-1] + slopes[1:] - 2 * secants) / widths**2
    if not hold:
        ends = secants if slopes is None else slopes
        cells[0, 1], cells[-1, 1] = ends[0], ends[-1]
    return cells


def _knot_slopes(knots: Floats, values: Floats, smoothness: Smoothness) -> Floats:
    secants = _secants(knots, values)
    if smoothness in (Smoothness.AKIMA, Smoothness.MODIFIED_AKIMA):
        padded = _pad_secants(secants)
        share = _akima_share(padded, modified=smoothness is Smoothness.MODIFIED_AKIMA)
        return (1 - share) * padded[1:-2] + share * padded[2:-1]
    left, right = secants[:-1], secants[1:]
    before, after = np.diff(knots)[:-1], np.diff(knots)[1:]
    with np.errstate(all="ignore"):
        if smoothness is Smoothness.FRITSCH_BUTLAND:
            inner = 3 * (before + after) / ((before + 2 * after) / left + (after + 2 * before) / right)
        else:
            parabola = (left * after + right * before) / (before + after)
            bound = 2 * np.minimum(abs(left), abs(right))
            inner = np.clip(parabola, -bound, bound)
    return np.concatenate([secants[:1], np.where(left * right > 0, inner, 0.0), secants[-1:]])


def _pad_secants(secants: Floats) -> Floats:
    """Two more secants at each end, continuing the trend of the last two."""
    if len(secants) == 1:
        return np.repeat(secants, 5, axis=0)
    first, last = secants[0] - secants[1], secants[-1] - secants[-2]
    ends = [secants[0] + 2 * first, secants[0] + first], [secants[-1] + last, secants[-1] + 2 * last]
    return np.concatenate([np.array(ends[0]), secants, np.array(ends[1])])


def _akima_share(padded: Floats, *, modified: bool = False) -> Floats:
    """At each knot, the weight of the secant on its right."""
    bends = abs(np.diff(padded, axis=0))
    if modified:
        bends = bends + abs(padded[1:] + padded[:-1]) / 2
    both = bends[:-2] + bends[2:]
    share: Floats = np.divide(bends[:-2], both, out=np.full_like(both, 0.5), where=both > 0)
    return share


def _surface_slopes(rows: Floats, columns: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The two first derivatives and the mixed one at every grid point."""
    if 1 in values.shape:
        flat = np.zeros_like(values)
        if len(rows) == 1:
            return flat, _knot_slopes(columns, values[0], Smoothness.AKIMA)[None, :], flat
        return _knot_slopes(rows, values[:, 0], Smoothness.AKIMA)[:, None], flat, flat
    down, across = _pad_secants(_secants(rows, values)), _pad_secants(_secants(columns, values.T))
    down_share, across_share = _akima_share(down), _akima_share(across).T
    mixed = _pad_secants(_secants(columns, down.T)).T  # one for each cell of the padded grid
    lower = (1 - across_share) * mixed[1:-2, 1:-2] + across_share * mixed[1:-2, 2:-1]
    upper = (1 - across_share) * mixed[2:-1, 1:-2] + across_share * mixed[2:-1, 2:-1]
    return (
        (1 - down_share) * down[1:-2] + down_share * down[2:-1],
        (1 - across_share) * across[1:-2].T + across_share * across[2:-1].T,
        (1 - down_share) * lower + down_share * upper,
    )
