"""Structural detectability and isolability, with differentiation and integration both allowed.

A fault is a set of equations. It is detectable if one of them is in the over-determined part,
and isolable from another fault if that still holds once the other's equations are removed.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from modiag.analysis.dulmage_mendelsohn import reached_from_unmatched
from modiag.analysis.equivalence_classes import NO_CLASS, lumped
from modiag.analysis.matching import Indices, Mask, Pattern, maximum_matching, pattern_of


def isolability(pattern: Pattern, classes: Indices, faults: Sequence[Sequence[int]]) -> tuple[Mask, Mask]:
    """Which faults are detectable, and the matrix whose [i, j] says that i is isolable from j."""
    reduced = lumped(pattern, classes)
    count = reduced.shape[0]
    touched = [frozenset(classes[list(rows)].tolist()) - {NO_CLASS} for rows in faults]
    membership = pattern_of(touched, count)

    @functools.cache
    def seen_without(removed: frozenset[int]) -> Mask:
        redundant = np.ones(count, np.bool_)
        redundant[list(removed)] = False
        if len(removed) > 1:  # one class takes no other with it
            rest = reduced[np.flatnonzero(redundant)]
            redundant[np.flatnonzero(redundant)] = reached_from_unmatched(rest, maximum_matching(rest))
        return np.asarray(membership @ redundant, np.bool_)

    isolable = np.array([seen_without(removed) for removed in touched], np.bool_)
    return seen_without(frozenset()), isolable.reshape(len(faults), len(faults)).T
