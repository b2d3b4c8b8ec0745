"""The order of rows and columns that shows a decomposition as a block upper triangular picture."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from modiag.analysis.dulmage_mendelsohn import Decomposition
from modiag.analysis.equivalence_classes import NO_CLASS
from modiag.analysis.matching import Indices, Pattern, inverse
from modiag.analysis.triangularize import triangularize

Box = tuple[int, int, int, int]  # first row, first column, height, width


@dataclass(frozen=True)
class CanonicalForm:
    rows: list[int]
    columns: list[int]
    parts: dict[str, Box]
    blocks: list[Box]  # of equations in the just-determined part that are solved together
    classes: list[Box]  # each with the unknowns that no other class has


def canonical_form(pattern: Pattern, found: Decomposition, classes: Indices) -> CanonicalForm:
    column_of = found.column_of.tolist()
    rows = found.under.rows.tolist()
    matched = [column_of[row] for row in rows]
    columns = [*np.setdiff1d(found.under.columns, matched).tolist(), *matched]
    parts = {"under": (0, 0, len(rows), len(columns))}

    just = found.just.rows.tolist()
    parts["just"] = (len(rows), len(columns), len(just), len(just))
    square, blocks = pattern[found.just.rows][:, found.column_of[found.just.rows]], []
    entries = square.indices.tolist()
    for block in reversed(triangularize([entries[a:b] for a, b in pairwise(square.indptr.tolist())])):
        blocks += [(len(rows), len(columns), len(block), len(block))] if len(block) > 1 else []
        rows += [just[k] for k in block]
        columns += [column_of[just[k]] for k in block]

    parts["over"] = (len(rows), len(columns), len(found.over.rows), len(found.over.columns))
    places = pattern.tocoo()
    home = classes[inverse(found.column_of, pattern.shape[1])[places.col]] if places.nnz else classes[:0]
    shared = set(places.col[(classes[places.row] != NO_CLASS) & (classes[places.row] != home)].tolist())
    members: dict[int, list[int]] = {}
    for row in found.over.rows.tolist():
        members.setdefault(int(classes[row]), []).append(row)
    boxes, last = [], []
    for own in sorted(members.values(), key=len, reverse=True):
        inner = [row for row in own if column_of[row] >= 0 and column_of[row] not in shared]
        outer = [row for row in own if column_of[row] < 0 or column_of[row] in shared]
        boxes.append((len(rows), len(columns), len(own), len(inner)))
        rows += inner + outer
        columns += [column_of[row] for row in inner]
        last += [column_of[row] for row in outer if column_of[row] >= 0]
    return CanonicalForm(rows, columns + last, parts, blocks, boxes)
