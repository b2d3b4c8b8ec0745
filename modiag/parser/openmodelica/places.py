"""Leading from omc's flat text, which has no line numbers, back to the user's files."""

from __future__ import annotations

import bisect
import hashlib
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from modiag import limits
from modiag.errors import ModiagError, Place
from modiag.files import cache_folder, writing
from modiag.model.source import DerivedSource, Source
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.reader import parse

_Mark = tuple[int, Place | None]


@dataclass(frozen=True, eq=False)
class ExportedSource(Source):
    """omc's text. What has one clear counterpart in our own flattening, the `twin`, takes its place.

    Any other place is in a copy of the text, which is kept for the user to open.
    """

    twin: Callable[[], Source]

    def place(self, offset: int) -> Place:
        starts, places = self._marks
        position = bisect.bisect_right(starts, offset) - 1
        return (places[position] if position >= 0 else None) or self._copy.place(offset)

    @cached_property
    def _copy(self) -> Source:
        folder, digest = cache_folder(), hashlib.sha256(self.text.encode()).hexdigest()[:16]
        if folder is None:
            return Source(f"{self.file}, as flattened", self.text)
        path = folder / "exports" / f"{digest}.mof"
        if not path.exists():
            with writing(path) as file:
                file.write(self.text)
        return Source(str(path), self.text)

    @cached_property
    def _marks(self) -> tuple[list[int], list[Place | None]]:
        try:
            # omc has given its own warnings.
            with warnings.catch_warnings(action="ignore"), limits.reading(limits.Budget()):
                twin = self.twin()
                theirs, ours = parse(Source(self.file, self.text)), parse(twin)
        except ModiagError:
            return [], []
        marks = [*_functions(theirs[:-1], ours[:-1], twin), *_model(theirs[-1], ours[-1], twin)]
        marks.sort(key=lambda mark: mark[0])
        return [start for start, _ in marks], [place for _, place in marks]


def _items(definition: s.Class) -> list[s.Item]:
    return [part for part in s.walk(definition.sections) if isinstance(part, s.Item)]


def _functions(theirs: list[s.Class], ours: list[s.Class], twin: Source) -> Iterator[_Mark]:
    by_name = {definition.name: definition for definition in ours}
    for definition in theirs:
        own = by_name.get(definition.name)
        yield definition.at, twin.place(own.at) if own else None
        if own and list(map(type, _items(definition))) == list(map(type, _items(own))):
            yield from (
                (a.at, twin.place(b.at)) for a, b in zip(_items(definition), _items(own), strict=True)
            )


def _model(theirs: s.Class, ours: s.Class, twin: Source) -> Iterator[_Mark]:
    yield theirs.at, twin.place(ours.at)
    declared = {names.stem(c.name.path): twin.place(c.name.at) for c in ours.components}
    for component in theirs.components:
        yield component.name.at, declared.get(names.stem(component.name.path))
    varying = {names.stem(c.name.path) for c in ours.components if not c.prefixes & {"parameter", "constant"}}

    def stems(part: object) -> frozenset[str]:
        return frozenset(names.stem(name.path) for name in s.walk(part) if isinstance(name, s.Name))

    def keys(item: s.Item) -> list[object]:
        """What omc's folding and unrolling leave alone, from the most telling to the least."""
        every, left = stems(item), stems(item.lhs) & varying if isinstance(item, s.Relation) else None
        exact = frozenset(name.key for name in s.walk(item) if isinstance(name, s.Name))
        kind = type(item)
        return [(kind, 0, left, exact), (kind, 1, left, every), (kind, 2, left, every & varying)]

    found: dict[object, set[Place]] = defaultdict(set)
    connected: dict[str, Place] = {}
    for item in _items(ours):
        place = twin.place(item.at)
        for key in keys(item):
            found[key].add(place)
        if isinstance(twin, DerivedSource) and twin.original_text(item.at, 8) in ("connect(", "connect "):
            connected |= {name.key: place for name in s.walk(item) if isinstance(name, s.Name)}
    for item in _items(theirs):
        only = next((min(found[key], key=str) for key in keys(item) if len(found[key]) == 1), None)
        joined = [connected.get(name.key) for name in s.walk(item) if isinstance(name, s.Name)]
        yield item.at, only or (joined[-1] if joined and all(joined) else None)
