"""`smallest`: a change below it is estimated like any other, but is no event."""

from __future__ import annotations

import numpy as np

from modiag.estimation.coordinates import Coordinates
from modiag.estimation.rows import Rows

_WANDER = 4.0  # standard deviations


def smallest(coordinates: Coordinates, kind: str, name: str, rows: Rows, shape: str) -> float:
    """A percentage is of an instrument's mean in these rows, or of a parameter's value, or else of 1."""
    subject, study = coordinates.subject, coordinates.subject.study
    tables = {"sensor": study.sensors, "input": study.inputs, "fault": study.faults, "health": study.health}
    entry, suspect = tables[kind].get(name), coordinates.suspect(kind, name)  # type: ignore[attr-defined]
    k = suspect.index if suspect else subject.health.index(name)
    if not (entry and entry.smallest):
        if kind == "sensor":
            # A course that stays within the model's own slow error is more of that.
            wander = _WANDER * coordinates.error.slow[k] if coordinates.error and shape == "varying" else 0.0
            return float(min(subject.plant.sensor_noise[k], coordinates.sigmas[k]) + wander)
        return float(subject.plant.input_noise[k]) if kind == "input" else 0.0
    if kind in ("sensor", "input"):
        logged = (rows.readings if kind == "sensor" else rows.inputs)[:, k]
        usual = float(np.nanmean(abs(logged))) if np.isfinite(logged).any() else 0.0
    else:
        values = subject.nominal if kind == "health" else np.append(subject.dynamics.u0, subject.dynamics.p0)
        usual = float(values[k]) or 1.0
    return float(entry.smallest.at(usual))
