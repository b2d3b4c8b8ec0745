"""Health parameters for each row of steady measurements."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from modiag.data.source import Data, DataSource, sources_of
from modiag.errors import ModiagError, ModiagWarning, Place, listing
from modiag.files import PathLike
from modiag.gpa.common import priors_of, read_snapshots, require, write
from modiag.gpa.health import HealthEstimator, RowFit
from modiag.gpa.health_batch import BatchEstimator
from modiag.gpa.least_squares import describe
from modiag.gpa.names import Names
from modiag.gpa.results.estimates import HealthEstimates
from modiag.gpa.snapshots import Snapshots
from modiag.gpa.steady_model import SteadyModel
from modiag.runtime.basics import Floats
from modiag.study.plant import Plant, as_plant, target_of

_TOO_FEW = (
    "Add a sensor, leave out a health parameter, or give priors with --prior or under [gpa.priors]. "
    "`modiag gpa uncertainty` ranks which parameter to leave out."
)


def gpa_estimate(
    plant: Plant | PathLike,
    data: Data,
    *,
    linear: bool = False,
    priors: float | Mapping[str, float] | None = None,
    baseline: Sequence[int] | None = None,
    output: PathLike | None = None,
    report: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> HealthEstimates:
    """Estimate the health parameters in each row of `data`, taking the plant to be steady there.

    `priors` are standard deviations about the nominal values, by name or one for all. `baseline`
    has the numbers, from 0, of rows in nominal health, such as `range(50)`.
    """
    names, files = Names(target_of(as_plant(plant))), sources_of(data)
    require(names, health=True)
    spreads = priors_of(names, priors)
    if (open_count := int(np.isinf(spreads).sum())) > len(names.sensors):
        cause = (
            f"there are {open_count} health parameters without a prior, and sensors for {len(names.sensors)}"
        )
        raise ModiagError(cause, _TOO_FEW, names.target.place("health"))
    rows = read_snapshots(names, files)
    model = SteadyModel(names.problem, names.sensors, names.health, typical=rows.typical(names.inputs))
    estimator = HealthEstimator(names, model, spreads, names.target.study.gpa.false_alarm_probability)
    if baseline is not None:
        if not len(baseline) or min(baseline) < 0 or max(baseline) >= len(rows):
            remedy = f"Name rows from 0 to {len(rows) - 1}."
            raise ModiagError("the baseline is not among the rows of the data", remedy, Place(str(files[0])))
        estimator.learn_baseline(rows, sorted(set(baseline)))
    fits = _fitted(estimator, rows, progress or (lambda share: None), linear=linear)
    _refuse_useless(names, [fits[row] for row in rows.usable], files[0])
    result = _gathered(names, rows, fits, estimator, spreads, "linear" if linear else "non-linear")
    if (unfit := int(result.misfit[rows.usable].sum())) > 0.05 * len(rows.usable):
        message = (
            f"the model does not fit {unfit:,} of {len(rows.usable):,} rows; do not trust their estimates"
        )
        warnings.warn(ModiagWarning(message), stacklevel=2)
    write(result, names, output, report, files)
    return result


def _fitted(
    estimator: HealthEstimator, rows: Snapshots, progress: Callable[[float], None], *, linear: bool
) -> list[RowFit]:
    fits = {row: estimator.failure(f"skipped: {cause}") for row, cause in rows.skipped.items()}
    for settled in BatchEstimator(estimator, rows, linear=linear).fits():
        fits |= settled
        progress(len(fits) / len(rows))
    for row in range(len(rows)):
        if row not in fits:
            fits[row] = estimator.fit(rows.inputs[row], rows.readings[row], linear=linear)
            progress(len(fits) / len(rows))
    return [fits[row] for row in range(len(rows))]


def _refuse_useless(names: Names, fits: Sequence[RowFit], file: DataSource) -> None:
    solved = [fit for fit in fits if not np.isnan(fit.chi_square)]
    if not solved:
        trouble = Counter(fit.trouble for fit in fits).most_common(1)[0][0]
        remedy = "Check the columns and their units, and that the model has a steady state at these inputs."
        raise ModiagError(f"every row has {trouble}", remedy, Place(str(file)))
    never = np.isfinite([fit.values for fit in solved]).sum(axis=0) == 0
    if never.any():
        hidden = min((fit.hidden for fit in solved), key=len)
        unknown = listing(health.name for health, is_open in zip(names.health, never, strict=True) if is_open)
        changes = "; nor to ".join(map(describe, hidden[:4]))
        cause = f"the readings do not determine {unknown}: in a steady state, no sensor responds to {changes}"
        raise ModiagError(cause, _TOO_FEW, names.target.place("health"))


def _gathered(
    names: Names,
    rows: Snapshots,
    fits: Sequence[RowFit],
    estimator: HealthEstimator,
    priors: Floats,
    method: str,
) -> HealthEstimates:
    health, sensors = [entry.name for entry in names.health], [entry.name for entry in names.sensors]
    baseline = None
    if learnt := estimator.baseline:
        triples = zip(sensors, learnt.gains.tolist(), learnt.offsets.tolist(), strict=True)
        baseline = {name: {"gain": 1 + gain, "offset": offset} for name, gain, offset in triples}
    return HealthEstimates(
        model=names.problem.model.name,
        method=method,
        time=_dates(rows) if rows.has_dates else rows.time.tolist(),
        health=dict(zip(health, np.array([fit.values for fit in fits]).T, strict=True)),
        standard_errors=dict(zip(health, np.array([fit.errors for fit in fits]).T, strict=True)),
        misfit=np.array([fit.is_misfit for fit in fits]),
        chi_square=np.array([fit.chi_square for fit in fits]),
        redundancy=np.array([fit.redundancy for fit in fits]),
        suspect=[None if fit.suspect is None else sensors[fit.suspect] for fit in fits],
        status=[fit.trouble or ("misfit" if fit.is_misfit else "ok") for fit in fits],
        residuals=dict(zip(sensors, np.array([fit.residuals for fit in fits]).T, strict=True)),
        nominal=dict(zip(health, estimator.nominal.tolist(), strict=True)),
        priors={name: prior for name, prior in zip(health, priors.tolist(), strict=True) if prior < np.inf},
        baseline=baseline,
        _labels=names.labels(),
    )


def _dates(rows: Snapshots) -> list[str]:
    moments = np.round(rows.time * 1000).astype("datetime64[ms]")
    texts = np.datetime_as_string(moments, "ms" if (rows.time % 1).any() else "s")
    return [text + "Z" * rows.is_utc for text in texts.tolist()]
