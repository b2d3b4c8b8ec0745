"""The minimal sets of new sensors that meet requirements on detectability and isolability.

Krysander and Frisk (2008) give, for each requirement, the places of which one must be measured; the
answers are the minimal hitting sets. That takes a model with nothing under-determined, which is
not so once a component's equations are set aside. Here each answer is therefore checked, and one
that fails is grown into a largest set that still fails: some sensor outside it is needed.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice, pairwise
from operator import or_

from modiag.analysis.hitting_sets import cheapest_hitting_sets, members
from modiag.analysis.matching import UNMATCHED, Pattern, augment, inverse, maximum_matching, pattern_of

_STEPS = 400_000  # of search for hitting sets in all, after which the best so far must do
_STEPS_FOR_A_CHECK = 5
Wanted = Mapping[int | None, Collection[int]]  # the faults to be seen without another's equations, or at all


@dataclass(frozen=True)
class Site:
    """A sensor that could be added: the columns that it reads. One that can fail may be doubled."""

    columns: tuple[int, ...]
    cost: float = 1.0
    can_fail: bool = False


@dataclass(frozen=True)
class Placement:
    """`sets` are sites by number, cheapest first."""

    sets: list[tuple[int, ...]]
    are_all: bool
    are_cheapest: bool


def place_sensors(
    pattern: Pattern,
    faults: Sequence[Sequence[int]],
    sites: Sequence[Site],
    wanted: Wanted,
    most: int,
    progress: Callable[[int], None] | None = None,
) -> Placement:
    """Up to `most` minimal sets. Faults under None must also show without any one site that can fail."""
    graph = _Contracted(with_readings(pattern, sites), faults)
    groups: dict[tuple[frozenset[int], bool], list[int]] = defaultdict(list)
    for k, site in sorted(enumerate(sites), key=lambda pair: pair[1].cost):
        if columns := graph.translated([pattern.shape[1] + k]):
            groups[columns, site.can_fail].append(k)
    # One element for each group, and a second for its double.
    elements = [(key, group) for key, group in groups.items() for _ in range(1 + key[1])]
    search = _Search(
        graph, [key for key, _ in elements], [sites[group[0]].cost for _, group in elements], wanted
    )
    found, are_all, are_cheapest = search.run(most + 1, progress)
    plans = dict.fromkeys(tuple(tuple(elements[k][1]) for k in members(bits)) for bits in found)
    sets = list(islice(_expansions(list(plans), sites), most + 1))
    return Placement(sets[:most], are_all and len(sets) <= most, are_cheapest)


def single_gains(
    pattern: Pattern, faults: Sequence[Sequence[int]], sites: Sequence[Site], wanted: Wanted
) -> dict[int | None, list[int]]:
    """For each key of `wanted` and each site, as bits, the wanted faults that this site alone adds."""
    graph = _Contracted(with_readings(pattern, sites), faults)
    readings = [graph.translated([pattern.shape[1] + k]) for k in range(len(sites))]
    place = {columns: k for k, columns in enumerate(dict.fromkeys(readings))}
    gains = {}
    for other, own in wanted.items():
        removed = 0 if other is None else 1 << other
        shown = _Question(graph, list(place), removed, sum(1 << k for k in set(own))).shown_alone()
        gains[other] = [shown[place[columns]] for columns in readings]
    return gains


def with_readings(pattern: Pattern, sites: Sequence[Site], measured: Sequence[int] = ()) -> Pattern:
    """One more column and row for what each site reads, then a row for each sensor in `measured`.

    So two sensors on one expression are not taken for two different equations.
    """
    entries, starts, first = pattern.indices.tolist(), pattern.indptr.tolist(), pattern.shape[1]
    rows = [entries[start:end] for start, end in pairwise(starts)]
    rows += [[*site.columns, first + k] for k, site in enumerate(sites)]
    return pattern_of([*rows, *([first + k] for k in measured)], first + len(sites))


class _Contracted:
    """The structure without aliases: equations of up to two unknowns that no fault touches."""

    def __init__(self, pattern: Pattern, faults: Sequence[Sequence[int]]) -> None:
        entries, starts = pattern.indices.tolist(), pattern.indptr.tolist()
        self._known = self.size = pattern.shape[1]
        self._links = list(range(self.size + 1))
        shown: dict[int, int] = defaultdict(int)
        for fault, own in enumerate(faults):
            for row in own:
                shown[row] |= 1 << fault
        rows = {row: frozenset(entries[starts[row] : starts[row + 1]]) for row in range(pattern.shape[0])}
        count = len(rows) + 1
        while len(rows) < 0.98 * count:
            count = len(rows)
            for row in [row for row in rows if row not in shown]:
                if len(columns := self.translated(rows[row])) <= 2:
                    first, second = [*sorted(columns), self._known, self._known][:2]
                    self._links[first] = second
                    del rows[row]
        self.rows = [self.translated(columns) for columns in rows.values()]
        self.shown = [shown.get(row, 0) for row in rows]  # the faults of each row

    def translated(self, columns: Collection[int]) -> frozenset[int]:
        links, found = self._links, set()
        for column in columns:
            while links[column] != column:
                links[column] = links[links[column]]
                column = links[column]
            found.add(column)
        return frozenset(found - {self._known})


class _Question:
    """Which of the `wanted` faults a set of sensors shows, without the equations of `removed`."""

    def __init__(
        self, graph: _Contracted, sensors: Sequence[frozenset[int]], removed: int, wanted: int
    ) -> None:
        kept = [row for row, shown in enumerate(graph.shown) if not shown & removed]
        self._first = len(kept)  # the row of the first sensor
        self._rows = [*(graph.rows[row] for row in kept), *sensors]
        self._shown = [*(graph.shown[row] & wanted for row in kept), *(0 for _ in sensors)]
        self._open = 1 << wanted.bit_length()  # marks a path to an unknown that nothing determines
        column_of = maximum_matching(pattern_of(self._rows[: self._first], graph.size))
        self._row_of: list[int] = inverse(column_of, graph.size).tolist()
        reach = self._reach(self._row_of)
        spare = (column_of == UNMATCHED).nonzero()[0].tolist()
        seen = reduce(or_, (reach[row] for row in spare), 0)
        self.wanted = wanted & ~seen
        self._alone = reach[self._first :]
        self._undetermined = sum(1 << k for k, bits in enumerate(self._alone) if bits & self._open)
        self._together: dict[int, int] = {0: 0}

    def _reach(self, row_of: list[int]) -> list[int]:
        """For each row, the faults on the alternating paths from it."""
        reach = list(self._shown)
        users: dict[int, list[int]] = defaultdict(list)
        for row, columns in enumerate(self._rows):
            for column in columns:
                if row_of[column] == UNMATCHED:
                    reach[row] |= self._open
                else:
                    users[row_of[column]].append(row)
        waiting = {row: None for row, bits in enumerate(reach) if bits}
        while waiting:
            changed, waiting = waiting, {}
            for row in changed:
                for user in users.get(row, ()):
                    if reach[row] & ~reach[user]:
                        reach[user] |= reach[row]
                        waiting[user] = None
        return reach

    def _add(self, sensors: int, row_of: list[int]) -> int:
        seen = 0
        for sensor in members(sensors):
            for column in augment(self._first + sensor, self._rows.__getitem__, row_of) or ():
                seen |= self._shown[row_of[column]]
        return seen

    def shown_alone(self) -> list[int]:
        """By each sensor. One on what is not yet determined shows nothing."""
        return [0 if bits & self._open else bits & self.wanted for bits in self._alone]

    def missed(self, sensors: int) -> int:
        seen = reduce(or_, (self._alone[k] for k in members(sensors & ~self._undetermined)), 0)
        if self.wanted & ~seen:
            helping = sensors & self._undetermined
            if helping not in self._together:
                self._together[helping] = self._add(helping, list(self._row_of))
            seen |= self._together[helping]
        return self.wanted & ~seen

    def clauses(self, sensors: int, missed: int) -> set[int]:
        """For each fault that the sensors miss, others of which every answer needs one."""
        row_of = list(self._row_of)
        self._add(sensors & self._undetermined, row_of)
        reach = self._reach(row_of)[self._first :]
        # A sensor on what is not yet determined shows nothing, so it can join the failing set.
        while idle := [k for k, bits in enumerate(reach) if bits & self._open]:
            self._add(1 << idle[0], row_of)
            reach = self._reach(row_of)[self._first :]
        return {sum(1 << k for k, bits in enumerate(reach) if bits >> fault & 1) for fault in members(missed)}


class _Search:
    def __init__(
        self,
        graph: _Contracted,
        elements: list[tuple[frozenset[int], bool]],
        costs: list[float],
        wanted: Wanted,
    ) -> None:
        self._costs = costs
        sensors = [columns for columns, _ in elements]
        self._fallible = sum(1 << k for k, (_, can_fail) in enumerate(elements) if can_fail)
        self._doubles = sum(1 << k for k in range(1, len(elements)) if elements[k] == elements[k - 1])
        questions = {
            other: _Question(
                graph, sensors, 0 if other is None else 1 << other, sum(1 << k for k in set(faults))
            )
            for other, faults in wanted.items()
        }
        self._detection = questions.get(None)
        self._questions = [question for question in questions.values() if question.wanted]

    def _clauses(self, chosen: int) -> set[int]:
        """None if the sensors are enough."""
        clauses: set[int] = set()
        for question in self._questions:
            if missed := question.missed(chosen):
                clauses |= question.clauses(chosen, missed)
        for failed in members(chosen & self._fallible if self._detection and not clauses else 0):
            assert self._detection
            if missed := self._detection.missed(rest := chosen & ~(1 << failed)):
                for clause in self._detection.clauses(rest, missed):
                    clauses |= {clause & ~(1 << k) for k in members(clause & self._fallible)}
        return clauses

    def _is_enough(self, chosen: int) -> bool:
        without_one = (chosen & ~(1 << k) for k in members(chosen & self._fallible))
        return not any(question.missed(chosen) for question in self._questions) and not (
            self._detection and any(map(self._detection.missed, without_one))
        )

    def _thinned(self) -> int:
        """One minimal set, whatever the size of the problem."""
        chosen = (1 << len(self._costs)) - 1
        for k in sorted(members(chosen), key=lambda k: (-self._costs[k], -k)):
            if self._is_enough(chosen & ~(1 << k)):
                chosen &= ~(1 << k)
        return chosen

    def run(self, most: int, progress: Callable[[int], None] | None) -> tuple[list[int], bool, bool]:
        """The sets, whether they are all, and whether none that is left out is cheaper."""
        clauses: set[int] = set()
        good: dict[int, None] = {}
        count, steps = 1, _STEPS
        while steps > 0:
            found = cheapest_hitting_sets(clauses, self._costs, count, min(steps, _STEPS // 8), self._doubles)
            steps -= found.steps
            new: set[int] = set()
            for chosen in found.sets:
                if chosen not in good and all(chosen & clause for clause in new):
                    steps -= _STEPS_FOR_A_CHECK
                    if more := self._clauses(chosen):
                        new |= more
                    else:
                        good[chosen] = None
            clauses |= new
            if progress:
                progress(len(good))
            if not new and (len(found.sets) < count or count == most):
                are_all = len(found.sets) < count and found.are_cheapest
                return (found.sets if found.are_cheapest else list(good)), are_all, found.are_cheapest
            count = count if new else min(most, 10 * count)
        return list(good) or [self._thinned()], False, False


def _expansions(
    plans: Sequence[Sequence[tuple[int, ...]]], sites: Sequence[Site]
) -> Iterator[tuple[int, ...]]:
    """Each way to take one site from each group of a plan. By cost, and first each plan's first."""

    def entry(plan: int, picks: tuple[int, ...]) -> tuple[float, int, int, int, tuple[int, ...]]:
        cost = sum(sites[group[k]].cost for group, k in zip(plans[plan], picks, strict=True))
        return round(cost, 9), len(picks), sum(picks), plan, picks

    waiting = sorted(entry(k, (0,) * len(plan)) for k, plan in enumerate(plans))
    while waiting:
        *_, plan, picks = heapq.heappop(waiting)
        groups = plans[plan]
        if all(groups[k] != groups[k + 1] or picks[k] <= picks[k + 1] for k in range(len(picks) - 1)):
            yield tuple(sorted(group[k] for group, k in zip(groups, picks, strict=True)))
        last = max((k for k, pick in enumerate(picks) if pick), default=0)
        for k in range(last, len(picks)):
            if picks[k] + 1 < len(groups[k]):
                heapq.heappush(waiting, entry(plan, (*picks[:k], picks[k] + 1, *picks[k + 1 :])))
