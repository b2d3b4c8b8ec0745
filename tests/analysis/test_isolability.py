from dataclasses import asdict
from itertools import combinations

import pytest

from modiag.analysis.diagnosability import verdicts
from modiag.analysis.equivalence_classes import NO_CLASS
from modiag.analysis.isolability import isolability_without
from modiag.analysis.requirements import Requirement, parse_requirements, unmet
from modiag.errors import ModiagError
from tests.analysis import structures as brute


def as_dicts(found):
    return {name: asdict(verdict) for name, verdict in found.items()}


@pytest.mark.parametrize("name", brute.NAMES)
def test_the_benchmarks(name):
    path, expected = brute.benchmark(name)
    structure = brute.structure_at(path)
    assert structure.decomposition.redundancy == expected["redundancy"]
    assert as_dicts(structure.verdicts()) == expected["faults"]
    for causality in ("integral", "derivative"):
        assert as_dicts(structure.verdicts(causality)) == expected[f"faults_{causality}"]


def test_the_decomposition_and_the_classes_meet_their_definitions():
    for seed in range(200):
        rows, faults = brute.random_structure(seed, surplus=(-2, 3))
        structure, rows = brute.structure_of(rows, faults), brute.merged(rows)
        sets, parts, classes = brute.all_mso_sets(rows), structure.decomposition, structure.classes
        assert set(parts.over.rows) == set().union(*sets) == set((classes != NO_CLASS).nonzero()[0])
        assert parts.redundancy == len(rows) - brute.rank(rows)
        assert len(parts.just.rows) == len(parts.just.columns)
        for column in range(len(structure.incidence.unknowns)):
            measuring_it_helps = brute.rank([*rows, {column}]) > brute.rank(rows)
            assert (column in parts.under.columns) == measuring_it_helps
        for a, b in combinations(parts.over.rows, 2):
            assert (classes[a] == classes[b]) == all((a in one) == (b in one) for one in sets)


def test_single_and_double_faults_meet_their_definitions():
    for seed in range(300):
        rows, faults = brute.random_structure(seed, surplus=(-1, 4), widest_fault=1 + seed % 3)
        structure, sets = brute.structure_of(rows, faults), brute.all_mso_sets(brute.merged(rows))
        assert as_dicts(structure.verdicts()) == brute.verdicts_from(sets, faults)
        expected = {
            (f"f{j}", f"f{k}"): [
                f"f{i}"
                for i, own in enumerate(faults)
                if brute.shows(sets, own, a)
                and brute.shows(sets, own, b)
                and not brute.shows(sets, own, a, b)
            ]
            for (j, a), (k, b) in combinations(enumerate(faults), 2)
        }
        assert structure.double_faults() == {pair: hidden for pair, hidden in expected.items() if hidden}
        rest = verdicts(list(structure.faults), isolability_without(structure.incidence.pattern, faults, [0]))
        assert as_dicts(rest) == brute.verdicts_from({one for one in sets if 0 not in one}, faults)


def integrates(rows, constraints, chosen):
    """All unknowns can be matched, and no constraint to its derivative."""
    unknowns = set().union(*(rows[k] for k in chosen))
    return brute.rank([{min(rows[k])} if k in constraints else rows[k] for k in chosen]) == len(unknowns)


def differentiates(rows, constraints, chosen):
    """All unknowns follow from square systems of equations, and from differentiating what is known."""
    known, unknowns = set(), set().union(*(rows[k] for k in chosen))
    for _ in unknowns:
        for part in brute.subsets([k for k in chosen if k not in constraints or min(rows[k]) in known]):
            left = [rows[k] - known for k in part]
            if len(set().union(*left)) == len(left) == brute.rank(left):
                known.update(*left)
    return known == unknowns


@pytest.mark.parametrize(
    ("causality", "is_causal"), [("integral", integrates), ("derivative", differentiates)]
)
def test_causal_isolability_meets_its_definition(causality, is_causal):
    differs = 0
    for seed in range(250):
        rows, faults = brute.random_structure(seed, (0, 3), 4, dynamic=0.35, widest_fault=1 + seed % 2)
        structure = brute.structure_of(rows, faults)
        states = sorted({k for row in rows for k, order in row if order})
        whole = [*rows, *({(k, 0), (k, 1)} for k in states)]
        constraints = range(len(rows), len(whole))
        sets = [one for one in brute.all_mso_sets(whole) if is_causal(whole, constraints, one)]
        assert as_dicts(structure.verdicts(causality)) == brute.verdicts_from(sets, faults), seed
        differs += structure.verdicts(causality) != structure.verdicts()
    assert differs > 3


def test_requirements():
    structure = brute.structure_of([{(0, 0)}, {(0, 0)}, {(1, 0)}], [[0], [1], [2]])
    names = list(structure.faults)
    wanted = parse_requirements(["f0:*", "f2 : f0"], names)
    assert unmet(wanted, names, structure.isolability) == [Requirement("f0", "f1"), Requirement("f2")]
    for text in ("f9", "f0:f0", "f0:", "f0:f1:f2"):
        with pytest.raises(ModiagError):
            parse_requirements([text], names)
