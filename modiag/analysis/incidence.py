"""Which unknowns stand in which equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from modiag.analysis.matching import Pattern, pattern_of
from modiag.model.dae import Equation, Variable
from modiag.model.expression import Expr
from modiag.model.traversal import solvable_symbols

# The highest derivative of each unknown in one equation, by column.
Orders = dict[int, int]


def orders_in(found: Sequence[Expr], columns: Mapping[str, int]) -> Orders:
    orders: Orders = {}
    for symbol in found:
        name, order = symbol.data
        column = columns.get(name)
        if column is not None and orders.get(column, -1) < order:
            orders[column] = order
    return orders


@dataclass(frozen=True)
class Incidence:
    equations: Sequence[Equation]
    unknowns: Sequence[Variable]

    @cached_property
    def columns(self) -> dict[str, int]:
        return {variable.name: column for column, variable in enumerate(self.unknowns)}

    @cached_property
    def symbols(self) -> list[list[Expr]]:
        return [equation.symbols for equation in self.equations]

    @cached_property
    def rows(self) -> list[Orders]:
        return [orders_in(found, self.columns) for found in self.symbols]

    @cached_property
    def solvable(self) -> list[Orders]:
        """`rows` without the unknowns that stand only in conditions."""
        return [orders_in(solvable_symbols(equation.residual), self.columns) for equation in self.equations]

    @cached_property
    def pattern(self) -> Pattern:
        return pattern_of(self.rows, len(self.unknowns))

    @cached_property
    def highest_orders(self) -> list[int]:
        orders = [0] * len(self.unknowns)
        for row in self.rows:
            for column, order in row.items():
                if order > orders[column]:
                    orders[column] = order
        return orders

    @cached_property
    def discrete_equations(self) -> dict[int, int]:
        """For each discrete unknown that has one, the row that sets it."""
        discrete = [column for column, variable in enumerate(self.unknowns) if variable.discrete]
        if not discrete:
            return {}
        position = {column: k for k, column in enumerate(discrete)}
        count = len(self.equations)
        entries = [(k, count + k, 1e6) for k in range(len(discrete))]  # a way out for those without
        for row, orders in enumerate(self.solvable):
            own = [column for column in orders if column in position]
            sides = (self.equations[row].lhs, self.equations[row].rhs)
            for column in own:
                alone = self.unknowns[column].symbol in sides
                cost = 1.0 if len(own) == len(orders) else 2.0 if alone and sides[1].args else 4.0
                entries.append((position[column], row, cost))
        first, second, costs = zip(*entries, strict=True)
        graph = csr_array((costs, (np.array(first, np.int32), np.array(second, np.int32))))
        pairs = zip(*min_weight_full_bipartite_matching(graph), strict=True)
        return {discrete[k]: int(row) for k, row in pairs if row < count}
