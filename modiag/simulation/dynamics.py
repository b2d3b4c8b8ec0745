"""A model in the ODE form, with its initial state and the means to evaluate it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from modiag.codegen.loading import Workshop, load_module
from modiag.codegen.memory import AT_REST, SHORT_HISTORY
from modiag.codegen.module import equations_source
from modiag.codegen.ode import Ode, StateSpace, first_violated
from modiag.errors import ModiagError, ModiagWarning, listing
from modiag.model import expression as ex
from modiag.model.dae import Message, Role, Variable
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.linear import affine_forms
from modiag.model.problem import Problem
from modiag.runtime.basics import FAILED, Floats
from modiag.runtime.events import IS_HELD, event_iterator
from modiag.simulation.block_solver import Values, nominal_of, workspace
from modiag.simulation.initialization import Initialization
from modiag.simulation.plain_equations import PlainEquations
from modiag.simulation.reduction import Reduction, state_name
from modiag.simulation.singularity import is_singular
from modiag.study.cuts import cut_remedy

if TYPE_CHECKING:
    from modiag.codegen.native.model import NativeModel

_MOST_STRAIN = 10.0
_SWITCHES = ("Boolean", "enumeration")


def dynamics_of(
    problem: Problem,
    outputs: Sequence[Expr] | None = None,
    *,
    slow: Sequence[Expr] | None = None,
    parameters: Sequence[Expr] = (),
    all_states: bool = False,
) -> Dynamics:
    """The ODE of a problem, initialised at the model's start time.

    `outputs` default to the sensors' readings, and `slow` states to the health parameters. States
    that no output depends on are left out, unless `all_states` or there is no output. `parameters`
    must have been kept symbolic by `resolve`; they come first in `p`.
    """
    outputs = [sensor.reading for sensor in problem.sensors] if outputs is None else outputs
    slow = [health.symbol for health in problem.health] if slow is None else slow
    dynamics = initialized(
        Reduction(problem, outputs, slow, parameters), all_states=all_states or not outputs
    )
    dynamics.refuse_input_rates()
    return dynamics


def initialized(
    reduction: Reduction,
    *,
    all_states: bool,
    given: Mapping[Expr, float] | None = None,
    rivals_only: bool = True,
) -> Dynamics:
    """`given` replaces the start time and the values of inputs and their derivatives."""
    problem, workshop = reduction.problem, Workshop()
    valued = {*(given or ()), *_value_cut_inputs(problem, given or {})}
    known = {ex.TIME: problem.model.experiment.get("StartTime", 0.0)} | problem.values
    known |= AT_REST | dict(given or {})
    space = reduction.structural
    needed = _needed(reduction, space, all_states, known)
    assumed = [e.name for e in problem.inputs if e.is_assumed and e.symbol in needed - valued]
    if assumed:
        message = f"no value is given for the input {listing(assumed)}, so 0 is taken; use --set NAME=VALUE"
        warnings.warn(ModiagWarning(message), stacklevel=2)
    initialization = Initialization(reduction, workshop)
    values = initialization.solve(needed, known)
    if reduction.constraints.varying_slopes:
        space = _suitable_space(reduction, values)
        if more := _needed(reduction, space, all_states, known) - values.keys():
            values = initialization.solve(needed | more, known)
    dynamics = Dynamics(reduction, space, values, workshop, all_states=all_states, rivals_only=rivals_only)
    dynamics.settle_at_start()
    dynamics.refuse_singular()
    return dynamics


def _value_cut_inputs(problem: Problem, given: Mapping[Expr, float]) -> list[Expr]:
    """Give them the values that they start with in the whole model, if that can be initialised."""
    signals = [s.reading for s in problem.uncut.sensors if s.reading not in given] if problem.uncut else []
    if not problem.uncut or not signals:
        return []
    start = {ex.TIME: given[ex.TIME]} if ex.TIME in given else {}
    try:
        with warnings.catch_warnings(action="ignore", category=ModiagWarning):
            whole = initialized(Reduction(problem.uncut, signals), all_states=False, given=start)
            _, values = whole.evaluate(whole.t0, whole.x0, whole.u0, whole.p0)
    except ModiagError:
        return []
    problem.values.update(zip(signals, values.tolist(), strict=True))
    return signals


@contextmanager
def naming_cuts(problem: Problem) -> Iterator[None]:
    """Add to a refusal the cut that would remove its cause."""
    try:
        yield
    except ModiagError as error:
        remedy = cut_remedy(problem.model, error.place.line) if error.place and error.place.line else ""
        if not remedy or remedy in error.remedy:
            raise
        raise ModiagError(error.cause, error.remedy + remedy, error.place) from None


def _needed(
    reduction: Reduction, space: StateSpace, all_states: bool, known: Mapping[Expr, float]
) -> set[Expr]:
    roots = [*reduction.outputs, *(space.rates if all_states else ())]
    needed = space.influences(roots)
    with naming_cuts(reduction.problem):
        space.refuse_obstacles(needed, known)
    free = [variable.symbol for variable in reduction.reduced.model.having(Role.FREE_PARAMETER)]
    checks = space.computable(
        space.checks, [*(state for state in space.rates if state in needed), *known, *free]
    )
    return needed | space.influences(checks)


def _sizes(reduction: Reduction, values: Values) -> dict[Expr, float]:
    variables = reduction.reduced.model.variables
    return {s: max(nominal_of(s, variables), abs(values.get(s, 0.0))) for s in reduction.reduced.unknowns}


def _suitable_space(reduction: Reduction, values: Values) -> StateSpace:
    slopes = []
    for k, slope in enumerate(reduction.constraints.varying_slopes):
        try:
            slopes += evaluate([slope], values)
        except (KeyError, ModiagError, *EVALUATION_ERRORS):  # in a part that nothing asks for
            slopes.append(1 + (0.618034 * k) % 1)
    selection = reduction.constraints.select(slopes, _sizes(reduction, values))
    if selection == reduction.structural.selection:
        return reduction.structural
    return StateSpace(reduction.reduced, selection, reduction.slow)


class Dynamics:
    """`x0`, `u0` and `p0` hold at `t0`, in the order of `ode.states`, `.inputs` and `.parameters`.

    The slow states come last. `strains` grow as the choice of states nears a singularity.
    """

    def __init__(
        self,
        reduction: Reduction,
        space: StateSpace,
        values: Values,
        workshop: Workshop,
        *,
        all_states: bool,
        rivals_only: bool,
    ) -> None:
        self.reduction, self.values, self.workshop = reduction, values, workshop
        self._options = {"all_states": all_states, "rivals_only": rivals_only}
        needed = space.influences([*reduction.outputs, *(space.rates if all_states else ())])
        states = [state for state in space.rates if state in needed]
        self.unseen = [state for state in space.rates if state not in needed]
        self.input_rates = sorted(filter(reduction.is_input_rate, needed), key=lambda symbol: symbol.data)
        free = [variable.symbol for variable in reduction.reduced.model.having(Role.FREE_PARAMETER)]
        inputs = [*reduction.inputs, *self.input_rates]
        parameters = [
            *reduction.parameters,
            *(s for s in (*free, *reduction.slow) if s in values and s not in states),
        ]
        extra, strains = reduction.constraints.strain(
            space.selection, _sizes(reduction, values), rivals_only=rivals_only
        )
        self.space = StateSpace(reduction.reduced, space.selection, reduction.slow, extra) if extra else space
        self.strains = self.space.computable(strains, [*states, *inputs, *parameters])
        self.ode = self.space.ode(reduction.outputs, states, inputs, parameters, self.strains)
        self.t0 = values[ex.TIME]
        memory = self.ode.memory
        for crossing in (*memory.crossings, *memory.timed) if memory else ():
            if crossing.mode not in values:
                with suppress(KeyError, *EVALUATION_ERRORS):  # in a branch that is not taken
                    (values[crossing.mode],) = evaluate([crossing.start], values)
        self.x0, self.u0, self.p0 = (self._vector(part) for part in (states, inputs, parameters))
        self.scale = self.sizes(self.x0)
        self.iterates = self.workspace()  # the plain evaluators' `w`

    def _vector(self, held: Sequence[Expr]) -> Floats:
        for symbol in held:
            if symbol not in self.values:
                variable = self.reduction.reduced.variable(symbol)
                remedy = "Give it under [parameters] in a study, or with --set NAME=VALUE."
                raise ModiagError(f"{variable.name} has no value", remedy, variable.origin.place)
        return np.array([self.values[symbol] for symbol in held], np.float64)

    @cached_property
    def state_names(self) -> list[str]:
        return [state_name(self.reduction.problem, state) for state in self.ode.states]

    @property
    def slow_count(self) -> int:
        return sum(state in self.reduction.slow for state in self.ode.states)

    def sizes(self, *points: Floats) -> Floats:
        """Each state's size: its nominal value, or more if it is larger at one of the points."""
        variables = self.reduction.reduced.model.variables
        nominal = np.array([variables[state.data[0]].nominal or 0.0 for state in self.ode.states])
        largest = abs(np.array(points)).max(axis=0)
        return np.where(nominal > 0, np.maximum(nominal, largest), np.where(largest > 1e-9, largest, 1.0))

    def workspace(self, values: Values | None = None, history: int = SHORT_HISTORY) -> Floats:
        """A fresh `w`, with these values or the initial ones as the modes and Newton's first guesses.

        It has room for `history` points of each delay's past.
        """
        guesses = workspace(self.ode.steps, values or self.values, self.reduction.reduced.model.variables)
        if not (memory := self.ode.memory):
            return guesses
        values = self.values | (values or {})
        longest = evaluate([delay.longest for delay in memory.delays], values)
        for delay, lag in zip(memory.delays, longest, strict=True):
            if lag < 0:
                raise ModiagError(f"a delay cannot be {lag:g} s", "Give a time of zero or more.", delay.place)
        return np.concatenate([guesses, memory.filled(values, longest, history)])

    @cached_property
    def switches(self) -> dict[str, int]:
        """Where in `w` the modes stand that choose the equations: relations on states, and `pre` of the
        model's Boolean and enumerated variables. Counters and clocks are left out."""
        memory, variables = self.ode.memory, self.reduction.reduced.model.variables
        if memory is None:
            return {}
        kept = [reset.state for reset in memory.discrete if variables[reset.state.data[0]].type in _SWITCHES]
        return {
            **{
                f"{ex.label(c.mode)} ({k + 1})": memory.places[c.mode] for k, c in enumerate(memory.crossings)
            },
            **{ex.label(pre): memory.places[pre] for pre in kept if pre.data[0].count("\0") == 2},
        }

    @cached_property
    def remembered(self) -> dict[int, Variable]:
        """The `pre` of the model's own discrete variables, by its place in the workspace."""
        memory, variables = self.ode.memory, self.reduction.reduced.model.variables
        names = {memory.places[r.state]: r.state.data[0] for r in memory.discrete} if memory else {}
        return {place: variables[name] for place, name in names.items() if name.count("\0") == 2}

    @property
    def latches(self) -> dict[str, int]:
        """The places of the Booleans among them, by the Boolean's name."""
        return {
            pre.name.rpartition("\0")[2]: k for k, pre in self.remembered.items() if pre.type == "Boolean"
        }

    @cached_property
    def _event_equations(self) -> PlainEquations:
        ode = replace(self.ode, outputs=(), status=ex.ZERO)
        return PlainEquations(ode, self.workshop, for_events=True)

    def settled(self, t: float, x: Floats, u: Floats, p: Floats) -> Floats | None:
        """Let the plain evaluators' modes follow an event here. Returns the state after it, or None if
        no discrete variable and no state has changed."""
        memory, w, after = self.ode.memory, self.iterates, x.copy()
        if memory is None or not memory.has_pre:
            return None
        at, equations = memory.layout, self._event_equations
        discrete = slice(at.modes + at.crossing_count, at.modes + at.watched_count)
        before = w[discrete].copy()
        settle = event_iterator(equations.evaluate, equations.evaluate, at)
        status = settle(t, after, u, p, w, np.empty(len(x)), np.empty(0))
        w[at.flags + IS_HELD] = 0.0
        if status == FAILED:
            raise equations.refusal(t, w).locate(self.reduction.problem.model.origin.place)
        return None if (after == x).all() and (w[discrete] == before).all() else after

    def settle_at_start(self) -> None:
        """The initial values become `pre`, and then what happens at once does."""
        memory = self.ode.memory
        if memory is None or not memory.has_pre:
            return
        resets = [reset for reset in self.space.resets if reset.state in memory.modes]
        found = evaluate([reset.value for reset in resets], self.values)
        self.values.update(zip([reset.state for reset in resets], found, strict=True))
        self.restart_iterations()
        after = self.settled(self.t0, self.x0, self.u0, self.p0)
        self.x0 = self.x0 if after is None else after
        self.values |= self.values_at(self.t0, self.x0, self.u0, self.p0)
        self.scale = self.sizes(self.x0)

    def module(self, *, numba: bool, runtime: Sequence[str] = (), appendix: str = "") -> ModuleType:
        """The generated module: `evaluate`, `predict`, `step_memory`, further runtime files and source."""
        return load_module(
            equations_source(self.guarded_ode) + "\n\n" + appendix, numba=numba, runtime=runtime
        )

    @cached_property
    def native(self) -> NativeModel | None:
        """`evaluate` and `predict` as machine code, if there is a compiler that can take them."""
        from modiag.codegen.native.model import native_model

        return native_model(self.guarded_ode, len(self.iterates))

    @cached_property
    def guarded_ode(self) -> Ode:
        """`ode`, with a last assertion that the states still describe the model, if that may cease."""
        if not self.strains:
            return self.ode
        now = abs(self.evaluator(self.strains)(self.t0, self.x0, self.u0, self.p0)[1]).max()
        names = listing(self.state_names, 6)
        text = f"the states {names} no longer describe the model: it nears a singular position"
        messages = (*self.ode.messages, Message(text, self.reduction.problem.model.origin.place))
        limit, code = ex.constant(_MOST_STRAIN * max(now, 1.0)), ex.constant(len(messages))
        guards = [
            ex.select(ex.less(ex.apply("abs", strain), limit), ex.ZERO, code) for strain in self.strains
        ]
        return replace(self.ode, status=first_violated([*guards, self.ode.status]), messages=messages)

    def evaluator(
        self, outputs: Sequence[Expr], *, rates: bool = False
    ) -> Callable[[float, Floats, Floats, Floats], tuple[Floats, Floats]]:
        """A plain function (t, x, u, p) -> (rates if asked, outputs), which raises where there are none.

        The outputs may hold any symbol that `ode.steps` compute.
        """
        ode = replace(self.ode, outputs=tuple(outputs), rates=self.ode.rates if rates else (), status=ex.ZERO)
        equations, sizes = PlainEquations(ode, self.workshop), (len(ode.rates), len(outputs))

        def run(t: float, x: Floats, u: Floats, p: Floats) -> tuple[Floats, Floats]:
            dx, y = np.empty(sizes[0]), np.empty(sizes[1])
            if equations.evaluate(t, x, u, p, self.iterates, dx, y) == FAILED:
                raise equations.refusal(t, self.iterates).locate(self.reduction.problem.model.origin.place)
            return dx, y

        return run

    @cached_property
    def evaluate(self) -> Callable[[float, Floats, Floats, Floats], tuple[Floats, Floats]]:
        """(t, x, u, p) -> (rates, outputs) in plain Python. Assertions are not checked."""
        return self.evaluator(self.ode.outputs, rates=True)

    @cached_property
    def _everything(self) -> tuple[list[Expr], Callable[..., tuple[Floats, Floats]]]:
        ode = self.ode
        held = [
            ex.TIME,
            *ode.states,
            *ode.inputs,
            *ode.parameters,
            *(s for block in ode.blocks for s in block.unknowns),
            *(ode.memory.places if ode.memory else ()),
        ]
        return held, self.evaluator(held)

    def values_at(self, t: float, x: Floats, u: Floats, p: Floats) -> Values:
        """Every symbol of the ODE form at one point."""
        held, run = self._everything
        return dict(zip(held, run(t, x, u, p)[1].tolist(), strict=True))

    def restart_iterations(self, values: Values | None = None) -> None:
        """Let the plain evaluators forget where they have been."""
        self.iterates = self.workspace(values)

    def reselected(self, values: Values, known: dict[object, Dynamics]) -> Dynamics:
        """The same model under the states that suit this point, from the `known` ones if it is there."""
        space = _suitable_space(self.reduction, values)
        if space.selection not in known:
            known[space.selection] = Dynamics(
                self.reduction, space, self.values | values, self.workshop, **self._options
            )
        return known[space.selection]

    def refuse_singular(self) -> None:
        values = self.values_at(self.t0, self.x0, self.u0, self.p0)
        for block in self.ode.blocks:
            residuals = [equation.residual for equation in block.equations]
            if (
                len(residuals) > 1
                and None not in affine_forms(residuals, set(block.unknowns))
                and is_singular(block, values)
            ):
                first = block.equations[0]
                cause = (
                    f"the model is singular: {first.text} and {len(residuals) - 1} more equations "
                    f"do not determine {listing(map(ex.label, block.unknowns), 6)}"
                )
                remedy = "Look for redundant constraints, a missing ground, or parameters that are zero."
                raise ModiagError(cause, remedy, first.origin.place)

    def refuse_input_rates(self) -> None:
        if self.input_rates:
            rate = self.input_rates[0]
            block = next((block for block in self.ode.blocks if rate in block.needs), None)
            place = (
                block.equations[0].origin.place
                if block
                else self.reduction.reduced.variable(rate).origin.place
            )
            cause = f"the ODE form would need {ex.label(rate)}, the derivative of an input"
            raise ModiagError(
                cause, "Pass the input through a first-order lag, or make its rate the input.", place
            )
