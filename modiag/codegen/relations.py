"""From a minimal over-determined set to assignments, guesses, and the equations that are left."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from modiag.analysis.aliases import remove_aliases
from modiag.codegen.emitter import Emitter
from modiag.codegen.solving import Assignment
from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.dae import Equation, Model, Variable
from modiag.model.expression import Expr
from modiag.model.linear import affine_forms, isolate
from modiag.model.traversal import find_obstacle, symbols

_STEP = ex.symbol("\0h")


@dataclass(frozen=True)
class TornSet:
    """`guesses` begin with the `states`. Once `steps` are taken, `errors` are one more than the guesses."""

    states: list[Expr]
    guesses: list[Expr]
    signals: list[Expr]
    steps: list[Assignment]
    errors: list[Equation]
    variables: Mapping[str, Variable]
    is_linear: bool

    def define(self, emitter: Emitter, name: str) -> None:
        """As `Relation.equations` of the runtime."""
        given = [*self.guesses, *map(_base, self.states), *self.signals, _STEP, ex.TIME]
        errors = [Assignment(ex.symbol(f"\0error {k}"), e.residual, e) for k, e in enumerate(self.errors)]
        writes = {f"y[{k}]": error.symbol for k, error in enumerate(errors)}
        reads = {symbol: f"x[{k}]" for k, symbol in enumerate(given)}
        emitter.procedure(name, ("x", "y"), reads, [*self.steps, *errors], writes)


def _base(state: Expr) -> Expr:
    return ex.symbol(f"\0base of {ex.label(state)}")


def _rate(state: Expr) -> Expr:
    return ex.symbol(state.data[0], state.data[1] + 1)


def torn_set(model: Model) -> TornSet:
    """The model's variables are all unknown. Any other symbol in its equations is a signal, or time.

    Every state is guessed, even where it could be computed: along a chain of states, errors would grow.
    """
    if obstacle := find_obstacle(*(equation.residual for equation in model.equations)):
        if obstacle.meaning:
            cause = f"a residual generator cannot follow {obstacle.construct}"
            raise ModiagError(cause, "Cut or pin the variable that it sets.", obstacle.place)
        raise obstacle.refusal()
    in_der = {s.data[0] for s in symbols(*(equation.residual for equation in model.equations)) if s.data[1]}
    model, _ = remove_aliases(model, in_der)
    residuals = [equation.residual for equation in model.equations]
    held, orders = symbols(*residuals), defaultdict(list)
    for symbol in held:
        if symbol.data[0] in model.variables:
            orders[symbol.data[0]].append(symbol.data[1])
    if len(residuals) != len(orders) + 1:
        raise ModiagError("terms cancel in its equations, so the set is not what its structure says")
    # An angle that stands only in `der` is no state.
    states = [ex.symbol(name, n) for name, own in orders.items() for n in range(min(own), max(own))]
    steps = []
    for state in states:
        at = model.variables[state.data[0]].origin
        origin = replace(at, end=at.start, lead=f"{ex.label(_rate(state))} as a backward difference")
        rate = (state - _base(state)) / _STEP
        steps.append(Assignment(_rate(state), rate, Equation(_rate(state), rate, origin)))
    # A derivative that is itself a state is guessed, so its difference is an equation to be met.
    met = [step.equation for step in steps if step.symbol in states]
    steps = [step for step in steps if step.symbol not in states]
    unknowns = [s for s in held if len(set(orders.get(s.data[0], ()))) == 1]
    guesses, followers, errors = _tear(model.equations, unknowns, model.variables)
    signals = [s for s in held if s.data[0] not in model.variables and s is not ex.TIME]
    own = {symbol for symbol in held if symbol.data[0] in model.variables}
    for step in followers:  # what follows from the signals alone is as good as known
        if own.isdisjoint(symbols(step.value)):
            own.remove(step.symbol)
    is_linear = None not in affine_forms(residuals, own)
    return TornSet(
        states,
        [*states, *guesses],
        signals,
        [*steps, *followers],
        [*met, *errors],
        model.variables,
        is_linear,
    )


def _tear(
    equations: Sequence[Equation], unknowns: Sequence[Expr], variables: Mapping[str, Variable]
) -> tuple[list[Expr], list[Assignment], list[Equation]]:
    """Solve only where no variable divides, since data can make any variable zero."""
    open_ones = dict.fromkeys(unknowns)
    left = [dict.fromkeys(s for s in symbols(equation.residual) if s in open_ones) for equation in equations]
    users = defaultdict(list)
    for row, own in enumerate(left):
        for symbol in own:
            users[symbol].append(row)
    ready: list[tuple[bool, int]] = []

    def offer(row: int) -> None:
        if len(left[row]) == 1:  # first those that are solved as they are written
            heapq.heappush(ready, (equations[row].lhs not in left[row], row))

    def settle(symbol: Expr) -> None:
        del open_ones[symbol]
        for row in users[symbol]:
            del left[row][symbol]
            offer(row)

    def merit(symbol: Expr) -> tuple[bool, bool, int]:
        rows = [row for row in users[symbol] if equations[row].lhs is not symbol]
        is_defined = len(rows) < len(users[symbol])
        return not variables[symbol.data[0]].discrete, not is_defined, sum(len(left[r]) == 2 for r in rows)

    guesses, steps, used = [], [], set()
    for row in range(len(equations)):
        offer(row)
    while open_ones:
        if not ready:
            guesses.append(max(open_ones, key=merit))
            settle(guesses[-1])
        elif left[row := heapq.heappop(ready)[1]]:
            (symbol,), equation = left[row], equations[row]
            solved = isolate(equation.lhs, equation.rhs, symbol)
            if solved and solved[0].op == "constant" and solved[0].data:
                steps.append(Assignment(symbol, solved[1] / solved[0], equation))
                used.add(row)
                settle(symbol)
    return guesses, steps, [equation for row, equation in enumerate(equations) if row not in used]
