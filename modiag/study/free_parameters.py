"""Parameters with `fixed = false` that follow from other parameters alone."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import replace

from modiag.model import expression as ex
from modiag.model.dae import Model, Role
from modiag.model.expression import Expr
from modiag.model.linear import isolate
from modiag.model.traversal import Substitution


def settle_free_parameters(model: Model) -> tuple[Model, Substitution]:
    """Make them ordinary parameters, since their values may decide the structure."""
    free = {variable.symbol for variable in model.having(Role.FREE_PARAMETER)}
    if not free:
        return model, Substitution({})
    variables, equations = dict(model.variables), model.initial_equations
    known = {variable.symbol for variable in model.having(Role.PARAMETER)}
    readers: dict[Expr, list[int]] = defaultdict(list)
    for position, equation in enumerate(equations):
        for symbol in free.intersection(equation.symbols):
            readers[symbol].append(position)
    settled: dict[Expr, Expr] = {}
    used: set[int] = set()
    waiting = deque(range(len(equations)))
    while waiting:
        position = waiting.popleft()
        if position in used:
            continue
        written = equations[position]
        equation = written.mapped(Substitution({s: settled[s] for s in written.symbols if s in settled}))
        open_symbols = [symbol for symbol in equation.symbols if symbol not in known]
        if len(open_symbols) != 1 or (symbol := open_symbols[0]) not in free:
            continue
        solved = isolate(equation.lhs, equation.rhs, symbol)
        if solved and solved[0] is not ex.ZERO:
            settled[symbol] = value = solved[1] / solved[0]
            variables[symbol.data[0]] = replace(variables[symbol.data[0]], role=Role.PARAMETER, value=value)
            used.add(position)
            waiting += readers[symbol]
    substitute = Substitution(settled)
    if settled:
        rest = [equation for position, equation in enumerate(equations) if position not in used]
        model = replace(model, variables=variables, initial_equations=rest).mapped(substitute)
    return model, substitute
