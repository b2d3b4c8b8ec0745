"""One pass over a plant's MSO and MTES sets: their numbers, the first of them, and candidates for tests."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from modiag.analysis.diagnosability import DiagnosisStructure
from modiag.analysis.directed_sets import directed_sets, varied_sets
from modiag.analysis.dulmage_mendelsohn import over_determined
from modiag.analysis.equivalence_classes import NO_CLASS, lumped
from modiag.analysis.matching import Indices, Mask
from modiag.analysis.mso import MsoSearch, SetProperties, rows_of
from modiag.analysis.mtes import MtesSearch

_SIGNATURES = 5000  # kept as candidates, each with its best set


@dataclass(frozen=True)
class MsoSets:
    """A row of each array for each set."""

    classes: Mask
    signatures: Mask  # the faults that it holds
    sizes: Indices
    low_index: Mask
    observable: Mask

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, which: Indices | Mask | slice) -> MsoSets:
        return MsoSets(*(array[which] for array in vars(self).values()))

    def __add__(self, other: MsoSets) -> MsoSets:
        return MsoSets(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def costs(self) -> NDArray[np.float64]:
        """Of a test: one, more if it must differentiate or may drift, and a little for its size."""
        return np.asarray(
            1 + 0.6 * ~self.low_index + 0.3 * ~self.observable + 0.05 * self.sizes / self.sizes.max(initial=1)
        )

    def best_by_signature(self) -> MsoSets:
        order = np.argsort(self.costs, kind="stable")
        packed = np.packbits(np.pad(self.signatures[order], ((0, 0), (0, 1))), axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        return self[order[np.sort(np.unique(keys, return_index=True)[1])]]


class Survey:
    def __init__(self, structure: DiagnosisStructure) -> None:
        self.structure = structure
        self._properties = SetProperties(structure.incidence, structure.classes)
        self._faults = structure.decoupling.classes_of_faults.toarray()
        self._class_sizes = np.bincount(structure.classes[structure.classes != NO_CLASS])
        self._lumped = lumped(structure.incidence.pattern, structure.classes)
        self.empty = self.described(np.zeros((0, len(self._class_sizes)), np.bool_))
        self.candidates = self.empty  # the best sets seen so far

    def described(self, sets: Mask) -> MsoSets:
        weights = np.vstack([self._faults, self._class_sizes]).T.astype(np.float32)
        sums = sets.astype(np.float32) @ weights
        low_index, observable = self._properties.low_index(sets), self._properties.observable(sets)
        return MsoSets(sets, sums[:, :-1] > 0, sums[:, -1].astype(np.intp), low_index, observable)

    def rows(self, sets: Mask) -> Iterator[Indices]:
        """The equations of each set of classes."""
        return map(np.flatnonzero, rows_of(sets, self.structure.classes))

    def mso_sets(self, limit: int, take: Callable[[MsoSets], None]) -> bool:
        """Hand the sets over in batches, and say whether they were all."""
        search = MsoSearch(self.structure.incidence.pattern, self.structure.classes, limit)
        for batch in map(self.described, search):
            self.candidates = (self.candidates + batch).best_by_signature()[:_SIGNATURES]
            take(batch)
        return search.complete

    def minimal_supports(self, limit: int, take: Callable[[Mask], None]) -> bool:
        search = MtesSearch(self.structure.incidence.pattern, self.structure.classes, self._faults, limit)
        for batch in search:
            take(batch)
        return search.complete

    def mtes(self, support: Mask) -> tuple[Mask, int]:
        """The classes of a minimal support's MTES, and its redundancy."""
        classes = over_determined(self._lumped, ~np.asarray(self._faults[~support].any(axis=0)))
        return classes, int(classes.sum()) - int(np.count_nonzero(classes @ self._lumped))

    @cached_property
    def directed(self) -> MsoSets:
        """Sets that are sure to give the best isolability."""
        return self._distinct(directed_sets(self.structure))

    def varied(self, most: int) -> MsoSets:
        """More sets of the kind that sees well, where the sets are too many to try them all."""
        return self._distinct(islice(varied_sets(self.structure), most))

    def _distinct(self, sets: Iterable[Indices]) -> MsoSets:
        found: dict[bytes, Mask] = {}
        for rows in sets:
            classes = np.zeros(len(self._class_sizes), np.bool_)
            classes[self.structure.classes[rows]] = True
            found.setdefault(np.packbits(classes).tobytes(), classes)
        return self.described(np.array(list(found.values()))) if found else self.empty
