"""What the answers by structure advise, and how far they can be trusted."""

from __future__ import annotations

from typing import TYPE_CHECKING

from modiag.diagnosis.results.isolability import isolable, undetectable
from modiag.errors import listing
from modiag.report.opening import Answer, Opening
from modiag.report.page import Tone
from modiag.report.text import counted

if TYPE_CHECKING:
    from modiag.diagnosis.results.analysis import Analysis

_MOST_TOLD = 6
EXACT_MODEL = "The model is taken to be right: no data were held against it. `modiag fit` does that."
BEST_CASE = "This is the best case: it asks only which unknowns stand in which equations."


def analysis_opening(analysis: Analysis) -> Opening:
    details = ["`modiag residuals` says how large a fault must be to show through the noise.", EXACT_MODEL]
    if analysis.imbalance and analysis.imbalance.missing:
        lack = counted(analysis.imbalance.missing, "equation")
        certainty = Answer("warn", f"The model has {lack} too few.", [BEST_CASE, *details])
    elif analysis.observable is False or analysis.observable_numerically is False:
        certainty = Answer("warn", "The sensors do not see every state.", [BEST_CASE, *details])
    else:
        certainty = Answer("", BEST_CASE, details)
    return Opening(_advice(analysis), certainty)


def _advice(analysis: Analysis) -> Answer:
    faults, helpful, labels = analysis.faults, analysis.helpful_sensors, analysis._labels
    if not faults:
        return Answer("", "State the faults.", ["List some under [faults] in a study, or with --fault."])
    if len(isolable(faults)) == len(faults):
        return Answer("good", "No new sensor is needed.", ["Every fault can be told from every other."])
    hidden = len(undetectable(faults))
    state = (
        f"{len(faults) - len(isolable(faults)):,} of {counted(len(faults), 'fault')} cannot be singled out"
    )
    state += f", and {hidden:,} cannot even be detected." if hidden else "."
    whole_sets = "`modiag sensors` finds whole sets of sensors, and ranks them at the stated noise."
    tone: Tone = "bad" if hidden else "warn"
    if helpful is None:
        return Answer(tone, "Run `modiag sensors` to see which sensors to add.", [state])
    groups: dict[str | None, list[str]] = {}
    for fault, found in helpful.items():
        groups.setdefault(found.sensor, []).append(fault)
    beyond_help = groups.pop(None, [])
    ranked = sorted(filter(None, groups), key=lambda sensor: -len(groups[sensor]))
    details = [state]
    for sensor in ranked[:_MOST_TOLD]:
        whole = [fault for fault in groups[sensor] if not helpful[fault].not_isolable_from]
        part = [fault for fault in groups[sensor] if fault not in whole]
        effects = [f"single out {labels.listing(whole, 6)}"] * bool(whole)
        effects += [f"help most with {labels.listing(part, 6)}, though not in full"] * bool(part)
        details.append(f"A sensor on {labels[sensor]} would {', and '.join(effects)}.")
    if rest := ranked[_MOST_TOLD:]:
        details.append(f"For the other faults, try {listing(rest, 6)}.")
    if beyond_help:
        details.append(f"No one sensor helps with {labels.listing(beyond_help, 6)}.")
    details += ["That assumes that the new sensor is sound."] * bool(ranked)
    headline = f"Add a sensor on {labels[ranked[0]]}." if ranked else "No one new sensor would help."
    return Answer(tone, headline, [*details, whole_sets])
