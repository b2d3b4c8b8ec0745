"""LAPACK's routines, called as Modelica.Math.Matrices calls them, against NumPy and their definitions."""

import numpy as np
import pytest
import scipy.linalg

import modiag
from modiag.runtime.linear_algebra import solve_linear
from tests.models import flat, imported

A = np.array([[1.0, 2, 3], [3, 4, 5], [2, -1, 4]])
CHANGE = np.array([[9.0, 0, 1], [0, -6, 0], [1, 8, 0]])  # the order of the pivots changes with it
B = np.array([1.0, -2, 5])
LOCALS = """Real a[3, 3] = A, u[3, 3], w[3, 3], x[3] = b, y[3] = b, z[3], work[99], r, q;
  Integer p[3], info, k;"""


def literal(array):
    return str(array.tolist()).replace("[", "{").replace("]", "}")


def routine(name, call):
    """Runs one external call on all of the locals, and returns them."""
    state = "a[3, 3]", "u[3, 3]", "w[3, 3]", "x[3]", "y[3]", "z[3]", "p[3]", "r"
    members = "".join(f"input Real in_{item}; output Real {item} = in_{item[0]};" for item in state)
    return f"""function {name} {members} protected Real work[99], q, spare[3]; Integer info, k;
      external "FORTRAN 77" {call}; end {name};"""


def model(folder, calls, result, matrix, body="Real[{size}] out = f({matrix}, {b});", size=9):
    state = "a, u, w, x, y, z, p, r"
    functions = "".join(routine(f"step{k}", call) for k, call in enumerate(calls))
    steps = "".join(f"({state}) := step{k}({state});" for k in range(len(calls)))
    functions += f"""function f input Real A[3, 3], b[3]; output Real out[{size}];
      protected {LOCALS} algorithm {steps} out := {result}; end f;"""
    return flat(folder, body.format(size=size, matrix=matrix, b=literal(B)), functions)


def rows(matrix):
    return f"cat(1, {{1, 0, 0}} * {matrix}, {{0, 1, 0}} * {matrix}, {{0, 0, 1}} * {matrix})"


def columns(result, name, size):
    return np.column_stack([result[f"{name}[{k + 1}]"] for k in range(size)])


FACTOR = "dgetrf(3, size(a, 2), a, 3, p, info)"
SIGN = "product(if p[i] == i then 1 else -1 for i in 1:3)"
VARYING = {
    "solve": (["dgesv(3, 1, a, 3, p, x, 3, info)"], "x", lambda a: np.linalg.solve(a, B)),
    "inverse": ([FACTOR, "dgetri(3, a, 3, p, work, 99, info)"], rows("a"), np.linalg.inv),
    "determinant": ([FACTOR], f"{{a[1, 1] * a[2, 2] * a[3, 3] * {SIGN}}}", np.linalg.det),
    "factors": ([FACTOR], rows("a"), lambda a: scipy.linalg.lu_factor(a)[0]),
    "transposed": (
        [FACTOR, 'dgetrs("T", 3, 1, a, 3, p, x, 3, info)'],
        "x",
        lambda a: np.linalg.solve(a.T, B),
    ),
    "triangle": (
        ['dtrsm("L", "U", "T", "U", 3, 1, 2, a, 3, x, 3)'],
        "x",
        lambda a: np.linalg.solve((np.triu(a, 1) + np.eye(3)).T, 2 * B),
    ),
    "least squares": (
        ['dgels("N", 3, 2, 1, a, 3, x, 3, work, 99, info)'],
        "x[1:2]",
        lambda a: np.linalg.lstsq(a[:, :2], B, rcond=None)[0],
    ),
    "least norm": (
        ['dgels("N", 2, 3, 1, a, 3, x, 3, work, 99, info)'],
        "x",
        lambda a: np.linalg.pinv(a[:2]) @ B[:2],
    ),
    "norm": (['r = dlange("F", 3, 3, a, 3, work)'], "{r}", np.linalg.norm),
}


@pytest.mark.parametrize("name", VARYING)
def test_varying_matrices_and_their_derivatives(tmp_path, name):
    calls, outputs, peer = VARYING[name]
    size = np.size(peer(A))
    body = "Real[{size}] out = f({matrix}, {b}); Real[{size}] rate = der(out);"
    path = model(tmp_path, calls, outputs, f"{literal(A)} + time * {literal(CHANGE)}", body, size)
    result = modiag.simulate(path, start=0.03, stop=0.93, interval=0.3)
    below, at, above = (
        np.array([np.ravel(peer(A + (t + shift) * CHANGE)) for t in result.time])
        for shift in (-1e-6, 0, 1e-6)
    )
    assert columns(result, "out", size) == pytest.approx(at)
    assert columns(result, "rate", size) == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-7)


HESSENBERG = "dgehrd(3, 1, 3, a, 3, z, work, 99, info)"
SCHUR = 'dgees("V", "N", k, 3, a, 3, k, x, y, u, 3, work, 99, spare, info)'
CONSTANT = VARYING | {
    "eigenvalues": (
        ['dgeev("N", "V", 3, a, 3, x, y, w, 1, u, 3, work, 99, info)'],
        "cat(1, x, y)",
        lambda a: [np.linalg.eigvals(a).real, np.linalg.eigvals(a).imag],
    ),
    "singular values": (
        ['dgesvd("A", "A", 3, 3, a, 3, x, u, 3, w, 3, work, 99, info)'],
        rows("(u * diagonal(x) * w)"),
        lambda a: a,
    ),
    "Schur": ([SCHUR], rows("(u * a * transpose(u))"), lambda a: a),
    "reordered Schur": (
        [SCHUR, 'dtrsen("N", "V", {0, 0, 1}, 3, a, 3, u, 3, x, y, k, r, q, work, 99, spare, 3, info)'],
        rows("(u * a * transpose(u))"),
        lambda a: a,
    ),
    "QR": (
        ["dgeqp3(3, 3, a, 3, p, z, work, 99, info)", "dorgqr(3, 3, 3, a, 3, z, work, 99, info)"],
        f"cat(1, {rows('a')}, p)",
        lambda a: [*scipy.linalg.qr(a, pivoting=True)[0].ravel(), *scipy.linalg.qr(a, pivoting=True)[2] + 1],
    ),
    "Q applied": (
        ["dgeqrf(3, 3, a, 3, z, work, 99, info)", 'dormqr("L", "T", 3, 1, 3, a, 3, z, x, 3, work, 99, info)'],
        "x",
        lambda a: np.linalg.qr(a)[0].T @ B,
    ),
    "Hessenberg": (
        [HESSENBERG, "dorghr(3, 1, 3, a, 3, z, work, 99, info)"],
        rows("a"),
        lambda a: scipy.linalg.hessenberg(a, calc_q=True)[1],
    ),
    "any rank": (
        ["dgelsy(3, 3, 1, a, 3, x, 3, p, 1e-10, k, work, 99, info)"],
        "x",
        lambda a: np.linalg.solve(a, B),
    ),
    "condition": (
        [FACTOR, 'dgecon("1", 3, a, 3, 12, r, work, spare, info)'],
        "{r}",
        lambda a: 1 / np.linalg.cond(a, 1),
    ),
    "tridiagonal": (
        ["dgtsv(3, 1, {1, 2}, {4, 5, 6}, {7, 8}, x, 3, info)"],
        "x",
        lambda a: np.linalg.solve([[4, 7, 0], [1, 5, 8], [0, 2, 6]], B),
    ),
    "banded": (
        ["dgbsv(3, 1, 0, 1, a, 3, p, x, 3, info)"],
        "x",
        lambda a: np.linalg.solve(np.diag(a[1]) + np.diag(a[2, :2], -1), B),
    ),
    "constrained": (
        ["dgglse(3, 3, 1, identity(3), 3, [1, 1, 1], 1, y, {7}, x, work, 99, info)"],
        "x",
        lambda a: B + 1,
    ),
}


@pytest.mark.parametrize("name", CONSTANT)
def test_constant_matrices(tmp_path, name):
    calls, outputs, peer = CONSTANT[name]
    expected = np.ravel(peer(A))
    result = modiag.simulate(model(tmp_path, calls, outputs, literal(A), size=len(expected)), stop=1)
    assert columns(result, "out", len(expected))[0] == pytest.approx(expected)


def test_cholesky(tmp_path):
    path = model(tmp_path, ['dpotrf("U", 3, a, 3, info)'], rows("a"), f"time * {literal(A @ A.T)}")
    found = columns(modiag.simulate(path, start=1, stop=4), "out", 9)[-1].reshape(3, 3)
    assert np.triu(found) == pytest.approx(2 * np.linalg.cholesky(A @ A.T).T)


@pytest.mark.parametrize("name", ["solve", "inverse", "transposed"])
@pytest.mark.parametrize("factor", ["1", "(1 + time)"])
def test_a_singular_system_says_so(tmp_path, name, factor):
    calls, outputs, peer = VARYING[name]
    path = model(tmp_path, calls, outputs, f"{factor} * [1, 2, 4; 2, 4, 8; 0, 1, 0]", size=peer(A).size)
    with pytest.raises(modiag.ModiagError, match="singular"):
        modiag.simulate(path, stop=1)


def test_eigenvalues_of_a_varying_matrix_are_refused(tmp_path):
    calls, outputs, _ = CONSTANT["eigenvalues"]
    with pytest.raises(modiag.ModiagError, match="dgeev must be known beforehand"):
        modiag.simulate(model(tmp_path, calls, outputs, f"time * {literal(A)}", size=6), stop=1)


def test_an_inverse_and_a_solution_under_numba(tmp_path):
    calls, outputs, _ = VARYING["inverse"]
    body = """Real x(start = 0); Real out[9] = f({matrix}, {b});
      Real z[3] = Modelica.Math.Matrices.solve({matrix}, {b}); equation der(x) = sum(out) + z[1] - x;"""
    path = model(tmp_path, calls, outputs, f"{literal(A)} + time * {literal(CHANGE)}", body)
    modiag.convert(path, tmp_path / "inverse.py")
    inverse = np.linalg.inv(A + CHANGE)
    assert imported(tmp_path / "inverse.py", numba=True).f(1.0, [0.0]) == pytest.approx(
        inverse.sum() + inverse[0] @ B
    )


def test_a_solution_does_not_depend_on_units():
    """Entries that are only rounding must not become pivots, however their rows and columns are scaled."""
    generator = np.random.default_rng(0)
    for size in generator.integers(2, 7, 1500):
        matrix = generator.normal(size=(size, size)) * generator.choice([0, 1e-14, 1, 1], (size, size))
        if np.linalg.cond(matrix) < 1e3:
            solution, (by_row, by_column) = (
                generator.uniform(1, 2, size),
                10 ** generator.uniform(-9, 9, (2, size)),
            )
            entries = [*(by_row[:, None] * matrix * by_column).ravel(), *(by_row * (matrix @ solution))]
            assert solve_linear(size, np.arange(size * size), entries) * by_column == pytest.approx(solution)


def test_the_functions_that_base_modelica_leaves_out(tmp_path):
    matrix = f"{literal(A)} + time * {literal(CHANGE)}"
    body = f"""Real[3, 3] B = Modelica.Math.Matrices.inv({matrix});
      Real d = Modelica.Math.Matrices.det({matrix});"""
    result = modiag.simulate(flat(tmp_path, body), stop=1)
    assert result["B[1,3]"][-1] == pytest.approx(np.linalg.inv(A + CHANGE)[0, 2])
    assert result["d"][-1] == pytest.approx(np.linalg.det(A + CHANGE))
