from itertools import combinations

import numpy as np
import pytest

from modiag.analysis import acceleration, kernels
from modiag.analysis.mso import MsoSearch
from modiag.analysis.selection import abilities, select_tests
from modiag.analysis.survey import Survey
from tests.analysis import structures as brute


@pytest.fixture(params=["plain", "compiled"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(acceleration, "_WORTH_COMPILING", 0 if request.param == "compiled" else np.inf)


def surveyed(structure, limit=10**6):
    survey, batches, supports = Survey(structure), [], []
    complete = survey.mso_sets(limit, batches.append), survey.minimal_supports(limit, supports.extend)
    return survey, sum(batches, survey.empty), supports, complete


def as_sets(arrays):
    return [frozenset(array.tolist()) for array in arrays]


@pytest.mark.parametrize("name", brute.NAMES)
def test_the_benchmarks(name):
    path, expected = brute.benchmark(name)
    _, sets, supports, complete = surveyed(brute.structure_at(path))
    assert complete == (True, True)
    assert len(sets) == len(np.unique(sets.classes, axis=0)) == expected["mso_count"]
    assert sets.low_index.sum() == expected["low_index_mso_count"]
    assert len(supports) == expected["mtes_count"]


def can_be_matched(rows, chosen, pick):
    entries = set().union(*(rows[k] for k in chosen))
    wanted = {(k, pick(order for other, order in entries if other == k)) for k, _ in entries}
    return brute.rank([rows[k] & wanted for k in chosen]) == len(wanted)


def test_the_sets_equal_brute_force(either_way):
    for seed in range(300):
        rows, faults = brute.random_structure(seed, dynamic=0.3, widest_fault=1 + seed % 3)
        survey, sets, supports, complete = surveyed(brute.structure_of(rows, faults))
        expected, found = brute.all_mso_sets(brute.merged(rows)), as_sets(survey.rows(sets.classes))
        assert complete == (True, True)
        assert len(found) == len(expected) and set(found) == expected, seed
        assert sets.low_index.tolist() == [can_be_matched(rows, one, max) for one in found]
        assert sets.observable.tolist() == [can_be_matched(rows, one, min) for one in found]
        held = {one: frozenset(k for k, own in enumerate(faults) if one & set(own)) for one in found}
        assert as_sets(map(np.flatnonzero, sets.signatures)) == list(held.values())
        least = as_sets(map(np.flatnonzero, supports))
        assert sorted(map(sorted, least)) == sorted(map(sorted, brute.minimal(filter(None, held.values()))))
        for support, own in zip(supports, least, strict=True):
            classes, redundancy = survey.mtes(support)
            (equations,) = as_sets(survey.rows(classes[None]))
            assert equations == set().union(*(one for one in found if held[one] <= own))
            assert redundancy == len(equations) - brute.rank([brute.merged(rows)[k] for k in equations])


def test_a_selection_keeps_the_best_isolability_without_the_search():
    for seed in range(150):
        rows, faults = brute.random_structure(seed, dynamic=0.3, widest_fault=1 + seed % 2)
        survey, everything = Survey(brute.structure_of(rows, faults)), brute.all_mso_sets(brute.merged(rows))
        candidates = survey.directed
        chosen = select_tests(abilities(candidates.signatures), candidates.costs.tolist())
        sets = as_sets(survey.rows(candidates.classes[chosen]))
        best = brute.verdicts_from(everything, faults)
        assert set(sets) <= everything and brute.verdicts_from(sets, faults) == best
        assert all(
            brute.verdicts_from(fewer, faults) != best
            for fewer in combinations(sets, max(len(sets), 1) - 1)
            if sets
        )


def test_a_weak_test_does_not_count_where_a_strong_one_exists():
    signatures = np.array([[True, True], [True, False], [False, True], [True, False]])
    strengths = np.array([[1.0, 1.0], [0.01, 0.0], [0.0, 1.0], [0.9, 0.0]])
    assert select_tests(abilities(signatures), [1, 1, 1, 2]) == [1, 2]
    assert select_tests(abilities(signatures, strengths, 0.5), [1, 1, 1, 2]) == [2, 3]


@pytest.mark.parametrize(("limit", "complete"), [(44, False), (45, True)])
def test_the_limit_is_told(limit, complete):
    ten_sensors = brute.structure_of([{(0, 0)}] * 10, [[k] for k in range(10)])
    _, sets, supports, said = surveyed(ten_sensors, limit)
    assert (len(sets), len(supports), said) == (limit, limit, (complete, complete))


def test_separate_parts_do_not_multiply_the_work():
    rows = [{(k, 0)} for k in range(40) for _ in range(4)]
    _, sets, supports, complete = surveyed(brute.structure_of(rows, [[k] for k in range(len(rows))]), 1000)
    assert (len(sets), len(supports), complete) == (40 * 6, 40 * 6, (True, True))


def test_a_long_search_goes_on_compiled(monkeypatch):
    monkeypatch.setattr(kernels.SEARCH, "_work", 0)
    dense = brute.structure_of([{(k, 0) for k in range(4)}] * 22, [])
    search = MsoSearch(dense.incidence.pattern, dense.classes, 10**6)
    sets = np.concatenate(list(search))
    assert search.complete and kernels.SEARCH.is_compiled
    assert len(sets) == len(np.unique(sets, axis=0)) == 26334  # any 5 of 22
