"""Parameters with `fixed = false` that follow from other parameters alone."""

from __future__ import annotations

from dataclasses import replace

from modiag.model import expression as ex
from modiag.model.dae import Model, Role
from modiag.model.expression import Expr
from modiag.model.linear import isolate
from modiag.model.traversal import Substitution, symbols


def settle_free_parameters(model: Model) -> tuple[Model, Substitution]:
    """Make them ordinary parameters, since their values may decide the structure."""
    variables, waiting = dict(model.variables), model.initial_equations
    free = {variable.symbol for variable in model.having(Role.FREE_PARAMETER)}
    known = {variable.symbol for variable in model.having(Role.PARAMETER)} if free else set()
    settled: dict[Expr, Expr] = {}
    count = -1
    while free and len(settled) > count:
        count, equations, waiting = len(settled), waiting, []
        for written in equations:
            equation = written.mapped(
                Substitution({s: settled[s] for s in symbols(written.residual) if s in settled})
            )
            open_symbols = [symbol for symbol in symbols(equation.residual) if symbol not in known]
            solved = None
            if len(open_symbols) == 1 and open_symbols[0] in free:
                solved = isolate(equation.lhs, equation.rhs, open_symbols[0])
            if solved and solved[0] is not ex.ZERO:
                (symbol,) = open_symbols
                settled[symbol] = value = solved[1] / solved[0]
                variables[symbol.data[0]] = replace(
                    variables[symbol.data[0]], role=Role.PARAMETER, value=value
                )
            else:
                waiting.append(written)
    substitute = Substitution(settled)
    if settled:
        model = replace(model, variables=variables, initial_equations=waiting).mapped(substitute)
    return model, substitute
