"""The folder from which a later run goes on.

`state.json` is replaced last and names the tables that belong to it, so a run may be killed at any time.
Coordinates are saved by name and in the model's units, so that a later release can read them.
"""

from __future__ import annotations

import json
import math
import secrets
import shutil
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from modiag.errors import ModiagError, Place
from modiag.estimation.kalman_filter import KalmanFilter
from modiag.estimation.modes import on_schedule
from modiag.estimation.rows import Rows
from modiag.files import writing
from modiag.monitoring.bank import Checkpoint, Tuning
from modiag.monitoring.baseline import Calibration
from modiag.monitoring.events import Candidate, Event
from modiag.monitoring.migration import from_format_1
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Belief
from modiag.study.data_keys import DateOrder

FORMAT = 2
FOLDER, PREVIOUS = "state", "state.previous"
TABLES = ("waiting", "clock", "track")
_START_OVER = "Run all the data again with --fresh."


@dataclass
class Progress:
    """How far the record has been read.

    `marks` are [first row, checksum from there on]: for the whole record, and for the latest run's files.
    While it `is_waiting`, no row has been run: all are in the table `waiting`.
    """

    has_time: bool
    has_dates: bool
    is_utc: bool
    date_order: DateOrder | None
    first_time: float
    last_time: float
    rows: int = 0
    marks: list[list[int]] = field(default_factory=lambda: [[0, 0]])
    tables: dict[str, list[str]] = field(default_factory=dict)
    is_waiting: bool = False


@dataclass
class SavedState:
    """`settings` are what the results depend on. `checkpoint` is as `packed` made it.

    `live` is how far `watch` has read its source, and which events have been told.
    """

    progress: Progress
    settings: dict[str, Any]
    calibration: Calibration
    recent: list[Floats]
    checkpoint: dict[str, Any] | None
    pending: Rows
    live: dict[str, Any] = field(default_factory=dict)

    @property
    def rows_to_run(self) -> int:
        return self.progress.rows if self.progress.is_waiting else len(self.pending)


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
        saved = from_format_1(saved) if saved["format"] == 1 else saved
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
            Progress(**saved["progress"]),
            settings,
            calibration,
            recent,
            saved["checkpoint"],
            rows,
            saved.get("live", {}),
        )
    except (OSError, ValueError, KeyError, TypeError):
        raise ModiagError("the saved state is damaged", _START_OVER, Place(str(path))) from None


def write_table(folder: Path, kind: str, number: int, frame: pl.DataFrame) -> str:
    name = f"{kind}-{number:06d}-{secrets.token_hex(4)}.parquet"
    with writing(folder / FOLDER / name) as file:
        frame.write_parquet(file.buffer)
    return name


def save(folder: Path, state: SavedState) -> None:
    """Its tables have been written."""
    home = folder / FOLDER
    saved = {
        "format": FORMAT,
        "progress": asdict(state.progress),
        "settings": state.settings,
        "calibration": asdict(state.calibration),
        "recent": state.recent,
        "checkpoint": state.checkpoint,
        "pending": asdict(state.pending),
        "live": state.live,
    }
    with writing(home / "state.json") as file:
        file.write(json.dumps(saved, default=_listed, allow_nan=False))
    named = {name for names in state.progress.tables.values() for name in names}
    for path in [*(path for kind in TABLES for path in home.glob(f"{kind}-*.parquet")), *home.glob(".*.tmp")]:
        if path.name not in named:  # taken into a later file, or left by a run that was killed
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


def read_table(folder: Path, name: str) -> pl.DataFrame:
    path = folder / FOLDER / Path(name).name
    try:
        return pl.read_parquet(path.read_bytes()).rename({"fate": "status"}, strict=False)  # as in format 1
    except (OSError, pl.exceptions.PolarsError):
        raise ModiagError("this part of the saved state is lost", _START_OVER, Place(str(path))) from None


def packed(checkpoint: Checkpoint, kalman: KalmanFilter) -> dict[str, Any]:
    beliefs = {name: _packed_belief(getattr(checkpoint, name), kalman) for name in ("belief", "nominal")}
    return asdict(checkpoint) | beliefs | {"labels": kalman.coordinates.labels}


def _packed_belief(belief: Belief, kalman: KalmanFilter) -> dict[str, Any]:
    """The memory of events holds infinities, which JSON has only as text."""
    workspace = [x if math.isfinite(x) else str(x) for x in belief.workspace.tolist()]
    return belief._asdict() | {"workspace": workspace, "workspace_key": kalman.subject.workspace_key}


def unpacked(saved: dict[str, Any], kalman: KalmanFilter) -> Checkpoint:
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
    tests, sensors = _floats(saved["tests"]), len(kalman.sigmas)
    return Checkpoint(
        belief=_belief(saved["belief"], saved["labels"], kalman),
        nominal=_belief(saved["nominal"], saved["labels"], kalman),
        tests=tests,
        in_use=np.array(saved["in_use"], bool),
        doubts=_floats(saved["doubts"], sensors + 1, len(kalman.subject.health)),
        strayed=_floats(saved.get("strayed", np.zeros(len(kalman.subject.health)))),
        alarm_tests=_floats(saved["alarm_tests"], len(saved["alarm_tests"]), len(tests) + 1),
        first_values=_floats(saved["first_values"]),
        is_first=saved["is_first"],
        discount=saved.get("discount", 0.0),
        inflation=saved["inflation"],
        events=events,
        resets=tuple(saved["resets"]),
        quiet_until=saved["quiet_until"],
        unsettled=saved["unsettled"],
    )


def _belief(given: dict[str, Any], labels: list[str], kalman: KalmanFilter) -> Belief:
    """What was not saved is as at a start. If a release picks other states, they are found as after a gap."""
    subject, places = kalman.subject, {label: k for k, label in enumerate(labels)}
    here = [k for k, label in enumerate(kalman.coordinates.labels) if label in places]
    there = [places[kalman.coordinates.labels[k]] for k in here]
    belief = kalman.certain_of(subject.points[0].x, _floats(given["inputs"]), 0.0)
    drift = np.zeros(len(belief.drift))
    belief.state[here], drift[here] = _floats(given["state"])[there], _floats(given["drift"])[there]
    belief.covariance[np.ix_(here, here)] = _floats(given["covariance"])[np.ix_(there, there)]
    workspace, key = _floats(given["workspace"]), given.get("workspace_key")
    fits = (key or [len(workspace), *workspace[-1:]]) == subject.workspace_key
    belief = belief._replace(time=float(given["time"]))
    return belief._replace(
        input_noise=_floats(given.get("input_noise", belief.input_noise)),
        input_slopes=_floats(given.get("input_slopes", belief.input_slopes)),
        input_activity=_floats(given.get("input_activity", belief.input_activity)),
        input_moments=_floats(given.get("input_moments", belief.input_moments), *belief.input_moments.shape),
        drift=np.where(belief.drift > 0, belief.drift, drift),
        switch_noise=_floats(given["switch_noise"] if fits and key else belief.switch_noise),
        workspace=workspace if fits else on_schedule(kalman, belief).workspace,
        outliers=np.full(len(subject.sensors), given["outliers"], np.int64),
        is_lost=given["is_lost"] or not set(range(subject.own)) <= set(here),
    )
