"""What is monitored: the model and its study, and what the design point says of them."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from modiag.analysis.signals import loops_through
from modiag.errors import ModiagError, ModiagWarning, listing, suggest
from modiag.estimation.compilation import Compilation
from modiag.estimation.fingerprint import fingerprint
from modiag.model.dae import Role
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.observers.design import ObserverDesign, modes_hidden_at
from modiag.parser.names import normalize
from modiag.runtime.basics import FINE, Floats
from modiag.runtime.events import JUMPS
from modiag.simulation.dynamics import dynamics_of
from modiag.simulation.operating_point import OperatingPoint, operating_point
from modiag.study.resolution import resolve
from modiag.study.target import Target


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
        if gone := [name for name in symbolic if name not in problem.model.variables]:
            cause = f"the model no longer has the fitted parameter {listing(gone)}"
            raise ModiagError(cause, "Run `modiag fit` on the first study again.", target.place("fitted"))
        named = [problem.model.variables[name].symbol for name in symbolic]
        parameters += [symbol for symbol in named if symbol not in taken]
        self.dynamics = dynamics = dynamics_of(problem, outputs, parameters=parameters)
        self.output_count = len(outputs)
        self.is_constant_gain = self.study.monitor.gain == "constant"
        self.points = [self._of_sensors(operating_point(dynamics))]
        self.plant = ObserverDesign(dynamics, self.points[0], needs_stable_gain=self.is_constant_gain).plant
        self.operating_points = np.array(
            [dynamics.u0, *map(self._listed, self.study.monitor.operating_points)]
        )
        if self.is_constant_gain:
            self.points += map(self._steady_point, self.operating_points[1:])
        self.count = len(dynamics.ode.states)
        self.own = self.count - dynamics.slow_count
        by_symbol = {health.symbol: health.name for health in problem.health}
        self.health = [by_symbol[state] for state in dynamics.ode.states[self.own :]]
        self.nominal = self.points[0].x[self.own :]
        self.washable = [k for k, name in enumerate(self.health) if self.study.health[name].washable]
        drives, given = [*dynamics.ode.inputs, *dynamics.ode.parameters], len(self.inputs)
        self.variables = [problem.model.variables[s.data[0]] for s in (*dynamics.ode.states, *drives)]
        self.is_discrete = np.array(
            [self.variables[self.count + k].type != "Real" for k in range(given)], bool
        )
        entries = map(self.study.inputs.get, self.inputs)
        self.is_held = self.is_discrete | np.array([bool(entry and entry.hold) for entry in entries], bool)
        self.suspects = {
            ("input", entry.name): k
            for k, entry in enumerate(problem.inputs)
            if entry.noise and entry.symbol not in faults.values() and not self.is_discrete[k]
        } | {("fault", name): drives.index(symbol) for name, symbol in faults.items()}
        # A unit of a fleet is the same model whichever parameters the other units vary.
        self.fingerprint = fingerprint(resolve(target) if symbolic else problem)
        self._state_sizes: dict[float, Floats] = {}
        self.compilation = Compilation(dynamics, len(problem.model.equations))

    @staticmethod
    def of(target: Target, symbolic: Sequence[str] = ()) -> Subject:
        """Fitted parameters stay names, and fitted offsets out of the code: the filter has their errors."""
        fitted = target.study.fitted
        names = list(dict.fromkeys([*symbolic, *(fitted.parameters if fitted else ())]))
        subject = Subject(target, resolve(target.changed(fitted=None), names), names)
        if fitted and (list(fitted.inputs), list(fitted.sensors)) != (subject.inputs, subject.sensors):
            cause = "the study's inputs or sensors are not those that it was fitted with"
            raise ModiagError(cause, "Run `modiag fit` on it again.", target.place("fitted"))
        return subject

    def entry_of(self, parameter: str) -> int:
        """Its place among the states and drives."""
        drives = [variable.name for variable in self.variables[self.count :]]
        return self.count + drives.index(parameter)

    def parameter_of(self, name: str) -> int:
        """Its place among the parameters."""
        return self.entry_of(name) - self.count - len(self.inputs)

    def warn_of_hidden_health(self) -> None:
        """The extended filter may still tell these apart, as the plant moves."""
        for mode in modes_hidden_at(self.dynamics, self.points[0]):
            if not mode.decays and mode.direction.keys() & self.health:
                message = (
                    f"at the design point the sensors do not see {mode.describe()}: "
                    "the estimates can show it only as far as the plant's operation varies"
                )
                warnings.warn(ModiagWarning(message), stacklevel=2)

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

    def _listed(self, given: dict[str, float]) -> Floats:
        u = self.dynamics.u0.copy()
        for name, value in given.items():
            if name not in self.inputs:
                remedy = suggest(name, self.inputs, f"The inputs are {listing(self.inputs)}.")
                place = self.target.place("monitor", "operating_points")
                raise ModiagError(f"an operating point names {name}, which is no input", remedy, place)
            u[self.inputs.index(name)] = value
        return u

    def _steady_point(self, u: Floats) -> OperatingPoint:
        try:
            point = self._of_sensors(operating_point(self.dynamics, u, near=self.points[0].x))
            if not point.is_steady:
                given = dict(zip(self.inputs, u.tolist(), strict=True))
                raise ModiagError(f"the model has no steady state at {given}", "Check the values.")
        except ModiagError as error:
            place = self.target.place("monitor", "operating_points")
            raise ModiagError(error.cause, error.remedy, place) from None
        return point

    def jacobian(self, point: int = 0) -> Floats:
        """The slopes of the own states' rates, and then of the readings, by the states and the drives."""
        linear = self.points[point].linear
        rates = np.hstack([linear.A, linear.B, linear.Bp])[: self.own]
        return np.vstack([rates, np.hstack([linear.C, linear.D, linear.Dp])])

    def influence(self, horizon: float = np.inf) -> Floats:
        """How the readings answer to each health parameter and drive, in about `horizon` seconds."""
        own, scale = self.own, self.plant.scale[: self.own]
        rates, readings = np.vsplit(self.jacobian(), [own])
        a = rates[:, :own] * scale / scale[:, None] - np.eye(own) / horizon
        size = abs(a).sum(axis=1, keepdims=True) + 1e-300
        settled = -np.linalg.solve(a / size - 1e-10 * np.eye(own), rates[:, own:] / scale[:, None] / size)
        return np.asarray(readings[:, own:] + (readings[:, :own] * scale) @ settled)

    def inputs_like(self, drive: int) -> dict[int, float]:
        """The real inputs that act as this drive does, each with the change of the drive for a unit of it.

        Behind an actuator's lag, they are alike only once the plant has settled.
        """
        sizes, found = np.append(self.plant.scale[: self.own], self.plant.sensor_noise)[:, None], {}
        views = [self.jacobian()[: len(sizes), self.count :] / sizes]
        if len(self.sensors) > 1:
            views.append(
                self.influence(1e4 * (self.problem.sample_time or 1.0))[:, len(self.health) :]
                / sizes[self.own :]
            )
        for slopes in map(np.nan_to_num, views):
            own = slopes[:, drive]
            for k in np.flatnonzero(~self.is_discrete).tolist() if own.any() else ():
                ratio = float(slopes[:, k] @ own / (own @ own))
                if np.linalg.norm(slopes[:, k] - ratio * own) < 1e-3 * np.linalg.norm(slopes[:, k]):
                    found[k] = ratio
        return found

    def state_sizes(self, horizon: float) -> Floats:
        """Of the own states. Where the design point is only the start, those that soon settle tell more."""
        point, sizes = self.points[0], self.plant.scale.copy()
        is_unsized = np.array([not variable.nominal for variable in self.variables[: self.count]], bool)
        if not point.is_steady and is_unsized[: self.own].any() and horizon not in self._state_sizes:
            module, x, y = self.compilation.module(numba=False), point.x.copy(), np.empty(self.output_count)
            memory, seen = (self.workspace.copy(), *module.step_memory(sizes + abs(x))), []
            with np.errstate(all="ignore"):
                for time in (self.dynamics.t0, self.dynamics.t0 + horizon):
                    status = module.predict(time, horizon, x, point.u, point.u, point.p, *memory, y)
                    seen.append(abs(x) * (status == FINE))
            is_settled = is_unsized & (abs(seen[1] - seen[0]) < 0.5 * seen[0])
            self._state_sizes[horizon] = np.maximum(sizes, seen[1] * is_settled)
        return self._state_sizes.get(horizon, sizes)[: self.own]

    @cached_property
    def slowest_rate(self) -> float:
        """Of decay at the design point. It is zero for a plant that does not settle."""
        poles = np.linalg.eigvals(self.plant.A[: self.own, : self.own]) if self.own else np.zeros(0)
        rate = float((-poles.real).min(initial=np.inf))
        return rate if rate > 1e-9 * abs(poles).max(initial=0.0) else 0.0

    @property
    def settles(self) -> bool:
        return self.slowest_rate > 0

    def has_memory(self, interval: float) -> bool:
        """Whether anything of the own states lasts from one row to the next."""
        return self.slowest_rate * interval < 5

    @cached_property
    def workspace(self) -> Floats:
        return self.dynamics.workspace(self.points[0].values)

    @cached_property
    def initial_workspace(self) -> Floats:
        return self.dynamics.workspace()

    @property
    def _jump_count(self) -> list[int]:
        memory = self.dynamics.ode.memory
        return [memory.layout.flags + JUMPS] if memory and memory.jumps else []

    @property
    def modes(self) -> list[int]:
        """The places in the workspace that change when the equations do, or a state jumps."""
        return [*self.dynamics.switches.values(), *self._jump_count]

    @cached_property
    def latches(self) -> list[int]:
        """Those that keep a switch's position after its cause has passed."""
        return [*(k for k, pre in self.dynamics.remembered.items() if pre.type != "Real"), *self._jump_count]

    @cached_property
    def workspace_key(self) -> list[object]:
        """A saved workspace serves only for as long as the equations are solved in the same way."""
        memory, size = self.dynamics.ode.memory, len(self.workspace)
        last_nominal = self.workspace[: memory.start if memory else size][-1:].tolist()
        names = [pre.name for pre in self.dynamics.remembered.values()]
        return [size, *last_nominal, *(memory.layout if memory else ()), *names]

    @cached_property
    def loops(self) -> dict[str, list[str]]:
        """For each sensor whose variable feeds a controller in the model, the signals at which to cut."""
        found = loops_through(self.problem.model, [sensor.reading for sensor in self.problem.sensors])
        return {name: signals for name, signals in zip(self.sensors, found, strict=True) if signals}

    def warn_of_loops(self) -> None:
        for sensor, signals in self.loops.items():
            message = (
                f"{sensor} feeds a controller in the model, so a fault of that sensor would move the plant "
                f"and be blamed on something else. If the plant logs {listing(signals)}, list that under "
                "[inputs] with `cut = true`"
            )
            warnings.warn(ModiagWarning(message), stacklevel=2)
