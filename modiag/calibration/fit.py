"""Calibrating a study on healthy data."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from modiag.calibration.assessment import assessed
from modiag.calibration.calibrator import (
    Calibrated,
    Calibrator,
    first_noise,
    offsets_search,
    plain_estimate,
    roughly,
)
from modiag.calibration.fitted_study import write_fitted_study
from modiag.calibration.parameters import candidates, search_of
from modiag.calibration.prediction import Estimate, Predictor
from modiag.calibration.records import Healthy, read_healthy
from modiag.calibration.result import Fit, fit_of
from modiag.calibration.search import Search
from modiag.calibration.selection import Selection, having_parameters, selected
from modiag.data.source import Data, files_of, sources_of
from modiag.errors import ModiagError, ModiagWarning, Place, listing
from modiag.estimation.subject import Subject
from modiag.files import PathLike
from modiag.study.plant import Plant, as_plant, target_of
from modiag.study.resolution import resolve
from modiag.study.target import Target

_USUAL_PASSES = 30  # over the rows


def fit(
    plant: Plant | PathLike,
    data: Data,
    *,
    output: PathLike | None = None,
    report: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit parameters, sensor offsets, noise and the model's remaining error to records of a healthy plant.

    `output` names the fitted study to write, and `report` a page. `progress` is told the share that is done.
    """
    given, sources = target_of(as_plant(plant)), sources_of(data)
    if output is not None and Path(output).suffix.lower() != ".toml":
        raise ModiagError("the result is a study", "End its name in .toml.", Place(str(output)))
    target, passes = given.changed(fitted=None), itertools.count(1)

    def tell() -> None:
        if progress:
            progress(1 - math.exp(-2 * next(passes) / _USUAL_PASSES))

    with warnings.catch_warnings(action="ignore", category=ModiagWarning):  # they come again below
        names, reasons = candidates(target, resolve(target))
    subject = Subject(target, resolve(target, names), names)
    healthy = read_healthy(subject, sources)
    _warn_of_wear(subject, healthy)
    predictor = Predictor(subject, healthy.stretches, healthy.interval, tell)
    subject.compilation.expect(_USUAL_PASSES * predictor.count * (1 + len(names) // 4))
    with threadpool_limits(1, user_api="blas"):
        before = _before(predictor, Place(str(sources[0])))
        offsets = offsets_search(subject, before.sigmas)
        chosen = _chosen(predictor, before, names, offsets)
        found = Calibrator(
            predictor, chosen.search + offsets, chosen.estimate, is_steady=healthy.is_steady
        ).calibrated()
        assessment = assessed(predictor, before, found)
    result = fit_of(subject, healthy, replace(chosen, reasons=chosen.reasons | reasons), found, assessment)
    _warn_of_free_parameters(subject, found)
    protect = (*given.paths, *files_of(sources))
    if output is not None:
        sensors = result.to_dict()["sensors"]
        doubtful = [name for name, entry in sensors.items() if entry["unit_hint"] or not entry["corrected"]]
        write_fitted_study(Path(output), given, subject, found, doubtful, protect)
    if report is not None:
        from modiag.calibration.page import write_report

        write_report(Path(report), result, (*protect, *([] if output is None else [Path(output)])))
    return result


def _before(predictor: Predictor, place: Place) -> Estimate:
    """The study as it is, with noise as large as its errors."""
    plain = plain_estimate(predictor, (), np.zeros(0), first_noise(predictor.subject))
    rough = roughly(predictor, plain)
    if rough is None:
        cause = "the model has no solution, or fails an assertion, for the inputs of nearly every row"
        raise ModiagError(cause, "Check the columns and their units, and that the plant was running.", place)
    return replace(plain, sigmas=np.hypot(rough.sigmas, rough.error.offsets))


def _chosen(predictor: Predictor, before: Estimate, names: list[str], offsets: Search) -> Selection:
    subject = predictor.subject
    search = search_of(subject, names, predictor.kalman(before, 0.0).coordinates.sizes)
    if subject.study.fit.parameters is None and names:
        return selected(predictor, before, names, search, offsets)
    first = having_parameters(before, names, search.start)
    return Selection(Calibrator(predictor, search + offsets, first).coarse(), search, {})


def _warn_of_wear(subject: Subject, healthy: Healthy) -> None:
    if subject.study.monitor.baseline:
        message = (
            f"the fit takes all {healthy.rows_read:,} rows as healthy, whatever the study's `baseline`; "
            "`monitor` will still learn from that period what the fit leaves"
        )
        warnings.warn(ModiagWarning(message), stacklevel=3)


def _warn_of_free_parameters(subject: Subject, found: Calibrated) -> None:
    """Those with `fixed = false` were held in the fit, and will follow the fitted values in the study."""
    fitted, first = found.estimate.error.parameters, subject.count + len(subject.inputs)
    free = [v.name for v in subject.variables[first:] if v.role.value == "free parameter"]
    if not free or not fitted:
        return
    values = dict(zip(fitted, found.estimate.values.tolist(), strict=True))
    target: Target = subject.target.changed(parameters=subject.study.parameters | values)
    with warnings.catch_warnings(action="ignore"):
        other = Subject(target, resolve(target))
    old, new = ([x.dynamics.p0[x.parameter_of(name)] for name in free] for x in (subject, other))
    if moved := [name for name, a, b in zip(free, old, new, strict=True) if abs(a - b) > 1e-5 * abs(a)]:
        cause = f"the initial equations make {listing(moved, 5)} follow the fitted parameters"
        remedy = "Give those a value in the model and fit them too, or list others under [fit] parameters."
        raise ModiagError(cause, remedy, subject.target.place("fit"))
