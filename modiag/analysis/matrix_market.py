"""The incidence matrix in the Matrix Market format."""

from __future__ import annotations

from collections.abc import Iterator

from modiag.analysis.incidence import Incidence


def matrix_market(incidence: Incidence) -> Iterator[str]:
    """Lines of text. Comments name the rows and columns, which SciPy's writer has no place for."""
    yield "%%MatrixMarket matrix coordinate integer general\n"
    yield "% An entry is 1 for an unknown, 2 for its derivative, and so on.\n"
    for number, equation in enumerate(incidence.equations, 1):
        yield _comment(f"row {number}: line {equation.origin.line}: {equation.text}")
    for number, variable in enumerate(incidence.unknowns, 1):
        yield _comment(f"column {number}: {variable.name}")
    yield f"{len(incidence.equations)} {len(incidence.unknowns)} {incidence.pattern.nnz}\n"
    for number, orders in enumerate(incidence.rows, 1):
        yield from (f"{number} {column + 1} {order + 1}\n" for column, order in sorted(orders.items()))


def _comment(text: str) -> str:
    """The format is ASCII, in lines of at most 1,024 characters."""
    return "% " + " ".join(text.split()).encode("ascii", "backslashreplace").decode()[:1000] + "\n"
