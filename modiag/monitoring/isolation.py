"""From an alarm to its likeliest cause, and the rivals that the data cannot rule out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from modiag.monitoring.bank import Bank, Block
from modiag.monitoring.events import Candidate
from modiag.monitoring.hypotheses import hypotheses
from modiag.monitoring.rows import Rows
from modiag.monitoring.window import Trial, Window
from modiag.runtime.basics import Floats

# Rows after the alarm: to part two things that happen close together, as a rule, and in doubt.
SHORT, USUAL, LONG = 24, 120, 480
_MARGIN = 5.0  # a rival is ruled out at odds of exp(5) = 150 to 1
_LEAST_SCORE = 3.0
_WORST_FIT = 1.4
_NO_RIVALS = ("unexplained", "restart", "settling", "recovery")


@dataclass(frozen=True)
class Diagnosis:
    """`best` is None if nothing has happened after all. `doubt` is how far the rivals' health differs."""

    window: Window
    best: Trial | None
    candidates: tuple[Candidate, ...]
    doubt: Floats
    is_complete: bool

    @property
    def is_ambiguous(self) -> bool:
        """Between more than ways to change in health."""
        causes = {"health" if c.kind in ("health", "wash") else (c.kind, c.name) for c in self.candidates}
        return len(causes) > 1


def diagnose(bank: Bank, blocks: Sequence[Block], rows: Rows, alarm: int) -> Diagnosis:
    """`rows` start with the blocks', and `alarm` counts in them."""

    def over(after: int) -> Diagnosis:
        window = Window(bank, blocks, rows, alarm, alarm + after)
        return _weighed(window, is_complete=len(rows) >= alarm + after)

    found = over(USUAL)
    if found.best and (not _is_explained(found) or _is_erratic_for_good(found.best)):
        early = over(SHORT)  # two steps in a row may look like no step at all
        if not (early.best and _is_explained(early) and early.best.hypothesis.shape == "step"):
            return found
        is_same = early.best.hypothesis.names == found.best.hypothesis.names and not early.is_ambiguous
        return early if is_same or not _is_explained(found) else found
    if found.is_ambiguous or (found.best and found.best.hypothesis.shape == "drift"):
        for after in (LONG, LONG // 2):
            if _fits_as_well(later := over(after), found):
                return later
    return found


def _fits_as_well(later: Diagnosis, found: Diagnosis) -> bool:
    """If not, something else has happened in the added rows, and they say nothing of this alarm."""
    assert found.best is not None
    window, onset = later.window, found.best.hypothesis.onset
    if later.best and not _is_explained(later):
        return False
    misfit = later.best.misfit if later.best else window.misfit(window.null[onset:])
    return misfit < max(found.best.misfit, 1.0) * (1 + _chance(window, onset))


def _chance(window: Window, onset: int) -> float:
    """How far noise alone may take the misfit from 1."""
    return float(4 * np.sqrt(2 / max(window.null.freedom[onset:].sum(), 1)))


def _is_erratic_for_good(trial: Trial) -> bool:
    return trial.hypothesis.shape == "erratic" and trial.hypothesis.until is None


def _is_explained(found: Diagnosis) -> bool:
    if found.best is None:
        return False
    hypothesis, window = found.best.hypothesis, found.window
    if hypothesis.kind == "unexplained":
        return hypothesis.until is not None and hypothesis.until < window.alarm + SHORT
    usual = max(window.misfit(window.null[: hypothesis.onset]), 1.0) if hypothesis.onset > 30 else 1.0
    return bool(found.best.misfit < usual * (_WORST_FIT + _chance(window, hypothesis.onset)))


def _weighed(window: Window, *, is_complete: bool) -> Diagnosis:
    tried = hypotheses(window)
    for hypothesis in tried:
        window.belief_before(hypothesis.onset)
    trials: list[Trial] = window.bank.each([partial(window.trial, hypothesis) for hypothesis in tried])
    trials.sort(key=lambda trial: -trial.score)
    best, health = trials[0], window.plant.health
    if best.score < _LEAST_SCORE:
        return Diagnosis(window, None, (), np.zeros(len(health)), is_complete)
    close = [trial for trial in trials if trial.score > best.score - _MARGIN]
    if best.hypothesis.kind == "health":  # a step is claimed only where gradual wear is ruled out
        best = next(
            (t for t in close if (t.hypothesis.kind, t.hypothesis.shape) == ("health", "drift")), best
        )
    best = next((t for t in trials if _is_recovery_of(best, t)), best)
    rivals = [best]
    if best.hypothesis.kind not in _NO_RIVALS:
        rivals += [t for t in close if t is not best and _is_rival(t)]
    odds: dict[tuple[str, str], float] = {}
    for trial in rivals:
        label = label_of(window, trial)
        odds[label] = odds.get(label, 0.0) + float(np.exp(trial.score - trials[0].score))
    candidates = tuple(Candidate(*label, share / sum(odds.values())) for label, share in odds.items())
    others = [
        t for t in rivals if t is best or t.hypothesis.kind != "health" or best.hypothesis.kind != "health"
    ]
    doubt = np.array([abs(trial.after.z[health] - best.after.z[health]) for trial in others]).max(axis=0)
    return Diagnosis(window, best, candidates, doubt, is_complete)


def _is_recovery_of(step: Trial, trial: Trial) -> bool:
    """A step that takes back all but a tenth of an offset, or all that the data can show, ends the fault."""
    if trial.hypothesis.kind != "recovery" or trial.hypothesis.names != step.hypothesis.names:
        return False
    return trial.score > step.score - max(_MARGIN, 0.1**2 * step.score)


def _is_rival(trial: Trial) -> bool:
    hypothesis = trial.hypothesis
    return hypothesis.kind not in _NO_RIVALS and (hypothesis.kind != "sensor" or len(hypothesis.names) == 1)


def label_of(window: Window, trial: Trial) -> tuple[str, str]:
    """The kind and the name. A change of health goes by its largest part, and is a wash if it cleans."""
    hypothesis, plant, subject = trial.hypothesis, window.plant, window.plant.subject
    if hypothesis.kind != "health":
        return hypothesis.kind, next(iter(hypothesis.names), hypothesis.kind)
    before, after = (belief.z[plant.health] - subject.nominal for belief in (trial.before, trial.after))
    doubt, washable = plant.doubt[plant.health], subject.washable
    largest = int((abs(after - before) / doubt).argmax())
    cleaning = ((abs(before) - abs(after)) / doubt)[washable].sum()
    if hypothesis.shape == "step" and largest in washable and cleaning > 0:
        return "wash", "wash"
    return "health", subject.health[largest]
