"""Hidden modes that neither grow nor die out, such as a conserved mass or a free angle.

No gain can correct them, so the observer leaves them to the model.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from modiag.observers.hidden_modes import HiddenMode, hidden_modes
from modiag.runtime.basics import Floats

_NEUTRAL = 1e-6  # a decay in one sample that rounding could undo in a stiff plant
_ROUNDING = 1e-10
_MOST_COUPLING = 100.0  # of a hidden state to the others in a conserved quantity, in their sizes


@dataclass(frozen=True)
class LastingModes:
    """The hidden modes that do not die out. `corrected` projects them out of a change of the states."""

    modes: list[HiddenMode]
    corrected: Floats | None


def lasting_modes(
    a: Floats, c: Floats, scale: Floats, names: Sequence[str], slow: int, dt: float
) -> LastingModes:
    """Those that only drive other hidden ones are included, as a free body's speed drives its position."""
    a, c = a * scale / scale[:, None], c * scale
    own, modes, basis = len(a) - slow, [], np.zeros((len(a), 0))
    pivots, rest = np.arange(0), np.arange(len(a))
    while len(rest):
        reduced = _difference(a[np.ix_(rest, rest)], basis[rest], a[np.ix_(pivots, rest)])
        size, left = scale[rest], [names[k] for k in rest.tolist()]
        found = hidden_modes(reduced * size[:, None] / size, c[:, rest] / size, size, left, slow)
        found = [mode for mode in found if not mode.decays or -mode.pole.real * dt < _NEUTRAL]
        modes += found
        if not found or any(set(names[own:]) & mode.direction.keys() for mode in found):
            break
        parts = [
            part
            for mode in found
            for part in (mode.vector.real, mode.vector.imag)[: 1 + bool(mode.pole.imag)]
        ]
        more = np.zeros((len(a), len(parts)))
        more[rest] = np.transpose(parts) / size[:, None]
        more[own:] = 0.0
        basis, pivots = _echelon(np.hstack([basis, more]))
        rest = np.setdiff1d(np.arange(len(a)), pivots)
    if not len(pivots):
        return LastingModes(modes, None)
    corrected = np.eye(len(a)) - basis @ _conserved(a, basis, pivots, rest, own)
    return LastingModes(modes, corrected * scale[:, None] / scale)


def grows(mode: HiddenMode, dt: float) -> bool:
    return mode.pole.real > max(1e-8 * abs(mode.pole), 1e-3 * _NEUTRAL / dt)


def _difference(matrix: Floats, left: Floats, right: Floats) -> Floats:
    """matrix − left @ right, with zeros where the terms cancel."""
    found = matrix - left @ right
    return np.where(abs(found) > _ROUNDING * (abs(matrix) + abs(left) @ abs(right)), found, 0.0)


def _echelon(basis: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The same columns' space, as an identity matrix in the rows `pivots`."""
    pivots = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    found = np.asarray(np.linalg.solve(basis[pivots].T, basis.T).T, np.float64)
    return np.where(abs(found) > 1e-13, found, 0.0), pivots.astype(np.intp)


def _conserved(
    a: Floats, basis: Floats, pivots: NDArray[np.intp], rest: NDArray[np.intp], own: int
) -> Floats:
    """A row for each hidden mode: the sum of its states that the rest of the plant moves least.

    That is the total mass of tanks that exchange it. It solves a Sylvester equation in least squares.
    """
    held, columns = rest[basis[rest].any(axis=1)], rest[rest < own]
    seen = _difference(a[np.ix_(held, columns)], basis[held], a[np.ix_(pivots, columns)])
    triangle, axes = scipy.linalg.schur((a @ basis)[pivots], output="complex")
    driven, selected = axes.conj().T @ a[np.ix_(pivots, columns)], held[:, None] == columns
    rows = np.zeros((len(pivots), len(held)), np.complex128)
    for k in reversed(range(len(pivots) if len(held) else 0)):
        matrix, target = seen - triangle[k, k] * selected, driven[k] + triangle[k] @ rows @ selected
        weights = 1 / np.maximum(abs(matrix).max(axis=0), 1e-300)
        weights[~matrix.any(axis=0)] = 0.0
        rows[k] = np.linalg.lstsq((matrix * weights).T, target * weights, rcond=_ROUNDING)[0]
    coupling = (axes @ rows).real
    coupling[abs(coupling).max(axis=1, initial=0.0) > _MOST_COUPLING] = 0.0
    found = np.zeros((len(pivots), len(a)))
    found[:, held], found[:, pivots] = -coupling, np.eye(len(pivots)) + coupling @ basis[held]
    return found
