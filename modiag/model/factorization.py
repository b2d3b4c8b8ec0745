"""The LU factorization of a matrix of expressions, as LAPACK's dgetrf lays it out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from modiag import limits
from modiag.model import expression as ex
from modiag.model.callee import Callee
from modiag.model.expression import ZERO, Expr
from modiag.runtime.lu_factors import lu_factors


@dataclass(frozen=True)
class Factors:
    entries: list[Expr]  # row by row: L below the diagonal, and U
    pivots: list[Expr]  # the row, from 1, that each changed places with
    order: list[Expr]  # the row, from 0, that each came from
    info: Expr  # the first zero on the diagonal, from 1, or 0


class Factorization(Callee):
    """The arguments are the matrix's entries, row by row."""

    def __init__(self, rows: int, columns: int) -> None:
        self.name = "LU factors"
        self.rows, self.columns = rows, columns
        self.size = rows * columns + min(rows, columns) + rows + 1

    def evaluate(self, args: Sequence[float]) -> Sequence[float]:
        limits.charge(len(args) * min(self.rows, self.columns) // 3)
        return [float(x) for x in lu_factors(self.rows, self.columns, args)]

    def factors(self, args: Sequence[Expr]) -> Factors:
        results, count = self(args), len(args)
        return Factors(
            results[:count], results[count : -1 - self.rows], results[-1 - self.rows : -1], results[-1]
        )

    def tangents(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        """From P dA = dL U + L dU, entry by entry."""
        found, width = self.factors(args), self.columns
        lu = [found.entries[i * width : (i + 1) * width] for i in range(self.rows)]
        d = [[ex.pick(source, changes[j::width]) for j in range(width)] for source in found.order]
        for i in range(self.rows):
            for j in range(width):
                d[i][j] -= ex.total([d[i][k] * lu[k][j] + lu[i][k] * d[k][j] for k in range(min(i, j))])
                if i > j:
                    d[i][j] = (d[i][j] - lu[i][j] * d[j][j]) / lu[j][j]
        return [entry for row in d for entry in row] + [ZERO] * (self.size - len(args))


def factorized(matrix: Sequence[Sequence[Expr]], columns: int) -> Factors:
    if not matrix or not columns:
        return Factors([], [], [], ZERO)
    return Factorization(len(matrix), columns).factors([entry for row in matrix for entry in row])
