"""Many steady states at once, on the branch of one that is known.

Whatever is in doubt is marked as lost, for `SteadyModel` to look at: a point that does not converge
quickly, or lies across a fold, a pole or a bound.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modiag.codegen.solving import Assignment, Iteration, needed_steps
from modiag.gpa.steady_model import Point, SteadyModel
from modiag.model import expression as ex
from modiag.model.array_evaluation import ArrayFunction, solved
from modiag.model.derivative import gradients
from modiag.runtime.basics import Floats
from modiag.simulation.block_solver import nominal_of

Rows = NDArray[np.intp]
STRAGGLERS = 16  # fewer points are solved sooner on their own than by another turn on arrays


@dataclass
class Points:
    """Each field has one entry for each point. `z` is the states, then what the model iterates on.

    The slopes, as in `Tangent`, are those of the point itself if `is_exact`, and else of one nearby.
    """

    z: Floats
    settings: Floats
    y: Floats
    checks: Floats  # the state of the assertions
    inverse: Floats
    motion: Floats
    yz: Floats
    influence: Floats
    is_exact: NDArray[np.bool_]
    is_lost: NDArray[np.bool_]

    def __getitem__(self, rows: Rows | NDArray[np.bool_]) -> Points:
        return Points(**{name: field[rows] for name, field in vars(self).items()})

    def __setitem__(self, rows: Rows, points: Points) -> None:
        for name, field in vars(self).items():
            field[rows] = getattr(points, name)


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("rij,rj->ri", matrices, vectors))


class SteadyBatch:
    """For a model that holds and frees nothing. Slopes are by the settings in `columns` only."""

    def __init__(self, model: SteadyModel, columns: list[int]) -> None:
        self._model, self._columns, dynamics = model, columns, model.equations.dynamics
        ode, self._time = dynamics.guarded_ode, np.float64(dynamics.t0)
        checks = [ode.status, *ode.warnings]
        steps, _ = needed_steps(ode.steps, [*ode.rates, *ode.outputs, *checks])
        iterations = [step for step in steps if isinstance(step, Iteration)]
        definitions = [(step.symbol, step.value) for step in steps if isinstance(step, Assignment)]
        self._iterated = [symbol for step in iterations for symbol in step.unknowns]
        unknowns = [*ode.states, *self._iterated]
        given = [ex.TIME, *unknowns, *model.equations.symbols]
        rows = [*ode.rates, *(residual for step in iterations for residual in step.residuals), *ode.outputs]
        self._evaluate = ArrayFunction(given, [*rows, *checks, *(s.region for s in iterations)], definitions)
        self._parts = np.cumsum([len(unknowns), len(ode.outputs), len(checks)])
        # Each step's own slopes, which the chain rule joins.
        free = [*unknowns, *(model.equations.symbols[k] for k in columns)]
        kept = [step for step in needed_steps(steps, rows)[0] if isinstance(step, Assignment)]
        position = {symbol: k for k, symbol in enumerate([*free, *(step.symbol for step in kept)])}
        own = gradients([*(step.value for step in kept), *rows], position)
        self._links = [[position[symbol] for symbol in gradient] for gradient in own]
        self._slopes = ArrayFunction(given, [x for gradient in own for x in gradient.values()], definitions)
        self._free = len(free)
        self.cells = len(free) * (len(own) + len(free))  # the numbers that one point's slopes take

    def anchor(self, point: Point) -> Points:
        """The one point from which the others are reached. It is lost if its steady state is not unique."""
        roots, variables = self._model.equations.roots(point.values), self._model.problem.model.variables
        z = np.concatenate([point.z, [roots[symbol] for symbol in self._iterated]])[None]
        least = [*self._model.floor, *(1e-6 * nominal_of(symbol, variables) for symbol in self._iterated)]
        self._floor = np.maximum(abs(z[0]), least)
        settings = point.settings[None].copy()
        _, y, checks, self._regions = self._values(z, settings)
        *slopes, self._orientation = self._tangent(z, settings)
        inverse, motion, yz, influence = slopes
        is_lost = np.isnan(self._orientation)
        return Points(z, settings, y, checks, inverse, motion, yz, influence, np.ones(1, bool), is_lost)

    def solve(self, settings: Floats, near: Points, *, rough: bool) -> Points:
        """In one step where that will do, and else by continuation."""
        points = self.step(settings, near, rough=rough)
        rows = np.flatnonzero(points.is_lost)
        path, start, end = near[rows], near.settings[rows], settings[rows]
        if len(rows) < 4 * STRAGGLERS:
            return points
        for left in np.linspace(7 / 8, 0, 8):
            self.renew(path, np.flatnonzero(~path.is_lost))
            path = self.step(end - left * (end - start), path, rough=rough or left > 0)
        points[rows] = path
        return points

    def step(self, settings: Floats, near: Points, *, rough: bool = False) -> Points:
        """Newton's method, which keeps each matrix for as long as its steps shrink fast.

        A `rough` point is only good enough to start another step from.
        """
        points = near[np.arange(len(settings))]
        points.z += times(near.motion, (settings - near.settings)[:, self._columns])
        points.settings, points.is_exact[:], points.is_lost[:] = settings, False, True
        rows = np.flatnonzero(~near.is_lost)
        last, was_renewed = np.full(len(rows), np.inf), np.zeros(len(rows), bool)
        for _ in range(25):
            if len(rows) < STRAGGLERS:
                break
            z = points.z[rows]
            residuals, y, checks, regions = self._values(z, settings[rows])
            step, scale = -times(points.inverse[rows], residuals), np.maximum(self._floor, abs(z))
            size = (abs(step) / scale).max(axis=1, initial=0.0)
            is_slow = size > np.maximum(0.25 * last, 1e-11)
            goes_on = (size < 1e6) & ~(was_renewed & (size > 0.75 * last) & is_slow)
            if (is_slow & goes_on).sum() < STRAGGLERS:
                goes_on &= ~is_slow | (size < 0.75 * last)
                is_slow[:] = False
            if (was_renewed := is_slow & goes_on).any():
                slow = rows[was_renewed]
                goes_on[was_renewed] = self._set_slopes(points, slow)
                step[was_renewed] = -times(points.inverse[slow], residuals[was_renewed])
                size = (abs(step) / scale).max(axis=1, initial=0.0)
            points.z[rows] = z + step
            is_close = (last < np.inf) & (size < 1e-8) & (size**2 < 1e-12 * last)
            ends = goes_on & (is_close | (size < (1e-4 if rough else 1e-11)))
            done = rows[ends]
            points.y[done], points.checks[done] = y[ends] + times(points.yz[done], step[ends]), checks[ends]
            is_sound = np.isfinite(y).all(axis=1) & np.isfinite(checks).all(axis=1)
            points.is_lost[done] = ~(is_sound & (regions == self._regions).all(axis=1))[ends]
            rows, last, was_renewed = (x[goes_on & ~ends] for x in (rows, size, was_renewed))
        return points

    def renew(self, points: Points, rows: Rows) -> None:
        """Give these points their own slopes."""
        if len(rows := rows[~points.is_exact[rows]]):
            points.is_lost[rows] |= ~self._set_slopes(points, rows)
            points.is_exact[rows] = True

    def influence_beside(self, points: Points) -> Floats:
        """The slopes a hair's breadth away. They differ at a tie, where the branch taken may mislead."""
        generator, columns = np.random.default_rng(0), self._columns
        z, settings = points.z.copy(), points.settings.copy()
        z += 1e-12 * generator.uniform(0.5, 1, z.shape[1]) * np.maximum(self._floor, abs(z))
        nudges = 1e-12 * generator.uniform(0.5, 1, len(columns)) * ~np.isin(columns, self._model.jumps)
        settings[:, columns] += nudges * np.maximum(self._model.sizes, abs(settings))[:, columns]
        return self._tangent(z, settings)[3]

    def _set_slopes(self, points: Points, rows: Rows) -> NDArray[np.bool_]:
        """Returns which of the rows are still on the branch."""
        *slopes, orientation = self._tangent(points.z[rows], points.settings[rows])
        points.inverse[rows], points.motion[rows], points.yz[rows], points.influence[rows] = slopes
        return np.asarray(orientation == self._orientation)

    def _values(self, z: Floats, settings: Floats) -> list[Floats]:
        """The residuals, outputs, assertions and regions."""
        results = self._evaluate(self._time, *z.T.copy(), *settings.T.copy())
        values = np.empty((len(results), len(z)))
        for row, result in zip(values, results, strict=True):
            row[:] = result
        return np.split(values.T, self._parts, axis=1)

    def _jacobian(self, z: Floats, settings: Floats) -> Floats:
        own = iter(self._slopes(self._time, *z.T.copy(), *settings.T.copy()))
        totals: list[dict[int, Any]] = [{k: 1.0} for k in range(self._free)]
        for links in self._links:
            total: dict[int, Any] = {}
            for link, slope in zip(links, own, strict=False):
                for k, inner in totals[link].items():
                    total[k] = total[k] + slope * inner if k in total else slope * inner
            totals.append(total)
        jacobian = np.zeros((self._parts[1], self._free, len(z)))
        for row, total in zip(jacobian, totals[-len(jacobian) :], strict=True):
            for k, slope in total.items():
                row[k] = slope
        return np.ascontiguousarray(jacobian.transpose(2, 0, 1))

    def _tangent(self, z: Floats, settings: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """As `Tangent`: the inverse, motion, yz, influence, and orientation, which is NaN if singular."""
        size, jacobian = z.shape[1], self._jacobian(z, settings)
        (rz, rs), (yz, ys) = (np.split(part, [size], axis=2) for part in np.split(jacobian, [size], axis=1))
        scale = np.maximum(self._floor, abs(z))
        scaled = rz * scale[:, None, :]
        reach = abs(scaled).max(axis=2, initial=0.0)
        scaled /= reach[:, :, None]
        inverse = solved(scaled, np.broadcast_to(np.eye(size), scaled.shape))
        is_sound = (abs(inverse) < 1e10).all(axis=(1, 2)) & np.isfinite(jacobian).all(axis=(1, 2))
        inverse = scale[:, :, None] * inverse / reach[:, None, :]
        motion = -inverse @ rs
        influence = ys + yz @ motion
        influence[abs(influence) < 1e-10 * (abs(ys) + abs(yz) @ abs(motion))] = 0.0
        return inverse, motion, yz, influence, np.where(is_sound, np.linalg.slogdet(scaled)[0], np.nan)
