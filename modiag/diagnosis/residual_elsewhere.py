"""The selected tests away from the design point, for what cannot be worked out there."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from modiag.analysis.survey import Survey
from modiag.diagnosis.best_points import best_points_among
from modiag.diagnosis.nominal_point import NominalPoint
from modiag.diagnosis.residual_generators import Generator, Generators
from modiag.diagnosis.residual_selection import Selected, attempt
from modiag.diagnosis.results.elsewhere import BestPoint


class Elsewhere:
    def __init__(self, design: Generators, points: Iterator[NominalPoint], survey: Survey) -> None:
        self._design, self._survey = design, survey
        self._points = itertools.tee(points, 1)[0]  # each copy starts at the first

    def completed(self, selected: Selected) -> Selected:
        """A set that is singular at the design point, as behind a shut valve, may serve at others."""
        made = list(selected.generators)
        rows = [own.tolist() for own in self._survey.rows(selected.sets.classes)]
        lacking = [
            k for k, one in enumerate(made) if isinstance(one, str) and self._design.is_singular(rows[k])
        ]
        for point in copy.copy(self._points) if lacking else ():
            there = self._design.at(point)
            for k in list(lacking):
                one = attempt(there, rows[k])
                if isinstance(one, Generator) and there.stands_noise(one):
                    lacking.remove(k)
                    if self._design.stands_noise(one):
                        made[k] = replace(one, smallest={})
            if not lacking:
                break
        return replace(selected, generators=made)

    def best_points(
        self, selected: Selected, faults: Sequence[str], stated: Mapping[str, float]
    ) -> dict[str, BestPoint]:
        """Where the tests see these faults, at their `stated` sizes if they have any."""
        names = list(self._survey.structure.faults)
        faults = [name for name in faults if name in self._design.sized_faults]
        responds = selected.sets.signatures[:, [names.index(name) for name in faults]].sum(axis=1).tolist()
        tests = zip(self._survey.rows(selected.sets.classes), selected.generators, responds, strict=True)
        sets = [rows.tolist() for rows, one, does in tests if does and isinstance(one, Generator)]

        def sizes_at(point: NominalPoint) -> dict[str, float]:
            there = self._design.at(point)
            made = [one for rows in sets if isinstance(one := attempt(there, rows), Generator)]
            sizes = {
                name: min((one.smallest.get(name, math.inf) for one in made), default=math.inf)
                for name in faults
            }
            return {name: size for name, size in sizes.items() if size <= stated.get(name, math.inf)}

        return best_points_among(copy.copy(self._points), sizes_at, len(faults)) if sets else {}
