"""The filter and a model's functions, as plain Python or as machine code, whichever is the quicker way."""

from __future__ import annotations

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from modiag.activity import doing
from modiag.codegen.loading import load_module
from modiag.codegen.native.calling import native_loops
from modiag.codegen.native.toolchain import BuildError, compiler
from modiag.runtime import filtering, signatures
from modiag.simulation.dynamics import Dynamics

# The filter calls the model through pointers, so that it is compiled once for all models.
_MODEL_POINTERS = """\
def _evaluate_for_filter(t, x, u, p, w, dx, y):
    return _evaluate(t, x, u, p, w, dx, y)


def _predict_for_filter(t, dt, x, u, u_end, p, w, matrices, vectors, y):
    return _predict(t, dt, x, u, u_end, p, w, matrices, vectors, y)


def _pointer(function, *dimensions):
    types = [NUMBA.types.Array(NUMBA.float64, k, "C") if k else NUMBA.float64 for k in dimensions]
    return NUMBA.cfunc(NUMBA.int64(*types), cache=__name__ in sys.modules)(_tagged(function))


def pointers():
    if not NUMBA:
        return _evaluate, _predict
    return (
        _pointer(_evaluate_for_filter, 0, 1, 1, 1, 1, 1, 1),
        _pointer(_predict_for_filter, 0, 0, 1, 1, 1, 1, 1, 3, 2, 1),
    )
"""
_FILTER_ENTRIES = """\
run_filter, score_signatures, score_jumps = map(entry, (run_filter, score_signatures, score_jumps))
"""
# Seconds of plain Python.
_WORTH_NUMBA, _WORTH_LOADING = 20.0, 1.0
_WORTH_BUILDING = 2.0


@dataclass(frozen=True)
class Functions:
    """`evaluate` and `predict` are in whichever form `run_filter` calls them."""

    evaluate: object
    predict: object
    run_filter: Callable[..., tuple[float, bool]]
    score_signatures: Callable[..., None]
    score_jumps: Callable[..., None]


class Compilation:
    """Starts in plain Python, and turns to machine code once the work, done or to come, would repay that.

    The machine's own compiler is tried first, and then Numba.
    """

    def __init__(self, dynamics: Dynamics, equations: int) -> None:
        self._dynamics, self.is_compiled = dynamics, False
        self._seconds_a_row, self._seconds = 1e-3 + 1.5e-5 * equations, 0.0
        self._worth_building = _WORTH_BUILDING + equations / 500
        self._has_compiler = compiler() is not None
        self._functions: dict[bool, Functions] = {}

    def expect(self, rows: int) -> None:
        """At the start of a run."""
        seconds, self._seconds = rows * self._seconds_a_row, 0.0
        if self._has_compiler:
            self.is_compiled |= seconds > self._worth_building / 2
        else:
            self.is_compiled |= seconds > _WORTH_NUMBA or (seconds > _WORTH_LOADING and self._is_cached())

    def count(self, rows: int) -> None:
        """Explaining alarms may take more than the data themselves."""
        self._seconds += rows * self._seconds_a_row
        self.is_compiled |= self._seconds > (self._worth_building if self._has_compiler else _WORTH_NUMBA / 2)

    def _is_cached(self) -> bool:
        files = [getattr(module, "__file__", None) for module in (self.module(numba=True), _filter_module())]
        return all(
            file and any((Path(file).parent / "__pycache__").glob(f"{Path(file).stem}.*.nbi"))
            for file in files
        )

    def module(self, *, numba: bool) -> ModuleType:
        return self._dynamics.module(numba=numba, appendix=_MODEL_POINTERS)

    def functions(self) -> Functions:
        is_compiled = self.is_compiled
        if is_compiled not in self._functions:
            found = self._native() if is_compiled and self._has_compiler else None
            self._functions[is_compiled] = found or self._in_python(numba=is_compiled)
        return self._functions[is_compiled]

    def _native(self) -> Functions | None:
        """None if the compiler fails, or the model has a part without a translation."""
        with doing("Compiling the model and the filter"), ThreadPoolExecutor(1) as pool:
            loops = pool.submit(_native_loops)
            model = self._dynamics.native
        return Functions(*model, *found) if model and (found := loops.result()) else None

    def _in_python(self, *, numba: bool) -> Functions:
        loop, scores = (_filter_module(),) * 2 if numba else (filtering, signatures)
        with doing("Compiling the model with Numba"):
            evaluate, predict = _pointers(self.module(numba=numba))
        run_filter = _announced(loop.run_filter) if numba else loop.run_filter
        return Functions(evaluate, predict, run_filter, scores.score_signatures, scores.score_jumps)


def _announced(jitted: Any) -> Callable[..., Any]:
    """Numba compiles a function when it is first called."""

    def call(*arguments: object) -> Any:
        with (
            nullcontext() if getattr(jitted, "signatures", True) else doing("Compiling the filter with Numba")
        ):
            return jitted(*arguments)

    return call


@functools.cache
def _native_loops() -> list[Callable[..., Any]] | None:
    try:
        return native_loops([filtering.run_filter, signatures.score_signatures, signatures.score_jumps])
    except BuildError:
        return None


def _filter_module() -> ModuleType:
    parts = (f"filter_{part}" for part in ("records", "inputs", "prediction", "linearization", "switches"))
    return load_module(_FILTER_ENTRIES, numba=True, runtime=("kalman", *parts, "filtering", "signatures"))


@functools.lru_cache(maxsize=16)
def _pointers(module: ModuleType) -> tuple[Callable[..., int], Callable[..., int]]:
    """A fleet's units share a module."""
    found: tuple[Callable[..., int], Callable[..., int]] = module.pointers()
    return found
