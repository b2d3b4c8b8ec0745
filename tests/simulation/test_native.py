from typing import NamedTuple

import numpy as np
import pytest

from modiag.codegen.c.values import Untranslatable
from modiag.codegen.native import toolchain
from modiag.codegen.native.calling import native_loops
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Indices, Matrix

pytestmark = pytest.mark.skipif(not toolchain.compiler(), reason="needs a C++ compiler")


class Work(NamedTuple):
    matrix: Matrix
    chosen: Indices
    scale: float


def _halves(values: Floats) -> tuple[Floats, Floats]:
    return values[: len(values) - 2], values[2:100]


def mixture(work: Work, found: Floats) -> tuple[float, int, bool]:
    rows, columns = work.matrix.shape
    square, total = work.matrix.T @ work.matrix, rows / columns
    first, second = _halves(square[1])
    first, second = second, first
    column = square[:2, 3]
    column[1] = -1.0
    for k in work.chosen:
        found[k] = square[1, k] * work.scale if 0 < k <= 3 else max(first @ (second - 2.0 * first), k)
    for k in range(columns - 1, -1, -1):
        total = 0.5 * total + (work.matrix[0] @ square)[k] + abs((square @ found)[k]) ** 0.5
    return total, min(rows, columns), total > 0.0 and rows != 2


def from_the_end(values: Floats) -> None:
    values[-1] = 0.0


def set_in_a_branch(values: Floats) -> None:
    if values[0] > 0.0:
        size = 1.0
    values[0] = size


def truncating(values: Floats) -> None:
    total = 0
    total += values[0]
    values[0] = total


def test_a_loop_does_what_python_does():
    work = Work(np.random.default_rng(0).normal(size=(3, 5)), np.array([0, 3, 4]), 1.5)
    found, expected = np.zeros(5), np.zeros(5)
    (native,) = native_loops([mixture])
    assert native(work, found) == pytest.approx(mixture(work, expected), rel=1e-13)
    assert found == pytest.approx(expected, rel=1e-13)
    with pytest.raises(TypeError):
        native(work, np.zeros(10)[::2])


@pytest.mark.parametrize("function", [from_the_end, set_in_a_branch, truncating])
def test_what_would_mean_something_else_is_refused(function):
    with pytest.raises((Untranslatable, toolchain.BuildError)):
        native_loops([function])


def test_a_damaged_library_in_the_cache_is_built_again(tmp_path, monkeypatch):
    source = "int answer(void) { return 42; }"
    monkeypatch.setenv("MODIAG_CACHE", str(tmp_path / "first"))
    toolchain.library(source, "c")
    (built,) = (tmp_path / "first").iterdir()
    monkeypatch.setenv("MODIAG_CACHE", str(tmp_path))
    (tmp_path / built.name).write_text("half a file")
    assert toolchain.library(source, "c").answer() == 42
