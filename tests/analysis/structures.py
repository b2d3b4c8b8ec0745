"""Random structures, and the definitions of diagnosis worked out by brute force."""

import json
import random
from itertools import combinations
from pathlib import Path

import pytest

from modiag.analysis.diagnosability import DiagnosisStructure, diagnosis_structure
from modiag.analysis.incidence import Incidence
from modiag.model import expression as ex
from modiag.model.dae import Equation, Role, Variable
from modiag.model.source import Origin, Source
from modiag.study.resolution import resolve
from modiag.study.target import read_target

BENCHMARKS = Path(__file__).parents[3] / "shared" / "structures"
NAMES = ["ElectricMotor", "InductionMotor", "ThreeTank", "Engine"]
ORIGIN = Origin(Source("random", ""), 0, 0)


def benchmark(name):
    """A benchmark's study, and the answers of Fault Diagnosis Toolbox."""
    if not BENCHMARKS.is_dir():
        pytest.skip("the benchmark structures are not beside the checkout")
    return BENCHMARKS / f"{name}.toml", json.loads((BENCHMARKS / "expected.json").read_text())[name]


def structure_at(path, **options):
    return diagnosis_structure(resolve(read_target(path, **options)))


def structure_of(rows, faults):
    """Each row is a set of (unknown, order of derivative)."""
    sides = [ex.total([ex.symbol(f"x{k}", order) for k, order in sorted(row)]) for row in rows]
    count = max((k + 1 for row in rows for k, _ in row), default=0)
    unknowns = [Variable(f"x{k}", Role.UNKNOWN, ORIGIN) for k in range(count)]
    incidence = Incidence([Equation(side, ex.ZERO, ORIGIN) for side in sides], unknowns)
    return DiagnosisStructure(incidence, {f"f{k}": tuple(own) for k, own in enumerate(faults)})


def random_structure(seed, surplus=(-1, 5), most_unknowns=6, dynamic=0.0, widest_fault=1):
    generator = random.Random(seed)
    unknowns = generator.randint(1, most_unknowns)
    rows = []
    for _ in range(max(1, unknowns + generator.randint(*surplus))):
        columns = generator.sample(range(unknowns), min(unknowns, generator.choice([0, 1, 1, 2, 2, 2, 3, 3])))
        rows.append({(k, int(generator.random() < dynamic)) for k in columns})
    faults = [
        generator.sample(range(len(rows)), min(len(rows), generator.randint(1, widest_fault)))
        for _ in range(generator.randint(1, 5))
    ]
    return rows, faults


def merged(rows):
    return [frozenset(k for k, _ in row) for row in rows]


def subsets(items):
    return (frozenset(chosen) for size in range(len(items) + 1) for chosen in combinations(items, size))


def minimal(sets):
    sets = set(sets)
    return {one for one in sets if not any(other < one for other in sets)}


def all_mso_sets(rows):
    """The minimal sets with more equations than unknowns."""
    found = []
    for chosen in subsets(range(len(rows))):
        if len(chosen) > len(set().union(*(rows[k] for k in chosen))) and not any(s < chosen for s in found):
            found.append(chosen)
    return set(found)


def rank(rows):
    """The size of a largest matching, by Kuhn's method."""
    owner = {}

    def place(k, tried):
        for column in rows[k]:
            if column not in tried:
                tried.add(column)
                if column not in owner or place(owner[column], tried):
                    owner[column] = k
                    return True
        return False

    return sum(place(k, set()) for k in range(len(rows)))


def shows(sets, fault, *others):
    """Whether some set has an equation of the fault, and none of the others'."""
    return any(one & set(fault) and not any(one & set(other) for other in others) for one in sets)


def verdicts_from(sets, faults):
    return {
        f"f{i}": {
            "detectable": shows(sets, own),
            "not_isolable_from": [
                f"f{j}" for j, other in enumerate(faults) if j != i and not shows(sets, own, other)
            ],
        }
        for i, own in enumerate(faults)
    }
