"""Giving a model a memory, so that `when`, `pre`, `sample` and `delay` become ordinary equations.

This is the form of appendix B of the Modelica specification. Each `pre(v)` is a known variable, which
takes the value of v after each pass of an event. A `when` is a choice between its new value and `pre`.
"""

from __future__ import annotations

import re
from dataclasses import replace

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.dae import Delay, Equation, Model, Reset, Role, StateSelect, Variable
from modiag.model.expression import FALSE, INITIAL, ONE, TIME, TRUE, ZERO, Expr, Hybrid, Obstacle
from modiag.model.source import Origin
from modiag.model.traversal import Substitution, postorder, substitute, symbols

IS_EVENT = ex.symbol("\0is event")
IS_UNDELAYED = ex.symbol("\0is undelayed")  # at the start and in a steady state, there is no past to read

_WORDS = re.compile(r"\b(when|pre|edge|change|sample|delay|algorithm|terminate|reinit)\b")
_START = {INITIAL: TRUE, IS_EVENT: FALSE}


def with_memory(model: Model) -> Model:
    return _Memory(model).model() if _WORDS.search(model.origin.source.text) else model


def history_of(delay: Delay) -> Expr:
    """The symbol that tells where the delay's past is kept."""
    return ex.symbol(f"\0history{delay.past.data[0]}")


def start_of_pre(model: Model) -> list[Equation]:
    """What each `pre` begins as, unless an initial equation says otherwise."""
    equations = []
    for reset in model.resets:
        variable = model.variables.get(reset.state.data[0]) if reset.state.op == "symbol" else None
        if variable and variable.role is Role.PRE and variable.start:
            at = variable.origin
            origin = Origin(
                at.source, at.start, at.start, f"{ex.label(reset.state)} begins at its start value"
            )
            equations.append(Equation(reset.state, variable.start, origin))
    return equations


class _Memory:
    def __init__(self, model: Model) -> None:
        self._written = model
        self._variables = dict(model.variables)
        self._equations: list[Equation] = []
        self._initial: list[Equation] = []
        self._resets: list[Reset] = []
        self._delays: list[Delay] = []
        self._conditions: dict[Expr, Expr] = {}
        self._origin = model.origin

    def model(self) -> Model:
        model = self._written.mapped(Substitution({}, self._meaning))
        checks = [self._lasting(*pair) for pair in zip(model.checks, self._ends_run(model), strict=True)]
        for reset in model.resets:
            self._prefer_as_state(reset)
        return replace(
            model,
            variables=self._variables
            | {
                name: replace(self._variables[name], start=variable.start, value=variable.value)
                for name, variable in model.variables.items()
                if variable is not self._written.variables[name]
            },
            equations=[*model.equations, *self._equations],
            initial_equations=[*model.initial_equations, *self._initial],
            checks=checks,
            resets=[*model.resets, *self._resets],
            delays=self._delays,
        )

    def _meaning(self, expr: Expr) -> Expr:
        if expr.op != "opaque" or expr.data.meaning is None:
            return expr
        obstacle: Obstacle = expr.data
        if obstacle.part < 0:  # its derivative
            return expr if obstacle.meaning is Hybrid.DELAY else ZERO
        self._origin = obstacle.origin or self._written.origin
        match obstacle.meaning:
            case Hybrid.PRE:
                return self._before(expr.args[0])
            case Hybrid.FIRES:
                return self._fires(expr.args)
            case Hybrid.SAMPLE:
                return self._sample(*expr.args)
            case Hybrid.DELAY:
                return self._delay(*expr.args)
        return expr.args[0]

    def _new(self, label: str, kind: str, start: Expr | None = None) -> Expr:
        name = f"\0{label} on line {self._origin.line}\0{len(self._variables)}"
        self._variables[name] = Variable(name, Role.UNKNOWN, self._origin, kind, kind != "Real", start=start)
        return ex.symbol(name)

    def _define(self, symbol: Expr, value: Expr) -> None:
        self._equations.append(Equation(symbol, value, self._origin))

    def _before(self, expr: Expr) -> Expr:
        if expr.op == "pick":  # the subscript is today's
            return ex.pick(expr.args[0], [self._before(item) for item in expr.args[1:]])
        return substitute([expr], {symbol: self._pre(symbol) for symbol in symbols(expr)})[0]

    def _pre(self, symbol: Expr) -> Expr:
        variable = self._variables.get(symbol.data[0])
        if variable is None or variable.role not in (Role.UNKNOWN, Role.INPUT):
            return symbol
        name = f"\0pre({ex.label(symbol)})\0{symbol.data[0]}"
        pre = ex.symbol(name)
        if name not in self._variables:
            is_stepped = variable.discrete and variable.role is Role.UNKNOWN
            start = variable.start or (ONE if variable.type == "enumeration" else ZERO)
            # Here `discrete` says whether a change of the variable is an event.
            self._variables[name] = replace(
                variable,
                name=name,
                role=Role.PRE,
                value=None,
                fixed=False,
                start=start if is_stepped else symbol,
            )
            self._resets.append(Reset(pre, TRUE, symbol))
            if is_stepped and variable.fixed:
                at = variable.origin
                origin = Origin(at.source, at.start, at.start, f"{ex.label(pre)} is its fixed start value")
                self._initial.append(Equation(pre, start, origin))
        return pre

    def _fires(self, conditions: tuple[Expr, ...]) -> Expr:
        at_start, rises = FALSE, FALSE
        for condition in conditions:
            if INITIAL in symbols(condition):
                at_start = ex.logical_or(at_start, substitute([condition], _START)[0])
            if condition is not INITIAL:
                now = self._variable_for(condition)
                rises = ex.logical_or(rises, ex.logical_and(now, ex.logical_not(self._pre(now))))
        return ex.select(INITIAL, at_start, ex.logical_and(IS_EVENT, rises))

    def _variable_for(self, condition: Expr) -> Expr:
        variable = self._variables.get(condition.data[0]) if condition.op == "symbol" else None
        if variable and variable.role is not Role.PRE:
            return condition
        if condition not in self._conditions:
            self._conditions[condition] = self._new("condition", "Boolean")
            self._define(self._conditions[condition], condition)
        return self._conditions[condition]

    def _sample(self, start: Expr, interval: Expr) -> Expr:
        """Counting the instants, and not adding up intervals, keeps them exact."""
        if interval.op == "constant" and not interval.data > 0:
            cause = f"the interval of `sample` cannot be {interval.data:g} s"
            raise ModiagError(cause, "Give a time above zero.", self._origin.place)
        first = ex.apply("max", -ex.apply("floor", (start - TIME) / interval + ex.constant(1e-9)), ZERO)
        tick, count = self._new("sample", "Boolean"), self._new("samples", "Integer", first)
        passed = self._pre(count)
        self._define(tick, ex.logical_and(ex.event(ex.less_equal(start + passed * interval, TIME)), IS_EVENT))
        self._define(count, ex.select(tick, ex.apply("max", passed + ONE, first), passed))
        return tick

    def _delay(self, value: Expr, lag: Expr, longest: Expr) -> Expr:
        delay = Delay(self._new("delay", "Real"), value, lag, longest, self._origin.place)
        self._define(
            delay.past, ex.select(IS_UNDELAYED, ZERO, ex.node("past", (TIME - lag, history_of(delay))))
        )
        self._delays.append(delay)
        return ex.select(IS_UNDELAYED, value, delay.past)

    def _ends_run(self, model: Model) -> list[bool]:
        codes = {ex.constant(k + 1) for k, message in enumerate(model.messages) if message.ends_run}
        return [bool(codes) and not codes.isdisjoint(possible_codes(check)) for check in model.checks]

    def _lasting(self, check: Expr, ends_run: bool) -> Expr:
        """What fails in one pass of an event must still be seen after the last."""
        nodes = postorder([check])
        if not ends_run and IS_EVENT not in nodes:
            return check
        self._origin = self._written.origin
        lasting = FALSE
        for code in possible_codes(check):
            failed = self._new("failure", "Boolean")
            self._define(failed, ex.logical_or(self._pre(failed), ex.equal(check, code)))
            lasting = ex.select(failed, code, lasting)
        return lasting

    def _prefer_as_state(self, reset: Reset) -> None:
        variable = self._variables.get(reset.state.data[0]) if reset.state.op == "symbol" else None
        if variable is None or variable.role is not Role.UNKNOWN or variable.discrete:
            raise ModiagError("`reinit` names something that is no state", "Name a state.", reset.place)
        self._variables[variable.name] = replace(variable, state_select=StateSelect.ALWAYS)
        if substitute([reset.condition], _START)[0] is TRUE:
            at = variable.origin
            origin = Origin(at.source, at.start, at.start, f"the `reinit` of {variable.name} at the start")
            self._initial.append(Equation(reset.state, reset.value, origin))


def possible_codes(check: Expr) -> list[Expr]:
    """The values other than zero that a check's branches can have."""
    found, stack, seen = [], [check], {check}
    while stack:
        expr = stack.pop()
        if expr.op == "select":
            stack += [arg for arg in dict.fromkeys(expr.args[1:]) if arg not in seen]
            seen.update(expr.args[1:])
        elif expr.op in ex.RELATIONS:  # `select` has folded the code 1
            found.append(ONE)
        elif expr is not ZERO:
            found.append(expr)
    return list(dict.fromkeys(found))
