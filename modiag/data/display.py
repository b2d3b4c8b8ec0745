"""The label and the unit in which reports show each entry of a study. docs/study.md has the rules."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from modiag.data.units import conversion
from modiag.errors import ModiagError, Place
from modiag.model.dae import Variable
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.parser.names import normalize
from modiag.report.labels import Label, Labels
from modiag.study.fields import Labelled
from modiag.study.schema import Measured
from modiag.study.target import Target

_LONGEST_DESCRIPTION = 60
_STANDARD_ATMOSPHERE = 101325.0
_SIGNS = {"1": "", "degC": "°C", "degF": "°F", "rev/min": "rpm", "N.m": "N·m", "percent": "%"}


def labels_of(
    target: Target,
    problem: Problem,
    *,
    variables: Iterable[str] = (),
    in_files: Mapping[str, str] | None = None,
    with_units: bool = True,
) -> Labels:
    """Of the inputs, sensors, health parameters, faults and candidates, and of these `variables` too.

    `in_files` has the units that the data state for their columns, as `Mended.units` does. Without
    `with_units` they stay the model's, which saves loading Pint.
    """
    study, known = target.study, problem.model.variables

    def variable_of(expr: Expr | None) -> Variable | None:
        return known.get(expr.data[0]) if expr and expr.op == "symbol" and not expr.data[1] else None

    found: dict[str, tuple[str, Variable | None]] = {k: ("", known.get(normalize(k))) for k in variables}
    found |= {k: ("candidates", known.get(normalize(e.variable or k))) for k, e in study.candidates.items()}
    found |= {entry.name: ("inputs", variable_of(entry.symbol)) for entry in problem.inputs}
    found |= {entry.name: ("faults", variable_of(entry.symbol)) for entry in problem.faults}
    found |= {entry.name: ("health", variable_of(entry.symbol)) for entry in problem.health}
    found |= {entry.name: ("sensors", variable_of(entry.reading)) for entry in problem.sensors}
    labels = Labels()
    for name, (table, variable) in found.items():
        entry = (getattr(study, table).get(name) if table else None) or Labelled()
        own = (isinstance(entry, Measured) and entry.model_unit) or (variable.unit if variable else "")
        label = Label(name, entry.label or _described(variable), _SIGNS.get(own, own))
        nominal = problem.values.get(variable.symbol) if variable and table in ("health", "faults") else None
        if with_units and entry.display_unit:
            label = _as_asked(
                label, entry.display_unit, own, nominal, target, target.place(table, name, "display_unit")
            )
        elif with_units:
            logged = (isinstance(entry, Measured) and entry.unit) or (in_files or {}).get(name)
            is_share = own == "1" and nominal is not None and abs(nominal) <= 1
            usual = [logged, variable.display_unit if variable else None, "%" if is_share else None]
            label = _as_usual(label, filter(None, usual), own, target)
        labels[name] = replace(label, text="") if label.text == name else label
    return labels


def label_of(target: Target, problem: Problem, name: str, entry: Labelled, keys: tuple[str, ...]) -> Label:
    """Of any variable, where the table at `keys` may give it a label and a unit of its own."""
    label = labels_of(target, problem, variables=[name])[name]
    label = replace(label, text=entry.label or label.text)
    if not entry.display_unit:
        return label
    own = labels_of(target, problem, variables=[name], with_units=False)[name]
    unit = next((unit for unit, sign in _SIGNS.items() if sign == own.unit), own.unit)
    place = target.place(*keys, "display_unit")
    return _as_asked(replace(own, text=label.text), entry.display_unit, unit, None, target, place)


def _described(variable: Variable | None) -> str:
    """The first clause of the description. Components share theirs, so the owner goes before it."""
    if variable is None:
        return ""
    description = re.sub("^(Health|Fault): ", "", " ".join(variable.description.split()))
    clause = re.split(r"[,:;] ", description)[0].rstrip(".")
    if not clause or "=" in clause or len(clause) > _LONGEST_DESCRIPTION:
        return ""
    if re.match("(Of|From|To|In|At|On|Through|Between) ", clause):  # it goes on from the name
        return f"{variable.name} {clause[0].lower()}{clause[1:]}"
    if owner := variable.name.rpartition(".")[0]:
        return f"{owner} {clause[0].lower() if clause[1:2].islower() else clause[0]}{clause[1:]}"
    return clause


def _as_asked(
    label: Label, unit: str, own: str, nominal: float | None, target: Target, place: Place
) -> Label:
    if unit == "%" and own not in ("", "1", "%") and nominal:
        return replace(label, unit="% of nominal", factor=100 / nominal)
    if not own and unit != "%":
        cause = f"{label.name} cannot be shown in {unit}: the model gives it no unit"
        remedy = "Give the variable a unit in the model, or an input's or a sensor's entry a `model_unit`."
    elif shown := _converted(label, unit, own or "1", target):
        return shown
    else:
        cause = f"{label.name} cannot be shown in {unit!r}: the model has it in {own}"
        remedy = "Give a linear unit of the same kind, as in bar, degC, t/h, rpm or %."
    raise ModiagError(cause, remedy, place)


def _as_usual(label: Label, units: Iterable[str], own: str, target: Target) -> Label:
    for unit in units:
        if not own:  # nothing was converted, so the numbers are in the column's unit
            return replace(label, unit=_SIGNS.get(unit, unit))
        if shown := _converted(label, unit, own, target):
            return shown
    return label


def _converted(label: Label, unit: str, own: str, target: Target) -> Label | None:
    if (unit, own) == ("%", "1"):  # the commonest, without the time to load Pint
        return replace(label, unit=unit, factor=100.0)
    try:
        back = conversion(label.name, unit, "", own, None)
    except ModiagError:
        return None
    if back.is_in_decibels:
        return None
    atmosphere = target.study.data.atmosphere
    zero = back.offset + back.per_pascal * (
        _STANDARD_ATMOSPHERE if isinstance(atmosphere, str) else atmosphere
    )
    return replace(label, unit=_SIGNS.get(unit, unit), factor=1 / back.factor, offset=-zero / back.factor)
