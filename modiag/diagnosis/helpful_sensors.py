"""For each fault that is not isolable, the one new sensor that would help most, by structure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from modiag.analysis.diagnosability import DiagnosisStructure, FaultVerdict
from modiag.analysis.hitting_sets import members
from modiag.analysis.sensor_choices import SensorChoices
from modiag.diagnosis.candidates import candidates_of
from modiag.diagnosis.results.analysis import HelpfulSensor
from modiag.errors import LimitError
from modiag.model.problem import Problem
from modiag.study.target import Target

_MOST_WORK = 100_000  # faults times equations: `analyze` is to stay quick


def helpful_sensors(
    target: Target, problem: Problem, structure: DiagnosisStructure, faults: Mapping[str, FaultVerdict]
) -> dict[str, HelpfulSensor]:
    """Of those that rule out as many rivals, the best for the other faults wins, and then the cheapest."""
    names = list(faults)
    needy = [k for k, found in enumerate(faults.values()) if found.not_isolable_from or not found.detectable]
    if not needy:
        return {}
    if len(names) * len(structure.incidence.equations) > _MOST_WORK:
        raise LimitError("the model is too large to try each sensor here", "`modiag sensors` does.")
    candidates = candidates_of(target, problem, target.study.candidates, can_fail=False)
    place = {name: k for k, name in enumerate(names)}
    wanted: dict[int | None, list[int]] = {None: [k for k in needy if not faults[names[k]].detectable]}
    for k in needy:
        for rival in faults[names[k]].not_isolable_from:
            wanted.setdefault(place[rival], []).append(k)
    gains = SensorChoices(structure, candidates).gains(wanted)

    def preference(k: int) -> tuple[float, bool, int]:
        """What has a unit and a short name is likelier to be something that an instrument reads."""
        sensor = candidates[k].sensor
        return candidates[k].cost, sensor.unit in ("", "1"), sensor.name.count(".")

    # Most candidates do the same as many others.
    kinds: dict[tuple[int, ...], int] = {}
    for k in sorted(range(len(candidates)), key=preference):
        kinds.setdefault(tuple(shown[k] for shown in gains.values()), k)
    scores = {k: Counter(fault for bits in kind for fault in members(bits)) for kind, k in kinds.items()}
    ranked = sorted(scores, key=lambda k: -scores[k].total())
    found = {}
    for fault in needy:
        name, best = names[fault], max(ranked, key=lambda k: scores[k][fault], default=None)
        rivals = faults[name].not_isolable_from
        if best is None or not scores[best][fault]:
            found[name] = HelpfulSensor(None, rivals)
        else:
            left = [rival for rival in rivals if not gains[place[rival]][best] >> fault & 1]
            found[name] = HelpfulSensor(candidates[best].sensor.name, left)
    return found
