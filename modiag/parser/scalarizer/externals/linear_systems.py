"""The LAPACK routines that solve, factor and invert. Their arguments may vary.

The solution of a singular system has no value, whether or not the caller heeds `info`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from modiag import limits
from modiag.model import expression as ex
from modiag.model.expression import ONE, ZERO, Expr, apply, constant
from modiag.model.factorization import Factors, factorized
from modiag.model.linear import over_pivot, solve_linear
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.externals.call import Call, Routines, as_value
from modiag.parser.scalarizer.externals.matrices import block, flag, is_constant, numbers, store
from modiag.parser.scalarizer.values import Value

ROUTINES = Routines()


def _zeros(rows: int, columns: int) -> v.Array:
    return np.array(v.fill(ZERO, (rows, columns)))


def _identity(size: int) -> v.Array:
    return np.where(np.eye(size, dtype=bool), v.as_array(ONE), v.as_array(ZERO))


def _solve(matrix: v.Array, right: v.Array) -> v.Array:
    limits.charge(matrix.size * right.shape[1])
    solution = _zeros(*right.shape)
    for k in range(right.shape[1] if len(matrix) else 0):
        solution[:, k] = solve_linear(matrix.tolist(), right[:, k].tolist())
    return solution


def _store_factors(call: Call, name: str, matrix: v.Array) -> Factors:
    factors = factorized(matrix.tolist(), matrix.shape[1])
    store(call, name, v.stack(factors.entries, matrix.shape))
    store(call, "pivots", v.stack(factors.pivots))
    return factors


def _solve_in_place(call: Call, matrix: v.Array) -> None:
    """For a matrix that varies, `info` stays zero: a second factorization would double the work."""
    store(call, "b", _solve(matrix, block(call, "b", len(matrix), call.integer("nrhs"))))
    call.set("info", factorized(matrix.tolist(), len(matrix)).info if is_constant(matrix) else ZERO)


@ROUTINES.define("dgesv", "n nrhs a lda pivots b ldb info")
def _general_system(call: Call) -> None:
    matrix = block(call, "a", call.integer("n"), call.integer("n"))
    _store_factors(call, "a", matrix)
    _solve_in_place(call, matrix)


@ROUTINES.define("dgtsv", "n nrhs below diagonal above b ldb info")
def _tridiagonal_system(call: Call) -> None:
    size = call.integer("n")
    matrix = _zeros(size, size)
    for name, row, column in (("below", 1, 0), ("diagonal", 0, 0), ("above", 0, 1)):
        for k, entry in enumerate(block(call, name, max(size - row - column, 0)).flat):
            matrix[k + row, k + column] = entry
        call.withhold(name)
    _solve_in_place(call, matrix)


@ROUTINES.define("dgbsv", "n lower upper nrhs bands ldab pivots b ldb info")
def _banded_system(call: Call) -> None:
    size, lower, upper = map(call.integer, ("n", "lower", "upper"))
    bands, matrix = block(call, "bands", 2 * lower + upper + 1, size), _zeros(size, size)
    for j in range(size):
        for i in range(max(j - upper, 0), min(j + lower + 1, size)):
            matrix[i, j] = bands[lower + upper + i - j, j]
    call.withhold("bands", "pivots")
    _solve_in_place(call, matrix)


@ROUTINES.define("dgetrf", "m n a lda pivots info")
def _factor(call: Call) -> None:
    call.set("info", _store_factors(call, "a", block(call, "a", call.integer("m"), call.integer("n"))).info)


def _triangular(matrix: v.Array, right: v.Array, *, lower: bool, unit: bool) -> v.Array:
    """Substitution, in one triangle of the matrix."""
    size, solution = len(matrix), right.copy()
    if is_constant(matrix, right) and (unit or ZERO not in matrix.diagonal().tolist()) and right.size:
        from scipy.linalg import solve_triangular

        given = [np.array([x.data for x in array.flat]).reshape(array.shape) for array in (matrix, right)]
        found = solve_triangular(given[0], given[1], lower=lower, unit_diagonal=unit)
        if np.isfinite(found).all():
            return v.as_array(as_value(found))
    limits.charge(limits.STEPS_TO_BUILD * size * right.size)
    for i in range(size) if lower else reversed(range(size)):
        known = range(i) if lower else range(i + 1, size)
        reciprocal = ONE if unit else over_pivot(ONE, matrix[i, i])
        for k in range(right.shape[1]):
            rest = right[i, k] - ex.total([matrix[i, j] * solution[j, k] for j in known])
            solution[i, k] = rest * reciprocal
    return solution


def _interchanged(rows: v.Array, swaps: Sequence[tuple[int, Expr]]) -> v.Array:
    """Each swap is a row from 0, and the row from 1, not above it, that it changes places with."""
    rows = rows.copy()
    for k, pivot in swaps:
        limits.charge(rows.size if pivot.op == "constant" else 2 * limits.STEPS_TO_BUILD * rows.size)
        for other in range(k + 1, len(rows)):
            if (chosen := ex.equal(pivot, constant(other + 1))) is not ex.FALSE:
                pair = v.choose(chosen, rows[[other, k]], rows[[k, other]])
                rows[[k, other]] = pair
    return rows


def _solve_factored(call: Call, factors: v.Array, right: v.Array, *, transposed: bool = False) -> v.Array:
    swaps = list(enumerate(block(call, "pivots", len(factors)).flat))
    if transposed:
        half = _triangular(factors.T, right, lower=True, unit=False)
        return _interchanged(_triangular(factors.T, half, lower=False, unit=True), swaps[::-1])
    half = _triangular(factors, _interchanged(right, swaps), lower=True, unit=True)
    return _triangular(factors, half, lower=False, unit=False)


@ROUTINES.define("dgetrs", "trans n nrhs a lda pivots b ldb info")
def _solve_with_factors(call: Call) -> None:
    size, transposed = call.integer("n"), flag(call, "trans", "NTC") != "N"
    right = block(call, "b", size, call.integer("nrhs"))
    store(call, "b", _solve_factored(call, block(call, "a", size, size), right, transposed=transposed))
    call.set("info", ZERO)


def _first_failure(failures: Sequence[Expr]) -> Expr:
    info = ZERO
    for position, fails in reversed(list(enumerate(failures, 1))):
        info = ex.select(fails, constant(position), info)
    return info


@ROUTINES.define("dgetri", "n a lda pivots work lwork info")
def _invert(call: Call) -> None:
    factors = block(call, "a", call.integer("n"), call.integer("n"))
    store(call, "a", _solve_factored(call, factors, _identity(len(factors))))
    call.set("info", _first_failure([ex.equal(pivot, ZERO) for pivot in factors.diagonal()]))


@ROUTINES.define("dtrsm", "side uplo trans diag m n alpha a lda b ldb")
def _triangular_system(call: Call) -> None:
    right = v.as_array(
        v.product(call.scalar("alpha"), block(call, "b", call.integer("m"), call.integer("n")))
    )
    on_right = flag(call, "side", "LR") == "R"
    right = right.T if on_right else right
    matrix, lower = block(call, "a", len(right), len(right)), flag(call, "uplo", "UL") == "L"
    if (flag(call, "trans", "NTC") != "N") != on_right:
        matrix, lower = matrix.T, not lower
    solution = _triangular(matrix, right, lower=lower, unit=flag(call, "diag", "UN") == "U")
    store(call, "b", solution.T if on_right else solution)


@ROUTINES.define("dpotrf", "uplo n a lda info")
def _cholesky(call: Call) -> None:
    size, upper = call.integer("n"), flag(call, "uplo", "UL") == "U"
    given = block(call, "a", size, size)
    limits.charge(limits.STEPS_TO_BUILD * size**3 // 3)
    factor, failures = np.array(given.T if upper else given), []
    for j in range(size):
        for i in range(j, size):
            rest = factor[i, j] - ex.total([factor[i, k] * factor[j, k] for k in range(j)])
            if i == j:
                failures.append(ex.less_equal(rest, ZERO))
            factor[i, j] = apply("sqrt", rest) if i == j else rest / factor[j, j]
    store(call, "a", factor.T if upper else factor)
    call.set("info", _first_failure(failures))


@ROUTINES.define("dgels", "trans m n nrhs a lda b ldb work lwork info")
def _least_squares(call: Call) -> None:
    """For a matrix of full rank. Below the solution stands the residual's norm, and then zeros."""
    matrix = block(call, "a", call.integer("m"), call.integer("n"))
    matrix = matrix if flag(call, "trans", "NT") == "N" else matrix.T
    (rows, columns), count = matrix.shape, call.integer("nrhs")
    right = block(call, "b", rows, count)
    # The augmented system does not square the condition number, as the normal equations would.
    if rows >= columns:
        augmented = np.block([[_identity(rows), matrix], [matrix.T, _zeros(columns, columns)]])
        both = _solve(augmented, np.vstack([right, _zeros(columns, count)]))
        solution = np.vstack([both[rows:], _zeros(rows - columns, count)])
        for k in range(count if rows > columns else 0):
            solution[columns, k] = apply("sqrt", ex.total([r * r for r in both[:rows, k]]))
    else:
        augmented = np.block([[_identity(columns), matrix.T], [matrix, _zeros(rows, rows)]])
        solution = _solve(augmented, np.vstack([_zeros(columns, count), right]))[:columns]
    store(call, "b", solution)
    call.withhold("a")
    call.set("info", ZERO)


@ROUTINES.define("dgelsy", "m n nrhs a lda b ldb order rcond rank work lwork info")
def _least_squares_of_any_rank(call: Call) -> None:
    """The matrix is constant, since its rank is decided here. The right side may vary."""
    from scipy.linalg import lstsq

    rows, columns = call.integer("m"), call.integer("n")
    matrix, right = numbers(call, "a", rows, columns), block(call, "b", rows, call.integer("nrhs"))
    if is_constant(right):
        given = numbers(call, "b", *right.shape)
        solution, _, rank, _ = lstsq(matrix, given, call.number("rcond"), lapack_driver="gelsy")
        store(call, "b", solution)
    else:
        v.check_size([rows, rows])
        inverse, _, rank, _ = lstsq(matrix, np.eye(rows), call.number("rcond"), lapack_driver="gelsy")
        store(call, "b", v.as_array(v.product(as_value(inverse), right)))
    call.withhold("a", "order")
    call.set("rank", rank)
    call.set("info", ZERO)


@ROUTINES.define("dgglse", "m n p a lda b ldb c d x work lwork info")
def _constrained_least_squares(call: Call) -> None:
    """The x with b x = d that has the least |c - a x|, from the conditions of its optimum."""
    m, n, p = map(call.integer, "mnp")
    a, b = block(call, "a", m, n), block(call, "b", p, n)
    augmented = np.block(
        [[_zeros(n, n), a.T, b.T], [a, _identity(m), _zeros(m, p)], [b, _zeros(p, m), _zeros(p, p)]]
    )
    store(
        call, "x", _solve(augmented, np.vstack([_zeros(n, 1), block(call, "c", m), block(call, "d", p)]))[:n]
    )
    call.withhold("a", "b", "c", "d")
    call.set("info", ZERO)


@ROUTINES.define("dlange", "norm m n a lda work")
def _norm(call: Call) -> Value:
    matrix, norm = block(call, "a", call.integer("m"), call.integer("n")), flag(call, "norm", "M1OIFE")
    if norm in "FE":
        return apply("sqrt", ex.total([entry * entry for entry in matrix.flat]))
    largest = ZERO
    for line in matrix.reshape(-1, 1) if norm == "M" else matrix if norm == "I" else matrix.T:
        largest = apply("max", largest, ex.total([apply("abs", entry) for entry in line]))
    return largest
