"""State selection by dummy derivatives (Mattsson and Söderlind, 1993).

Each differentiated equation takes one variable out of the states. Level 1 holds the equations
that were differentiated at least once, level 2 at least twice, and so on; each level picks among
the picks of the one before, so that its part of the Jacobian can be inverted.
"""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from modiag.analysis.index_reduction import ReducedModel
from modiag.analysis.matching import pattern_of
from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.dae import Equation, StateSelect
from modiag.model.derivative import gradients
from modiag.model.expression import Expr
from modiag.model.traversal import symbols

Row = dict[str, float]
_LARGEST_DENSE = 3000
_UNLIKELY = 1e-4  # the weight of a candidate that only a true singularity should make a state


@dataclass(frozen=True)
class Selection:
    """`dummies` has, for each level, the unknowns that its constraints determine."""

    states: tuple[Expr, ...]
    dummies: tuple[frozenset[str], ...]


@dataclass(frozen=True)
class _Constraint:
    equation: Equation
    levels: int
    slopes: dict[str, Expr]


class Constraints:
    def __init__(self, reduced: ReducedModel) -> None:
        self._reduced = reduced
        self._position = {name: k for k, name in enumerate(reduced.orders)}
        chains = [chain for chain in reduced.derivatives if len(chain) > 1]
        self._constraints = []
        for chain in chains:
            residual, levels = chain[0].residual, len(chain) - 1
            leading = {s for s in symbols(residual) if reduced.orders.get(s.data[0]) == s.data[1] + levels}
            (slopes,) = gradients([residual], leading)
            self._constraints.append(_Constraint(chain[0], levels, {s.data[0]: x for s, x in slopes.items()}))
        self._depth = max((constraint.levels for constraint in self._constraints), default=0)
        every = (slope for constraint in self._constraints for slope in constraint.slopes.values())
        self.varying_slopes = list(dict.fromkeys(slope for slope in every if slope.op != "constant"))

    def _quantity(self, name: str, level: int) -> Expr:
        """What would be a state if this level did not pick the unknown."""
        return ex.symbol(name, self._reduced.orders[name] - level)

    def _merit(self, name: str, level: int) -> tuple[int, bool, int]:
        """How good a state it would be."""
        variable = self._reduced.model.variables[name]
        wish = variable.state_select
        if wish is StateSelect.NEVER:
            rank = 0
        elif self._reduced.orders[name] > level:
            rank = 1  # a derivative, which has no name of its own
        elif wish < StateSelect.PREFER and name not in self._reduced.differentiated:
            rank = 2
        else:
            rank = 1 + wish
        return rank, variable.fixed, -self._position[name]

    def _weight(self, dummy: str, state: str, level: int) -> float:
        """How readily `dummy` takes the place of `state`."""
        new, old = self._merit(dummy, level), self._merit(state, level)
        return _UNLIKELY if new[0] < old[0] else 0.2 if new[1] < old[1] else 1.0

    def select(
        self, slopes: Sequence[float] | None = None, scale: Mapping[Expr, float] | None = None
    ) -> Selection:
        """Choose the states, given the values of `varying_slopes`, or else by structure alone."""
        values = dict(zip(self.varying_slopes, slopes, strict=True)) if slopes is not None else None
        number = _generic_numbers() if values is None else values.__getitem__
        dummies: list[frozenset[str]] = []
        for level in range(1, self._depth + 1):
            picked: set[str] = set()
            for group in self._groups(level, dummies):
                rows = [
                    {
                        name: (slope.data if slope.op == "constant" else number(slope))
                        * (scale[self._quantity(name, level)] if scale else 1.0)
                        for name, slope in constraint.slopes.items()
                    }
                    for constraint in group
                ]
                own = self._pick(group, rows, level)
                if values is not None and _varies(group) and len(group) <= _LARGEST_DENSE:
                    own = self._improve(rows, own, level)
                picked.update(own)
            dummies.append(frozenset(picked))
        states = [
            ex.symbol(name, order)
            for name, top in self._reduced.orders.items()
            for order in range(top - sum(name in level for level in dummies))
        ]
        return Selection(tuple(states), tuple(dummies))

    def _groups(self, level: int, dummies: Sequence[frozenset[str]]) -> list[list[_Constraint]]:
        """A level's constraints on its candidates, in groups that share none of them."""
        constraints = [
            _Constraint(
                c.equation,
                c.levels,
                {k: x for k, x in c.slopes.items() if level == 1 or k in dummies[level - 2]},
            )
            for c in self._constraints
            if c.levels >= level
        ]
        first: dict[str, int] = {}
        links = [{first.setdefault(name, row) for name in c.slopes} for row, c in enumerate(constraints)]
        groups = defaultdict(list)
        labels = connected_components(pattern_of(links, len(links)).astype(np.int8), directed=False)[1]
        for label, constraint in zip(labels.tolist(), constraints, strict=True):
            groups[label].append(constraint)
        return list(groups.values())

    def _pick(self, group: Sequence[_Constraint], given: Sequence[Row], level: int) -> list[str]:
        """Gaussian elimination that takes the worst states first."""
        rows = dict(enumerate(map(_normalised, given)))
        holders: dict[str, set[int]] = defaultdict(set)
        for k, row in rows.items():
            for name in row:
                holders[name].add(k)
        picked = []
        for name in sorted(holders, key=lambda name: self._merit(name, level)):
            having = sorted(k for k in holders[name] if k in rows and name in rows[k])
            if not having:
                continue
            largest = max(abs(rows[k][name]) for k in having)
            chosen = min(
                (k for k in having if abs(rows[k][name]) >= 0.1 * largest), key=lambda k: len(rows[k])
            )
            pivot_row = rows.pop(chosen)
            pivot = pivot_row.pop(name)
            picked.append(name)
            for k in having:
                if k != chosen:
                    row = rows[k]
                    factor = row.pop(name) / pivot
                    for other, value in pivot_row.items():
                        change = factor * value
                        row[other] = row.get(other, 0.0) - change
                        holders[other].add(k)
                        if abs(row[other]) <= 1e-11 * abs(change):
                            del row[other]
        if rows:
            equation = group[next(iter(rows))].equation
            cause = f"no choice of states makes this constraint solvable: {equation.text}"
            remedy = "The model is singular here. Look for redundant constraints, or start elsewhere."
            raise ModiagError(cause, remedy, equation.origin.place)
        return picked

    def _improve(self, rows: Sequence[Row], dummies: list[str], level: int) -> list[str]:
        """Swap a dummy and a state for as long as the one is too sensitive to the other."""
        states = sorted({name for row in rows for name in row} - set(dummies))
        for _ in range(4 * len(states)):
            column = {name: k for k, name in enumerate([*dummies, *states])}
            matrix = np.zeros((len(rows), len(column)))
            for k, row in enumerate(map(_normalised, rows)):
                matrix[k, [column[name] for name in row]] = list(row.values())
            try:
                sensitivity = abs(np.linalg.solve(matrix[:, : len(rows)], matrix[:, len(rows) :]))
            except np.linalg.LinAlgError:
                break
            score = sensitivity * [
                [self._weight(dummy, state, level) for state in states] for dummy in dummies
            ]
            i, j = np.unravel_index(np.argmax(score), score.shape)
            if not score[i, j] > 1.5:
                break
            dummies[i], states[j] = states[j], dummies[i]
        return dummies

    def strain(
        self, selection: Selection, scale: Mapping[Expr, float], *, rivals_only: bool
    ) -> tuple[list[Equation], list[Expr]]:
        """Equations, and expressions in their unknowns that grow as the selection nears a singularity.

        They say how far the dummies move when the states do. `rivals_only` leaves out the groups
        in which no dummy would be as good a state.
        """
        equations, strains = [], []
        for level, dummies in enumerate(selection.dummies, 1):
            for group in filter(_varies, self._groups(level, selection.dummies)):
                names = list(dict.fromkeys(name for constraint in group for name in constraint.slopes))
                states = [name for name in names if name not in dummies]
                weights = {
                    name: max([self._weight(name, state, level) for state in states], default=0.0)
                    for name in names
                    if name in dummies
                }
                if max(weights.values()) <= (_UNLIKELY if rivals_only else 0.0):
                    continue
                sizes = {name: scale[self._quantity(name, level)] for name in names}
                moves = {name: ex.symbol(f"\0move of {name}\0{level}") for name in weights}
                # Uneven steps, so that the states' effects do not cancel.
                moves |= {name: ex.constant(sizes[name] / math.sqrt(k + 1)) for k, name in enumerate(states)}
                for constraint in group:
                    change = ex.total([slope * moves[name] for name, slope in constraint.slopes.items()])
                    equations.append(Equation(change, ex.ZERO, constraint.equation.origin, "linearised"))
                strains += [
                    ex.constant(weight / sizes[name]) * moves[name] for name, weight in weights.items()
                ]
        return equations, strains


def _varies(group: Sequence[_Constraint]) -> bool:
    return any(slope.op != "constant" for constraint in group for slope in constraint.slopes.values())


def _normalised(row: Row) -> Row:
    largest = max(map(abs, row.values()), default=0.0)
    return {name: value / largest for name, value in row.items() if abs(value) > 1e-14 * largest}


def _generic_numbers() -> Callable[[Expr], float]:
    """Numbers with no relation between them, but the same each time."""
    generator = random.Random(0)
    numbers: dict[Expr, float] = defaultdict(lambda: generator.uniform(0.5, 1.5))
    return lambda slope: -numbers[slope.args[0]] if slope.op == "negate" else numbers[slope]
