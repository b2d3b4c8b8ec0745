"""Consistent initial values: the model's equations, its initial equations, and start values for the rest."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping, Sequence

from modiag.analysis.events import start_of_pre
from modiag.analysis.matching import augment, inverse, maximum_matching, pattern_of
from modiag.analysis.sorting import Block, needed_blocks, sort_equations
from modiag.codegen.loading import Workshop
from modiag.codegen.memory import AT_REST
from modiag.codegen.ode import refuse_valueless
from modiag.errors import ModiagError, ModiagWarning, listing
from modiag.model import expression as ex
from modiag.model.dae import Equation, Message, Role
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.traversal import Substitution, find_obstacle, solvable_symbols, symbols
from modiag.simulation.block_solver import BlockSolver, Values, nominal_of
from modiag.simulation.reduction import Reduction
from modiag.simulation.singularity import is_singular
from modiag.simulation.start_values import start_equations, warn_of_rival_starts


class Initialization:
    """Where the initial equations leave states open, those begin at their start values."""

    def __init__(self, reduction: Reduction, workshop: Workshop) -> None:
        self._reduction, self._workshop = reduction, workshop
        self._reduced = reduced = reduction.reduced
        self._free = [variable.symbol for variable in reduced.model.having(Role.FREE_PARAMETER)]
        unknowns = [*reduced.unknowns, *self._free, *(v.symbol for v in reduced.model.having(Role.PRE))]
        equations, conditions = reduced.equations, reduced.model.initial_equations
        starting = Substitution({ex.INITIAL: ex.TRUE} | {flag: ex.constant(x) for flag, x in AT_REST.items()})
        if reduced.model.resets or reduced.model.delays or "initial" in reduced.model.origin.source.text:
            equations, conditions = ([e.mapped(starting) for e in part] for part in (equations, conditions))
        column = {symbol: k for k, symbol in enumerate(unknowns)}

        def edges(equation: Equation) -> list[int]:
            return [column[s] for s in solvable_symbols(equation.residual) if s in column]

        rows = list(map(edges, equations))
        row_of = inverse(maximum_matching(pattern_of(rows, len(unknowns))), len(unknowns)).tolist()

        def accepts(equation: Equation) -> bool:
            if len(equations) < len(unknowns):
                rows.append(edges(equation))
                if augment(len(equations), rows.__getitem__, row_of) is None:
                    equations.append(equation)
                    return True
                rows.pop()
            return False

        self._surplus = [equation for equation in conditions if not accepts(equation)]
        self._conditions = set(conditions)
        for start in start_of_pre(reduced.model):
            accepts(start.mapped(starting))
        self._started = [symbol for symbol, start in start_equations(reduction, self._free) if accepts(start)]
        self._guessed = [symbol for symbol in self._started if symbol in self._free]
        self._blocks = sort_equations(equations, unknowns)

    def solve(self, wanted: Collection[Expr], given: Mapping[Expr, float]) -> Values:
        """The values of the wanted symbols and of all that they depend on."""
        blocks, needed = needed_blocks(self._blocks, wanted)
        if obstacle := find_obstacle(*(e.residual for block in blocks[::-1] for e in block.equations)):
            raise obstacle.refusal()
        refuse_valueless(self._reduced, needed.difference(given))
        values = {symbol: 0.0 for symbol in needed if self._reduction.is_input_rate(symbol)} | dict(given)
        self._refuse_wrong_givens(values)
        solver = BlockSolver(self._reduced.model.variables, values, self._workshop, "at the start")
        for block in blocks:
            solver.solve(block)
            self._warn_if_open(block, values)
        if guessed := [ex.label(symbol) for symbol in self._guessed if symbol in needed]:
            _warn(f"no initial equation determines {listing(guessed)}; the start value is taken")
        warn_of_rival_starts(self._reduction, needed.intersection(self._started))
        self._verify(solver, {block.unknowns[0] for block in blocks})
        return values

    def _refuse_wrong_givens(self, values: Values) -> None:
        """An assertion on inputs and parameters says more than the failure that they would cause."""
        model = self._reduced.model
        for check in model.checks:
            try:
                (code,) = evaluate([check], values)
            except (KeyError, ModiagError, *EVALUATION_ERRORS):
                continue
            if code > 0 and not model.messages[int(code) - 1].is_warning:
                report(model.messages, code, f"at time {values[ex.TIME]:g}")

    def _warn_if_open(self, block: Block, values: Values) -> None:
        conditions = [equation for equation in block.equations if equation in self._conditions]
        if conditions and len(block.equations) > 1 and is_singular(block, values):
            where = f"line {conditions[0].origin.line}: {conditions[0].text}"
            _warn(
                f"the initial equations have many solutions, and one near the start values is taken ({where})"
            )

    def _verify(self, solver: BlockSolver, solved: set[Expr]) -> None:
        """Check the initial equations that were not needed to find the values, and the assertions."""
        model, values = self._reduced.model, solver.values
        for equation in self._surplus:
            held = symbols(equation.residual)
            rest = [b for b in needed_blocks(self._blocks, held)[0] if b.unknowns[0] not in solved]
            try:
                for block in rest:
                    solver.solve(block)
                    solved.add(block.unknowns[0])
                left, right = evaluate([equation.lhs, equation.rhs], values)
            except (KeyError, ModiagError, *EVALUATION_ERRORS):
                continue  # it is about a part of the model that nothing asks for
            size = max(
                [abs(left), abs(right), *(1e-2 * nominal_of(symbol, model.variables) for symbol in held)]
            )
            if abs(left - right) > 1e-5 * size:
                clash = f"{equation.text} gives {left:g} = {right:g}"
                cause = f"the initial conditions contradict each other: {clash}"
                remedy = "Remove a `fixed = true` or an initial equation."
                raise ModiagError(cause, remedy, equation.origin.place)
        for check in model.initial_checks:
            try:
                (code,) = evaluate([check], values | {ex.INITIAL: 1.0})
            except (KeyError, ModiagError, *EVALUATION_ERRORS):
                continue
            report(model.messages, code, "at the start")


def _warn(text: str) -> None:
    warnings.warn(ModiagWarning(text), stacklevel=3)


def report(messages: Sequence[Message], code: float, when: str) -> None:
    """Raise or warn for the assertion with this number, if it is one."""
    if code > 0:
        message = messages[int(code) - 1]
        error = ModiagError(f"{when}, an assertion fails: {message.text}", _BEYOND, message.place)
        if not message.is_warning:
            raise error
        _warn(f"{message.place}: {when}, {'the model ends the run: ' * message.ends_run}{message.text}")


_BEYOND = "The model does not hold there. Check the parameters, start values and inputs."
