"""Structural observability of an ODE (Lin, 1974)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from modiag.analysis.dulmage_mendelsohn import dulmage_mendelsohn
from modiag.analysis.matching import pattern_of
from modiag.analysis.sorting import Block
from modiag.model.dae import Reset
from modiag.model.expression import Expr
from modiag.model.traversal import symbols


def influences(
    blocks: Sequence[Block],
    rates: Mapping[Expr, Expr],
    readings: Iterable[Expr],
    resets: Sequence[Reset] = (),
) -> set[Expr]:
    """Every symbol that the readings depend on, now or through the states' past."""
    needs: dict[Expr, list[Expr]] = defaultdict(list)
    for block in blocks:
        first, *others = block.unknowns
        needs[first] += [*block.needs, *others]
        for other in others:
            needs[other].append(first)
    for state, rate in rates.items():
        needs[state] += symbols(rate)
    for reset in resets:
        for state in symbols(reset.state):
            needs[state] += symbols(reset.condition, reset.value)
    reached = symbols(*readings)
    seen = set(reached)
    for symbol in reached:
        for other in needs.get(symbol, ()):
            if other not in seen:
                seen.add(other)
                reached.append(other)
    return seen


def indistinguishable(
    blocks: Sequence[Block],
    rates: Mapping[Expr, Expr],
    readings: Sequence[Expr],
    resets: Sequence[Reset] = (),
) -> list[Expr]:
    """The states among which [A; C] lacks structural rank. All must have a path to a sensor.

    The algebraic unknowns stay in as columns. That keeps the matrix sparse, and it shows two
    parameters that act only through one variable, which the pattern of A and C would hide.
    What is remembered counts as known along with what it remembers.
    """
    solved = [symbol for block in blocks for symbol in block.unknowns]
    unknowns = list(dict.fromkeys([*rates, *solved, *(s for reset in resets for s in symbols(reset.state))]))
    column = {symbol: k for k, symbol in enumerate(unknowns)}
    rows = [
        *(symbols(equation.residual) for block in blocks for equation in block.equations),
        *map(symbols, (*rates.values(), *readings)),
        *(symbols(reset.state, reset.condition, reset.value) for reset in resets),
    ]
    pattern = pattern_of([[column[s] for s in row if s in column] for row in rows], len(unknowns))
    return [unknowns[k] for k in dulmage_mendelsohn(pattern).under.columns if k < len(rates)]
