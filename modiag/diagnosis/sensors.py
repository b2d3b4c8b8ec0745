"""Which sensors to add, and what each of the present ones is worth."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from modiag.analysis.diagnosability import diagnosis_structure, verdicts
from modiag.analysis.isolability import Isolability
from modiag.analysis.matching import Mask
from modiag.analysis.requirements import Requirement, achieved, unmet
from modiag.analysis.sensor_choices import SensorChoices
from modiag.analysis.sensor_placement import Placement
from modiag.data.display import labels_of
from modiag.diagnosis.best_points import best_points_among
from modiag.diagnosis.candidates import candidates_of, requirements_of
from modiag.diagnosis.fault_visibility import Visibility, visible_points
from modiag.diagnosis.nominal_point import NominalPoint, input_values
from modiag.diagnosis.pages.design import sensors_html
from modiag.diagnosis.results.elsewhere import BestPoint
from modiag.diagnosis.results.sensors import SensorEffect, SensorPlacement, SensorSet, SmallestFault
from modiag.errors import ModiagError
from modiag.files import PathLike
from modiag.model.problem import Problem
from modiag.study.design_keys import CandidateEntry
from modiag.study.plant import Plant, as_plant, names_of, problem_of, target_of
from modiag.study.schema import InputEntry

Goal = Literal["isolability", "detectability"]
_MOST_SINGLY = 50  # named candidates whose own effect is worked out
_MOST_RANKED_SENSORS = 200


def sensors(
    plant: Plant | PathLike,
    *,
    goal: Goal | None = None,
    require: Sequence[str] = (),
    candidates: Sequence[str] = (),
    can_fail: bool = False,
    limit: int = 1000,
    progress: Callable[[float], None] | None = None,
) -> SensorPlacement:
    """Find up to `limit` minimal sets of new sensors, cheapest first and then by the faults they reveal.

    `require` ("leak", "leak:clog") and `candidates` add to the study's. The goal is the requirements
    if there are any, and else the best isolability. With `can_fail`, every new sensor may fail too.
    """
    if goal not in (None, *get_args(Goal)):
        raise ModiagError(f"there is no goal {goal!r}", "Use isolability or detectability.")
    if goal and require:
        raise ModiagError("a goal and requirements are two different questions", "Give one or the other.")
    if limit < 1:
        raise ModiagError(f"the limit cannot be {limit}", "Give 1 or more.")
    plant, tell = as_plant(plant), progress or (lambda share: None)
    problem, target = problem_of(plant), target_of(plant)
    structure, study = diagnosis_structure(problem), target.study
    entries = study.candidates | {
        k: CandidateEntry() for k in names_of(candidates) if k not in study.candidates
    }
    choices = SensorChoices(structure, candidates_of(target, problem, entries, can_fail=can_fail))
    faults, best = choices.faults, choices.best()
    stated = [] if goal else requirements_of(target, names_of(require), faults)
    wanted = stated or [one for one in achieved(faults, best) if goal != "detectability" or not one.other]
    unreachable = unmet(wanted, faults, best)
    if unreachable:
        found = Placement([], are_all=True, are_cheapest=True)
    else:
        found = choices.minimal_sets(wanted, limit, lambda count: tell(0.5 * min(count / limit, 1.0)))

    named = range(len(entries) if len(entries) <= _MOST_SINGLY else 0)
    used = sorted({*named, *(k for chosen in found.sets for k in chosen)})
    judge = _Judge(problem, choices, used, study.design.detection_samples)
    ranked = judge.ranked(found.sets, wanted, lambda share: tell(0.5 + share / 2))
    now = structure.isolability
    smallest = judge.smallest((), _pairs(now))
    missed = [
        k for k, name in enumerate(faults) if smallest and now.detectable[k] and not smallest[name].detected
    ]
    return SensorPlacement(
        model=problem.model.name,
        goal="requirements" if stated else goal or "isolability",
        sensors=list(structure.sensors),
        candidate_count=len(choices.candidates),
        faults=verdicts(faults, now),
        best_faults=verdicts(faults, best),
        unreachable=unreachable,
        sets=[one for _, one in ranked],
        complete=found.are_all,
        cheapest=found.are_cheapest,
        faults_with_first_set=verdicts(judge.faults_with(ranked[0][0]), choices.isolability(ranked[0][0]))
        if ranked
        else None,
        design_point=judge.visibility.point if judge.visibility else None,
        design_inputs=input_values(problem) if judge.visibility else None,
        detection_samples=study.design.detection_samples,
        smallest_faults=smallest,
        shows_elsewhere=judge.best_points(missed, study.inputs),
        lost_without={name: judge.effect(now, (), name) for name in structure.sensors},
        gained_with={choices.candidates[k].sensor.name: judge.effect(now, (k,)) for k in named},
        reasons={} if judge.visibility else {"smallest_faults": judge.reason},
        _labels=labels_of(target, problem, variables=[choices.candidates[k].sensor.name for k in used]),
        _draw=sensors_html,
    )


def _pairs(found: Isolability) -> Mask:
    """Faults × (faults + 1): isolable from each, and last detectable."""
    return np.hstack([found.isolable, found.detectable[:, None]])


class _Judge:
    """Compares choices of sensors, by structure and, where the model has numbers, at the stated noise."""

    def __init__(self, problem: Problem, choices: SensorChoices, used: Sequence[int], samples: int) -> None:
        self._choices, self._present = choices, [sensor.name for sensor in problem.sensors]
        self._place = {k: len(self._present) + n for n, k in enumerate(used)}
        self.visibility, self.reason = None, "there are no faults, or no sensors and none to add"
        every = [*problem.sensors, *(choices.candidates[k].sensor for k in used)]
        self._problem, self._samples = replace(problem, sensors=every), samples
        if len(self._present) > _MOST_RANKED_SENSORS:
            self.reason = f"there are more than the {_MOST_RANKED_SENSORS} sensors that it is done for"
        elif every and choices.faults:
            try:
                self._points = visible_points(self._problem)
                self.visibility = Visibility(self._problem, samples, self._points.design)
            except ModiagError as error:
                self.reason = error.one_line

    def faults_with(self, added: Sequence[int]) -> list[str]:
        names = list(self._choices.faults)
        for candidate in (self._choices.candidates[k] for k in added):
            name = candidate.sensor.name
            names += [f"{name} (second)" if name in names else name] if candidate.can_fail else []
        return names

    def smallest(
        self, added: Sequence[int], pairs: Mask, lost: str | None = None
    ) -> dict[str, SmallestFault] | None:
        """`pairs` says, as `_pairs` does, what to tell each of the plant's faults from."""
        if self.visibility is None:
            return None
        kept = [k for k, name in enumerate(self._present) if name != lost]
        new = [len(kept) + n for n, k in enumerate(added) if self._choices.candidates[k].can_fail]
        sizes = self.visibility.smallest(
            [*kept, *map(self._place.__getitem__, added)], [*range(len(kept)), *new]
        )
        names, count = self.faults_with(added), len(self._choices.faults)
        # For each row of `sizes`, the fault's place in `names`
        order = [*kept, *range(count, len(names)), *range(len(self._present), count)]
        found = {}
        for row, i in zip(sizes, order, strict=True):
            if i < count:
                rivals = [n for n, j in enumerate(order) if (pairs[i, j] if j < count else pairs[i, -1])]
                hardest = max(rivals, key=lambda n: row[n], default=-1)
                detected, isolated = (float(x) if x < math.inf else None for x in (row[-1], row[hardest]))
                found[names[i]] = SmallestFault(detected, isolated, names[order[hardest]] if rivals else None)
        return found

    def best_points(self, faults: Sequence[int], entries: Mapping[str, InputEntry]) -> dict[str, BestPoint]:
        """Where the present sensors do reveal these faults."""
        if not faults:
            return {}
        present = range(len(self._present))

        def sizes_at(point: NominalPoint) -> dict[str, float]:
            sizes = Visibility(self._problem, self._samples, point).smallest(present, present)
            return {self._choices.faults[k]: float(sizes[k, -1]) for k in faults}

        return best_points_among(self._points.others(entries), sizes_at, len(faults))

    def effect(self, now: Isolability, added: Sequence[int], lost: str | None = None) -> SensorEffect:
        """A lost sensor's own fault goes with it, and counts for nothing."""
        names = self._choices.faults
        found = self._choices.isolability(added, [lost] if lost else [])
        changed = Isolability(found.detectable[: len(names)], found.isolable[: len(names), : len(names)])
        more, less = (now, changed) if lost else (changed, now)
        others = np.array([name != lost for name in names], np.bool_)
        detectable = more.detectable & ~less.detectable & others
        isolable = more.isolable & ~less.isolable & others & (others & ~detectable)[:, None]
        return SensorEffect(
            [names[i] for i in np.flatnonzero(detectable)],
            {
                names[i]: [names[j] for j in np.flatnonzero(own)]
                for i, own in enumerate(isolable)
                if own.any()
            },
            self.smallest(added, _pairs(now), lost),  # the same rivals, so that sizes can be compared
        )

    def ranked(
        self,
        sets: Sequence[tuple[int, ...]],
        wanted: Sequence[Requirement],
        progress: Callable[[float], None],
    ) -> list[tuple[tuple[int, ...], SensorSet]]:
        names, candidates = self._choices.faults, self._choices.candidates
        pairs = np.zeros((len(names), len(names) + 1), np.bool_)
        for other, faults in self._choices.wanted(wanted).items():
            pairs[faults, -1 if other is None else other] = True
        asked = [name for name, own in zip(names, pairs, strict=True) if own.any()]
        described = []
        for chosen in sets:
            sizes = self.smallest(chosen, pairs)
            sizes = sizes and {name: sizes[name] for name in asked}
            unrevealed = None if sizes is None else [name for name in asked if sizes[name].isolated is None]
            cost = round(math.fsum(candidates[k].cost for k in chosen), 9)
            described.append(
                SensorSet([candidates[k].sensor.name for k in chosen], cost, None, unrevealed, sizes)
            )
            progress(len(described) / len(sets))
        described = _with_relative_sizes(described)
        return sorted(
            zip(sets, described, strict=True),
            key=lambda pair: (
                pair[1].cost,
                len(pair[1].unrevealed or ()),
                pair[1].relative_size or 0,
                len(pair[0]),
            ),
        )


def _with_relative_sizes(sets: list[SensorSet]) -> list[SensorSet]:
    """A fault that a set does not reveal counts as large as the largest that another does."""
    sizes = np.array(
        [[size.isolated or 0.0 for size in (one.smallest_faults or {}).values()] for one in sets]
    )
    if not sizes.any():
        return sets
    sizes = sizes[:, sizes.any(axis=0)]
    means = np.log(np.where(sizes > 0, sizes, sizes.max(axis=0))).mean(axis=1)
    ratios = np.exp(means - means.min())
    return [
        replace(one, relative_size=float(f"{ratio:.4g}")) for one, ratio in zip(sets, ratios, strict=True)
    ]
