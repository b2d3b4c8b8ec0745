"""The stand-alone module that `modiag residuals -o` writes."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modiag.codegen.emitter import Emitter, as_list
from modiag.codegen.identifiers import comment
from modiag.codegen.module import assemble, heading
from modiag.codegen.statements import literal
from modiag.diagnosis.residual_generators import Generator, Generators
from modiag.model import expression as ex

_DOCSTRING = """Residual generators, written by modiag. They need NumPy and SciPy.

Values are in the model's own units.

INPUTS, OUTPUTS, FAULTS   names
TESTS                     for each test, the faults that can raise its alarm
SMALLEST_FAULTS           for each test, the step in each fault that does so at the design point
Residuals()               .step(dt, u, y) returns a residual for each test, in standard deviations;
                          .alarms names the tests whose CUSUM has gone off since .clear_alarms(),
                          and .unsolved those that are blind since their equations have no solution
diagnoses(alarms)         the minimal sets of faults that explain those alarms

The names come first, then the numerical methods, and last each test's equations.
"""
_FACE = '''\
class Residuals(ResidualBank):
    """The tests, in the order of TESTS. They need no initial state."""

    def __init__(self):
        super().__init__(_RELATIONS, (len(INPUTS), len(OUTPUTS)), Signals(**_SIGNALS), T0, _MEMORY)


def diagnoses(alarms, most=3):
    """The minimal sets of up to `most` faults that explain the alarms, smallest first.

    A silent test clears no fault, since the fault may be too small for it. Without alarms the one
    diagnosis is (); an empty list says that no such set explains them.
    """
    names = [alarms] if isinstance(alarms, str) else alarms
    return minimal_diagnoses([TESTS[name] for name in names], most)
'''


def residuals_source(
    generators: Generators, tests: Mapping[str, tuple[Sequence[str], Generator]], faults: Sequence[str]
) -> str:
    """`tests` gives each test's faults and generator. Their names are identifiers."""
    problem, known = generators.problem, generators.known
    lines = [
        comment(problem.model.name),
        f"INPUTS = {[entry.name for entry in problem.inputs]!r}",
        f"OUTPUTS = {[sensor.name for sensor in problem.sensors]!r}",
        f"FAULTS = {list(faults)!r}",
        "TESTS = {",
        *(f"    {name!r}: {list(own)!r}," for name, (own, _) in tests.items()),
        "}",
        "SMALLEST_FAULTS = {",
        *(f"    {name!r}: {_sizes(made.smallest)}," for name, (_, made) in tests.items()),
        "}",
        f"SAMPLE_TIME = {generators.sample_time!r}",
        f"_MEMORY = {generators.samples}",
        f"T0 = {float(generators.values[ex.TIME])!r}",
        "",
        comment(f"The signals are INPUTS, OUTPUTS, and then the parameters {generators.parameter_names}"),
        f"NOISE = {_array(known.noise)}  # standard deviations in one sample",
        f"_SIGNALS = {_fields(known._asdict() | {'noise': 'NOISE', 'sample_time': 'SAMPLE_TIME'}, 'dict')}",
    ]
    emitter, parts, relations = Emitter(), [], []
    for name, (_, made) in tests.items():
        made.torn.define(emitter, f"_test_{name}")
        parts += [heading(f"test {name}"), emitter.take_source()]
        fields = made.relation._asdict() | {"equations": f"_test_{name}"}
        relations.append(textwrap.indent(f"{name!r}: {_fields(fields, 'Relation')},", "    "))
    parts += [heading("the tests together"), "\n".join(["_RELATIONS = {", *relations, "}\n"]), _FACE]
    preamble = "\n".join(lines) + "\n"
    return assemble(
        "\n\n".join(parts),
        numba=False,
        runtime=("reconciliation", "residual_filter", "residual_bank"),
        docstring=_DOCSTRING,
        preamble=preamble,
    )


def _fields(fields: Mapping[str, object], maker: str) -> str:
    """A call with these keywords. A text stands for itself."""
    lines = [f"    {key}={_array(x) if isinstance(x, np.ndarray) else x},\n" for key, x in fields.items()]
    return f"{maker}(\n{''.join(lines)})"


def _array(values: NDArray[Any]) -> str:
    items = map(str if values.dtype == np.bool_ else literal, values.tolist())
    return f"np.array({as_list(items, '    ')})"


def _sizes(sizes: Mapping[str, float]) -> str:
    shown = (
        f"{name!r}: {size:.3g}" if size < 1e300 else f"{name!r}: math.inf" for name, size in sizes.items()
    )
    return "{" + ", ".join(shown) + "}"
