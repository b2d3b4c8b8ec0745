"""The functions and constants of one generated module."""

from __future__ import annotations

import base64
import inspect
import itertools
import sys
import textwrap
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from modiag import limits
from modiag.codegen.identifiers import comment, identifier
from modiag.codegen.solving import Assignment, Iteration, Step, needed_steps
from modiag.codegen.statements import Body, literal
from modiag.model import expression as ex
from modiag.model.dae import Equation
from modiag.model.derivative import gradients
from modiag.model.expression import ZERO, Expr
from modiag.model.factorization import Factorization
from modiag.model.function import Function
from modiag.model.linear import LinearSystem
from modiag.model.loop import Loop
from modiag.model.runtime_function import RuntimeFunction
from modiag.model.table import Table
from modiag.model.traversal import postorder, substitute, symbols
from modiag.runtime.lu_factors import lu_factors

_MOST_LITERALS = 2000


def as_tuple(items: Sequence[str]) -> str:
    return f"({items[0]},)" if len(items) == 1 else f"({', '.join(items)})"


def as_list(items: Iterable[str], indent: str = "") -> str:
    text = ", ".join(items)
    if len(text) < 80:
        return f"[{text}]"
    lines = textwrap.wrap(text, 100, break_long_words=False, break_on_hyphens=False)
    return "[\n" + "".join(f"{indent}    {line}\n" for line in lines) + indent + "]"


def workspace_layout(steps: Iterable[Step]) -> dict[Iteration, int]:
    """Where each iteration's three stretches of the workspace begin."""
    layout, at = {}, 0
    for step in steps:
        if isinstance(step, Iteration):
            layout[step] = at
            at += 3 * len(step.unknowns)
    return layout


class Emitter:
    """Writes each function once, when something first calls it."""

    def __init__(self) -> None:
        self.equations: dict[str, Equation] = {}  # by the comment that stands for it
        self._chunks: list[str] = []
        self._waiting: list[Callable[[], None]] = []
        self._names: dict[object, str] = {}
        self._numbers = itertools.count(1)

    def take_source(self) -> str:
        """All that has been defined since the last call."""
        while self._waiting:
            self._waiting.pop()()
        source, self._chunks = "\n\n\n".join(self._chunks), []
        return source + "\n"

    def _name(self, key: object, stem: str, define: Callable[[str], None]) -> str:
        if key not in self._names:
            name = self._names[key] = f"_{stem}_{next(self._numbers)}"
            self._waiting.append(lambda: define(name))
        return self._names[key]

    def _define(self, name: str, parameters: Sequence[str], body: Body, heading: str = "") -> None:
        lines = [
            *([comment(heading)] if heading else []),
            "@compiled",
            f"def {name}({', '.join(parameters)}):",
        ]
        self._chunks.append("\n".join([*lines, *body.lines]))

    def constants(self, values: Sequence[float]) -> str:
        packed = np.array(values, "<f8").tobytes()

        def define(name: str) -> None:
            if len(values) <= _MOST_LITERALS:
                self._chunks.append(f"{name} = numbers({as_list(map(literal, values))})")
            else:
                self._chunks.append(
                    f'{name} = unpacked("{base64.b64encode(zlib.compress(packed, 1)).decode()}")'
                )

        return self._name(packed, "NUMBERS", define)

    def _carry(self, function: Callable[..., object]) -> str:
        """Define all functions of the runtime's file that has this one, and give it a name that is safe."""
        module = sys.modules[function.__module__]
        if module not in self._names:
            self._names[module] = module.__name__
            members = filter(inspect.isfunction, vars(module).values())
            self._chunks += [
                inspect.getsource(f).rstrip() for f in members if f.__module__ == module.__name__
            ]
        own = function.__name__
        return self._name(function, own, lambda name: self._chunks.append(f"{name} = {own}"))

    def outline(self, expr: Expr, parameters: Sequence[Expr]) -> str:
        return self._name(expr, "branch", lambda name: self._function(name, parameters, [expr]))

    def call(self, callee: object, args: Sequence[str]) -> str:
        if isinstance(callee, Table):
            if callee not in self._names:
                arrays = [
                    self.constants(part.ravel().tolist()) for part in (*callee.knots, callee.coefficients)
                ]
                self._names[callee] = ", ".join([*arrays, *map(str, callee.coefficients.shape[len(args) :])])
            return f"{'curve' if len(args) == 1 else 'surface'}({self._names[callee]}, {', '.join(args)})"
        if isinstance(callee, LinearSystem):
            places = as_list(str(row * callee.size + column) for row, column in callee.pattern)
            name = self._name(
                callee, "PLACES", lambda name: self._chunks.append(f"{name} = np.array({places})")
            )
            return f"solve_linear({callee.size}, {name}, {as_tuple(args)})" + (
                "[0]" if callee.size == 1 else ""
            )
        if isinstance(callee, Factorization):
            return f"{self._carry(lu_factors)}({callee.rows}, {callee.columns}, {as_tuple(args)})"
        if isinstance(callee, RuntimeFunction):
            name = self._carry(callee.function)
        elif isinstance(callee, Loop):
            name = self._name(callee, "loop", lambda name: self._loop(name, callee))
        else:
            assert isinstance(callee, Function)
            parts = callee.parameters, callee.results, callee.name
            name = self._name(
                callee, identifier(callee.name)[-30:].strip("_"), lambda name: self._function(name, *parts)
            )
        return f"{name}({', '.join(args)})"

    def _function(
        self, name: str, parameters: Sequence[Expr], results: Sequence[Expr], heading: str = ""
    ) -> None:
        body = Body(self, results)
        arguments = [body.names[symbol] for symbol in parameters]
        body.add(f"return {', '.join(body.compute(results))}")
        self._define(name, arguments, body, heading)

    def _loop(self, name: str, loop: Loop) -> None:
        body = Body(self, [loop.condition, *loop.steps])
        arguments = [body.names[symbol] for symbol in loop.parameters]
        carried = ", ".join(arguments[: loop.size])
        body.add(f"for _ in range({limits.LOOP_ITERATIONS}):")
        body.add(f"if not ({body.compute([loop.condition], 2)[0]}):", 2)
        body.add(f"return {carried}", 3)
        body.add(f"{carried} = {', '.join(body.compute(loop.steps, 2))}", 2)
        body.add('raise ValueError("a while loop does not end")')
        self._define(name, arguments, body)

    def _note(self, equation: Equation) -> str:
        note = comment(f"line {equation.origin.line}: {equation.text}")
        self.equations[note.strip()] = equation
        return note

    def procedure(
        self,
        name: str,
        parameters: Sequence[str],
        reads: Mapping[Expr, str],
        steps: Sequence[Step],
        writes: Mapping[str, Expr],
        result: Expr = ZERO,
    ) -> None:
        """Define a function that reads symbols, takes the steps that it needs, and stores expressions.

        `reads` and `writes` hold Python text, such as "x[0]". With iterations, a parameter must be
        the workspace `w`.
        """
        layout = workspace_layout(steps)
        kept, needed = needed_steps(steps, [*writes.values(), result])
        hoisted = {step: _Hoisted(step) for step in kept if isinstance(step, Iteration)}
        roots = [step.value for step in kept if isinstance(step, Assignment)]
        body = Body(
            self,
            [*roots, *(arg for part in hoisted.values() for arg in part.given), *writes.values(), result],
        )
        for symbol, text in reads.items():
            if symbol in needed:
                body.add(f"{body.names[symbol]} = float({text})")
        for step in kept:
            if isinstance(step, Assignment):
                body.assign(step.symbol, step.value, self._note(step.equation))
            else:
                self._iterate(body, step, hoisted[step], layout[step])
        body.add("# Results")
        for target, text in zip(writes, body.compute(list(writes.values())), strict=True):
            body.add(f"{target} = {text}")
        body.add(f"return {body.compute([result])[0]}")
        self._define(name, parameters, body)

    def _iterate(self, body: Body, step: Iteration, hoisted: _Hoisted, at: int) -> None:
        for equation in step.equations[::-1]:
            body.add(self._note(equation))
        solver = self._name(step, "solve", lambda name: self._solver(name, step, hoisted))
        given = as_tuple(body.compute(hoisted.given) or ["0.0"])
        if len(step.unknowns) == 1:
            body.add(f"{body.names[step.unknowns[0]]} = {solver}(w, {at}, {given})")
        else:
            body.add(f"{solver}(w, {at}, {len(step.unknowns)}, {given})")
            for k, symbol in enumerate(step.unknowns):
                body.add(f"{body.names[symbol]} = float(w[{at + k}])")

    def _solver(self, name: str, step: Iteration, hoisted: _Hoisted) -> None:
        column = {symbol: k for k, symbol in enumerate(step.unknowns)}
        slopes = {
            f"_slopes[{row}, {column[symbol]}]": slope
            for row, gradient in enumerate(gradients(hoisted.residuals, column))
            for symbol, slope in gradient.items()
        }
        body = Body(self, [*hoisted.residuals, hoisted.region, *slopes.values()])
        unknowns = [body.names[symbol] for symbol in step.unknowns]
        for k, symbol in enumerate(hoisted.parameters):
            body.add(f"{body.names[symbol]} = _given[{k}]")
        if len(unknowns) == 1:
            body.add(f"_residual = {body.compute(hoisted.residuals)[0]}")
            region = body.compute([hoisted.region])[0]
            body.add("if not _with_slope:")
            body.add(f"return _residual, {region}", 2)
            body.add(f"return _residual, {body.compute(list(slopes.values()) or [ZERO])[0]}")
            parameters, factory = [*unknowns, "_given", "_with_slope"], "scalar_solver"
        else:
            for k, unknown in enumerate(unknowns):
                body.add(f"{unknown} = float(_z[{k}])")
            for k, text in enumerate(body.compute(hoisted.residuals)):
                body.add(f"_residuals[{k}] = {text}")
            region = body.compute([hoisted.region])[0]
            body.add("if not _with_slopes:")
            body.add(f"return {region}", 2)
            for target, text in zip(slopes, body.compute(list(slopes.values())), strict=True):
                body.add(f"{target} = {text}")
            body.add("return 0.0")
            parameters, factory = ["_z", "_given", "_residuals", "_slopes", "_with_slopes"], "system_solver"
        heading = "The equations for " + ", ".join(map(ex.label, step.unknowns))
        self._define(f"{name}_equations", parameters, body, heading[:300])
        self._chunks.append(f"{name} = {factory}({name}_equations)")


class _Hoisted:
    """An iteration's residuals, with the parts that no unknown changes computed once beforehand."""

    def __init__(self, step: Iteration) -> None:
        varying, roots = set(step.unknowns), [*step.residuals, step.region]
        for expr in postorder(roots):
            if not varying.isdisjoint(expr.args):
                varying.add(expr)
        fixed: dict[Expr, Expr] = {}
        stack, seen = list(roots), set()
        while stack:
            expr = stack.pop()
            if expr in varying and expr not in seen:
                seen.add(expr)
                stack += expr.args[:1] if expr.op == "select" else expr.args  # branches must stay lazy
            elif expr.args and expr not in varying:
                fixed.setdefault(expr, ex.symbol(f"\0known\0{len(fixed)}"))
        *self.residuals, self.region = substitute(roots, fixed)
        self.parameters = [s for s in symbols(*self.residuals, self.region) if s not in step.unknowns]
        meaning = {symbol: expr for expr, symbol in fixed.items()}
        self.given = [meaning.get(symbol, symbol) for symbol in self.parameters]
