"""Dominators in a directed graph, by Lengauer and Tarjan (1979).

NetworkX has the iterative algorithm, which is quadratic on the long chains that plants make.
"""

from __future__ import annotations

from collections.abc import Sequence


def immediate_dominators(successors: Sequence[Sequence[int]], root: int) -> dict[int, int]:
    """The immediate dominator of each node that the root reaches. Dominators come first."""
    number: dict[int, int] = {}
    parent: list[int] = []
    stack = [(root, 0)]
    while stack:
        node, above = stack.pop()
        if node not in number:
            number[node] = len(parent)
            parent.append(above)
            stack += [(child, number[node]) for child in successors[node] if child not in number]
    nodes, count = list(number), len(number)
    predecessors: list[list[int]] = [[] for _ in nodes]
    for node in nodes:
        for child in successors[node]:
            predecessors[number[child]].append(number[node])

    semi, best, dominator = list(range(count)), list(range(count)), [0] * count
    ancestor = [-1] * count
    waiting: list[list[int]] = [[] for _ in nodes]

    def lowest_above(start: int) -> int:
        path, k = [], start
        while ancestor[k] >= 0 and ancestor[ancestor[k]] >= 0:
            path.append(k)
            k = ancestor[k]
        for k in reversed(path):
            if semi[best[ancestor[k]]] < semi[best[k]]:
                best[k] = best[ancestor[k]]
            ancestor[k] = ancestor[ancestor[k]]
        return best[start]

    for w in range(count - 1, 0, -1):
        semi[w] = min([semi[lowest_above(v)] for v in predecessors[w]])
        waiting[semi[w]].append(w)
        ancestor[w] = parent[w]
        for v in waiting[parent[w]]:
            lowest = lowest_above(v)
            dominator[v] = lowest if semi[lowest] < semi[v] else parent[w]
        waiting[parent[w]].clear()
    for w in range(1, count):
        if dominator[w] != semi[w]:
            dominator[w] = dominator[dominator[w]]
    return {nodes[w]: nodes[dominator[w]] for w in range(1, count)}
