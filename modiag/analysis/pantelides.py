"""Pantelides' algorithm (1988): how often each equation must be differentiated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from modiag.analysis.matching import UNMATCHED, augment, inverse, maximum_matching, pattern_of


@dataclass(frozen=True)
class Offsets:
    differentiations: list[int]  # of each equation
    orders: list[int]  # of each unknown's highest derivative

    @property
    def index(self) -> int:
        return max(self.differentiations, default=0) + (0 in self.orders)


def pantelides(rows: Sequence[Mapping[int, int]], least_orders: Sequence[int]) -> Offsets:
    """`rows` give the highest derivative of each unknown in each equation.

    With derivatives ignored they must have a complete matching, or this never ends.
    """
    differentiations, orders = [0] * len(rows), list(least_orders)

    def highest(row: int) -> list[int]:
        times = differentiations[row]
        return [column for column, order in rows[row].items() if order + times == orders[column]]

    column_of = maximum_matching(pattern_of([highest(row) for row in range(len(rows))], len(orders)))
    row_of = inverse(column_of, len(orders)).tolist()
    for row in (column_of == UNMATCHED).nonzero()[0].tolist():
        while (reached := augment(row, highest, row_of)) is not None:
            differentiations[row] += 1
            for column in reached:
                orders[column] += 1
                differentiations[row_of[column]] += 1
    return Offsets(differentiations, orders)
