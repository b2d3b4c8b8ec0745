"""Exact linearisation, by implicit differentiation of the sorted equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from modiag.analysis.equilibration import equilibrate
from modiag.analysis.sorting import needed_blocks
from modiag.errors import ModiagError
from modiag.model.derivative import gradients
from modiag.model.expression import Expr
from modiag.model.traversal import symbols
from modiag.runtime.basics import Floats
from modiag.simulation.dynamics import Dynamics
from modiag.simulation.singularity import places_of, shaken

_NUDGE = 1e-12


@dataclass(frozen=True)
class Linearization:
    """The slopes of the rates (A, B, Bp) and of the outputs (C, D, Dp) by x, u and p."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    Bp: Floats
    Dp: Floats


def _agree(a: Floats, b: Floats) -> NDArray[np.bool_]:
    return np.asarray(abs(a - b) <= 1e-3 * abs(b))


def _slope_at_tie(here: Floats, above: Floats, below: Floats) -> Floats:
    """At a true kink the branch taken stands, if it is one of the two sides."""
    slopes = np.where(_agree(here, above) | _agree(here, below), here, (above + below) / 2)
    if np.isnan(slopes).any():
        raise RuntimeError
    return slopes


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
        self._columns = list(column)
        self._shape, self._inner = (len(rows), len(column)), len(unknowns)
        self._blocks, self._rows, self._given = blocks, rows, list(column)[len(unknowns) :]
        variables = [dynamics.reduction.reduced.variable(symbol) for symbol in self._given]
        self._nominals = np.array([variable.nominal or 1.0 for variable in variables])
        self._moves = np.array([not variable.discrete and variable.type == "Real" for variable in variables])
        self._parts = [len(ode.states), len(ode.states) + len(ode.inputs)]

    def __call__(self, t: float, x: Floats, u: Floats, p: Floats) -> Linearization:
        try:
            whole = self._exactly(t, np.concatenate([x, u, p]))
        except (ModiagError, RuntimeError):  # an infinite slope, or a block that is singular just here
            whole = self._by_differences(t, x, u, p)
        (a, b, bp), (c, d, dp) = (
            np.hsplit(part, [len(x), len(x) + len(u)]) for part in np.vsplit(whole, [len(x)])
        )
        return Linearization(*map(np.ascontiguousarray, (a, b, c, d, bp, dp)))

    def by_states(self, t: float, x: Floats, u: Floats, p: Floats) -> Floats | None:
        """A alone and quickly, rounding noise and all; or None where it does not exist."""
        try:
            slopes, largest = self._slopes(t, x, u, p)[1], np.full(self._shape[0], 1e-300)
            np.maximum.at(largest, self._places[0], abs(slopes))
            return self._eliminated(slopes, 1 / largest[: self._inner])[: len(x), : len(x)]
        except (ModiagError, RuntimeError):
            return None

    def _slopes_at(self, t: float, point: Floats) -> Floats:
        return self._slopes(t, *np.split(point, self._parts))[1]

    def _exactly(self, t: float, point: Floats) -> Floats:
        """At a tie of `sign`, `abs`, `min`, `max` or `if`, the branch taken need not give the slope.

        sign(w) · abs(w) would have none at zero. There the limits from both sides decide.
        """
        nudges = _NUDGE * np.where(point == 0, self._nominals, abs(point)) * self._moves
        uneven = nudges * np.random.default_rng(2).uniform(0.5, 1.0, len(point))
        try:
            slopes = self._slopes_at(t, point)
        except ModiagError:  # 0 · ∞, as in w · sqrt(abs(w))
            slopes = self._limit(t, point, uneven, *np.zeros((2, len(self._places[0]))))
        slopes[self._residues(t, point, uneven * (point != 0), slopes)] = 0.0
        least = self._least_jumps(t, point, uneven * (point != 0), slopes)
        untied, opposite = (self._side(t, point, way * uneven, slopes, least) for way in (1, -1))
        whole = self._denoised(untied)
        if (tied := (untied != slopes) | (opposite != slopes)).any():
            for k in np.flatnonzero(self._reach[tied].any(axis=0)).tolist():
                move = nudges * (np.arange(len(point)) == k)
                above, below = (self._side(t, point, way * move, slopes, least) for way in (1, -1))
                # Equations that this column does not reach stay untied, since a tie can make them singular.
                columns = (
                    self._column(k, np.where(self._reach[:, k], x, untied)) for x in (slopes, above, below)
                )
                whole[:, k] = _slope_at_tie(*columns)
        return whole

    @cached_property
    def _values(self) -> Callable[..., tuple[Floats, Floats]]:
        return self._dynamics.evaluator(self._columns)

    @cached_property
    def _reach(self) -> NDArray[np.bool_]:
        """For each slope, the states, inputs and parameters that its row depends on."""
        reach = dict(zip(self._given, np.eye(len(self._given), dtype=bool), strict=True))
        none = np.zeros(len(self._given), bool)

        def joined(held: Iterable[Expr]) -> NDArray[np.bool_]:
            return np.asarray(np.any([none, *(reach.get(symbol, none) for symbol in held)], axis=0))

        for block in self._blocks:
            reach |= dict.fromkeys(block.unknowns, joined(block.needs))
        return np.array([joined(symbols(row)) for row in self._rows])[self._places[0]]

    def _least_jumps(self, t: float, point: Floats, move: Floats, slopes: Floats) -> Floats:
        """Below these, a slope's term is rounding beside the others of its equation.

        A steady state has many such slopes, and following each as a tie would take 20 times as long.
        """
        try:
            here, near = (self._values(t, *np.split(at, self._parts))[1] for at in (point, point + move))
        except ModiagError:
            return np.zeros(len(slopes))
        (rows, columns), largest = self._places, np.zeros(self._shape[0])
        sizes = np.maximum(abs(here), abs(near - here) / _NUDGE)[columns]  # a difference has its terms' size
        np.maximum.at(largest, rows, abs(slopes) * sizes)
        return np.asarray(1e-9 * largest[rows] / np.where(sizes > 0, sizes, np.inf))

    def _side(self, t: float, point: Floats, move: Floats, here: Floats, least: Floats) -> Floats:
        try:
            return self._limit(t, point, move, here, least)
        except (ModiagError, RuntimeError):  # the model ends here
            return here

    def _column(self, k: int, slopes: Floats) -> Floats:
        try:
            return self._denoised(slopes)[:, k]
        except RuntimeError:
            return np.full(self._shape[0] - self._inner, np.nan)

    def _residues(self, t: float, point: Floats, move: Floats, slopes: Floats) -> NDArray[np.bool_]:
        """The slopes that are only the rounding in a difference, such as that of two equal pressures."""
        with suppress(ModiagError):
            near = abs(self._slopes_at(t, point + move))
            if (grown := (near > 3 * abs(slopes)) & (slopes != 0)).any():
                return np.asarray(grown & (abs(self._slopes_at(t, point + 16 * move)) > 2 * near))
        return np.zeros(len(slopes), bool)

    def _limit(self, t: float, point: Floats, move: Floats, here: Floats, least: Floats) -> Floats:
        """The slopes as the point is neared along `move`, by Aitken's extrapolation.

        They are those `here`, unless they jump by over `least`. Raises where one grows without bound.
        """
        near = self._slopes_at(t, point + move)
        if not (differs := ~_agree(near, here) & (abs(near - here) > least)).any():
            return here
        far, further = (self._slopes_at(t, point + times * move) for times in (16, 256))
        first, second = far - near, further - far
        converges = abs(second) > 1.2 * abs(first)
        if (differs & ~converges & (abs(near) > 1.2 * abs(far))).any():
            raise RuntimeError
        limit = near - first * np.divide(first, second - first, out=np.zeros(len(near)), where=converges)
        jumps = abs(limit - here) > 0.1 * abs(near - here) + 1e-3 * abs(here)
        return np.where(differs & jumps, limit, here)

    def _denoised(self, slopes: Floats) -> Floats:
        matrix = csc_array((slopes, self._places), shape=self._shape)
        weights = equilibrate(matrix[: self._inner, : self._inner]).rows
        whole, again = self._eliminated(slopes, weights), self._eliminated(shaken(slopes), weights)
        whole[abs(whole - again) > 0.02 * abs(whole)] = 0.0
        return whole

    def _eliminated(self, slopes: Floats, weights: Floats) -> Floats:
        """`weights` scale the equations, and so decide the pivots."""
        inner = self._inner
        scaled = slopes * np.concatenate([weights, np.ones(self._shape[0] - inner)])[self._places[0]]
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
