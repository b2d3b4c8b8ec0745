"""How certain the health from one snapshot is, and what would make it more so."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from modiag.errors import ModiagError, ModiagWarning
from modiag.files import PathLike
from modiag.gpa.common import number, position, priors_of, require, write
from modiag.gpa.error_budget import MOST_CHOICES, Budget, Layout
from modiag.gpa.names import Names, Quantity
from modiag.gpa.results.result import beside
from modiag.gpa.results.uncertainty import ErrorBudget, FixingChoice, Measurement, Uncertainty
from modiag.gpa.snapshots import Instruments
from modiag.gpa.steady_model import SteadyModel
from modiag.gpa.tangent import NoSteadyState
from modiag.runtime.basics import Floats
from modiag.study.plant import Plant, as_plant, names_of, target_of

_DEPARTURE = 0.01  # of its size, for a fixed parameter of which nothing is said


def gpa_uncertainty(
    plant: Plant | PathLike,
    *,
    fix: Sequence[str] | Mapping[str, float | None] = (),
    without: Sequence[str] = (),
    priors: float | Mapping[str, float] | None = None,
    output: PathLike | None = None,
    report: PathLike | None = None,
) -> Uncertainty:
    """The error of each health estimate at the study's operating point, source by source.

    The parameters in `fix` are held fixed, health parameters too; a mapping says how far off each
    may be. The sensors in `without` are taken away.
    """
    target = target_of(as_plant(plant))
    fix = dict(fix) if isinstance(fix, Mapping) else dict.fromkeys(names_of(fix))
    names = Names(target, [*target.study.gpa.fixed, *fix])
    require(names, health=True)
    fixed = _fixed(names, fix)
    parameters = [*names.health, *(quantity for quantity in fixed if quantity not in names.health)]
    estimated = [k for k, health in enumerate(names.health) if health not in fixed]
    dropped = {position(names.sensors, name, "sensor") for name in names_of(without)}
    kept = [k for k in range(len(names.sensors)) if k not in dropped]
    if not (estimated and kept):
        raise ModiagError(f"no {'sensor' if estimated else 'health parameter'} is left", "Keep at least one.")

    model = SteadyModel(names.problem, names.sensors, parameters)
    point, instruments = model.reference(), Instruments(names, model)
    inputs = model.columns(names.inputs)
    try:
        by_inputs = model.influence(point, inputs)[kept]
        by_parameters = model.influence(point, model.columns(parameters))[kept]
    except NoSteadyState as error:
        raise ModiagError(str(error), "Choose another operating point.", target.place()) from None
    sizes = instruments.usual_sizes(point, parameters)
    spreads = np.concatenate([priors_of(names, priors), np.full(len(parameters) - len(names.health), np.inf)])
    assumed = np.where(np.isfinite(spreads), spreads, _DEPARTURE * sizes)
    departures = np.array(
        [fixed.get(quantity) or size for quantity, size in zip(parameters, assumed, strict=True)]
    )
    noise = dict(zip(instruments.noisy_columns, instruments.input_sigmas(point.settings), strict=True))
    sigmas = np.concatenate([instruments.sensor_sigmas(point.y)[kept], [noise.get(k, 0.0) for k in inputs]])
    layout = Layout(by_inputs, by_parameters, sigmas, spreads, departures, sizes, estimated)

    sensors, labels = [names.sensors[k].name for k in kept], [quantity.name for quantity in parameters]
    sources = [*sensors, *beside([entry.name for entry in names.inputs], sensors)]
    values, budget = np.concatenate([point.y[kept], point.settings[inputs]]), layout.budget()
    measurements = {
        name: Measurement(
            kind="sensor" if k < len(kept) else "input",
            value=float(values[k]),
            sigma=float(sigmas[k]),
            gain=None,
        )
        for k, name in enumerate(sources)
    }
    if budget.is_determined:
        ranked = sorted(
            zip(sources, layout.gains_by_halving().tolist(), strict=True), key=lambda pair: -pair[1]
        )
        measurements = {name: replace(measurements[name], gain=gain) for name, gain in ranked}
    result = Uncertainty(
        model=names.problem.model.name,
        estimates=_budgets(layout, budget, labels, sources, values) if budget.is_determined else {},
        undetermined=budget.inverse.combinations([labels[k] for k in estimated]),
        measurements=measurements,
        fixed={labels[k]: float(departures[k]) for k in layout.fixed},
        sizes=dict(zip(labels, sizes.tolist(), strict=True)),
        choices=_choices(layout, len(budget.inverse.hidden), labels),
        _labels=names.labels(labels),
    )
    write(result, names, output, report)
    return result


def _fixed(names: Names, given: Mapping[str, float | None]) -> dict[Quantity, float | None]:
    """The study's parameter faults are held fixed too: no estimate takes them in."""
    inputs = {entry.expr for entry in names.inputs}
    fixed: dict[Quantity, float | None] = {fault: None for fault in names.faults if fault.expr not in inputs}
    for name, size in names.target.study.gpa.fixed.items():
        with names.target.blaming("gpa", "fixed", name):
            if (quantity := names.setting(name)) not in names.health:  # `--health` may have taken it
                fixed[quantity] = size
    for name, departure in given.items():
        if departure is not None and number(departure, f"the departure of {name}") <= 0:
            raise ModiagError(f"the departure of {name} cannot be {departure:g}", "Give a positive one.")
        fixed[names.setting(name)] = departure or fixed.get(names.setting(name))
    return fixed


def _budgets(
    layout: Layout, budget: Budget, labels: Sequence[str], sources: Sequence[str], values: Floats
) -> dict[str, ErrorBudget]:
    fixed = [labels[k] for k in layout.fixed]
    return {
        labels[k]: ErrorBudget(
            weights=dict(zip(sources, (budget.slopes[row] * values + 0.0).tolist(), strict=True)),
            from_noise=dict(zip(sources, (budget.from_noise[row] + 0.0).tolist(), strict=True)),
            from_priors=float(budget.from_priors[row]),
            from_fixed=dict(zip(fixed, budget.from_fixed[row].tolist(), strict=True)),
            standard_error=float(budget.standard[row]),
            total_error=float(budget.total[row]),
        )
        for row, k in enumerate(layout.estimated)
    }


def _choices(layout: Layout, lacking: int, labels: Sequence[str]) -> list[FixingChoice]:
    """As few as make the rest determined; if none is needed, none or one."""
    if (count := math.comb(len(layout.estimated), lacking)) > MOST_CHOICES:
        message = f"the {count:,} ways to fix {lacking} parameters are too many to rank; fix some with --fix"
        warnings.warn(ModiagWarning(message), stacklevel=3)
        return []
    choices = layout.choices(lacking) + ([] if lacking else layout.choices(1))
    return [
        FixingChoice(
            fix={labels[k]: float(layout.departures[k]) for k in choice.fixed},
            standard_error=choice.standard,
            largest_standard_error=choice.largest,
            from_fixed=choice.from_fixed,
            total_error=choice.total,
        )
        for choice in sorted(choices, key=lambda choice: choice.total)
    ]
