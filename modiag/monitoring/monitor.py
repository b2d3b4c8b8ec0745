"""Health estimates, sensor faults and wash advice from plant data."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path

from modiag.data.source import Data, DataSource, files_of, sources_of
from modiag.errors import ModiagError, Place
from modiag.estimation.subject import Subject
from modiag.files import PathLike
from modiag.monitoring.compressor_fouling import parts_of
from modiag.monitoring.findings import Findings
from modiag.monitoring.locking import locked
from modiag.monitoring.results.folder import write_results
from modiag.monitoring.results.monitoring import Monitoring, monitoring_of
from modiag.monitoring.run import Run, cores
from modiag.study.plant import Plant, as_plant, problem_of, target_of


def monitor(
    plant: Plant | PathLike,
    data: Data,
    *,
    output: PathLike | None = None,
    resume: bool | None = None,
    progress: Callable[[float], None] | None = None,
) -> Monitoring:
    """Run the bank of observers over the data: files, frames or mappings of columns.

    The folder `output` gets estimates.csv, summary.json, report.html and the state. Data that follow
    that state in time go on from it; `resume=True` demands this, and `resume=False` starts anew.
    `progress` is told the share that is done.
    """
    folder = None if output is None else Path(output)
    return monitored(subject_of(as_plant(plant)), sources_of(data), folder, resume=resume, progress=progress)


def subject_of(plant: Plant) -> Subject:
    target = target_of(plant)
    return checked(Subject.of(target) if target.study.fitted else Subject(target, problem_of(plant)))


def checked(subject: Subject) -> Subject:
    """Refuse now what would else come out only after the run."""
    parts_of(subject)
    if subject.settles:
        subject.warn_of_hidden_health()
    for name, nominal in zip(subject.health, subject.nominal.tolist(), strict=True):
        place = subject.target.place("health", name)
        if name in ("time", "used") or name.removesuffix("_sigma") in set(subject.health) - {name}:
            cause = f"{name} is the name of another column of estimates.csv"
            raise ModiagError(cause, "Rename the entry, and give it `variable`.", place)
        if subject.study.health[name].limit == nominal:
            cause = f"the limit of {name} is its nominal value, so it has no side"
            raise ModiagError(cause, "Write it as [lowest, highest]; one of them may be inf or -inf.", place)
    return subject


def monitored(
    subject: Subject,
    files: Sequence[DataSource],
    folder: Path | None,
    *,
    resume: bool | None = None,
    progress: Callable[[float], None] | None = None,
    threads: int | None = None,
    title: str | None = None,
    plotly: bool | Path = True,
) -> Monitoring:
    if folder is None and resume:
        raise ModiagError("there is no folder to resume from", "Give `output`.")
    if folder and folder.exists() and not folder.is_dir():
        raise ModiagError(
            "this is a file, and the results need a folder", "Name a folder.", Place(str(folder))
        )
    with locked(folder) if folder else contextlib.nullcontext():
        run = Run(subject, files, folder, resume)
        findings = Findings(run.outcome(threads or cores(), progress or (lambda _: None)))
        result = monitoring_of(findings)
        if folder:
            title = title or f"Health of {subject.problem.model.name.rpartition('.')[2]}"
            write_results(folder, result, findings, title, (*subject.target.paths, *files_of(files)), plotly)
    return result
