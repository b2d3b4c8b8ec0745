"""What each fault does to the sensors in a steady state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from modiag.analysis.diagnosability import diagnosis_structure
from modiag.errors import ModiagError
from modiag.files import PathLike
from modiag.gpa.common import holds_of, require, write
from modiag.gpa.fault_signatures import detectability
from modiag.gpa.names import Names, Quantity, distinct
from modiag.gpa.results.signatures import Signature, Signatures
from modiag.gpa.snapshots import Instruments
from modiag.gpa.steady_model import Point, SteadyModel
from modiag.gpa.sweep import outcome_at
from modiag.gpa.tangent import NoSteadyState
from modiag.runtime.basics import Floats
from modiag.study.plant import Plant, as_plant, names_of, target_of

_NO_SIZE = "a component's fault has no size; name a parameter under [faults] or [health]"


def gpa_signatures(
    plant: Plant | PathLike,
    *,
    hold: Mapping[str, float] | None = None,
    free: Sequence[str] = (),
    variables: Sequence[str] = (),
    output: PathLike | None = None,
    report: PathLike | None = None,
) -> Signatures:
    """The influence of health parameters, faults and sensor biases, and the effect of named faults.

    The inputs stay constant, unless some are in `free` and as many variables in `hold`.
    `variables` are reported too, but do not count as measured.
    """
    target, free = target_of(as_plant(plant)), names_of(free)
    keys = target.study.gpa
    names = Names(target, [*free, *(name for changes in keys.faults.values() for name in changes)])
    require(names, health=False)
    held, freed = holds_of(names, hold or {}, free)
    named = _named_faults(names, freed)
    outputs = distinct([*names.sensors, *freed, *names.readings(names_of(variables))])
    varying = [
        *names.health,
        *names.faults,
        *(quantity for changes in named.values() for quantity in changes),
    ]
    model = SteadyModel(names.problem, outputs, varying, held=held, freed=freed)
    point, instruments, count = model.reference(), Instruments(names, model), len(names.sensors)
    sigma = instruments.sensor_sigmas(point.y[:count])
    whiten = instruments.whitening(point, sigma, np.ones(count, bool))

    faults, effects = _effects(names, model, point, named, freed)
    health = [k for k, name in enumerate(effects) if faults[name].kind == "health"]
    signatures = whiten @ np.array(list(effects.values())).T[:count]
    found = detectability(signatures, health, keys.false_alarm_probability)
    for k, (name, effect) in enumerate(effects.items()):
        cosines = dict(zip(effects, found.similarity[k].tolist(), strict=True))
        faults[name] = replace(
            faults[name],
            effect={quantity.name: change for quantity, change in zip(outputs, effect.tolist(), strict=True)},
            smallest_detectable=float(found.smallest[k]),
            smallest_amid_health=None if name in named else float(found.amid_health[k]),
            similarity={other: c for other, c in cosines.items() if other != name and not np.isnan(c)},
        )
    for name, verdict in diagnosis_structure(names.problem).verdicts().items():
        faults[name] = replace(
            faults[name], detectable=verdict.detectable, not_isolable_from=verdict.not_isolable_from
        )
    result = Signatures(
        model=names.problem.model.name,
        held={quantity.name: value for quantity, value in held},
        freed=[quantity.name for quantity in freed],
        outputs={quantity.name: value for quantity, value in zip(outputs, point.y.tolist(), strict=True)},
        sigmas={sensor.name: size for sensor, size in zip(names.sensors, sigma.tolist(), strict=True)},
        false_alarm_probability=keys.false_alarm_probability,
        faults=faults,
        _labels=names.labels(quantity.name for quantity in (*outputs, *dict(held))),
    )
    write(result, names, output, report)
    return result


def _named_faults(names: Names, freed: Sequence[Quantity]) -> dict[str, dict[Quantity, float]]:
    problem = names.problem
    taken = {*(entry.name for entry in (*names.sensors, *names.health)), *(f.name for f in problem.faults)}
    named: dict[str, dict[Quantity, float]] = {}
    for fault, changes in names.target.study.gpa.faults.items():
        if fault in taken:
            place = names.target.place("gpa", "faults", fault)
            raise ModiagError(f"{fault} is already a sensor, health parameter or fault", "Rename one.", place)
        named[fault] = {}
        for name, change in changes.items():
            with names.target.blaming("gpa", "faults", fault, name):
                quantity = names.setting(name)
                if quantity in named[fault] or quantity in freed:
                    how = "freed" if quantity in freed else "named twice"
                    raise ModiagError(f"{fault} cannot change {name}, which is {how}", "Leave it out.")
            named[fault][quantity] = change
    return named


def _effects(
    names: Names,
    model: SteadyModel,
    point: Point,
    named: Mapping[str, Mapping[Quantity, float]],
    freed: Sequence[Quantity],
) -> tuple[dict[str, Signature], dict[str, Floats]]:
    """Every fault without its numbers, and the change of the outputs for those that have one."""
    faults: dict[str, Signature] = {}
    effects: dict[str, Floats] = {}
    for quantity in (*names.health, *names.faults):
        remark = "it is freed" if any(quantity.expr is other.expr for other in freed) else ""
        try:
            if not remark:
                effects[quantity.name] = model.influence(point, model.columns([quantity]))[:, 0]
        except NoSteadyState as error:
            remark = str(error)
        kind = "health" if quantity in names.health else "fault"
        faults[quantity.name] = Signature(kind=kind, unit=quantity.unit, remark=remark)
    for name, changes in named.items():
        settings = point.settings.copy()
        settings[model.columns(list(changes))] += list(changes.values())
        outcome, _ = outcome_at(model, settings, point)
        remark = f"{outcome.status}: {outcome.reason}" if outcome.y is None else ""
        faults[name] = Signature(kind="named", remark=remark)
        if outcome.y is not None:
            effects[name] = np.where(
                abs(outcome.y - point.y) > 1e-10 * abs(point.y), outcome.y - point.y, 0.0
            )
    for sensor, bias in zip(names.sensors, np.eye(len(point.y)), strict=False):
        faults[sensor.name], effects[sensor.name] = Signature(kind="sensor", unit=sensor.unit), bias
    for fault in names.problem.faults:
        faults.setdefault(fault.name, Signature(kind="component", remark=_NO_SIZE))
    return faults, effects
