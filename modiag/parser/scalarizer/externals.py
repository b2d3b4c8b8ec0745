"""The external C functions that modiag has its own versions of. Inputs are taken by name."""

from __future__ import annotations

from collections.abc import Callable

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.expression import ZERO
from modiag.model.linear import solve_linear
from modiag.parser.scalarizer import tables
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.builtins import BUILTINS
from modiag.parser.scalarizer.expressions import VIOLATION, Evaluator
from modiag.parser.scalarizer.values import Value
from modiag.parser.syntax import External

Arguments = dict[str, Value]


def _text(arguments: Arguments, name: str) -> str:
    return str(v.known(arguments[name], "a text"))


def _substring(arguments: Arguments) -> list[Value]:
    first, last = (v.integer(arguments[name], "a position") for name in ("startIndex", "endIndex"))
    return [ex.text(_text(arguments, "string")[first - 1 : first if last == -999 else last])]


def _compare(arguments: Arguments) -> list[Value]:
    a, b = _text(arguments, "string1"), _text(arguments, "string2")
    if arguments.get("caseSensitive") is ZERO:
        a, b = a.lower(), b.lower()
    return [ex.constant(2 + (a > b) - (a < b))]


def _solve(arguments: Arguments) -> list[Value]:
    matrix = [v.leaves(row) for row in v.as_array(arguments["A"])]
    right = v.as_array(arguments["b" if "b" in arguments else "B"])
    columns = [v.stack(solve_linear(matrix, list(column))) for column in right.reshape(len(right), -1).T]
    return [v.stack(columns).T.reshape(right.shape), ZERO]


_KNOWN: dict[str, Callable[[Arguments], list[Value]]] = {
    "ModelicaStrings_substring": _substring,
    "ModelicaStrings_length": lambda arguments: [ex.constant(len(_text(arguments, "string")))],
    "ModelicaStrings_compare": _compare,
    "ModelicaInternal_fullPathName": lambda arguments: [arguments["name"]],
    "ModelicaInternal_print": lambda arguments: [],
    "dgesv": _solve,
}
_C_LIBRARY = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt".split()


def run_external(name: str, external: External, evaluator: Evaluator, outputs: list[str]) -> None:
    """Set the outputs among the evaluator's variables, or raise if the function is not known."""
    arguments = {
        str(key): value for key, value in evaluator.variables.items() if key not in (VIOLATION, *outputs)
    }
    place = evaluator.context.source.place(external.at)
    results = None
    try:
        if name.startswith(tables.PREFIX):
            results = tables.run(name.removeprefix(tables.PREFIX), arguments, evaluator, place)
        elif name in _C_LIBRARY:
            order = arguments if external.arguments is None else external.arguments
            if len(order) == 1 + (name == "atan2"):
                results = [BUILTINS[name](*(arguments[key] for key in order))]
        elif name in _KNOWN:
            results = _KNOWN[name](arguments)
    except (KeyError, TypeError):
        results = None  # the same name with other inputs is another function
    if results is None or len(results) < len(outputs):
        remedy = "Write it in Modelica, or ask only for variables that do not depend on it."
        raise ModiagError(f"it calls the external code {name}", remedy, place)
    evaluator.variables.update(zip(outputs, results, strict=False))
