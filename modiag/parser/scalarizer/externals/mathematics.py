"""The mathematical functions of the C library."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from modiag.model import expression as ex
from modiag.model.expression import ONE, TWO, ZERO, Expr, apply, constant
from modiag.model.runtime_function import RuntimeFunction
from modiag.parser.scalarizer.externals.call import Call, Routines
from modiag.runtime import special_functions as special

ROUTINES = Routines()
_HALF = constant(0.5)


def _special(function: Callable[[float], float], slope: Callable[[Expr, Expr], Expr]) -> Callable[..., Expr]:
    """`slope` takes the argument and the result."""
    callee = RuntimeFunction(
        function, 1, lambda args, results, changes: [slope(*args, *results) * changes[0]]
    )
    return lambda x: callee([x])[0]


def _bell(x: Expr) -> Expr:
    return constant(2 / math.sqrt(math.pi)) * apply("exp", -(x * x))


def _log_gamma_slope(order: Expr, x: Expr) -> Expr:
    return _POLYGAMMA([order, x])[0]


_POLYGAMMA: RuntimeFunction = RuntimeFunction(
    special.polygamma, 1, lambda args, _, d: [_log_gamma_slope(args[0] + ONE, args[1]) * d[1]]
)


def _with_sign_of(x: Expr, size: Expr) -> Expr:
    return ex.select(ex.less(x, ZERO), -size, size)


def _truncate(x: Expr) -> Expr:
    return _with_sign_of(x, apply("floor", apply("abs", x)))


def _round(x: Expr) -> Expr:
    """Halves go away from zero."""
    return _truncate(x) + _truncate(TWO * (x - _truncate(x)))


def _round_to_even(x: Expr) -> Expr:
    is_half = ex.equal(apply("abs", x - _truncate(x)), _HALF)
    return ex.select(is_half, TWO * _round(x * _HALF), _round(x))


_HYPOT = RuntimeFunction(
    special.hypotenuse, 1, lambda args, results, d: [(args[0] * d[0] + args[1] * d[1]) / results[0]]
)
_FMOD = RuntimeFunction(
    special.truncated_remainder,
    1,
    lambda args, results, d: [d[0] - _round((args[0] - results[0]) / args[1]) * d[1]],
)

_OF_ONE: dict[str, Callable[..., Expr]] = {
    **{
        name: functools.partial(apply, name)
        for name in "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt floor abs".split()
    },
    "fabs": lambda x: apply("abs", x),
    "ceil": lambda x: -apply("floor", -x),
    "trunc": _truncate,
    "round lround": _round,
    "rint nearbyint": _round_to_even,
    "exp2": lambda x: ex.power(TWO, x),
    "log2": _special(special.binary_log, lambda x, y: constant(1 / math.log(2)) / x),
    "cbrt": _special(special.cube_root, lambda x, y: ONE / (constant(3) * y * y)),
    "expm1": _special(special.exp_minus_one, lambda x, y: apply("exp", x)),
    "log1p": _special(special.log_one_plus, lambda x, y: ONE / (ONE + x)),
    "asinh": _special(special.inverse_sinh, lambda x, y: ONE / apply("cosh", y)),
    "acosh": _special(special.inverse_cosh, lambda x, y: ONE / apply("sinh", y)),
    "atanh": _special(special.inverse_tanh, lambda x, y: ONE / (ONE - x * x)),
    "erf": _special(special.error_function, lambda x, y: _bell(x)),
    "erfc": _special(special.error_complement, lambda x, y: -_bell(x)),
    "tgamma": _special(special.gamma_function, lambda x, y: y * _log_gamma_slope(ZERO, x)),
    "lgamma": _special(special.log_gamma, lambda x, y: _log_gamma_slope(ZERO, x)),
    # Not of the C library: supplement.mo has the quantiles through it.
    "modiag_erfcinv": _special(special.inverse_error_complement, lambda x, y: -(ONE / _bell(y))),
}
_OF_TWO: dict[str, Callable[..., Expr]] = {
    "atan2": lambda y, x: apply("atan2", y, x),
    "pow": ex.power,
    "fmin": lambda x, y: apply("min", x, y),
    "fmax": lambda x, y: apply("max", x, y),
    "fdim": lambda x, y: apply("max", x - y, ZERO),
    "fmod": lambda x, y: _FMOD([x, y])[0],
    "remainder": lambda x, y: x - _round_to_even(x / y) * y,
    "hypot": lambda x, y: _HYPOT([x, y])[0],
    "copysign": lambda x, y: _with_sign_of(y, apply("abs", x)),
    "ldexp scalbn": lambda x, n: x * ex.power(TWO, n),
}


def _run(rule: Callable[..., Expr], call: Call) -> Expr:
    return rule(*map(call.scalar, call.given))


for _parameters, _rules in (("x", _OF_ONE), ("x y", _OF_TWO), ("x y z", {"fma": lambda x, y, z: x * y + z})):
    for _names, _rule in _rules.items():
        ROUTINES.define(_names, _parameters)(functools.partial(_run, _rule))
