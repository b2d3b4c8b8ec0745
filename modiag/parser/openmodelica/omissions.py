"""What omc's flat text leaves out, taken from the source as far as we can read that."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from modiag import limits
from modiag.errors import ModiagError, ModiagWarning
from modiag.parser import syntax as s
from modiag.parser.flattener.flat_class import experiment_of, flatten
from modiag.parser.flattener.printer import annotation_text
from modiag.parser.libraries import Libraries


def experiment(libraries: Libraries, class_name: str) -> str:
    """The text of the annotation. A time that names anything is left out, with a warning."""

    def plain(node: s.Node) -> s.Node | None:
        if not any(isinstance(part, s.Name | s.Call) for part in s.walk(node)):
            return node
        message = f"a time in the `experiment` of {class_name} is no plain number, and is not used"
        warnings.warn(ModiagWarning(message), stacklevel=2)
        return None

    with suppress(ModiagError):
        for definition in libraries.lineage(class_name):
            if "experiment" in definition.annotation.entries:
                return annotation_text(experiment_of(definition, plain))
    return ""


def start_levels(libraries: Libraries, class_name: str, parameters: Mapping[str, Any]) -> dict[str, int]:
    # omc has given its own warnings.
    with suppress(ModiagError), warnings.catch_warnings(action="ignore"), limits.reading(limits.Budget()):
        return flatten(libraries, class_name, parameters).start_levels
    return {}


def restore_derivatives(libraries: Libraries, exported: Sequence[s.Class]) -> None:
    """Give the user's own functions their `derivative` annotations back."""
    names = {definition.name for definition in exported}
    own = libraries.source_names()
    for function in exported:
        if function.kind != "function" or function.name.partition(".")[0] not in own:
            continue
        with suppress(ModiagError):
            stored = libraries.written(function.name)
            written = stored.definition.annotation.each_entry("derivative") if stored else []
            if rules := [_in_export(rule, function, names) for rule in written]:
                function.annotation = s.Modification({"derivative": replace(rules[0], repeats=rules[1:])})


def _in_export(rule: s.Modification, function: s.Class, names: set[str]) -> s.Modification:
    """omc exports the derivative too, under a full name that ends as the annotation has it."""
    written, scope = rule.value.key if isinstance(rule.value, s.Name) else "", function.name.split(".")
    tries = (".".join([*scope[:count], written]) for count in range(len(scope), -1, -1))
    name = next((full for full in tries if full in names), written)
    return s.Modification(rule.entries, s.Name(function.at, tuple(name.split(".")), name), at=function.at)
