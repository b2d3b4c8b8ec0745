"""The face of an exported module: the ODE as ordinary functions, and the sampled observer."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modiag.runtime.basics import FAILED, FINE, Floats, all_finite, compiled
from modiag.runtime.gains import NoisyPlant
from modiag.runtime.observer_gains import ConstantGain, ExtendedGain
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


class Design(NamedTuple):
    """What an observer needs beside the equations. Neither function is compiled until it is called."""

    plant: NoisyPlant
    sample_time: float | None
    first_sigma: Floats
    loop: Callable[..., int]  # from `runner`
    linearize: Callable[..., tuple[Floats, Floats, Floats]]  # from `linearizer`


class SampledObserver:
    """An extended Kalman filter. `x` is the estimate and `t` the model's time."""

    def __init__(self, equations: Equations, design: Design, t: float, x0: ArrayLike, gain: str) -> None:
        if gain not in ("constant", "extended"):
            raise ValueError(f"gain must be 'constant' or 'extended', not {gain!r}")
        self.x, self.t = _vector(x0, equations.states, "x0"), t
        self._equations, self._design = equations, design
        self._workspace = equations.workspace.copy()
        self._memory = step_memory(design.plant.scale)
        self._correction = np.zeros(len(self.x))
        self._gain = (
            ConstantGain(design.plant, design.sample_time)
            if gain == "constant"
            else ExtendedGain(design.plant, design.sample_time, design.first_sigma)
        )

    @property
    def sigma(self) -> Floats:
        """The standard deviations of `x`."""
        if isinstance(self._gain, ConstantGain):
            raise AttributeError("only an Observer with gain='extended' has a sigma")
        return self._gain.sigma

    def step(self, dt: float, u: ArrayLike | None, y: ArrayLike) -> Floats:
        """Predict over `dt` with `u` held, correct with `y`, and return y − h(predicted x).

        A NaN in `y` is a missing sample, and gives a NaN in the residual. Where the model has no
        solution this raises ArithmeticError and leaves the estimate as it was.
        """
        model = self._equations
        inputs, residual = _vector(u, model.inputs, "u"), _vector(y, model.outputs, "y")
        if not 0 <= dt < math.inf:
            raise ValueError(f"dt must be a time of zero or more, not {dt}")
        dt, gain = float(dt), self._gain
        x, predicted = self._predicted(dt, inputs)
        residual -= predicted
        if isinstance(gain, ConstantGain):
            self._correction = gain.correction(dt, residual)
        else:
            with np.errstate(all="ignore"):  # a mode that grows may overflow, which the gain allows for
                at = (x, inputs, model.parameters, self._workspace)
                linear = self._design.linearize(float(self.t + dt), dt, *at, gain.sizes(dt))
                self._correction = gain.correction(*linear, residual)
        self.x, self.t = x + self._correction, self.t + dt
        return residual

    def _predicted(self, dt: float, u: Floats) -> tuple[Floats, Floats]:
        """The states and the outputs."""
        model = self._equations
        x, y = _vector(self.x, model.states, "x"), np.empty(len(model.outputs))
        for _ in range(3):
            status = model.predict(self.t, dt, x, u, u, model.parameters, self._workspace, *self._memory, y)
            if status != FAILED:
                break
            x -= self._correction / 2  # noise may have pushed the estimate out of the model's domain
        else:
            raise ArithmeticError(_NO_VALUE if np.isfinite(u).all() else "an input is not a number")
        if status != FINE:
            model.warn(status)
        return x, y

    def run(self, dt: float, u: ArrayLike | None, y: ArrayLike) -> tuple[Floats, Floats]:
        """`step` for each row of `y`. Returns the estimates and the residuals.

        `u` has a row for each of `y`, or one for all. Under a stationary gain no Python runs between rows.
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
            row += 1
            if isinstance(self._gain, ConstantGain) and self._gain.stationary is not None and dt:
                gain, memory = (
                    self._gain.stationary.T.copy(),
                    (model.parameters, self._workspace, *self._memory),
                )
                first, row = (
                    row,
                    self._design.loop(row, float(self.t), float(dt), self.x, gain, record, memory),
                )
                if row > first:
                    self.t, self._correction = self.t + dt * (row - first), residuals[row - 1] @ gain
        return estimates, residuals
