"""The filter and a model's functions, as plain Python or as machine code, whichever is the quicker way."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from modiag.codegen.loading import load_module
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
_WORTH_COMPILING = 20.0  # seconds of plain Python
_WORTH_LOADING = 1.0


@dataclass(frozen=True)
class Functions:
    evaluate: Callable[..., int]
    predict: Callable[..., int]
    run_filter: Callable[..., tuple[float, int, bool]]
    score_signatures: Callable[..., None]
    score_jumps: Callable[..., None]


class Compilation:
    """Starts in plain Python, and turns to Numba once the work, done or to come, would repay that."""

    def __init__(self, dynamics: Dynamics, equations: int) -> None:
        self._dynamics, self.is_compiled = dynamics, False
        self._seconds_a_row, self._seconds = 1e-3 + 1.5e-5 * equations, 0.0
        self._functions: dict[bool, Functions] = {}

    def expect(self, rows: int) -> None:
        """At the start of a run."""
        seconds, self._seconds = rows * self._seconds_a_row, 0.0
        self.is_compiled |= seconds > _WORTH_COMPILING or (seconds > _WORTH_LOADING and self._is_cached())

    def count(self, rows: int) -> None:
        """Explaining alarms may take more than the data themselves."""
        self._seconds += rows * self._seconds_a_row
        self.is_compiled |= self._seconds > 0.5 * _WORTH_COMPILING

    def _is_cached(self) -> bool:
        files = [getattr(module, "__file__", None) for module in (self.module(numba=True), _filter_module())]
        return all(
            file and any((Path(file).parent / "__pycache__").glob(f"{Path(file).stem}.*.nbi"))
            for file in files
        )

    def module(self, *, numba: bool) -> ModuleType:
        return self._dynamics.module(numba=numba, appendix=_MODEL_POINTERS)

    def functions(self) -> Functions:
        numba = self.is_compiled
        if numba not in self._functions:
            loop, scores = (_filter_module(),) * 2 if numba else (filtering, signatures)
            evaluate, predict = _pointers(self.module(numba=numba))
            self._functions[numba] = Functions(
                evaluate, predict, loop.run_filter, scores.score_signatures, scores.score_jumps
            )
        return self._functions[numba]


def _filter_module() -> ModuleType:
    return load_module(_FILTER_ENTRIES, numba=True, runtime=("kalman", "filtering", "signatures"))


@functools.lru_cache(maxsize=16)
def _pointers(module: ModuleType) -> tuple[Callable[..., int], Callable[..., int]]:
    """A fleet's units share a module."""
    found: tuple[Callable[..., int], Callable[..., int]] = module.pointers()
    return found
