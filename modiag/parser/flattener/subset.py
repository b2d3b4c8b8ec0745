"""What the built-in flattener leaves to OpenModelica. docs/hierarchical-models.md lists it."""

from __future__ import annotations

from collections.abc import Collection

from modiag.errors import ModiagError, Place

_PREFIXES = {
    "redeclare": "`redeclare`",
    "replaceable": "`replaceable`",
    "constrainedby": "modifiers after `constrainedby`",
    "class extends": "a class that extends its inherited namesake (`class extends`)",
    "stream": "`stream` variables",
    "expandable": "`expandable` connectors",
    "operator": "`operator` records and functions",
    "break": "`break` in a modification",
}
_STATE_MACHINES = "transition initialState activeState ticksInState timeInState"
OPERATORS = {
    **{name: f"stream connectors (`{name}`)" for name in ("inStream", "actualStream")},
    **{name: f"state machines (`{name}`)" for name in _STATE_MACHINES.split()},
    "Connections": "overconstrained connections (`Connections`)",
    "rooted": "overconstrained connections (`rooted`)",
    "cardinality": "`cardinality`",
    "ExternalObject": "external objects (`ExternalObject`)",
}


class UnsupportedError(ModiagError):
    """The model may be right, and OpenModelica may flatten it."""


def refusal(construct: str, place: Place) -> ModiagError:
    return UnsupportedError(
        f"the built-in flattener does not support {construct}",
        "Use OpenModelica (https://openmodelica.org): with `omc` on PATH, modiag flattens through it. "
        "Or give a flat export from your own tool.",
        place,
    )


def refused_prefix(prefixes: Collection[str]) -> str:
    """The name of the first prefix that is outside the subset, or ""."""
    return next((name for prefix, name in _PREFIXES.items() if prefix in prefixes), "")
