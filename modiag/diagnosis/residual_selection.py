"""Choosing tests among MSO sets: by structure, and where noise is known by how well they see."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modiag.analysis.selection import abilities, select_tests
from modiag.analysis.survey import MsoSets, Survey
from modiag.diagnosis.residual_generators import Generator, Generators
from modiag.errors import ModiagError

_MOST_TRIED = 300
_MOST_TRIED_EQUATIONS = 65_000
_WEAK = 10.0  # times the best test's smallest fault is the size that matters, unless it is stated
_SHARE = 0.5  # of the best test's strength, at which another is as good


@dataclass(frozen=True)
class Selected:
    """For each set its generator, or the reason why it has none."""

    sets: MsoSets
    generators: list[Generator | str]


def by_structure(survey: Survey) -> MsoSets:
    candidates = (survey.directed + survey.candidates).best_by_signature()
    chosen = select_tests(abilities(candidates.signatures), candidates.costs.tolist())
    return candidates[np.array(chosen, np.intp)]


def by_strength(
    survey: Survey, generators: Generators, stated: Mapping[str, float], progress: Callable[[float], None]
) -> Selected:
    """The best isolability is always kept: a set without a generator counts where no other can."""
    needed = by_structure(survey)
    sets = needed + survey.varied(3 * _MOST_TRIED) + survey.directed + survey.candidates
    sets = sets[np.sort(np.unique(sets.classes, axis=0, return_index=True)[1])]
    affordable = int(np.searchsorted(sets.sizes.cumsum(), _MOST_TRIED_EQUATIONS))
    sets = sets[: max(len(needed), min(affordable, _MOST_TRIED))]
    made = []
    for rows in survey.rows(sets.classes):
        made.append(attempt(generators, rows.tolist()))
        progress(len(made) / len(sets))
    tried: set[int] = set()
    while True:  # a trial takes long, so only the chosen have one
        chosen = _choose(sets, made, list(survey.structure.faults), generators, stated)
        for k in set(chosen) - tried:
            tried.add(k)
            if isinstance(one := made[k], Generator) and not generators.stands_noise(one):
                made[k] = "at the stated noise its equations are too far from linear to give a sound residual"
                chosen = []
        if chosen:
            return Selected(sets[np.array(chosen, np.intp)], [made[k] for k in chosen])


def _choose(
    sets: MsoSets,
    made: Sequence[Generator | str],
    names: Sequence[str],
    generators: Generators,
    stated: Mapping[str, float],
) -> list[int]:
    sizes, sized = sizes_that_matter(made, generators, stated), set(generators.sized_faults)

    def strength(one: Generator | str, name: str) -> float:
        if isinstance(one, str) or name not in sized:
            return float(not isinstance(one, str))
        size, smallest = sizes.get(name, 0.0), one.smallest.get(name, math.inf)
        # All tests that are too weak are alike, and so are all that have much to spare.
        return 1e-3 if smallest > size else min(size / smallest, 0.8 * _WEAK)

    strengths = np.array([[strength(one, name) for name in names] for one in made])
    costs = [1 + 10 * isinstance(one, str) + 0.1 * cost for one, cost in zip(made, sets.costs, strict=True)]
    return select_tests(abilities(sets.signatures, strengths, _SHARE), costs)


def sizes_that_matter(
    made: Sequence[Generator | str], generators: Generators, stated: Mapping[str, float]
) -> dict[str, float]:
    sizes = {}
    for name in generators.sized_faults:
        steps = (one.smallest.get(name, math.inf) for one in made if isinstance(one, Generator))
        if (size := stated.get(name, _WEAK * min(steps, default=math.inf))) < math.inf:
            sizes[name] = size
    return sizes


def attempt(generators: Generators, rows: list[int]) -> Generator | str:
    try:
        return generators.generator(rows)
    except ModiagError as error:
        return f"{error.place}: {error.cause}" if error.place else error.cause
