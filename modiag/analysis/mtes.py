"""Minimal test equation supports (MTES), after Krysander, Åslund and Frisk (2010).

A test support is a set of faults that some test is sensitive to. Its MTES, if it is minimal, is all
the redundancy that the other faults leave. A fault may be several equations here, so the search
goes over faults: each is first decoupled, then kept.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from modiag.analysis import kernels
from modiag.analysis.equivalence_classes import lumped
from modiag.analysis.matching import Indices, Mask, Pattern

_STEPS_FOR_A_SET = 10
_STEPS_AT_ONCE = 2000


class MtesSearch:
    """Iterating gives batches of minimal supports: masks of supports × faults, which may be empty.

    `faults` is faults × classes. Afterwards `complete` says whether `limit` let the search end.
    """

    def __init__(self, pattern: Pattern, classes: Indices, faults: Mask, limit: int) -> None:
        reduced = lumped(pattern, classes)
        self._starts, self._columns = reduced.indptr.astype(np.intp), reduced.indices.astype(np.intp)
        self._faults, self._limit = np.ascontiguousarray(faults), limit
        self._work = np.zeros((kernels.WORK_ROWS, reduced.shape[0]), np.intp)
        self._none = np.zeros(len(faults), np.bool_)
        self._are_simple = bool((faults.sum(axis=1) <= 1).all())
        self._steps = 0
        self.count = 0
        self.complete = False

    def _support(self, allowed: Mask, kept: Mask) -> Mask:
        self._steps += 1
        support = kernels.SUPPORT.for_work(4 * len(self._columns) + self._faults.size)
        return support(self._starts, self._columns, self._faults, allowed, kept, self._work)

    def _is_minimal(self, support: Mask) -> bool:
        """Faults of one class each form a matroid, in which one more closes just one circuit."""
        others = (support & (np.arange(len(support)) != fault) for fault in np.flatnonzero(support))
        return self._are_simple or not any(self._support(rest, self._none).any() for rest in others)

    def __iter__(self) -> Iterator[Mask]:
        budget = max(self._limit, 10_000) * _STEPS_FOR_A_SET
        self.count = self._steps = 0
        branches = [(self._support(~self._none, self._none), self._none)]
        while branches and self.count <= self._limit and self._steps < budget:
            found: list[Mask] = []
            for _ in range(_STEPS_AT_ONCE):
                if branches:
                    self._branch(branches, found)
            yield np.array(found, np.bool_).reshape(len(found), len(self._none))[: self._limit - self.count]
            self.count += len(found)
        self.complete = not branches and self.count <= self._limit
        self.count = min(self.count, self._limit)

    def _branch(self, branches: list[tuple[Mask, Mask]], found: list[Mask]) -> None:
        """A branch holds the supports within its first mask that have all of its second."""
        support, kept = branches.pop()
        free = support & ~kept
        if not free.any():
            return
        fault = free.argmax()
        more, fewer = kept.copy(), support.copy()
        more[fault], fewer[fault] = True, False
        within = self._support(more, self._none)
        if not within.any():
            branches.append((support, more))
        elif (within == more).all() and self._is_minimal(more):
            found.append(more)
        branches.append((self._support(fewer, kept), kept))
