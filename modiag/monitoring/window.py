"""The rows around an alarm, over which explanations are tried."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modiag.monitoring.bank import Bank, Block
from modiag.monitoring.observer import Belief, Trace
from modiag.monitoring.rows import Rows
from modiag.monitoring.shocks import backwards, spikes
from modiag.runtime.basics import Floats
from modiag.runtime.filtering import OUTSIDE

_MOST_REFINEMENTS = 4
_NARROWING = 0.02
_CLEAR_GAIN = 5.0


@dataclass(frozen=True)
class Hypothesis:
    """From `onset`, which counts in the window, coordinates jump, are `closed`, or sensors get noisy.

    `names` are the sensors, health parameters or drives concerned. `prior` is a log-probability.
    """

    kind: str
    names: tuple[str, ...]
    shape: str
    prior: float
    onset: int
    jump: Floats | None = None
    variances: Floats | None = None
    closed: tuple[int, ...] = ()
    noise: Floats | None = None  # multiplies each sensor's, up to `until`
    until: int | None = None

    def applied(self, belief: Belief) -> Belief:
        belief = belief.closed(list(self.closed))
        if self.jump is None or self.variances is None:
            return belief
        return belief.opened(self.variances, self.jump)


@dataclass(frozen=True)
class Trial:
    """`score` is the log of the odds against nothing having happened. `misfit` is 1 for a good fit."""

    hypothesis: Hypothesis
    score: float
    misfit: float
    before: Belief
    after: Belief


class Window:
    """The blocks up to an alarm, and the rows after it up to `length`. `null` is the all-sensor trace."""

    def __init__(self, bank: Bank, blocks: Sequence[Block], rows: Rows, alarm: int, length: int) -> None:
        self.bank, self.plant, self.blocks, self.alarm = bank, bank.plant, blocks, alarm
        self.rows = rows[:length]
        self._starts = np.cumsum([0, *(len(block.rows) for block in blocks)])
        traces, rest = [block.trace for block in blocks], self.rows[int(self._starts[-1]) :]
        if len(rest):
            traces.append(bank.observer.run(blocks[-1].end.belief, rest, blocks[-1].start.weights)[1])
        self.null = Trace.joined(traces)[:length]
        weights = np.array([block.start.weights for block in blocks])
        self.weights = weights[[self.block_of(row)[0] for row in range(len(self.rows))]]
        self._costs = self._cost(self.null)
        self._beliefs: dict[int, Belief] = {}

    def block_of(self, row: int) -> tuple[int, int]:
        """Which block, and which of its rows."""
        block = min(int(np.searchsorted(self._starts, row, side="right")), len(self.blocks)) - 1
        return block, row - int(self._starts[block])

    def belief_before(self, row: int) -> Belief:
        if row not in self._beliefs:
            k, within = self.block_of(row)
            start, rows = self.blocks[k].start, self.blocks[k].rows[:within]
            run = self.bank.observer.run
            self._beliefs[row] = (
                run(start.belief, rows, start.weights, in_full=False)[0] if within else start.belief
            )
        return self._beliefs[row]

    def _cost(self, trace: Trace) -> Floats:
        """Each row's negative log-likelihood, with a heavy tail."""
        gate = self.bank.observer.gate
        beyond = np.log(np.maximum(trace.misfit, gate) / gate) * ~spikes(trace)
        return np.asarray((np.minimum(trace.misfit, gate) + gate * beyond + trace.log_volume) / 2)

    def trial(self, hypothesis: Hypothesis) -> Trial:
        """Run the non-linear observer from the onset, refining the size of the jump by Gauss–Newton."""
        plant, onset = self.plant, hypothesis.onset
        before, weights = self.belief_before(onset), self.weights[onset:].copy()
        if hypothesis.noise is not None:
            weights[: hypothesis.until and hypothesis.until - onset] /= hypothesis.noise
        best: Trial | None = None
        for _ in range(_MOST_REFINEMENTS):
            after, trace = self.bank.observer.run(hypothesis.applied(before), self.rows[onset:], weights)
            found = Trial(hypothesis, self._score(hypothesis, trace), self.misfit(trace), before, after)
            has_improved = best is None or found.score > best.score + 1
            best = found if best is None or found.score > best.score else best
            if hypothesis.jump is None or hypothesis.variances is None or not has_improved:
                break
            change = hypothesis.variances * backwards(plant, trace)[0][0]
            if not (abs(change) > 0.02 * np.sqrt(hypothesis.variances)).any():
                break
            hypothesis = replace(hypothesis, jump=hypothesis.jump + change * plant.scale)
        assert best is not None
        return self._narrowed(best, weights)

    def _narrowed(self, trial: Trial, weights: Floats) -> Trial:
        """Far from its operating point a fast gain may lead astray: try the final health and a slow gain."""
        plant, wide = self.plant, trial.hypothesis
        if wide.jump is None or wide.variances is None or not wide.variances[plant.health].any():
            return trial
        moved = plant.health[wide.variances[plant.health] > 0]
        jump, variances = wide.jump.copy(), wide.variances.copy()
        variances[moved] *= _NARROWING**2
        narrow = replace(wide, prior=wide.prior + (np.log(_NARROWING) - 1) * len(moved), variances=variances)
        if wide.kind == "settling":  # the first belief is wide too
            narrow = replace(narrow, closed=tuple(moved.tolist()))
        start = trial.before.closed(list(narrow.closed)).z
        jump[moved] = trial.after.z[moved] - start[moved]
        narrow = replace(narrow, jump=jump)
        after, trace = self.bank.observer.run(narrow.applied(trial.before), self.rows[wide.onset :], weights)
        found = Trial(narrow, self._score(narrow, trace), self.misfit(trace), trial.before, after)
        return found if found.score > trial.score + _CLEAR_GAIN else trial

    def _score(self, hypothesis: Hypothesis, trace: Trace) -> float:
        gains = self._costs[hypothesis.onset :] - self._cost(trace)
        gains[trace.fate == OUTSIDE] = -self.bank.observer.gate
        gains[self.null.fate[hypothesis.onset :] == OUTSIDE] = 0.0
        # Correlated residuals weaken the evidence, but not the price of a free parameter.
        persistence = self.bank.tuning.persistence
        free = 0 if hypothesis.variances is None else np.count_nonzero(hypothesis.variances)
        score = float(gains.sum() / persistence - 2 * free * (1 - 1 / persistence)) + hypothesis.prior
        return score if np.isfinite(score) else -np.inf

    def misfit(self, trace: Trace) -> float:
        kept = ~spikes(trace)
        return float(trace.misfit[kept].sum() / max(trace.freedom[kept].sum(), 1))
