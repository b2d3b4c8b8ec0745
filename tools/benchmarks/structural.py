"""Isolability and MSO sets, against Fault Diagnosis Toolbox in the same run. Times are CPU seconds.

    pip install faultdiagnosistoolbox
    python -m tools.benchmarks.structural isolability [--equations 9000]
    python -m tools.benchmarks.structural mso STUDY

For a call, each side starts from its own form of the incidence matrix, and the answers must agree.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import faultdiagnosistoolbox as toolbox
import numpy as np

import modiag
from modiag.analysis.diagnosability import DiagnosisStructure, diagnosis_structure
from modiag.analysis.mso import MsoSearch, rows_of
from modiag.study.plant import problem_of

FAULTS, SENSORS = 20, 6


def timed(function, repeats):
    """The least time, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result


def tank_line(folder, equations):
    """A study of tanks in a row, with three equations for each, 14 leaks and 6 sensors."""
    tanks = range(equations // 3)
    leaks, gauges = (
        np.linspace(0, len(tanks) - 1, n).astype(int).tolist() for n in (FAULTS - SENSORS, SENSORS)
    )
    lines = ["model Line", "input Real inflow(start = 1);", *(f"parameter Real leak{k} = 0;" for k in leaks)]
    lines += [*(f"Real p{k}; Real q{k}; Real net{k};" for k in tanks), "equation"]
    for k in tanks:
        lines += [
            f"net{k} = {f'q{k - 1}' if k else 'inflow'} - q{k}{f' - leak{k}' if k in leaks else ''};",
            f"2 * der(p{k}) = net{k};",
            f"3 * q{k} = p{k}{f' - p{k + 1}' if k + 1 in tanks else ''};",
        ]
    (folder / "line.mo").write_text("\n".join([*lines, "end Line;"]))
    entries = [*(f"[sensors.p{k}]" for k in gauges), *(f"[faults.leak{k}]" for k in leaks)]
    (folder / "line.toml").write_text("\n".join(['model = "line.mo"', *entries]))
    return folder / "line.toml"


def toolbox_model(problem, structure):
    """As its users write it: a fault stands in an equation, and has no row or column of its own."""
    pattern, unknowns = structure.incidence.pattern, len(problem.model.unknowns)
    rows = len(problem.model.equations) + len(problem.sensors)
    faults = np.zeros((rows, len(structure.faults)), np.int64)
    for k, (row,) in enumerate(structure.faults.values()):
        faults[row if row < rows else pattern[:rows][:, pattern[[row]].indices].nonzero()[0], k] = 1
    matrices = {"X": pattern[:rows, :unknowns].toarray(), "F": faults, "Z": []}
    return toolbox.DiagnosisModel({"type": "MatrixStruc", **matrices})


def afresh(structure):
    """Nothing is kept but the incidence matrix."""
    return DiagnosisStructure(structure.incidence, structure.faults)


def command_time(*arguments):
    def used():
        return time.perf_counter() if os.name == "nt" else sum(os.times()[2:4])  # Windows counts no children

    start = used()
    done = subprocess.run([sys.executable, "-m", "modiag", *arguments], check=True, capture_output=True)
    return used() - start, json.loads(done.stdout)


def isolability(equations):
    with tempfile.TemporaryDirectory() as folder:
        study = tank_line(Path(folder), equations)
        problem = problem_of(modiag.load(study))
        whole, printed = min(
            (command_time("analyze", str(study), "--json") for _ in range(3)), key=lambda r: r[0]
        )
    structure = diagnosis_structure(problem)
    ours, found = timed(lambda: afresh(structure).isolability, 5)
    theirs, confused = timed(toolbox_model(problem, structure).IsolabilityAnalysis, 1)
    assert (found.isolable == (confused == 0)).all() and len(printed["faults"]) == FAULTS
    print(f"Isolability of {printed['equations']:,} equations and {FAULTS} faults")
    print(f"  Fault Diagnosis Toolbox's call {theirs:9.3f} s")
    print(f"  modiag's call                  {ours:9.3f} s, {theirs / ours:,.0f} times as fast")
    print(f"  modiag analyze, all of it      {whole:9.3f} s, {theirs / whole:,.1f} times as fast")


def mso(study):
    problem = problem_of(modiag.load(study))
    structure = diagnosis_structure(problem)

    def search():
        classes = afresh(structure).classes
        batches = MsoSearch(structure.incidence.pattern, classes, 10**7)
        return rows_of(np.concatenate(list(batches)), classes)

    first, _ = timed(search, 1)
    ours, sets = timed(search, 20)
    model = toolbox_model(problem, structure)
    theirs, expected = timed(model.MSO, 20)
    own = {frozenset(np.flatnonzero(rows[: model.ne()]).tolist()) for rows in sets}
    assert len(own) == len(sets) and own == {frozenset(map(int, rows)) for rows in expected}
    print(f"{len(sets):,} MSO sets")
    print(f"  Fault Diagnosis Toolbox        {theirs:9.4f} s")
    print(f"  modiag, warm                   {ours:9.4f} s, {theirs / ours:,.1f} times as fast")
    print(f"  modiag, first call             {first:9.4f} s, with Numba's start and any compiling")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    kinds = parser.add_subparsers(dest="kind", required=True)
    kinds.add_parser("isolability").add_argument("--equations", type=int, default=9000)
    kinds.add_parser("mso").add_argument("study", type=Path)
    given = parser.parse_args()
    if given.kind == "mso":
        mso(given.study)
    else:
        isolability(given.equations)


if __name__ == "__main__":
    main()
