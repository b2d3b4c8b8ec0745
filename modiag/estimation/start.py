"""The belief before the first row of a log, which may start anywhere."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from modiag.estimation.coordinates import SETTLING_SAMPLES
from modiag.estimation.kalman_filter import KalmanFilter
from modiag.estimation.modes import on_schedule, other_modes
from modiag.estimation.rows import Rows
from modiag.estimation.smoothing import Smoother
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Belief

FIRST_ROWS, _MOST_FIRST_ROWS = 64, 256


@dataclass(frozen=True)
class Start:
    """`guess` is the model in nominal health, and `belief` that guess moved to what the first rows show."""

    guess: Belief
    belief: Belief
    discount: float  # of the log-likelihood, since the same rows are run again


def start_of(kalman: KalmanFilter, rows: Rows) -> Start:
    """From whichever guess leads to the best fit."""
    rows, prior = rows[: _length(rows)], kalman.coordinates.prior
    unknown = np.flatnonzero(prior[: kalman.subject.count]).tolist()
    starts, costs, noise = [], [], np.ones(rows.readings.shape)
    for guess in _guesses(kalman, rows):
        found = Smoother(kalman, guess, unknown, prior[unknown]).from_afar(rows, noise)
        starts.append(Start(guess, found.start, found.discount))
        costs.append(float(kalman.misfit_cost(found.run).sum()) + found.price)
    return starts[int(np.argmin(costs))]


def _length(rows: Rows) -> int:
    """A sensor that is seldom read needs more rows to have its say."""
    counts = np.isfinite(rows.readings[:_MOST_FIRST_ROWS]).cumsum(axis=0)
    enough = np.minimum(counts[-1], FIRST_ROWS // 2)
    return max(FIRST_ROWS, int((counts >= enough).all(axis=1).argmax()) + 1)


def _guesses(kalman: KalmanFilter, rows: Rows) -> list[Belief]:
    """The state that the first inputs lead to, the design point, and the model's initial state.

    The first of them also comes in each other position of the model's switches.
    """
    subject, time = kalman.subject, rows.time[0] - kalman.interval
    design = kalman.certain_of(subject.points[0].x, rows.inputs[0], time)
    guesses = [on_schedule(kalman, design)]
    if (subject.dynamics.x0 != subject.points[0].x).any():
        initial = kalman.certain_of(subject.dynamics.x0, rows.inputs[0], time)
        guesses.append(on_schedule(kalman, initial._replace(workspace=subject.initial_workspace)))
    run_in = time - kalman.interval * np.arange(SETTLING_SAMPLES, -1, -10)
    early = on_schedule(kalman, design._replace(time=run_in[0] - kalman.origin))
    steady = Rows(
        np.arange(len(run_in)), run_in, rows.inputs[[0] * len(run_in)], rows.readings[[0] * len(run_in)]
    )
    if not (settled := kalman.simulate(early, steady).belief).is_lost:
        guesses.insert(0, design._replace(state=settled.state, workspace=settled.workspace))
    guesses = guesses if subject.has_memory(kalman.interval) else guesses[:1]
    return [*guesses, *other_modes(kalman, guesses[0])]


def first_values(kalman: KalmanFilter, guess: Belief, rows: Rows) -> Floats:
    """For the inputs and then the sensors, two rows: what the log starts with, and what was expected."""
    rows, subject = rows[:FIRST_ROWS], kalman.subject
    outputs = kalman.simulate(guess, rows).trace.outputs[:, : len(subject.sensors)]
    outputs = np.where(np.isfinite(outputs), outputs, subject.points[0].y)
    logged = np.hstack([rows.inputs, rows.readings])
    expected = np.hstack([np.broadcast_to(subject.dynamics.u0, rows.inputs.shape), outputs])
    with warnings.catch_warnings(action="ignore"):  # of a column without values
        return np.asarray(np.nanmedian([logged, np.where(np.isnan(logged), np.nan, expected)], axis=1))
