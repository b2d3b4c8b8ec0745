"""Structure, observability and diagnosability."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from modiag.analysis.balance import imbalance
from modiag.analysis.causality import Causality
from modiag.analysis.diagnosability import DiagnosisStructure, diagnosis_structure
from modiag.analysis.equivalence_classes import NO_CLASS
from modiag.analysis.incidence import Incidence
from modiag.analysis.index_reduction import structural_index
from modiag.analysis.matrix_market import matrix_market
from modiag.data.display import labels_of
from modiag.diagnosis.helpful_sensors import helpful_sensors
from modiag.diagnosis.results.analysis import (
    Analysis,
    DoubleFault,
    EquivalenceClass,
    HiddenDirection,
    Imbalance,
    PartSize,
    Quote,
)
from modiag.diagnosis.state_survey import survey_states
from modiag.errors import ModiagError
from modiag.files import PathLike, writing
from modiag.model.problem import Problem
from modiag.study.plant import Plant, as_plant, problem_of, target_of
from modiag.study.target import Target

_STATE_KEYS = ("states", "unseen_states", "observable", "observable_numerically")


def analyze(
    plant: Plant | PathLike,
    *,
    causality: Causality = "mixed",
    double_faults: bool = False,
    report: PathLike | None = None,
    incidence: PathLike | None = None,
    graph: PathLike | None = None,
) -> Analysis:
    """Say which states the sensors can see, and which faults they can detect and tell apart.

    With "integral" or "derivative" causality, a test may only integrate or only differentiate.
    `report` gets an HTML page. `incidence` (Matrix Market) and `graph` (GraphML) get the model as written.
    """
    if causality not in get_args(Causality):
        raise ModiagError(f"there is no causality {causality!r}", "Use mixed, integral or derivative.")
    plant = as_plant(plant)
    problem, inputs = problem_of(plant), target_of(plant).paths
    written = Incidence(problem.model.equations, problem.model.unknowns)
    analysis = _analysis(target_of(plant), problem, written, causality, double_faults)
    if report is not None:
        with writing(Path(report), protect=inputs) as file:
            file.write(analysis.to_html())
    if incidence is not None:
        with writing(Path(incidence), protect=inputs) as file:
            file.writelines(matrix_market(written))
    if graph is not None:
        from modiag.analysis.graph import graphml

        with writing(Path(graph), protect=inputs) as file:
            file.write(graphml(written))
    return analysis


def _analysis(
    target: Target, problem: Problem, written: Incidence, causality: Causality, in_pairs: bool
) -> Analysis:
    model, structure = problem.model, diagnosis_structure(problem)
    pairs = structure.double_faults(causality).items() if in_pairs else None
    amiss = _imbalance(written)
    index, reasons = None, {}
    found: dict[str, Any] = dict.fromkeys(
        [*_STATE_KEYS, "unobservable_states", "hidden_directions", "steady_operating_point"]
    )
    if amiss:
        reasons = dict.fromkeys(["index", *_STATE_KEYS], "the model is not balanced")
    else:
        try:
            index = structural_index(written)
            found, reasons = _states(problem)
        except ModiagError as error:
            keys = [*(["index"] if index is None else []), *_STATE_KEYS]
            reasons = dict.fromkeys(keys, error.one_line)
    parts, faults, helpful = structure.decomposition, structure.verdicts(causality), None
    if causality != "mixed":
        reasons["helpful_sensors"] = "they are sought under mixed causality only"
    else:
        try:
            helpful = helpful_sensors(target, problem, structure, faults)
        except ModiagError as error:
            reasons["helpful_sensors"] = error.one_line
    advised = [one.sensor for one in (helpful or {}).values() if one.sensor]
    return Analysis(
        model=model.name,
        dialect=model.dialect,
        equations=problem.written_size[0],
        unknowns=problem.written_size[1],
        incidence_entries=written.pattern.nnz,
        imbalance=amiss,
        index=index,
        inputs=[entry.name for entry in problem.inputs],
        sensors=[sensor.name for sensor in problem.sensors],
        health=[health.name for health in problem.health],
        **found,
        redundancy=parts.redundancy,
        decomposition={
            name: PartSize(len(part.rows), len(part.columns))
            for name, part in (("under", parts.under), ("just", parts.just), ("over", parts.over))
        },
        equivalence_classes=_classes(structure),
        causality=causality,
        faults=faults,
        helpful_sensors=helpful,
        double_faults=None if pairs is None else [DoubleFault([*pair], others) for pair, others in pairs],
        reasons=reasons,
        _labels=labels_of(target, problem, variables=advised, with_units=False),
        _draw=partial(_page, structure=structure, description=model.description),
    )


def _page(analysis: Analysis, structure: DiagnosisStructure, description: str) -> str:
    from modiag.diagnosis.pages.analysis import analysis_page  # few runs want a page, and all start cold

    return analysis_page(analysis, structure, description)


def _imbalance(written: Incidence) -> Imbalance | None:
    found = imbalance(written)
    if found is None:
        return None
    over = [Quote(equation.text, equation.origin.line) for equation in found.over]
    under = [Quote(variable.name, variable.origin.line) for variable in found.under]
    return Imbalance(found.surplus, over, found.missing, under)


def _states(problem: Problem) -> tuple[dict[str, Any], dict[str, str]]:
    survey = survey_states(problem)
    hidden, reasons = survey.hidden, {}
    if survey.unobservable is None:
        reasons["observable"] = "there are no sensors. Declare top-level outputs, or add some with --sensor"
    if hidden is None:
        reasons["observable_numerically"] = survey.no_numbers
    found: dict[str, Any] = {
        "states": survey.states,
        "unseen_states": survey.unseen,
        "observable": None if survey.unobservable is None else not survey.unobservable,
        "unobservable_states": survey.unobservable,
        "observable_numerically": None if hidden is None else not hidden,
        "hidden_directions": hidden and [HiddenDirection(mode.direction, mode.decays) for mode in hidden],
        "steady_operating_point": survey.is_steady,
    }
    return found, reasons


def _classes(structure: DiagnosisStructure) -> list[EquivalenceClass]:
    labels = structure.classes
    classes = [EquivalenceClass(size, []) for size in np.bincount(labels[labels != NO_CLASS]).tolist()]
    for name, rows in structure.faults.items():
        for label in set(labels[list(rows)].tolist()) - {NO_CLASS}:
            classes[label].faults.append(name)
    return classes
