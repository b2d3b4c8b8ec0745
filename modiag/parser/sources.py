"""From the files that a user names to one flat class."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from modiag.parser.dialects import FlatFile, read_flat

Flattener = Literal["omc", "builtin"]


@dataclass(frozen=True)
class Sources:
    """A flat export or hierarchical source, with the libraries that it needs."""

    path: Path
    class_name: str | None = None
    libraries: tuple[Path, ...] = ()
    flattener: Flattener | None = None  # None: OpenModelica if it is there


def read_sources(sources: Sources) -> FlatFile:
    return read_flat(sources.path, sources.class_name)
