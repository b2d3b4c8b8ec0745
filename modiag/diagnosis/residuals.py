"""MSO and MTES sets, a selection of tests, and their residual generators."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TextIO

import numpy as np

from modiag.analysis.diagnosability import FaultVerdict, diagnosis_structure, verdicts
from modiag.analysis.isolability import Isolability
from modiag.analysis.matching import Mask
from modiag.analysis.survey import MsoSets, Survey
from modiag.data.display import labels_of
from modiag.diagnosis.nominal_point import input_values
from modiag.diagnosis.pages.design import residuals_html
from modiag.diagnosis.residual_elsewhere import Elsewhere
from modiag.diagnosis.residual_export import residuals_source
from modiag.diagnosis.residual_generators import Generator, Generators, design_points, states_noise
from modiag.diagnosis.residual_selection import (
    Selected,
    attempt,
    by_strength,
    by_structure,
    sizes_that_matter,
)
from modiag.diagnosis.results.analysis import Quote
from modiag.diagnosis.results.residuals import MsoSet, MtesSet, ResidualDesign, SelectedTest
from modiag.errors import ModiagError, ModiagWarning, listing, suggest
from modiag.files import PathLike, writing
from modiag.model.problem import Problem
from modiag.study.plant import Plant, as_plant, problem_of, target_of
from modiag.study.target import Target

_LISTED_ENTRIES = 1_000_000  # equations and faults in the sets that a result lists, for each kind


def residuals(
    plant: Plant | PathLike,
    output: PathLike | None = None,
    *,
    limit: int = 100_000,
    sets: PathLike | None = None,
    allow_wear: bool = False,
    progress: Callable[[float], None] | None = None,
) -> ResidualDesign:
    """Count the MSO and MTES sets, up to `limit` of each, and select tests with the best isolability.

    `output` gets the module of residual generators, and `sets` every set as a line of JSON. With
    `allow_wear`, here or in the study, health parameters may move by their `drift` without an alarm.
    """
    if limit < 1:
        raise ModiagError(f"the limit cannot be {limit}", "Give 1 or more.")
    plant, tell = as_plant(plant), progress or (lambda share: None)
    problem, target = problem_of(plant), target_of(plant)
    structure = diagnosis_structure(problem)
    survey, names, design = Survey(structure), list(structure.faults), target.study.design
    design = design.model_copy(update={"allow_wear": allow_wear or design.allow_wear})
    if design.allow_wear and not problem.health:
        remedy = "List what wears under [health], with its `drift`."
        raise ModiagError(
            "there is no health parameter whose wear could be allowed for", remedy, target.place()
        )
    _check_sizes(target, problem, names)
    with ExitStack() as stack:
        file = stack.enter_context(writing(Path(sets), protect=target.paths)) if sets is not None else None
        census = _Census(survey, file, lambda count: tell(0.25 * count / limit))
        all_mso = survey.mso_sets(limit, census.take_mso)
        all_mtes = survey.minimal_supports(limit, census.take_mtes)
    if not (all_mso and all_mtes):
        kind = " and ".join(compress(["MSO", "MTES"], [not all_mso, not all_mtes]))
        message = f"the search for {kind} sets stopped before its end, at the limit of {limit:,}"
        warnings.warn(ModiagWarning(message), stacklevel=2)

    generators, elsewhere, reason = None, None, "no sensor or input has a stated noise"
    if not structure.isolability.detectable.any():
        reason = "no fault is detectable"
        if output is not None:
            remedy = "Add sensors or faults. `modiag sensors` says which sensors would help."
            raise ModiagError(f"there are no residuals to write: {reason}", remedy, target.place())
    elif states_noise(problem) or output is not None:
        try:
            point, others = design_points(problem, target.study.inputs)
            generators = Generators(problem, structure, design, point)
            elsewhere = Elsewhere(generators, others, survey)
        except ModiagError as error:
            if output is not None:
                raise
            reason = error.one_line
    if generators and not states_noise(problem):
        message = "no noise is stated, so each input is taken to have 1 %. Give `sigma` under [inputs]"
        warnings.warn(ModiagWarning(message), stacklevel=2)
    if generators and states_noise(problem):
        selected = by_strength(survey, generators, design.fault_sizes, lambda share: tell(0.5 + share / 2))
    else:
        chosen = by_structure(survey)
        rows = survey.rows(chosen.classes)
        selected = Selected(
            chosen, [attempt(generators, own.tolist()) if generators else reason for own in rows]
        )
    selected = elsewhere.completed(selected) if elsewhere else selected
    sizes = sizes_that_matter(selected.generators, generators, design.fault_sizes) if generators else None
    tests = list(_tests(selected, census.described(selected.sets), generators, sizes or {}))
    strong = _strong_verdicts(names, tests, selected.sets.signatures) if generators else None
    worn = [health.name for health in problem.health] if design.allow_wear else []
    missed = [name for name, verdict in (strong or {}).items() if not (verdict.detectable or name in worn)]
    if generators and output is not None:
        source = _module(generators, tests, selected, names)
        with writing(Path(output), protect=target.paths) as file:
            file.write(source)
    return ResidualDesign(
        model=problem.model.name,
        redundancy=structure.decomposition.redundancy,
        limit=limit,
        mso_count=census.mso if all_mso else None,
        mso_found=census.mso,
        low_index_mso_count=census.low_index if all_mso else None,
        observable_mso_count=census.observable if all_mso else None,
        mtes_count=census.mtes if all_mtes else None,
        mtes_found=census.mtes,
        faults=_verdicts(names, selected.sets.signatures, selected.sets.signatures),
        tests=tests,
        signature_matrix=selected.sets.signatures.astype(int).tolist(),
        design_point=generators.point.description if generators else None,
        design_inputs=input_values(problem) if generators else None,
        sample_time=generators.sample_time if generators else None,
        fault_sizes=sizes,
        faults_at_those_sizes=strong,
        shows_elsewhere=elsewhere.best_points(selected, missed, design.fault_sizes) if elsewhere else {},
        wear_allowed=worn,
        reasons={} if generators else {"fault_sizes": reason},
        equations=[Quote(equation.text, equation.origin.line) for equation in structure.incidence.equations],
        mso_sets=census.mso_sets,
        mtes_sets=census.mtes_sets,
        _labels=labels_of(target, problem, with_units=generators is not None),
        _draw=residuals_html,
    )


def _check_sizes(target: Target, problem: Problem, faults: Sequence[str]) -> None:
    components = {fault.name for fault in problem.faults if fault.symbol is None}
    for name in target.study.design.fault_sizes:
        with target.blaming("design", "fault_sizes", name):
            if name not in faults:
                raise ModiagError(
                    f"{name} is no fault", suggest(name, faults, f"The faults are {listing(faults)}.")
                )
            if name in components:
                raise ModiagError(
                    f"{name} is a component, whose fault has no size", "Describe it by a parameter."
                )


class _Census:
    """Counts the sets as they come, keeps the first, and writes all to a file if there is one."""

    def __init__(self, survey: Survey, file: TextIO | None, progress: Callable[[int], None]) -> None:
        self._survey, self._file, self._progress = survey, file, progress
        self._names = list(survey.structure.faults)
        self.mso = self.mtes = self.low_index = self.observable = 0
        self.mso_sets: list[MsoSet] = []
        self.mtes_sets: list[MtesSet] = []
        self._room = {"mso": _LISTED_ENTRIES, "mtes": _LISTED_ENTRIES}

    def described(self, sets: MsoSets) -> Iterator[MsoSet]:
        flags = sets.signatures.tolist(), sets.low_index.tolist(), sets.observable.tolist()
        for rows, faults, low, observable in zip(self._survey.rows(sets.classes), *flags, strict=True):
            yield MsoSet(rows.tolist(), list(compress(self._names, faults)), low, observable)

    def _fits(self, kind: str, found: MsoSet | MtesSet) -> bool:
        if self._file:
            self._file.write(json.dumps({"kind": kind} | vars(found), separators=(",", ":")) + "\n")
        self._room[kind] -= len(found.equations) + len(found.faults)
        return self._room[kind] > 0

    def take_mso(self, sets: MsoSets) -> None:
        self.mso += len(sets)
        self.low_index += int(sets.low_index.sum())
        self.observable += int(sets.observable.sum())
        if self._file or self._room["mso"] > 0:
            self.mso_sets += [found for found in self.described(sets) if self._fits("mso", found)]
        self._progress(self.mso)

    def take_mtes(self, supports: Mask) -> None:
        self.mtes += len(supports)
        for support in supports:
            if self._file or self._room["mtes"] > 0:
                classes, redundancy = self._survey.mtes(support)
                (rows,) = self._survey.rows(classes[None])
                found = MtesSet(rows.tolist(), list(compress(self._names, support)), redundancy)
                self.mtes_sets += [found] if self._fits("mtes", found) else []
        self._progress(self.mso + self.mtes)


def _tests(
    selected: Selected, sets: Iterator[MsoSet], generators: Generators | None, sizes: Mapping[str, float]
) -> Iterator[SelectedTest]:
    for number, (own, made) in enumerate(zip(sets, selected.generators, strict=True), 1):
        test = SelectedTest(
            **vars(own),
            name=f"r{number}",
            generator=None,
            no_generator=None,
            smallest_faults={},
            too_weak_for=[],
        )
        if isinstance(made, str):
            yield replace(test, no_generator=made)
            continue
        assert generators
        steps = {
            name: made.smallest.get(name, math.inf) for name in own.faults if name in generators.sized_faults
        }
        yield replace(
            test,
            generator="observer" if made.torn.states else "sequential",
            smallest_faults={name: step if step < math.inf else None for name, step in steps.items()},
            too_weak_for=[name for name, step in steps.items() if step > sizes.get(name, 0.0)],
        )


def _verdicts(names: Sequence[str], responding: Mask, signatures: Mask) -> dict[str, FaultVerdict]:
    """A fault is isolable from another by a test that responds to it, and cannot to the other."""
    isolable = responding.T.astype(np.float32) @ (~signatures).astype(np.float32) > 0
    return verdicts(names, Isolability(np.asarray(responding.any(axis=0)), isolable))


def _strong_verdicts(
    names: Sequence[str], tests: Sequence[SelectedTest], signatures: Mask
) -> dict[str, FaultVerdict]:
    strong = [[bool(test.generator) and name not in test.too_weak_for for name in names] for test in tests]
    return _verdicts(names, signatures & np.array(strong, np.bool_), signatures)


def _module(
    generators: Generators, tests: Sequence[SelectedTest], selected: Selected, faults: Sequence[str]
) -> str:
    pairs = list(zip(tests, selected.generators, strict=True))
    made = {test.name: (test.faults, one) for test, one in pairs if isinstance(one, Generator)}
    if not made:
        remedy = "Give the inputs values at which the plant runs, and the unknowns start values near it."
        cause = f"no test has a residual generator. For {tests[0].name}: {tests[0].no_generator}"
        raise ModiagError(cause, remedy, generators.problem.model.origin.place)
    for test in tests:
        if test.no_generator:
            message = f"the module lacks the test {test.name}: {test.no_generator}"
            warnings.warn(ModiagWarning(message), stacklevel=3)
    return residuals_source(generators, made, faults)
