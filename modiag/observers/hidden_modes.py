"""Observability at one point, by the Popov–Belevitch–Hautus test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from modiag.runtime.basics import Floats

_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class HiddenMode:
    """A change of states that no sensor shows. `direction` is in the states' own units."""

    direction: dict[str, float]
    decays: bool

    def describe(self) -> str:
        if len(self.direction) == 1:
            return next(iter(self.direction))
        parts = [f"{name} by {amount:+.3g}" for name, amount in self.direction.items()]
        rest = f" and {len(parts) - 8} more" if len(parts) > 8 else ""
        return f"a joint change of {', '.join(parts[:8])}{rest}"


def hidden_modes(
    a: Floats, c: Floats, scale: Floats, names: Sequence[str], slow: int = 0
) -> list[HiddenMode]:
    """The last `slow` states stand still. A mode that holds any of them is told by those alone."""
    a, c = a * scale / scale[:, None], c * scale
    c = c / np.where((reach := np.linalg.norm(c, axis=1, keepdims=True)) > 0, reach, 1.0)
    rows = np.linalg.norm(a, axis=1, keepdims=True)
    modes = []
    for pole in _suspects(a, c):
        sizes = np.maximum(rows, abs(pole))
        pencil = np.vstack([(a - pole * np.eye(len(a))) / np.where(sizes > 0, sizes, 1.0), c])
        _, strengths, directions = np.linalg.svd(pencil, full_matrices=False)
        for direction in _sparse_basis(directions[strengths < _RANK_TOLERANCE].conj(), slow):
            held = np.flatnonzero(abs(direction) > 1e-4 * abs(direction).max())
            held = held[held >= len(a) - slow] if (held >= len(a) - slow).any() else held
            amounts = (np.where(direction.real < 0, -1, 1) * abs(direction) * scale)[held]
            amounts /= amounts[np.argmax(abs(direction[held]))]
            decays = bool(pole.real < -1e-8 * abs(pole))
            modes.append(
                HiddenMode({names[k]: float(x) for k, x in zip(held.tolist(), amounts, strict=True)}, decays)
            )
    return modes


def _suspects(a: Floats, c: Floats) -> list[complex]:
    """Zero, repeated poles, and those whose mode the sensors hardly show; one of each conjugate pair."""
    if not len(a):
        return []
    poles, vectors = np.linalg.eig(a)
    shown = np.linalg.norm(c @ vectors, axis=0)
    at_rest = len(a) - np.linalg.matrix_rank(
        a / np.maximum(np.linalg.norm(a, axis=1, keepdims=True), 1e-300), 1e-9
    )
    order = np.argsort(abs(poles))[at_rest:]
    left = [k for k in order if poles[k].imag >= 0 and abs(poles[k]) > 1e-13 * abs(a).max()]
    suspects: list[complex] = [0.0]
    while left:
        alike = [k for k in left if abs(poles[k] - poles[left[0]]) <= 1e-5 * abs(poles[left[0]])]
        if len(alike) > 1 or shown[alike[0]] < 1e-5:
            suspects.append(complex(poles[alike].mean()))
        left = [k for k in left if k not in alike]
    return suspects


def _sparse_basis(rows: Floats, slow: int) -> Floats:
    """The same space, each vector leading with a state that the others do not hold; slow ones first."""
    if len(rows) < 2:
        return rows / rows[0, np.argmax(abs(rows[0]))] if len(rows) else rows
    weights = np.where(np.arange(rows.shape[1]) >= rows.shape[1] - slow, 1e4, 1.0)
    leading = scipy.linalg.qr(rows * weights, mode="r", pivoting=True)[1][: len(rows)]
    return np.asarray(np.linalg.solve(rows[:, np.sort(leading)], rows))
