"""A matrix argument of a LAPACK routine: the leading rows and columns of an array."""

from __future__ import annotations

import numpy as np

from modiag import limits
from modiag.errors import ModiagError
from modiag.model.table import Floats
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.externals.call import Call, as_value


def _columns(call: Call, name: str) -> v.Array:
    array = v.as_array(call.value(name))
    return array if array.ndim == 2 else array.reshape(-1, 1)


def block(call: Call, name: str, rows: int, columns: int = 1) -> v.Array:
    """A vector counts as one column."""
    whole = _columns(call, name)
    if not (0 <= rows <= whole.shape[0] and 0 <= columns <= whole.shape[1]):
        cause = f"the argument {name} of {call.name} does not have {rows} rows and {columns} columns"
        raise ModiagError(cause, "Check the dimensions.")
    limits.charge(rows * columns * (limits.STEPS_TO_BUILD + min(rows, columns) // 100))
    return whole[:rows, :columns]


def is_constant(*arrays: v.Array) -> bool:
    return all(v.scalar(entry).op == "constant" for array in arrays for entry in array.flat)


def numbers(call: Call, name: str, rows: int, columns: int = 1) -> Floats:
    title = f"the argument {name} of {call.name}"
    entries = [v.number(entry, title) for entry in block(call, name, rows, columns).flat]
    return np.array(entries, dtype=np.float64).reshape(rows, columns)


def store(call: Call, name: str, result: v.Array | Floats) -> None:
    new = v.as_array(as_value(result))
    new = new if new.ndim == 2 else new.reshape(-1, 1)
    block(call, name, *new.shape)
    whole = _columns(call, name).copy()
    whole[: new.shape[0], : new.shape[1]] = new
    call.set(name, whole)


def flag(call: Call, name: str, choices: str) -> str:
    """LAPACK reads the first letter of an option."""
    letter = call.text(name)[:1].upper()
    if not letter or letter not in choices:
        cause = f"{call.name} is not supported with {name} = {call.text(name)!r}"
        raise ModiagError(cause, f"Give one of {', '.join(choices)}.")
    return letter
