"""From an alarm to its likeliest cause, and the rivals that the data cannot rule out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from modiag.estimation.rows import Rows
from modiag.monitoring.bank import Bank, Block
from modiag.monitoring.events import Candidate
from modiag.monitoring.fit import fit_of
from modiag.monitoring.hypotheses import Explanations
from modiag.monitoring.window import Hypothesis, Trial, Window
from modiag.runtime.basics import Floats

# Rows after the alarm: to part two things that happen close together, as a rule, and in doubt.
SHORT, USUAL, LONG = 24, 120, 480
_MARGIN = 5.0  # a rival is ruled out at odds of exp(5) = 150 to 1
_CLEAR_MARGIN = 15.0  # below it, later rows are awaited
_ALIKE = 0.002  # of the evidence for a large change: less may be the error of linearising
_LEAST_SCORE = 3.0
_WORST_SCATTER, _WORST_BIAS = 1.4, 2.5
_NO_RIVALS = ("unexplained", "restart", "settling", "recovery")


@dataclass(frozen=True)
class Diagnosis:
    """`best` is None if nothing has happened after all. `doubt` is how far the rivals' health differs."""

    window: Window
    trials: tuple[Trial, ...]  # the likeliest first
    best: Trial | None
    candidates: tuple[Candidate, ...]
    doubt: Floats
    is_complete: bool

    @property
    def is_close(self) -> bool:
        """Whether another cause comes near. The ways to change in health count as one."""
        near = [
            trial.hypothesis for trial in self.trials if trial.score > self.trials[0].score - _CLEAR_MARGIN
        ]
        causes = {
            () if h.kind == "health" else h.names for h in near if h.kind == "health" or len(h.names) == 1
        }
        return len(causes) > 1


def diagnose(bank: Bank, blocks: Sequence[Block], rows: Rows, alarm: int) -> Diagnosis:
    """`rows` start with the blocks', and `alarm` counts in them."""
    whole = Window(bank, blocks, rows, alarm)

    def over(after: int) -> Diagnosis:
        return _weighed(whole.until(alarm + after), is_complete=len(rows) >= alarm + after)

    found = over(USUAL)
    if found.best is None:
        return found
    hypothesis, is_explained = found.best.hypothesis, _is_explained(found)
    is_restless = hypothesis.kind == "sensor" and not hypothesis.jump and hypothesis.until is None
    if not is_explained or is_restless:
        early = over(SHORT)  # two steps in a row may look like no step at all
        if early.best and _is_explained(early) and not is_explained:
            return early
        if early.best and _is_explained(early) and _is_first_step_of(early, found.best):
            return early
    if not is_explained:
        return _as_unexplained(found)
    if found.is_close or (hypothesis.shape == "drift" and hypothesis.kind != "health"):
        for after in (LONG, LONG // 2):
            if _fits_as_well(later := over(after), found):
                return later
    return found


def _is_first_step_of(early: Diagnosis, later: Trial) -> bool:
    assert early.best is not None
    step, course = early.best.hypothesis, later.hypothesis
    is_step = step.shape == "step" and len(early.candidates) == 1
    return is_step and course.kind == "sensor" and step.names == course.names


def _fits_as_well(later: Diagnosis, found: Diagnosis) -> bool:
    """If not, something else has happened in the added rows, and they say nothing of this alarm."""
    assert found.best is not None
    if later.best and not _is_explained(later):
        return False
    fit = later.best.fit if later.best else fit_of(later.window.null[found.best.hypothesis.onset :])
    is_other = later.best and _label_of(later.window, later.best) not in [
        _label_of(found.window, trial)
        for trial in found.trials
        if trial.score > found.best.score - _CLEAR_MARGIN
    ]
    return not is_other and fit.scatter < max(found.best.fit.scatter, 1.0) * (1 + fit.scatter_margin)


def _is_explained(found: Diagnosis) -> bool:
    """Whether the best explanation leaves innovations as small and as white as those before its onset."""
    assert found.best is not None
    hypothesis, fit, window = found.best.hypothesis, found.best.fit, found.window
    if hypothesis.kind == "unexplained":
        return hypothesis.until is not None and hypothesis.until < window.alarm + SHORT
    before = fit_of(window.null[: hypothesis.onset if hypothesis.onset > 30 else 0])
    # Inflated noise hides a misfit, but does not make it white.
    usual_bias = max(fit.scatter, window.state.inflation**-2) * window.bank.tuning.persistence
    if window.state.inflation == 1:
        usual_bias = max(usual_bias, before.bias)
    return (
        fit.scatter < max(before.scatter, 1.0) * (_WORST_SCATTER + fit.scatter_margin)
        and fit.bias < usual_bias * (_WORST_BIAS + fit.bias_margin)
        and fit.lost_rows <= fit_of(window.null[hypothesis.onset :]).lost_rows + SHORT
    )


def _as_unexplained(found: Diagnosis) -> Diagnosis:
    """An explanation that does not fit is none, however much better than the others it is."""
    best = next(trial for trial in found.trials if trial.hypothesis.kind == "unexplained")
    return replace(found, best=best, candidates=(Candidate("unexplained", "unexplained", 1.0),))


def _trials(window: Window) -> list[Trial]:
    """The likeliest first."""
    explanations = Explanations(window)

    def tried(hypotheses: Sequence[Hypothesis]) -> list[Trial]:
        for hypothesis in hypotheses:
            window.belief_before(hypothesis.onset)
        return window.bank.each([partial(window.trial, hypothesis) for hypothesis in hypotheses])

    trials = tried(explanations.worth_a_trial())
    least = max(trial.score for trial in trials) - _CLEAR_MARGIN
    trials += tried(
        explanations.steps_like([trial for trial in trials if trial.score > max(least, _LEAST_SCORE)])
    )
    best = max(trials, key=lambda trial: trial.score)
    is_simple = best.hypothesis.jump is not None and best.fit.bias < 1 + best.fit.bias_margin
    if best.score >= _LEAST_SCORE and not is_simple:
        trials += tried(explanations.last_resorts)
    return sorted(trials, key=lambda trial: -trial.score)


def _weighed(window: Window, *, is_complete: bool) -> Diagnosis:
    trials = _trials(window)
    best, health = trials[0], window.coordinates.health
    if best.score < _LEAST_SCORE:
        return Diagnosis(window, tuple(trials), None, (), np.zeros(len(health)), is_complete)
    close = [trial for trial in trials if trial.score > best.score - _MARGIN]
    if best.hypothesis.kind == "health":  # a step is claimed only where gradual wear is ruled out
        best = next(
            (t for t in close if (t.hypothesis.kind, t.hypothesis.shape) == ("health", "drift")), best
        )
    best = next((trial for trial in trials if _is_recovery_of(best, trial)), best)
    rivals = [best]
    if best.hypothesis.kind not in _NO_RIVALS:
        rivals += [trial for trial in close if trial is not best and _is_rival(trial)]
        rivals += [
            replace(trial, score=best.score + trial.hypothesis.prior)
            for trial in trials[len(close) :]
            if _is_mimicked_by(best, trial)
        ]
    odds: dict[tuple[str, str], float] = {}
    for trial in rivals:
        label = _label_of(window, trial)
        odds[label] = odds.get(label, 0.0) + float(np.exp(trial.score - best.score))
    candidates = tuple(Candidate(*label, share / sum(odds.values())) for label, share in odds.items())
    others = [t for t in rivals if t is best or {t.hypothesis.kind, best.hypothesis.kind} != {"health"}]
    doubt = np.array([abs(trial.after.state[health] - best.after.state[health]) for trial in others])
    return Diagnosis(window, tuple(trials), best, candidates, doubt.max(axis=0), is_complete)


def _is_recovery_of(step: Trial, trial: Trial) -> bool:
    """A step that takes back all but a tenth of an error, or all that the data can show, ends the fault."""
    if trial.hypothesis.kind != "recovery" or trial.hypothesis.names != step.hypothesis.names:
        return False
    return trial.score > step.score - max(_MARGIN, 0.1**2 * step.score * (step.hypothesis.shape == "step"))


def _is_mimicked_by(step: Trial, trial: Trial) -> bool:
    """An input's meter may act just as health does. Then only the data may rule it out, not its rarity."""
    found, meter = step.hypothesis, trial.hypothesis
    is_pair = (found.kind, found.shape, meter.kind) == ("health", "step", "input")
    margin = max(_MARGIN, _ALIKE * step.score)
    return is_pair and meter.shape in ("step", "gain") and trial.score - meter.prior > step.score - margin


def _is_rival(trial: Trial) -> bool:
    hypothesis = trial.hypothesis
    return hypothesis.kind not in _NO_RIVALS and (hypothesis.kind != "sensor" or len(hypothesis.names) == 1)


def _label_of(window: Window, trial: Trial) -> tuple[str, str]:
    """The kind and the name. A change of health goes by its largest part, and is a wash if it cleans."""
    hypothesis, health, subject = trial.hypothesis, window.coordinates.health, window.bank.subject
    if hypothesis.kind != "health":
        return hypothesis.kind, next(iter(hypothesis.names), hypothesis.kind)
    before, after = (belief.state[health] - subject.nominal for belief in (trial.before, trial.after))
    prior, washable = window.coordinates.prior[health], subject.washable
    largest = int((abs(after - before) / prior).argmax())
    cleaning = ((abs(before) - abs(after)) / prior)[washable].sum()
    if hypothesis.shape == "step" and largest in washable and cleaning > 0:
        return "wash", "wash"
    return "health", subject.health[largest]
