"""Many steady states, each found from the nearest one that is known."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modiag.gpa.steady_model import Point, SteadyModel
from modiag.gpa.tangent import NoSteadyState
from modiag.runtime.basics import Floats

_REMEMBERED = 500


@dataclass(frozen=True)
class Outcome:
    """`settings` and `y` are there only if the status is "ok"."""

    status: str
    reason: str = ""
    settings: Floats | None = None
    y: Floats | None = None
    is_stable: bool | None = None


def sweep(
    model: SteadyModel, columns: Sequence[int], grid: Floats, progress: Callable[[float], None] | None = None
) -> list[Outcome]:
    """`grid` has the values of the settings in `columns`, a row for each point.

    Points are taken outwards from the origin, so that the order in which they are given does not count.
    """
    spans = np.where(np.ptp(grid, axis=0) > 0, np.ptp(grid, axis=0), model.sizes[list(columns)])
    distances = np.linalg.norm((grid - model.origin.settings[list(columns)]) / spans, axis=1)
    known: list[Point] = []
    outcomes: dict[int, Outcome] = {}
    for row in np.argsort(distances, kind="stable").tolist():
        settings = model.nominal.copy()
        settings[list(columns)] = grid[row]
        near = None
        if known:
            places = np.array([point.settings for point in known])[:, list(columns)]
            near = known[int(np.linalg.norm((places - grid[row]) / spans, axis=1).argmin())]
        outcomes[row], point = outcome_at(model, settings, near)
        known = [*known[-_REMEMBERED:], point] if point else known
        if progress:
            progress(len(outcomes) / len(grid))
    return [outcomes[row] for row in range(len(grid))]


def outcome_at(model: SteadyModel, settings: Floats, near: Point | None) -> tuple[Outcome, Point | None]:
    try:
        point = model.solve(settings, near)
        if message := model.violation(point):
            return Outcome("beyond the model", message.text), None
        return Outcome("ok", "", point.settings, point.y, model.tangent(point).is_stable), point
    except NoSteadyState as error:
        return Outcome("no solution", str(error)), None
