"""Solving sorted equations from start values that may be rough."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from modiag.analysis.copies import bounds_of
from modiag.analysis.sorting import Block, sort_equations
from modiag.codegen.loading import Workshop, no_value
from modiag.codegen.solving import Assignment, Iteration, Step, solve_block, with_trickle
from modiag.codegen.typical_values import TypicalValues
from modiag.errors import ModiagError, listing
from modiag.model import expression as ex
from modiag.model.dae import Equation, Variable
from modiag.model.derivative import gradients
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.linear import affine_forms
from modiag.model.traversal import Substitution, solvable_symbols, symbols
from modiag.runtime.basics import Floats
from modiag.simulation.homotopy import Solve, Stages, blended
from modiag.simulation.singularity import places_of

Values = dict[Expr, float]
_LARGEST_UNTORN = 2500
_SHAKES = 12


def nominal_of(symbol: Expr, variables: Mapping[str, Variable]) -> float:
    variable = variables.get(symbol.data[0])
    return (variable and variable.nominal) or 1.0


def workspace(
    steps: Sequence[Step], values: Mapping[Expr, float], variables: Mapping[str, Variable]
) -> Floats:
    """The array in which the iterations among the steps start from these values."""
    parts: list[float] = []
    for step in steps:
        if isinstance(step, Iteration):
            parts += [values.get(symbol, 0.0) for symbol in step.unknowns] * 2
            parts += [nominal_of(symbol, variables) for symbol in step.unknowns]
    return np.array(parts, np.float64)


class BlockSolver:
    """Adds the solution of each block to `values`."""

    def __init__(
        self, variables: Mapping[str, Variable], values: Values, workshop: Workshop, when: str
    ) -> None:
        self._variables, self._workshop, self._when = variables, workshop, when
        self.values = values
        self._stages = Stages(lambda block: self._newton(block, self._steps(block)))

    def solve(self, block: Block, guess: Values | None = None) -> None:
        self._solve(block, guess)
        self._stages.add(block)

    def _solve(self, block: Block, guess: Values | None) -> None:
        steps = self._steps(block)
        refusal = None
        if all(isinstance(step, Assignment) for step in steps):
            refusal = self._assign(steps)
            if refusal is None:
                return
        guess = guess or {symbol: self._start(symbol) for symbol in block.unknowns}
        fallback = None
        for found in self._searches(block, steps, guess) if len(steps) > 1 or not refusal else ():
            if found and self._within_bounds(found):
                self.values |= found
                return
            if found and not fallback and (inside := self._mirrored(block, steps, found)):
                self.values |= inside
                return
            fallback = fallback or found
        if not fallback:
            raise refusal or self._no_solution(block, steps)
        self.values |= fallback

    def _steps(self, block: Block) -> list[Step]:
        typical = TypicalValues(self._variables, {s: self.values[s] for s in block.needs if s in self.values})
        return solve_block(block.equations, block.unknowns, self._variables, typical)

    def _assign(self, steps: Sequence[Step]) -> ModiagError | None:
        assignments = [step for step in steps if isinstance(step, Assignment)]
        # The guessed unknowns of a linear block share their work; the followers need them.
        own = {step.symbol for step in assignments}
        first = [step for step in assignments if len(own) == 1 or own.isdisjoint(symbols(step.value))]
        for group in [first, *([step] for step in assignments if step not in first)]:
            try:
                found = evaluate([step.value for step in group], self.values)
                if not all(map(math.isfinite, found)):
                    raise OverflowError
            except EVALUATION_ERRORS as error:
                return no_value(error, group[0].equation, self._when)
            self.values.update(zip([step.symbol for step in group], found, strict=True))
        return None

    def _start(self, symbol: Expr) -> float:
        variable = self._variables.get(symbol.data[0])
        if variable is None or symbol.data[1]:
            return 0.0
        try:
            start = evaluate([variable.start or ex.ZERO], self.values)[0]
        except (KeyError, ModiagError, *EVALUATION_ERRORS):
            start = 0.0
        low, high = bounds_of(variable)
        return min(max(start, low), high)

    def _within_bounds(self, found: Values) -> bool:
        return not any(self._excess(symbol, value) for symbol, value in found.items())

    def _excess(self, symbol: Expr, value: float) -> float:
        """How far the value is above `max` or, negative, below `min`, if that is more than rounding."""
        variable = self._variables.get(symbol.data[0])
        if variable is None or symbol.data[1]:
            return 0.0
        low, high = bounds_of(variable)
        excess = value - min(max(value, low), high)
        return excess if abs(excess) > 1e-9 * abs(value) + 1e-6 * (variable.nominal or 1e-7) else 0.0

    def _mirrored(self, block: Block, steps: Sequence[Step], outside: Values) -> Values | None:
        """A root within the bounds, from the mirror images of one outside them, ever further in."""
        solve = self._newton(block, steps)
        for depth in (2.0, 1.1, 5.0, 30.0, 1e3, 1e6):
            guess = {s: value - depth * self._excess(s, value) for s, value in outside.items()}
            if (found := solve(guess, 1.0, {})) and self._within_bounds(found):
                return found
        return None

    def _searches(self, block: Block, steps: Sequence[Step], guess: Values) -> Iterator[Values | None]:
        """Ever more laborious attempts at one block."""
        if self._stages.concern(block):
            yield from self._homotopy(block, guess)
        torn = self._newton(block, steps)
        yield torn(guess, 1.0, {})
        if completed := self._completed(block, guess):
            guess = completed
            yield torn(guess, 1.0, {})
        untorn = None
        if len(block.unknowns) <= _LARGEST_UNTORN:
            whole = _untorn(block.equations, block.unknowns)
            untorn = self._newton(block, [whole])
            yield untorn(guess, 1.0, {})
            if nearest := self._least_squares(block, whole, guess):
                yield torn(nearest[0], 1.0, {}) or (nearest[0] if nearest[1] else None)
        generator = random.Random(0)
        for shake in range(_SHAKES):
            shaken = {
                symbol: value * 2 ** generator.uniform(-1, 1)
                or nominal_of(symbol, self._variables) * 10 ** generator.uniform(-3, 1)
                for symbol, value in guess.items()
            }
            yield (untorn if untorn and shake % 4 == 3 else torn)(shaken, 1.0, {})

    def _completed(self, block: Block, guess: Values) -> Values | None:
        """A guess for the unknowns without a start value, from the others and the simplest equations."""
        rest = [symbol for symbol in block.unknowns if not self._has_start(symbol)]
        if not 0 < len(rest) < len(block.unknowns):
            return None
        column = {symbol: k for k, symbol in enumerate(rest)}
        entries = []
        for row, equation in enumerate(block.equations):
            (form,) = affine_forms([equation.residual], column)
            for symbol in solvable_symbols(equation.residual):
                if symbol in column:
                    cost = 1.0 if symbol in (equation.lhs, equation.rhs) else 2.0 if form else 10.0
                    entries.append((column[symbol], row, cost))
        costs = csr_array(
            ([entry[2] for entry in entries], places_of(entries)), (len(rest), len(block.equations))
        )
        chosen = [block.equations[row] for row in min_weight_full_bipartite_matching(costs)[1]]
        solver = BlockSolver(self._variables, self.values | guess, self._workshop, self._when)
        for part in sort_equations(chosen, rest):
            with suppress(ModiagError):  # the guess stays
                solver.solve(part)
        return {symbol: solver.values[symbol] for symbol in block.unknowns}

    def _has_start(self, symbol: Expr) -> bool:
        variable = self._variables.get(symbol.data[0])
        return variable is not None and variable.start is not None and not symbol.data[1]

    def _newton(self, block: Block, steps: Sequence[Step]) -> Solve:
        known = [symbol for symbol in block.needs if symbol is not ex.HOMOTOPY]
        procedure = self._workshop.procedure([*known, ex.HOMOTOPY], steps, block.unknowns)

        def run(guess: Values, blend: float, upstream: Mapping[Expr, float]) -> Values | None:
            given = [upstream.get(symbol, self.values[symbol]) for symbol in known]
            found = [0.0] * len(block.unknowns)
            try:
                with np.errstate(all="ignore"):
                    procedure([*given, blend], workspace(steps, guess, self._variables), found)
            except EVALUATION_ERRORS:
                return None
            return dict(zip(block.unknowns, found, strict=True)) if all(map(math.isfinite, found)) else None

        return run

    def _homotopy(self, block: Block, guess: Values) -> Iterator[Values | None]:
        """Solve the simplified equations, and follow their solution to the actual ones."""
        block, upstream, earlier = blended(block), self._stages.upstream(block), dict(self.values)
        for stage in upstream:
            if not stage.path:
                actual = {symbol: self.values[symbol] for symbol in stage.block.unknowns}
                stage.path[0.0] = self._simplified(stage.block, earlier) or actual
            earlier |= stage.path[0.0]
        # Without a simplified solution, the blend may still have one near the start values.
        guess = self._simplified(block, earlier) or guess
        yield self._stages.follow(self._newton(block, self._steps(block)), guess, upstream)
        if 1 < len(block.unknowns) <= _LARGEST_UNTORN:
            whole = _untorn(block.equations, block.unknowns)
            yield self._stages.follow(self._newton(block, [whole]), guess, upstream)

    def _simplified(self, block: Block, earlier: Values) -> Values | None:
        simplify = Substitution({ex.HOMOTOPY: ex.ZERO})
        solver = BlockSolver(self._variables, dict(earlier), self._workshop, self._when)
        try:
            for part in sort_equations([e.mapped(simplify) for e in block.equations], block.unknowns):
                solver.solve(part)
        except ModiagError:
            return None
        return {symbol: solver.values[symbol] for symbol in block.unknowns}

    def _least_squares(self, block: Block, whole: Iteration, guess: Values) -> tuple[Values, bool] | None:
        """The point with the least residuals, and whether it solves the block."""
        from scipy.optimize import least_squares

        known = [symbol for symbol in block.needs if symbol is not ex.HOMOTOPY]
        column = {symbol: k for k, symbol in enumerate(block.unknowns)}
        entries = [
            (i, column[s], x)
            for i, row in enumerate(gradients(whole.residuals, column))
            for s, x in row.items()
        ]
        given, size = [self.values[symbol] for symbol in known], len(column)

        def evaluator(results: Sequence[Expr]) -> Callable[[Floats], Floats]:
            procedure = self._workshop.procedure([*known, *column], [], results)

            def run(z: Floats) -> Floats:
                found = np.empty(len(results))
                try:
                    procedure([*given, *z.tolist()], None, found)
                except EVALUATION_ERRORS:
                    found[:] = math.nan
                return found

            return run

        residuals, slopes = evaluator(whole.residuals), evaluator([entry[2] for entry in entries])

        def jacobian(z: Floats) -> Floats:
            matrix = np.zeros((size, size))
            matrix[[entry[0] for entry in entries], [entry[1] for entry in entries]] = np.nan_to_num(
                slopes(z)
            )
            return matrix

        def fit(z: Floats) -> tuple[Floats, Floats]:
            scale = abs(z) + np.array([nominal_of(symbol, self._variables) for symbol in column])
            weight = 1 / np.where((reach := abs(jacobian(z)) @ scale) > 0, reach, 1.0)

            def weighted_residuals(z: Floats) -> Floats:
                return np.asarray(weight * residuals(z))

            def weighted_jacobian(z: Floats) -> Floats:
                return np.asarray(weight[:, None] * jacobian(z))

            found = least_squares(
                weighted_residuals,
                z,
                weighted_jacobian,
                x_scale=scale,
                max_nfev=max(8, min(200, 10**9 // size**3)),
                ftol=1e-14,
                xtol=1e-14,
                gtol=1e-15,
            )
            return found.x, found.fun

        z = np.array([guess[symbol] for symbol in column])
        try:
            with np.errstate(all="ignore"):
                for _ in range(3):  # each round weighs the equations anew
                    z, misfit = fit(z)
        except ValueError:
            return None
        return dict(zip(column, z.tolist(), strict=True)), bool(abs(misfit).max() < 1e-11)

    def _no_solution(self, block: Block, steps: Sequence[Step]) -> ModiagError:
        iteration = next(step for step in steps if isinstance(step, Iteration))
        first = iteration.equations[0]
        others = f" and {len(block.equations) - 1} more equations" if len(block.equations) > 1 else ""
        cause = f"{self._when}, no solution is found for {first.text}{others}"
        guessed = listing(map(ex.label, iteration.unknowns))
        remedy = f"Check the parameters, and give better start values to {guessed}."
        return ModiagError(cause, remedy, first.origin.place)


def _untorn(equations: Sequence[Equation], unknowns: Sequence[Expr]) -> Iteration:
    equations = with_trickle(equations, unknowns)
    return Iteration(tuple(unknowns), tuple(equation.residual for equation in equations), tuple(equations))
