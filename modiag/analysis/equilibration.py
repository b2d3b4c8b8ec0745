"""Scaling a matrix so that it comes out the same in whatever units its rows and columns are given.

Least squares on the entries' logarithms remove the units (Curtis and Reid, 1972).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from modiag.runtime.basics import Floats

_SWEEPS = 20


@dataclass(frozen=True)
class Scaling:
    """The factors by which to multiply the rows and the columns."""

    rows: Floats
    columns: Floats


def equilibrate(matrix: Any) -> Scaling:
    """Afterwards the largest entry of each row and column is about 1 (Ruiz, 2001)."""
    entries = coo_array(matrix)
    height, width = entries.shape
    held = entries.data != 0
    rows, columns = entries.row[held], height + entries.col[held]
    logs = np.log(abs(entries.data[held]))
    levels = _potentials(rows, columns, logs, height + width)
    for _ in range(_SWEEPS):
        left, largest = logs - levels[rows] + levels[columns], np.full(height + width, -np.inf)
        np.maximum.at(largest, rows, left)
        np.maximum.at(largest, columns, left)
        largest[np.isinf(largest)] = 0.0
        if abs(largest).max(initial=0.0) < 0.1:
            break
        levels += 0.5 * np.concatenate([largest[:height], -largest[height:]])
    return Scaling(_factors(-levels[:height]), _factors(levels[height:]))


def balance(a: Floats, c: Floats) -> Floats:
    """Sizes of the states in which dx/dt = A x and y = C x have entries as alike as they can be."""
    rows, columns = np.nonzero(whole := np.vstack([a, c]))
    logs = np.log(abs(whole[rows, columns]))
    if len(a) and (typical := abs(np.diag(a))).any():
        logs[rows < len(a)] -= np.log(typical[typical > 0]).mean()
    return _factors(_potentials(rows, columns, logs, len(whole))[: len(a)])


def _potentials(heads: NDArray[Any], tails: NDArray[Any], rises: Floats, count: int) -> Floats:
    """The levels of a graph's nodes whose differences best fit the rises along its edges."""
    if not len(rises):
        return np.zeros(count)
    places = np.tile(np.arange(len(rises)), 2), np.concatenate([heads, tails])
    incidence = csc_array((np.repeat([1.0, -1.0], len(rises)), places), shape=(len(rises), count))
    laplacian = incidence.T @ incidence
    parts = connected_components(abs(laplacian), directed=False)[1]
    anchors = np.zeros(count)
    anchors[np.unique(parts, return_index=True)[1]] = 1.0
    levels = splu(csc_array(laplacian + diags_array(anchors))).solve(incidence.T @ rises)
    return np.asarray(levels - (np.bincount(parts, levels) / np.bincount(parts))[parts])


def _factors(levels: Floats) -> Floats:
    return np.asarray(np.exp(levels.clip(-300.0, 300.0)))
