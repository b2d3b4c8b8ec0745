"""After each quiet block: end the faults that have gone, and sharpen the tests if the model fits again."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from modiag.estimation.coordinates import Suspect
from modiag.estimation.kalman_filter import closed
from modiag.estimation.rows import Rows
from modiag.monitoring.allowance import smallest
from modiag.monitoring.bank import Bank, Block, Checkpoint
from modiag.monitoring.events import Event, ended, with_event
from modiag.monitoring.fit import fit_of
from modiag.monitoring.hypotheses import noise_of
from modiag.monitoring.isolation import USUAL
from modiag.runtime.filter_records import Belief

_FEWEST_READINGS = 64
_CALM_ROWS = 2000  # a stuck actuator shows nothing while its command stays where it stuck


def error_of(suspect: Suspect, belief: Belief, rows: Rows) -> float:
    """How much too high an instrument reads in these rows, or how far a parameter is from its value."""
    error = float(belief.state[suspect.offset])
    if suspect.gain is not None and (gain := float(belief.state[suspect.gain])):
        logged = (rows.readings if suspect.kind == "sensor" else rows.inputs)[:, suspect.index]
        usual = float(np.nanmean(logged)) if np.isfinite(logged).any() else 0.0
        error += gain * ((usual - error) / (1 + gain or 1.0) if suspect.kind == "sensor" else usual)
    if command := next((each for each in suspect.commands if belief.state[each.gain]), None):
        logged = np.append(belief.inputs[command.index], rows.inputs[:, command.index])
        errors = error + command.ratio * (belief.state[command.gain] * logged + belief.state[command.offset])
        return float(errors[np.nanargmax(abs(errors))])  # a stuck actuator's is the largest in these rows
    return -error if suspect.kind == "input" else error


def cleared(state: Checkpoint, suspect: Suspect, row: int, bank: Bank) -> Checkpoint:
    """The checkpoint with this suspect sound again since that row."""
    belief, in_use, doubts = (
        closed(state.belief, suspect.coordinates),
        state.in_use.copy(),
        state.doubts.copy(),
    )
    if suspect.kind == "sensor":
        in_use[suspect.index], doubts[suspect.index] = True, 0.0
    if suspect.kind == "input":
        noise = belief.input_noise.copy()
        noise[suspect.index] = bank.subject.plant.input_noise[suspect.index]
        belief = belief._replace(input_noise=noise)
    events = ended(state.events, suspect.kind, suspect.name, row)
    return replace(state, belief=belief, in_use=in_use, doubts=doubts, events=events)


def reviewed(bank: Bank, block: Block) -> Block:
    state, first_row = block.end, int(block.rows.number[0])
    if first_row <= state.quiet_until + USUAL or block.alarm is not None:
        return block
    for k, event in enumerate(state.events):
        if event.end_row is None and (suspect := bank.coordinates.suspect(event.cause, event.name)):
            event, is_gone = _followed(bank, block, suspect, event)
            event = _outgrown(bank, block, suspect, event) if event.is_small else event
            state = replace(state, events=with_event(state.events, k, event))
            state = cleared(state, suspect, first_row, bank) if is_gone else state
    return replace(block, end=_deflated(bank, block, state) if state.inflation > 1 else state)


def _followed(bank: Bank, block: Block, suspect: Suspect, event: Event) -> tuple[Event, bool]:
    """The event with its latest size, and whether its fault has gone."""
    belief, size = block.end.belief, abs(event.size[0][1])
    if suspect.kind == "sensor" and not block.end.in_use[suspect.index]:
        return event, _is_sound(bank, block, suspect, size)
    if suspect.kind == "input" and event.shape == "erratic":
        noise = noise_of(block.rows.inputs[:, suspect.index])
        return event, 0 < noise < 1.2 * bank.subject.plant.input_noise[suspect.index]
    error = error_of(suspect, belief, block.rows)
    if belief.drift[suspect.offset] > 0:
        (place,), trace = block.run.places([suspect.offset]), block.run.trace
        is_calm = not (trace.state[:, place] ** 2 > 16 * trace.variance[:, place]).any()
        calm_rows = event.calm_rows + len(block.rows) if is_calm else 0
        return replace(event, size=((event.name, error),), calm_rows=calm_rows), calm_rows > _CALM_ROWS
    if belief.state[list(suspect.coordinates[1:])].any():  # a drift or a gain error
        return replace(event, size=((event.name, error),)), False
    deviation = math.sqrt(abs(belief.covariance[suspect.offset, suspect.offset]))
    return event, abs(error) < min(3 * deviation, 0.3 * size)


def _outgrown(bank: Bank, block: Block, suspect: Suspect, event: Event) -> Event:
    """A small change becomes an event in the row in which its estimate passes `smallest`."""
    limit = smallest(bank.coordinates, suspect.kind, suspect.name, block.rows, event.shape)
    error = error_of(suspect, block.end.belief, block.rows)
    if abs(error) < limit:
        return event
    is_beyond = np.zeros(len(block.rows), bool)
    if suspect.offset in block.run.active:
        is_beyond = abs(block.run.trace.state[:, block.run.places([suspect.offset])[0]]) >= limit
    row = int(block.rows.number[is_beyond.argmax() if is_beyond.any() else -1])
    return replace(event, is_small=False, detected_row=row, size=((event.name, error),))


def _is_sound(bank: Bank, block: Block, sensor: Suspect, fault: float) -> bool:
    """Whether a sensor that is left out would have passed in this block."""
    j, start = sensor.index, block.start
    residuals = block.rows.readings[:, j] - block.run.trace.outputs[:, j]
    residuals = residuals[np.isfinite(residuals)]
    # What only this sensor can see would take up its error, so the error must be small beforehand too.
    allowed = max(bank.kalman.sigmas[j] * start.inflation * bank.tuning.spreads[j], 0.3 * fault)
    if (
        len(residuals) < min(_FEWEST_READINGS, len(block.rows) // 16 + 8)
        or abs(np.median(residuals)) > allowed
    ):
        return False
    noise = np.where(np.arange(len(start.noise)) == j, start.inflation, start.noise)
    run = bank.kalman.run(start.belief, block.rows, noise)
    scores = run.sensor_scores[run.is_read[:, j], j]
    calm = scores[abs(scores) < 5]
    is_centred = len(calm) and abs(calm.mean()) < 4 * bank.tuning.spreads[j] / math.sqrt(len(calm))
    return bool(len(scores) - len(calm) <= 1 and is_centred and calm.std() < 1.25)


def _deflated(bank: Bank, block: Block, state: Checkpoint) -> Checkpoint:
    fit, inflation = fit_of(block.run), state.inflation
    if fit.readings < _FEWEST_READINGS:
        return state
    bias = fit.bias / bank.tuning.persistence / (1 + fit.bias_margin)
    needed = inflation * math.sqrt(max(fit.scatter, bias))
    if needed < 1.1:
        events = ended(state.events, "unexplained", "unexplained", int(block.rows.number[0]))
        return replace(state, inflation=1.0, events=events)
    return replace(state, inflation=inflation / 2 if needed < inflation / 6 else inflation)
