"""The LAPACK routines for eigenvalues, singular values and orthogonal factors, of constant matrices.

SciPy's wrappers work out the sizes themselves, so no model can make LAPACK leave its arrays.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from modiag.errors import ModiagError
from modiag.model.table import Floats
from modiag.parser.scalarizer.externals.call import Call, Routines
from modiag.parser.scalarizer.externals.matrices import flag, numbers, store

ROUTINES = Routines()


def _lapack(call: Call, name: str, *args: Any, **options: Any) -> list[Any]:
    """What the routine returns, apart from `info`, which is set."""
    from scipy.linalg import lapack

    if any(isinstance(arg, np.ndarray) and arg.ndim == 2 and not arg.size for arg in args):
        raise ModiagError(f"{call.name} is given an empty matrix", "Check the dimensions.")
    try:
        *results, info = getattr(lapack, name)(*args, **options)
    except Exception:  # each wrapper has an error of its own
        raise ModiagError(f"{call.name} cannot take these arguments", "Check their sizes.") from None
    call.set("info", info)
    return list(results)


def _square(call: Call, name: str = "a") -> Floats:
    return numbers(call, name, call.integer("n"), call.integer("n"))


def _rectangle(call: Call, name: str = "a") -> Floats:
    return numbers(call, name, call.integer("m"), call.integer("n"))


def _store_all(call: Call, **results: Floats) -> None:
    for name, result in results.items():
        store(call, name, result)


def _store_vectors(call: Call, left: Floats, right: Floats) -> None:
    for name, vectors in (("vl", left), ("vr", right)):
        if flag(call, f"job{name}", "NV") == "V":
            store(call, name, vectors)


@ROUTINES.define("dgeev", "jobvl jobvr n a lda wr wi vl ldvl vr ldvr work lwork info")
def _eigenvalues(call: Call) -> None:
    real, imaginary, left, right = _lapack(call, "dgeev", _square(call))
    _store_all(call, wr=real, wi=imaginary)
    _store_vectors(call, left, right)
    call.withhold("a")


@ROUTINES.define(
    "dgeevx",
    "balance jobvl jobvr sense n a lda wr wi vl ldvl vr ldvr ilo ihi scale norm rconde rcondv "
    "work lwork iwork info",
)
def _eigenvalues_with_conditions(call: Call) -> None:
    _eigenvalues(call)
    call.withhold("ilo", "ihi", "scale", "norm", "rconde", "rcondv")


@ROUTINES.define("dggev", "jobvl jobvr n a lda b ldb wr wi beta vl ldvl vr ldvr work lwork info")
def _generalized_eigenvalues(call: Call) -> None:
    real, imaginary, beta, left, right, _ = _lapack(call, "dggev", _square(call), _square(call, "b"))
    _store_all(call, wr=real, wi=imaginary, beta=beta)
    _store_vectors(call, left, right)
    call.withhold("a", "b")


def _schur(call: Call) -> Floats:
    """Store the Schur form and its eigenvalues, and return its vectors."""
    form, _, real, imaginary, vectors, _ = _lapack(call, "dgees", lambda *_: 0, _square(call))
    _store_all(call, a=form, wr=real, wi=imaginary)
    return np.asarray(vectors)


@ROUTINES.define("dgees", "jobvs sort select n a lda sdim wr wi vs ldvs work lwork bwork info")
def _real_schur(call: Call) -> None:
    flag(call, "sort", "N")
    vectors = _schur(call)
    call.set("sdim", 0)
    if flag(call, "jobvs", "NV") == "V":
        store(call, "vs", vectors)


@ROUTINES.define("dhseqr", "job compz n ilo ihi a lda wr wi z ldz work lwork info")
def _schur_of_hessenberg(call: Call) -> None:
    store(call, "a", np.triu(_square(call), -1))
    vectors, wanted = _schur(call), flag(call, "compz", "NIV")
    if wanted != "N":
        store(call, "z", _square(call, "z") @ vectors if wanted == "V" else vectors)


@ROUTINES.define("dtrsen", "job compq select n t ldt q ldq wr wi m s sep work lwork iwork liwork info")
def _reorder_schur(call: Call) -> None:
    size, with_vectors = call.integer("n"), flag(call, "compq", "NV") == "V"
    chosen = numbers(call, "select", size).ravel().astype(np.int32)
    basis = _square(call, "q") if with_vectors else np.eye(size)
    room = {"lwork": size * size + 1, "liwork": size * size + 1}
    form, basis, real, imaginary, count, condition, separation = _lapack(
        call, "dtrsen", chosen, _square(call, "t"), basis, job="B", **room
    )
    _store_all(call, t=form, wr=real, wi=imaginary, **({"q": basis} if with_vectors else {}))
    for name, number in (("m", count), ("s", condition), ("sep", separation)):
        call.set(name, number)


@ROUTINES.define("dtrsyl", "trana tranb sign m n a lda b ldb c ldc scale info")
def _sylvester(call: Call) -> None:
    given = (
        numbers(call, "a", call.integer("m"), call.integer("m")),
        _square(call, "b"),
        _rectangle(call, "c"),
    )
    options = {name: flag(call, name, "NTC") for name in ("trana", "tranb")}
    solution, scale = _lapack(call, "dtrsyl", *given, isgn=call.integer("sign"), **options)
    store(call, "c", solution)
    call.set("scale", scale)


def _singular_values(call: Call, routine: str, left_job: str, right_job: str) -> None:
    left, values, right = _lapack(call, routine, _rectangle(call))
    store(call, "s", values)
    if left_job != "N":
        store(call, "u", left if left_job == "A" else left[:, : len(values)])
    if right_job != "N":
        store(call, "vt", right if right_job == "A" else right[: len(values)])
    call.withhold("a")


@ROUTINES.define("dgesvd", "jobu jobvt m n a lda s u ldu vt ldvt work lwork info")
def _singular_values_by_iteration(call: Call) -> None:
    _singular_values(call, "dgesvd", flag(call, "jobu", "ASN"), flag(call, "jobvt", "ASN"))


@ROUTINES.define("dgesdd", "job m n a lda s u ldu vt ldvt work lwork iwork info")
def _singular_values_by_division(call: Call) -> None:
    _singular_values(call, "dgesdd", flag(call, "job", "ASN"), flag(call, "job", "ASN"))


@ROUTINES.define("dgeqrf", "m n a lda tau work lwork info")
def _qr(call: Call) -> None:
    factors, tau, _ = _lapack(call, "dgeqrf", _rectangle(call))
    _store_all(call, a=factors, tau=tau)


@ROUTINES.define("dgeqp3", "m n a lda order tau work lwork info")
def _pivoted_qr(call: Call) -> None:
    if numbers(call, "order", call.integer("n")).any():
        raise ModiagError("dgeqp3 is not supported with leading columns", "Let all columns be free.")
    factors, order, tau, _ = _lapack(call, "dgeqp3", _rectangle(call))
    _store_all(call, a=factors, order=order, tau=tau)


def _reflections(vectors: Floats, tau: Floats) -> Floats:
    """The product of Householder reflections, whose vectors stand below the diagonal."""
    product = np.eye(len(vectors))
    for k, factor in enumerate(tau.ravel()[: len(vectors)]):
        vector = np.concatenate([np.zeros(k), [1.0], vectors[k + 1 :, k]])
        product -= factor * np.outer(product @ vector, vector)
    return product


def _qr_basis(call: Call, size: int) -> Floats:
    count = call.integer("k")
    return _reflections(numbers(call, "a", size, count), numbers(call, "tau", count))


def _hessenberg_basis(call: Call, size: int) -> Floats:
    low, high, basis = call.integer("ilo"), call.integer("ihi"), np.eye(size)
    if not 1 <= low <= max(high, 1) <= max(size, 1):
        raise ModiagError(f"{call.name} is given rows outside its matrix", "Check ilo and ihi.")
    vectors = numbers(call, "a", size, size)[low:high, low - 1 : high - 1]
    basis[low:high, low:high] = _reflections(vectors, numbers(call, "tau", max(high - 1, 0))[low - 1 :])
    return basis


@ROUTINES.define("dorgqr", "m n k a lda tau work lwork info")
def _form_qr_basis(call: Call) -> None:
    store(call, "a", _qr_basis(call, call.integer("m"))[:, : call.integer("n")])
    call.set("info", 0)


@ROUTINES.define("dorghr", "n ilo ihi a lda tau work lwork info")
def _form_hessenberg_basis(call: Call) -> None:
    store(call, "a", _hessenberg_basis(call, call.integer("n")))
    call.set("info", 0)


@ROUTINES.define("dormqr", "side trans m n k a lda tau c ldc work lwork info")
@ROUTINES.define("dormhr", "side trans m n ilo ihi a lda tau c ldc work lwork info")
def _apply_basis(call: Call) -> None:
    matrix, on_left = _rectangle(call, "c"), flag(call, "side", "LR") == "L"
    basis = (_qr_basis if call.name == "dormqr" else _hessenberg_basis)(call, matrix.shape[not on_left])
    basis = basis if flag(call, "trans", "NT") == "N" else basis.T
    store(call, "c", basis @ matrix if on_left else matrix @ basis)
    call.set("info", 0)


@ROUTINES.define("dgehrd", "n ilo ihi a lda tau work lwork info")
def _hessenberg(call: Call) -> None:
    rows = {"lo": call.integer("ilo") - 1, "hi": call.integer("ihi") - 1}
    if not 0 <= rows["lo"] <= rows["hi"] < call.integer("n"):
        raise ModiagError("dgehrd is given rows outside its matrix", "Check ilo and ihi.")
    form, tau = _lapack(call, "dgehrd", _square(call), **rows)
    _store_all(call, a=form, tau=tau)


@ROUTINES.define("dgecon", "norm n a lda anorm rcond work iwork info")
def _reciprocal_condition(call: Call) -> None:
    norm = "I" if flag(call, "norm", "1OI") == "I" else "1"
    call.set("rcond", _lapack(call, "dgecon", _square(call), abs(call.number("anorm")), norm=norm)[0])


@ROUTINES.define(
    "dgesvx",
    "fact trans n nrhs a lda factors ldaf pivots equed r c b ldb x ldx rcond ferr berr work iwork info",
)
def _refined_solution(call: Call) -> None:
    right = numbers(call, "b", call.integer("n"), call.integer("nrhs"))
    options = {"fact": flag(call, "fact", "NE"), "trans": flag(call, "trans", "NTC")}
    *_, solution, rcond, forward, backward = _lapack(call, "dgesvx", _square(call), right, **options)
    _store_all(call, x=solution, ferr=forward, berr=backward)
    call.set("rcond", rcond)
    call.withhold("factors", "pivots", "r", "c")
