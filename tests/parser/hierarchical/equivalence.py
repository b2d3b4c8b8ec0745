"""Whether two flat models are the same, up to the order and the form of their equations."""

import zlib

import numpy as np

from modiag.model.dae import Role
from modiag.model.evaluation import evaluate
from modiag.model.expression import ONE, label
from modiag.model.linear import numeric_form
from modiag.model.traversal import symbols


def number(expr):
    return (
        None if expr is None else expr.data if expr.op == "text" else float(f"{evaluate([expr], {})[0]:.11g}")
    )


def variables_of(model):
    return {
        name: (
            v.role,
            v.type,
            v.is_output,
            v.unit,
            number(v.start),
            v.fixed,
            v.nominal,
            v.minimum,
            v.state_select,
        )
        for name, v in model.variables.items()
        if v.role is not Role.PARAMETER
    }


def parameters_of(model):
    return {v.name: number(v.value) for v in model.having(Role.PARAMETER)}


def _point(model, expr, seed):
    """Near the start values, and the same in both models."""
    values = {}
    for symbol in symbols(expr):
        variable = model.variables.get(symbol.data[0])
        start = variable and (number(variable.value) or number(variable.start) or variable.nominal)
        values[symbol] = (start or 1.0) * (1 + zlib.crc32(f"{seed}{label(symbol)}".encode()) / 2**32 / 50)
    return values


def _split(model, equations):
    """The linear equations as coefficients, and the others as their values at three points."""
    linear, others = [], []
    for equation in equations:
        if form := numeric_form(equation.residual):
            linear.append(form)
        else:
            values = [evaluate([equation.residual], _point(model, equation.residual, k))[0] for k in range(3)]
            others.append((np.array(values), equation.text))
    return linear, others


def _rank(forms):
    columns = {key: k for k, key in enumerate({ONE: 0} | {key: 0 for form in forms for key in form})}
    matrix = np.zeros((len(forms) + 1, len(columns)))
    for row, form in zip(matrix, forms, strict=False):
        row[[columns[key] for key in form]] = list(form.values())
        row /= np.abs(row).max()
    return np.linalg.matrix_rank(matrix, tol=1e-12)


def assert_same_model(ours, theirs):
    assert variables_of(ours) == variables_of(theirs)
    own, other = parameters_of(ours), parameters_of(theirs)
    assert {name: own.get(name) for name in other} == other
    for kind in ("equations", "initial_equations"):
        assert len(getattr(ours, kind)) == len(getattr(theirs, kind))
        (linear, rest), (their_linear, their_rest) = (_split(m, getattr(m, kind)) for m in (ours, theirs))
        assert _rank(linear) == _rank(their_linear) == _rank(linear + their_linear)
        assert len(rest) == len(their_rest)
        for values, text in rest:
            errors = [min(abs(values - x).max(), abs(values + x).max()) for x, _ in their_rest]
            assert min(errors) <= 1e-9 * abs(values).max(), text
            del their_rest[np.argmin(errors)]
