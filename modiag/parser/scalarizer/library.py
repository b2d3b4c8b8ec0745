"""The functions, records and enumerations that come with a flat model, by their flat names.

Nothing here has scopes or bases: the flattener has looked the names up, or the tool that wrote the export.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from importlib import resources

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.model.source import Source
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.modifications import merged, united
from modiag.parser.reader import parse
from modiag.parser.syntax import PREDEFINED

# Enumerations that exports use without declaring them.
_STANDARD = {
    "StateSelect": "never avoid default prefer always",
    "AssertionLevel": "warning error",
    "Modelica.Blocks.Types.Init": "NoInit SteadyState InitialState InitialOutput",
    "Modelica.Blocks.Types.Smoothness": "LinearSegments ContinuousDerivative ConstantSegments "
    "MonotoneContinuousDerivative1 MonotoneContinuousDerivative2 ModifiedContinuousDerivative",
    "Modelica.Blocks.Types.Extrapolation": "HoldLastPoint LastTwoPoints Periodic NoExtrapolation",
    "Modelica.Blocks.Types.TimeEvents": "Always AtDiscontinuities NoTimeEvents",
}
_COMMON = ("quantity", "start", "fixed")
ATTRIBUTES = {
    "Real": (*_COMMON, "unit", "displayUnit", "min", "max", "nominal", "unbounded", "stateSelect"),
    "Integer": (*_COMMON, "min", "max"),
    "Boolean": _COMMON,
    "String": _COMMON,
}
_FROM_REAL = "Complex.constructor.fromReal"
_UNIT_PACKAGES = ("Modelica.SIunits.", "Modelica.Units.SI.", "Modelica.Units.NonSI.")


def standard_literals(type_name: str) -> tuple[str, ...]:
    return tuple(_STANDARD.get(type_name, "").split())


def standard_type(name: str) -> str:
    """What stands for a type of the standard library that the file lacks, or ""."""
    if name.startswith(_UNIT_PACKAGES) and "Complex" not in name:
        return "Real"
    return name if name in _STANDARD else ""


def qualified(member: s.Component, fields: Collection[object], prefix: s.Path) -> s.Component:
    """A record's field, with the names of its sibling fields written in full."""

    def qualify(name: s.Name) -> s.Node:
        path = prefix + name.path
        return (
            s.Name(name.at, path, names.join(path)) if name.path[0] in fields and not name.is_global else name
        )

    return s.rename(member, qualify)


def is_record(definition: s.Class) -> bool:
    """Classic output has a record only as its constructor: a function without a body."""
    return definition.kind == "record" or definition.description.startswith(
        "Automatically generated record constructor"
    )


class Library:
    """`abbreviates`: the file may give only the end of a class's name, as Dymola's listing does."""

    def __init__(self, classes: Sequence[s.Class], model: s.Class, *, abbreviates: bool = False) -> None:
        self._abbreviates = abbreviates
        self.classes: dict[str, s.Class] = {}
        self._model = model
        self._found: dict[str, s.Class | None] = {}
        self._members: dict[int, list[s.Component]] = {}
        if twice := {outer.name for outer in classes} & {inner.name for inner in model.classes}:
            cause = f"{min(twice)} is defined both in the flat model and outside it"
            raise ModiagError(cause, "Rename one, or export the model again.")
        pending = [(definition.name, definition) for definition in (*classes, *model.classes)]
        while pending:
            name, definition = pending.pop()
            if definition.at != model.at or definition.name != model.name:
                self.classes[name] = definition
                pending += [(f"{name}.{inner.name}", inner) for inner in definition.classes]
        self.classes.pop(_FROM_REAL, None)  # classic output loses its result

    def supplied(self, name: str) -> s.Class | None:
        """Our own version of a function of the standard library that the export left out."""
        if not name.startswith(("Modelica.", "Complex.")):
            return None
        return self._supplement.get(name.removeprefix("Modelica."))

    @cached_property
    def _supplement(self) -> dict[str, s.Class]:
        text = resources.files(__package__).joinpath("supplement.mo").read_text(encoding="utf-8")
        classes = parse(Source("supplement.mo", text))
        for part in s.walk(classes):
            if hasattr(part, "at"):
                part.at = self._model.at  # places are in the user's file
        return {definition.name: definition for definition in classes}

    def find(self, name: str) -> s.Class | None:
        if name in self.classes:
            return self.classes[name]
        if name not in self._found:
            ending = [
                d for full, d in self.classes.items() if self._abbreviates and full.endswith("." + name)
            ]
            self._found[name] = ending[0] if len(ending) == 1 else self.supplied(name)
        return self._found[name]

    def record(self, name: str) -> s.Class | None:
        definition = None if name in PREDEFINED else self.find(name)
        return definition if definition and is_record(definition) else None

    def members(self, definition: s.Class) -> list[s.Component]:
        """A function's variables or a record's fields."""
        key = id(definition)
        if key not in self._members:
            bases = [clause.base for clause in definition.extends if ".Icons." not in clause.base]
            if bases or definition.classes:
                what = f"extends {bases[0]}" if bases else f"holds the class {definition.classes[0].name}"
                cause = f"{definition.name} {what}, so the file is not flat"
                raise ModiagError(cause, "Export the model flat, or give modiag its source.")
            members = list(map(self.resolve, definition.components))
            if definition.kind == "function" and is_record(definition):
                members = [member for member in members if "output" not in member.prefixes]
            self._members[key] = members
        return self._members[key]

    def resolve(self, component: s.Component) -> s.Component:
        """The component with its type followed down to a predefined one or a record."""
        united(component.modification)
        for _ in range(100):
            if component.type in PREDEFINED:
                return component
            definition = self.find(component.type)
            if definition is None:
                if literals := standard_literals(component.type):
                    return replace(component, type="enumeration", literals=literals)
                return replace(component, type=standard_type(component.type) or component.type)
            if definition.literals:
                return replace(component, type="enumeration", literals=definition.literals)
            if definition.kind == "function" and not is_record(definition):
                return replace(component, type="function")
            if definition.kind not in ("type", "connector") or len(definition.extends) != 1:
                return component
            base = definition.extends[0]
            component = replace(
                component,
                type=base.base,
                dimensions=component.dimensions + base.dimensions,
                prefixes=component.prefixes | (definition.prefixes & {"input", "output"}),
                modification=merged(component.modification, base.modification),
            )
        raise ModiagError(f"the type {component.type} is defined by itself", "Break the circle.")

    def literals(self, type_name: str) -> tuple[str, ...]:
        definition = self.classes.get(type_name)
        if definition and definition.literals:
            return definition.literals
        return self._declared_in_place[0].get(type_name) or standard_literals(type_name)

    def enumeration_literal(self, path: s.Path) -> Expr | None:
        """The ordinal of `Type.literal`, if the path is one."""
        type_name, literal = names.join(path[:-1]), path[-1]
        if not type_name or not isinstance(literal, str):
            return None
        if literals := self.literals(type_name):
            return ex.constant(literals.index(literal) + 1) if literal in literals else None
        # Classic output prints an enumeration without its name, and its literals with it.
        fitting = [other for other in self._declared_in_place[1] if literal in other]
        if len({other.index(literal) for other in fitting}) > 1:
            used = self._literals_used[type_name]
            fitting = [other for other in fitting if used <= set(other)]
            if len({other.index(literal) for other in fitting}) != 1:
                cause = f"the file does not tell which enumeration {type_name} is"
                raise ModiagError(cause, "Export the model as Base Modelica, which names its types.")
        if fitting:
            return ex.constant(fitting[0].index(literal) + 1)
        if type_name.startswith("Modelica.") and ".Constants" not in type_name:
            return ex.text(f"{type_name}.{literal}")  # enough to compare for equality
        return None

    @cached_property
    def _declared_in_place(self) -> tuple[dict[str, tuple[str, ...]], set[tuple[str, ...]]]:
        """The enumerations whose name a binding or start value gives away, and all of them."""
        named, everyone = {}, set()
        for definition in (self._model, *self.classes.values()):
            for component in definition.components:
                if component.literals:
                    everyone.add(component.literals)
                    start = component.modification.entries.get("start")
                    for value in (component.modification.value, start and start.value):
                        if isinstance(value, s.Name) and value.path[-1] in component.literals:
                            named[names.join(value.path[:-1])] = component.literals
        return named, everyone

    @cached_property
    def _literals_used(self) -> dict[str, set[str]]:
        used: dict[str, set[str]] = {}
        for part in s.walk([self._model, *self.classes.values()]):
            if isinstance(part, s.Name) and isinstance(part.path[-1], str):
                used.setdefault(names.join(part.path[:-1]), set()).add(part.path[-1])
        return used
