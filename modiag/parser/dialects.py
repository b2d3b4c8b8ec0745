"""Finding the model in a file, and telling from its content which tool wrote it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from modiag import limits
from modiag.errors import ModiagError, Place, listing, suggest
from modiag.model.source import Source
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.reader import is_base
from modiag.parser.scalarizer.library import Library

MODEL_KINDS = ("class", "model", "block")


@dataclass(frozen=True)
class FlatFile:
    """`dialect` is "classic", "base", "dymola", or "plain" for a flat model that a person wrote.

    A model that modiag has flattened knows the files that it is `made_from`, and its `structural`
    parameters: those that decided sizes or components, each with the value that it was given, or None.
    """

    source: Source
    dialect: str
    model: s.Class
    classes: list[s.Class]
    structural: Mapping[str, Any] = field(default_factory=dict)
    made_from: tuple[Path, ...] = ()
    start_levels: Mapping[str, int] = field(default_factory=dict)  # see `Variable.start_level`
    is_flattened: bool = False  # by modiag, so that it is in the classic form whatever its dialect
    budget: limits.Budget = field(default_factory=limits.Budget)  # with the work done so far

    @property
    def form(self) -> str:
        """The dialect whose conventions `model` and `classes` follow."""
        return "classic" if self.is_flattened else self.dialect

    @cached_property
    def _stems_read(self) -> set[str]:
        model = self.model
        parts = [model.sections, self.classes if self.dialect == "dymola" else [], model.classes]
        declared = [(c.modification, c.dimensions, c.name.path) for c in model.components]
        found = s.walk([parts, declared], skip_calls=frozenset({"assert"}))
        read = [part for part in found if isinstance(part, s.Name)]
        if self.is_flattened:
            read += [part for part in s.walk(self.classes) if isinstance(part, s.Name)]
        return {names.stem(name.path) for name in read}

    def reads(self, name: str) -> bool:
        """Whether any equation or binding mentions the name. An export may have folded it away."""
        if name in self.structural:
            return True
        pieces = re.sub(r"\[[\d,]*\]", "", name).split(".")
        return any(".".join(pieces[:count]) in self._stems_read for count in range(1, len(pieces) + 1))

    def check_changeable(self, overrides: Mapping[str, Any], symbolic: Collection[str]) -> None:
        """Refuse to change a parameter that the flat model has been built around."""
        for component in self.model.components if overrides and self.dialect == "classic" else ():
            name = component.name.key
            if "final" in component.prefixes and name in overrides and name not in self.structural:
                remedy = (
                    "Set what it is computed from. If the export has made it final, give modiag the source."
                )
                raise ModiagError(
                    f"{name} is final, and cannot be set", remedy, self.source.place(component.name.at)
                )
        for name in (*symbolic, *overrides):
            whole = name if name in self.structural else re.sub(r"\[[\d,]*\]$", "", name)
            if whole not in self.structural:
                continue
            if name in symbolic:
                cause = f"{name} cannot vary: it decides the sizes, components or branches of the model"
                remedy = "Use it only in expressions, or name another parameter."
            elif overrides[name] != self.structural.get(name):
                cause = (
                    f"{name} cannot be set here: it decides the sizes, components or branches of the model"
                )
                remedy = "Set it with a modifier, in a model that extends this one."
            else:
                continue
            places = (
                self.source.place(c.name.at) for c in self.model.components if c.name.key in (name, whole)
            )
            raise ModiagError(cause, remedy, next(places, None))


def find_model(source: Source, classes: list[s.Class], class_name: str | None = None) -> FlatFile:
    is_wrapped = len(classes) == 1 and classes[0].kind == "package"
    if is_wrapped:
        classes = classes[0].classes
    models = [c for c in classes if c.kind in MODEL_KINDS and not _is_external_object(c)]
    if class_name:
        chosen = [
            model
            for model in models
            if f".{class_name}".endswith(f".{model.name}") or model.name.endswith(f".{class_name}")
        ]
        if not chosen:
            remedy = suggest(class_name, [model.name for model in models], "Check the name.")
            raise ModiagError(f"there is no flat model {class_name} in the file", remedy, Place(source.file))
        models = chosen
    if len(models) != 1:
        if models:
            cause = f"the file holds several models: {listing(model.name for model in models)}"
            raise ModiagError(cause, "Pick one with --class.", Place(source.file))
        remedy = "Export the model flat: `omc -i=CLASS FILE.mo`, or Dymola's .mof listing."
        raise ModiagError("the file holds no flat model", remedy, Place(source.file))
    (model,) = models
    if model.extends:
        cause = f"{model.name} extends {model.extends[0].base}, so it is not flat"
        raise ModiagError(cause, "Export the model flat.", source.place(model.extends[0].at))
    if is_base(source.text):
        from modiag.parser.record_groups.groups import ungrouped

        model = ungrouped(model, Library(classes, model), source)
    return FlatFile(source, _dialect(source, model, is_wrapped), model, classes)


def _is_external_object(definition: s.Class) -> bool:
    return any(extends.base == "ExternalObject" for extends in definition.extends)


def _dialect(source: Source, model: s.Class, is_wrapped: bool) -> str:
    quoted = source.text.startswith(f"{model.kind} '", model.at)
    if is_base(source.text) or (is_wrapped and quoted):
        return "base"
    if model.kind == "class":
        return "classic"
    dotted = "." in model.name or any("." in inner.name for inner in model.classes)
    return "dymola" if dotted or "DAE having" in source.text[-2000:] else "plain"
