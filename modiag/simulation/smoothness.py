"""Whether anything can have crossed zero and come back between two looks at a model.

This runs at every step, so a long simulation has it compiled. It keeps to what `codegen.native` prints.
"""

from __future__ import annotations

import math
from typing import Annotated

from modiag.runtime.basics import Floats
from modiag.runtime.events import Layout, note_look, roughness
from modiag.simulation.kinks import UNUSED_SIDE

# The rows of what is kept of each signal: the sides of the kinks, and then the delayed signals.
VALUE, SLOPE, PEAK = range(3)
_SIDE_SHARE, _DELAY_SHARE = 0.02, 2e-4  # of its peak, that a signal may sag; a past must be traced closely


def _signal(w: Floats, at: Layout, sides: Floats, k: int) -> float:
    return float(sides[k] if k < len(sides) else w[at.delays + 1 + 3 * (k - len(sides))])


def judge_look(
    w: Floats,
    at: Layout,
    margins: Floats,
    sides: Floats,
    kept: Annotated[Floats, 2],
    span: float,
    last: float,
    shortest: float,
    finest: float,
) -> tuple[float, bool, bool, bool]:
    """`margins` and `kept` are of the look `span` ago, which came `last` after the one before it.

    Returns the roughness as `events.roughness` does, whether the look is accepted, whether a side has
    changed its sign, and whether that was more than rounding. An accepted look is kept. No look within
    `finest` is refused, nor one within `shortest` unless a signal has turned.
    """
    rough = float(roughness(w, at, margins, span)) if at.crossing_count > 0 else 0.0
    weight, count = 0.25 * span * span / (span + last), kept.shape[1]
    for k in range(count):
        value, before, slope = _signal(w, at, sides, k), float(kept[VALUE, k]), float(kept[SLOPE, k])
        if abs(value - before) + abs(slope * span) < 1e-20 * UNUSED_SIDE and abs(value) < UNUSED_SIDE:
            peak = max(float(kept[PEAK, k]), abs(value))
            room, floor = _DELAY_SHARE * peak, 1e-10 * (1.0 + peak)
            if k < len(sides):
                room = min(_SIDE_SHARE * peak, 0.125 * (abs(value) + abs(before)))
                if before * (before + span * slope) < 0.0 and before * value > 0.0 and abs(before) > floor:
                    rough = math.inf
            rough = max(rough, weight * abs((value - before) / span - slope) / (room + 1e4 * floor))
    if rough > 1.0 and span > finest and (rough == math.inf or span > shortest):
        return rough, False, False, False
    if at.crossing_count > 0:
        note_look(w, at, margins, span)
        for k in range(at.crossing_count):
            margins[k] = w[at.margins + k]
    has_flipped, has_bent = False, False
    for k in range(count):
        value, before = _signal(w, at, sides, k), float(kept[VALUE, k])
        if kept[PEAK, k] < abs(value) and abs(value) < UNUSED_SIDE:
            kept[PEAK, k] = abs(value)
        if k < len(sides) and (value > 0.0) != (before > 0.0):
            has_flipped = True
            has_bent = has_bent or max(abs(value), abs(before)) > 1e-6 * float(kept[PEAK, k]) + 1e-9
        kept[VALUE, k] = value
        kept[SLOPE, k] = (value - before) / span
    return rough, True, has_flipped, has_bent
