"""From the files that a user names to one flat class."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

from modiag import bundled, limits
from modiag.errors import LimitError, ModiagError, Place
from modiag.files import read_text
from modiag.model.source import Source
from modiag.parser import hierarchy
from modiag.parser import syntax as s
from modiag.parser.dialects import FlatFile, find_model
from modiag.parser.flattener.flat_class import Flattened, flatten
from modiag.parser.flattener.subset import UnsupportedError
from modiag.parser.libraries import PACKAGE_FILE, Libraries
from modiag.parser.reader import parse

Flattener = Literal["omc", "builtin"]


@dataclass(frozen=True)
class Sources:
    """A flat export or hierarchical source, with the libraries that it needs."""

    path: Path
    class_name: str | None = None
    libraries: tuple[Path, ...] = ()
    flattener: Flattener | None = None  # None: OpenModelica if it is there
    more_paths: tuple[Path, ...] = ()  # further source, which may hold the class


def read_sources(
    sources: Sources, parameters: Mapping[str, Any] | None = None, varying: Collection[str] = ()
) -> FlatFile:
    """Of `parameters`, only those that decide the structure are applied here.

    `varying` names the parameters that must not be folded into numbers.
    """
    budget = limits.Budget()
    try:
        with limits.reading(budget):
            return replace(_read(sources, parameters or {}, varying), budget=budget)
    except LimitError as error:
        raise error.locate(Place(str(sources.path))) from None


def _read(sources: Sources, parameters: Mapping[str, Any], varying: Collection[str]) -> FlatFile:
    path, *more = map(_located, (sources.path, *sources.more_paths))
    wanted, parsed, lone = sources.class_name, None, None
    try:
        if not path.is_dir() and path.name != PACKAGE_FILE:
            source = Source(str(path), read_text(path))
            parsed = source, parse(source)
            if hierarchy.is_export(*parsed):
                return find_model(*parsed, wanted)
        libraries = _libraries(sources)
        if parsed:
            libraries.classes_in(path, parsed)
            if not more and sources.flattener != "omc":
                lone = hierarchy.lone_model(parsed[1], wanted, libraries)
                has_none = not wanted and hierarchy.holds_no_model(
                    parsed[1]
                )  # it gets the advice for exports
                if has_none or (lone and hierarchy.is_flat(lone, parsed[1])):
                    return find_model(*parsed, wanted)
        name = lone.name if lone else hierarchy.chosen_class(libraries, wanted, Place(str(path)))
    except ModiagError as error:
        # omc has the last word on syntax.
        is_in_text = error.place and error.place.line
        if not (wanted and is_in_text and path.suffix in (".mo", "") and _omc_for(sources)):
            raise
        libraries, name = _libraries(sources), wanted
    if lone and parsed:
        lone.prefixes -= {"partial"}  # on its own, it still has a structure
        try:
            return _as_written(parsed[0], lone, flatten(libraries, name, parameters))
        except UnsupportedError:
            if not _omc_for(sources):
                raise
    if omc := _omc_for(sources):
        from modiag.parser.openmodelica.export import export, is_folded

        file = export(omc, libraries, name, parameters, varying)
        if sources.flattener is None and any(is_folded(file, other) for other in varying):
            with suppress(ModiagError):  # ours folds less
                return _built_in(libraries, name, parameters)
        return file
    return _built_in(libraries, name, parameters)


def _located(path: Path) -> Path:
    return bundled.library_folder() if path == Path(bundled.LIBRARY) and not path.exists() else path


def _libraries(sources: Sources) -> Libraries:
    paths = [_located(path) for path in (sources.path, *sources.more_paths)]
    return Libraries(paths, [_located(path) for path in sources.libraries])


def _omc_for(sources: Sources) -> Path | None:
    if sources.flattener not in (None, *get_args(Flattener)):
        raise ModiagError(f"there is no flattener {sources.flattener!r}", "Use omc or builtin.")
    if sources.flattener == "builtin":
        return None
    from modiag.parser.openmodelica.compiler import find_omc

    omc = find_omc()
    if omc is None and sources.flattener == "omc":
        remedy = "Install it (https://openmodelica.org) and put `omc` on PATH, or use --with builtin."
        raise ModiagError("OpenModelica's omc is neither on PATH nor in OPENMODELICAHOME", remedy)
    return omc


def _as_written(source: Source, written: s.Class, flat: Flattened) -> FlatFile:
    """A lone model needs no flat text, so reports quote the user's own. A study may name its types."""
    *definitions, model = flat.classes
    taken = {definition.name for definition in definitions}
    for definition in [d for d in definitions if d.literals and d.name.startswith(f"{model.name}.")]:
        if (short := definition.name.removeprefix(f"{model.name}.")) not in taken:
            definitions.append(replace(definition, name=short))
    dialect = "classic" if written.kind == "class" else "plain"
    file = FlatFile(source, dialect, model, definitions, flat.structural, is_flattened=True)
    return replace(file, start_levels=flat.start_levels)


def _built_in(libraries: Libraries, class_name: str, parameters: Mapping[str, Any]) -> FlatFile:
    flat = flatten(libraries, class_name, parameters)
    text = flat.as_text()
    file = find_model(text, parse(text))
    made_from = tuple(map(Path, libraries.source.files))
    return replace(
        file,
        structural=flat.structural,
        made_from=made_from,
        start_levels=flat.start_levels,
        is_flattened=True,
    )
