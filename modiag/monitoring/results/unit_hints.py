"""Values that are far off from the first row, as a wrong unit or a gauge pressure would make them."""

from __future__ import annotations

from modiag.estimation.far_values import unit_advice
from modiag.estimation.start import FIRST_ROWS
from modiag.monitoring.findings import Findings
from modiag.report.labels import number

_MOST_HINTS = 3


def unit_hints(findings: Findings) -> list[str]:
    """A log may start far from the design point, so most need an event from its first rows as well."""
    subject, sigmas = findings.subject, findings.outcome.calibration.sigmas
    first = int(findings.used[: FIRST_ROWS + 1][-1])
    early = [e for e in findings.events if e.row <= first and e.kind not in ("limit", "wash")]
    blamed = {candidate.name for event in early for candidate in event.candidates}
    is_unexplained = any(event.cause not in ("sensor", "input") for event in early)
    given, hints = len(subject.inputs), []
    units = [variable.unit for variable in subject.variables[subject.count : subject.count + given]]
    units += [sensor.unit for sensor in subject.problem.sensors]
    for k, name in enumerate([*subject.inputs, *subject.sensors]):
        logged, expected = findings.outcome.last.first_values[:, k].tolist()
        apart, is_suspect = expected - logged, name in blamed or is_unexplained
        if not abs(apart) > 8 * (sigmas[k - given] if k >= given else subject.plant.input_noise[k]):
            continue
        factor = (1.5 if name in blamed else 5.0) if is_suspect else None
        if not (advice := unit_advice(units[k], logged, expected, factor)):
            continue
        where = f"{number(expected, 4)} {units[k]}".strip()
        hints.append(
            f"From the first row, {name} reads about {number(logged, 4)} where {where} is expected. {advice}."
        )
    return hints[:_MOST_HINTS]
