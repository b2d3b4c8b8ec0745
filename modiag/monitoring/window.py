"""The rows around an alarm, and the trial of one explanation over them."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modiag.estimation.coordinates import Suspect
from modiag.estimation.kalman_filter import Filtered, closed, opened
from modiag.estimation.rows import Rows
from modiag.estimation.smoothing import Smoothed, Smoother
from modiag.estimation.start import FIRST_ROWS
from modiag.monitoring.bank import Bank, Block
from modiag.monitoring.fit import Fit, fit_of
from modiag.monitoring.jumps import Jump
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Belief

_SEARCH_FACTOR, _MOST_SEARCH_STEPS = 4.0, 5


@dataclass(frozen=True)
class Level:
    """One entry of a belief's `drift`, `input_noise` or `input_activity`, and a first guess of it."""

    field: str
    index: int
    value: float

    def present(self, belief: Belief) -> float:
        return float(getattr(belief, self.field)[self.index])

    def applied(self, belief: Belief) -> Belief:
        values = getattr(belief, self.field).copy()
        values[self.index] = self.value
        return belief._replace(**{self.field: values})


@dataclass(frozen=True)
class Hypothesis:
    """What has been different since `onset`, which counts in the window. `prior` is a log-probability."""

    kind: str
    names: tuple[str, ...]
    shape: str
    prior: float
    onset: int
    suspects: tuple[Suspect, ...] = ()
    jump: Jump | None = None
    level: Level | None = None  # more drift, or more noise on an input
    noise: Floats | None = None  # multiplies each sensor's, up to `until`
    until: int | None = None
    cleared: Suspect | None = None  # its error is zero again, or was never there
    switched: Belief | None = None  # the model's switches are as they are in this
    is_from_start: bool = False  # the first state and health are to be found again with it


@dataclass(frozen=True)
class Trial:
    """`score` is the log of the odds against nothing having happened.

    `before` is the belief at the onset, and `start` what the hypothesis makes of it.
    """

    hypothesis: Hypothesis
    score: float
    fit: Fit
    before: Belief
    start: Belief
    after: Belief


class Window:
    """The blocks up to an alarm, and the rows after it. `null` is the run in which nothing has happened."""

    def __init__(self, bank: Bank, blocks: Sequence[Block], rows: Rows, alarm: int) -> None:
        self.bank, self.kalman, self.coordinates = bank, bank.kalman, bank.coordinates
        self.blocks, self.rows, self.alarm = blocks, rows, alarm
        self.state = blocks[-1].start
        self._starts = np.cumsum([0, *(len(block.rows) for block in blocks)])
        self._noise = np.array([blocks[self.block_of(row)[0]].start.noise for row in range(len(rows))])
        ends, everything = [*self._starts[1:-1], len(rows)], range(len(self.coordinates))
        self.null = Filtered.joined(
            [
                self.kalman.run(block.start.belief, rows[begin:end], block.start.noise, everything)
                for block, begin, end in zip(blocks, self._starts, ends, strict=False)
            ]
        )
        self._beliefs: dict[int, Belief] = {}

    def until(self, length: int) -> Window:
        other = copy.copy(self)
        other.rows, other.null, other._noise = self.rows[:length], self.null[:length], self._noise[:length]
        return other

    def block_of(self, row: int) -> tuple[int, int]:
        """Which block, and which of its rows."""
        block = min(int(np.searchsorted(self._starts, row, side="right")), len(self.blocks)) - 1
        return block, row - int(self._starts[block])

    def belief_before(self, row: int) -> Belief:
        if row not in self._beliefs:
            k, within = self.block_of(row)
            start, rows = self.blocks[k].start, self.blocks[k].rows[:within]
            self._beliefs[row] = self.kalman.run(start.belief, rows, start.noise).belief
        return self._beliefs[row]

    def trial(self, hypothesis: Hypothesis) -> Trial:
        """A level is raised or lowered for as long as that fits better."""
        best, level = self._trial(hypothesis), hypothesis.level
        for factor in (_SEARCH_FACTOR, 1 / _SEARCH_FACTOR) if level else ():
            for steps in range(1, _MOST_SEARCH_STEPS + 1):
                assert level is not None
                if (value := level.value * factor**steps) <= 1.5 * level.present(best.before):
                    break  # less than there is may fit better, but explains no alarm
                other = self._trial(replace(hypothesis, level=replace(level, value=value)))
                if not other.score > best.score + 1:
                    break
                best = other
            if best.hypothesis is not hypothesis:
                break
        return best

    def _trial(self, hypothesis: Hypothesis) -> Trial:
        """Run the filter from the onset as the hypothesis would have it."""
        onset, jump, kalman = hypothesis.onset, hypothesis.jump, self.kalman
        before, rows, noise = self.belief_before(onset), self.rows[onset:], self._noise[onset:].copy()
        start = self._prepared(hypothesis, before)
        if hypothesis.noise is not None:
            noise[: hypothesis.until and hypothesis.until - onset] *= hypothesis.noise
        if jump:
            found = self._smoothed(start, jump, rows, noise, is_from_start=hypothesis.is_from_start)
            start, run, price = found.start, found.run, found.price
            hypothesis = replace(hypothesis, jump=replace(jump, size=found.jump))
        else:
            run, price = kalman.run(start, rows, noise), 0.0
        is_judged = np.ones(len(kalman.sigmas), bool)
        if hypothesis.kind == "sensor" and hypothesis.noise is not None:
            is_judged = hypothesis.noise == 1
        return Trial(
            hypothesis, self._score(hypothesis, run, price), fit_of(run, is_judged), before, start, run.belief
        )

    def _smoothed(
        self, start: Belief, jump: Jump, rows: Rows, noise: Floats, *, is_from_start: bool
    ) -> Smoothed:
        smoother, guess = Smoother(self.kalman, start, jump.coordinates, jump.prior), jump.size
        if not guess.any():
            return smoother.from_afar(rows, noise)
        if (
            is_from_start and len(guess) > 1 and not guess[:-1].any()
        ):  # first the state that goes with the error
            known = opened(start, jump.coordinates[-1:], guess[-1:], np.zeros((1, 1)))
            states = Smoother(self.kalman, known, jump.coordinates[:-1], jump.prior[:-1])
            guess = np.append(states.from_afar(rows[:FIRST_ROWS], noise[:FIRST_ROWS]).jump, guess[-1])
        return smoother.near(guess, rows, noise)

    def _prepared(self, hypothesis: Hypothesis, belief: Belief) -> Belief:
        belief = hypothesis.switched or belief
        if hypothesis.cleared:
            belief = closed(belief, hypothesis.cleared.coordinates)
        if hypothesis.is_from_start:
            count, guess = self.bank.subject.count, self.blocks[0].start.nominal
            certain = closed(belief, range(count))
            certain.state[:count] = guess.state[:count]
            belief = certain._replace(drift=belief.drift, workspace=guess.workspace)
        return hypothesis.level.applied(belief) if hypothesis.level else belief

    def _score(self, hypothesis: Hypothesis, run: Filtered, price: float) -> float:
        kalman, null = self.kalman, self.null[hypothesis.onset :]
        sharpening = float((kalman.spread_cost(null) - kalman.spread_cost(run)).sum())
        if hypothesis.jump and not (hypothesis.cleared or hypothesis.is_from_start):
            sharpening = min(
                sharpening, 0.0
            )  # a jump gets no credit for where it makes the noise matter less
        gain = float((kalman.misfit_cost(null) - kalman.misfit_cost(run)).sum()) + sharpening - price
        if hypothesis.is_from_start:  # it pays for finding the first state, which the others were given
            gain += self.blocks[0].start.discount
        # Correlated innovations weaken the evidence, but not the price of a free parameter.
        persistence = self.bank.tuning.persistence
        free = len(hypothesis.jump.coordinates) if hypothesis.jump else bool(hypothesis.level)
        score = gain / persistence - 2 * free * (1 - 1 / persistence) + log_prior(hypothesis)
        return score if math.isfinite(score) else -math.inf


def log_prior(hypothesis: Hypothesis) -> float:
    """With the size of the jump: one far beyond the usual is as rare as a Cauchy distribution has it."""
    jump = hypothesis.jump
    sizes = dict(zip(jump.coordinates, jump.size.tolist(), strict=True)) if jump else {}
    if any(abs(sizes.get(c.gain, -1.0) + 1) > 0.5 for each in hypothesis.suspects for c in each.commands):
        return -math.inf  # an actuator that mostly follows its command is not stuck
    shares = [sizes.get(each.offset, 0.0) / each.usual_size for each in hypothesis.suspects]
    shares += [sizes.get(each.gain, 0.0) / 0.2 for each in hypothesis.suspects if each.gain is not None]
    return hypothesis.prior - 2 * sum(math.log(math.hypot(1.0, share)) for share in shares)
