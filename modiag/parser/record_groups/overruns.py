"""The variables that a group has taken from beyond its record. Only their last names are left."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import dataclass
from functools import partial

from modiag import limits
from modiag.errors import ModiagWarning, listing
from modiag.model.source import Source
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.record_groups.scalars import CLASSIC, Scalars, declaration_of, paths_in


@dataclass(frozen=True)
class _Match:
    """A variable, and a modifier of the same last name."""

    path: s.Path
    scalars: Scalars
    position: int
    nearness: int

    def excludes(self, other: _Match) -> bool:
        return self.path == other.path or (self.scalars is other.scalars and self.position == other.position)


@dataclass(frozen=True)
class _Found:
    path: s.Path
    scalars: Scalars
    given: s.Modification


def swallowed(
    lacked: list[s.Path], overruns: list[Scalars], model: s.Class, source: Source
) -> list[s.Component]:
    """Declarations for those of `lacked` that one of the groups can have taken."""
    limits.charge(limits.STEPS_TO_BUILD * len(lacked) * len(overruns))
    found = _found(lacked, overruns)
    if not found:
        return []
    parameters, sizes = _parameters(found, model), _highest_subscripts(model)
    declarations = []
    for each in found:
        prefixes = frozenset({"parameter"} if each.path in parameters else ())
        declarations.append(declaration_of(each.path, each.given, each.scalars.group.name.at, prefixes))
        if not each.given.value and each.path in sizes:
            declarations[-1].dimensions = sizes[each.path]
    lost = listing((declaration.name.key for declaration in declarations), 5)
    cause = f"the export has lost the declarations of {lost}, so they are told from their use"
    warnings.warn(ModiagWarning(f"{source.place(declarations[0].name.at)}: {cause}. {CLASSIC}"), stacklevel=2)
    return declarations


def _found(paths: list[s.Path], overruns: list[Scalars]) -> list[_Found]:
    """Each variable goes to the nearest group that fits. In doubt it gets no value, which is safe."""
    matches = [
        _Match(path, scalars, position, _nearness(path, scalars))
        for path in paths
        for scalars in overruns
        for position, modifier in enumerate(scalars.modifiers)
        if modifier.name == path[-1]
    ]
    matches.sort(key=lambda match: -match.nearness)
    found: dict[s.Path, _Found] = {}
    while matches:
        limits.charge(len(matches))
        best, *others = matches
        scalars, given = best.scalars, best.scalars.modifiers[best.position].alone()
        if len(scalars.values) == len(scalars.modifiers):
            given.value = given.value or scalars.values[best.position]
        is_tied = any(other.nearness == best.nearness and best.excludes(other) for other in others)
        found[best.path] = _Found(best.path, scalars, s.Modification() if is_tied else given)
        matches = [other for other in others if not best.excludes(other)]
    unmodified = [scalars for scalars in overruns if len(scalars.values) > len(scalars.modifiers)]
    for path in paths if unmodified else ():
        nearest = max(unmodified, key=partial(_nearness, path))
        if path not in found and _nearness(path, nearest):
            found[path] = _Found(path, nearest, s.Modification())
    return list(found.values())


def _nearness(path: s.Path, scalars: Scalars) -> int:
    pairs = zip(path, scalars.group.name.path, strict=False)
    return sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))


def _parameters(found: list[_Found], model: s.Class) -> set[s.Path]:
    """Those that have a number for a value, or that another parameter or an attribute reads.

    A class declares its parameters first, so one that comes before these is another, unless it is solved for.
    """
    declared = [part for part in model.components if part.prefixes & {"parameter", "constant"}]
    read = set(paths_in([declared, [part.modification.entries for part in model.components]]))
    certain = [
        each
        for each in found
        if each.path in read
        or any(each.scalars.values)
        or (each.given.value and not paths_in(each.given.value))
    ]
    relations = [item for item in s.walk(model.sections) if isinstance(item, s.Relation)]
    solved = {side.key for item in relations for side in (item.lhs, item.rhs) if isinstance(side, s.Name)}
    earlier = [
        each
        for each in found
        if names.join(each.path) not in solved
        and any(other.scalars is each.scalars and 0 < each.given.at < other.given.at for other in certain)
    ]
    return {each.path for each in (*certain, *earlier)}


def _highest_subscripts(model: s.Class) -> dict[s.Path, tuple[int, ...]]:
    highest: dict[s.Path, tuple[int, ...]] = {}
    for name in s.walk([model.components, model.sections]):
        if isinstance(name, s.Name) and name.key and not isinstance(name.path[-1], str):
            position = [k for k in name.path[-1] if isinstance(k, int)]
            highest[name.path[:-1]] = tuple(map(max, position, highest.get(name.path[:-1], position)))
    return highest
