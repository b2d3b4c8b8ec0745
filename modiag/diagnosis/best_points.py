"""The search for points at which faults show that the design point hides."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping

from modiag.diagnosis.nominal_point import NominalPoint
from modiag.diagnosis.results.elsewhere import BestPoint
from modiag.errors import ModiagError


def best_points_among(
    points: Iterable[NominalPoint], sizes_at: Callable[[NominalPoint], Mapping[str, float]], count: int
) -> dict[str, BestPoint]:
    """For up to `count` faults. The transient points come last, and count only where no other does."""
    found: dict[str, BestPoint] = {}
    for point in points:
        if point.is_transient and len(found) == count:
            break
        try:
            sizes = sizes_at(point)
        except ModiagError:  # the model has no slopes there
            continue
        for name, size in sizes.items():
            if point.is_transient and size < math.inf:
                found.setdefault(name, BestPoint(point.description, None))
            elif size < (found[name].size or 0.0 if name in found else math.inf):
                found[name] = BestPoint(point.description, size)
    return found
