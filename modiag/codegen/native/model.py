"""A model's `evaluate` and `predict` as machine code."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from modiag.codegen.c.program import Program
from modiag.codegen.c.values import Array, Scalar, Untranslatable, shape_of
from modiag.codegen.module import assemble, equations_source
from modiag.codegen.native.toolchain import BuildError, compiler, library
from modiag.codegen.ode import Ode
from modiag.runtime.basics import Floats
from modiag.runtime.stepping import step_memory

_MOST_SCRATCH = 100_000  # numbers, on a thread's stack
_HEAD = """\
#include <math.h>
typedef long long integer;
typedef struct {{ int failed; double scratch[{scratch}]; }} context;
"""
_ENTRY = """\
integer modiag_{name}({parameters})
{{
    context own, *self = &own;
    self->failed = 0;
    return {call};
}}
"""
_PARAMETERS = {"evaluate": "t x u p w dx y", "predict": "t dt x u u_end p w matrices vectors y"}


class NativeModel(NamedTuple):
    """Addresses. They take what a generated module's functions do, each array in its exact size."""

    evaluate: int
    predict: int

    def predictor(self) -> Callable[..., int]:
        """`predict`, for Python to call."""
        function = ctypes.CFUNCTYPE(ctypes.c_longlong, *[ctypes.c_double] * 2, *[ctypes.c_void_p] * 8)(
            self.predict
        )

        def predict(t: float, dt: float, *arrays: Floats) -> int:
            return int(function(t, dt, *[array.ctypes.data for array in arrays]))

        return predict


def native_model(ode: Ode, workspace_size: int) -> NativeModel | None:
    addresses = _addresses(ode, workspace_size, NativeModel._fields)
    return NativeModel(*addresses) if addresses else None


def native_evaluate(ode: Ode, p: Floats, w: Floats) -> Callable[..., int] | None:
    """`evaluate` alone, for Python to call with these `p` and `w`.

    The other arrays are copied, which is quicker than asking NumPy for their addresses.
    """
    if not (addresses := _addresses(ode, len(w), ("evaluate",))):
        return None
    function = ctypes.PYFUNCTYPE(ctypes.c_longlong, ctypes.c_double, *[ctypes.c_void_p] * 6)(*addresses)
    own_x, own_u, own_dx, own_y = (
        np.zeros(len(v)) for v in (ode.states, ode.inputs, ode.states, ode.outputs)
    )
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (own_x, own_u, p, w, own_dx, own_y)]

    def evaluate(t: float, x: Floats, u: Floats, _p: Floats, _w: Floats, dx: Floats, y: Floats) -> int:
        own_x[:], own_u[:] = x, u
        status: int = function(t, *pointers)
        dx[:], y[:] = own_dx, own_y
        return status

    return evaluate


def _addresses(ode: Ode, workspace_size: int, names: tuple[str, ...]) -> list[int] | None:
    counts = map(len, (ode.states, ode.inputs, ode.parameters, ode.outputs))
    try:
        return _built(equations_source(ode), names, *counts, workspace_size) if compiler() else None
    except (BuildError, Untranslatable):
        return None


@functools.lru_cache(maxsize=16)  # a fleet's units share a model
def _built(
    equations: str,
    names: tuple[str, ...],
    states: int,
    inputs: int,
    parameters: int,
    outputs: int,
    workspace: int,
) -> list[int]:
    matrices, vectors = step_memory(np.ones(states))
    counts = {
        "x": states,
        "dx": states,
        "u": inputs,
        "u_end": inputs,
        "p": parameters,
        "w": workspace,
        "y": outputs,
    }
    shapes = {name: (count,) for name, count in counts.items()} | {
        "matrices": matrices.shape,
        "vectors": vectors.shape,
    }
    program = Program(
        assemble(equations, numba=True), "context", ["own", *(f"modiag_{name}" for name in _PARAMETERS)]
    )
    entries, scratch = [], 1
    for name in names:
        listed = _PARAMETERS[name]
        arguments = [
            Array(each, shape_of(shapes[each]), roots=frozenset([each])) if each in shapes else Scalar(each)
            for each in listed.split()
        ]
        signature = program.function(program.module[f"_{name}"], f"model_{name}", arguments)
        declared = ", ".join(f"double {'*' * (each in shapes)}{each}" for each in listed.split())
        entries.append(_ENTRY.format(name=name, parameters=declared, call=signature.text(arguments)))
        scratch = max(scratch, signature.scratch)
    if scratch > _MOST_SCRATCH:
        raise Untranslatable("the model's systems of equations are too large")
    listing = program.listing("".join(entries))
    parts = (listing.constants, listing.prototypes, listing.model, listing.methods, *entries)
    built = library("\n".join([_HEAD.format(scratch=scratch), *parts]), "c")
    return [ctypes.cast(built[f"modiag_{name}"], ctypes.c_void_p).value or 0 for name in names]
