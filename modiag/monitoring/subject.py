"""What is monitored: the model, linearised at its operating points, and its compiled loop."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import ModuleType

import numpy as np

from modiag.errors import ModiagError, listing, suggest
from modiag.model.dae import Role
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.monitoring.fingerprint import fingerprint
from modiag.observers.design import ObserverDesign
from modiag.parser.names import normalize
from modiag.runtime.basics import Floats
from modiag.simulation.dynamics import dynamics_of
from modiag.simulation.operating_point import OperatingPoint, operating_point
from modiag.study.resolution import resolve
from modiag.study.target import Target

_APPENDIX = """\
_follow = follower(_predict)


@entry
def follow(data, belief, linear, layout, memory, trace):
    _follow(data, belief, linear, layout, memory, trace)
"""
_WORTH_COMPILING = 6e6  # steps times equations


class Subject:
    """The states are the plant's `own`, and then the health parameters.

    `drives` are the inputs and then the parameters. `suspects` has the places among them of what may
    go wrong: the inputs that are measured with noise, and the study's faults. The `symbolic`
    parameters are not written into the code.
    """

    def __init__(self, target: Target, problem: Problem, symbolic: Sequence[str] = ()) -> None:
        self.target, self.problem, self.study = target, problem, target.study
        if not problem.sensors:
            remedy = "List them under [sensors] in a study, or declare a top-level `output`."
            raise ModiagError("there are no sensors to monitor", remedy, target.place("sensors"))
        self.sensors = [sensor.name for sensor in problem.sensors]
        self.inputs = [entry.name for entry in problem.inputs]
        input_symbols = [entry.symbol for entry in problem.inputs]
        faults = {fault.name: fault.symbol for fault in problem.faults if fault.symbol is not None}
        outputs = [*(sensor.reading for sensor in problem.sensors), *self._air_flow()]
        parameters = [symbol for symbol in faults.values() if symbol not in input_symbols]
        taken = {*input_symbols, *parameters, *(health.symbol for health in problem.health)}
        named = [problem.model.variables[name].symbol for name in symbolic]
        parameters += [symbol for symbol in named if symbol not in taken]
        self.dynamics = dynamics = dynamics_of(problem, outputs, parameters=parameters)
        self.output_count = len(outputs)
        self.points = [self._of_sensors(operating_point(dynamics))]
        self.plant = ObserverDesign(dynamics, self.points[0]).plant
        self.points += [self._listed_point(given) for given in self.study.monitor.operating_points]
        self.count = len(dynamics.ode.states)
        self.own = self.count - dynamics.slow_count
        by_symbol = {health.symbol: health.name for health in problem.health}
        self.health = [by_symbol[state] for state in dynamics.ode.states[self.own :]]
        self.nominal = self.points[0].x[self.own :]
        self.washable = [k for k, name in enumerate(self.health) if self.study.health[name].washable]
        drives = [*dynamics.ode.inputs, *dynamics.ode.parameters]
        self.suspects = {
            ("input", entry.name): k
            for k, entry in enumerate(problem.inputs)
            if entry.noise and entry.symbol not in faults.values()
        } | {("fault", name): drives.index(symbol) for name, symbol in faults.items()}
        self.drive_sizes = np.array(
            [
                max(abs(value), problem.model.variables[symbol.data[0]].nominal or 0.0) or 1.0
                for symbol, value in zip(drives, [*dynamics.u0, *dynamics.p0], strict=True)
            ]
        )
        # A unit of a fleet is the same model whichever parameters the other units vary.
        self.fingerprint = fingerprint(resolve(target) if symbolic else problem)
        self.is_compiled = False
        self._modules: dict[bool, ModuleType] = {}

    def under(self, target: Target) -> Subject:
        """The same plant for a study that differs only in its columns, baseline and washes."""
        other = copy.copy(self)
        other.target, other.study = target, target.study
        return other

    def _air_flow(self) -> list[Expr]:
        name = self.study.fouling and self.study.fouling.air_flow
        if not name:
            return []
        unknowns = {v.name: v.symbol for v in self.problem.model.having(Role.UNKNOWN)}
        if normalize(name) not in unknowns:
            remedy = suggest(name, unknowns, "Name the flow through the compressor.")
            place = self.target.place("fouling", "air_flow")
            raise ModiagError(f"the model has no variable {name}", remedy, place)
        return [unknowns[normalize(name)]]

    def _of_sensors(self, point: OperatingPoint) -> OperatingPoint:
        m, linear = len(self.sensors), point.linear
        sliced = replace(linear, C=linear.C[:m], D=linear.D[:m], Dp=linear.Dp[:m])
        return replace(point, y=point.y[:m], linear=sliced)

    def _listed_point(self, given: dict[str, float]) -> OperatingPoint:
        u = self.dynamics.u0.copy()
        try:
            for name, value in given.items():
                if name not in self.inputs:
                    remedy = suggest(name, self.inputs, f"The inputs are {listing(self.inputs)}.")
                    raise ModiagError(f"an operating point names {name}, which is no input", remedy)
                u[self.inputs.index(name)] = value
            point = self._of_sensors(operating_point(self.dynamics, u, near=self.points[0].x))
            if not point.is_steady:
                raise ModiagError(f"the model has no steady state at {given}", "Check the values.")
        except ModiagError as error:
            place = self.target.place("monitor", "operating_points")
            raise ModiagError(error.cause, error.remedy, place) from None
        return point

    def influence(self, point: int = 0) -> Floats:
        """How the sensors answer to each health parameter once the plant has settled."""
        linear, own, scale = self.points[point].linear, self.own, self.plant.scale
        a = linear.A[:own] * scale / scale[:own, None]
        size = abs(a).sum(axis=1, keepdims=True) + 1e-300
        # Where an integrator never settles, its direction stands for the answer.
        settled = -np.linalg.solve(a[:, :own] / size - 1e-10 * np.eye(own), a[:, own:] / size)
        return np.asarray(linear.C[:, own:] + (linear.C[:, :own] * scale[:own]) @ settled / scale[own:])

    @cached_property
    def settles(self) -> bool:
        poles = np.linalg.eigvals(self.plant.A[: self.own, : self.own]) if self.own else np.zeros(0)
        return bool((poles.real < -1e-9 * abs(poles).max(initial=0.0)).all())

    def prepare_for(self, rows: int) -> None:
        """Use Numba if that many rows repay it, or if it has compiled this model before."""
        work = rows * (len(self.sensors) + 2) * (len(self.problem.model.equations) + 60)
        if work > _WORTH_COMPILING:
            self.is_compiled = True
        elif work > _WORTH_COMPILING / 20 and (file := getattr(self._module(True), "__file__", None)):
            self.is_compiled |= any(
                (Path(file).parent / "__pycache__").glob(f"{Path(file).stem}.follow*.nbi")
            )

    def _module(self, numba: bool) -> ModuleType:
        if numba not in self._modules:
            self._modules[numba] = self.dynamics.module(
                numba=numba, runtime=("filtering",), appendix=_APPENDIX
            )
        return self._modules[numba]

    @property
    def follow(self) -> Callable[..., None]:
        loop: Callable[..., None] = self._module(self.is_compiled).follow
        return loop

    @cached_property
    def workspace(self) -> Floats:
        return self.dynamics.workspace(self.points[0].values)
