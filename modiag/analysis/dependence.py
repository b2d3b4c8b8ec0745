"""Which equation determines each unknown of a model as written, and what that depends on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from modiag.analysis.incidence import Incidence
from modiag.model.dae import Equation, Model
from modiag.model.expression import Expr
from modiag.model.traversal import symbols

_UNMATCHED, _LOWER_ORDER = 1e9, 1e4


def reach(
    seeds: Iterable[str], links: Mapping[str, Iterable[str]], is_open: Callable[[str], bool] = bool
) -> set[str]:
    """The seeds, and all that the links lead to from names that are open."""
    waiting = list(seeds)
    seen = set(waiting)
    for name in waiting:
        if is_open(name):
            new = [other for other in links.get(name, ()) if other not in seen]
            seen.update(new)
            waiting += new
    return seen


def is_alias(equation: Equation) -> bool:
    return all(side.op == "symbol" and not side.data[1] for side in (equation.lhs, equation.rhs))


class Dependence:
    """A variable and its derivatives go by one name."""

    def __init__(self, model: Model) -> None:
        self.model, self._incidence = model, Incidence(model.equations, model.unknowns)

    def names_in(self, *roots: Expr) -> list[str]:
        return list(dict.fromkeys(s.data[0] for s in symbols(*roots) if s.data[0] in self._incidence.columns))

    @cached_property
    def states(self) -> set[str]:
        incidence = self._incidence
        return {
            v.name for v, order in zip(incidence.unknowns, incidence.highest_orders, strict=True) if order
        }

    @cached_property
    def row_of(self) -> dict[str, int]:
        """Pryce's transversal of the highest derivatives. In a loop, `y = ...` is taken to determine y."""
        incidence, count = self._incidence, len(self.model.equations)
        unknowns, entries = incidence.unknowns, []
        for row, orders in enumerate(incidence.solvable):
            equation = self.model.equations[row]
            for column, order in orders.items():
                is_defined = equation.lhs is unknowns[column].symbol and not is_alias(equation)
                entries.append((column, row, _LOWER_ORDER * (9 - min(order, 8)) + 2.0 - is_defined))
        entries += [(column, count + column, _UNMATCHED) for column in range(len(unknowns))]
        if not entries:
            return {}
        columns, rows, costs = zip(*entries, strict=True)
        graph = csr_array((costs, (np.array(columns, np.int32), np.array(rows, np.int32))))
        pairs = zip(*min_weight_full_bipartite_matching(graph), strict=True)
        return {unknowns[int(column)].name: int(row) for column, row in pairs if row < count}

    @cached_property
    def needs(self) -> dict[str, list[str]]:
        """The unknowns in the equation and in the `reinit`s of each."""
        incidence = self._incidence
        needs = {
            name: [incidence.unknowns[column].name for column in incidence.rows[row]]
            for name, row in self.row_of.items()
        }
        for reset in self.model.resets:
            for name in self.names_in(reset.state):
                needs.setdefault(name, []).extend(self.names_in(reset.condition, reset.value))
        return needs

    @cached_property
    def users(self) -> dict[str, list[str]]:
        users = defaultdict(list)
        for name, needed in self.needs.items():
            for other in needed:
                if other != name:
                    users[other].append(name)
        return dict(users)

    def copies_up_from(self, name: str) -> list[str]:
        """The unknown, and those that connections pass its value on from, up to the one that sets it."""
        chain = [name]
        while (row := self.row_of.get(chain[-1])) is not None and is_alias(self.model.equations[row]):
            others = [other for other in self.needs[chain[-1]] if other not in chain]
            if not others:
                break
            chain.append(others[0])
        return chain
