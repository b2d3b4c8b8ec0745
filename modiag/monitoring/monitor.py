"""Health estimates, sensor faults and wash advice from plant data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from modiag.data.record import Record, read_record
from modiag.data.source import Data, DataSource, files_of, sources_of
from modiag.errors import ModiagError, Place
from modiag.estimation.subject import Subject
from modiag.files import PathLike
from modiag.monitoring.compressor_fouling import parts_of
from modiag.monitoring.continuation import continued
from modiag.monitoring.costs.terms import terms_of
from modiag.monitoring.results.monitoring import Monitoring
from modiag.monitoring.run import running
from modiag.monitoring.stream import columns_of
from modiag.study.data_keys import DateOrder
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
    terms_of(subject)
    subject.warn_of_loops()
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
    def read(order: DateOrder | None) -> Record:
        keys = subject.study.data
        keys = keys.model_copy(update={"date_order": keys.date_order or order})
        return read_record(files, columns_of(subject), keys, sample_time=subject.problem.sample_time)

    with running(subject, folder, resume, threads) as run:
        saved, place = run.saved, Place(str(folder))
        record, first = continued(subject, saved, read, bool(resume), place) if saved else (read(None), None)
        record, pending = record.since(first or 0), saved.rows_to_run if saved and first is not None else 0
        subject.compilation.expect(len(record.time) + pending)
        if saved and first is not None:
            if not first:
                saved.progress.marks[1:] = [[saved.progress.rows, 0]]
            if len(record.time):
                saved.live = {}  # how far `watch` had read no longer goes with the rows
            run.resume()
        run.take(record, progress or (lambda _: None), may_save=True)
        try:
            findings = run.findings(record.mended)
        except ModiagError as error:
            raise error.locate(Place(str(files[0]))) from None
        assert run.stream
        run.stream.save()
        return run.results(findings, files_of(files), title, plotly)
