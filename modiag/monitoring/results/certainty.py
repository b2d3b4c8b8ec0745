"""How sure a verdict is, and how well the model fits, in words."""

from __future__ import annotations

import numpy as np

from modiag.errors import listing
from modiag.estimation.screening import MISSING
from modiag.monitoring.findings import Findings
from modiag.monitoring.results.wording import Wording, is_in_doubt
from modiag.report.opening import Answer
from modiag.report.text import counted

_FEW_ROWS = 100
_WIDE, _NARROW = 1.3, 0.6  # scatter
_NOISIER = 1.5
_STRAYED = 0.7  # of a standard deviation, so half of the variance


def coverage(findings: Findings, words: Wording) -> list[str]:
    """What the data leave out."""
    counts, latest, sentences = findings.counts, findings.used[-100:], []
    if counts["used"] < counts["rows"] / 2:
        sentences.append(f"Only {counts['used']:,} of {counts['rows']:,} rows could be used.")
    if (unused := counts["rows"] - 1 - int(latest[-1])) > 30:
        sentences.append(
            f"The last {unused:,} rows, from {words.at(int(latest[-1]) + 1)}, could not be used."
        )
    for name in findings.subject.sensors:
        if (findings.flags("sensor", name)[latest] == MISSING).all():
            sentences.append(f"{words.tag(name)} has no readings in the latest rows.")
    for name in findings.subject.inputs:
        if (findings.flags("input", name)[latest] == MISSING).all():
            text = f"The input {words.tag(name)} has no values in the latest rows."
            sentences.append(f"{text} It is carried as uncertain.")
    return sentences


def _is_calibrated(findings: Findings) -> bool:
    return bool(findings.outcome.calibration.baseline_rows or findings.outcome.bank.coordinates.error)


def _beyond_fit(findings: Findings) -> list[str]:
    """The inputs that have lately been outside the range of the rows that were fitted."""
    error, names = findings.outcome.bank.coordinates.error, findings.subject.inputs
    if not error or not names:
        return []
    inputs = np.column_stack([findings.logged("input", name)[findings.used[-100:]] for name in names])
    return [names[k] for k in np.flatnonzero(error.region.is_outside(inputs).mean(axis=0) > 0.5)]


def doubts_of(findings: Findings, words: Wording, *, has_odd_units: bool) -> list[str]:
    """What may be wrong beyond the bands."""
    if not findings.is_credible[-1]:
        return ["Estimates from a model that does not fit say nothing of the plant."]
    present = [e for e in findings.events if e.end_row is None and e.kind != "wash"]
    doubts = []
    if has_odd_units:
        doubts.append("A signal may be in the wrong unit.")
    if (fitted := findings.subject.study.fitted) and fitted.doubtful:
        doubts.append(f"The study's fit was doubtful, for {listing(fitted.doubtful)}.")
    strays = zip(findings.courses, findings.outcome.last.strayed, strict=True)
    if strayed := [words.tag(course.name) for course, size in strays if size > _STRAYED * course.sigmas[-1]]:
        text = f"{listing(strayed)} moved inside the baseline, so the plant wore or the model is far off."
        doubts.append(f"{text} `modiag fit` mends the model.")
    if any(map(is_in_doubt, present)):
        doubts.append("The data fit more than one cause.")
    if any(event.is_provisional for event in present):
        doubts.append("The latest event is new, and more data may change it.")
    if len(findings.used) < _FEW_ROWS:
        doubts.append(f"It rests on only {counted(len(findings.used), 'row')}.")
    if findings.subject.loops and any(event.kind != "limit" for event in present):
        doubts.append("A control loop in the model may have shifted the blame.")
    if coverage(findings, words):
        doubts.append("Some of the data are missing.")
    if beyond := _beyond_fit(findings):
        doubts.append(f"The plant runs outside the range that was fitted, in {listing(beyond)}.")
    if (findings.scatter or 0.0) > _WIDE:
        doubts.append("The readings scatter more than the bands allow for.")
    return doubts


def certainty_of(findings: Findings, doubts: list[str]) -> Answer:
    if not findings.is_credible[-1]:
        return Answer("bad", "Not at all.", doubts)
    present = [event for event in findings.events if event.end_row is None]
    details = [
        f"For {event.name}, every other single cause that the study lists is ruled out."
        for event in present
        if event.kind in ("sensor", "input", "fault")
        and event.shape != "frozen"
        and len(event.candidates) == 1
        and not (event.is_provisional or findings.subject.loops)
    ][:3]
    if findings.courses:
        vaguest = max(findings.courses, key=lambda c: c.sigmas[-1] / _size(findings, c.name))
        label = findings.labels[vaguest.name]
        band = label.change_text(2 * float(vaguest.sigmas[-1]), 2, signed=False)
        details.append(f"The least certain estimate is {label}, to ±{band}.")
    if blind := [*(spot.sensor for spot in findings.blind_spots), *findings.blind_inputs]:
        sensors = listing(blind, 8)
        details.append(f"A slow drift of {sensors} would pass for wear: check these before costly work.")
    for sensor, signals in list(findings.subject.loops.items())[:3]:
        details.append(
            f"{sensor} feeds a controller in the model, so its fault would be blamed on something else. "
            f"If the plant logs {listing(signals, 3)}, list that under `[inputs]` with `cut = true`."
        )
    if doubts:
        return Answer("warn", f"Not sure. {doubts[0]}", [*doubts[1:], *details])
    if not _is_calibrated(findings):
        details.append("Give a `baseline`, or run `modiag fit`, and the bands count the model's error too.")
        return Answer("", "Sure only if the model is exact.", details)
    return Answer("good", "Sure, to within the ranges given.", details)


def _size(findings: Findings, name: str) -> float:
    coordinates = findings.outcome.bank.coordinates
    return float(coordinates.sizes[coordinates.health[findings.subject.health.index(name)]])


def fit_of(findings: Findings, words: Wording) -> Answer:
    subject, calibration, scatter = findings.subject, findings.outcome.calibration, findings.scatter
    counts, unfit = findings.counts, int((~findings.is_credible).sum())
    details = [f"{counts['used']:,} of {counted(counts['rows'], 'row')} were used."]
    if unfit:
        details.append(f"It does not fit {unfit:,} of them, which the report's plots shade.")
    if not findings.is_credible[-1]:
        since = min(e.row for e in findings.events if e.kind == "unexplained" and e.end_row is None)
        return Answer("bad", f"It does not fit, since {words.at(since)}.", details)
    factors = calibration.sigmas / subject.plant.sensor_noise
    if noisier := [subject.sensors[j] for j in np.flatnonzero(factors > _NOISIER)]:
        text = f"In the baseline, {listing(noisier, 6)} scattered up to {factors.max():.1f} times"
        details.append(f"{text} as much as the study says. That is allowed for.")
    if scatter is None:
        return Answer("warn" if unfit else "good", "It fits the latest rows.", details)
    details.insert(0, f"The latest readings scatter {scatter:.2f} times as much as expected.")
    if scatter > _WIDE:
        return Answer("warn", "It fits loosely.", [*details, "Check each `sigma`, or run `modiag fit`."])
    if scatter < _NARROW:
        details.append("Smaller values of `sigma` would give narrower bands, and show smaller faults.")
    return (
        Answer("warn", "It fits now, but not throughout.", details)
        if unfit
        else Answer("good", "It fits.", details)
    )
