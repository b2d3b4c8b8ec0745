"""A saved state of format 1, which the first release wrote, as one of format 2."""

from __future__ import annotations

from typing import Any

import numpy as np

from modiag.estimation.cusum import SHIFTS

_LABELS = {
    "offset": "offset: sensor {}",
    "drive": "offset: {}",
    "offset ramp": "rate: sensor {}",
    "health ramp": "rate: health {}",
    "lead": "the lead of format 1",  # it meant something else, and is learnt again
}


def from_format_1(saved: dict[str, Any]) -> dict[str, Any]:
    """The tables stay as they are: `saved_state.read_table` reads both kinds."""
    settings, tuning, checkpoint = saved["settings"], saved["calibration"]["tuning"], saved["checkpoint"]
    if tuning:
        spreads = [*tuning["spreads"], *[max(tuning["spreads"])] * len(settings["faults"])]
        thresholds = _tests(tuning["thresholds"], settings, max(tuning["thresholds"]))
        tuning = tuning | {"spreads": spreads, "thresholds": thresholds}
    if checkpoint and not checkpoint["events"] and not saved["progress"]["tables"]["track"]:
        checkpoint = None  # all rows are still pending, so the filter can find its own start
    return saved | {
        "format": 2,
        "calibration": saved["calibration"] | {"tuning": tuning},
        "recent": [*saved["recent"], *[[] for _ in settings["inputs"]]],
        "checkpoint": checkpoint and _checkpoint(checkpoint, settings),
    }


def _tests(values: list[float], settings: dict[str, Any], new: float) -> list[float]:
    """Format 1 had no tests along the suspect drives, and one size of shift."""
    scatters = len(settings["sensors"]) + 1
    rises, falls = np.reshape(values[scatters:], (2, -1)).tolist()
    drives = [new] * len(settings["faults"])
    return [*values[:scatters], *(rises + drives + falls + drives) * len(SHIFTS)]


def _checkpoint(old: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    groups = [label.partition(": ") for label in old["labels"]]
    kept = ("doubts", "events", "resets", "quiet_until", "unsettled")
    return {key: old[key] for key in kept} | {
        "labels": [_LABELS.get(group, f"{group}: {{}}").format(name) for group, _, name in groups],
        "belief": _belief(old["belief"], old["scale"]),
        "nominal": _belief(old["nominal"], old["scale"]),
        "tests": _tests(old["tests"], settings, 0.0),
        "in_use": old["trusted"],
        "alarm_tests": [[row[0], *_tests(row[1:], settings, 0.0)] for row in old["shown"]],
        "first_values": [[None] * (len(settings["inputs"]) + len(settings["sensors"]))] * 2,
        "is_first": False,
        "inflation": old["blur"],
    }


def _belief(old: dict[str, Any], scale: list[float]) -> dict[str, Any]:
    """Its covariance was in units of `scale`."""
    time, is_lost, outliers = old["notes"]
    return {
        "state": old["z"],
        "covariance": np.array(old["covariance"], float) * np.outer(scale, scale),
        "drift": [0.0] * len(scale),
        "inputs": old["inputs"][0],
        "workspace": old["workspace"],
        "time": time,
        "outliers": int(outliers),
        "is_lost": bool(is_lost),
    }
