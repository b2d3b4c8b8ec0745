"""Observability at one point, by the Popov–Belevitch–Hautus test.

Every matrix is scaled by its own entries, so no verdict depends on units or on nominal values.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from modiag.analysis.equilibration import balance, equilibrate
from modiag.errors import ModiagError
from modiag.runtime.basics import Floats

_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class HiddenMode:
    """A change of states that no sensor shows, in the states' own units.

    `vector` is the whole eigenvector, and `direction` the part of it that tells the mode.
    """

    direction: dict[str, float]
    decays: bool
    pole: complex
    vector: NDArray[Any] = field(compare=False, repr=False)

    def describe(self) -> str:
        if len(self.direction) == 1:
            return next(iter(self.direction))
        parts = [f"{name} by {amount:+.3g}" for name, amount in self.direction.items()]
        rest = f" and {len(parts) - 8} more" if len(parts) > 8 else ""
        return f"a joint change of {', '.join(parts[:8])}{rest}"


@dataclass(frozen=True)
class _HiddenSpace:
    """The rows of `basis` span the hidden modes of one pole, with the states in multiples of `sizes`."""

    pole: complex
    basis: NDArray[Any]
    sizes: Floats


def hidden_modes(
    a: Floats, c: Floats, scale: Floats, names: Sequence[str], slow: int = 0
) -> list[HiddenMode]:
    """The last `slow` states stand still. A mode that holds any of them is told by those alone.

    `scale` decides only which state of a mode changes by 1.
    """
    if not len(a):
        return []
    if not ((abs(a) < 1e300).all() and (abs(c) < 1e300).all()):
        raise ModiagError("the model's slopes overflow at the operating point", "Check the parameters.")
    sizes = balance(a, c)
    a, c = a * sizes / sizes[:, None], c * sizes
    modes = []
    for space in _hidden_spaces(a, c):
        for direction in _sparse_basis(space.basis, slow):
            held = np.flatnonzero(abs(direction) > 1e-6 * abs(direction).max())
            held = held[held >= len(a) - slow] if (held >= len(a) - slow).any() else held
            vector = direction * space.sizes * sizes
            shares = abs(vector / scale)[held]
            vector = vector / vector[held[np.argmax(shares > (1 - 1e-9) * shares.max())]]
            amounts = np.where(vector.real < 0, -1, 1) * abs(vector)
            decays = bool(space.pole.real < -1e-8 * abs(space.pole))
            told = {names[k]: float(amounts[k]) for k in held.tolist()}
            modes.append(HiddenMode(told, decays, space.pole, vector))
    return modes


def _hidden_spaces(a: Floats, c: Floats) -> list[_HiddenSpace]:
    found = [_hidden_space(a, c, 0.0)]
    for group in _suspects(a, c, at_rest=len(_hidden_space(a, c[:0], 0.0).basis)):
        # Rounding splits a repeated pole widely, but leaves the mean of the parts where it was.
        spaces = [_hidden_space(a, c, complex(np.mean(group)))]
        if len(group) > 1 and not len(spaces[0].basis) and np.std(group) > 1e-10 * abs(group[0]):
            spaces = [_hidden_space(a, c, pole) for pole in group if pole.imag >= 0]
        for space in spaces:
            if len(space.basis) and not any(_repeats(space, other) for other in found):
                found.append(space)
    return found


def _repeats(space: _HiddenSpace, other: _HiddenSpace) -> bool:
    """Whether the same modes are found again, at a pole that rounding has moved."""
    if other.pole and abs(space.pole - other.pole) > 1e-3 * abs(other.pole):
        return False
    basis = space.basis * space.sizes / other.sizes
    rest = basis - basis @ other.basis.conj().T @ other.basis
    return bool((abs(rest).max(axis=1) < (1e-3 if other.pole else 1e-6) * abs(basis).max(axis=1)).all())


def _hidden_space(a: Floats, c: Floats, pole: complex) -> _HiddenSpace:
    """A pole that nearly hides a mode is refined, since slow poles of a stiff plant are inexact."""
    shift = np.eye(len(a) + len(c), len(a))
    pole = pole if abs(pole.imag) > 1e-9 * abs(pole) else pole.real
    scaling = equilibrate(abs(np.vstack([a, c])) + abs(pole) * shift)
    system, shift = (scaling.rows[:, None] * x * scaling.columns for x in (np.vstack([a, c]), shift))
    for _ in range(4):
        left, strengths, right = np.linalg.svd(system - pole * shift, full_matrices=False)
        if not pole or not 1e-3 * _RANK_TOLERANCE < strengths[-1] < 1e-3:
            break
        pull = shift @ right[-1].conj()
        pull -= left[:, :-1] @ (left[:, :-1].conj().T @ pull)
        move = strengths[-1] * np.vdot(pull, left[:, -1]) / (np.vdot(pull, pull).real + 1e-300)
        if not 1e-14 * abs(pole) < abs(move) < 1e-2 * abs(pole):
            break
        pole += move
    return _HiddenSpace(complex(pole), right[strengths < _RANK_TOLERANCE].conj(), scaling.columns)


def _suspects(a: Floats, c: Floats, at_rest: int) -> list[list[complex]]:
    """Groups of poles that may be one, and poles whose mode the sensors hardly show.

    The `at_rest` poles at zero are left out, and so is one of each conjugate pair.
    """
    eigensystem: Any = scipy.linalg.eig(a, left=True)
    poles, left, right = eigensystem
    kept = [k for k in np.argsort(abs(poles))[at_rest:] if poles[k]]
    if not kept:
        return []
    poles, left, right = poles[kept], left[:, kept], right[:, kept]
    overlaps = abs((left.conj() * right).sum(axis=0))
    errors = 1e-14 * (abs(left) * (abs(a) @ abs(right))).sum(axis=0) / np.maximum(overlaps, 1e-100)
    radii = errors.clip(1e-5 * abs(poles), 0.1 * abs(poles))
    count, labels = connected_components(abs(poles - poles[:, None]) <= np.minimum.outer(radii, radii))
    shown = (abs(c @ right) / np.maximum(abs(c).max(axis=1, keepdims=True), 1e-300)).max(axis=0, initial=0.0)
    groups = [np.flatnonzero(labels == label) for label in range(count)]
    return [
        poles[group].tolist()
        for group in groups
        if poles[group].imag.max() >= 0 and (len(group) > 1 or shown[group[0]] < 1e-4)
    ]


def _sparse_basis(rows: NDArray[Any], slow: int) -> NDArray[Any]:
    """The same space, each vector leading with a state that the others do not hold; slow ones first."""
    if len(rows) < 2:
        return rows
    weights = np.where(np.arange(rows.shape[1]) >= rows.shape[1] - slow, 1e4, 1.0)
    leading = scipy.linalg.qr(rows * weights, mode="r", pivoting=True)[1][: len(rows)]
    return np.asarray(np.linalg.solve(rows[:, np.sort(leading)], rows))
