"""Matchings in a bipartite graph of rows (equations) and columns (unknowns)."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

Pattern: TypeAlias = "csr_array[np.bool_]"
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
UNMATCHED = -1


def pattern_of(rows: Sequence[Collection[int]], columns: int) -> Pattern:
    """The sparse matrix with an entry at each of each row's columns."""
    ends = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    entries = np.fromiter(chain.from_iterable(rows), np.int32, int(ends[-1]))
    return csr_array((np.ones(len(entries), np.bool_), entries, ends), shape=(len(rows), columns))


def maximum_matching(pattern: Pattern) -> Indices:
    """For each row its column, or UNMATCHED (Hopcroft–Karp)."""
    if not pattern.nnz:
        return np.full(pattern.shape[0], UNMATCHED, np.intp)
    return maximum_bipartite_matching(pattern, perm_type="column").astype(np.intp)


def inverse(column_of: Indices, columns: int) -> Indices:
    """For each column its row, or UNMATCHED."""
    row_of = np.full(columns, UNMATCHED, np.intp)
    matched = np.flatnonzero(column_of != UNMATCHED)
    row_of[column_of[matched]] = matched
    return row_of


def augment(row: int, edges: Callable[[int], Iterable[int]], row_of: list[int]) -> list[int] | None:
    """Match one more row along a shortest alternating path, and return None.

    If there is no such path, return the columns that the search reached.
    """
    came_from: dict[int, int] = {}  # column: the column whose row led to it
    queue = [(row, UNMATCHED)]
    for current, through in queue:
        for column in edges(current):
            if column in came_from:
                continue
            came_from[column] = through
            if row_of[column] == UNMATCHED:
                while (earlier := came_from[column]) != UNMATCHED:
                    row_of[column], column = row_of[earlier], earlier
                row_of[column] = row
                return None
            queue.append((row_of[column], column))
    return list(came_from)
