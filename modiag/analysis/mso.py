"""Minimal structurally over-determined (MSO) sets, after Krysander, Åslund and Nyberg (2008).

Removing an equivalence class lowers the redundancy by one, and a set of redundancy one is minimal.
Each class is first removed and then kept, so no set is found twice. A branch ends as soon as its
kept equations are over-determined or cannot be connected, which spares most dead ends in plants
with many sensors.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from modiag.analysis import kernels
from modiag.analysis.equivalence_classes import NO_CLASS, lumped
from modiag.analysis.incidence import Incidence
from modiag.analysis.matching import Indices, Mask, Pattern, inverse, maximum_matching

_BATCH = 8192
_EDGES_AT_ONCE = 20_000_000  # a tenth of a second, between which progress can be shown
_EDGES_FOR_A_SET = 20_000  # of search, before it is given up


class MsoSearch:
    """Iterating gives batches of sets: masks of sets × equivalence classes, which may be empty.

    Afterwards `complete` says whether those were all, or `limit` stopped the search.
    """

    def __init__(self, pattern: Pattern, classes: Indices, limit: int) -> None:
        self._lumped, self._limit = lumped(pattern, classes), limit
        self.count = 0
        self.complete = False

    def __iter__(self) -> Iterator[Mask]:
        rows, unknowns = self._lumped.shape
        starts, columns = self._lumped.indptr.astype(np.intp), self._lumped.indices.astype(np.intp)
        levels = np.zeros((rows - unknowns + 1, kernels.PLANES, rows), np.intp)
        levels[0, kernels.STATUS] = kernels.FREE
        levels[0, kernels.ROW_OF] = inverse(maximum_matching(self._lumped), rows)
        levels[0, kernels.KEPT_ROW_OF] = -1
        cursors = np.full(len(levels), kernels.UNENTERED, np.intp)
        work = np.zeros((kernels.WORK_ROWS, rows), np.intp)
        edges = 4 * (len(columns) + rows) + 1  # in one step
        budget = max(self._limit, 100_000) * _EDGES_FOR_A_SET // edges
        depth, self.count = (0 if rows else -1), 0
        while depth >= 0 and self.count <= self._limit and budget > 0:
            steps = _EDGES_AT_ONCE // edges + 1 if kernels.SEARCH.is_compiled else 10
            found = np.empty((_BATCH + rows, rows), np.bool_)
            search = kernels.SEARCH.for_work(steps * edges)
            depth, count, left = search(starts, columns, levels, cursors, depth, steps, found, work)
            budget -= steps - left
            yield found[: min(count, self._limit - self.count)]
            self.count += count
        self.complete = depth < 0 and self.count <= self._limit
        self.count = min(self.count, self._limit)


def rows_of(sets: Mask, classes: Indices) -> Mask:
    """Sets of classes as sets of equations."""
    outside = np.zeros((len(sets), 1), np.bool_)  # NO_CLASS picks the last column
    return np.take(np.hstack([sets, outside]), classes, axis=1)


class SetProperties:
    """Whether MSO sets are of low index, and observable.

    Of low index: with the states known, the rest follows without differentiating; each unknown can
    be matched where its highest derivative stands. Observable: no state can rest at a wrong value
    unnoticed; each unknown can be matched where its lowest derivative stands.
    """

    def __init__(self, incidence: Incidence, classes: Indices) -> None:
        orders: dict[tuple[int, int], list[int]] = {}
        redundant = np.flatnonzero(classes != NO_CLASS)
        for place, row in enumerate(redundant.tolist()):
            for name, order in (symbol.data for symbol in incidence.symbols[row]):
                if name in incidence.columns:
                    orders.setdefault((incidence.columns[name], place), []).append(order)
        edges = sorted(orders)
        unknowns, self._rows = np.array(edges, np.intp).reshape(-1, 2).T.copy()
        self._starts = np.append(np.unique(unknowns, return_index=True)[1], len(edges)).astype(np.intp)
        self._classes = classes[redundant][self._rows]
        self._rows = np.unique(self._rows, return_inverse=True)[1].astype(np.intp)
        self._highest = np.array([max(orders[edge]) for edge in edges], np.intp)
        self._lowest = np.array([min(orders[edge]) for edge in edges], np.intp)

    def low_index(self, sets: Mask) -> Mask:
        return self._matchable(sets, self._highest)

    def observable(self, sets: Mask) -> Mask:
        return self._matchable(sets, -self._lowest)

    def _matchable(self, sets: Mask, orders: Indices) -> Mask:
        result = np.ones(len(sets), np.bool_)
        if len(sets) and orders.any():
            matchable = kernels.MATCHABLE.for_work(2 * len(sets) * len(orders))
            matchable(np.ascontiguousarray(sets), self._starts, self._rows, self._classes, orders, result)
        return result
