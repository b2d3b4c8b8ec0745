"""The explanations of an alarm that are worth a trial."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from modiag.monitoring import cusum
from modiag.monitoring.linear_plant import Indices
from modiag.monitoring.shocks import Shocks, spikes
from modiag.monitoring.window import Hypothesis, Window
from modiag.runtime.filtering import GAP_SAMPLES, IS_ADRIFT, OUTSIDE

_MOST_JUMPS = 7
_MOST_ERRATIC = 2
_CALM_ROWS = 20  # after a burst, to call it over

# Log-probabilities before the data. Gradual wear is what a plant is expected to do.
_PRIORS = {
    "sensor step": 0.7,
    "sensor drift": -3.0,
    "sensor erratic": -7.0,
    "health step": 0.0,
    "health drift": 1.0,
    "input step": -1.0,
    "fault step": -1.0,
    "recovery step": 3.0,
    "settling step": 0.0,
    "restart step": -8.0,
    "unexplained erratic": -7.0,
}
_TWO_AT_ONCE = -5.0
_ALL_AT_ONCE = -2.0


def hypotheses(window: Window) -> list[Hypothesis]:
    shocks = Shocks(window.plant, window.null, window.alarm)
    jumps = sorted(_jumps(window, shocks), key=lambda pair: -pair[0])
    # The linear ranking is rough for large jumps, so the best of each kind gets a trial too.
    firsts = {(h.kind, h.shape, len(h.names) > 1): (e, h) for e, h in reversed(jumps)}
    worthy = {id(h): h for e, h in [*jumps[:_MOST_JUMPS], *firsts.values()] if e > 0.5 * jumps[0][0] - 10}
    begin, end = _burst(window)
    return [
        *worthy.values(),
        *_recoveries(window, shocks),
        *_lost_states(window, begin),
        *_noise(window, begin, end),
    ]


def _jumps(window: Window, shocks: Shocks) -> Iterator[tuple[float, Hypothesis]]:
    plant, subject = window.plant, window.plant.subject

    def jump(
        kind: str, names: list[str], shape: str, where: Indices, prior: float = 0.0, row: int | None = None
    ) -> tuple[float, Hypothesis]:
        shock, prior = shocks.likeliest(where, row), prior + _PRIORS[f"{kind} {shape}"]
        found = Hypothesis(kind, tuple(names), shape, prior, shock.row, shock.jump, shock.variances)
        return shock.evidence + prior, found

    used = np.flatnonzero(window.weights[window.alarm]).tolist()
    steps = [jump("sensor", [subject.sensors[j]], "step", plant.offsets[[j]]) for j in used]
    yield from steps
    for j in used:
        yield jump("sensor", [subject.sensors[j]], "drift", plant.offset_ramps[[j]])
    if len(used) > 3:
        row = max(steps, key=lambda pair: pair[0])[1].onset
        both = (
            jump(
                "sensor",
                [subject.sensors[j] for j in pair],
                "step",
                plant.offsets[list(pair)],
                _TWO_AT_ONCE,
                row,
            )
            for pair in itertools.combinations(used, 2)
        )
        yield max(both, key=lambda pair: pair[0])
    count = len(subject.health)
    for group in dict.fromkeys([*((k,) for k in range(count)), tuple(subject.washable), tuple(range(count))]):
        if group:
            names = [subject.health[k] for k in group]
            is_usual = len(group) == 1 or list(group) == subject.washable
            yield jump("health", names, "step", plant.health[list(group)], 0.0 if is_usual else _ALL_AT_ONCE)
            yield jump("health", names, "drift", plant.health_ramps[list(group)])
    for k, (kind, name) in enumerate(subject.suspects):
        yield jump(kind, [name], "step", plant.drives[[k]])


def _recoveries(window: Window, shocks: Shocks) -> Iterator[Hypothesis]:
    """An offset that is being estimated may have gone."""
    plant, subject = window.plant, window.plant.subject
    names = [*subject.sensors, *(name for _, name in subject.suspects)]
    variances = window.blocks[0].start.belief.covariance.diagonal()
    for name, coordinate in zip(names, [*plant.offsets.tolist(), *plant.drives.tolist()], strict=True):
        if variances[coordinate] > 0:
            onset = shocks.likeliest(np.array([coordinate])).row
            yield Hypothesis(
                "recovery", (name,), "step", _PRIORS["recovery step"], onset, closed=(coordinate,)
            )


def _lost_states(window: Window, begin: int) -> Iterator[Hypothesis]:
    """The observer may have taken a wrong turn where it knew little, or lost track of the plant."""
    plant, null = window.plant, window.null
    rest = np.zeros(len(plant.scale))
    is_start = window.blocks[0].start.unsettled > 0 and window.blocks[0].start.belief.notes[IS_ADRIFT] > 0
    if is_start:
        opened = plant.variances(plant.states, plant.health)
        yield Hypothesis("settling", (), "step", _PRIORS["settling step"], 0, rest, opened)
    if plant.has_memory:
        before = slice(window.alarm + 1)
        is_gap = np.diff(window.rows.time[before]) > GAP_SAMPLES * plant.interval
        opened = plant.variances(plant.states)
        for row in np.flatnonzero(is_gap | (null.fate[before][:-1] == OUTSIDE))[-1:].tolist():
            yield Hypothesis("settling", (), "step", _PRIORS["settling step"], row + 1, rest, opened)
        yield Hypothesis("restart", (), "step", _PRIORS["restart step"], begin, rest, opened)


def _burst(window: Window) -> tuple[int, int | None]:
    """The stretch around the alarm in which the residuals are too large, and its end if it has one."""
    null, alarm = window.null, window.alarm
    largest = (null.along(np.eye(len(window.plant.sigmas))) ** 2).max(axis=1)
    scatter = cusum.evidence_of_scatter(null.misfit, null.freedom.astype(float))
    steps = np.minimum(np.maximum(scatter, largest / 2 - 3), 8.0)
    begin = alarm - int(np.cumsum(steps[alarm::-1]).argmax())
    end = alarm + int(np.cumsum(steps[alarm:]).argmax()) + 1
    return begin, end if end <= len(steps) - _CALM_ROWS else None


def _noise(window: Window, begin: int, end: int | None) -> Iterator[Hypothesis]:
    """Any fault at all of one sensor, or of everything.

    The suspects are the sensors whose observers fit best, focused by those observers' residuals of them.
    """
    subject, burst = window.plant.subject, window.null[begin:end]
    count = len(subject.sensors)
    kept = ~spikes(burst) if spikes(burst).mean() < 0.05 else np.ones(len(burst.fate), bool)
    squares = burst.along(np.eye(count))[kept] ** 2
    # A sensor's score is measured against the others' prediction of it too, which its own noise is less than.
    shares = (burst.whitener[kept] ** 2).sum(axis=1).mean(axis=0) / np.maximum(
        window.weights[begin], 1e-9
    ) ** 2
    factors = np.sqrt(1 + np.maximum(squares.mean(axis=0) - 1, 0.0) / np.maximum(shares, 1e-6))

    misfits = np.vstack([block.misfits for block in window.blocks])[begin:end, 1:]
    focus = np.nan_to_num(np.vstack([block.focus for block in window.blocks])[begin:end])
    used = np.flatnonzero(window.weights[window.alarm])
    suspects = used[np.argsort(np.log1p(misfits[:, used]).sum(axis=0))][:_MOST_ERRATIC].tolist()
    for j in dict.fromkeys([*suspects, *used[np.argsort(-abs(focus[:, used]).mean(axis=0))][:1].tolist()]):
        noise = np.where(np.arange(count) == j, factors, 1.0)
        prior = _PRIORS["sensor erratic"]
        yield Hypothesis("sensor", (subject.sensors[j],), "erratic", prior, begin, noise=noise, until=end)
    level = np.sqrt(max(burst.misfit[kept].sum() / max(burst.freedom[kept].sum(), 1), 1.0))
    prior = _PRIORS["unexplained erratic"]
    yield Hypothesis("unexplained", (), "erratic", prior, begin, noise=np.full(count, level), until=end)
