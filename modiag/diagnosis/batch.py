"""Reports for many models, studies and sensor configurations."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from modiag.analysis.causality import Causality
from modiag.analysis.isolability import Isolability
from modiag.analysis.requirements import parse_requirements, requirement_sides, unmet
from modiag.diagnosis.batch_jobs import Job, Record, do_job, targets_in, with_configurations
from modiag.diagnosis.results.batch import Batch, BatchRow, write_summaries
from modiag.errors import ModiagError
from modiag.files import PathLike, paths_of, writing
from modiag.study.plant import names_of
from modiag.workers.jobs import run_jobs

_REPORTS, _RECORDS = "reports", ".records"


def batch(
    targets: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    require: Sequence[str] = (),
    configurations: Mapping[str, Sequence[str]] | None = None,
    causality: Causality = "mixed",
    time_limit: float | None = 600.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
    class_name: str | None = None,
    libraries: Sequence[PathLike] = (),
    flattener: Literal["omc", "builtin"] | None = None,
    sensors: Sequence[str] = (),
    health: Sequence[str] = (),
    faults: Sequence[str] = (),
    parameters: Mapping[str, Any] | None = None,
) -> Batch:
    """Analyse files, studies and folders into `output`: index.html, summary.csv and a report for each.

    A target that fails becomes a row with its error. Work whose inputs are unchanged is not done
    again, unless `force`. The options from `class_name` on are those of `load`, for every target.
    """
    if causality not in get_args(Causality):
        raise ModiagError(f"there is no causality {causality!r}", "Use mixed, integral or derivative.")
    for text in names_of(require):
        requirement_sides(text)
    folder, named = Path(output), {name: names_of(own) for name, own in (configurations or {}).items()}
    options = {
        "class_name": class_name,
        "libraries": [_absolute(path) for path in paths_of(libraries)],
        "flattener": flattener,
        "sensors": names_of(sensors),
        "health": names_of(health),
        "faults": names_of(faults),
        "parameters": {
            name: np.asarray(value, object).tolist() for name, value in (parameters or {}).items()
        },
    }
    shown: dict[Path, Path] = {}
    for path in (path for given in paths_of(targets) for path in targets_in(given, folder.resolve())):
        shown.setdefault(_absolute(path), path)
    if not shown:
        raise ModiagError("there is nothing to analyse", "Name models, studies or folders.")
    work = [job for path in shown for job in with_configurations(Job(path, options, causality), named)]

    def row(job: Job, **found: Any) -> BatchRow:
        return BatchRow(target=str(shown[job.path]), configuration=job.configuration, **found)

    def done(job: Job, record: Record, *, reused: bool) -> BatchRow:
        missed = _unmet(record, names_of(require))
        extra = {
            "warnings": record.warnings,
            "seconds": record.seconds,
            "report": f"{_REPORTS}/{job.name}.html",
        }
        return row(
            job, status="unmet" if missed else "ok", unmet=missed, reused=reused, **extra, **record.figures
        )

    rows: dict[str, BatchRow] = {}
    for job in () if force else work:
        page, note = _files(folder, job)
        if page.is_file() and (record := Record.current(note, job)):
            rows[job.name] = done(job, record, reused=True)
    waiting = sorted((job for job in work if job.name not in rows), key=_size, reverse=True)
    outcomes = run_jobs(do_job, waiting, processes=jobs, scheduler=scheduler, time_limit=time_limit)
    with writing(folder / _RECORDS / "README.txt") as file:  # a folder that cannot be written is refused now
        file.write("What modiag batch has found, so that it need not do so again. It is safe to delete.\n")
    for k, outcome in outcomes:
        job = waiting[k]
        page, note = _files(folder, job)
        for stale in (note, page):
            with contextlib.suppress(OSError):
                stale.unlink()
        seconds, told = round(outcome.seconds, 2), list(outcome.warnings)
        if outcome.value is None:
            status = "timeout" if outcome.timed_out else "error"
            rows[job.name] = row(job, status=status, error=outcome.error, warnings=told, seconds=seconds)
        else:
            record = replace(outcome.value[0], key=job.key, warnings=told, seconds=seconds)
            for path, text in ((page, outcome.value[1]), (note, json.dumps(asdict(record)))):
                with writing(path) as file:
                    file.write(text)
            rows[job.name] = done(job, record, reused=False)
        if progress:
            progress(len(rows) / len(work))
    result = Batch([rows[job.name] for job in work], causality, str(folder))
    write_summaries(result, folder, protect=tuple(shown))
    return result


def _absolute(path: Path) -> Path:
    """Workers may be in another folder. A bare name that is no file may be a bundled library's."""
    return path.parent.resolve() / path.name if path.exists() or path.suffix or len(path.parts) > 1 else path


def _files(folder: Path, job: Job) -> tuple[Path, Path]:
    return folder / _REPORTS / f"{job.name}.html", folder / _RECORDS / f"{job.name}.json"


def _size(job: Job) -> int:
    """The largest go first, so that none is left to run alone at the end."""
    return job.path.stat().st_size if job.path.is_file() else 0


def _unmet(record: Record, added: Sequence[str]) -> list[str]:
    """A requirement on a fault that the target no longer has is not met either."""
    names, rivals = record.faults, {name: set(own) for name, own in record.rivals.items()}
    isolable = [[name in rivals and other not in rivals[name] for other in names] for name in names]
    found = Isolability(np.array([name in rivals for name in names], np.bool_), np.array(isolable, np.bool_))
    missed = []
    for text in [*record.require, *added]:
        try:
            missed += [one.denial for one in unmet(parse_requirements([text], names), names, found)]
        except ModiagError as error:
            missed.append(error.cause)
    return list(dict.fromkeys(missed))
