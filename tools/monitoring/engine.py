"""Simulated data from TwoShaftPlant, and observers from TwoShaftDiagnosis."""

from __future__ import annotations

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import modiag
from modiag import bundled
from modiag.data.times import format_times, seconds_of
from modiag.errors import Place
from modiag.estimation.subject import Subject
from modiag.monitoring.monitor import subject_of
from modiag.simulation.synthesis import Truth, as_measured, simulated
from modiag.study.plant import problem_of
from modiag.study.scenario import Scenario

DAY = 86400.0
SENSORS = ["p1", "T2", "p3", "T3", "T75", "p8", "nC1", "nT0"]
# A day's load and weather.
DAILY = {
    "load": {"points": [[0, 20e6]], "cycles": [{"amplitude": 2.5e6, "period": "1 d", "peak": "18 h"}]},
    "T_amb": {"cycles": [{"amplitude": 5, "period": "1 d", "peak": "15 h"}]},
    "RH": {"cycles": [{"amplitude": 0.15, "period": "1 d", "peak": "4 h"}]},
}


def _nowhere(*_: str) -> Place:
    return Place("scenario")


def truth_of(scenario: dict) -> Truth:
    plant = modiag.load(bundled.studies_folder() / "two_shaft_plant.toml")
    return simulated(problem_of(plant), Scenario.model_validate(scenario), _nowhere, lambda _: None)


def write_data(path: Path, truth: Truth, scenario: dict, offsets: dict[str, float] | None = None) -> Path:
    """One simulation serves for many seeds and faults."""
    plan = Scenario.model_validate(scenario)
    shifted = {name: values + (offsets or {}).get(name, 0.0) for name, values in truth.measured.items()}
    columns = as_measured(replace(truth, measured=shifted), plan, _nowhere)
    times = format_times(truth.times + (seconds_of(plan.start) if plan.start else 0), plan.start is not None)
    pl.DataFrame({"time": times, **columns}).write_csv(path, float_precision=6)
    return path


def study_in(folder: Path, extra: str = "", studies: Path | None = None) -> Path:
    """A copy of the bundled study, with more tables."""
    studies = studies or bundled.studies_folder()
    shutil.copy(studies / "two_shaft_diagnosis.mof", folder)
    text = (studies / "two_shaft_diagnosis.toml").read_text(encoding="utf-8")
    (folder / "study.toml").write_text(f"{text}\n{extra}\n", encoding="utf-8")
    return folder / "study.toml"


def observers(*, compiled: bool = True, **parameters: object) -> Subject:
    subject = subject_of(
        modiag.load(bundled.studies_folder() / "two_shaft_diagnosis.toml", parameters=parameters)
    )
    subject.compilation.is_compiled = compiled
    return subject


def errors(result: modiag.Monitoring, truth: Truth) -> dict[str, np.ndarray]:
    """By row, in percentage points."""
    return {name: 100 * (result.estimates[name].to_numpy() - true) for name, true in truth.hidden.items()}
