"""The jobs of a batch: finding them, doing one, and knowing when that need not be done again."""

from __future__ import annotations

import functools
import hashlib
import json
import os
import re
import shutil
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from modiag.analysis.causality import Causality
from modiag.diagnosis.analyze import analyze
from modiag.diagnosis.candidates import configured
from modiag.diagnosis.results.isolability import isolable, undetectable
from modiag.errors import ModiagError, Place
from modiag.files import read_text, recording
from modiag.study.plant import Plant, load, problem_of, target_of

MODEL_SUFFIXES = (".mof", ".bmo", ".mo")


@dataclass(frozen=True)
class Job:
    """`options` are those of `load`. `sensors`, if given, replace the target's."""

    path: Path
    options: Mapping[str, Any]
    causality: Causality
    configuration: str = ""
    sensors: tuple[str, ...] | None = None

    @property
    def name(self) -> str:
        """For its files: readable, and different for different jobs on any file system."""
        words = re.sub(r"[^\w.-]+", "_", f"{self.path.stem[-70:]} {self.configuration[:30]}", flags=re.ASCII)
        return f"{words.strip('_.')}-{_digest(str(self.path), self.configuration)[:8]}"

    @property
    def key(self) -> str:
        """All that the result depends on, but for the contents of the files."""
        tools = [shutil.which("omc"), os.environ.get("OPENMODELICAHOME"), os.environ.get("MODELICAPATH")]
        return _digest(asdict(self), tools, _program())


@dataclass(frozen=True)
class Record:
    """What a job found. `files` has a digest of each file that was read."""

    key: str
    files: dict[str, str | None]
    figures: dict[str, Any]
    faults: list[str]
    rivals: dict[str, list[str]]  # of each detectable fault, those that it is not isolable from
    require: list[str]
    warnings: list[str]
    seconds: float

    @staticmethod
    def current(path: Path, job: Job) -> Record | None:
        """The record in that file, if doing the job again would give the same."""
        try:
            record = Record(**json.loads(path.read_bytes()))
            is_same = record.key == job.key and all(_content(Path(k)) == x for k, x in record.files.items())
        except (OSError, ValueError, TypeError, AttributeError):
            return None
        return record if is_same else None


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str, sort_keys=True).encode()).hexdigest()


def _content(path: Path) -> str | None:
    try:
        if path.is_dir():
            return _digest(sorted(entry.name for entry in path.glob("*.mo")))
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@functools.cache
def _program() -> str:
    """A checkout changes without a new version."""
    files = sorted(path for path in Path(__file__).parents[1].rglob("*.*") if path.suffix != ".pyc")
    return _digest(version("modiag"), [_content(path) for path in files if "__pycache__" not in path.parts])


def do_job(job: Job) -> tuple[Record, str]:
    """The record, still without its key, warnings and time, and the report."""
    before = _content(job.path)  # an edit during the work must not pass for done
    with recording() as read:
        plant = load(job.path, **job.options)
        if job.sensors is not None:
            plant = Plant(configured(target_of(plant), job.sensors))
        description, target = problem_of(plant).model.description, target_of(plant)
    files = {str(path.absolute()): _content(path) for path in {*read, *target.paths}} | {
        str(job.path): before
    }
    found = analyze(plant, causality=job.causality)
    figures = {
        "model": found.model,
        "description": description,
        "equations": found.equations,
        "unknowns": found.unknowns,
        "index": found.index,
        "states": None if found.states is None else len(found.states),
        "sensors": len(found.sensors),
        "redundancy": found.redundancy,
        "observable": found.observable,
        "observable_numerically": found.observable_numerically,
        "faults": len(found.faults),
        "detectable": len(found.faults) - len(undetectable(found.faults)),
        "isolable": len(isolable(found.faults)),
    }
    rivals = {name: verdict.not_isolable_from for name, verdict in found.faults.items() if verdict.detectable}
    record = Record("", files, figures, list(found.faults), rivals, target.study.design.require, [], 0.0)
    return record, found.to_html()


def targets_in(given: Path, output: Path) -> list[Path]:
    """A folder stands for the models and studies in it at any depth, unless it is a Modelica package."""
    if not given.is_dir() or (given / "package.mo").is_file():
        return [given]
    found = []
    for folder, inner, names in os.walk(given, onerror=_refuse):
        inner[:] = sorted(name for name in inner if _is_searched(Path(folder, name), output))
        found += [path for name in sorted(names) if _is_target(path := Path(folder, name))]
    if not found:
        remedy = f"Name a folder with studies, or files that end in {', '.join(MODEL_SUFFIXES)}."
        raise ModiagError("there is no model or study in this folder", remedy, Place(str(given)))
    return found


def _refuse(error: OSError) -> None:
    raise ModiagError(
        f"cannot read it: {error.strerror}", "Name readable folders.", Place(str(error.filename))
    )


def _is_searched(folder: Path, output: Path) -> bool:
    return not (
        folder.name.startswith(".") or (folder / "package.mo").is_file() or folder.resolve() == output
    )


def _is_target(path: Path) -> bool:
    """A broken TOML file may be a study, so it counts, and its error is shown."""
    if path.name.startswith(".") or path.suffix.lower() != ".toml":
        return not path.name.startswith(".") and path.suffix.lower() in MODEL_SUFFIXES
    keys = _study_keys(path)
    return keys is None or not keys.keys().isdisjoint({"model", "sensors", "faults", "health"})


def _study_keys(path: Path) -> dict[str, Any] | None:
    try:
        return tomllib.loads(read_text(path)) if path.is_file() else None
    except (ModiagError, ValueError, RecursionError):
        return None


def with_configurations(job: Job, given: Mapping[str, Sequence[str]]) -> Iterator[Job]:
    """One job for each sensor configuration, or the job itself. A wrong study is refused in the job."""
    stated: Any = _study_keys(job.path) if job.path.suffix.lower() == ".toml" else None
    for key in ("design", "configurations"):
        stated = stated.get(key) if isinstance(stated, dict) else None
    own = (
        {k: names for k, names in stated.items() if isinstance(names, list)}
        if isinstance(stated, dict)
        else {}
    )
    for name, sensors in (given or own).items():
        yield replace(job, configuration=name, sensors=tuple(sensors))
    if not (given or own):
        yield job
