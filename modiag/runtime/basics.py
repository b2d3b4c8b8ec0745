"""The switch between plain Python and Numba, and arithmetic that fails alike in both.

An overflow gives infinity, as in IEEE 754, since the whole expression may be finite: 1 / (1 + exp(800)).
"""

from __future__ import annotations

import math
import os
import sys
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

WANT_NUMBA = False
BUILD = ""

Floats = NDArray[np.float64]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# `evaluate` returns one of these, or the number from 1 of a violated assertion.
FINE, FAILED = 0, -1


def _find_numba() -> Any:
    if not WANT_NUMBA or os.environ.get("MODIAG_NUMBA") == "0":
        return None
    try:
        import numba.extending
    except ImportError:
        return None
    return None if numba.config.DISABLE_JIT else numba


NUMBA = _find_numba()


def _tagged(function: _Function) -> _Function:
    """Numba knows cached code by its name, so no two modules may share one."""
    function.__qualname__ += f"_{BUILD}_{zlib.crc32(__name__.encode()):x}"
    return function


def compiled(function: _Function) -> _Function:
    """Marks a function that Numba compiles as a part of its callers."""
    if NUMBA:
        NUMBA.extending.register_jitable(no_cfunc_wrapper=True)(_tagged(function))
    return function


def entry(function: _Function, **options: bool) -> _Function:
    """Marks a function that Python calls. Its machine code is kept beside the module if possible."""
    if not NUMBA:
        return function
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    jitted: _Function
    try:
        jitted = NUMBA.njit(cache=__name__ in sys.modules, **options)(_tagged(function))
    except RuntimeError:  # nowhere to keep it
        jitted = NUMBA.njit(**options)(function)
    return jitted


def _strict(function: Callable[[float], float]) -> Callable[[float], float]:
    """Python raises where a function has no value; compiled code would go on with a NaN."""

    def strict(x: float) -> float:
        value = function(x)
        if not math.isfinite(value) and x < math.inf:
            raise ValueError("math domain error")
        return value

    strict.__qualname__ = function.__name__
    return compiled(strict) if NUMBA else function


def _unbounded(function: Callable[[float], float]) -> Callable[[float], float]:
    """Python raises where a function overflows; compiled code goes on."""

    def unbounded(x: float) -> float:
        try:
            return function(x)
        except OverflowError:
            return math.copysign(math.inf, function(math.copysign(1.0, x)))

    return function if NUMBA else unbounded


def _power(base: float, exponent: float) -> float:
    value: float = base**exponent
    if not math.isfinite(value) and (base == 0.0 or (base < 0.0 and math.isnan(value))):
        raise ValueError("math domain error")
    return value


def _power_plain(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except OverflowError:
        return -math.inf if base < 0.0 and exponent % 2 == 1 else math.inf


sqrt, log, log10, asin, acos = map(_strict, (math.sqrt, math.log, math.log10, math.asin, math.acos))
exp, sinh, cosh = map(_unbounded, (math.exp, math.sinh, math.cosh))
sin, cos, tan, atan, atan2, tanh = math.sin, math.cos, math.tan, math.atan, math.atan2, math.tanh
power = compiled(_power) if NUMBA else _power_plain


@compiled
def sign(x: float) -> float:
    return 1.0 if x > 0.0 else -1.0 if x < 0.0 else abs(x)


@compiled
def minimum(a: float, b: float) -> float:
    """Unlike `min`, it never hides a NaN."""
    return a if a <= b else b if b < a else math.nan


@compiled
def maximum(a: float, b: float) -> float:
    return a if a >= b else b if b > a else math.nan


@compiled
def offset(subscript: float, size: int) -> float:
    if not 1.0 <= subscript <= size:
        raise ValueError("a subscript is outside its array")
    return subscript - 1.0


def numbers(values: list[float]) -> Any:
    """Constants, in the form that is the quicker to index."""
    return np.array(values, dtype=np.float64) if NUMBA else values


def _all_finite(values: Floats) -> bool:
    total = 0.0
    for k in range(len(values)):
        total += values[k] * 0.0
    return total == 0.0


def _all_finite_plain(values: Floats) -> bool:
    return all(map(math.isfinite, values.tolist()))


all_finite = compiled(_all_finite) if NUMBA else _all_finite_plain


def guarded(equations: Callable[..., float]) -> Callable[..., int]:
    """Turn the model's equations, which raise where they have no value, into `evaluate`."""

    @compiled
    def evaluate(t: float, x: Floats, u: Floats, p: Floats, w: Floats, dx: Floats, y: Floats) -> int:
        try:
            status = equations(t, x, u, p, w, dx, y)
        except Exception:
            return FAILED
        return int(status) if all_finite(dx) and all_finite(y) else FAILED

    return evaluate
