"""The face of an exported module: the ODE as ordinary functions, and the sampled observer."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modiag.runtime.basics import FAILED, FINE, Floats, all_finite, compiled
from modiag.runtime.gains import NoisyPlant, SampledPlant
from modiag.runtime.stepping import step_memory

_NO_VALUE = "the model has no solution at this state and these inputs"


def _vector(values: ArrayLike | None, names: Sequence[str], what: str) -> Floats:
    vector = np.array(() if values is None else values, np.float64)
    vector = vector if vector.ndim == 1 else vector.reshape(-1)
    if len(vector) != len(names):
        raise ValueError(f"{what} needs {len(names)} values, for {list(names)}, and has {len(vector)}")
    return vector


def runner(predict: Callable[..., int]) -> Callable[..., int]:
    """The observer's loop. It stops at the first row that needs care, and returns that row."""

    @compiled
    def run(row: int, t: float, dt: float, x: Floats, gain: Floats, record: Any, model: Any) -> int:
        inputs, readings, estimates, residuals = record
        p, w, matrices, vectors = model
        u, y, moved = np.empty(inputs.shape[1]), np.empty(readings.shape[1]), x.copy()
        while row < len(readings) and all_finite(readings[row]):
            for k in range(len(u)):
                u[k] = inputs[row, k]
            if predict(t, dt, moved, u, u, p, w, matrices, vectors, y) != FINE:
                break
            for k in range(len(y)):
                residuals[row, k] = residual = readings[row, k] - y[k]
                for i in range(len(x)):
                    moved[i] += gain[k, i] * residual
            for i in range(len(x)):
                x[i] = estimates[row, i] = moved[i]
            row, t = row + 1, t + dt
        return row

    return run


class Equations(NamedTuple):
    states: Sequence[str]
    inputs: Sequence[str]
    outputs: Sequence[str]
    assertions: Sequence[str]
    evaluate: Callable[..., int]
    predict: Callable[..., int]
    parameters: Floats
    workspace: Floats
    singular: int  # the status which says that the states no longer describe the model, if any does

    def at(self, t: float, x: ArrayLike, u: ArrayLike | None) -> tuple[Floats, Floats]:
        """Rates and outputs. Where there are none they are NaN, which makes a solver step back."""
        rates, outputs = np.empty(len(self.states)), np.empty(len(self.outputs))
        x, u = _vector(x, self.states, "x"), _vector(u, self.inputs, "u")
        status = self.evaluate(float(t), x, u, self.parameters, self.workspace, rates, outputs)
        if status == FAILED:
            rates[:], outputs[:] = math.nan, math.nan
        self.warn(status)
        return rates, outputs

    def warn(self, status: int) -> None:
        if status != FINE:
            message = _NO_VALUE if status == FAILED else self.assertions[status - 1]
            if status == self.singular:
                raise ArithmeticError(message)
            warnings.warn(message, RuntimeWarning, stacklevel=4)


class ConstantGainFilter:
    """An extended Kalman filter with the stationary gain of the design point.

    `x` is the estimate and `t` the model's time. The gain is that for the `dt` of each step.
    """

    def __init__(
        self,
        equations: Equations,
        loop: Callable[..., int],
        plant: NoisyPlant,
        sample_time: float | None,
        t: float,
        x0: ArrayLike,
    ) -> None:
        self.x = _vector(x0, equations.states, "x0")
        self.t, self._loop = t, loop
        self._equations, self._plant, self._sample_time = equations, plant, sample_time
        self._workspace = equations.workspace.copy()
        self._memory = step_memory(plant.scale)
        self._correction = np.zeros(len(self.x))
        self._sampled: dict[float, SampledPlant] = {}
        self._gains: dict[tuple[float, bytes], Floats] = {}

    def step(self, dt: float, u: ArrayLike | None, y: ArrayLike) -> Floats:
        """Predict over `dt` with `u` held, correct with `y`, and return y − h(predicted x).

        A NaN in `y` is a missing sample, and gives a NaN in the residual. Where the model has no
        solution this raises ArithmeticError and leaves the estimate as it was.
        """
        model = self._equations
        inputs, residual = _vector(u, model.inputs, "u"), _vector(y, model.outputs, "y")
        if not 0 <= dt < math.inf:
            raise ValueError(f"dt must be a time of zero or more, not {dt}")
        present = np.isfinite(residual)
        mask = present.tobytes()
        gain = self._gains.get((dt, mask))
        if gain is None:
            gain = self._gain(dt, present)
        x, predicted = _vector(self.x, model.states, "x"), np.empty(len(residual))
        for _ in range(3):
            status = model.predict(
                self.t,
                float(dt),
                x,
                inputs,
                inputs,
                model.parameters,
                self._workspace,
                *self._memory,
                predicted,
            )
            if status != FAILED:
                break
            x -= self._correction / 2  # noise may have pushed the estimate out of the model's domain
        else:
            raise ArithmeticError(_NO_VALUE if np.isfinite(inputs).all() else "an input is not a number")
        if status != FINE:
            model.warn(status)
        residual -= predicted
        self._correction = gain.dot(np.where(present, residual, 0.0) if 0 in mask else residual)
        self.x, self.t = x + self._correction, self.t + dt
        return residual

    def run(self, dt: float, u: ArrayLike | None, y: ArrayLike) -> tuple[Floats, Floats]:
        """`step` for each row of `y`, at compiled speed. Returns the estimates and the residuals.

        `u` has a row for each of `y`, or one for all.
        """
        model, readings = self._equations, np.array(y, np.float64, order="C")
        if readings.ndim != 2 or readings.shape[1] != len(model.outputs):
            raise ValueError(f"y needs rows of {len(model.outputs)} values, for {list(model.outputs)}")
        inputs = np.empty((len(readings), len(model.inputs)))
        inputs[:] = (
            u
            if u is not None and np.ndim(u) == 2 and np.shape(u)[1] == len(model.inputs)
            else _vector(u, model.inputs, "u")
        )
        estimates, residuals = np.empty((len(readings), len(self.x))), np.empty(readings.shape)
        record, row = (inputs, readings, estimates, residuals), 0
        while row < len(readings):
            residuals[row] = self.step(dt, inputs[row], readings[row])
            estimates[row] = self.x
            gain = self._gain(dt, np.ones(len(model.outputs), np.bool_)).T.copy()
            memory = (model.parameters, self._workspace, *self._memory)
            first, row = row + 1, self._loop(row + 1, float(self.t), float(dt), self.x, gain, record, memory)
            if row > first:
                self.t, self._correction = self.t + dt * (row - first), residuals[row - 1] @ gain
        return estimates, residuals

    def _gain(self, dt: float, present: np.typing.NDArray[np.bool_]) -> Floats:
        """Nearly equal intervals share a gain, so that a jittery clock costs nothing."""
        if len(self._gains) > 4096:
            self._gains.clear()
            self._sampled.clear()
        usual = self._sample_time
        if dt == 0 or (usual and abs(dt - usual) < 0.05 * usual):
            interval = usual or 1.0
        else:
            interval = next((known for known in self._sampled if abs(dt - known) < 0.05 * known), dt)
        if interval not in self._sampled:
            drift = self._plant.state_noise * math.sqrt(interval / (usual or interval))
            self._sampled[interval] = SampledPlant(self._plant._replace(state_noise=drift), interval)
        mask = present.tobytes()
        if (interval, mask) not in self._gains:
            self._gains[interval, mask] = self._sampled[interval].gain_with(np.flatnonzero(present).tolist())
        self._gains[dt, mask] = self._gains[interval, mask]
        return self._gains[dt, mask]
