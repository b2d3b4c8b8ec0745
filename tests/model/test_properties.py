import random

import numpy as np
import pytest

import modiag
from modiag.codegen.loading import Workshop
from modiag.model import expression as ex
from modiag.model.array_evaluation import ArrayFunction
from modiag.model.derivative import gradients
from modiag.model.evaluation import evaluate
from modiag.study.plant import problem_of
from tests.model.random_expressions import NAMES, random_expression
from tests.models import flat

SYMBOLS = [ex.symbol(name) for name in NAMES]


def cases(tmp_path, seed, in_function):
    """Expressions as modiag reads them, their references, and a point."""
    generator = random.Random(seed)
    texts, references = zip(*(random_expression(generator, 4) for _ in range(8)), strict=True)
    functions = ""
    if in_function:
        head = "input Real a; input Real b; input Real c; output Real y;"
        functions = "".join(
            f"function f{k} {head} algorithm y := {text}; end f{k};" for k, text in enumerate(texts)
        )
        texts = [f"f{k}(a, b, c)" for k in range(len(texts))]
    body = "input Real a; input Real b; input Real c;" + "".join(
        f"Real y{k} = {t};" for k, t in enumerate(texts)
    )
    model = problem_of(modiag.load(flat(tmp_path, body, functions))).model
    return (
        [equation.rhs for equation in model.equations],
        references,
        [generator.uniform(-2, 2) for _ in NAMES],
    )


@pytest.mark.parametrize("seed", range(20))
def test_generated_code_and_direct_evaluation_equal_python(tmp_path, seed):
    roots, references, point = cases(tmp_path, seed, in_function=seed % 2)
    expected = [reference(dict(zip(NAMES, point, strict=True))) for reference in references]
    generated = [0.0] * len(roots)
    Workshop().procedure(SYMBOLS, [], roots)(point, None, generated)
    assert evaluate(roots, dict(zip(SYMBOLS, point, strict=True))) == pytest.approx(
        expected, rel=1e-9, abs=1e-12
    )
    assert generated == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(100, 120))
def test_derivatives_equal_differences(tmp_path, seed):
    roots, references, point = cases(tmp_path, seed, in_function=seed % 2)
    for gradient, reference in zip(gradients(roots, SYMBOLS), references, strict=True):
        slopes = evaluate([gradient.get(s, ex.ZERO) for s in SYMBOLS], dict(zip(SYMBOLS, point, strict=True)))
        for slope, step in zip(slopes, 1e-6 * np.eye(3), strict=True):
            above, below = (reference(dict(zip(NAMES, point + way * step, strict=True))) for way in (1, -1))
            assert slope == pytest.approx((above - below) / 2e-6, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_evaluation_on_arrays_equals_python(tmp_path, seed):
    roots, references, _ = cases(tmp_path, seed, in_function=seed % 2)
    points = np.random.default_rng(seed).uniform(-2, 2, (20, len(NAMES)))
    for found, reference in zip(ArrayFunction(SYMBOLS, roots)(*points.T), references, strict=True):
        expected = [reference(dict(zip(NAMES, point, strict=True))) for point in points.tolist()]
        assert np.broadcast_to(found, len(points)) == pytest.approx(expected, rel=1e-9, abs=1e-12)
