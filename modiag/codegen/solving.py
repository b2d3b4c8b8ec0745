"""From sorted blocks to steps that a program can take: assignments, and iterations where none will do."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from modiag.analysis.sorting import Block
from modiag.codegen.regions import region
from modiag.codegen.tearing import tear
from modiag.codegen.typical_values import TypicalValues
from modiag.model import expression as ex
from modiag.model.dae import Equation, Variable
from modiag.model.expression import ONE, ZERO, Expr
from modiag.model.linear import affine_forms, isolate, solve_linear
from modiag.model.traversal import Substitution, postorder, symbols

_TRICKLE = ex.constant(1e-30)


@dataclass(frozen=True)
class Assignment:
    symbol: Expr
    value: Expr
    equation: Equation


@dataclass(frozen=True, eq=False)
class Iteration:
    """`residuals` and `region` hold no unknowns of their block but these.

    `region` tells Newton's method where it is among bounds and poles.
    """

    unknowns: tuple[Expr, ...]
    residuals: tuple[Expr, ...]
    equations: tuple[Equation, ...]
    region: Expr = ZERO


Step = Assignment | Iteration


def solve_blocks(blocks: Iterable[Block], variables: Mapping[str, Variable]) -> list[Step]:
    """Constants are carried forward, so that what they switch off costs nothing."""
    steps: list[Step] = []
    known, typical = Substitution({}), TypicalValues(variables)
    for block in blocks:
        equations = [equation.mapped(known) for equation in block.equations]
        for step in solve_block(equations, block.unknowns, variables, typical):
            steps.append(step)
            if isinstance(step, Assignment):
                typical.definitions[step.symbol] = step.value
                if step.value.op == "constant":
                    known.done[step.symbol] = step.value
    return steps


def solve_block(
    equations: Sequence[Equation],
    unknowns: Sequence[Expr],
    variables: Mapping[str, Variable],
    typical: TypicalValues,
) -> list[Step]:
    if len(equations) == 1 and (value := _explicit(equations[0], unknowns[0])):
        return [Assignment(unknowns[0], value, equations[0])]
    equations = with_trickle(equations, unknowns)
    residuals = [equation.residual for equation in equations]
    is_linear = None not in affine_forms(residuals, set(unknowns))

    def merit(symbol: Expr) -> int:
        variable = variables.get(symbol.data[0])
        if variable is None or is_linear:
            return 0
        start = None if symbol.data[1] else variable.start
        return -1 if variable.discrete else 0 if start is None else 1 if start is ZERO else 2

    slopes = typical.slopes(residuals, unknowns) if len(unknowns) > 1 else [{}]
    tearing = tear(residuals, unknowns, slopes, merit)
    followers, through = [], Substitution({})
    for row, symbol in tearing.followers:
        solved = isolate(equations[row].lhs, equations[row].rhs, symbol)
        assert solved is not None
        followers.append(Assignment(symbol, solved[1] / solved[0], equations[row]))
        value = through(followers[-1].value)
        through.done[symbol] = value
    remaining = [equations[row] for row in tearing.remaining]
    reduced = [through(residuals[row]) for row in tearing.remaining]
    values = _linear_solution(reduced, tearing.guessed)
    if values is None:
        where = through(region(residuals, unknowns, variables))
        return [Iteration(tuple(tearing.guessed), tuple(reduced), tuple(remaining), where), *followers]
    return [*map(Assignment, tearing.guessed, values, remaining), *followers]


def _linear_solution(residuals: Sequence[Expr], unknowns: Sequence[Expr]) -> list[Expr] | None:
    forms = [form for form in affine_forms(residuals, set(unknowns)) if form is not None]
    if len(forms) < len(residuals):
        return None
    matrix = [[form.get(symbol, ZERO) for symbol in unknowns] for form in forms]
    rest = [-form.get(ONE, ZERO) for form in forms]
    if len(rest) == 1:
        return [_quotient(rest[0], matrix[0][0])]
    if len(rest) == 2:
        (a, b), (c, d) = matrix
        determinant = a * d - b * c
        return [
            _quotient(rest[0] * d - b * rest[1], determinant),
            _quotient(a * rest[1] - c * rest[0], determinant),
        ]
    return solve_linear(matrix, rest)


def _quotient(top: Expr, bottom: Expr) -> Expr:
    """Unlike `/` on a constant top, this never hides that the bottom is a constant zero."""
    return ex.node("divide", (top, bottom)) if bottom is ZERO else top / bottom


def _explicit(equation: Equation, unknown: Expr) -> Expr | None:
    """Solve by undoing operations that have one inverse, until what is left is linear."""
    lhs, rhs = equation.lhs, equation.rhs
    if lhs is unknown and unknown not in symbols(rhs):
        return rhs
    (equation,) = with_trickle([equation], [unknown])
    lhs, rhs = equation.lhs, equation.rhs
    for _ in range(20):
        if solved := isolate(lhs, rhs, unknown):
            return _quotient(solved[1], solved[0])
        if unknown in symbols(rhs):
            lhs, rhs = rhs, lhs
        holders = [k for k, arg in enumerate(lhs.args) if unknown in symbols(arg)]
        if len(holders) != 1 or unknown in symbols(rhs) or not (other := _undo(lhs, holders[0], rhs)):
            return None
        lhs, rhs = lhs.args[holders[0]], other
    return None


def _undo(expr: Expr, position: int, value: Expr) -> Expr | None:
    """What the argument at `position` is, if the expression has this value."""
    other = expr.args[-1 - position] if len(expr.args) == 2 else ZERO
    match expr.op, position:
        case "add", _:
            return value - other
        case "subtract", _:
            return other - value if position else value + other
        case "negate", _:
            return -value
        case "multiply", _:
            return _quotient(value, other)
        case "divide", _:
            return _quotient(other, value) if position else value * other
        case "exp", _:
            return ex.apply("log", value)
        case "log", _:
            return ex.apply("exp", value)
        case "sqrt", _:
            return value * ex.apply("sqrt", value) * ex.apply("sqrt", value)  # fails below zero, as it must
    return None


def with_trickle(equations: Sequence[Equation], unknowns: Sequence[Expr]) -> Sequence[Equation]:
    """Let a flow in `semiLinear` never be quite zero, since what it carries is undetermined then."""
    flows = {}
    for expr in postorder(side for equation in equations for side in (equation.lhs, equation.rhs)):
        if expr.op == "multiply" and expr.args[1].op == "select":
            flow, (condition, *carried) = expr.args[0], expr.args[1].args
            if condition.op in ex.RELATIONS and set(condition.args) in ({ZERO, flow}, {ZERO, -flow}):
                own = set(unknowns)
                if own.isdisjoint(symbols(flow)) and not own.isdisjoint(symbols(*carried)):
                    flows[flow] = ex.select(ex.equal(flow, ZERO), _TRICKLE, flow)
    return [equation.mapped(Substitution(flows)) for equation in equations] if flows else equations


def needed_steps(steps: Sequence[Step], wanted: Iterable[Expr]) -> tuple[list[Step], set[Expr]]:
    """The steps that the expressions depend on, and every node on the way."""
    needed = set(postorder(wanted))
    kept: list[Step] = []
    for step in reversed(steps):
        if isinstance(step, Assignment):
            if step.symbol in needed:
                needed.update(postorder((step.value,), needed))
                kept.append(step)
        elif not needed.isdisjoint(step.unknowns):
            needed.update(postorder((*step.residuals, step.region), needed))
            kept.append(step)
    return kept[::-1], needed
