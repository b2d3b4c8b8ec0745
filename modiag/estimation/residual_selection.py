"""Choosing tests among MSO sets: by structure, and where noise is known by how well they see."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from modiag.analysis.selection import abilities, select_tests
from modiag.analysis.survey import MsoSets, Survey
from modiag.errors import ModiagError
from modiag.estimation.residual_generators import Generator, Generators

_MOST_TRIED = 160
_MOST_TRIED_EQUATIONS = 40_000
_SHARE = 0.5  # of the best test's strength, at which another is as good


@dataclass(frozen=True)
class Selected:
    """For each set its generator, or the reason why it has none."""

    sets: MsoSets
    generators: list[Generator | str]


def by_structure(survey: Survey) -> MsoSets:
    candidates = (survey.directed() + survey.candidates).best_by_signature()
    chosen = select_tests(abilities(candidates.signatures), candidates.costs.tolist())
    return candidates[np.array(chosen, np.intp)]


def by_strength(
    survey: Survey, generators: Generators, sizes: Mapping[str, float], progress: Callable[[float], None]
) -> Selected:
    """The best isolability is always kept: a set without a generator counts where no other can."""
    needed = by_structure(survey)
    others = survey.directed() + survey.candidates
    sets = needed + others
    sets = sets[np.sort(np.unique(sets.classes, axis=0, return_index=True)[1])]
    affordable = int(np.searchsorted(sets.sizes.cumsum(), _MOST_TRIED_EQUATIONS))
    sets = sets[: max(len(needed), min(affordable, _MOST_TRIED))]
    made = []
    for rows in survey.rows(sets.classes):
        made.append(attempt(generators, rows.tolist()))
        progress(len(made) / len(sets))
    names, sized = list(survey.structure.faults), set(generators.sized_faults)

    def strength(made: Generator | str, name: str) -> float:
        if isinstance(made, str):
            return 0.0
        if name not in sized:
            return 1.0
        # No test is better than one that reveals half the size that matters.
        return 1 / max(made.smallest.get(name, math.inf), _SHARE**2 * sizes.get(name, 0.0), 1e-300)

    strengths = np.array([[strength(one, name) for name in names] for one in made])
    able = abilities(sets.signatures, strengths.reshape(sets.signatures.shape), _SHARE)
    costs = [1 + 10 * isinstance(one, str) + 0.1 * cost for one, cost in zip(made, sets.costs, strict=True)]
    chosen = select_tests(able, costs)
    return Selected(sets[np.array(chosen, np.intp)], [made[k] for k in chosen])


def attempt(generators: Generators, rows: list[int]) -> Generator | str:
    try:
        return generators.generator(rows)
    except ModiagError as error:
        return f"{error.place}: {error.cause}" if error.place else error.cause
