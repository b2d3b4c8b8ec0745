"""A small selection of tests that keeps the isolability of them all."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np
from numpy.typing import NDArray

from modiag.analysis.matching import Mask

_STARTS = 40


def abilities(
    signatures: Mask, strengths: NDArray[np.float64] | None = None, share: float = 0.0
) -> list[int]:
    """For each test, as bits: the faults that it detects, and the pairs that it isolates.

    With `strengths`, tests × faults, a test counts only where it has that share of the best one's.
    """
    blind = np.hstack([~signatures, np.ones((len(signatures), 1), np.bool_)])
    if strengths is None:
        strengths = np.ones(signatures.shape)
    strengths = np.where(signatures, strengths, -1.0)
    least = share * np.array([strengths[tests].max(axis=0, initial=0.0) for tests in blind.T])
    return [
        int.from_bytes(np.packbits((own >= least) & others[:, None]).tobytes())
        for own, others in zip(strengths, blind, strict=True)
    ]


def select_tests(able: Sequence[int], costs: Sequence[float]) -> list[int]:
    """A cheap cover of all abilities, in which no test is spare: the best of several greedy ones."""
    useful = sorted((k for k, bits in enumerate(able) if bits), key=lambda k: costs[k] / able[k].bit_count())
    starts = useful[:: max(1, len(useful) // (4 * _STARTS))][:_STARTS]
    covers = [_greedy(able, costs, useful, [start]) for start in starts]

    def cost(cover: list[int]) -> float:
        return sum(costs[k] for k in cover)

    best = min(covers, key=cost, default=[])
    while True:  # give up two tests at a time, and see if the gap can be closed for less
        others = (
            _greedy(able, costs, useful, [k for k in best if k not in (first, second)])
            for first, second in zip(best[:_STARTS], best[1:] + best[:1], strict=False)
        )
        better = min(others, key=cost, default=best)
        if cost(better) >= cost(best) - 1e-9:
            return sorted(best)
        best = better


def _greedy(
    able: Sequence[int], costs: Sequence[float], useful: Sequence[int], chosen: list[int]
) -> list[int]:
    missing = reduce(or_, able, 0) & ~reduce(or_, (able[k] for k in chosen), 0)
    waiting = [(0.0, k) for k in sorted(useful)]
    while missing:
        _, test = heapq.heappop(waiting)
        if gain := (able[test] & missing).bit_count():
            if waiting and (costs[test] / gain, test) > waiting[0]:
                heapq.heappush(waiting, (costs[test] / gain, test))
            else:
                chosen.append(test)
                missing &= ~able[test]
    for test in sorted(chosen, key=lambda k: -costs[k]):
        if not able[test] & ~reduce(or_, (able[k] for k in chosen if k != test), 0):
            chosen.remove(test)
    return chosen
