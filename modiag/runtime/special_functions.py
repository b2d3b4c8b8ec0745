"""Functions of the C library that Modelica lacks. They raise where they have no value, under Numba too."""

from __future__ import annotations

import math

import numpy as np

from modiag.runtime.basics import compiled


@compiled
def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("math domain error")
    return value


@compiled
def binary_log(x: float) -> float:
    return _finite(float(np.log2(x)) if x > 0.0 else math.nan)


@compiled
def cube_root(x: float) -> float:
    return float(np.cbrt(x))


@compiled
def exp_minus_one(x: float) -> float:
    return _finite(math.expm1(x))


@compiled
def log_one_plus(x: float) -> float:
    return _finite(math.log1p(x))


@compiled
def inverse_sinh(x: float) -> float:
    return math.asinh(x)


@compiled
def inverse_cosh(x: float) -> float:
    return _finite(math.acosh(x))


@compiled
def inverse_tanh(x: float) -> float:
    return _finite(math.atanh(x))


@compiled
def hypotenuse(x: float, y: float) -> float:
    return math.hypot(x, y)


@compiled
def truncated_remainder(x: float, y: float) -> float:
    return math.copysign(abs(x) % abs(y), x)


@compiled
def error_function(x: float) -> float:
    return math.erf(x)


@compiled
def error_complement(x: float) -> float:
    return math.erfc(x)


@compiled
def inverse_error_complement(x: float) -> float:
    """Newton's method on log(erfc), which is concave, from a bound above the root."""
    tail = min(x, 2.0 - x)
    if not tail > 1e-300:
        raise ValueError("math domain error")
    y = math.sqrt(-math.log(tail))
    for _ in range(8):
        left = math.erfc(y)
        y += math.log(left / tail) * left * math.exp(y * y) * math.sqrt(math.pi) / 2.0
    return y if x <= 1.0 else -y


@compiled
def gamma_function(x: float) -> float:
    return _finite(math.gamma(x))


@compiled
def log_gamma(x: float) -> float:
    return _finite(math.lgamma(x))


@compiled
def polygamma(order: float, x: float) -> float:
    """The derivative of log(gamma) of order + 1: its recurrence up to 30, then Stirling's series."""
    if x < -1e6:
        raise ValueError("math domain error")
    total, factorial = 0.0, math.gamma(order + 1.0)
    while x < 30.0:
        total += factorial / x ** (order + 1.0)
        x += 1.0
    total += factorial / order / x**order if order else -math.log(x)
    total += factorial / 2.0 / x ** (order + 1.0)
    power = 0.0
    for bernoulli in (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66):
        power += 2.0
        total += bernoulli * math.gamma(power + order) / math.gamma(power + 1.0) / x ** (power + order)
    return float(total if order % 2.0 else -total)
