"""What a group tells about the scalars in it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.modifications import united

CLASSIC = "Export the model in OpenModelica's classic form, which keeps nested records whole."


@dataclass(frozen=True)
class Modifier:
    name: str
    content: s.Modification

    def alone(self) -> s.Modification:
        """A copy without its namesakes, which belong to other scalars."""
        return united(replace(self.content, repeats=None))


@dataclass(eq=False)
class Scalars:
    """Those of a group that have no name yet. Only some have a modifier, and all or none a value."""

    group: s.Component
    values: list[s.Node | None]
    modifiers: list[Modifier]


def declaration_of(path: s.Path, given: s.Modification, at: int, prefixes: frozenset[str]) -> s.Component:
    """A declaration whose type and dimensions are told from its modification."""
    value, kind = given.value, "Real"
    if isinstance(value, s.Literal):
        kind = "Boolean" if value.is_boolean else "String" if isinstance(value.value, str) else kind
    parts = [given, *given.entries.values()]
    is_array = any(part.each or isinstance(part.value, s.Array) for part in parts)
    dimensions = (s.Colon(at),) if is_array else ()
    return s.Component(s.Name(at, path, names.join(path)), kind, dimensions, prefixes, given, "")


def paths_in(root: object) -> list[s.Path]:
    """The variables that are named, without subscripts at the end."""
    declared = {id(part.name) for part in s.walk(root) if isinstance(part, s.Component)}
    found = [part for part in s.walk(root) if isinstance(part, s.Name) and id(part) not in declared]
    return list(
        dict.fromkeys(without_sizes(name.path) for name in found if names.join(without_sizes(name.path)))
    )


def without_sizes(path: s.Path) -> s.Path:
    return path if isinstance(path[-1], str) else path[:-1]
