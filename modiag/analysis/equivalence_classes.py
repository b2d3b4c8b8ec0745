"""Equivalence classes of the over-determined part (Krysander, Åslund and Nyberg, 2008).

Two equations are equivalent if neither is redundant once the other is removed. That is so when
no two disjoint alternating paths lead to them from unmatched equations: when they share a
dominator. One matching thus gives all classes.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from modiag.analysis.dominators import immediate_dominators
from modiag.analysis.dulmage_mendelsohn import alternating_graph
from modiag.analysis.matching import Indices, Pattern

NO_CLASS = -1


def equivalence_classes(pattern: Pattern, column_of: Indices) -> Indices:
    """The number of each row's class, from 0; NO_CLASS outside the over-determined part."""
    root = pattern.shape[0]
    graph = alternating_graph(pattern, column_of)
    heads, ends = graph.indices.tolist(), graph.indptr.tolist()
    successors = [heads[ends[row] : ends[row + 1]] for row in range(root + 1)]
    classes, count = [NO_CLASS] * root, 0
    for row, dominator in immediate_dominators(successors, root).items():
        if dominator == root:
            classes[row], count = count, count + 1
        else:
            classes[row] = classes[dominator]
    return np.array(classes, np.intp)


def lumped(pattern: Pattern, classes: Indices) -> Pattern:
    """One row for each class, without the unknowns that a class keeps to itself."""
    entries = pattern.tocoo()
    kept = classes[entries.row] != NO_CLASS
    places = (classes[entries.row[kept]].astype(np.int32), entries.col[kept].astype(np.int32))
    shape = (int(classes.max(initial=NO_CLASS)) + 1, pattern.shape[1])
    merged = csr_array((np.ones(kept.sum(), np.bool_), places), shape=shape)
    shared: Pattern = merged[:, np.flatnonzero(np.bincount(merged.indices, minlength=shape[1]) > 1)]
    return shared
