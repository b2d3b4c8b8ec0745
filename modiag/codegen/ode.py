"""The ODE form: dx/dt = f(t, x, u, p) and y = h(t, x, u, p), as steps for a program."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from modiag.analysis.dummy_derivatives import Selection
from modiag.analysis.events import history_of, possible_codes
from modiag.analysis.index_reduction import ReducedModel
from modiag.analysis.observability import influences
from modiag.analysis.sorting import Block, sort_equations
from modiag.codegen.crossings import Crossings
from modiag.codegen.emitter import workspace_layout
from modiag.codegen.memory import AT_REST, Memory, memory_of
from modiag.codegen.solving import Step, solve_blocks
from modiag.errors import ModiagError, listing
from modiag.model import expression as ex
from modiag.model.dae import Equation, Message, Reset, Role
from modiag.model.expression import ZERO, Expr
from modiag.model.traversal import Substitution, find_obstacle, symbols


@dataclass(frozen=True)
class Ode:
    """`status` is 0, or the number from 1 of the first violated assertion among `messages`."""

    states: tuple[Expr, ...]
    inputs: tuple[Expr, ...]
    parameters: tuple[Expr, ...]
    rates: tuple[Expr, ...]
    outputs: tuple[Expr, ...]
    blocks: tuple[Block, ...]
    steps: tuple[Step, ...]
    status: Expr
    warnings: tuple[Expr, ...]  # like `status`, for assertions that only warn
    messages: tuple[Message, ...]
    memory: Memory | None = None  # for a model with events


class StateSpace:
    """A reduced model under one choice of states. `slow` symbols are further states that stand still."""

    def __init__(
        self,
        reduced: ReducedModel,
        selection: Selection,
        slow: Sequence[Expr] = (),
        extra: Sequence[Equation] = (),
    ) -> None:
        """`extra` equations determine the symbols in them that the model does not have."""
        self.reduced, self.selection = reduced, selection
        self.rates = {state: ex.symbol(state.data[0], state.data[1] + 1) for state in selection.states}
        self.rates |= dict.fromkeys(slow, ZERO)
        unknowns = [symbol for symbol in reduced.unknowns if symbol not in self.rates]
        known, given = reduced.model.variables, {ex.TIME, ex.INITIAL, *AT_REST}
        own = [s for s in symbols(*(e.residual for e in extra)) if s.data[0] not in known and s not in given]
        equations = [replace(e, blended=None) if e.blended else e for e in (*reduced.equations, *extra)]
        self.blocks = sort_equations(equations, [*unknowns, *own])
        running = Substitution({ex.INITIAL: ex.FALSE})
        if any(ex.INITIAL in block.needs for block in self.blocks):
            self.blocks = sort_equations(
                [equation.mapped(running) for equation in equations], [*unknowns, *own]
            )
        resets = (reset.mapped(running) for reset in reduced.model.resets)
        self.resets = [reset for reset in resets if reset.condition is not ex.FALSE]
        self.delays = [delay.mapped(running) for delay in reduced.model.delays]
        self.remembered = [*self.resets, *(Reset(d.past, d.longest, d.value) for d in self.delays)]

    def influences(self, outputs: Iterable[Expr]) -> set[Expr]:
        return influences(self.blocks, self.rates, outputs, self.remembered)

    @cached_property
    def checks(self) -> list[Expr]:
        running = Substitution({ex.INITIAL: ex.FALSE})
        return [check for check in map(running, self.reduced.model.checks) if not find_obstacle(check)]

    def computable(self, candidates: Sequence[Expr], known: Iterable[Expr]) -> list[Expr]:
        """Those of the expressions that can be evaluated from the known symbols."""
        if not candidates:
            return []
        known = {*known, ex.TIME, *AT_REST, *map(history_of, self.delays)}
        blocks = [b for b in self.blocks if not find_obstacle(*(e.residual for e in b.equations))]
        pres = {variable.symbol for variable in self.reduced.model.having(Role.PRE)}
        needs = {r.state: symbols(r.condition, r.value) for r in self.remembered if r.state not in known}
        lost: set[Expr] = set()  # what is remembered of something that cannot be evaluated
        while True:
            available = known | (pres - lost)
            for block in blocks:
                if available.issuperset(block.needs) and lost.isdisjoint(block.unknowns):
                    available.update(block.unknowns)
            if not (more := {s for s in available & needs.keys() if not available.issuperset(needs[s])}):
                return [expr for expr in candidates if available.issuperset(symbols(expr))]
            lost |= more

    def refuse_obstacles(self, needed: set[Expr], given: Iterable[Expr]) -> None:
        """Raise unless the needed symbols follow from the states and those that are given."""
        residuals = [
            e.residual for block in self.blocks if block.unknowns[0] in needed for e in block.equations
        ]
        kept = [r for r in self.remembered if not needed.isdisjoint(symbols(r.state))]
        if obstacle := find_obstacle(*(x for r in kept for x in (r.condition, r.value)), *residuals[::-1]):
            raise obstacle.refusal()
        for delay in self.delays:
            if ex.symbol(delay.past.data[0], 1) in needed:
                cause = "the ODE form would need the derivative of a `delay`"
                raise ModiagError(cause, "Pass the delayed signal through a first-order lag.", delay.place)
        refuse_valueless(self.reduced, needed.difference(given, self.rates))

    def ode(
        self,
        outputs: Sequence[Expr],
        states: Sequence[Expr],
        inputs: Sequence[Expr],
        parameters: Sequence[Expr],
        also: Sequence[Expr] = (),
    ) -> Ode:
        """Its steps compute the expressions in `also` as well."""
        model = self.reduced.model
        rates = [self.rates[state] for state in states]
        checks = self.computable(self.checks, [*states, *inputs, *parameters])
        needed = self.influences([*states, *outputs, *checks, *also])
        resets = [reset for reset in self.resets if not needed.isdisjoint(symbols(reset.state))]
        delays = [delay for delay in self.delays if delay.past in needed]
        remembered = [
            *(x for r in resets for x in (r.condition, r.value)),
            *(delay.value for delay in delays),
        ]
        crossings = Crossings(
            [block for block in self.blocks if block.unknowns[0] in needed],
            dict.fromkeys(remembered, model.origin),
            model.variables,
        )
        blocks, hold = crossings.blocks, crossings.hold
        steps, memory = solve_blocks(blocks, model.variables), None
        if crossings.found or resets or delays or not needed.isdisjoint(AT_REST):
            memory = memory_of(
                sum(3 * len(step.unknowns) for step in workspace_layout(steps)),
                crossings.found,
                [reset.mapped(hold) for reset in resets],
                [replace(delay.mapped(hold), longest=delay.longest) for delay in delays],
                list(states),
                model.variables,
            )
        return Ode(
            tuple(states),
            tuple(inputs),
            tuple(parameters),
            tuple(rates),
            tuple(outputs),
            tuple(blocks),
            tuple(steps),
            first_violated([check for check in checks if not _only_warns(check, model.messages)]),
            tuple(check for check in checks if _only_warns(check, model.messages)),
            tuple(model.messages),
            memory,
        )


def first_violated(checks: Sequence[Expr]) -> Expr:
    if len(checks) <= 1:
        return checks[0] if checks else ZERO
    first = first_violated(checks[: len(checks) // 2])
    return ex.select(first, first, first_violated(checks[len(checks) // 2 :]))


def _only_warns(check: Expr, messages: Sequence[Message]) -> bool:
    """Whether every message that the check can name is a warning."""
    return all(
        code.op == "constant" and messages[int(code.data) - 1].is_warning for code in possible_codes(check)
    )


def refuse_valueless(reduced: ReducedModel, needed: Iterable[Expr]) -> None:
    variables = reduced.model.variables
    found = {
        s.data[0] for s in needed if s.data[0] in variables and variables[s.data[0]].role is Role.PARAMETER
    }
    missing = [variable for name, variable in variables.items() if name in found]
    if missing:
        if obstacle := find_obstacle(*(variable.value for variable in missing if variable.value)):
            raise obstacle.refusal()
        cause = f"these parameters have no value: {listing(variable.name for variable in missing)}"
        remedy = "Give them under [parameters] in a study, or with --set NAME=VALUE."
        raise ModiagError(cause, remedy, missing[0].origin.place)
