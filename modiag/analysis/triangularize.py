"""Block lower triangular form: the order in which equations can be solved."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from modiag.analysis.matching import pattern_of


def triangularize(needs: Sequence[Collection[int]]) -> list[list[int]]:
    """Group rows that need each other, each group after those it needs and else in the rows' order.

    `needs` gives for each row the rows that determine its other unknowns.
    """
    if not needs:
        return []
    count, labels = connected_components(pattern_of(needs, len(needs)).astype(np.int8), connection="strong")
    block_of = labels.tolist()
    blocks: list[list[int]] = [[] for _ in range(count)]
    users: list[list[int]] = [[] for _ in range(count)]
    missing = [0] * count
    for row, block in enumerate(block_of):
        blocks[block].append(row)
        for other in needs[row]:
            if block_of[other] != block:
                users[block_of[other]].append(block)
                missing[block] += 1
    ready = [rows[0] for block, rows in enumerate(blocks) if not missing[block]]
    heapq.heapify(ready)
    order = []
    while ready:
        block = block_of[heapq.heappop(ready)]
        order.append(blocks[block])
        for user in users[block]:
            missing[user] -= 1
            if not missing[user]:
                heapq.heappush(ready, blocks[user][0])
    return order
