"""Structural detectability and isolability.

A fault is a set of equations. It is detectable if one of them is in the over-determined part,
and isolable from other faults if that still holds once their equations are removed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from modiag.analysis.dulmage_mendelsohn import over_determined
from modiag.analysis.equivalence_classes import NO_CLASS, equivalence_classes, lumped
from modiag.analysis.matching import Indices, Mask, Pattern, maximum_matching, pattern_of
from modiag.errors import LimitError

_MOST_IN_PAIRS = 300


class Isolability(NamedTuple):
    detectable: Mask
    isolable: Mask  # [i, j] says that fault i is isolable from fault j


class Decoupling:
    """Which faults still show when the equations of others are set aside.

    Removing an equation takes its equivalence class out of the over-determined part, and no more.
    So the work is done on classes, and a fault of one class needs no matching at all.
    `restriction`, if given, says which of the usable equations a test may be made of.
    """

    def __init__(
        self,
        pattern: Pattern,
        classes: Indices,
        faults: Sequence[Sequence[int]],
        restriction: Callable[[Mask], Mask] | None = None,
    ) -> None:
        self._pattern, self._classes, self._faults = pattern, classes, faults
        self._restriction = restriction
        self._touched = [frozenset(classes[list(rows)].tolist()) - {NO_CLASS} for rows in faults]
        self.classes_of_faults = pattern_of(self._touched, int(classes.max(initial=NO_CLASS)) + 1)
        self._seen: dict[frozenset[int], Mask] = {}

    @cached_property
    def _lumped(self) -> Pattern:
        return lumped(self._pattern, self._classes)

    @cached_property
    def _rows_of_faults(self) -> Pattern:
        return pattern_of(self._faults, len(self._classes))

    def seen_without(self, *faults: int) -> Mask:
        removed = frozenset().union(*(self._touched[fault] for fault in faults))
        if removed not in self._seen:
            self._seen[removed] = self._seen_without(removed)
        return self._seen[removed]

    def _seen_without(self, removed: frozenset[int]) -> Mask:
        if self._restriction:
            usable = ~np.isin(self._classes, [NO_CLASS, *removed])
            return np.asarray(self._rows_of_faults @ self._restriction(usable), np.bool_)
        redundant = np.ones(self.classes_of_faults.shape[1], np.bool_)
        redundant[list(removed)] = False
        if len(removed) > 1:
            redundant = over_determined(self._lumped, redundant)
        return np.asarray(self.classes_of_faults @ redundant, np.bool_)

    def isolability(self) -> Isolability:
        count = len(self._faults)
        seen = np.array([self.seen_without(fault) for fault in range(count)], np.bool_)
        return Isolability(self.seen_without(), seen.reshape(count, count).T)

    def hidden_by_pairs(self) -> dict[tuple[int, int], list[int]]:
        """For each pair of faults, the others that are isolable from each but not from both at once."""
        detectable = np.flatnonzero(self.seen_without()).tolist()
        if len(detectable) > _MOST_IN_PAIRS:
            cause = f"{len(detectable)} detectable faults are too many to analyse in pairs"
            raise LimitError(cause, f"List at most {_MOST_IN_PAIRS} under [faults] in a study.")
        hidden = {}
        for pair in combinations(detectable, 2):
            lost = self.seen_without(pair[0]) & self.seen_without(pair[1]) & ~self.seen_without(*pair)
            if lost.any():
                hidden[pair] = np.flatnonzero(lost).tolist()
        return hidden


def isolability(pattern: Pattern, classes: Indices, faults: Sequence[Sequence[int]]) -> Isolability:
    """With differentiation and integration both allowed."""
    return Decoupling(pattern, classes, faults).isolability()


def isolability_without(
    pattern: Pattern, faults: Sequence[Sequence[int]], rows: Sequence[int]
) -> Isolability:
    """The same, once some rows are gone."""
    kept = np.setdiff1d(np.arange(pattern.shape[0]), rows)
    rest = pattern[kept]
    classes = np.full(pattern.shape[0], NO_CLASS, np.intp)
    classes[kept] = equivalence_classes(rest, maximum_matching(rest))
    return isolability(pattern, classes, faults)
