"""Pinning a condition or a discrete variable to one value."""

from __future__ import annotations

from dataclasses import replace

from modiag.analysis.incidence import Incidence
from modiag.errors import ModiagError, Place
from modiag.model import expression as ex
from modiag.model.dae import Equation, Message, Model, Role
from modiag.model.expression import ONE, ZERO, Expr
from modiag.model.linear import numeric_form
from modiag.model.traversal import Substitution, find_obstacle, symbols

_Form = dict[Expr, float]


def pin(model: Model, text: str, subject: Expr, value: Expr, place: Place) -> Model:
    """The model in which `subject` has `value`. A warning is given where the model disagrees."""
    if subject.op == "not":
        return pin(model, text, subject.args[0], ex.logical_not(value), place)
    variable = model.variables.get(subject.data[0]) if subject.op == "symbol" else None
    if variable and variable.discrete and variable.role is Role.UNKNOWN:
        pinned, holds = _pin_variable(model, subject, value)
    elif subject.op in ex.RELATIONS and value in (ex.TRUE, ex.FALSE):
        pinned, holds = _pin_condition(model, subject, value)
    else:
        remedy = 'Pin a discrete variable, or one comparison, as in "valve.m_flow > 0" = true.'
        raise ModiagError(f"{text} is neither a discrete variable nor a condition that varies", remedy)
    if find_obstacle(holds):
        return pinned
    messages = [*pinned.messages, Message(f"the pin on {text} does not hold", place, is_warning=True)]
    check = ex.select(holds, ZERO, ex.constant(len(messages)))
    return replace(pinned, messages=messages, checks=[*pinned.checks, check])


def _pin_variable(model: Model, symbol: Expr, value: Expr) -> tuple[Model, Expr]:
    incidence = Incidence(model.equations, model.unknowns)
    row = incidence.discrete_equations.get(incidence.columns[symbol.data[0]])
    if row is None:
        raise ModiagError(f"no equation sets {ex.label(symbol)}", "List it under [inputs] instead.")

    kept = [e for e in model.initial_equations if symbols(e.residual) != [symbol]]
    pinned = replace(model, initial_equations=kept).mapped(Substitution({symbol: value}))
    old = pinned.equations[row]
    pinned.equations[row] = Equation(symbol, value, old.origin, "pinned")
    return pinned, ex.equal(old.lhs, old.rhs)


def _pin_condition(model: Model, relation: Expr, value: Expr) -> tuple[Model, Expr]:
    """An inequality is taken to hold strictly, so `m > 0` also decides `m >= 0` and `abs(m)`."""
    low, high = relation.args if value is ex.TRUE else relation.args[::-1]
    gap = high - low
    positives = [] if relation.op == "equal" else _equivalent_forms(model, gap)

    def sign_of(difference: Expr) -> float:
        if difference in (gap, low - high) and relation.op != "equal":
            return 1.0 if difference is gap else -1.0
        form = numeric_form(difference)
        return next((sign for known in positives if form and (sign := _sign(form, known))), 0.0)

    def decide(expr: Expr) -> Expr:
        if expr is relation:
            return value
        if expr.op in ("abs", "sign") and (sign := sign_of(expr.args[0])):
            return ex.constant(sign) * (expr.args[0] if expr.op == "abs" else ONE)
        if expr.op in (*ex.RELATIONS, "min", "max") and (sign := sign_of(expr.args[1] - expr.args[0])):
            if expr.op in ex.RELATIONS:
                return ex.constant(sign > 0 and expr.op != "equal")
            return expr.args[(sign > 0) == (expr.op == "max")]
        return expr

    pinned = model.mapped(Substitution({}, decide))
    if (pinned.equations, pinned.resets, pinned.checks) == (model.equations, model.resets, model.checks):
        raise ModiagError("no equation has this condition", "Write it as it stands in the flat model.")
    return pinned, ex.equal(relation, value) if relation.op == "equal" else ex.less_equal(low, high)


def _equivalent_forms(model: Model, gap: Expr) -> list[_Form]:
    """The gap as a linear form; and if that has one variable, the same for each of its aliases."""
    form = numeric_form(gap)
    if not form or len(form.keys() - {ONE}) != 1:
        return [form] if form else []
    neighbours: dict[Expr, list[tuple[Expr, float]]] = {}
    for equation in model.equations:
        pair = numeric_form(equation.residual)
        if pair and len(pair) == 2 and ONE not in pair:
            (a, p), (b, q) = pair.items()
            neighbours.setdefault(a, []).append((b, -q / p))
            neighbours.setdefault(b, []).append((a, -p / q))
    factors = {symbol: factor for symbol, factor in form.items() if symbol is not ONE}
    reached = list(factors)
    for symbol in reached:
        for other, ratio in neighbours.get(symbol, ()):
            if other not in factors:
                factors[other] = factors[symbol] * ratio
                reached.append(other)
    offset = {ONE: form[ONE]} if ONE in form else {}
    return [{symbol: factor} | offset for symbol, factor in factors.items()]


def _sign(form: _Form, positive: _Form) -> float:
    """The sign of `form`, given that `positive` is; 0 if that does not tell."""
    keys = positive.keys() - {ONE}
    if not keys or form.keys() - {ONE} != keys:
        return 0.0
    ratios = {form[key] / positive[key] for key in keys}
    ratio = ratios.pop()
    rest = form.get(ONE, 0.0) - ratio * positive.get(ONE, 0.0)
    return 0.0 if ratios or rest * ratio < 0 else 1.0 if ratio > 0 else -1.0
