"""The external C and Fortran functions that modiag has its own versions of."""

from __future__ import annotations

from modiag.errors import ModiagError
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.externals import (
    decompositions,
    files,
    linear_systems,
    mathematics,
    random_numbers,
    strings,
    tables,
)
from modiag.parser.scalarizer.externals.call import Call, written_arguments
from modiag.parser.syntax import External, Name

_FAMILIES = (decompositions, files, linear_systems, mathematics, random_numbers, strings, tables)
_ROUTINES = {name: routine for family in _FAMILIES for name, routine in family.ROUTINES.items()}

# What each of these gives depends on more than the model, so no result could be repeated.
_IMPURE = {
    "ModelicaRandom_impureRandom_xorshift1024star": (
        "whose state is hidden",
        "Use a generator of Modelica.Math.Random.Generators, or a block of Modelica.Blocks.Noise.",
    ),
    "ModelicaRandom_automaticGlobalSeed": (
        "which takes its seed from the clock",
        "Set useAutomaticSeed = false, and give a fixed seed.",
    ),
    **dict.fromkeys(
        [
            *"system rand random time clock".split(),
            *(f"ModelicaInternal_{name}" for name in "getTime getpid getenv getcwd".split()),
        ],
        ("which asks the operating system", "Give its result as a parameter or an input."),
    ),
}


def run_external(name: str, external: External, evaluator: Evaluator, outputs: list[str]) -> None:
    """Set the outputs among the evaluator's variables, or raise if the function is not known."""
    place = evaluator.context.source.place(external.at)
    if name in _IMPURE:
        reason, remedy = _IMPURE[name]
        raise ModiagError(f"it calls the impure external code {name}, {reason}", remedy, place)
    routine = _ROUTINES.get(name)
    written = written_arguments(external, evaluator, outputs)
    # The same name with other arguments is another function.
    given = routine.bind(written, evaluator) if routine else None
    if routine is None or given is None:
        remedy = "Write it in Modelica, or ask only for variables that do not depend on it."
        raise ModiagError(f"it calls the external code {name}", remedy, place)
    call = Call(name, given, evaluator, place)
    try:
        returned = routine.run(call)
    except ModiagError as error:
        raise error.locate(place) from None
    passed = {node.key for node in written if isinstance(node, Name)}
    receiver = external.result or next((x for x in outputs if x not in passed), "")
    if receiver in outputs and receiver not in call.assigned:
        if returned is not None:
            evaluator.variables[receiver] = returned
        elif external.result:
            raise ModiagError(f"the external code {name} returns nothing", "Check the call.", place)
