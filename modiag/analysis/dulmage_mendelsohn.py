"""The Dulmage–Mendelsohn decomposition: under-, just- and over-determined parts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from modiag.analysis.matching import UNMATCHED, Indices, Mask, Pattern, inverse, maximum_matching


@dataclass(frozen=True)
class Part:
    rows: Indices
    columns: Indices


@dataclass(frozen=True)
class Decomposition:
    under: Part
    just: Part
    over: Part
    column_of: Indices  # the matching that it was found with

    @property
    def redundancy(self) -> int:
        return len(self.over.rows) - len(self.over.columns)


def dulmage_mendelsohn(pattern: Pattern) -> Decomposition:
    column_of = maximum_matching(pattern)
    row_of = inverse(column_of, pattern.shape[1])
    over_rows = reached_from_unmatched(pattern, column_of)
    under_columns = reached_from_unmatched(csr_array(pattern.T), row_of)
    over_columns = np.isin(row_of, np.flatnonzero(over_rows))
    under_rows = np.isin(column_of, np.flatnonzero(under_columns))
    return Decomposition(
        Part(np.flatnonzero(under_rows), np.flatnonzero(under_columns)),
        Part(np.flatnonzero(~under_rows & ~over_rows), np.flatnonzero(~under_columns & ~over_columns)),
        Part(np.flatnonzero(over_rows), np.flatnonzero(over_columns)),
        column_of,
    )


def alternating_graph(pattern: Pattern, column_of: Indices) -> Pattern:
    """Each row points to the rows that are matched to its columns.

    One more node, the last, points to the unmatched rows.
    """
    rows = pattern.shape[0]
    entries = pattern.tocoo()
    targets = inverse(column_of, pattern.shape[1])[entries.col]
    kept = targets != UNMATCHED
    unmatched = np.flatnonzero(column_of == UNMATCHED)
    tails = np.concatenate([entries.row[kept], np.full(len(unmatched), rows)]).astype(np.int32)
    heads = np.concatenate([targets[kept], unmatched]).astype(np.int32)
    return csr_array((np.ones(len(tails), np.bool_), (tails, heads)), shape=(rows + 1, rows + 1))


def reached_from_unmatched(pattern: Pattern, column_of: Indices) -> Mask:
    """The over-determined rows, given a maximum matching."""
    rows = pattern.shape[0]
    reached = np.zeros(rows + 1, np.bool_)
    graph = alternating_graph(pattern, column_of).astype(np.float64)
    reached[breadth_first_order(graph, rows, return_predecessors=False)] = True
    return reached[:rows]


def over_determined(pattern: Pattern, usable: Mask) -> Mask:
    """The over-determined part of the usable rows."""
    part = pattern[np.flatnonzero(usable)]
    rows = np.zeros(len(usable), np.bool_)
    rows[usable] = reached_from_unmatched(part, maximum_matching(part))
    return rows


def under_determined(pattern: Pattern, usable: Mask) -> Mask:
    """The columns that the usable rows do not determine."""
    transposed = csr_array(pattern[np.flatnonzero(usable)].T)
    return reached_from_unmatched(transposed, maximum_matching(transposed))
