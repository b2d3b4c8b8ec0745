import math

import pytest

import modiag
from modiag.model import expression as ex
from modiag.model.derivative import gradients
from modiag.model.evaluation import evaluate
from modiag.study.plant import problem_of
from tests.models import flat

FINITE = {
    "1 / (1 + exp(x))": 0.0,
    "(1 + exp(x)) ^ (-2)": 0.0,
    "1 / (1 + 10 ^ x)": 0.0,
    "1 / cosh(x) ^ 2": 0.0,
    "max(sinh(-x), -3)": -3.0,
    "max((-1e200 * x) ^ 3, -3)": -3.0,
    "2 + x / 1e308 ^ 2": 2.0,
}


@pytest.mark.parametrize(("text", "value"), FINITE.items())
def test_an_overflow_inside_a_finite_expression_is_harmless(tmp_path, text, value):
    path = flat(tmp_path, f"input Real x = 800; Real y = {text};")
    assert modiag.simulate(path, interval=1)["y"].tolist() == [value, value]
    (equation,) = problem_of(modiag.load(path)).model.equations
    x = ex.symbol("x")
    assert evaluate(gradients([equation.rhs], {x})[0].values(), {x: 800.0}) == [0.0]


@pytest.mark.parametrize("text", ["exp(x)", "max(0, exp(x) / (1 + exp(x)))", "sign(exp(x) - exp(x - 1))"])
def test_an_overflow_that_leaves_no_value_is_refused(tmp_path, text):
    with pytest.raises(modiag.ModiagError, match="overflows"):
        modiag.simulate(flat(tmp_path, f"input Real x = 800; Real y = {text};"))


def test_a_parameter_may_overflow_on_the_way(tmp_path):
    body = "parameter Real k = 1 + 1 / (1 + exp(800)); Real x(start = 1); equation der(x) = -k * x;"
    assert modiag.simulate(flat(tmp_path, body))["x"][-1] == pytest.approx(math.exp(-1))
