"""The study that a fit writes."""

from __future__ import annotations

from pathlib import Path

import tomlkit

from modiag.calibration.calibrator import Calibrated
from modiag.estimation.subject import Subject
from modiag.files import writing
from modiag.study.copies import copy_of
from modiag.study.target import Target


def write_fitted_study(
    path: Path,
    target: Target,
    subject: Subject,
    found: Calibrated,
    doubtful: list[str],
    protect: tuple[Path, ...],
) -> None:
    estimate = found.estimate
    values = dict(zip(estimate.error.parameters, estimate.values.tolist(), strict=True))
    document = copy_of(path, target, values, subject.sensors, "fitted")
    document.pop("fitted", None)
    sensors = document.setdefault("sensors", {})
    # A percentage would follow the fitted model, so every sigma becomes a number.
    for name, sigma in zip(subject.sensors, estimate.sigmas.tolist(), strict=True):
        if name not in sensors:
            sensors[name] = tomlkit.inline_table()
        sensors[name]["sigma"] = float(f"{sigma:.4g}")
    table = tomlkit.dumps({"fitted": found.table.model_dump() | {"doubtful": doubtful}})
    with writing(path, protect=protect) as file:
        file.write(tomlkit.dumps(document).rstrip() + "\n\n")
        file.write(f"# What `modiag fit` has learnt besides. Fit again rather than edit it.\n{table}")
