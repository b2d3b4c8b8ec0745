"""Equation and algorithm sections as scalar equations."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from modiag import limits
from modiag.errors import LimitError, ModiagError
from modiag.model import expression as ex
from modiag.model.dae import Equation, Reset, Role, Variable
from modiag.model.expression import ZERO, Expr, Hybrid
from modiag.model.function import Definition
from modiag.model.loop import Loop
from modiag.model.source import Origin
from modiag.model.traversal import postorder
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.scalarizer import events
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.statements import Executor, assigned_names, sides
from modiag.parser.scalarizer.values import Value


@dataclass
class Expanded:
    equations: list[Equation] = field(default_factory=list)
    checks: list[Expr] = field(default_factory=list)
    resets: list[Reset] = field(default_factory=list)

    def add_effects(self, other: Expanded, condition: Expr = ex.TRUE) -> None:
        """Take over the other's checks and resets, which then count only under `condition`."""
        self.checks += [ex.select(condition, check, ZERO) for check in other.checks]
        self.resets += [replace(r, condition=ex.logical_and(condition, r.condition)) for r in other.resets]


class Equations:
    def __init__(self, context: Context, variables: dict[str, Variable]) -> None:
        self._context = context
        self._variables = variables
        self._evaluate = Evaluator(context)
        self._evaluate.makes_events = True

    def expand(self, items: Sequence[s.Item], into: Expanded) -> Expanded:
        for item in items:
            try:
                self._item(item, into)
                if len(into.equations) > limits.SCALARS:
                    cause = f"the model is over the limit of {limits.SCALARS:,} equations"
                    raise LimitError(cause, "Export a part of it.")
            except ModiagError as error:
                raise error.locate(self._context.source.place(item.at)) from None
            self._collect(into)
        return into

    def binding(self, symbols: Value, node: s.Node, origin: Origin, into: Expanded) -> None:
        value = self._evaluate(node)
        self._equate(symbols, value if v.shape(value) else v.fill(value, v.shape(symbols)), origin, into)
        self._collect(into)

    def _collect(self, into: Expanded) -> None:
        _collect_checks(self._evaluate, into)

    def _item(self, item: s.Item, into: Expanded) -> None:
        match item:
            case s.Relation(operator="="):
                origin = Origin(self._context.source, item.at, item.end)
                for target, value in sides(item, self._evaluate):
                    self._equate(self._evaluate(target), value, origin, into)
            case s.CallItem():
                self._context.caller.outputs(item.call, self._evaluate)
                _collect_effects(self._evaluate, item.at, into)
            case s.For():
                for _ in self._evaluate.each(item.iterators):
                    self.expand(item.body, into)
            case s.If():
                self._if(item, into)
            case s.When():
                self._when(item, into)
            case _:
                raise ModiagError("this belongs in an algorithm", "An equation is written with `=`.")

    def _equate(self, lhs: Value, rhs: Value, origin: Origin, into: Expanded) -> None:
        loops = [
            f"{name} = {value.data:g}"
            for name, value in self._evaluate.variables.items()
            if isinstance(name, str)
            and name[0] != "\0"
            and isinstance(value, Expr)
            and value.op == "constant"
        ]
        limits.charge(limits.STEPS_TO_DECLARE * (lhs.size if isinstance(lhs, np.ndarray) else 1))
        if isinstance(lhs, Expr) and isinstance(rhs, Expr):
            into.equations.append(Equation(lhs, rhs, origin, ", ".join(loops)))
            return
        if isinstance(lhs, v.Record) and isinstance(rhs, v.Record) and len(rhs.fields) < len(lhs.fields):
            lhs = v.Record({key: part for key, part in lhs.fields.items() if key in rhs.fields})
        matched = v.leaves(v.zip_leaves(lambda _, right: right, lhs, rhs))
        for (part, left), right in zip(v.named_leaves(lhs, ""), matched, strict=True):
            # A record may hold constants, which are no unknowns and get no equations.
            if not ("." in part and ex.is_literal(left) and left is right):
                into.equations.append(Equation(left, right, origin, ", ".join([*loops, f"part {part}"])))

    def _if(self, item: s.If, into: Expanded) -> None:
        open_branches, last = [], item.otherwise
        for test, body in item.branches:
            condition = self._evaluate.scalar(test)
            self._collect(into)
            if condition.op != "constant":
                open_branches.append((condition, self.expand(body, Expanded())))
            elif condition.data:
                last = body
                break
        result = self.expand(last, Expanded())
        for condition, then in reversed(open_branches):
            if len(then.equations) != len(result.equations):
                counts = f"{len(then.equations)} and {len(result.equations)}"
                v.known(condition, f"the branches have {counts} equations, so the condition")
            pairs = _paired(then.equations, result.equations)
            otherwise, result = result, Expanded([_either(condition, *pair) for pair in pairs])
            result.add_effects(then, condition)
            result.add_effects(otherwise, ex.logical_not(condition))
        into.equations += result.equations
        into.add_effects(result)

    def _when(self, item: s.When, into: Expanded) -> None:
        tests = [events.firing(test, self._evaluate) for test, _ in item.branches]
        self._collect(into)
        with events.without_events(self._evaluate):
            branches = [self.expand(body, Expanded()) for _, body in item.branches]
        first = branches[0].equations
        values = [{equation.lhs: equation.rhs for equation in branch.equations} for branch in branches]
        for equation in first:
            if equation.lhs.op != "symbol" or equation.lhs.data[1]:
                cause = "an equation in a `when` must have a variable on its left side"
                raise ModiagError(cause, "Solve it for the variable that it sets.", equation.origin.place)
        if any(other.keys() != values[0].keys() for other in values):
            raise ModiagError("the branches of this `when` set different variables", "Set the same in each.")
        for equation in first:
            value = events.hybrid(self._context, Hybrid.PRE, item.at, equation.lhs, name="when")
            for test, branch in zip(tests[::-1], values[::-1], strict=True):
                value = ex.select(test, branch[equation.lhs], value)
            value = events.hybrid(self._context, Hybrid.AT_EVENTS, item.at, value)
            into.equations.append(replace(equation, rhs=value))
            self._make_discrete(equation.lhs)
        is_open = ex.TRUE
        for test, taken in zip(tests, branches, strict=True):
            into.add_effects(taken, ex.logical_and(is_open, test))
            is_open = ex.logical_and(is_open, ex.logical_not(test))

    def _make_discrete(self, symbol: Expr) -> None:
        if symbol.op == "symbol" and symbol.data[0] in self._variables:
            self._variables[symbol.data[0]].discrete = True

    def algorithm(self, section: s.Section, into: Expanded) -> None:
        """One equation for each variable that the section assigns."""
        context = self._context
        evaluator = Evaluator(context)
        evaluator.makes_events = not section.is_initial
        origins: dict[Expr, Origin] = {}
        items = [node for node in s.walk(section.items) if isinstance(node, s.Item)]
        set_by_when = {
            symbol
            for target in assigned_names([item for item in items if isinstance(item, s.When)])
            for symbol in v.leaves(evaluator(_literal_part(target)))
        }
        for symbol in set_by_when:
            self._make_discrete(symbol)
        events.expect_effects(
            [state for name in _reinitialised(items) for state in v.leaves(evaluator(_literal_part(name)))],
            evaluator,
        )
        first: dict[str | Expr, Value] = {}
        for target in assigned_names(section.items):
            whole = _literal_part(target)
            for symbol in v.leaves(evaluator(whole)):
                variable = self._variables.get(symbol.data[0]) if symbol.op == "symbol" else None
                if variable is None or variable.role in (Role.PARAMETER, Role.INPUT):
                    place = context.source.place(target.at)
                    raise ModiagError(f"{whole.key} cannot be assigned", "Assign a variable.", place)
                end = context.source.text.find(";", target.at)
                origins.setdefault(symbol, Origin(context.source, target.at, end))
                if variable.discrete and not section.is_initial:
                    first[symbol] = events.hybrid(context, Hybrid.PRE, target.at, symbol)
                else:
                    first[symbol] = variable.start or ZERO
        if not section.is_initial:
            assigned, read = tuple(symbol.data[0] for symbol in origins), _read_names(section.items)
            for name in assigned:
                if re.sub(r"\[.*?\]", "", name) in read:
                    self._variables[name].inlined_in = assigned
        evaluator.variables |= first
        evaluator.shadows_globals = True
        executor = Executor(
            evaluator, counts=lambda key: isinstance(key, str) or self._variables[key.data[0]].discrete
        )
        executor.run(section.items)
        results = [v.scalar(evaluator.variables[symbol]) for symbol in origins]
        plain = _fit_for_a_function(results)
        wrapped = dict(zip(plain, Definition("algorithm", [], plain).results, strict=True))
        results = [wrapped.get(result, result) for result in results]
        _collect_effects(evaluator, items[0].at if items else 0, into)
        for (symbol, origin), result in zip(origins.items(), results, strict=True):
            if symbol in set_by_when:
                result = events.hybrid(context, Hybrid.AT_EVENTS, origin.start, result)
            into.equations.append(Equation(symbol, result, origin))
        _collect_checks(evaluator, into)


def _literal_part(name: s.Name) -> s.Name:
    """An assignment to a varying element counts for the whole array."""
    kept = tuple(
        piece if isinstance(piece, str) or names.join((piece,)) else tuple(s.Colon(name.at) for _ in piece)
        for piece in name.path
    )
    return s.Name(name.at, kept, names.join(kept))


def _read_names(items: Sequence[s.Item]) -> set[str]:
    """Without subscripts. Reading a scalar to assign to it again does not count."""
    own: set[int] = set()
    for item in s.walk(items):
        if isinstance(item, s.Relation):
            targets = assigned_names([item])
            keys = {target.key for target in targets if target.key}
            own |= {id(node) for node in s.walk(item) if isinstance(node, s.Name) and node.key in keys}
            own |= set(map(id, targets))
    found = [node for node in s.walk(items) if isinstance(node, s.Name) and id(node) not in own]
    return {re.sub(r"\[.*?\]", "", names.stem(node.path)) for node in found}


def _fit_for_a_function(results: Sequence[Expr]) -> list[Expr]:
    """A function makes no events. A search must make none: it has a slope only as a whole."""
    holds: dict[Expr, frozenset[str]] = {}
    for expr in postorder(results):
        own = {
            "call": expr.op == "call",
            "search": expr.op == "call" and isinstance(expr.data, Loop) and expr.data.iterates,
            "opaque": expr.op == "opaque",
            "event": ex.is_event(expr),
        }
        holds[expr] = frozenset(filter(own.get, own)).union(*(holds[arg] for arg in expr.args))
    calls = [result for result in results if holds[result] & {"call", "opaque"} == {"call"}]
    return [result for result in calls if "search" in holds[result] or "event" not in holds[result]]


def _reinitialised(items: Sequence[s.Item]) -> list[s.Name]:
    calls = [item.call for item in items if isinstance(item, s.CallItem) and item.call.function == "reinit"]
    firsts = [next(iter(call.arguments.positional), call.arguments.named.get("x")) for call in calls]
    return [node for node in firsts if isinstance(node, s.Name)]


def _collect_checks(evaluator: Evaluator, into: Expanded) -> None:
    into.checks += [
        code for code in (evaluator.take_violation(), evaluator.take_warning()) if code is not ZERO
    ]


def _collect_effects(evaluator: Evaluator, at: int, into: Expanded) -> None:
    resets, stop = events.take_effects(evaluator, at)
    into.resets += resets
    into.checks += [] if stop is ZERO else [stop]


def _paired(first: Sequence[Equation], second: Sequence[Equation]) -> list[tuple[Equation, Equation]]:
    """Pair the equations of two branches: those with the same left side, then the rest in order."""
    by_lhs = {equation.lhs: k for k, equation in enumerate(second) if equation.lhs.op == "symbol"}
    partners = [by_lhs.pop(equation.lhs, None) for equation in first]
    rest = iter(sorted(set(range(len(second))) - set(partners)))
    return [(a, second[next(rest) if k is None else k]) for a, k in zip(first, partners, strict=True)]


def _either(condition: Expr, then: Equation, otherwise: Equation) -> Equation:
    if then.lhs is otherwise.lhs:
        return replace(then, rhs=ex.select(condition, then.rhs, otherwise.rhs), note="or its other branch")
    residual = ex.select(condition, then.residual, otherwise.residual)
    return replace(then, lhs=ZERO, rhs=residual, note="or its other branch")
