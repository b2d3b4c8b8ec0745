"""Values that a study or the command line gives to parameters."""

from __future__ import annotations

import math
from typing import Any

from modiag.errors import ModiagError, suggest
from modiag.model import expression as ex
from modiag.parser import syntax as s
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.values import Value


def overridden(name: str, given: Any, component: s.Component) -> Value:
    """Check a number, truth value, text or nested list against the declared type."""
    if isinstance(given, list | tuple):
        return v.stack([overridden(name, item, component) for item in given])
    if component.type == "enumeration" and isinstance(given, str):
        literal = given.rpartition(".")[2]
        if literal not in component.literals:
            remedy = suggest(literal, component.literals, f"Use one of {', '.join(component.literals)}.")
            raise ModiagError(f"{name} cannot be {given}", remedy)
        return ex.constant(component.literals.index(literal) + 1)
    is_number = isinstance(given, int | float) and not isinstance(given, bool) and abs(given) < 1e308
    fits, wanted = {
        "Real": (is_number, "a finite number"),
        "Integer": (is_number and given == math.floor(given), "an integer"),
        "Boolean": (isinstance(given, bool), "true or false"),
        "String": (isinstance(given, str), "a text"),
    }.get(component.type, (False, "the name of a literal"))
    if not fits:
        raise ModiagError(f"{name} cannot be {given!r}", f"Give it {wanted}.")
    return ex.text(given) if isinstance(given, str) else ex.constant(given)
