"""Running generated source: as plain Python at once, or through Numba and its cache."""

from __future__ import annotations

import hashlib
import importlib.util
import itertools
import os
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

from modiag.codegen.emitter import Emitter
from modiag.codegen.module import assemble, define_equations
from modiag.codegen.ode import Ode
from modiag.codegen.solving import Step
from modiag.errors import ModiagError
from modiag.files import cache_folder, writing
from modiag.model.dae import Equation
from modiag.model.expression import Expr
from modiag.model.function import Function
from modiag.model.loop import Loop
from modiag.model.traversal import postorder
from modiag.runtime import basics, linear_algebra, newton, tables
from modiag.runtime.delays import past

# evaluate(t, x, u, p, w, dx, y) fills in dx and y, and returns FINE, FAILED or an assertion's number.
Evaluate = Callable[..., int]


def load_module(body: str, *, numba: bool, runtime: Sequence[str] = ()) -> ModuleType:
    """Import `body` behind the runtime. Machine code is cached by content in the user's cache folder."""
    numba = numba and os.environ.get("MODIAG_NUMBA") != "0"  # else a loaded module would outlast the setting
    source = assemble(body, numba=numba, runtime=runtime)
    name = f"modiag_model_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    if name in sys.modules:
        return sys.modules[name]
    folder = cache_folder() if numba else None
    if folder is None:
        module = ModuleType(name)
        exec(compile(source, f"<{name}>", "exec"), vars(module))
        return module
    path = folder / f"{name}.py"
    if not path.is_file() or path.read_bytes() != source.encode():
        with writing(path) as file:
            file.write(source)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Workshop:
    """Plain Python procedures for one model, which share the functions that they call."""

    def __init__(self) -> None:
        self._emitter = Emitter()
        self._sources: dict[str, list[str]] = {}
        self._numbers = itertools.count()
        self._namespace: dict[str, Any] = {}
        for module in (basics, linear_algebra, newton, tables):
            self._namespace |= vars(module)
        self._namespace["past"] = past

    def _build(self, define: Callable[[str], None]) -> Callable[..., float]:
        name = f"_procedure{next(self._numbers)}"
        define(name)
        source, file = self._emitter.take_source(), f"<{name} of {id(self)}>"
        self._sources[file] = source.split("\n")
        exec(compile(source, file, "exec"), self._namespace)
        procedure: Callable[..., float] = self._namespace.pop(name)
        return procedure

    def build(self, define: Callable[[Emitter, str], None]) -> Callable[..., float]:
        """The function that `define` writes under the name that it is given."""
        return self._build(lambda name: define(self._emitter, name))

    def procedure(
        self, known: Sequence[Expr], steps: Sequence[Step], results: Sequence[Expr]
    ) -> Callable[..., float]:
        """Define `(p, w, y)`, which stores the results in y. It raises where they have no value."""
        reads: Mapping[Expr, str] = {symbol: f"p[{k}]" for k, symbol in enumerate(known)}
        writes = {f"y[{k}]": result for k, result in enumerate(results)}
        return self._build(lambda name: self._emitter.procedure(name, ("p", "w", "y"), reads, steps, writes))

    def equations(self, ode: Ode, *, for_events: bool) -> Callable[..., float]:
        """Like `Evaluate`, but it raises where there is no value, which `blame` can explain."""
        return self._build(lambda name: define_equations(self._emitter, name, ode, for_events=for_events))

    def blame(self, error: Exception) -> Equation | None:
        """The equation at which a procedure raised."""
        for frame, line in traceback.walk_tb(error.__traceback__):
            lines = self._sources.get(frame.f_code.co_filename, [])
            for text in reversed(lines[:line]):
                if text.strip() in self._emitter.equations:
                    return self._emitter.equations[text.strip()]
                if text.startswith(("def ", "    # Results")):
                    return None
        return None


def is_singular(equation: Equation, error: Exception) -> bool:
    """A division by zero that the equation does not hold comes from solving it."""
    divides = any(
        (expr.op == "divide" and (expr.args[1].op != "constant" or not expr.args[1].data))
        or (expr.op == "power" and (expr.args[1].op != "constant" or expr.args[1].data < 0))
        or (expr.op == "call" and isinstance(expr.data, Function | Loop))
        for expr in postorder((equation.lhs, equation.rhs))
    )
    return "singular" in str(error) or (isinstance(error, ZeroDivisionError) and not divides)


def no_value(error: Exception, equation: Equation | None, when: str) -> ModiagError:
    """The refusal for an equation that cannot be evaluated or solved."""
    reasons: dict[type, str] = {ZeroDivisionError: "it divides by zero", OverflowError: "a number overflows"}
    reason = reasons.get(type(error)) or str(error)
    remedy = "Check the start values, parameters and inputs, and guard the equation against this case."
    if equation and is_singular(equation, error):
        reason = "the equations are singular, and do not determine their unknowns"
        remedy = "Look for a factor that is zero here, or for two equations that say the same."
    reason = reason.replace("math domain error", "a function such as sqrt or log is outside its domain")
    cause = f"{when}, {reason}" + (f": {equation.text}" if equation else "")
    return ModiagError(cause, remedy, equation.origin.place if equation else None)
