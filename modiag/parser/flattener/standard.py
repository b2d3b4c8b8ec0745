"""The names that a model may use without declaring them.

They are the language's own, and what modiag knows of the standard library where that is not at hand.
"""

from __future__ import annotations

from modiag.parser.flattener import subset
from modiag.parser.scalarizer import builtins, events
from modiag.parser.scalarizer.calls import SIDE_EFFECTS
from modiag.parser.scalarizer.library import Library, standard_literals

_OPERATORS = frozenset({*builtins.BUILTINS, *events.OPERATORS, "der", "assert"})
BUILT_IN = (_OPERATORS | {"Complex", "print"}) - subset.OPERATORS.keys() - {"unbox"}


def is_icon(name: str) -> bool:
    return name.startswith("Modelica.Icons.")


def is_function(name: str, library: Library) -> bool:
    is_elementary = name.startswith("Modelica.Math.") and name.removeprefix("Modelica.Math.") in BUILT_IN
    return is_elementary or name in SIDE_EFFECTS or library.supplied(name) is not None


def is_value(name: str) -> bool:
    package, _, last = name.rpartition(".")
    return package == "Modelica.Constants" or last in standard_literals(package)
