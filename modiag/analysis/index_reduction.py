"""From a model as written to one whose constraints have been differentiated enough."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from modiag.analysis.aliases import remove_aliases
from modiag.analysis.balance import imbalance
from modiag.analysis.events import with_memory
from modiag.analysis.incidence import Incidence, Orders, orders_in
from modiag.analysis.pantelides import Offsets, pantelides
from modiag.model import expression as ex
from modiag.model.dae import Equation, Model, StateSelect, Variable
from modiag.model.derivative import time_derivative
from modiag.model.expression import Expr
from modiag.model.garbage import uncollected
from modiag.model.source import Origin
from modiag.model.traversal import Substitution, symbols


@dataclass(frozen=True)
class ReducedModel:
    """A model without aliases, and its equations with all the derivatives that are needed.

    `derivatives` has, for each equation of `model`, itself and then each derivative in turn.
    """

    model: Model
    translate: Substitution  # from the names of the model as written
    derivatives: list[list[Equation]]
    orders: dict[str, int]  # of each unknown's highest derivative
    differentiated: frozenset[str]  # the unknowns that stand in `der` as written

    @property
    def equations(self) -> list[Equation]:
        return [equation for chain in self.derivatives for equation in chain]

    @property
    def unknowns(self) -> list[Expr]:
        """Every unknown and its derivatives."""
        return [ex.symbol(name, order) for name, top in self.orders.items() for order in range(top + 1)]

    def variable(self, symbol: Expr) -> Variable:
        return self.model.variables[symbol.data[0]]


def offsets(incidence: Incidence, least_orders: Sequence[int], cause: str) -> Offsets:
    """Run Pantelides' algorithm, after making sure that it will end."""
    setters = {row: column for column, row in incidence.discrete_equations.items()}
    discrete = set(setters.values())
    rows: list[Orders] = [
        {setters[row]: 0} if row in setters else {k: n for k, n in orders.items() if k not in discrete}
        for row, orders in enumerate(incidence.solvable)
    ]
    if found := imbalance(incidence, rows):
        raise found.refusal(cause)
    return pantelides(rows, [0 if k in discrete else order for k, order in enumerate(least_orders)])


def structural_index(incidence: Incidence) -> int:
    return offsets(incidence, incidence.highest_orders, "the model is not balanced").index


@uncollected()
def reduce_index(
    model: Model, held: Mapping[Expr, float], wanted: Sequence[Expr] = (), *, prefer: bool = True
) -> ReducedModel:
    """`held` parameters become numbers. `wanted` expressions will be evaluated later.

    With `prefer`, algebraic unknowns may become states where `stateSelect` asks for it.
    """
    hold = Substitution({symbol: ex.constant(value) for symbol, value in held.items()})
    model = replace(model, initial_equations=[*model.initial_equations, *_fixed_starts(model)])
    model = model.mapped(hold) if held else model
    written = Incidence(model.equations, model.unknowns)
    if found := imbalance(written):
        raise found.refusal()
    model = with_memory(model)
    in_der = {v.name for v, order in zip(written.unknowns, written.highest_orders, strict=True) if order}
    model, without_aliases = remove_aliases(model, in_der)
    translate = Substitution({}, lambda expr: without_aliases(hold(expr)) if expr.op == "symbol" else expr)

    incidence = Incidence(model.equations, model.unknowns)
    differentiated = {v.name for v, n in zip(incidence.unknowns, incidence.highest_orders, strict=True) if n}
    others = [*map(translate, wanted), *model.checks, *(e.residual for e in model.initial_equations)]
    others += [part for reset in model.resets for part in (reset.condition, reset.value)]
    others += [delay.value for delay in model.delays]
    least = _least_orders(incidence, symbols(*others), prefer)
    found_offsets = offsets(incidence, least, "the model is singular at these parameter values")
    differentiate = time_derivative(model.varies)
    derivatives = [[equation] for equation in model.equations]
    for chain, times in zip(derivatives, found_offsets.differentiations, strict=True):
        for count in range(1, times + 1):
            how = "differentiated" if count == 1 else f"differentiated {count} times"
            chain.append(
                replace(chain[-1].mapped(differentiate), note=f"{chain[0].note}, {how}".lstrip(", "))
            )
    orders = dict(zip(incidence.columns, found_offsets.orders, strict=True))
    return ReducedModel(model, translate, derivatives, orders, frozenset(differentiated))


def _least_orders(incidence: Incidence, also_needed: Collection[Expr], prefer: bool) -> list[int]:
    needed = orders_in(list(also_needed), incidence.columns)
    return [
        max(order, needed.get(column, 0), int(prefer and variable.state_select >= StateSelect.PREFER))
        for column, (variable, order) in enumerate(
            zip(incidence.unknowns, incidence.highest_orders, strict=True)
        )
    ]


def _fixed_starts(model: Model) -> list[Equation]:
    """For a discrete variable `fixed` is about `pre`, which `with_memory` sees to."""
    equations = []
    for variable in model.unknowns:
        if variable.fixed and not variable.discrete:
            at = variable.origin
            origin = Origin(at.source, at.start, at.start, f"{variable.name} starts at its fixed start value")
            equations.append(Equation(variable.symbol, variable.start or ex.ZERO, origin))
    return equations
