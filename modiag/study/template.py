"""The text of a first study for a model."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from modiag.analysis.signals import signals_to_cut
from modiag.errors import listing
from modiag.model.dae import Role, Variable
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.study.schema import FORMAT
from modiag.study.target import Target

_MOST_LISTED = 300


def toml_value(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def study_template(target: Target, problem: Problem, folder: Path) -> str:
    parts = [
        _head(target, problem, folder),
        _parameters(target, problem),
        _inputs(problem),
        *filter(None, [list(_cuts(problem))]),
        _sensors(problem),
    ]
    return "\n\n".join("\n".join(part) for part in [*parts, _faults(target, problem)]) + "\n"


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _about(variable: Variable | None) -> str:
    words = [variable.unit and f"[{variable.unit}]", variable.description] if variable else []
    return "  # " + _one_line(" ".join(filter(None, words))) if any(words) else ""


def _relative(path: Path, folder: Path) -> str:
    if not path.exists():  # the name of a bundled library
        return path.as_posix()
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _head(target: Target, problem: Problem, folder: Path) -> Iterator[str]:
    sources = target.sources
    yield f"# A study of {_one_line(problem.model.name)}. Paths are relative to this file."
    yield f"format = {FORMAT}"
    yield f"model = {toml_value(_relative(sources.path, folder))}"
    if sources.class_name:
        yield f"class = {toml_value(sources.class_name)}"
    if sources.libraries:
        yield f"libraries = {toml_value([_relative(library, folder) for library in sources.libraries])}"
    if sources.flattener:
        yield f"flattener = {toml_value(sources.flattener)}"
    yield "# sample_time = 60  # seconds between the rows of plant data"


def _settable(target: Target, problem: Problem) -> list[Variable]:
    parameters = problem.model.having(Role.PARAMETER)
    return [
        variable for variable in parameters if variable.type == "Real" and target.file.reads(variable.name)
    ]


def _parameters(target: Target, problem: Problem) -> Iterator[str]:
    yield "[parameters]"
    given = target.study.parameters
    for name, value in given.items():
        yield f"{toml_key(name)} = {toml_value(value)}"
    others = [variable for variable in _settable(target, problem) if variable.name not in given]
    others.sort(key=lambda variable: variable.value is not None)
    for variable in others[:_MOST_LISTED]:
        value = variable.value
        if value is None:
            yield f"# {toml_key(variable.name)} = 1.0{_about(variable)}  # has no value: give one to simulate"
        elif value.op == "constant":
            yield f"# {toml_key(variable.name)} = {value.data!r}{_about(variable)}"
    if len(others) > _MOST_LISTED:
        yield f"# ... and {len(others) - _MOST_LISTED} more"


def _variable_of(problem: Problem, expr: Expr) -> Variable | None:
    return problem.model.variables.get(expr.data[0]) if expr.op == "symbol" else None


def _inputs(problem: Problem) -> Iterator[str]:
    yield "# Known inputs. `value` is the operating point. `column` and `unit` are those of the plant data."
    if not problem.inputs:
        yield '# [inputs.NAME]\n# variable = "a parameter that the plant data gives"'
    for entry in problem.inputs:
        yield f"[inputs.{toml_key(entry.name)}]{_about(_variable_of(problem, entry.symbol))}"
        value = problem.values.get(entry.symbol)
        yield "# value = 0.0" if value is None else f"value = {value!r}"


def _cuts(problem: Problem) -> Iterator[str]:
    signals = signals_to_cut(problem.model, [sensor.reading for sensor in problem.sensors])
    if signals:
        yield "# Signals worth cutting. If the plant logs one, make it an input: what sets it is dropped."
    for signal in signals[:_MOST_LISTED]:
        source = (
            f"it feeds back {listing(sorted(signal.feedback), 3)}" if signal.feedback else "it follows time"
        )
        yield f"# [inputs.{toml_key(signal.name)}]{_about(problem.model.variables[signal.name])}"
        yield f"# cut = true  # {_one_line(source)}"


def _sensors(problem: Problem) -> Iterator[str]:
    yield "# Sensors. `sigma` is the noise of one sample: in the model's units, or as a percentage."
    if not problem.sensors:
        example = next((variable.name for variable in problem.model.unknowns), "x")
        yield f'# [sensors.NAME]\n# variable = {toml_value(example)}\n# sigma = "1%"'
    for sensor in problem.sensors:
        yield f"[sensors.{toml_key(sensor.name)}]{_about(_variable_of(problem, sensor.reading))}"
        yield 'sigma = "1%"'


def _faults(target: Target, problem: Problem) -> Iterator[str]:
    settable = _settable(target, problem)
    zero = [v for v in settable if v.value is not None and v.value.op == "constant" and not v.value.data]
    example = toml_value(next((variable.name for variable in [*zero, *settable]), "a parameter"))
    yield "# A health parameter drifts slowly, and the observer estimates it."
    yield f"# [health.NAME]\n# variable = {example}"
    yield "# drift = 1e-4  # the standard deviation of its change in one sample"
    for name in target.study.health:
        yield f"[health.{toml_key(name)}]"
    yield "\n# A fault is a parameter or input that may leave its value, or a component that may fail."
    yield "# With no entry under `faults` or `health`, every top-level component is one."
    component = next((fault.name for fault in problem.faults if fault.symbol is None), "a component")
    yield f"# [faults.NAME]\n# variable = {example}\n# [faults.OTHER]\n# component = {toml_value(component)}"
    for name in target.study.faults:
        yield f"[faults.{toml_key(name)}]"
