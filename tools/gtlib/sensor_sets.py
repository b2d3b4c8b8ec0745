"""The sensor sets of Larsson's Figure 4.6 on TwoShaftDiagnosis: python -m tools.gtlib.sensor_sets"""

from __future__ import annotations

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

import modiag
from tools.gtlib.export import TARGET

SENSORS = ("p1", "T2", "p3", "T3", "T75", "p8", "nC1", "nT0")
HEALTH = ("C1.d_eta", "C1.d_flow", "T1.d_eta", "T1.d_flow", "T0.d_eta")
WITH_SIXTH = (*HEALTH, "T0.d_flow")  # the text on Figure 4.6 counts it too
SETS = (*((sensor,) for sensor in SENSORS), ("p3", "T3"), ("p3", "T75"), SENSORS)


def analysis(sensors: Sequence[str], health: Sequence[str] = HEALTH) -> modiag.Analysis:
    """A study must list the sensors: without one, all of the model's outputs count."""
    lines = [f"model = {json.dumps(str(TARGET))}", *(f"[sensors.{json.dumps(name)}]" for name in sensors)]
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text("\n".join(lines), encoding="utf-8")
        return modiag.analyze(modiag.load(study, health=health))


def groups(found: modiag.Analysis) -> set[frozenset[str]]:
    """The detectable health parameters, with those together that cannot be told apart."""
    faults = found.to_dict()["faults"]
    detectable = {name for name in found.health if faults[name]["detectable"]}
    return {frozenset({name, *faults[name]["not_isolable_from"]} & detectable) for name in detectable}


if __name__ == "__main__":
    for parameters in (HEALTH, WITH_SIXTH):
        print(f"{len(parameters)} health parameters")
        for chosen in SETS:
            result = analysis(chosen, parameters)
            told_apart = " | ".join(sorted(" ".join(sorted(group)) for group in groups(result)))
            seen = f"by structure {result.observable}, by numbers {result.observable_numerically}"
            print(f"  {' '.join(chosen)}: observable {seen}; detected: {told_apart or 'none'}")
