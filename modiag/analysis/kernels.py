"""The inner loops of the searches for MSO and MTES sets, in the Python that Numba compiles.

A graph is `starts` and `columns`, as in a CSR matrix. `row_of` gives each column's row, or -1.
They stand in one file because Numba's cache notices changes only in the caller's file.
"""

from __future__ import annotations

import numpy as np

from modiag.analysis.acceleration import Kernel
from modiag.analysis.matching import Indices, Mask

GONE, FREE, KEPT = 0, 1, 2  # a row's status: KEPT rows are in every set of this branch
# The planes of a level of the MSO search. All but the two matchings go by row.
STATUS, ROW_OF, KEPT_ROW_OF, COLUMN_OF, PARENT, HEAD = range(6)
PLANES = 6
WORK_ROWS = 8
UNENTERED = -1


def _match(row: int, starts: Indices, columns: Indices, row_of: Indices, work: Indices) -> int:
    """Match one more row and return 0, or return the size of the MSO set that it closes.

    That set's rows are then at the start of work[0]. work[3] must be zero, and is left so.
    """
    queue, through, before, seen = work[0], work[1], work[2], work[3]
    queue[0] = row
    count, at, free = 1, -1, -1
    while at + 1 < count and free < 0:
        at += 1
        for edge in range(starts[queue[at]], starts[queue[at] + 1]):
            column = columns[edge]
            if row_of[column] < 0:
                free = column
                break
            if not seen[column]:
                seen[column] = 1
                queue[count], through[count], before[count] = row_of[column], column, at
                count += 1
    for k in range(1, count):
        seen[through[k]] = 0
    if free < 0:
        return count
    while at:
        row_of[free] = queue[at]
        free, at = through[at], before[at]
    row_of[free] = row
    return 0


def _root(links: Indices, node: int) -> int:
    while links[node] != node:
        links[node] = links[links[node]]
        node = links[node]
    return node


def _label_components(
    starts: Indices, columns: Indices, status: Indices, row_of: Indices, labels: Indices
) -> None:
    """Give connected rows of an over-determined set one label."""
    rows = len(starts) - 1
    for row in range(rows):
        labels[row] = row
    for row in range(rows):
        if status[row]:
            for edge in range(starts[row], starts[row + 1]):
                labels[_root(labels, row_of[columns[edge]])] = _root(labels, row)
    for row in range(rows):
        labels[row] = _root(labels, row)


def _keep_one_component(starts: Indices, columns: Indices, level: Indices, work: Indices) -> bool:
    """An MSO set is connected: drop what the kept rows cannot join. False if they are apart."""
    status, labels, own = level[STATUS], work[4], -1
    _label_components(starts, columns, status, level[ROW_OF], labels)
    for row in range(len(starts) - 1):
        if status[row] == KEPT:
            if own >= 0 and labels[row] != own:
                return False
            own = labels[row]
    for row in range(len(starts) - 1):
        if own >= 0 and labels[row] != own:
            status[row] = GONE
    return True


def _find_classes(starts: Indices, columns: Indices, level: Indices, work: Indices) -> int:
    """Fill COLUMN_OF, PARENT and HEAD, and return the redundancy.

    A class's head is the row that dominates it in the alternating graph: see equivalence_classes.py.
    """
    rows = len(starts) - 1
    status, row_of, column_of = level[STATUS], level[ROW_OF], level[COLUMN_OF]
    parent, head, order = level[PARENT], level[HEAD], work[4]
    for row in range(rows):
        column_of[row] = parent[row] = head[row] = -1
    for column in range(len(row_of)):
        if row_of[column] >= 0:
            column_of[row_of[column]] = column
    count = 0
    for row in range(rows):
        if status[row] and column_of[row] < 0:
            order[count] = head[row] = row
            count += 1
    redundancy, at = count, 0
    while at < count:
        row = order[at]
        at += 1
        for edge in range(starts[row], starts[row + 1]):
            other = row_of[columns[edge]]
            if head[other] < 0:
                parent[other], head[other], order[count] = row, head[row], other
                count += 1
    # A row that is entered from another class heads its own, and takes along the tree below it.
    settled = False
    while not settled:
        settled = True
        for at in range(count):
            row = order[at]
            if head[row] != row:
                head[row] = head[parent[row]]
        for at in range(count):
            row = order[at]
            for edge in range(starts[row], starts[row + 1]):
                other = row_of[columns[edge]]
                if head[other] != head[row] and head[other] != other:
                    work[5, other] = 1
                    settled = False
        for at in range(count):
            row = order[at]
            if work[5, row]:
                work[5, row], head[row] = 0, row
    return redundancy


def _keep_class(head: int, starts: Indices, columns: Indices, level: Indices, work: Indices) -> int:
    """Keep a class in all sets from here on. Return 0, or the size of an MSO set among the kept rows."""
    size = 0
    for row in range(len(starts) - 1):
        if level[HEAD, row] == head and level[STATUS, row] == FREE:
            level[STATUS, row] = KEPT
            size = size or _match(row, starts, columns, level[KEPT_ROW_OF], work)
    return size


def _remove_class(head: int, level: Indices, below: Indices) -> None:
    """Set up the next level: the matching shifts along the tree, so that the head is unmatched."""
    for plane in (STATUS, ROW_OF, KEPT_ROW_OF):
        for k in range(level.shape[1]):
            below[plane, k] = level[plane, k]
    for row in range(level.shape[1]):
        if level[STATUS, row] and level[HEAD, row] == head:
            below[STATUS, row] = GONE
    while level[PARENT, head] >= 0:
        below[ROW_OF, level[COLUMN_OF, head]] = level[PARENT, head]
        head = level[PARENT, head]


def _emit(level: Indices, least: int, without: int, found: Mask) -> int:
    size = 0
    for row in range(len(found)):
        found[row] = level[STATUS, row] >= least and level[HEAD, row] != without
        size += found[row]
    return size


def _search(
    starts: Indices,
    columns: Indices,
    levels: Indices,
    cursors: Indices,
    depth: int,
    steps: int,
    found: Mask,
    work: Indices,
) -> tuple[int, int, int]:
    """Go on with the search of mso.py until `found` is nearly full or the steps are taken.

    Return the depth, which is -1 at the end, the number of sets, and the steps left.
    """
    rows, count = len(starts) - 1, 0
    while depth >= 0 and steps and count + rows < len(found):
        steps -= 1
        level, closed = levels[depth], 0
        status, head = level[STATUS], level[HEAD]
        if cursors[depth] != UNENTERED:
            closed = _keep_class(cursors[depth], starts, columns, level, work)
        elif not _keep_one_component(starts, columns, level, work):
            depth -= 1
            continue
        else:
            redundancy = _find_classes(starts, columns, level, work)
            if redundancy == 1:
                _emit(level, FREE, -1, found[count])
                count, depth = count + 1, depth - 1
                continue
            has_kept = work[6]
            has_kept[:] = 0
            for row in range(rows):
                if status[row] == KEPT:
                    has_kept[head[row]] = 1
            if redundancy == 2:
                for row in range(rows):
                    if head[row] == row and not has_kept[row]:
                        _emit(level, FREE, row, found[count])
                        count += 1
                depth -= 1
                continue
            for row in range(rows):
                if status[row] == FREE and has_kept[head[row]]:
                    status[row] = KEPT
                    closed = closed or _match(row, starts, columns, level[KEPT_ROW_OF], work)
        if closed:  # no other set can hold all the kept rows
            count += _emit(level, KEPT, -1, found[count]) == closed
            depth -= 1
            continue
        row = cursors[depth] + 1
        while status[row] != FREE or head[row] != row:
            row += 1
        cursors[depth], cursors[depth + 1] = row, UNENTERED
        _remove_class(row, level, levels[depth + 1])
        depth += 1
    return depth, count, steps


def _matchable(
    sets: Mask, starts: Indices, rows: Indices, classes: Indices, orders: Indices, result: Mask
) -> None:
    """For each set of classes, whether its unknowns can all be matched at their greatest `orders`.

    Here the graph goes from unknowns to `rows`; `classes` and `orders` go by edge.
    """
    unknowns, size = len(starts) - 1, len(starts) + len(rows)
    own_starts, own_rows = np.zeros(unknowns + 1, np.intp), np.zeros(len(rows), np.intp)
    unknown_of, matched = np.full(size, -1, np.intp), np.zeros(unknowns, np.bool_)
    work = np.zeros((4, size), np.intp)
    for k in range(len(sets)):
        count = 0
        for unknown in range(unknowns):
            greatest, before = -size, -1
            for edge in range(starts[unknown], starts[unknown + 1]):
                if unknown_of[rows[edge]] == unknown:
                    before = rows[edge]
                if sets[k, classes[edge]] and orders[edge] >= greatest:
                    if orders[edge] > greatest:
                        greatest, count = orders[edge], own_starts[unknown]
                    own_rows[count] = rows[edge]
                    count += 1
            own_starts[unknown + 1] = count
            matched[unknown] = False  # one set is much like the last, so most of its matching holds
            for edge in range(own_starts[unknown], count):
                matched[unknown] |= own_rows[edge] == before
            if before >= 0 and not matched[unknown]:
                unknown_of[before] = -1
        result[k] = True
        for unknown in range(unknowns):
            is_wanted = not matched[unknown] and own_starts[unknown] < own_starts[unknown + 1]
            if is_wanted and _match(unknown, own_starts, own_rows, unknown_of, work):
                result[k] = False
                break


def _support(
    starts: Indices, columns: Indices, faults: Mask, allowed: Mask, kept: Mask, work: Indices
) -> Mask:
    """The faults that the equations of no other than the `allowed` faults can show.

    Only connected parts count that show all the `kept` ones. `faults` is faults × rows.
    """
    rows = len(starts) - 1
    row_of, redundant, labels, shown = work[4], work[5], work[6], work[7]
    row_of[:], redundant[:] = -1, 0
    for row in range(rows):
        usable = True
        for fault in range(len(faults)):
            usable = usable and (allowed[fault] or not faults[fault, row])
        for k in range(_match(row, starts, columns, row_of, work) if usable else 0):
            redundant[work[0, k]] = 1
    _label_components(starts, columns, redundant, row_of, labels)
    shown[:], wanted = 0, 0  # by label: how many of the kept faults, in their order, it shows
    for fault in range(len(faults)):
        if kept[fault]:
            for row in range(rows):
                if redundant[row] and faults[fault, row] and shown[labels[row]] == wanted:
                    shown[labels[row]] += 1
            wanted += 1
    support = np.zeros(len(faults), np.bool_)
    for fault in range(len(faults)):
        for row in range(rows):
            if redundant[row] and faults[fault, row] and shown[labels[row]] == wanted:
                support[fault] = True
    return support


SEARCH = Kernel(
    _search,
    _match,
    _root,
    _label_components,
    _keep_one_component,
    _find_classes,
    _keep_class,
    _remove_class,
    _emit,
)
MATCHABLE = Kernel(_matchable, _match)
SUPPORT = Kernel(_support, _match, _root, _label_components)
