"""The redundancy that is left if tests may only integrate, or only differentiate.

After Frisk, Bregon, Åslund, Krysander, Pulido and Biswas (2012). Here a variable and each of its
derivatives are columns of their own, joined by differential constraints, which never fail.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array

from modiag.analysis.dulmage_mendelsohn import over_determined, under_determined
from modiag.analysis.incidence import Incidence
from modiag.analysis.matching import Mask, Pattern, pattern_of

Causality = Literal["mixed", "integral", "derivative"]


class CausalStructure:
    """The equations in their order, then the differential constraints."""

    def __init__(self, incidence: Incidence) -> None:
        first = np.cumsum([0, *(order + 1 for order in incidence.highest_orders)]).tolist()
        column = incidence.columns
        rows = [
            [first[column[s.data[0]]] + s.data[1] for s in found if s.data[0] in column]
            for found in incidence.symbols
        ]
        integrals = [first[k] + n for k, order in enumerate(incidence.highest_orders) for n in range(order)]
        self.equations = len(rows)
        self._rows = [*rows, *([integral, integral + 1] for integral in integrals)]
        self._integrals = np.array(integrals, np.intp)
        self.pattern = pattern_of(self._rows, first[-1])
        # The edges along which an unknown can be computed without differentiating
        self.integrating = pattern_of([*rows, *([integral] for integral in integrals)], first[-1])

    def redundant(self, usable: Mask, causality: Causality) -> Mask:
        """Which of the usable rows, constraints too, are in some test of that causality."""
        rows = over_determined(self.pattern, usable)
        if causality == "integral":
            while (lost := self._rows_with(under_determined(self.integrating, rows)) & rows).any():
                rows = over_determined(self.pattern, rows & ~lost)
        elif causality == "derivative":
            rows = over_determined(self.pattern, rows & ~self._rows_with(~self._differentiable(rows)))
        return rows

    def redundant_equations(self, usable: Mask, causality: Causality) -> Mask:
        return self.redundant(self.with_constraints(usable), causality)[: self.equations]

    def with_constraints(self, equations: Mask) -> Mask:
        return np.concatenate([equations, np.ones(len(self._integrals), np.bool_)])

    def _rows_with(self, columns: Mask) -> Mask:
        return np.asarray(self.pattern @ columns, np.bool_)

    def _differentiable(self, rows: Mask) -> Mask:
        """The columns that follow if a constraint may be used only once its integral is known."""
        users: Pattern = csr_array(self.pattern.T)
        graph = users.indptr.tolist(), users.indices.tolist()
        known = np.zeros(self.pattern.shape[1], np.bool_)
        while True:
            ready = rows.copy()
            ready[self.equations :] &= known[self._integrals]
            solved = ~under_determined(self.pattern, ready)
            if not (solved & ~known).any():
                return known
            known = self._propagate(solved | known, rows, *graph)

    def _propagate(self, given: Mask, rows: Mask, starts: list[int], users: list[int]) -> Mask:
        """Solve rows with one unknown left. A chain of states would else need a matching for each."""
        known, usable = given.tolist(), rows.tolist()
        left: Any = self.pattern.astype(np.int32) @ (~given).astype(np.int32)
        waiting, missing = np.flatnonzero(rows & (left == 1)).tolist(), left.tolist()
        for row in waiting:
            if missing[row] == 1 and (row < self.equations or known[self._rows[row][0]]):
                column = next(column for column in self._rows[row] if not known[column])
                known[column] = True
                for user in users[starts[column] : starts[column + 1]]:
                    missing[user] -= 1
                    if missing[user] == 1 and usable[user]:
                        waiting.append(user)
        return np.array(known, np.bool_)
