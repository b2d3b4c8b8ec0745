"""Expressions that have no value, with the reason."""

from __future__ import annotations

from modiag.runtime.basics import compiled


@compiled
def coarse_search(argument: float) -> float:
    if argument == argument:  # so that Numba sees a result
        raise ValueError("a search such as bisection stops too early to have a derivative")
    return argument


@compiled
def no_table(argument: float) -> float:
    if argument == argument:
        raise ValueError("a table's function is given something that is no table")
    return argument


@compiled
def singular_system(argument: float) -> float:
    if argument == argument:
        raise ValueError("a linear system is singular")
    return argument
