"""The face of an exported module: the ODE as ordinary functions, and the sampled observer."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modiag.runtime.basics import FAILED, FINE, Floats
from modiag.runtime.gains import NO_STABLE_GAIN, NoisyPlant
from modiag.runtime.observer_gains import (
    INTERVAL,
    IS_STATIONARY,
    TOLERANCE,
    constant_gain,
    first_covariance,
    standard_deviations,
    tuning_of,
)
from modiag.runtime.observer_step import NO_GAIN, SINGULAR, ObserverMemory, later, sampler
from modiag.runtime.stepping import step_memory

_NO_VALUE = "the model has no solution at this state and these inputs"


def _vector(values: ArrayLike | None, names: Sequence[str], what: str) -> Floats:
    vector = np.array(() if values is None else values, np.float64)
    vector = vector if vector.ndim == 1 else vector.reshape(-1)
    if len(vector) != len(names):
        raise ValueError(f"{what} needs {len(names)} values, for {list(names)}, and has {len(vector)}")
    return vector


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

    def warn(self, status: int, depth: int = 4) -> None:
        if status != FINE:
            message = _NO_VALUE if status == FAILED else self.assertions[status - 1]
            if status == self.singular:
                raise ArithmeticError(message)
            warnings.warn(message, RuntimeWarning, stacklevel=depth)


class Design(NamedTuple):
    """What an observer needs beside the equations. Neither function is compiled until it is called."""

    plant: NoisyPlant
    sample_time: float | None
    first_sigma: Floats
    loop: Callable[..., tuple[int, float, int]]  # from `runner`
    linearize: Callable[..., tuple[Floats, Floats, Floats]]  # from `linearizer`


class SampledObserver:
    """An extended Kalman filter. `x` is the estimate and `t` the model's time."""

    def __init__(self, equations: Equations, design: Design, t: float, x0: ArrayLike, gain: str) -> None:
        if gain not in ("constant", "extended"):
            raise ValueError(f"gain must be 'constant' or 'extended', not {gain!r}")
        self.x, self.t = _vector(x0, equations.states, "x0"), t
        self._equations, self._design = equations, design
        self._is_extended = gain == "extended"
        self._tuning = tuning = tuning_of(design.plant, design.sample_time)
        self._memory = ObserverMemory(
            equations.workspace.copy(),
            *step_memory(design.plant.scale),
            np.zeros(len(self.x)),
            np.zeros(1),
            first_covariance(tuning, design.first_sigma),
            constant_gain(tuning),
        )

    @property
    def sigma(self) -> Floats:
        """The standard deviations of `x`."""
        if not self._is_extended:
            raise AttributeError("only an Observer with gain='extended' has a sigma")
        sigma = np.empty(len(self.x))
        standard_deviations(self._tuning, self._memory.extended_covariance, sigma)
        return sigma

    def step(self, dt: float, u: ArrayLike | None, y: ArrayLike) -> Floats:
        """Predict over `dt` with `u` held, correct with `y`, and return y − h(predicted x).

        A NaN in `y` is a missing sample, and gives a NaN in the residual. Where the model has no
        solution this raises ArithmeticError and leaves the estimate as it was.
        """
        model = self._equations
        inputs, residual = _vector(u, model.inputs, "u"), _vector(y, model.outputs, "y")
        if not 0 <= dt < math.inf:
            raise ValueError(f"dt must be a time of zero or more, not {dt}")
        t, dt, x = float(self.t), float(dt), _vector(self.x, model.states, "x")
        with np.errstate(all="ignore"):  # a mode that grows may overflow, which the gains allow for
            status = self._sampler()(self._memory, self._is_extended, t, dt, x, inputs, residual)
        if status == FAILED:
            raise ArithmeticError(_NO_VALUE if np.isfinite(inputs).all() else "an input is not a number")
        if status == NO_GAIN:
            raise ArithmeticError(NO_STABLE_GAIN)
        model.warn(model.singular if status == SINGULAR else status, 3)
        self.x, self.t = x, later(t, dt, self._memory.rounding)
        return residual

    def _sampler(self) -> Callable[..., int]:
        model = self._equations
        return sampler(model.predict, self._design.linearize, model.parameters, model.singular, self._tuning)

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
        rows, row, memory = (inputs, readings, estimates, residuals), 0, self._memory
        arrays = (model.parameters, *memory[:5])
        course, gain = memory.constant.course, memory.constant.stationary_gain
        while row < len(readings):
            residuals[row] = self.step(dt, inputs[row], readings[row])
            estimates[row] = self.x
            row += 1
            if course[IS_STATIONARY] and abs(dt - course[INTERVAL]) <= course[TOLERANCE]:
                row, self.t, status = self._design.loop(row, self.t, float(dt), self.x, gain, rows, arrays)
                model.warn(status, 3)
        return estimates, residuals
