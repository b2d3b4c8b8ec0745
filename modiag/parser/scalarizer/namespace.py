"""The declared names of a flat model as a tree, so that `a.b` and `a[i].b` find scalarised parts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from modiag.errors import ModiagError
from modiag.model.source import Source
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.scalarizer.values import Value

Key = str | tuple[int, ...]


@dataclass(eq=False, slots=True)
class Slot:
    """One declaration. Its value is worked out when it is first needed."""

    component: s.Component
    path: s.Path
    key: str
    dimensions: tuple[int | s.Node, ...]
    value: Value | None = None
    parts: Branch | None = None  # of a record that is declared whole
    busy: bool = False
    copies: int = 1  # the elements of the arrays of records around it


@dataclass(eq=False, slots=True)
class Branch:
    """A component or record, with children by name, or an array, with children by position."""

    children: dict[Key, Branch | Slot] = field(default_factory=dict)
    value: Value | None = None
    _shape: tuple[int, ...] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        if self._shape is None:
            positions = [key for key in self.children if not isinstance(key, str)]
            self._shape = tuple(map(max, zip(*positions, strict=False)))
        return self._shape

    def insert(self, path: Sequence[Key], slot: Slot) -> bool:
        """Put the slot in place, unless the place is taken."""
        branch = self
        for key in path[:-1]:
            child = branch.children.get(key)
            if child is None:
                child = branch.children[key] = Branch()
            if not isinstance(child, Branch):
                return False
            branch = child
        return branch.children.setdefault(path[-1], slot) is slot


def slots_of(components: Sequence[s.Component], source: Source, *, elements_only: bool) -> Iterator[Slot]:
    """Tell `x[3]` the element from `x[3]` the array: elements come with their siblings."""
    paths = [component.name.path for component in components]
    siblings = Counter(
        path[:-1]
        for path, component in zip(paths, components, strict=True)
        if component.name.key and not isinstance(path[-1], str)
    )
    for path, component in zip(paths, components, strict=True):
        last, key = path[-1], component.name.key
        if isinstance(last, str) or (
            key and (siblings[path[:-1]] > 1 or (elements_only and set(last) == {1}))
        ):
            slot = Slot(component, path, key, ())
        else:
            slot = Slot(component, path[:-1], names.join(path[:-1]), last)
        if not slot.key:
            place = source.place(component.name.at)
            raise ModiagError(
                "a declared name can hold only literal subscripts", "Export the model flat.", place
            )
        yield slot
