"""Have OpenModelica check the engines, and simulate its exports: python -m tools.gtlib.openmodelica

omc must be on PATH.
"""

from __future__ import annotations

import json
import re
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import modiag
from modiag import bundled
from tools.gtlib.engines import STUDIES, driven


def counts(names: Iterable[str]) -> dict[str, tuple[int, int]]:
    """Equations and variables by `checkModel`, which counts inputs as both. Any message is an error."""
    package = json.dumps((bundled.library_folder() / "package.mo").as_posix(), ensure_ascii=False)
    commands = [f"loadFile({package})", *(f"checkModel(GTLib.Examples.{name})" for name in names)]
    with tempfile.TemporaryDirectory() as folder:
        script = "".join(f"{command}; getErrorString();\n" for command in commands)
        Path(folder, "check.mos").write_text(script, encoding="utf-8")
        said = subprocess.check_output(["omc", "check.mos"], cwd=folder, text=True, timeout=600)
    if said.splitlines().count('""') != len(commands):
        raise RuntimeError(said)
    found = re.findall(r"Class GTLib\.Examples\.(\w+) has (\d+) equation\(s\) and (\d+) variable", said)
    return {name: (int(equations), int(variables)) for name, equations, variables in found}


def departure(name: str) -> float:
    """Of the two flatteners' models after a step down in load: the largest, over each variable's size."""
    runs = []
    for flattener in ("builtin", "omc"):
        plant = modiag.load(
            bundled.library_folder(), class_name=f"GTLib.Examples.{name}", flattener=flattener
        )
        driver = "load" if "load" in plant.inputs else "m_fuel"
        design = modiag.simulate(plant, stop=0, variables=[driver])[driver][0]
        runs.append(driven(plant, {"time": [0, 1, 1, 20], driver: design * np.array([1, 1, 0.9, 0.9])}, 0.1))
    ours, theirs = runs
    if set(ours.names) != set(theirs.names):
        raise RuntimeError(f"the variables differ: {set(ours.names) ^ set(theirs.names)}")
    return max(abs(ours[v] - theirs[v]).max() / max(abs(ours[v]).max(), 1e-9) for v in ours.names)


if __name__ == "__main__":
    for title, (equations, variables) in counts(STUDIES).items():
        print(f"{title}: {equations} equations, {variables} variables; departure {departure(title):.1e}")
