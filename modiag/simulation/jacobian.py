"""The Jacobian of the rates by differences, moving together the states that share no rate."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix

from modiag.codegen.ode import Ode
from modiag.runtime.basics import Floats

_SPARSE_FROM = 150


class GroupedDifferences:
    def __init__(self, ode: Ode, *, may_jump: bool = False) -> None:
        """Where the rates `may_jump`, each slope is the lesser of those to the two sides."""
        self._may_jump = may_jump
        self._size = size = len(ode.states)
        reach = {state: 1 << k for k, state in enumerate(ode.states)}
        for block in ode.blocks:
            mask = 0
            for symbol in block.needs:
                mask |= reach.get(symbol, 0)
            reach.update(dict.fromkeys(block.unknowns, mask))
        rows_of: list[list[int]] = [[] for _ in range(size)]
        for row, rate in enumerate(ode.rates):
            mask = reach.get(rate, 0)
            while mask:
                rows_of[column := mask.bit_length() - 1].append(row)
                mask ^= 1 << column
        groups: list[tuple[set[int], list[int]]] = []
        for column, rows in enumerate(rows_of):
            group = next((group for group in groups if group[0].isdisjoint(rows)), None)
            if group is None:
                groups.append(group := (set(), []))
            group[0].update(rows)
            group[1].append(column)
        self._groups = [
            (
                np.array(columns),
                np.array([row for column in columns for row in rows_of[column]], np.int32),
                np.array([column for column in columns for _ in rows_of[column]], np.int32),
            )
            for _, columns in groups
        ]
        self._rows_of = rows_of
        self.is_sparse = size >= _SPARSE_FROM and sum(map(len, rows_of)) < 0.1 * size**2

    def dense(self, rates: Callable[[Floats], Floats], x: Floats, floor: Floats) -> Floats:
        """`rates` gives NaN where it has no value. A state is moved as if it were at least `floor`."""
        matrix = np.zeros((self._size, self._size))
        for rows, columns, slopes in self._entries(rates, x, floor):
            matrix[rows, columns] = slopes
        return matrix

    @cached_property
    def sparsity(self) -> Any:
        """Ones where the matrix has an entry, and on its diagonal."""
        places = [(row, column) for column, rows in enumerate(self._rows_of) for row in {*rows, column}]
        rows, columns = np.array(places, np.int32).T
        pattern = csc_matrix((np.ones(len(rows)), (rows, columns)), shape=(self._size, self._size))
        pattern.sort_indices()
        return pattern

    def __call__(self, rates: Callable[[Floats], Floats], x: Floats, floor: Floats) -> Floats:
        """As `dense`, but if `is_sparse`, only the entries of `sparsity` in their order."""
        if not self.is_sparse:
            return self.dense(rates, x, floor)
        rows, columns, slopes = map(np.concatenate, zip(*self._entries(rates, x, floor), strict=True))
        pattern, size = self.sparsity, np.int64(self._size)
        keys = np.repeat(np.arange(size), np.diff(pattern.indptr)) * size + pattern.indices
        entries = np.zeros(pattern.nnz)
        entries[keys.searchsorted(columns * size + rows)] = slopes
        return entries

    def _entries(
        self, rates: Callable[[Floats], Floats], x: Floats, floor: Floats
    ) -> list[tuple[Any, Any, Floats]]:
        here, entries = rates(x), []
        for moved, rows, columns in self._groups:
            slopes = np.full(len(rows), np.inf)
            for direction in (3e-8, -3e-8):
                there = x.copy()
                there[moved] += direction * np.maximum(abs(x[moved]), floor[moved])
                found = (rates(there) - here)[rows] / (there - x)[columns]
                slopes = np.where(abs(found) < abs(slopes), found, slopes)
                if not self._may_jump and np.isfinite(slopes).all():
                    break
            entries.append((rows, columns, np.where(np.isfinite(slopes), slopes, 0.0)))
        return entries
