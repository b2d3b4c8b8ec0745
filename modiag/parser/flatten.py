"""Hierarchical source as flat Modelica."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from modiag.errors import ModiagError
from modiag.files import PathLike, paths_of, writing
from modiag.model.source import DerivedSource
from modiag.parser.scalarizer.flat import Scalarizer
from modiag.parser.sources import Sources, read_sources


def flatten(
    sources: PathLike | Sequence[PathLike],
    output: PathLike | None = None,
    *,
    class_name: str | None = None,
    libraries: Sequence[PathLike] = (),
    flattener: Literal["omc", "builtin"] | None = None,
) -> str:
    """Return the flat model, and write it to `output` if that is given.

    `sources` are files and package folders. OpenModelica flattens them if it is there.
    """
    paths = paths_of(sources)
    if not paths:
        raise ModiagError("there is no source to flatten", "Name a file or a package folder.")
    wanted = Sources(paths[0], class_name, tuple(paths_of(libraries)), flattener, tuple(paths[1:]))
    flat = read_sources(wanted)
    if isinstance(flat.source, DerivedSource):  # our flattener leaves sizes and types to the next stage
        Scalarizer(flat, {}, ()).model()
    if output is not None:
        with writing(Path(output), protect=(*paths, *wanted.libraries, *flat.made_from)) as file:
            file.write(flat.source.text)
    return flat.source.text
