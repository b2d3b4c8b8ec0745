"""Matching equations to unknowns, and sorting them into blocks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from modiag.analysis.matching import UNMATCHED, inverse, maximum_matching, pattern_of
from modiag.analysis.triangularize import triangularize
from modiag.errors import ModiagError, listing
from modiag.model import expression as ex
from modiag.model.dae import Equation
from modiag.model.expression import Expr
from modiag.model.traversal import solvable_symbols, symbols


@dataclass(frozen=True)
class Block:
    """Equations that determine `unknowns` together, given the symbols in `needs`."""

    equations: tuple[Equation, ...]
    unknowns: tuple[Expr, ...]
    needs: tuple[Expr, ...]


def sort_equations(equations: Sequence[Equation], unknowns: Sequence[Expr]) -> list[Block]:
    column = {symbol: k for k, symbol in enumerate(unknowns)}
    residuals = [equation.residual for equation in equations]
    solvable = [[column[s] for s in solvable_symbols(residual) if s in column] for residual in residuals]
    column_of = maximum_matching(pattern_of(solvable, len(unknowns)))
    row_of = inverse(column_of, len(unknowns)).tolist()
    if UNMATCHED in column_of or UNMATCHED in row_of:
        left = listing(
            ex.label(symbol) for symbol, row in zip(unknowns, row_of, strict=True) if row == UNMATCHED
        )
        equation = equations[int(column_of.argmin())]
        cause = f"the model is singular: nothing determines {left}, and this adds nothing: {equation.text}"
        raise ModiagError(
            cause, "Look for redundant equations, and for parameters that are zero.", equation.origin.place
        )
    found = [
        symbols(r, e.blended) if e.blended else e.symbols for r, e in zip(residuals, equations, strict=True)
    ]
    blocks = []
    for rows in triangularize([[row_of[column[s]] for s in row if s in column] for row in found]):
        own = dict.fromkeys(unknowns[column_of[row]] for row in rows)
        needs = dict.fromkeys(symbol for row in rows for symbol in found[row] if symbol not in own)
        blocks.append(Block(tuple(equations[row] for row in rows), tuple(own), tuple(needs)))
    return blocks


def needed_blocks(blocks: Sequence[Block], wanted: Iterable[Expr]) -> tuple[list[Block], set[Expr]]:
    """The blocks that the wanted symbols depend on, in order, and all symbols that they do."""
    needed, kept = set(wanted), []
    for block in reversed(blocks):
        if not needed.isdisjoint(block.unknowns):
            needed.update(block.needs, block.unknowns)
            kept.append(block)
    return kept[::-1], needed
