import random
from collections import Counter
from itertools import product

import pytest

from modiag.analysis import sensor_placement
from modiag.analysis.hitting_sets import cheapest_hitting_sets, members
from modiag.analysis.matching import pattern_of
from modiag.analysis.sensor_placement import Site, place_sensors
from tests.analysis import structures as brute


def is_seen(rows, fault, removed=()):
    """Some equation of the fault adds nothing to the rank of the others."""
    kept = [k for k in range(len(rows)) if k not in removed]
    whole = brute.rank([rows[k] for k in kept])
    return any(brute.rank([rows[k] for k in kept if k != row]) == whole for row in fault if row in kept)


def abilities(rows, faults, sites, counts):
    readings = [{*site.columns, -1 - k} for k, site in enumerate(sites) if counts[k]]
    sensors = [k for k, count in enumerate(counts) for _ in range(count)]
    whole = [*rows, *readings, *({-1 - k} for k in sensors)]
    failing = [len(rows) + len(readings) + n for n, k in enumerate(sensors) if sites[k].can_fail]
    able = set()
    for i, own in enumerate(faults):
        if is_seen(whole, own):
            able |= {(i, j) for j, other in enumerate(faults) if is_seen(whole, own, other)}
            if all(is_seen(whole, own, [row]) for row in failing):
                able.add((i, None))
    return able


def problem(seed, fallible):
    generator = random.Random(seed)
    rows, faults = brute.random_structure(seed, (-2, 1), 5, widest_fault=1 + seed % 2)
    rows, unknowns = brute.merged(rows), range(5)
    sites = [
        Site(
            tuple(generator.sample(unknowns, generator.choice([1, 1, 1, 2]))),
            generator.choice([0, 1, 1, 2.5]),
            generator.random() < fallible,
        )
        for _ in range(4 if fallible else 6)
    ]
    able = {
        counts: abilities(rows, faults[:3], sites, counts)
        for counts in product(*(range(2 + site.can_fail) for site in sites))
    }
    best = sorted(able[max(able)], key=str)
    goal = set(best if seed % 3 else generator.sample(best, len(best) // 2))
    wanted = {j: [i for i, other in goal if other == j] for _, j in goal}
    enough = [counts for counts in able if goal <= able[counts]]
    least = [a for a in enough if not any(a != b and all(map(int.__le__, b, a)) for b in enough)]
    expected = {tuple(Counter(dict(enumerate(counts))).elements()) for counts in least}
    return (pattern_of(rows, 5), faults[:3], sites, wanted), expected


@pytest.mark.parametrize(("fallible", "seeds"), [(0.0, 120), (0.7, 90)])
def test_sensor_sets_equal_brute_force(fallible, seeds):
    largest = 0
    for seed in range(seeds):
        arguments, expected = problem(seed, fallible)
        found = place_sensors(*arguments, 1000)
        assert len(found.sets) == len(expected) and set(found.sets) == expected, seed
        assert found.are_all and found.are_cheapest

        def costs(sets, sites=arguments[2]):
            return [sum(sites[k].cost for k in chosen) for chosen in sets]

        two = place_sensors(*arguments, 2)
        assert costs(two.sets) == sorted(costs(expected))[:2] and two.are_all == (len(expected) <= 2)
        largest = max(largest, *map(len, expected))
    assert largest >= 3


def test_a_search_that_gives_up_says_so_and_still_answers(monkeypatch):
    monkeypatch.setattr(sensor_placement, "_STEPS", 0)
    for seed in range(15):
        arguments, expected = problem(seed, 0.5)
        found = place_sensors(*arguments, 10)
        assert found.sets and set(found.sets) <= expected and not found.are_cheapest


def test_hitting_sets_equal_brute_force():
    generator = random.Random(0)
    for _ in range(100):
        clauses = [generator.randrange(1, 256) & generator.randrange(256) or 1 for _ in range(6)]
        hitting = (one for one in brute.subsets(range(8)) if all(one & set(members(c)) for c in clauses))
        found = cheapest_hitting_sets(clauses, [1.0] * 8, 1000, 10**6)
        assert sorted(sorted(members(bits)) for bits in found.sets) == sorted(
            map(sorted, brute.minimal(hitting))
        )


def test_what_one_sensor_adds_against_brute_force():
    gained = 0
    for seed in range(150):
        rows, faults = brute.random_structure(seed, (-2, 1), 5, widest_fault=1 + seed % 2)
        rows, sites = brute.merged(rows), [*(Site((k,)) for k in range(5)), Site((0, 1))]
        wanted = dict.fromkeys([None, *range(len(faults))], range(len(faults)))
        gains = sensor_placement.single_gains(pattern_of(rows, 5), faults, sites, wanted)
        now = abilities(rows, faults, sites, [0] * len(sites))
        for k in range(len(sites)):
            found = {(fault, other) for other, shown in gains.items() for fault in members(shown[k])}
            assert found == abilities(rows, faults, sites, [n == k for n in range(len(sites))]) - now
            gained += len(found)
    assert gained > 300
