"""Equation and algorithm sections as scalar equations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from modiag import limits
from modiag.errors import LimitError, ModiagError
from modiag.model import expression as ex
from modiag.model.dae import Equation, Reset, Role, Variable
from modiag.model.expression import ZERO, Expr
from modiag.model.function import Definition
from modiag.model.source import Origin
from modiag.model.traversal import postorder
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.statements import Executor, assigned_names, sides
from modiag.parser.scalarizer.values import Value


@dataclass
class Expanded:
    equations: list[Equation] = field(default_factory=list)
    checks: list[Expr] = field(default_factory=list)


class Equations:
    def __init__(self, context: Context, variables: dict[str, Variable], resets: list[Reset]) -> None:
        self._context = context
        self._variables = variables
        self._resets = resets
        self._evaluate = Evaluator(context)
        self._evaluate.reports_warnings = True

    def expand(self, items: Sequence[s.Item], into: Expanded) -> Expanded:
        for item in items:
            self._context.steps = 0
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
        self._context.steps = 0
        value = self._evaluate(node)
        self._equate(symbols, value if v.shape(value) else v.fill(value, v.shape(symbols)), origin, into)
        self._collect(into)

    def _collect(self, into: Expanded) -> None:
        if (code := self._evaluate.take_violation()) is not ZERO:
            into.checks.append(code)

    def _item(self, item: s.Item, into: Expanded) -> None:
        match item:
            case s.Relation(operator="="):
                origin = Origin(self._context.source, item.at, item.end)
                for target, value in sides(item, self._evaluate):
                    self._equate(self._evaluate(target), value, origin, into)
            case s.CallItem():
                self._context.caller.outputs(item.call, self._evaluate)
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
            result = Expanded(
                [_either(condition, *pair) for pair in pairs],
                [ex.select(condition, check, ZERO) for check in then.checks]
                + [ex.select(condition, ZERO, check) for check in result.checks],
            )
        into.equations += result.equations
        into.checks += result.checks

    def _when(self, item: s.When, into: Expanded) -> None:
        if _schedules_a_table(item):
            self.expand(item.branches[0][1], into)
            return
        resets_before = len(self._resets)
        conditions = [leaf for test, _ in item.branches for leaf in v.leaves(self._evaluate(test))]
        first, *others = [self.expand(body, Expanded()).equations for _, body in item.branches]
        if any(len(other) != len(first) for other in others):
            raise ModiagError("the branches of this `when` set different variables", "Set the same in each.")
        aligned = [[other for _, other in _paired(first, branch)] for branch in others]
        for equation, *alternatives in zip(first, *aligned, strict=True):
            values = [equation.rhs, *(alternative.rhs for alternative in alternatives)]
            event = ex.opaque(self._context.obstacle("`when`", item.at), [*conditions, *values])
            into.equations.append(replace(equation, rhs=event))
            self._make_discrete(equation.lhs)
        for position in range(resets_before, len(self._resets)):
            reset = self._resets[position]
            self._resets[position] = Reset(
                reset.state, ex.opaque(reset.cause.data, [*conditions, *reset.cause.args])
            )

    def _make_discrete(self, symbol: Expr) -> None:
        if symbol.op == "symbol" and symbol.data[0] in self._variables:
            self._variables[symbol.data[0]].discrete = True

    def algorithm(self, section: s.Section, into: Expanded) -> None:
        """One equation for each variable that the section assigns."""
        context = self._context
        context.steps = 0
        evaluator = Evaluator(context)
        origins: dict[Expr, Origin] = {}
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
                    kept = context.obstacle(f"{variable.name} keeping its value from `pre`", target.at)
                    evaluator.variables[symbol] = ex.opaque(kept, [symbol])
                else:
                    evaluator.variables[symbol] = variable.start or ZERO
        evaluator.shadows_globals = True
        executor = Executor(
            evaluator, counts=lambda key: isinstance(key, str) or self._variables[key.data[0]].discrete
        )
        executor.run(section.items)
        results = [v.scalar(evaluator.variables[symbol]) for symbol in origins]
        if any(expr.op == "call" for expr in postorder(results)):
            results = Definition("algorithm", [], results).results
        for (symbol, origin), result in zip(origins.items(), results, strict=True):
            if symbol in executor.set_by_when:
                self._make_discrete(symbol)
                start = origin.start
                result = ex.opaque(context.obstacle("`when`", start), [result])
            into.equations.append(Equation(symbol, result, origin))
        if (code := evaluator.take_violation()) is not ZERO:
            into.checks.append(code)


def _literal_part(name: s.Name) -> s.Name:
    """An assignment to a varying element counts for the whole array."""
    kept = tuple(
        piece if isinstance(piece, str) or names.join((piece,)) else tuple(s.Colon(name.at) for _ in piece)
        for piece in name.path
    )
    return s.Name(name.at, kept, names.join(kept))


def _schedules_a_table(item: s.When) -> bool:
    """CombiTimeTable uses `when` only to note its next knot, which follows from time alone."""
    first = next(iter(item.branches[0][1]), None)
    is_call = isinstance(first, s.Relation) and isinstance(first.rhs, s.Call)
    return (
        is_call
        and len(item.branches) == 1
        and first.rhs.function.endswith(  # type: ignore[union-attr]
            ("Tables.Internal.getNextTimeEvent", "CombiTimeTable.getNextTimeEvent")
        )
    )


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
