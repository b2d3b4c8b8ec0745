"""Alias removal: unknowns that are plus or minus another variable, or a constant."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from modiag.analysis.copies import Link, link_of, shared
from modiag.model import expression as ex
from modiag.model.dae import Equation, Model, Role, StateSelect, Variable
from modiag.model.expression import ONE, Expr
from modiag.model.linear import numeric_form
from modiag.model.traversal import Substitution, symbols

_CONSTANT = ""  # the name that constants are multiples of


def remove_aliases(model: Model, differentiated: Collection[str]) -> tuple[Model, Substitution]:
    """The smaller model, and the substitution that carries expressions over to it.

    The variable that stays takes the start value, the bounds and the like of those that go.
    """
    aliases = _Aliases(model, differentiated)
    equations = dict(enumerate(model.equations))
    users: dict[str, set[int]] = defaultdict(set)
    changed = list(equations)
    while changed:
        substitute, removed = aliases.substitution(), []
        for row in changed:
            equation = equations[row] = equations[row].mapped(substitute)
            if name := aliases.absorb(equation):
                removed.append(name)
                del equations[row]
            else:
                for symbol in symbols(equation.lhs, equation.rhs):
                    users[symbol.data[0]].add(row)
        changed = sorted({row for name in removed for row in users.pop(name, ()) if row in equations})
    substitute = aliases.substitution()
    smaller = replace(
        model, variables=aliases.remaining(equations.values()), equations=list(equations.values())
    )
    return smaller.mapped(substitute), substitute


class _Aliases:
    def __init__(self, model: Model, differentiated: Collection[str]) -> None:
        self._model = model
        self._differentiated = differentiated
        self._position = {name: k for k, name in enumerate(model.variables)}
        self._links: dict[str, tuple[str, float]] = {}  # name = factor · other

    def _find(self, name: str) -> tuple[str, float]:
        path = []
        while name in self._links:
            path.append(name)
            name = self._links[name][0]
        factor = 1.0
        for step in reversed(path):
            factor *= self._links[step][1]
            self._links[step] = (name, factor)
        return name, factor

    def _merit(self, name: str) -> tuple[object, ...]:
        """Of two aliases, the one with the greater merit stays."""
        variable = self._model.variables[name]
        is_state = name in self._differentiated
        return (
            variable.role is not Role.UNKNOWN,
            max(variable.state_select, StateSelect.DEFAULT),
            is_state,
            variable.state_select,
            variable.fixed,
            variable.start is not None,
            -self._position[name],
        )

    def absorb(self, equation: Equation) -> str | None:
        """If the equation makes an unknown an alias, note it and return its name."""
        form = None if equation.blended else numeric_form(equation.residual)
        if not form or len(form) > 6:
            return None
        variables = self._model.variables
        terms: dict[str, float] = defaultdict(float)
        for symbol, coefficient in form.items():
            if symbol is not ONE and (symbol.data[1] or symbol.data[0] not in variables):
                return None
            name, factor = (_CONSTANT, 1.0) if symbol is ONE else self._find(symbol.data[0])
            terms[name] += coefficient * factor
        offset = terms.pop(_CONSTANT, 0.0)
        names = sorted((name for name in terms if terms[name]), key=self._merit)
        if not names or variables[names[0]].role is not Role.UNKNOWN:
            return None
        if len(names) == 1:
            self._links[names[0]] = (_CONSTANT, -offset / terms[names[0]])
            return names[0]
        gone, kept = names[:2]
        if len(names) > 2 or offset or abs(terms[gone]) != abs(terms[kept]):
            return None
        if variables[gone].discrete != variables[kept].discrete:
            return None
        self._links[gone] = (kept, -terms[kept] / terms[gone])
        return gone

    def substitution(self) -> Substitution:
        def change(expr: Expr) -> Expr:
            if expr.op != "symbol" or expr.data[0] not in self._links:
                return expr
            (name, factor), order = self._find(expr.data[0]), expr.data[1]
            if order and not self._model.varies(name):
                return ex.ZERO
            return ex.constant(factor) * (ONE if name == _CONSTANT else ex.symbol(name, order))

        return Substitution({}, change)

    def remaining(self, equations: Iterable[Equation]) -> dict[str, Variable]:
        variables = self._model.variables
        links = []
        for name in self._links:
            target, factor = self._find(name)
            if target != _CONSTANT and variables[target].role is Role.UNKNOWN:
                links.append(Link(name, target, ONE, ex.constant(-factor)))
        copies = filter(None, (link_of(equation, variables) for equation in equations))
        variables = shared(variables, [*links, *copies])
        for link in links:
            if variables[link.source].fixed:
                variables[link.target] = replace(variables[link.target], fixed=True)
        return {name: variable for name, variable in variables.items() if name not in self._links}
