"""The result of `fit`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from modiag.calibration.assessment import Assessment
from modiag.calibration.calibrator import Calibrated
from modiag.calibration.records import Healthy
from modiag.calibration.selection import Selection
from modiag.calibration.wording import Wording
from modiag.data.display import labels_of
from modiag.estimation.far_values import unit_advice
from modiag.estimation.subject import Subject
from modiag.report.labels import Labels
from modiag.report.plain import plain

FORMAT = 1
_LOOSE = 0.5  # of the prior's standard deviation: the data say little
_SURPRISING = 3.0  # of the same
_MISFIT = 2.0  # times the noise
_UNEXPLAINED = 0.5  # of the readings' own spread
_FAR, _OTHER_UNIT = 3.0, 5.0  # times the readings' spread, and times their size
_MISMATCH = 0.2  # of a reading: a model may well be off by less
_MOST_LOST = 0.1  # of the rows


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`to_dict()` is what `--json` prints, in the model's units. docs/fitting.md describes it."""

    _summary: dict[str, Any]
    _labels: Labels
    _assessment: Assessment

    @property
    def parameters(self) -> dict[str, float]:
        """The fitted values."""
        return {name: entry["value"] for name, entry in self._summary["parameters"].items()}

    @property
    def model_fits(self) -> bool:
        return bool(self._summary["model_fits"])

    def to_dict(self) -> dict[str, Any]:
        answers = Wording(self._summary, self._labels).opening().answers.values()
        verdict = [sentence for answer in answers for sentence in (answer.headline, *answer.details)]
        found: dict[str, Any] = plain({"verdict": verdict} | self._summary)
        return found

    def __str__(self) -> str:
        return Wording(self._summary, self._labels).text()

    def __repr__(self) -> str:
        return f"<Fit of {len(self.parameters)} parameters to {self._summary['rows']['used']:,} rows>"

    def _repr_html_(self) -> str:
        from modiag.calibration.page import framed_report

        return framed_report(self)


def fit_of(subject: Subject, healthy: Healthy, chosen: Selection, found: Calibrated, seen: Assessment) -> Fit:
    error, sensors = found.estimate.error, _sensors(subject, found, seen)
    is_solved = seen.lost_rows <= _MOST_LOST * len(seen.readings)
    summary = {
        "format": FORMAT,
        "model": subject.problem.model.name,
        "model_fits": is_solved
        and all(entry["fits"] and not entry["unit_hint"] for entry in sensors.values()),
        "converged": found.has_converged,
        "steady": healthy.is_steady,
        "parameters": _parameters(subject, chosen, found),
        "left_alone": {name: {"reason": x.kind, "like": x.like} for name, x in chosen.reasons.items()},
        "sensors": sensors,
        "range": {
            name: [error.region.lowest[k], error.region.highest[k]] for k, name in enumerate(subject.inputs)
        },
        "rows": {
            "read": healthy.rows_read,
            "usable": healthy.usable_rows,
            "used": len(seen.readings),
            "outside_model": seen.lost_rows,
            "spikes": int(seen.is_spike.any(axis=1).sum()),
        },
    }
    variables = [*error.parameters, *chosen.reasons]
    return Fit(
        summary, labels_of(subject.target, subject.problem, variables=variables, in_files=healthy.units), seen
    )


def _parameters(subject: Subject, chosen: Selection, found: Calibrated) -> dict[str, Any]:
    search, values = chosen.search, found.estimate.values
    sigmas = np.sqrt(np.diagonal(found.table.covariance))
    return {
        name: {
            "value": float(values[k]),
            "sigma": float(sigmas[k]),
            "nominal": float(subject.dynamics.p0[subject.parameter_of(name)]),
            "prior_sigma": float(search.spreads[k]),
            "at_bound": bool(search.is_at_bound(values)[k]),
            "identified": bool(sigmas[k] < _LOOSE * max(search.spreads[k], 0.1 * abs(values[k]))),
            "surprising": bool(abs(values[k] - search.start[k]) > _SURPRISING * search.spreads[k]),
        }
        for k, name in enumerate(found.estimate.error.parameters)
    }


def _sensors(subject: Subject, found: Calibrated, seen: Assessment) -> dict[str, Any]:
    error, sigmas, entries = found.estimate.error, found.estimate.sigmas, {}
    offset_sigmas = np.sqrt(np.diagonal(found.table.covariance))[len(error.parameters) :]
    before, model, after = (seen.rms(errors) for errors in (seen.before, seen.model, seen.after))
    for j, name in enumerate(subject.sensors):
        entry, stated = subject.study.sensors.get(name), float(subject.plant.sensor_noise[j])
        is_stated = bool(entry and "sigma" in entry.model_fields_set)
        # The noise of the inputs shows in the errors too, and from one row to the next.
        steps = np.diff(np.where(seen.is_spike, np.nan, seen.after)[:, j][np.isfinite(seen.after[:, j])])
        white = float(np.sqrt(np.nanmean(steps**2) / 2)) if np.isfinite(steps).any() else 0.0
        noise = max(stated * is_stated, white)
        is_followed = sigmas[j] < max(_MISFIT * stated, _UNEXPLAINED * np.nanstd(seen.readings[:, j]))
        worst = seen.worst(j, seen.model)
        worst = worst if worst and abs(worst.error) > noise else None
        logged, expected = (
            float(np.nanmedian(x[:, j])) for x in (seen.readings, seen.readings - seen.before)
        )
        is_far = abs(logged - expected) > _FAR * max(float(np.nanstd(seen.readings[:, j])), noise)
        is_far &= abs(logged - expected) > _MISMATCH * abs(expected)
        unit = subject.problem.sensors[j].unit
        entries[name] = {
            "unit_hint": unit_advice(unit, logged, expected, _OTHER_UNIT) if is_far else None,
            "fits": bool(is_followed and model[j] <= _MISFIT * noise),
            "corrected": bool(is_followed and after[j] <= _MISFIT * noise),
            "offset": float(error.offsets[j]),
            "offset_sigma": float(offset_sigmas[j]),
            "sigma": float(sigmas[j]),
            "stated_sigma": stated if is_stated else None,
            "slow_error": float(error.slow[j]),
            "slow_time": float(error.slow_time[j]) if error.slow[j] else None,
            "rms_before": float(before[j]),
            "rms_model": float(model[j]),
            "rms_after": float(after[j]),
            "worst": worst and vars(worst) | {"input": subject.inputs[worst.input]},
        }
    return entries
