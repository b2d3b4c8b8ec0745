"""The cheapest minimal hitting sets, by branch and bound on Murakami and Uno's search (2014).

Sets are the bits of integers.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class HittingSets:
    sets: list[int]  # by cost, then size
    are_cheapest: bool  # False if the steps ran out
    steps: int


def members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def irredundant(clauses: Collection[int]) -> list[int]:
    """The clauses that hold no other, smallest first."""
    kept: list[int] = []
    for clause in sorted(clauses, key=lambda bits: (bits.bit_count(), bits)):
        if all(other & ~clause for other in kept):
            kept.append(clause)
    return kept


def cheapest_hitting_sets(
    clauses: Collection[int], costs: Sequence[float], most: int, steps: int, doubles: int = 0
) -> HittingSets:
    """Up to `most` minimal sets that have a member of each clause. Costs are not negative.

    Each of `doubles` is a copy of the element before it, and is chosen only together with that.
    """
    kept = irredundant(clauses)
    hits = [0] * len(costs)  # for each element, its clauses
    for k, clause in enumerate(kept):
        for element in members(clause):
            hits[element] |= 1 << k
    floor = [min((costs[element] for element in members(clause)), default=0.0) for clause in kept]
    best: list[tuple[float, int, int]] = []  # negated, so that the worst is on top
    # What is chosen, its cost, what may be, the open clauses, and the clauses that each choice alone hits
    stack: list[tuple[int, float, int, int, list[int]]] = [(0, 0.0, -1, (1 << len(kept)) - 1, [])]
    taken = 0
    while stack and (taken < steps or not best):
        taken += 1
        chosen, cost, allowed, unhit, own = stack.pop()
        options = sorted(
            ((kept[k] & allowed, floor[k]) for k in members(unhit)), key=lambda o: o[0].bit_count()
        )
        bound, size, used = cost, len(own), 0
        for clause, least in options:  # clauses with nothing in common need a member each
            if not clause & used:
                bound, size, used = bound + (least if clause else math.inf), size + 1, used | clause
        if math.isinf(bound) or (len(best) == most and (-round(bound, 9), -size) <= best[0][:2]):
            continue
        if not options:
            (heapq.heappush if len(best) < most else heapq.heappushpop)(
                best, (-round(cost, 9), -size, -chosen)
            )
            continue
        branches = []
        for element in sorted(members(options[0][0]), key=lambda e: costs[e] / (hits[e] & unhit).bit_count()):
            if doubles >> element & 1 and not chosen >> element - 1 & 1:
                element -= 1
            if not allowed >> element & 1:
                continue
            allowed &= ~(1 << element)
            still = [alone & ~hits[element] for alone in own]
            if all(still):
                still.append(hits[element] & unhit)
                branches.append(
                    (chosen | 1 << element, cost + costs[element], allowed, unhit & ~hits[element], still)
                )
        stack += reversed(branches)
    return HittingSets([-bits for _, _, bits in sorted(best, reverse=True)], not stack, taken)
