"""The sensors that could be added to a plant, and the requirements that a study states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from modiag.analysis.requirements import Requirement, parse_requirements
from modiag.analysis.sensor_choices import Candidate
from modiag.errors import ModiagError
from modiag.model.problem import Problem, Sensor
from modiag.study.design_keys import CandidateEntry
from modiag.study.resolution import resolve
from modiag.study.schema import SensorEntry
from modiag.study.target import Target


def sensor_entry(name: str, candidate: CandidateEntry) -> SensorEntry:
    return SensorEntry(
        variable=candidate.variable or name,
        sigma=candidate.sigma,
        label=candidate.label,
        display_unit=candidate.display_unit,
    )


def candidates_of(
    target: Target, problem: Problem, entries: Mapping[str, CandidateEntry], *, can_fail: bool
) -> list[Candidate]:
    """Without entries, every continuous unknown is one. `can_fail` applies to all."""
    taken = {one.name for group in (problem.sensors, problem.health, problem.faults) for one in group}
    if not entries:
        return [
            Candidate(Sensor(_unlike(v.name, taken), v.symbol, CandidateEntry().sigma, v.unit), 1.0, can_fail)
            for v in problem.model.unknowns
            if v.type == "Real" and not v.discrete
        ]
    # The names only have to be resolved, so they need not differ from those of the faults.
    table = {f"\0{name}": sensor_entry(name, entry) for name, entry in entries.items()}
    try:
        sensors = resolve(replace_sensors(target, table)).sensors
    except ModiagError:
        for name, entry in entries.items():  # once more, to find the one to blame
            try:
                resolve(replace_sensors(target, {"\0": sensor_entry(name, entry)}))
            except ModiagError as error:
                error.place = target.place("candidates", name, "variable")
                raise error from None
        raise
    return [
        Candidate(replace(sensor, name=_unlike(name, taken)), entry.cost, can_fail or entry.can_fail)
        for sensor, (name, entry) in zip(sensors, entries.items(), strict=True)
    ]


def _unlike(name: str, taken: set[str]) -> str:
    return f"{name} (new)" if name in taken else name


def replace_sensors(target: Target, sensors: Mapping[str, SensorEntry]) -> Target:
    other = replace(target, study=target.study.model_copy(update={"sensors": sensors}), added_sensors=())
    other.__dict__["file"] = target.file  # the model is not read again
    return other


def configured(target: Target, names: Sequence[str]) -> Target:
    """With just these sensors, and those added on the command line: the study's, candidates or variables."""
    if not names:
        raise ModiagError(
            "a configuration has no sensors", "List some.", target.place("design", "configurations")
        )
    study = target.study
    known = {name: sensor_entry(name, entry) for name, entry in study.candidates.items()} | study.sensors
    return replace_sensors(target, {k: known.get(k, SensorEntry()) for k in (*names, *target.added_sensors)})


def requirements_of(target: Target, added: Sequence[str], faults: Sequence[str]) -> list[Requirement]:
    with target.blaming("design", "require"):
        stated = parse_requirements(target.study.design.require, faults)
    return list(dict.fromkeys([*stated, *parse_requirements(added, faults)]))
