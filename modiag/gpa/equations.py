"""A model's rates, outputs and assertions as functions of its states and settings."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from modiag.codegen.solving import Iteration
from modiag.errors import ModiagError, ModiagWarning
from modiag.gpa.tangent import NoSteadyState
from modiag.model import expression as ex
from modiag.model.dae import Message
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.runtime.basics import Floats
from modiag.simulation.dynamics import Dynamics, initialized, naming_cuts
from modiag.simulation.linearization import Linearizer
from modiag.simulation.reduction import Reduction
from modiag.simulation.steady_state import steady_state


class Equations:
    """The settings are the inputs and the parameters that may vary, in one vector.

    An evaluation gives the rates and `values`: the outputs, then the state of the assertions and
    of the iterations within the model.
    """

    def __init__(
        self,
        problem: Problem,
        outputs: Sequence[Expr],
        parameters: Sequence[Expr],
        typical: Mapping[Expr, float] | None = None,
    ) -> None:
        """The model is started from `typical` inputs where its study gives none, or none that work."""
        reduction = Reduction(problem, outputs, (), list(dict.fromkeys(parameters)))
        self.dynamics = dynamics = _started(reduction, typical or {})
        ode = dynamics.guarded_ode
        _refuse_memory(dynamics)
        self.symbols = [*ode.inputs, *ode.parameters]
        self.started_at = np.concatenate([dynamics.u0, dynamics.p0])
        pairs = zip(self.symbols, self.started_at, strict=True)
        self.nominal = np.array([problem.values.get(symbol, value) for symbol, value in pairs])
        self.output_count, self._inputs = len(outputs), len(ode.inputs)
        self._iterated = [s for step in ode.steps if isinstance(step, Iteration) for s in step.unknowns]
        self.iterates = bool(self._iterated)
        self._checks = slice(len(outputs), len(outputs) + 1 + len(ode.warnings))
        self._values = (*ode.outputs, ode.status, *ode.warnings, *self._iterated)
        self._evaluate = dynamics.evaluator(self._values, rates=True)
        if ex.TIME in dynamics.space.influences([*ode.outputs, *ode.rates]):
            message = f"the model depends on time, which is held at {dynamics.t0:g} s for its steady states"
            warnings.warn(ModiagWarning(message), stacklevel=2)

    def evaluate(self, x: Floats, settings: Floats) -> tuple[Floats, Floats]:
        try:
            return self._evaluate(self.dynamics.t0, x, settings[: self._inputs], settings[self._inputs :])
        except ModiagError as error:
            raise NoSteadyState(error.cause.partition(", ")[2]) from None

    @cached_property
    def _linearizer(self) -> Linearizer:
        return Linearizer(self.dynamics)

    def slopes(self, x: Floats, settings: Floats) -> Floats:
        """Of the rates and then the outputs, by the states and then the settings."""
        try:
            linear = self._linearizer(self.dynamics.t0, x, settings[: self._inputs], settings[self._inputs :])
        except ModiagError as error:
            raise NoSteadyState(error.cause.partition(", ")[2]) from None
        rows = [(linear.A, linear.B, linear.Bp), (linear.C, linear.D, linear.Dp)]
        return np.concatenate([np.concatenate(row, axis=1) for row in rows])

    def settled(self, x: Floats, settings: Floats) -> Floats | None:
        """The state that the plant runs to from `x`."""
        try:
            return steady_state(self.dynamics, x, settings[: self._inputs], settings[self._inputs :])
        except ModiagError:
            return None

    def without_feedback(self) -> list[str]:
        """The states that have no part in their own rates, such as the angle of a shaft."""
        space, dynamics = self.dynamics.space, self.dynamics
        pairs = zip(dynamics.state_names, dynamics.ode.states, strict=True)
        return [name for name, state in pairs if state not in space.influences([space.rates[state]])]

    def return_to(self, values: Floats) -> None:
        """Let the iterations within the model start as they ended when they gave these values."""
        if self._iterated:
            self.dynamics.restart_iterations(self.roots(values))

    def roots(self, values: Floats) -> dict[Expr, float]:
        return dict(zip(self._iterated, values[self._checks.stop :].tolist(), strict=True))

    def checks(self, values: Floats) -> Floats:
        return values[self._checks]

    def messages(self, checks: Floats) -> list[Message]:
        """The first failed assertion, if there is one, and then those that only warn."""
        messages = self.dynamics.guarded_ode.messages
        return [messages[int(code) - 1] for code in checks.tolist() if code > 0]

    def violated(self, values: Floats) -> list[Message]:
        return self.messages(self.checks(values))


def _refuse_memory(dynamics: Dynamics) -> None:
    """A snapshot does not tell what a discrete variable has become since the start."""
    memory = dynamics.ode.memory
    if memory and memory.has_pre:
        origins = memory.origins[len(memory.crossings) :][: len(memory.discrete)]
        place = origins[0].place if origins else dynamics.reduction.problem.model.origin.place
        cause = "the steady states depend on past events" + (f": {origins[0].text}" if origins else "")
        with naming_cuts(dynamics.reduction.problem):
            raise ModiagError(cause, "Fix the discrete variable under [pins] in the study.", place)


def _started(reduction: Reduction, typical: Mapping[Expr, float]) -> Dynamics:
    """Continuation can reach a point at which the initial equations find no solution on their own."""
    problem = reduction.problem
    starts = {symbol: problem.model.variables[symbol.data[0]].start for symbol in reduction.inputs}
    design = {symbol: start.data for symbol, start in starts.items() if start and start.op == "constant"}
    others = [given for given in (design, typical) if any(problem.values.get(s) != given[s] for s in given)]
    refusals = []
    first = {e.symbol: typical[e.symbol] for e in problem.inputs if e.is_assumed and e.symbol in typical}
    for given in (first, *others):
        try:
            return initialized(reduction, all_states=False, given=first | dict(given))
        except ModiagError as error:
            refusals.append(error)
    raise refusals[0]
