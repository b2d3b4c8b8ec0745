import random

import pytest

import modiag
from modiag.model.source import Source
from modiag.parser.flattener.printer import expression_text, printed
from modiag.parser.reader import parse, parse_expression
from modiag.study.plant import problem_of
from tests.model.random_expressions import random_expression
from tests.models import export, flat


def residuals(path):
    return [equation.residual for equation in problem_of(modiag.load(path)).model.equations]


@pytest.mark.parametrize("seed", range(10))
def test_a_printed_expression_means_the_same(tmp_path, seed):
    generator = random.Random(seed)
    texts = [random_expression(generator, 3)[0] for _ in range(10)]
    again = [expression_text(parse_expression(Source("", text))) for text in texts]
    head = "input Real a; input Real b; input Real c;"
    before, after = (
        residuals(flat(tmp_path, head + "".join(f"Real y{k} = {text};" for k, text in enumerate(version))))
        for version in (texts, again)
    )
    assert after == before and again != texts


@pytest.mark.parametrize("name", ["Drive", "ThreeTanks", "Pendulum"])
def test_a_printed_model_means_the_same(tmp_path, name):
    source = Source("", export(name).read_text())
    (tmp_path / "again.mof").write_text(printed(parse(source), source).text)
    assert residuals(tmp_path / "again.mof") == residuals(export(name))
