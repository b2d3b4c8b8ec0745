"""One unit of a fleet, as a job for another process."""

from __future__ import annotations

import functools
import glob
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modiag.errors import ModiagError, Place, suggest
from modiag.estimation.subject import Subject
from modiag.model.dae import Role
from modiag.monitoring.monitor import checked, monitored
from modiag.parser.names import normalize
from modiag.report.labels import Labels
from modiag.study.fleet_keys import Unit
from modiag.study.resolution import resolve
from modiag.study.schema import InputEntry, SensorEntry
from modiag.study.target import Target, read_target


@dataclass(frozen=True)
class UnitJob:
    """`varied` are the parameters that any unit of this study sets. `run` differs from run to run."""

    name: str
    unit: Unit
    study: Path
    varied: tuple[str, ...]
    place: Place
    folder: Path
    plotly: Path
    resume: bool | None
    run: str
    is_compiled: bool = False

    def files(self) -> list[Path]:
        """Those that a pattern matches come in the order of their names, with numbers read as numbers."""
        home, files = Path(self.place.file).parent, []
        for pattern in (text.replace("\\", "/") for text in self.unit.data):
            is_literal = (home / pattern).exists() or not re.search(r"[*?[]", pattern)
            names = [pattern] if is_literal else glob.glob(pattern, root_dir=home, recursive=True)  # noqa: PTH207
            if not names:
                raise ModiagError(
                    f"no file matches {pattern}", "Give it relative to the fleet file.", self.place
                )
            files += [
                home / name for name in sorted(names, key=_natural) if not Path(name).name.startswith("~$")
            ]
        return list(dict.fromkeys(files))

    def subject(self) -> Subject:
        parameters = json.dumps(self.unit.parameters, sort_keys=True, default=str)
        try:
            shared = _subject(self.study, parameters, self.varied, self.run)
        except ModiagError as error:
            if self.unit.parameters and any(name in error.cause for name in self.unit.parameters):
                error.place = self.place
            raise
        study, unit = shared.study, self.unit
        inputs, sensors = dict(study.inputs), dict(study.sensors)
        for name, column in unit.columns.items():
            if name in shared.inputs:
                inputs[name] = inputs.get(name, InputEntry()).model_copy(update={"column": column})
            elif name in shared.sensors:
                sensors[name] = sensors.get(name, SensorEntry()).model_copy(update={"column": column})
            else:
                remedy = suggest(name, [*shared.inputs, *shared.sensors], "Name one of the study's.")
                raise ModiagError(f"`columns` names {name}, which is no input or sensor", remedy, self.place)
        own = {key: getattr(unit, key) for key in ("baseline", "washes") if getattr(unit, key) is not None}
        target = shared.target.changed(
            inputs=inputs, sensors=sensors, monitor=study.monitor.model_copy(update=own)
        )
        return shared.under(target)


def _natural(name: str) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]


@functools.lru_cache(maxsize=4)
def _target(study: Path, run: str) -> tuple[Target, set[str]]:
    """With the names of its real parameters."""
    target = read_target(study)
    return target, {v.name for v in resolve(target).model.having(Role.PARAMETER) if v.type == "Real"}


@functools.lru_cache(maxsize=4)
def _subject(study: Path, parameters: str, varied: tuple[str, ...], run: str) -> Subject:
    """Real parameters stay names in the code, so that all units share one compiled model."""
    (target, real), given = _target(study, run), json.loads(parameters)
    symbolic = [name for name in map(normalize, varied) if name in real]
    if all(normalize(name) in real for name in given):
        target = target.changed(parameters=target.study.parameters | given)
    else:  # they may change the model's structure
        target = read_target(study, parameters=given)
    return checked(Subject.of(target, symbolic))


def monitor_unit(job: UnitJob) -> tuple[dict[str, Any], Labels]:
    """Its summary, and how to show it."""
    subject = job.subject()
    subject.compilation.is_compiled = job.is_compiled
    try:
        result = monitored(
            subject,
            job.files(),
            job.folder,
            resume=job.resume,
            threads=1,
            title=f"Health of {job.name}",
            plotly=job.plotly,
        )
    except ModiagError as error:
        given = [key for key in ("baseline", "washes") if getattr(job.unit, key) is not None]
        if error.place in [subject.target.place("monitor", key) for key in given]:
            error.place = job.place
        raise
    return result.to_dict(), result._labels
