"""What the API takes as data: a path, a frame, a mapping of columns, or several of these."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from modiag.errors import ModiagError
from modiag.files import PathLike, expanded


class Frame(Protocol):
    """A frame of Polars or pandas, neither of which need be imported to name it."""

    @property
    def columns(self) -> Any: ...


Table = Frame | Mapping[str, Any]
Data = PathLike | Table | Sequence[PathLike | Table]


@dataclass(frozen=True, eq=False)
class InMemory:
    """A frame or a mapping, with the name that messages give it in place of a file's."""

    table: Table
    name: str = "the table"

    def __str__(self) -> str:
        return self.name


DataSource = Path | InMemory


def sources_of(data: Data, argument: str = "data") -> list[DataSource]:
    """Wildcards are expanded. `argument` is the name by which the user gave `data`."""
    if isinstance(data, str | bytes | os.PathLike) or _is_table(data) or not isinstance(data, Iterable):
        return _sources(data, f"`{argument}`")
    return [source for k, each in enumerate(data) for source in _sources(each, f"`{argument}[{k}]`")]


def files_of(sources: Iterable[DataSource]) -> tuple[Path, ...]:
    """Those that an output must not overwrite."""
    return tuple(source for source in sources if isinstance(source, Path))


def _is_table(given: object) -> bool:
    return isinstance(given, Mapping) or hasattr(type(given), "columns")


def _sources(given: Any, name: str) -> list[DataSource]:
    if isinstance(given, str | os.PathLike):
        return [*expanded([Path(given)])]
    if _is_table(given):
        return [InMemory(given, name)]
    remedy = "Give a path, a Polars or pandas frame, a mapping from headers to columns, or a list of these."
    raise ModiagError(f"{name} cannot be of the type {type(given).__name__}", remedy)
