"""From the files that a user names to one flat class."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from modiag import bundled
from modiag.errors import Place
from modiag.files import read_text
from modiag.model.source import Source
from modiag.parser import hierarchy
from modiag.parser.dialects import FlatFile, find_model
from modiag.parser.flattener.flat_class import flatten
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


def read_sources(sources: Sources, parameters: Mapping[str, Any] | None = None) -> FlatFile:
    """Of `parameters`, only those that decide sizes or components are applied here."""
    path = sources.path
    if path == Path(bundled.LIBRARY) and not path.exists():
        path = bundled.library_folder()
    parsed = None
    if not path.is_dir() and path.name != PACKAGE_FILE:
        source = Source(str(path), read_text(path))
        parsed = source, parse(source)
        if hierarchy.is_export(*parsed):
            return find_model(*parsed, sources.class_name)
    libraries = Libraries([path], sources.libraries)
    if parsed:
        libraries.classes_in(path, parsed)
        if hierarchy.stands_alone(parsed[1], sources.class_name, libraries):
            return find_model(*parsed, sources.class_name)
    name = hierarchy.chosen_class(libraries, sources.class_name, Place(str(path)))
    flat = flatten(libraries, name, parameters or {})
    file = find_model(flat.source, parse(flat.source))
    return replace(file, structural=flat.structural, made_from=tuple(map(Path, libraries.source.files)))
