"""A copy of a study with other values of its parameters, and with its comments kept."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from modiag.files import writing
from modiag.parser.names import normalize
from modiag.study.target import Target


def copy_of(path: Path, target: Target, values: Mapping[str, float], outputs: list[str], remark: str) -> Any:
    """The document to write at `path`, with what the command line has added to the study.

    `values` go by the model's names, and get the `remark`. `outputs` are the names of all its sensors.
    """
    study, sources = target.study, target.sources
    document: Any = tomlkit.parse(target.toml.text if target.toml else "")
    document["model"] = _from(path, sources.path) if sources.path.exists() else study.model
    if sources.libraries:
        document["libraries"] = [_from(path, library) for library in sources.libraries]
    for key, given in (("class", sources.class_name), ("flattener", sources.flattener)):
        if given:
            document[key] = given
    added = {
        "sensors": outputs if target.added_sensors else [],
        "health": study.health,
        "faults": study.faults,
    }
    for key, entries in added.items():
        for name in entries:
            if name not in document.setdefault(key, {}):
                document[key][name] = tomlkit.inline_table()
    variable_of = {
        name: entry.variable or name
        for table in (study.health, study.faults)
        for name, entry in table.items()
    }
    others = {k: v for k, v in study.parameters.items() if normalize(variable_of.get(k, k)) not in values}
    document.pop("parameters", None)
    parameters = tomlkit.table()
    parameters.update(others)
    for name, value in values.items():
        parameters[name] = tomlkit.item(value).comment(remark)
    document["parameters"] = parameters
    return document


def write_tuned_study(
    path: Path, target: Target, values: Mapping[str, float], outputs: list[str], protect: tuple[Path, ...]
) -> None:
    with writing(path, protect=protect) as file:
        file.write(tomlkit.dumps(copy_of(path, target, values, outputs, "tuned")))


def _from(study: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), study.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()
