"""Events, as in appendix B of the Modelica specification.

The workspace `w` holds the *modes*: the value of each relation, and of each `pre`. Between events they
stand still. The equations store what each should be next, and for each relation a *margin* that
reaches zero where it switches. At an event, the next values replace the modes until none changes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from modiag.runtime.basics import FAILED, NUMBA, Floats, compiled
from modiag.runtime.delays import next_jump, pass_jumps, record

# The flags. RESTLESS is the mode, counted from 1, that kept an iteration from ending. JUMPS counts `reinit`s.
IS_HELD, IS_EVENT, IS_TERMINAL, IS_UNDELAYED, RESTLESS, REACHED, ASKED_FOR, JUMPS, LOOK, LAST_LOOK = range(10)
_MOST_PASSES = 1000
_TURNS_TOGETHER, _TURNS_BY_RULE = 6, 60


class Layout(NamedTuple):
    """Places in `w`, and counts. The modes are in this order: the relations on states with the looped
    ones first, `pre` of discrete variables, the relations on time, and `pre` of other variables."""

    flags: int
    modes: int
    next: int
    margins: int
    bands: int  # a relation is not followed this near its threshold
    nominals: int
    peaks: int  # of the margins
    slopes: int
    instants: int
    jumps: int  # pairs: a state's position, and its next value
    delays: int  # triples: where the past is kept, the present value, and the delay time
    end: int
    looped_count: int
    crossing_count: int
    watched_count: int  # with the discrete variables
    switched_count: int  # with the relations on time too
    mode_count: int


def layout_of(
    start: int,
    looped: int,
    crossings: int,
    discrete: int,
    timed: int,
    continuous: int,
    jumps: int,
    delays: int,
) -> Layout:
    modes = crossings + discrete + timed + continuous
    places = [start]
    for size in (LAST_LOOK + 1, modes, modes, *[crossings] * 5, timed, 2 * jumps, 3 * delays):
        places.append(places[-1] + size)
    counts = looped, crossings, crossings + discrete, crossings + discrete + timed, modes
    return Layout._make([*places, *counts])


def _differs(w: Floats, first: int, second: int, count: int) -> bool:
    for k in range(count):  # noqa: SIM110  (Numba has no generators)
        if w[first + k] != w[second + k]:
            return True
    return False


def _differs_plain(w: Floats, first: int, second: int, count: int) -> bool:
    return bool(w[first : first + count].tolist() != w[second : second + count].tolist())


differs = compiled(_differs) if NUMBA else _differs_plain


def _roughness(w: Floats, at: Layout, before: Floats, span: float) -> float:
    worst, weight = 0.0, 0.25 * span * span / (span + w[at.flags + LAST_LOOK])
    for k in range(at.crossing_count):
        margin = w[at.margins + k]
        sag = weight * abs((margin - before[k]) / span - w[at.slopes + k])
        room = min(0.125 * (abs(margin) + abs(before[k])), 0.02 * max(w[at.peaks + k], abs(margin)))
        floor = 1e-10 * (w[at.nominals + k] + w[at.peaks + k])
        if margin < math.inf and before[k] > floor and before[k] + span * w[at.slopes + k] < 0.0:
            return math.inf
        if sag < math.inf:
            worst = max(worst, sag / (room + floor))
    return float(worst)


@np.errstate(invalid="ignore")  # a relation in a branch that is not taken has an infinite margin
def _roughness_plain(w: Floats, at: Layout, before: Floats, span: float) -> float:
    margins, size = w[at.margins : at.bands], abs(w[at.margins : at.bands])
    sags = abs((margins - before) / span - w[at.slopes : at.instants])
    room = np.minimum(0.125 * (size + abs(before)), 0.02 * np.maximum(w[at.peaks : at.slopes], size))
    floor = 1e-10 * (w[at.nominals : at.peaks] + w[at.peaks : at.slopes])
    if ((before + span * w[at.slopes : at.instants] < 0.0) & (before > floor) & (size < math.inf)).any():
        return math.inf
    ratios = sags / (room + floor)
    worst = ratios[ratios < math.inf].max(initial=0.0)
    return float(0.25 * span * span / (span + w[at.flags + LAST_LOOK]) * worst)


# How far the margins may have sagged over `span`, to judge by their last three values, as a share of
# what is safe. Above 1, one of them could have crossed zero and come back unseen. It is infinite
# if one was heading for zero and has turned, as in the notch of an `abs`.
roughness = compiled(_roughness) if NUMBA else _roughness_plain


def _note_look(w: Floats, at: Layout, before: Floats, span: float) -> None:
    w[at.flags + LAST_LOOK] = span
    for k in range(at.crossing_count):
        margin = w[at.margins + k]
        w[at.slopes + k] = (margin - before[k]) / span
        if w[at.peaks + k] < margin < math.inf:
            w[at.peaks + k] = margin


@np.errstate(invalid="ignore")
def _note_look_plain(w: Floats, at: Layout, before: Floats, span: float) -> None:
    margins, peaks = w[at.margins : at.bands], w[at.peaks : at.slopes]
    w[at.flags + LAST_LOOK], w[at.slopes : at.instants] = span, (margins - before) / span
    np.maximum(peaks, margins, out=peaks, where=margins < math.inf)


note_look = compiled(_note_look) if NUMBA else _note_look_plain


@compiled
def trial_time(
    now: float, bound: float, before: Floats, beyond: Floats, weight: float, width: float
) -> float:
    """Where to look for an event that is known to lie in (now, bound], until that is `width` long.

    This is regula falsi on the margin that crosses first. The caller's `weight` grows while the trials
    fall beyond the event, and shrinks while they fall short (the Illinois rule).
    """
    if bound - now <= width:
        return bound
    share = 2.0
    for k in range(len(before)):
        if beyond[k] <= 0.0 <= before[k] < math.inf and beyond[k] < before[k]:
            share = min(share, before[k] / (before[k] - weight * beyond[k]))
    if share > 1.0 or not 1e-3 < weight < 1e3:
        share = 0.5
    aim = now + share * (bound - now) - 0.25 * width  # just short, or rounding would decide the side
    return min(max(aim, now + 0.5 * width), bound - 0.5 * width)


@compiled
def reweighted(weight: float, is_beyond: bool) -> float:
    if is_beyond:
        return 2.0 * weight if weight > 1.0 else 1.0 + 1e-9
    return 0.5 * weight if weight < 1.0 else 1.0 - 1e-9


@compiled
def next_instant(w: Floats, at: Layout, t: float) -> float:
    """The time event after `t`. Instants that differ by rounding alone are one, the last of them."""
    first = math.inf
    for k in range(at.instants, at.jumps):
        first = min(first, w[k])
    for k in range(at.delays, at.end, 3):
        first = min(first, next_jump(w, w[k], t, w[k + 2]))
    last = first
    for k in range(at.instants, at.jumps):
        if last < w[k] <= first + 1e-15 * abs(first):
            last = w[k]
    # `time > T` is still false at T, and switches just after.
    return float(last) if last > t else t + max(2.3e-16 * abs(t), 1e-100)


@compiled
def shortest_delay(w: Floats, at: Layout) -> float:
    shortest = math.inf
    for k in range(at.delays, at.end, 3):
        shortest = min(shortest, w[k + 2])
    return float(shortest)


@compiled
def record_delays(w: Floats, at: Layout, t: float, is_after_event: bool) -> None:
    for k in range(at.delays, at.end, 3):
        record(w, w[k], t, w[k + 1], is_after_event)


@compiled
def widen_band(w: Floats, at: Layout, k: int, most: float) -> bool:
    """Let a relation ignore what moves it so little that it must be noise, up to a share of its size."""
    size = max(w[at.nominals + k], w[at.peaks + k])
    wider = max(4.0 * (w[at.bands + k] + abs(w[at.margins + k])), 1e-16 * size)
    if not wider <= most * size:
        return False
    w[at.bands + k] = wider
    return True


def mode_finder(equations: Callable[..., int], at: Layout) -> Callable[..., int]:
    """`evaluate`, from equations that read the modes."""

    @compiled
    def by_trial(t: float, x: Floats, u: Floats, p: Floats, w: Floats, dx: Floats, y: Floats) -> int:
        """Flip the looped relations that are wrong. Later only the first of them: Murty's rule, which
        ends for any network of diodes. With positive feedback it may not, as when a trigger must jump
        from one limit to the other, so then each relation is flipped in turn, wrong or not."""
        last_kick, cycling = _TURNS_BY_RULE + _TURNS_TOGETHER * at.looped_count, np.empty(at.looped_count)
        for turn in range(200 + 10 * at.looped_count):
            status = equations(t, x, u, p, w, dx, y)
            is_kicked = _TURNS_BY_RULE < turn <= last_kick
            if status == FAILED:
                if not is_kicked:
                    return status
            elif not differs(w, at.modes, at.next, at.looped_count):
                return status
            if _TURNS_BY_RULE <= turn <= last_kick and (turn - _TURNS_BY_RULE) % _TURNS_TOGETHER == 0:
                for k in range(at.looped_count):
                    cycling[k] = cycling[k] if is_kicked else w[at.modes + k]
                    is_due = k == (turn - _TURNS_BY_RULE) // _TURNS_TOGETHER
                    w[at.modes + k] = 1.0 - cycling[k] if is_due else cycling[k]
                continue
            for k in range(at.looped_count):
                if w[at.modes + k] != w[at.next + k]:
                    is_narrow = w[at.bands + k] < 1e-12 * max(w[at.nominals + k], w[at.peaks + k])
                    widest = 1e-6 if turn >= last_kick else 1e-9 if is_narrow else 0.0
                    is_tie = turn > 2 * _TURNS_TOGETHER and widen_band(w, at, k, widest)
                    if not is_tie:
                        w[at.modes + k] = w[at.next + k]
                    if turn > _TURNS_TOGETHER:
                        w[at.flags + RESTLESS] = k + 1
                        break
        return FAILED

    @compiled
    def evaluate(t: float, x: Floats, u: Floats, p: Floats, w: Floats, dx: Floats, y: Floats) -> int:
        if not w[at.flags + IS_HELD]:
            return by_trial(t, x, u, p, w, dx, y)
        status = equations(t, x, u, p, w, dx, y)
        if status == FAILED:  # a branch may have no value beyond its switch, as in `if x > 0 then sqrt(x)`
            w[at.flags + IS_HELD] = 0.0
            status = equations(t, x, u, p, w, dx, y)
            w[at.flags + IS_HELD] = 1.0
        return status

    return evaluate


@compiled
def _take_next(w: Floats, at: Layout, x: Floats) -> int:
    """End a pass. Returns the number from 1 of a mode that has changed, -1 if only a state has, or 0."""
    changed = 0
    for k in range(at.jumps, at.delays, 2):
        if x[int(w[k])] != w[k + 1]:
            x[int(w[k])], changed = w[k + 1], -1
            w[at.flags + JUMPS] += 1.0
    for k in range(at.mode_count):
        if w[at.modes + k] != w[at.next + k]:
            w[at.modes + k] = w[at.next + k]
            changed = k + 1 if k < at.switched_count else changed
    return changed


@compiled
def _take_continuous(w: Floats, at: Layout) -> None:
    for k in range(at.switched_count, at.mode_count):
        w[at.modes + k] = w[at.next + k]


def event_iterator(
    evaluate: Callable[..., int], evaluate_before: Callable[..., int], at: Layout
) -> Callable[..., int]:
    """`settle`, which handles the event at an instant: it may change `x`, and leaves the modes held.

    `evaluate_before` gives the values just before the event, when an input may have been another.
    """

    @compiled
    def one_pass(t: float, x: Floats, u: Floats, p: Floats, w: Floats, dx: Floats, y: Floats) -> int:
        """A trip that removes its own cause agrees with no setting of the relations until it has latched.

        So where there is none, the relations switch one after another until a discrete variable changes.
        """
        modes, bands = np.empty(at.crossing_count), np.empty(at.crossing_count)
        for k in range(at.crossing_count):
            modes[k], bands[k] = w[at.modes + k], w[at.bands + k]
        status, count = evaluate(t, x, u, p, w, dx, y), at.crossing_count
        if status != FAILED or not w[at.flags + RESTLESS]:
            return status
        for k in range(count):
            w[at.modes + k], w[at.bands + k] = modes[k], bands[k]
        w[at.flags + IS_HELD] = 1.0
        for _ in range(_TURNS_TOGETHER):
            found = evaluate(t, x, u, p, w, dx, y)
            if found == FAILED or differs(w, at.modes + count, at.next + count, at.watched_count - count):
                status = found
                break
            for k in range(count):
                w[at.modes + k] = w[at.next + k]
            for k in range(at.watched_count, at.switched_count):
                w[at.modes + k] = w[at.next + k]
        w[at.flags + IS_HELD] = 0.0
        if status != FAILED:
            w[at.flags + RESTLESS] = 0.0
        return status

    @compiled
    def settle(t: float, x: Floats, u: Floats, p: Floats, w: Floats, dx: Floats, y: Floats) -> int:
        has_past = at.end > at.delays and not w[at.flags + IS_UNDELAYED]
        has_continuous = at.mode_count > at.switched_count
        if has_past or has_continuous:
            if evaluate_before(t, x, u, p, w, dx, y) == FAILED:
                return FAILED
            _take_continuous(w, at)
            if has_past:
                record_delays(w, at, t, False)
                for k in range(at.delays, at.end, 3):
                    pass_jumps(w, w[k], t - w[k + 2])
        w[at.flags + IS_HELD], w[at.flags + IS_EVENT] = 0.0, 1.0
        status, changed = FAILED, 0
        for _ in range(_MOST_PASSES):
            status, jumps = one_pass(t, x, u, p, w, dx, y), w[at.flags + JUMPS]
            changed = 0 if status == FAILED else _take_next(w, at, x)
            if not changed:
                break
            if has_continuous and w[at.flags + JUMPS] > jumps:  # `pre` in the next pass sees the `reinit`
                w[at.flags + IS_HELD], w[at.flags + IS_EVENT] = 1.0, 0.0
                if evaluate(t, x, u, p, w, dx, y) != FAILED:
                    _take_continuous(w, at)
                w[at.flags + IS_HELD], w[at.flags + IS_EVENT] = 0.0, 1.0
        w[at.flags + IS_HELD], w[at.flags + IS_EVENT] = 1.0, 0.0
        w[at.flags + LAST_LOOK] = math.inf  # the margins' slopes are no longer known
        for k in range(at.slopes, at.instants):
            w[k] = 0.0
        if changed:
            w[at.flags + RESTLESS] = changed
            return FAILED
        if has_past and status != FAILED:
            record_delays(w, at, t, True)
        return status

    return settle


def starter(evaluate: Callable[..., int], settle: Callable[..., int], at: Layout) -> Callable[..., int]:
    """`begin`, which takes a memory from rest into a run. What came before is taken as constant."""

    @compiled
    def begin(t: float, x: Floats, u: Floats, p: Floats, w: Floats, dx: Floats, y: Floats) -> int:
        if at.end > at.delays:
            if evaluate(t, x, u, p, w, dx, y) == FAILED:
                return FAILED
            record_delays(w, at, t, False)
        w[at.flags + IS_UNDELAYED] = 0.0
        return settle(t, x, u, p, w, dx, y)

    return begin
