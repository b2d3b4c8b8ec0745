"""What the functions of gas path analysis share: their data, priors, holds and outputs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TypeVar

import numpy as np

from modiag.data.source import DataSource, files_of
from modiag.errors import ModiagError, Place, listing, suggest
from modiag.files import PathLike
from modiag.gpa.names import Names, Quantity
from modiag.gpa.results.result import Result, write_result
from modiag.gpa.snapshots import Snapshots
from modiag.parser.names import normalize
from modiag.runtime.basics import Floats

_T = TypeVar("_T")


def require(names: Names, *, health: bool) -> None:
    place = names.target.place()
    if not names.sensors:
        raise ModiagError("there are no sensors", "List them under [sensors], or with --sensor.", place)
    if health and not names.health:
        remedy = "List them under [health], or with --health."
        raise ModiagError("there are no health parameters", remedy, place)


def number(value: object, what: str) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ModiagError(f"{what} cannot be {value!r}", "Give a finite number.")
    return float(value)


def position(quantities: Sequence[Quantity], name: str, kind: str) -> int:
    """Of the one that has this name, in the study or else in the model."""
    known = [quantity.name for quantity in quantities]
    own = [quantity.expr.data[0] if quantity.expr.op == "symbol" else None for quantity in quantities]
    if name not in known and normalize(name) not in own:
        raise ModiagError(f"{name} is no {kind}", suggest(name, known, f"Name one of {listing(known)}."))
    return known.index(name) if name in known else own.index(normalize(name))


def by_position(
    names: Names, key: str, table: Mapping[str, _T], quantities: Sequence[Quantity], kind: str
) -> dict[int, _T]:
    """The entries of one of the study's `[gpa]` tables."""
    found = {}
    for name, value in table.items():
        with names.target.blaming("gpa", key, name):
            found[position(quantities, name, kind)] = value
    return found


def priors_of(names: Names, given: float | Mapping[str, float] | None) -> Floats:
    """For each health parameter; infinite where there is none. One number serves those without their own."""
    priors = np.full(len(names.health), np.inf)
    found = by_position(names, "priors", names.target.study.gpa.priors, names.health, "health parameter")
    if isinstance(given, Mapping):
        found |= {position(names.health, name, "health parameter"): value for name, value in given.items()}
    elif given is not None:
        found = dict.fromkeys(range(len(priors)), given) | found
    for k, value in found.items():
        priors[k] = number(value, f"the prior of {names.health[k].name}")
        if not 1e-150 < priors[k] < 1e150:
            raise ModiagError(
                f"the prior of {names.health[k].name} cannot be {value:g}", "Give a positive one."
            )
    return priors


def holds_of(
    names: Names, hold: Mapping[str, float], free: Sequence[str]
) -> tuple[list[tuple[Quantity, float]], list[Quantity]]:
    held = [(names.reading(name), number(value, name)) for name, value in hold.items()]
    freed = [names.setting(name) for name in free]
    if len(held) != len(freed):
        cause = f"held: {listing(hold) or 'nothing'}; freed: {listing(free) or 'nothing'}"
        inputs = listing(entry.name for entry in names.inputs)
        remedy = "Free one input or parameter, with --free, for each variable that is held."
        raise ModiagError(cause, remedy + (f" The inputs are {inputs}." if inputs else ""))
    for group in ([quantity for quantity, _ in held], freed):
        if len({quantity.expr for quantity in group}) < len(group):
            raise ModiagError(
                f"two of {listing(quantity.name for quantity in group)} are the same", "Keep one."
            )
    for quantity in freed:
        if names.problem.model.variables[quantity.expr.data[0]].type != "Real":
            raise ModiagError(f"{quantity.name} is no Real", "Free a Real input or parameter.")
    return held, freed


def read_snapshots(names: Names, files: Sequence[DataSource]) -> Snapshots:
    """Rows stay in the order of the files, so that results can be laid beside them."""
    from modiag.data.columns import input_columns, sensor_columns
    from modiag.data.record import read_record

    target, problem, study = names.target, names.problem, names.target.study
    columns = [*input_columns(target, problem), *sensor_columns(target, problem)]
    record = read_record(files, columns, study.data, sample_time=problem.sample_time, order="as written")
    values, count = record.values, len(problem.inputs)
    skipped: dict[int, str] = {}
    for k, column in enumerate(columns):
        if k < count and column.name not in record.found:
            values[:, k] = problem.values.get(problem.inputs[k].symbol, np.nan)
        entry = (study.inputs if k < count else study.sensors).get(column.name)
        low, high = (entry and entry.valid) or (-np.inf, np.inf)
        for row in np.flatnonzero((values[:, k] < low) | (values[:, k] > high)).tolist():
            skipped.setdefault(row, f"{column.name} is outside its valid range")
        for row in np.flatnonzero(np.isnan(values[:, k])).tolist() if k < count else ():
            skipped.setdefault(row, f"the input {column.name} is missing")
    for row in np.flatnonzero(np.isnan(values[:, count:]).all(axis=1)).tolist():
        skipped.setdefault(row, "no sensor has a reading")
    if len(skipped) == len(values):
        remedy = "Check the columns, their units and the study's `valid` ranges."
        raise ModiagError(f"no row can be used: in the first, {skipped[0]}", remedy, Place(str(files[0])))
    return Snapshots(
        record.time, record.has_dates, record.is_utc, values[:, :count], values[:, count:], skipped
    )


def write(
    result: Result,
    names: Names,
    output: PathLike | None,
    report: PathLike | None,
    data: Sequence[DataSource] = (),
) -> None:
    table, page = (None if path is None else Path(path) for path in (output, report))
    write_result(result, table, page, (*names.target.paths, *files_of(data)))
