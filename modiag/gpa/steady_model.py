"""Steady states by continuation: from a known one, along the tangent, corrected by Newton's method.

Short steps with undamped corrections stay on one branch of solutions. Where that branch ends, the
plant is left to settle by itself.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modiag.errors import ModiagError, ModiagWarning, listing
from modiag.gpa.equations import Equations
from modiag.gpa.names import Quantity
from modiag.gpa.tangent import Mismatch, NoSteadyState, Tangent
from modiag.model.dae import Message
from modiag.model.expression import Expr, label
from modiag.model.problem import Problem
from modiag.runtime.basics import Floats

_TOLERANCE = 1e-12
_SHORTEST_STEP = 1e-3
_MOST_STEPS = 200


@dataclass(eq=False)
class Point:
    """`z` is the states and then what is freed. `guide` is the tangent here, or at a point nearby."""

    z: Floats
    settings: Floats
    y: Floats
    values: Floats
    guide: Tangent | None = None
    guide_is_exact: bool = False
    imbalance: Floats | None = None  # the residuals of a point to start from that is no solution


class SteadyModel:
    """Outputs as functions of settings: the inputs, the parameters, and the values of what is held.

    Each held output frees one input or parameter, whose setting is then a result.
    """

    def __init__(
        self,
        problem: Problem,
        outputs: Sequence[Quantity],
        parameters: Sequence[Quantity],
        *,
        held: Sequence[tuple[Quantity, float]] = (),
        freed: Sequence[Quantity] = (),
        typical: Mapping[Expr, float] | None = None,
    ) -> None:
        self.problem = problem
        readings = [quantity.expr for quantity in (*outputs, *(quantity for quantity, _ in held))]
        varying = [quantity.expr for quantity in (*parameters, *freed)]
        self.equations = equations = Equations(problem, readings, varying, typical)
        self._states, self._own = len(equations.dynamics.x0), len(equations.symbols)
        self._shown, self._held = len(outputs), slice(len(outputs), len(readings))
        self._freed = np.array(self.columns(freed), np.intp)
        self.held_columns = list(range(self._own, self._own + len(held)))
        self.nominal = np.concatenate([equations.nominal, [value for _, value in held]])
        variables = [problem.model.variables.get(symbol.data[0]) for symbol in equations.symbols]
        stated = [(variable and variable.nominal) or 0.0 for variable in variables]
        sizes = np.maximum(abs(self.nominal), [*stated, *[0.0] * len(held)])
        self.sizes, self.is_sizeless = np.where(sizes > 0, sizes, 1.0), sizes == 0  # of the settings
        self.jumps = [k for k, variable in enumerate(variables) if variable and variable.discrete]
        entries = {entry.symbol: entry.name for entry in problem.inputs}
        entries |= {quantity.expr: quantity.name for quantity in (*parameters, *freed)}
        self._labels = [entries.get(s, label(s)) for s in equations.symbols] + [q.name for q, _ in held]
        self._warned: set[str] = set()
        self.origin = self._origin()

    def columns(self, quantities: Sequence[Quantity]) -> list[int]:
        """Where these inputs and parameters stand among the settings."""
        return [self.equations.symbols.index(quantity.expr) for quantity in quantities]

    def _origin(self) -> Point:
        dynamics, settings = self.equations.dynamics, self.equations.started_at
        x = self.equations.settled(dynamics.x0, settings)
        self.floor = np.concatenate(
            [dynamics.sizes(dynamics.x0 if x is None else x, dynamics.x0), self.sizes[self._freed]]
        )
        if x is None:
            dynamics.restart_iterations()
        return self._resting(dynamics.x0 if x is None else x, settings, is_steady=x is not None)

    def _resting(self, x: Floats, settings: Floats, *, is_steady: bool = True) -> Point:
        """The point with these states, at which whatever is held has the value that it has."""
        rates, values = self.equations.evaluate(x, settings[: self._own])
        z = np.concatenate([x, settings[self._freed]])
        imbalance = None if is_steady else np.concatenate([rates, np.zeros(len(self._freed))])
        settings = np.concatenate([settings[: self._own], values[self._held]])
        return Point(z, settings, values[: self._shown], values, imbalance=imbalance)

    def solve(self, settings: Floats, near: Point | None = None) -> Point:
        """The steady state, which may violate an assertion. Raises `NoSteadyState`."""
        near = near or self.origin
        with np.errstate(all="ignore"):
            try:
                if near.imbalance is not None and not len(self._freed):
                    raise NoSteadyState(self._restless(near))
                switches = (settings[self.jumps] != near.settings[self.jumps]).any()
                settled = self._settled(settings, near) if switches else None
                point = settled or self._continued(settings, near)
            except _Stranded as stop:
                raise NoSteadyState(str(stop)) from None
            except NoSteadyState:
                if (settled := self._settled(settings, near)) is None:
                    raise
                point = settled
        if point.guide and not point.guide.is_unique and point.guide_is_exact:
            self._warn("the steady state is not unique: what the plant conserves keeps its initial amount")
        return point

    def step(self, settings: Floats, near: Point) -> Point:
        """As `solve` for a small change, and quick to give up."""
        with np.errstate(all="ignore"):
            return self._corrected(settings, near)

    def reference(self) -> Point:
        """The steady state at the study's operating point, or a refusal."""
        remedy = "Choose another operating point, with `value` under [inputs] or with --set."
        try:
            point = self.solve(self.nominal)
            self.tangent(point)
        except NoSteadyState as error:
            cause = f"there is no steady state at the operating point: {error}"
            raise ModiagError(cause, remedy, self.problem.model.origin.place) from None
        if message := self.violation(point):
            raise ModiagError(
                f"at the operating point, an assertion fails: {message.text}", remedy, message.place
            )
        return point

    def violation(self, point: Point) -> Message | None:
        """The assertion that fails at a point. Those that only warn do so, once each."""
        return self.violation_among(self.equations.checks(point.values))

    def violation_among(self, checks: Floats) -> Message | None:
        violated = self.equations.messages(checks)
        for message in violated:
            if message.is_warning:
                self._warn(f"{message.place}: at a steady state, {message.text}")
        return next((message for message in violated if not message.is_warning), None)

    def tangent(self, point: Point) -> Tangent:
        if point.guide is None or not point.guide_is_exact:
            self.equations.return_to(point.values)
            point.guide, point.guide_is_exact = self._tangent(point.z, point.settings), True
        return point.guide

    def influence(self, point: Point, columns: Sequence[int], *, exact: bool = True) -> Floats:
        """The slopes of the outputs by some settings."""
        tangent = self.tangent(point) if exact or point.guide is None else point.guide
        if not tangent.is_unique and tangent.unbalancing[list(columns)].any():
            raise NoSteadyState("the least change of an input or parameter leaves no steady state nearby")
        return tangent.influence[: self._shown, columns]

    def _settled(self, settings: Floats, near: Point) -> Point | None:
        settings = self._with_freed(settings, near.z)
        self.equations.return_to(near.values)
        x = self.equations.settled(near.z[: self._states], settings[: self._own]) if self._states else None
        if x is None:
            return None
        point = self._resting(x, settings)
        try:
            return self._continued(settings, point) if len(self._freed) else point
        except NoSteadyState:
            return None

    def _restless(self, point: Point) -> str:
        assert point.imbalance is not None
        moving = abs(point.imbalance[: self._states]) / self.floor[: self._states]
        names = self.equations.dynamics.state_names
        fastest = [names[k] for k in np.argsort(-moving) if moving[k] > 1e-6 * moving.max()]
        return f"the states do not settle ({listing(self.equations.without_feedback() or fastest, 4)})"

    def _dead_end(self, last: Point, wanted: Floats) -> str:
        """Where the continuation has stopped, in the setting that had the furthest to go."""
        left = abs(wanted - last.settings) / self.sizes
        left[self._freed] = 0.0
        if last.imbalance is not None or not left.any():
            return ""
        k = int(left.argmax())
        return f"the steady states end near {self._labels[k]} = {last.settings[k]:.3g}"

    def _continued(self, settings: Floats, start: Point) -> Point:
        point, done, length = start, 0.0, 1.0
        for _ in range(_MOST_STEPS):
            share = min(done + length, 1.0)
            between = settings if share == 1.0 else start.settings + share * (settings - start.settings)
            between[self.jumps] = settings[self.jumps]
            rest = None if start.imbalance is None or share == 1.0 else (1 - share) * start.imbalance
            try:
                point = self._corrected(between, point, rest)
            except NoSteadyState as error:
                failed = [m for m in self.equations.violated(point.values) if not m.is_warning]
                if failed and done > 0 and length < 0.1:
                    raise _Stranded(f"on the way there, {failed[0].text}") from None
                if not self._states and not len(self._freed) and not self.equations.iterates:
                    raise
                if (length := (share - done) / 3) < _SHORTEST_STEP:
                    raise NoSteadyState(self._dead_end(point, settings) or str(error)) from None
                self.tangent(point)
                continue
            if share == 1.0:
                return point
            done, length = share, 2 * length
        raise NoSteadyState("the continuation makes no headway")

    def _corrected(self, settings: Floats, near: Point, imbalance: Floats | None = None) -> Point:
        """Newton's method, which keeps its matrix for as long as the steps shrink fast."""
        tangent = near.guide or self.tangent(near)
        orientation = tangent.orientation
        self.equations.return_to(near.values)
        z = near.z + tangent.motion @ (settings - near.settings)
        last, age, renewals = math.inf, 2, 0
        for _ in range(50):
            settings = self._with_freed(settings, z)
            rates, values = self.equations.evaluate(z[: self._states], settings[: self._own])
            residuals = np.concatenate([rates, values[self._held] - settings[self._own :]])
            residuals = residuals if imbalance is None else residuals - imbalance
            scale = np.maximum(self.floor, abs(z))
            step = -tangent.inverse @ residuals
            size = float((abs(step) / scale).max(initial=0.0))
            is_rounding = age == 1 and 0.25 * last < size < 1e-9
            is_slow = size > max(0.25 * last, 1e-14)
            # A root that is hit at once has not shown, by converging, that it is on the same branch.
            is_unproven = last == math.inf and size < 1e-14 and (z != near.z).any()
            if not is_rounding and (is_slow or is_unproven or not (age < 2 or tangent.is_unique)):
                if (age == 1 and size > 0.75 * last) or renewals > 12:
                    break
                tangent, age, renewals = self._tangent(z, settings), 0, renewals + 1
                if tangent.orientation * orientation < 0:
                    break
                step = -tangent.inverse @ residuals
                size, last = float((abs(step) / scale).max(initial=0.0)), math.inf
            if not size < 1e6:
                break
            z = z + step
            if (
                is_rounding
                or size < 1e-14
                or (last < math.inf and size < 1e-8 and size**2 < _TOLERANCE * last)
            ):
                if tangent.drifts(residuals):
                    raise NoSteadyState("the plant keeps filling or draining")
                y = (values[: self.equations.output_count] + tangent.yz @ step)[: self._shown]
                exact = age == 0 or (not tangent.is_unique and age == 1)
                return Point(z, self._with_freed(settings, z), y, values, tangent, exact, imbalance)
            last, age = size, age + 1
        raise NoSteadyState("Newton's method finds no solution")

    def _with_freed(self, settings: Floats, z: Floats) -> Floats:
        settings = settings.copy()
        settings[self._freed] = z[self._states :]
        return settings

    def _tangent(self, z: Floats, settings: Floats) -> Tangent:
        states, count = self._states, len(self._freed)
        slopes = self.equations.slopes(z[:states], settings[: self._own])
        by_z = np.concatenate([slopes[:, :states], slopes[:, states + self._freed]], axis=1)
        by_settings = np.concatenate([slopes[:, states:], np.zeros((len(slopes), count))], axis=1)
        by_settings[:, self._freed] = 0.0
        rows = [*range(states), *range(len(slopes) - count, len(slopes))]
        pushes = by_settings[rows]
        pushes[states:, self._own :] = -np.eye(count)
        scale = np.maximum(self.floor, abs(z))
        try:
            return Tangent(by_z[rows], pushes, by_z[states:], by_settings[states:], scale, states)
        except Mismatch as error:
            names = listing(self._labels[self._freed[k]] for k in error.freed) or "the states"
            raise NoSteadyState(f"what is held does not determine {names}; hold or free another") from None

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warnings.warn(ModiagWarning(text), stacklevel=3)


class _Stranded(NoSteadyState):
    """The branch ends where the model no longer holds, so that no other is worth a search."""
