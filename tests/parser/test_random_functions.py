"""Random functions, with arrays, branches and loops, against their twins in Python."""

import random

import numpy as np
import pytest

import modiag
from modiag.codegen.loading import Workshop
from modiag.model import expression as ex
from modiag.model.derivative import gradients
from modiag.model.evaluation import evaluate
from modiag.study.plant import problem_of
from tests.models import flat
from tests.parser.random_functions import random_function

INPUTS = [ex.symbol(name) for name in "abc"]
STEP = 1e-8


def results(folder, function, arguments):
    body = f"input Real a, b, c; Real y, v[3]; equation (y, v) = f({arguments});"
    return [
        equation.rhs for equation in problem_of(modiag.load(flat(folder, body, function))).model.equations
    ]


def generated(roots, points):
    procedure, values = Workshop().procedure(INPUTS, [], roots), np.empty((len(points), len(roots)))
    for point, row in zip(points, values, strict=True):
        procedure(point, None, row)
    return values


@pytest.mark.parametrize("seed", [*range(30), 262])  # the last bends within 1e-5
def test_values_and_derivatives(tmp_path, seed):
    generator = random.Random(seed)
    function, twin = random_function(generator)
    points = [[generator.uniform(-2, 2) for _ in INPUTS] for _ in range(4)]
    expected = np.array([twin(point) for point in points])
    close = {"rel": 1e-8, "abs": 1e-10}

    folded = results(tmp_path, function, ", ".join(map(repr, points[0])))
    assert evaluate(folded, {}) == pytest.approx(expected[0], **close)
    roots = results(tmp_path, function, "a, b, c")
    assert evaluate(roots, dict(zip(INPUTS, points[1], strict=True))) == pytest.approx(expected[1], **close)
    assert generated(roots, points) == pytest.approx(expected, **close)

    varied = seed % 3
    slopes = [gradient.get(INPUTS[varied], ex.ZERO) for gradient in gradients(roots, [INPUTS[varied]])]
    for point, found in zip(points, generated(slopes, points), strict=True):
        above, below = (twin(point + way * STEP * np.eye(3)[varied]) for way in (1, -1))
        assert found == pytest.approx((above - below) / (2 * STEP), rel=1e-4, abs=1e-5)
