"""MSO sets made to order, so that a selection of tests never has to wait for all of them.

Given a matching, each unmatched equation closes one MSO set, and together these cover the
over-determined part. Doing that without each fault in turn gives the best isolability.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, min_weight_full_bipartite_matching

from modiag.analysis.diagnosability import DiagnosisStructure
from modiag.analysis.dulmage_mendelsohn import alternating_graph, over_determined
from modiag.analysis.equivalence_classes import NO_CLASS
from modiag.analysis.matching import UNMATCHED, Indices, Mask, Pattern


def directed_sets(structure: DiagnosisStructure) -> Iterator[Indices]:
    """The rows of MSO sets, some more than once; of low index wherever that isolates as well."""
    pattern, classes, causal = structure.incidence.pattern, structure.classes, structure.causal
    count = pattern.shape[0]
    is_sensor, is_fault = np.zeros((2, causal.pattern.shape[0]), np.bool_)
    for name, rows in structure.faults.items():
        (is_sensor if name in structure.sensors else is_fault)[list(rows)] = True
    # Left unmatched, sensors give sets that simulate the plant; matched, small ones that it drives.
    preferences = [2.0 + 2.0 * is_sensor + is_fault, 2.0 - is_sensor + is_fault]
    decoupled = {
        frozenset(classes[list(rows)].tolist()) | {NO_CLASS}: None
        for rows in [(), *structure.faults.values()]
    }
    for removed in decoupled:
        usable = over_determined(pattern, ~np.isin(classes, list(removed)))
        integral = causal.redundant(causal.with_constraints(usable), "integral")
        for costs in preferences:
            for found in _closed_sets(causal.pattern, causal.integrating, integral, costs):
                own = found[found < count]
                if len(own) == len(np.unique(pattern[own].indices)) + 1:
                    yield own
            yield from _closed_sets(pattern, pattern, usable, costs[:count])


def varied_sets(structure: DiagnosisStructure) -> Iterator[Indices]:
    """Sets that simulate the plant without one fault, with each sensor in turn making up for it."""
    pattern, classes = structure.incidence.pattern, structure.classes
    sensors = [structure.faults[name][0] for name in structure.sensors]
    others = [list(rows) for name, rows in structure.faults.items() if name not in structure.sensors]
    for favoured in sensors:
        costs = np.full(pattern.shape[0], 2.0)
        costs[sensors] = 5.0
        costs[favoured] = 4.0
        for rows in others:
            usable = over_determined(pattern, ~np.isin(classes, [NO_CLASS, *classes[rows]]))
            yield from _closed_sets(pattern, pattern, usable, costs)


def cheapest_matching(edges: Pattern, costs: NDArray[np.float64]) -> Indices:
    """For each row its column. Every column with an edge is matched, to rows that cost least."""
    columns = np.unique(edges.indices)
    column_of = np.full(edges.shape[0], UNMATCHED, np.intp)
    if len(columns):
        weighted = csr_array(
            (np.repeat(costs, np.diff(edges.indptr)), edges.indices, edges.indptr), edges.shape
        )
        rows, places = min_weight_full_bipartite_matching(weighted[:, columns])
        column_of[rows] = columns[places]
    return column_of


def _closed_sets(
    pattern: Pattern, edges: Pattern, usable: Mask, costs: NDArray[np.float64]
) -> Iterator[Indices]:
    rows = np.flatnonzero(usable)
    column_of = cheapest_matching(edges[rows], costs[rows])
    graph = alternating_graph(pattern[rows], column_of).astype(np.float64)
    for spare in np.flatnonzero(column_of == UNMATCHED).tolist():
        yield rows[np.sort(breadth_first_order(graph, spare, return_predecessors=False))]
