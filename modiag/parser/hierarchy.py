"""Telling hierarchical source from a flat model, and finding the class that is meant in it."""

from __future__ import annotations

from collections.abc import Sequence

from modiag.errors import ModiagError, Place, listing, suggest
from modiag.model.source import Source
from modiag.parser import syntax as s
from modiag.parser.dialects import MODEL_KINDS
from modiag.parser.flattener.sections import connects
from modiag.parser.libraries import Libraries
from modiag.parser.reader import is_base
from modiag.parser.scalarizer.library import is_record, standard_type

_HIERARCHICAL = frozenset({"inner", "outer", "flow", "stream", "replaceable", "redeclare"})


def is_export(source: Source, classes: Sequence[s.Class]) -> bool:
    """Only a tool writes these marks, or declares a name that has dots or literal subscripts in it."""
    if is_base(source.text) or "DAE having" in source.text[-2000:]:
        return True
    return any(
        "." in definition.name
        or source.text.startswith(f"{definition.kind} '", definition.at)
        or any("." in inner.name for inner in definition.classes)
        or any(_is_dotted(component.name) for component in definition.components)
        for definition in classes
    )


def _is_dotted(name: s.Name) -> bool:
    return any(isinstance(piece, str) for piece in name.path[1:])


def lone_model(classes: Sequence[s.Class], class_name: str | None, libraries: Libraries) -> s.Class | None:
    """The model, if it has neither components nor bases, and needs no other file."""
    every = [part for outer in classes for part in (outer, *outer.classes)]
    if any(part.kind == "package" or part.within or part.imports for part in every):
        return None
    models = [c for c in classes if c.kind in MODEL_KINDS and class_name in (None, "", c.name)]
    if len(models) != 1:
        return None
    (model,) = models
    if model.extends or any(connects(section.items) for section in model.sections):
        return None
    kinds = {part.name: part.kind for part in every}
    for component in model.components:
        if component.condition or component.prefixes & _HIERARCHICAL:
            return None
        kind = kinds.get(component.type, "type")
        if kind != "type" or ("." in component.type and not standard_type(component.type)):
            return None
    return None if any(map(libraries.has, _outer_names(classes))) else model


def is_flat(model: s.Class, classes: Sequence[s.Class]) -> bool:
    """Whether a lone model is in the form of an export, in which no name has to be looked up."""
    if any(part.extends or part.classes for part in classes):
        return False
    declared = [component for part in classes for component in part.components]
    own_names = [component.name.path[0] for component in model.components if len(component.name.path) > 1]
    return (
        model.kind == "class"
        or len(set(own_names)) < len(own_names)  # an array, element by element
        or any(component.type in ("enumeration", "function") for component in declared)
        or any(part.kind == "function" and is_record(part) for part in classes)
    )


def holds_no_model(classes: Sequence[s.Class]) -> bool:
    return not any(part.kind in (*MODEL_KINDS, "package") or part.within for part in classes)


def _outer_names(classes: Sequence[s.Class]) -> set[str]:
    """The first pieces of the names that the file uses and does not declare."""
    used, declared = set(), set()
    for part in s.walk(list(classes)):
        match part:
            case s.Name():
                used.add(str(part.path[0]))
            case s.Call():
                used.add(part.function.partition(".")[0])
            case s.Extends():
                used.add(part.base.partition(".")[0])
            case s.Component():
                used.add(part.type.partition(".")[0])
                declared.add(str(part.name.path[0]))
            case s.Class():
                declared.add(part.name)
    return used - declared - s.PREDEFINED


def chosen_class(libraries: Libraries, wanted: str | None, place: Place) -> str:
    """The full name of the class, of which the end is enough. Without one: the only candidate."""
    if wanted and libraries.written(wanted):
        return wanted
    models = {
        name: stored.definition
        for name, stored in libraries.named_classes()
        if stored.definition.kind in MODEL_KINDS and "partial" not in stored.definition.prefixes
    }
    if wanted:
        fitting = [name for name in models if name.endswith(f".{wanted}")]
        if not fitting:
            if _may_be_inherited(libraries, wanted):
                return wanted
            known = [*models, *(name.rpartition(".")[2] for name in models)]
            otherwise = f"There are {listing(models)}." if models else "Check --class."
            raise ModiagError(f"there is no class {wanted}", suggest(wanted, known, otherwise), place)
    else:
        used = {
            name.rpartition(".")[2]
            for model in models.values()
            for name in (*(part.type for part in model.components), *(base.base for base in model.extends))
        }
        fitting = [name for name, model in models.items() if model.name not in used] or list(models)
    if not fitting:
        raise ModiagError("there is no model in it", "Name the file or the package that holds one.", place)
    if len(fitting) > 1:
        fitting.sort(key=lambda name: "experiment" not in models[name].annotation.entries)
        raise ModiagError(f"it holds several models: {listing(fitting)}", "Pick one with --class.", place)
    return fitting[0]


def _may_be_inherited(libraries: Libraries, name: str) -> bool:
    while name := name.rpartition(".")[0]:
        if stored := libraries.written(name):
            return bool(stored.definition.extends)
    return False
