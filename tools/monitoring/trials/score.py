"""Whether a run of the monitor is right."""

import numpy as np

_BLAMING = ("sensor", "input", "fault", "health", "ambiguous", "unexplained")


def _named(event):
    return [c["name"] for c in event["candidates"][:2]] if event["kind"] == "ambiguous" else [event["name"]]


def judged(result, case, health):
    """What is wrong, and for each estimate after the first tenth whether its band holds the truth."""
    problems, delays, held = [], [], []
    for event in (event for event in result.events if event["kind"] in _BLAMING):
        is_after = case.fault and event["detected_row"] >= case.onset
        if is_after and case.fault in _named(event):
            delays.append(event["detected_row"] - case.onset)
        elif not is_after or event["kind"] != "unexplained":
            problems.append(f"{' or '.join(_named(event))} is blamed at row {event['detected_row']}")
    if case.fault and not min(delays, default=np.inf) <= case.delay:
        problems.append(f"{case.fault} is not named within {case.delay} rows: {delays}")
    for (name, truth), bound in zip(health.items(), case.errors, strict=True):
        rows = slice(len(truth) // 10, None)
        error = (result.estimates[name].to_numpy() - truth)[rows]
        held += list(abs(error) <= 2 * result.estimates[f"{name}_sigma"].to_numpy()[rows])
        if not (rms := np.sqrt(np.mean(error**2))) <= bound:
            problems.append(f"{name} is off by {rms:.3g} RMS, allowed {bound:g}")
    return problems, held
