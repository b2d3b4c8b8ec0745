"""`monitor` for many units."""

from __future__ import annotations

import contextlib
import re
import secrets
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from modiag.errors import ModiagError
from modiag.estimation.rows import Rows
from modiag.estimation.subject import Subject
from modiag.files import PathLike
from modiag.monitoring.baseline import Calibration
from modiag.monitoring.fleet_unit import UnitJob, monitor_unit
from modiag.monitoring.locking import locked
from modiag.monitoring.results.fleet import UNITS, Fleet, UnitResult, ranked_fleet
from modiag.monitoring.results.fleet_folder import write_fleet
from modiag.report.labels import Labels
from modiag.report.page import share_plotly
from modiag.study.fleet_keys import FORMAT, FleetKeys
from modiag.study.study_file import TomlFile
from modiag.workers.jobs import run_jobs

_PORTABLE = re.compile(
    r"(?!(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$))\w(?:[\w .()+-]{0,78}[\w)])?", re.IGNORECASE
)
_BYTES_A_VALUE = 8


def fleet(
    path: PathLike,
    output: PathLike,
    *,
    resume: bool | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Fleet:
    """Monitor each unit of a fleet file into its own folder, and rank them in index.html.

    `jobs` local processes do the work, or the Dask cluster at `scheduler`. A unit that fails has its
    error in the result, and does not stop the others. `resume` is as for `monitor`.
    """
    toml, folder = TomlFile.read(Path(path).resolve()), Path(output).resolve()
    with locked(folder):
        work = _prepared(_jobs(toml, folder, resume), is_local=scheduler is None)
        results: list[UnitResult] = []
        for k, outcome in run_jobs(
            monitor_unit, work, processes=jobs, scheduler=scheduler, time_limit=time_limit
        ):
            summary, labels = outcome.value or (None, Labels())
            results.append(UnitResult(work[k].name, summary, outcome.error, outcome.warnings, labels))
            if progress:
                progress(len(results) / len(work))
        ranked = ranked_fleet(results)
        write_fleet(folder, ranked, toml.path, {result.name: result.labels for result in results})
    return ranked


def _jobs(toml: TomlFile, folder: Path, resume: bool | None) -> list[UnitJob]:
    keys, studies = toml.validated(FleetKeys, FORMAT), {}
    taken: dict[str, str] = {}
    for name, unit in keys.units.items():
        place = toml.place("units", name)
        if not _PORTABLE.fullmatch(name):
            remedy = "Use letters, digits, spaces and . - _ + ( ), and start with a letter or digit."
            raise ModiagError(f"{name!r} cannot be the name of a folder on every system", remedy, place)
        if (other := taken.setdefault(name.casefold(), name)) != name:
            raise ModiagError(f"{name} and {other} would share a folder on Windows", "Rename one.", place)
        if not (study := unit.study or keys.study):
            raise ModiagError(f"{name} has no study", "Give `study` at the top, or for the unit.", place)
        studies[name] = (toml.path.parent / study.replace("\\", "/")).resolve()
    varied: dict[Path, set[str]] = {study: set() for study in studies.values()}
    for name, unit in keys.units.items():
        varied[studies[name]] |= unit.parameters.keys()
    plotly, run = share_plotly(folder), secrets.token_hex(8)
    return [
        UnitJob(
            name,
            unit,
            studies[name],
            tuple(sorted(varied[studies[name]])),
            toml.place("units", name),
            folder / UNITS / name,
            plotly,
            resume,
            run,
        )
        for name, unit in keys.units.items()
    ]


def _prepared(jobs: list[UnitJob], *, is_local: bool) -> list[UnitJob]:
    """Compile each study's model here, once, if all its units together repay that."""
    compiled = set()
    for study in dict.fromkeys(job.study for job in jobs):
        group, size = [job for job in jobs if job.study == study], 0
        for job in group:
            with contextlib.suppress(ModiagError, OSError):
                size += sum(file.stat().st_size for file in job.files())
        for job in group[:3]:
            with contextlib.suppress(ModiagError), warnings.catch_warnings():  # the unit's own run will tell
                warnings.simplefilter("ignore")
                subject = job.subject()
                subject.compilation.expect(
                    size // (_BYTES_A_VALUE * (len(subject.sensors) + len(subject.inputs) + 1))
                )
                if subject.compilation.is_compiled:
                    compiled.add(study)
                    if is_local:
                        _compile(subject)
                break
    return [replace(job, is_compiled=job.study in compiled) for job in jobs]


def _compile(subject: Subject) -> None:
    """Run one row, so that the filter and the model are compiled, and kept for other processes."""
    point, calibration = (
        subject.points[0],
        Calibration.from_study(subject, subject.problem.sample_time or 1.0, 0.0),
    )
    bank = calibration.bank(subject, np.empty(0), None)
    row = Rows(np.zeros(1, np.int64), np.zeros(1), point.u[None], point.y[None])
    bank.run(bank.first_checkpoint(row), row)
