"""Operating points and sweeps of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from modiag.errors import LimitError, ModiagError, listing
from modiag.files import PathLike
from modiag.gpa.common import holds_of, number, write
from modiag.gpa.compressor_map import compressor_maps
from modiag.gpa.names import Names, Quantity, distinct
from modiag.gpa.results.steady import SteadyStates
from modiag.gpa.steady_model import SteadyModel
from modiag.gpa.sweep import sweep as solve_all
from modiag.study.plant import Plant, as_plant, names_of, target_of

MOST_POINTS = 100_000


def gpa_steady(
    plant: Plant | PathLike,
    *,
    sweep: Mapping[str, Iterable[float]] | None = None,
    hold: Mapping[str, float] | None = None,
    free: Sequence[str] = (),
    variables: Sequence[str] = (),
    output: PathLike | None = None,
    report: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> SteadyStates:
    """Solve the study's operating point, or every combination of the values in `sweep`.

    An input or parameter is swept by setting it, and any other variable by holding it. Each
    variable that is held needs one input or parameter in `free`. `variables` are reported
    besides the inputs and the sensors.
    """
    axes = {name: [number(value, name) for value in values] for name, values in (sweep or {}).items()}
    hold, free = dict(hold or {}), names_of(free)
    _check_size(axes)
    names = Names(target_of(as_plant(plant)), [*axes, *free])
    if twice := axes.keys() & hold.keys():
        raise ModiagError(f"{listing(twice)} is both swept and held", "A sweep holds it already.")
    is_set = {name: names.can_be_set(name) and all(s.name != name for s in names.sensors) for name in axes}
    swept_holds = [name for name in axes if not is_set[name]]
    held, freed = holds_of(names, {name: axes[name][0] for name in swept_holds} | hold, free)
    varied = [names.setting(name) for name in axes if is_set[name]]
    if len({quantity.expr for quantity in (*varied, *freed)}) < len(varied) + len(freed):
        cause = f"two of {listing(quantity.name for quantity in (*varied, *freed))} are the same"
        raise ModiagError(cause, "Sweep it or free it, and only once.")
    asked = _asked(names, names_of(variables))
    charts = compressor_maps(names)
    outputs = [*asked, *(quantity for chart in charts for quantity in chart.position)]
    typical = {names.setting(name).expr: axes[name][len(axes[name]) // 2] for name in axes if is_set[name]}
    model = SteadyModel(names.problem, outputs, varied, held=held, freed=freed, typical=typical)

    settings = distinct([*varied, *freed, *names.inputs])
    column = dict(zip([q.name for q in settings], model.columns(settings), strict=True))
    column |= {quantity.name: k for (quantity, _), k in zip(held, model.held_columns, strict=True)}
    swept = [names.setting(name) if is_set[name] else names.reading(name) for name in axes]
    columns = [column[quantity.name] for quantity in swept]
    grid = np.array([point[::-1] for point in itertools.product(*reversed(axes.values()))], np.float64)
    outcomes = solve_all(model, columns, grid, progress)
    if not axes and outcomes[0].status != "ok":
        cause = "the operating point is beyond the model" if outcomes[0].status != "no solution" else ""
        remedy = "Check the values, and what is held. A sweep shows how far the solutions reach."
        cause = f"{cause or 'there is no steady state at the operating point'}: {outcomes[0].reason}"
        raise ModiagError(cause, remedy, names.problem.model.origin.place)

    given, y = np.tile(model.nominal, (len(grid), 1)), np.full((len(grid), len(outputs)), np.nan)
    given[:, columns], given[:, model.columns(freed)] = grid, np.nan
    for row, outcome in enumerate(outcomes):
        if outcome.y is not None:
            given[row], y[row] = outcome.settings, outcome.y
    values = {q.name: y[:, k] for k, q in enumerate(asked)} | {
        name: given[:, k] for name, k in column.items()
    }
    listed = distinct([*swept, *(quantity for quantity, _ in held), *freed, *names.inputs, *asked])
    result = SteadyStates(
        model=names.problem.model.name,
        swept=[quantity.name for quantity in swept],
        held=[quantity.name for quantity, _ in held],
        freed=[quantity.name for quantity in freed],
        values={quantity.name: values[quantity.name] for quantity in listed},
        units={quantity.name: quantity.unit for quantity in listed},
        status=[outcome.status for outcome in outcomes],
        reason=[outcome.reason for outcome in outcomes],
        stable=[outcome.is_stable for outcome in outcomes],
        _labels=names.labels(quantity.name for quantity in listed),
        _results=[q.name for q in (*freed, *(q for q in asked if q.name not in column))],
        _running_lines=[(chart, y[:, len(asked) + 2 * k :][:, :2]) for k, chart in enumerate(charts)],
    )
    write(result, names, output, report)
    return result


def _check_size(axes: Mapping[str, Sequence[float]]) -> None:
    if empty := [name for name, values in axes.items() if not values]:
        raise ModiagError(f"the sweep of {listing(empty)} has no values", "Give at least one.")
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise LimitError(f"{count:,} points are over the limit of {MOST_POINTS:,}", "Sweep fewer values.")


def _asked(names: Names, variables: Sequence[str]) -> list[Quantity]:
    inputs = {entry.name for entry in names.inputs}  # they are reported anyway
    asked = distinct([*names.sensors, *names.readings([name for name in variables if name not in inputs])])
    return asked or names.every_reading()
