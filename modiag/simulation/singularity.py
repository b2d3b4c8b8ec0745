"""Telling a true value from rounding noise, by working it out twice with slightly shaken numbers.

Unlike a condition number, this does not depend on units (Vignes' stochastic arithmetic).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from modiag.analysis.equilibration import equilibrate
from modiag.analysis.sorting import Block
from modiag.codegen.solving import with_trickle
from modiag.model.derivative import gradients
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.runtime.basics import Floats

_SHAKE = 1e-14


def shaken(values: Floats) -> Floats:
    return values * (1 + _SHAKE * np.random.default_rng(0).uniform(-1, 1, values.shape))


def places_of(entries: Sequence[tuple[int, int, object]]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The rows and the columns of a sparse matrix's entries."""
    return np.array([entry[0] for entry in entries], np.int32), np.array(
        [entry[1] for entry in entries], np.int32
    )


def is_singular(block: Block, values: Mapping[Expr, float]) -> bool:
    """Whether the block's equations leave some of its unknowns open at this point."""
    column = {symbol: k for k, symbol in enumerate(block.unknowns)}
    residuals = [equation.residual for equation in with_trickle(block.equations, block.unknowns)]
    entries = [
        (i, column[s], x) for i, row in enumerate(gradients(residuals, column)) for s, x in row.items()
    ]
    try:
        slopes = np.array(evaluate([entry[2] for entry in entries], values))
    except EVALUATION_ERRORS:
        return False
    if not np.isfinite(slopes).all():
        return False
    places = places_of(entries)
    size = len(column)
    scaling = equilibrate(csc_array((slopes, places), shape=(size, size)))
    slopes *= scaling.rows[places[0]] * scaling.columns[places[1]]
    push = np.random.default_rng(1).uniform(0.5, 1.5, size)
    try:
        first, second = (
            splu(csc_array((x, places), shape=(size, size))).solve(push) for x in (slopes, shaken(slopes))
        )
    except RuntimeError:
        return True
    return not abs(first - second).max() <= 0.03 * abs(first).max()
