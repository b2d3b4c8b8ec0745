"""A problem made ready for the ODE form, as far as structure alone can take it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from modiag.analysis.dummy_derivatives import Constraints
from modiag.analysis.index_reduction import ReducedModel, reduce_index
from modiag.codegen.ode import StateSpace
from modiag.model import expression as ex
from modiag.model.dae import Role, StateSelect
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.model.traversal import postorder


class Reduction:
    """`outputs` are in the names of the model as written.

    `slow` symbols become states that stand still, and `parameters` stay free to be set. Every
    other parameter becomes a number.
    """

    def __init__(
        self,
        problem: Problem,
        outputs: Sequence[Expr],
        slow: Sequence[Expr] = (),
        parameters: Sequence[Expr] = (),
    ) -> None:
        self.problem, self.slow = problem, tuple(slow)
        self.inputs = tuple(entry.symbol for entry in problem.inputs)
        self.parameters = tuple(symbol for symbol in parameters if symbol not in self.inputs)
        kept = {*self.inputs, *slow, *parameters}
        held = {symbol: value for symbol, value in problem.values.items() if symbol not in kept}
        self.reduced = reduce_index(problem.model, held, outputs)
        # A preferred state is not worth the derivative of an input, or of what has none.
        wishes = any(variable.state_select >= StateSelect.PREFER for variable in problem.model.unknowns)
        if wishes and (count := _hindrances(self.reduced)):
            plain = reduce_index(problem.model, held, outputs, prefer=False)
            self.reduced = plain if _hindrances(plain) < count else self.reduced
        self.outputs = tuple(map(self.reduced.translate, outputs))
        self.constraints = Constraints(self.reduced)

    @cached_property
    def structural(self) -> StateSpace:
        """The state space under the states that suit generic values."""
        return StateSpace(self.reduced, self.constraints.select(), self.slow)

    def is_input_rate(self, symbol: Expr) -> bool:
        return _is_input_rate(self.reduced, symbol)


def _is_input_rate(reduced: ReducedModel, symbol: Expr) -> bool:
    name, order = symbol.data
    return bool(order) and name in reduced.model.variables and reduced.variable(symbol).role is Role.INPUT


def _hindrances(reduced: ReducedModel) -> int:
    nodes = postorder(equation.residual for chain in reduced.derivatives for equation in chain[1:])
    return sum(
        expr.op == "opaque" or (expr.op == "symbol" and _is_input_rate(reduced, expr)) for expr in nodes
    )


def state_name(problem: Problem, state: Expr) -> str:
    """A health parameter goes by the name of its entry."""
    return next((health.name for health in problem.health if health.symbol is state), ex.label(state))
