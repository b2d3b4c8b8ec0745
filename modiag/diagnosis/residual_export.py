"""The stand-alone module that `modiag residuals -o` writes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from modiag.codegen.emitter import Emitter, as_list
from modiag.codegen.identifiers import comment
from modiag.codegen.module import assemble, heading
from modiag.codegen.statements import literal
from modiag.diagnosis.residual_generators import Generator, Generators
from modiag.model import expression as ex
from modiag.runtime.basics import Floats

_DOCSTRING = """Residual generators, written by modiag. They need NumPy. Values are in the model's own units.

INPUTS, OUTPUTS, FAULTS   names
TESTS                     for each test, the faults that can raise its alarm
SMALLEST_FAULTS           for each test, the step in each fault that does so at the design point
Residuals()               .step(dt, u, y) returns a residual for each test, in standard deviations;
                          .alarms names the tests whose CUSUM has gone off since .clear_alarms()
diagnoses(alarms)         the minimal sets of faults that explain those alarms

The names come first, then the numerical methods, and last each test's equations.
"""
_FACE = '''\
class Residuals(ResidualBank):
    """The tests, in the order of TESTS. They need no initial state."""

    def __init__(self):
        counts = len(INPUTS), len(OUTPUTS)
        super().__init__(_RELATIONS, counts, (_USUAL, _SIZES, NOISE), SAMPLE_TIME, T0)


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
    problem, (usual, sizes, noise) = generators.problem, generators.known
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
        f"T0 = {float(generators.values[ex.TIME])!r}",
        "",
        comment(f"The signals are INPUTS, OUTPUTS, and then the parameters {generators.parameter_names}"),
        f"NOISE = {_array(noise)}  # standard deviations in one sample",
        f"_USUAL = {_array(usual)}",
        f"_SIZES = {_array(sizes)}",
    ]
    emitter, parts, relations = Emitter(), [], []
    for name, (_, made) in tests.items():
        made.torn.define(emitter, f"_test_{name}")
        parts += [heading(f"test {name}"), emitter.take_source()]
        relation = made.relation
        numbers = [relation.states, _array(relation.guesses), _array(relation.sizes), relation.signals]
        relations.append(
            f"    {name!r}: Relation(_test_{name}, {', '.join(map(str, numbers))}, {relation.doubt}),"
        )
    parts += [heading("the tests together"), "\n".join(["_RELATIONS = {", *relations, "}\n"]), _FACE]
    preamble = "\n".join(lines) + "\n"
    return assemble(
        "\n\n".join(parts), numba=False, runtime=("residual_filter",), docstring=_DOCSTRING, preamble=preamble
    )


def _array(values: Floats) -> str:
    return f"np.array({as_list(map(literal, values.tolist()), '    ')})"


def _sizes(sizes: Mapping[str, float]) -> str:
    shown = (
        f"{name!r}: {size:.3g}" if size < 1e300 else f"{name!r}: math.inf" for name, size in sizes.items()
    )
    return "{" + ", ".join(shown) + "}"
