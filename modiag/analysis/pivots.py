"""How good a pivot each entry of a square matrix is, whatever the units of its rows and columns.

The measure is the largest product of entries, one from each row and column, that holds the entry,
as a share of the largest of all (after Olschowka and Neumaier, 1996).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import johnson, min_weight_full_bipartite_matching

from modiag.analysis.equilibration import equilibrate
from modiag.runtime.basics import Floats

_LARGEST_EXACT = 1500  # beyond, all shortest paths cost too much, and scaling must do


@dataclass(frozen=True)
class Pivots:
    """`shares` follow the entries. With columns multiplied by `sizes`, the best entries lead their rows."""

    shares: Floats
    sizes: Floats


def rate_pivots(matrix: coo_array) -> Pivots:
    """The entries must not be zero."""
    rows, columns, count = matrix.row, matrix.col, matrix.shape[0]
    scaling = equilibrate(matrix)
    scaled = (abs(matrix.data) * scaling.rows[rows] * scaling.columns[columns]).clip(1e-300)
    rough = Pivots(scaled, scaling.columns)
    if count > _LARGEST_EXACT:
        return rough
    costs = np.round(-4 * np.log(scaled))  # whole numbers add up exactly
    costs += 1 - costs.min(initial=0.0)
    try:
        matched = min_weight_full_bipartite_matching(csr_array((costs, (rows, columns)), matrix.shape))[1]
    except ValueError:  # terms cancel, and the matrix is singular
        return rough
    is_matched, least = matched[rows] == columns, np.zeros(count)
    least[rows[is_matched]] = costs[is_matched]
    # To use another entry, a row passes its column on, and so round a cycle. No length may be zero.
    extra = costs - least[rows]
    distances = johnson(csr_array((extra + 1e-9, (matched[rows], columns)), matrix.shape))
    if not np.isfinite(distances).all():
        return rough
    cycles = extra + distances[columns, matched[rows]]
    levels = (distances.mean(axis=0) - distances.mean(axis=1)) / 2
    return Pivots(np.exp(-cycles / 4), scaling.columns * np.exp((levels / 4).clip(-300.0, 300.0)))
