"""Exact linearisation, by implicit differentiation of the sorted equations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from modiag.analysis.sorting import needed_blocks
from modiag.errors import ModiagError
from modiag.model.derivative import gradients
from modiag.model.traversal import symbols
from modiag.runtime.basics import Floats
from modiag.simulation.dynamics import Dynamics
from modiag.simulation.singularity import places_of, shaken


@dataclass(frozen=True)
class Linearization:
    """The slopes of the rates (A, B, Bp) and of the outputs (C, D, Dp) by x, u and p."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    Bp: Floats
    Dp: Floats


class Linearizer:
    """Entries that are only rounding noise come out as zero, so that rank tests can trust the rest."""

    def __init__(self, dynamics: Dynamics, *, with_outputs: bool = True) -> None:
        self._dynamics = dynamics
        ode = dynamics.ode if with_outputs else replace(dynamics.ode, outputs=())
        blocks, _ = needed_blocks(ode.blocks, symbols(*ode.rates, *ode.outputs))
        unknowns = [symbol for block in blocks for symbol in block.unknowns]
        column = {s: k for k, s in enumerate([*unknowns, *ode.states, *ode.inputs, *ode.parameters])}
        rows = [
            *(equation.residual for block in blocks for equation in block.equations),
            *ode.rates,
            *ode.outputs,
        ]
        entries = [(i, column[s], x) for i, row in enumerate(gradients(rows, column)) for s, x in row.items()]
        self._places = places_of(entries)
        self._slopes = dynamics.evaluator([entry[2] for entry in entries])
        self._shape, self._inner = (len(rows), len(column)), len(unknowns)

    def __call__(self, t: float, x: Floats, u: Floats, p: Floats) -> Linearization:
        try:
            slopes = self._slopes(t, x, u, p)[1]
            whole, again = self._eliminated(slopes), self._eliminated(shaken(slopes))
            whole[abs(whole - again) > 0.02 * abs(whole)] = 0.0
        except (ModiagError, RuntimeError):  # an infinite slope, or a block that is singular just here
            whole = self._by_differences(t, x, u, p)
        (a, b, bp), (c, d, dp) = (
            np.hsplit(part, [len(x), len(x) + len(u)]) for part in np.vsplit(whole, [len(x)])
        )
        return Linearization(*map(np.ascontiguousarray, (a, b, c, d, bp, dp)))

    def by_states(self, t: float, x: Floats, u: Floats, p: Floats) -> Floats | None:
        """A alone and quickly, rounding noise and all; or None where it does not exist."""
        try:
            return self._eliminated(self._slopes(t, x, u, p)[1])[: len(x), : len(x)]
        except (ModiagError, RuntimeError):
            return None

    def _eliminated(self, slopes: Floats) -> Floats:
        inner = self._inner
        largest = np.zeros(self._shape[0])
        np.maximum.at(largest, self._places[0], abs(slopes))
        largest[inner:] = 1.0
        scaled = slopes / np.where(largest > 0, largest, 1.0)[self._places[0]]
        matrix = csc_array((scaled, self._places), shape=self._shape)
        direct: Floats = matrix[inner:, inner:].toarray()
        if inner and direct.size:
            factors = splu(csc_array(matrix[:inner, :inner]))
            direct -= np.asarray(matrix[inner:, :inner] @ factors.solve(matrix[:inner, inner:].toarray()))
        if not np.isfinite(direct).all():
            raise RuntimeError
        return direct

    def _by_differences(self, t: float, x: Floats, u: Floats, p: Floats) -> Floats:
        dynamics, point = self._dynamics, np.concatenate([x, u, p])

        def at(moved: Floats) -> Floats:
            return np.concatenate(dynamics.evaluate(t, *np.split(moved, [len(x), len(x) + len(u)])))

        sizes = np.concatenate([dynamics.sizes(x), np.where(point == 0, 1.0, abs(point))[len(x) :]])
        here = at(point)
        whole = np.zeros((len(here), len(point)))
        for k, step in enumerate(1e-6 * sizes):
            sides = []
            for move in (step, -step):
                try:
                    sides.append((at(point + move * (np.arange(len(point)) == k)) - here) / move)
                except ModiagError:
                    if move < 0 and not sides:
                        raise
            slopes = np.mean(sides, axis=0)
            whole[:, k] = np.where(abs(slopes) * step > 1e-14 * abs(here), slopes, 0.0)
        return whole
