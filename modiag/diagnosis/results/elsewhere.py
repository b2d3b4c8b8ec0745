"""Faults that do not show at the design point: where that holds, and where they do show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from modiag.errors import listing
from modiag.report.labels import Labels


@dataclass(frozen=True)
class BestPoint:
    """Where a fault shows best, and its smallest size there: None if it shows only in passing."""

    point: str
    size: float | None


def unseen_sentences(
    faults: Sequence[str],
    point: str | None,
    inputs: Mapping[str, float] | None,
    best_points: Mapping[str, BestPoint],
    labels: Labels,
) -> list[str]:
    if not faults:
        return []
    values = listing(
        [f"{name} = {labels[name].value_text(value)}" for name, value in (inputs or {}).items()], 8
    )
    where = f"{point}, with {values}" if inputs else point
    sentences = [f"That {labels.listing(faults)} cannot be detected holds at the design point: {where}."]
    for name, seen in best_points.items():
        if seen.size is None:
            sentences.append(f"{labels[name]} shows while the plant moves, as after {seen.point}.")
        else:
            size = labels[name].change_text(seen.size, 2, signed=False)
            sentences.append(f"{labels[name]} shows from a size of {size} at {seen.point}.")
    if rest := [name for name in faults if name not in best_points]:
        sentences.append(
            f"No other point was found at which {labels.listing(rest)} can be detected. "
            "To try one, change the inputs' `value` or `valid`."
        )
    return sentences
