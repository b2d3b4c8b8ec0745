"""The ODE form: dx/dt = f(t, x, u, p) and y = h(t, x, u, p), as steps for a program."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from modiag.analysis.dummy_derivatives import Selection
from modiag.analysis.index_reduction import ReducedModel
from modiag.analysis.observability import influences
from modiag.analysis.sorting import Block, needed_blocks, sort_equations
from modiag.codegen.solving import Step, solve_blocks
from modiag.errors import ModiagError, listing
from modiag.model import expression as ex
from modiag.model.dae import Equation, Message, Role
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
        known = reduced.model.variables
        own = [
            s for s in symbols(*(e.residual for e in extra)) if s.data[0] not in known and s is not ex.TIME
        ]
        equations = [replace(e, blended=None) if e.blended else e for e in (*reduced.equations, *extra)]
        self.blocks = sort_equations(equations, [*unknowns, *own])
        if any(ex.INITIAL in block.needs for block in self.blocks):
            running = Substitution({ex.INITIAL: ex.FALSE})
            self.blocks = sort_equations(
                [equation.mapped(running) for equation in equations], [*unknowns, *own]
            )

    def influences(self, outputs: Iterable[Expr]) -> set[Expr]:
        return influences(self.blocks, self.rates, outputs, self.reduced.model.resets)

    @cached_property
    def checks(self) -> list[Expr]:
        running = Substitution({ex.INITIAL: ex.FALSE})
        return [check for check in map(running, self.reduced.model.checks) if not find_obstacle(check)]

    def computable(self, candidates: Sequence[Expr], known: Iterable[Expr]) -> list[Expr]:
        """Those of the expressions that can be evaluated from the known symbols."""
        available = {*known, ex.TIME}
        for block in self.blocks if candidates else ():
            if available.issuperset(block.needs) and not find_obstacle(
                *(e.residual for e in block.equations)
            ):
                available.update(block.unknowns)
        return [expr for expr in candidates if available.issuperset(symbols(expr))]

    def refuse_obstacles(self, needed: set[Expr], given: Iterable[Expr]) -> None:
        """Raise unless the needed symbols follow from the states and those that are given."""
        model = self.reduced.model
        residuals = [
            e.residual for block in self.blocks if block.unknowns[0] in needed for e in block.equations
        ]
        causes = [reset.cause for reset in model.resets if not needed.isdisjoint(symbols(reset.state))]
        if obstacle := find_obstacle(*causes[::-1], *residuals[::-1]):
            raise obstacle.refusal()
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
        blocks, _ = needed_blocks(self.blocks, symbols(*rates, *outputs, *checks, *also))
        return Ode(
            tuple(states),
            tuple(inputs),
            tuple(parameters),
            tuple(rates),
            tuple(outputs),
            tuple(blocks),
            tuple(solve_blocks(blocks, model.variables)),
            first_violated([check for check in checks if not _only_warns(check, model.messages)]),
            tuple(check for check in checks if _only_warns(check, model.messages)),
            tuple(model.messages),
        )


def first_violated(checks: Sequence[Expr]) -> Expr:
    if len(checks) <= 1:
        return checks[0] if checks else ZERO
    first = first_violated(checks[: len(checks) // 2])
    return ex.select(first, first, first_violated(checks[len(checks) // 2 :]))


def _only_warns(check: Expr, messages: Sequence[Message]) -> bool:
    """Whether every message that the check can name is a warning."""
    stack, seen = [check], {check}
    while stack:
        expr = stack.pop()
        if expr.op == "select":
            stack += [arg for arg in expr.args[1:] if arg not in seen]
            seen.update(expr.args[1:])
        elif expr is not ZERO and (expr.op != "constant" or not messages[int(expr.data) - 1].is_warning):
            return False
    return True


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
