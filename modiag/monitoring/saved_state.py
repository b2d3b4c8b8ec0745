"""The folder from which a later run goes on.

`state.json` is replaced last and names the tables that belong to it, so a run may be killed at any time.
Coordinates are saved by name and in the model's units, so that a later release can read them.
"""

from __future__ import annotations

import json
import secrets
import shutil
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from modiag.errors import ModiagError, Place
from modiag.files import writing
from modiag.monitoring.bank import Checkpoint, Tuning
from modiag.monitoring.baseline import Calibration
from modiag.monitoring.events import Candidate, Event
from modiag.monitoring.linear_plant import LinearPlant
from modiag.monitoring.observer import Belief
from modiag.monitoring.rows import Rows
from modiag.runtime.basics import Floats
from modiag.runtime.filtering import IS_ADRIFT
from modiag.study.data_keys import DateOrder

FORMAT = 1
FOLDER, PREVIOUS = "state", "state.previous"
_START_OVER = "Run all the data again with --fresh."


@dataclass
class Progress:
    """How far the record has been read.

    `marks` are [first row, checksum from there on]: for the whole record, and for the latest run's files.
    """

    has_time: bool
    has_dates: bool
    is_utc: bool
    date_order: DateOrder | None
    first_time: float
    last_time: float
    rows: int = 0
    marks: list[list[int]] = field(default_factory=lambda: [[0, 0]])
    tables: dict[str, list[str]] = field(default_factory=lambda: {"clock": [], "track": []})


@dataclass
class SavedState:
    """`settings` are what the results depend on. `checkpoint` is as `packed` made it."""

    progress: Progress
    settings: dict[str, Any]
    calibration: Calibration
    recent: list[Floats]
    checkpoint: dict[str, Any] | None
    pending: Rows


def _floats(values: Any, *shape: int) -> Floats:
    array = np.array(values, np.float64)  # null becomes NaN
    return array.reshape(shape) if shape else array


def _listed(array: Any) -> Any:
    values = np.asarray(array)
    return np.where(np.isfinite(values), values.astype(object), None).tolist()  # type: ignore[call-overload]


def load(folder: Path) -> SavedState | None:
    path = folder / FOLDER / "state.json"
    if not path.is_file():
        return None
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        if saved["format"] > FORMAT:
            cause = f"this state has format {saved['format']}, and this release reads up to {FORMAT}"
            raise ModiagError(cause, "Upgrade modiag.", Place(str(path)))
        given, pending, settings = saved["calibration"], saved["pending"], saved["settings"]
        tuning = given["tuning"]
        arrays = {key: _floats(given[key]) for key in ("offsets", "gains", "sigmas")}
        if tuning:
            tuning = Tuning(_floats(tuning["spreads"]), _floats(tuning["thresholds"]), tuning["persistence"])
        length = len(pending["number"])
        rows = Rows(
            np.array(pending["number"], np.int64),
            _floats(pending["time"]),
            _floats(pending["inputs"], length, len(settings["inputs"])),
            _floats(pending["readings"], length, len(settings["sensors"])),
        )
        calibration = Calibration(**given | arrays | {"tuning": tuning})
        recent = [_floats(values) for values in saved["recent"]]
        return SavedState(
            Progress(**saved["progress"]), settings, calibration, recent, saved["checkpoint"], rows
        )
    except (OSError, ValueError, KeyError, TypeError):
        raise ModiagError("the saved state is damaged", _START_OVER, Place(str(path))) from None


def save(folder: Path, state: SavedState, tables: dict[str, list[pl.DataFrame]]) -> None:
    """`tables` have the rows since the last time."""
    home = folder / FOLDER
    for kind, frames in tables.items():
        if frames:
            name = f"{kind}-{state.progress.rows:010d}-{secrets.token_hex(4)}.parquet"
            with writing(home / name) as file:
                pl.concat(frames).write_parquet(file.buffer)
            state.progress.tables[kind].append(name)
    saved = {
        "format": FORMAT,
        "progress": asdict(state.progress),
        "settings": state.settings,
        "calibration": asdict(state.calibration),
        "recent": state.recent,
        "checkpoint": state.checkpoint,
        "pending": asdict(state.pending),
    }
    with writing(home / "state.json") as file:
        file.write(json.dumps(saved, default=_listed, allow_nan=False))
    named = {name for names in state.progress.tables.values() for name in names}
    for path in [*home.glob("clock-*.parquet"), *home.glob("track-*.parquet"), *home.glob(".*.tmp")]:
        if path.name not in named:  # left by a run that was killed
            path.unlink(missing_ok=True)


def set_aside(folder: Path) -> None:
    """Keep the state that a new start replaces."""
    home, previous = folder / FOLDER, folder / PREVIOUS
    if (home / "state.json").is_file():
        try:
            if (previous / "state.json").is_file():
                shutil.rmtree(previous)
            home.rename(previous)
        except OSError as error:
            cause = f"cannot move it to {PREVIOUS}: {error.strerror}"
            raise ModiagError(cause, "Move it away, or name another folder.", Place(str(home))) from None


def read_tables(folder: Path, names: list[str]) -> list[pl.DataFrame]:
    frames = []
    for name in names:
        path = folder / FOLDER / Path(name).name
        try:
            frames.append(pl.read_parquet(path.read_bytes()))
        except (OSError, pl.exceptions.PolarsError):
            raise ModiagError("this part of the saved state is lost", _START_OVER, Place(str(path))) from None
    return frames


def packed(checkpoint: Checkpoint, plant: LinearPlant) -> dict[str, Any]:
    return asdict(checkpoint) | {"labels": plant.labels, "scale": plant.scale}


def unpacked(saved: dict[str, Any], plant: LinearPlant) -> Checkpoint:
    events = tuple(
        Event(
            **event
            | {
                "size": tuple((name, value) for name, value in event["size"]),
                "candidates": tuple(Candidate(**candidate) for candidate in event["candidates"]),
            }
        )
        for event in saved["events"]
    )
    tests, m = _floats(saved["tests"]), len(plant.sigmas)
    return Checkpoint(
        _belief(saved["belief"], saved, plant),
        _belief(saved["nominal"], saved, plant),
        tests,
        _floats(saved["trusted"]),
        _floats(saved["doubts"], m + 1, len(plant.health)),
        _floats(saved["shown"], len(saved["shown"]), len(tests) + 1),
        saved["blur"],
        events,
        tuple(saved["resets"]),
        saved["quiet_until"],
        saved["unsettled"],
    )


def _belief(given: dict[str, Any], saved: dict[str, Any], plant: LinearPlant) -> Belief:
    """If a release picks other states for the model, they are found again as after a gap."""
    subject, places = plant.subject, {label: k for k, label in enumerate(saved["labels"])}
    here = [k for k, label in enumerate(plant.labels) if label in places]
    there = [places[plant.labels[k]] for k in here]
    z, covariance = np.zeros(len(plant.scale)), np.zeros((len(plant.scale),) * 2)
    z[: subject.count], z[here] = subject.points[0].x, _floats(given["z"])[there]
    ratio = _floats(saved["scale"])[there] / plant.scale[here]
    covariance[np.ix_(here, here)] = _floats(given["covariance"])[np.ix_(there, there)] * np.outer(
        ratio, ratio
    )
    belief = Belief(z, covariance, _floats(given["notes"]), _floats(given["inputs"]), subject.workspace)
    if not set(plant.states.tolist()) <= set(here):
        belief.notes[IS_ADRIFT] = 1.0
    # Newton's last roots serve only for as long as the equations are solved in the same way.
    workspace = _floats(given["workspace"])
    fits = len(workspace) == len(subject.workspace) and np.array_equal(workspace[-1:], subject.workspace[-1:])
    return replace(belief, workspace=workspace) if fits else belief
