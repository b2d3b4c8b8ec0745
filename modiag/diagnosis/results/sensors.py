"""The result of `sensors`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from modiag.analysis.diagnosability import FaultVerdict
from modiag.analysis.requirements import Requirement
from modiag.diagnosis.results.elsewhere import BestPoint, unseen_sentences
from modiag.diagnosis.results.isolability import isolability_lines
from modiag.diagnosis.results.openings import BEST_CASE, EXACT_MODEL
from modiag.report.labels import Label, Labels
from modiag.report.opening import Answer, Opening
from modiag.report.plain import as_plain
from modiag.report.text import SHOWN, counted, grid, names, row, sections, size_text

_SETS_SHOWN = 15


@dataclass(frozen=True)
class SmallestFault:
    """The size at which a fault is detected, and at which it is told from all its rivals.

    `rival` is the hardest of those. A size is None if no fault within reason is large enough.
    """

    detected: float | None
    isolated: float | None
    rival: str | None


@dataclass(frozen=True)
class SensorSet:
    """`relative_size` is the geometric mean of the faults that it reveals, over that of the best set's."""

    sensors: list[str]
    cost: float
    relative_size: float | None
    unrevealed: list[str] | None
    smallest_faults: dict[str, SmallestFault] | None


@dataclass(frozen=True)
class SensorEffect:
    """What holds only with one sensor, and the smallest faults once it is added or lost."""

    detectable: list[str]
    isolable: dict[str, list[str]]
    smallest_faults: dict[str, SmallestFault] | None


@dataclass(frozen=True, kw_only=True)
class SensorPlacement:
    """The fields are the keys of `modiag sensors --json`. `reasons` says why a field is None."""

    model: str
    goal: str
    sensors: list[str]
    candidate_count: int
    faults: dict[str, FaultVerdict]
    best_faults: dict[str, FaultVerdict]
    unreachable: list[Requirement]
    sets: list[SensorSet]
    complete: bool
    cheapest: bool
    faults_with_first_set: dict[str, FaultVerdict] | None
    design_point: str | None
    design_inputs: dict[str, float] | None
    detection_samples: int
    smallest_faults: dict[str, SmallestFault] | None
    shows_elsewhere: dict[str, BestPoint]
    lost_without: dict[str, SensorEffect]
    gained_with: dict[str, SensorEffect]
    reasons: dict[str, str]
    _labels: Labels = field(default_factory=Labels, repr=False, compare=False)
    _draw: Callable[[SensorPlacement], str] | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        plain: dict[str, Any] = as_plain(self)
        return plain

    def _repr_html_(self) -> str | None:
        return self._draw(self) if self._draw else None

    def __str__(self) -> str:
        first = self.faults_with_first_set if self.sets and self.sets[0].sensors else None
        choice = counted(self.candidate_count, "candidate")
        return sections(
            {
                self.model: opening_of(self).lines(),
                "Now": [row("Sensors", names(self.sensors)), *isolability_lines(self.faults)],
                f"New sensors for {aim_of(self)}, from {choice}": self._sets(),
                "With the first set": self._first_set(first) if first else [],
                "What each candidate adds by structure": _effects(self.gained_with),
                "What is lost without each sensor, by structure": _effects(self.lost_without),
                "The smallest fault that can be detected / isolated": self._sizes(),
            }
        )

    def _sets(self) -> Iterator[str]:
        # Aliases of one variable give many sets that are the same to the last digit.
        groups = [
            list(group)
            for _, group in groupby(
                (one for one in self.sets if one.sensors),
                lambda one: (one.cost, len(one.sensors), one.unrevealed, one.relative_size or id(one)),
            )
        ]
        for first, *equal in groups[:_SETS_SHOWN]:
            ratio = first.relative_size or 1.0
            notes = [f"needs faults {ratio:.3g} times as large"] if ratio > 1.005 else []
            notes += (
                [f"at {self.design_point}, too weak at any size for {names(first.unrevealed)}"]
                if first.unrevealed
                else []
            )
            notes += [f"{counted(len(equal), 'more set')} as good"] if equal else []
            yield row(
                f"cost {first.cost:g}",
                ", ".join(first.sensors) + (f"  ({'; '.join(notes)})" if notes else ""),
            )
        if len(groups) > _SETS_SHOWN:
            yield row("", "--json lists the rest.")

    def _first_set(self, faults: Mapping[str, FaultVerdict]) -> Iterator[str]:
        yield from isolability_lines(faults)
        if sizes := self.sets[0].smallest_faults:
            labels = self._labels
            yield row(
                "Meets the goal",
                "from "
                + ", ".join(
                    f"{k} {size_text(x.isolated, labels[k])} {labels[k].unit}".strip()
                    for k, x in sizes.items()
                ),
            )

    def _sizes(self) -> Iterator[str]:
        if self.smallest_faults is None:
            yield row("", f"not worked out: {self.reasons['smallest_faults']}")
        elif columns := comparisons_of(self):
            lines = [
                [label.row_heading, *(pair_text(sizes.get(label.name), label) for sizes in columns.values())]
                for label in map(self._labels.__getitem__, self.faults)
            ]
            yield from grid(["", *columns], lines)
            yield row("", method_of(self))
            yield from (row("", sentence) for sentence in unseen_by_sensors(self))


def pair_text(size: SmallestFault | None, label: Label) -> str:
    if size is None or size.detected is None:
        return "none" if size else "."
    return size_text(size.detected, label) + (f" / {size_text(size.isolated, label)}" if size.rival else "")


def effect_text(effect: SensorEffect) -> str:
    clauses = [f"detecting {names(effect.detectable)}"] if effect.detectable else []
    alike: dict[Sequence[str], list[str]] = {}
    for fault, others in effect.isolable.items():
        alike.setdefault(tuple(others), []).append(fault)
    clauses += [f"isolating {names(faults)} from {names(others)}" for others, faults in alike.items()]
    return "; ".join(clauses[:SHOWN]) + ("; and more" if len(clauses) > SHOWN else "") or "nothing"


def _effects(effects: Mapping[str, SensorEffect]) -> Iterator[str]:
    return (row(name, effect_text(effect)) for name, effect in effects.items())


def aim_of(placement: SensorPlacement) -> str:
    return {"isolability": "the best isolability", "requirements": "the requirements"}.get(
        placement.goal, placement.goal
    )


def opening_of(placement: SensorPlacement) -> Opening:
    if placement.smallest_faults is None:
        why = placement.reasons["smallest_faults"].rstrip(".")
        certainty = Answer("warn", BEST_CASE, [f"The sizes are not worked out: {why}.", EXACT_MODEL])
    else:
        headline = f"Ranked at the stated noise, at {placement.design_point}."
        certainty = Answer("", headline, [EXACT_MODEL])
    if not placement.cheapest:
        stopped = "The search stopped early: there may be cheaper sets. Name fewer candidates."
        certainty = Answer("warn", stopped, [certainty.headline, *certainty.details])
    return Opening(_advice(placement), certainty)


def _advice(placement: SensorPlacement) -> Answer:
    if placement.unreachable:
        denials = names([one.denial for one in placement.unreachable])
        details = [f"Out of reach, even with every candidate: {denials}."]
        return Answer("bad", "Name other candidates, or ask for less.", details)
    if not placement.faults:
        return Answer("", "There are no faults.", ["List some under [faults] in a study, or with --fault."])
    first, labels = placement.sets[0], placement._labels
    if not first.sensors:
        if placement.goal == "requirements" or all(one.detectable for one in placement.faults.values()):
            left = [name for name, one in placement.faults.items() if one.not_isolable_from]
            details = [f"No candidate would single out {labels.listing(left, 6)}."]
            return Answer(
                "good",
                "No new sensor is needed.",
                details if left and placement.goal == "isolability" else [],
            )
        return Answer("bad", "No candidate helps: some faults stay undetectable.")
    details = [f"That costs {first.cost:g}."]
    if len(placement.sets) > 1:
        details.append(f"It is the first of {len(placement.sets):,} minimal sets, by cost and by strength.")
    if placement.complete:
        details.append("There is no other minimal set.")
    elif placement.cheapest:
        details.append("There are more, none of them cheaper, and those are not ranked: raise --limit.")
    if first.unrevealed:
        details.append(f"Noise would still hide {labels.listing(first.unrevealed, 6)} at the design point.")
    what = "a sensor" if len(first.sensors) == 1 else "sensors"
    return Answer("warn", f"Add {what} on {labels.listing(first.sensors)}.", details)


def method_of(placement: SensorPlacement) -> str:
    return (
        f"The best possible test reaches 5 standard deviations within {placement.detection_samples:,} "
        f"samples, at {placement.design_point}. Sizes are in each row's unit; a component's is a share "
        "of an equation's largest term. Isolated: from every fault that it is isolable from now."
    )


def unseen_by_sensors(placement: SensorPlacement) -> list[str]:
    """About the faults that are detectable by structure, but at no size."""
    sizes = placement.smallest_faults or {}
    unseen = [name for name, size in sizes.items() if placement.faults[name].detectable and not size.detected]
    return unseen_sentences(
        unseen, placement.design_point, placement.design_inputs, placement.shows_elsewhere, placement._labels
    )


def comparisons_of(placement: SensorPlacement) -> dict[str, dict[str, SmallestFault]]:
    """The smallest faults now, with a candidate more, and with a sensor less."""
    found = {"now": placement.smallest_faults}
    found |= {f"+ {name}": one.smallest_faults for name, one in placement.gained_with.items()}
    found |= {f"- {name}": one.smallest_faults for name, one in placement.lost_without.items()}
    return {label: sizes for label, sizes in found.items() if sizes}
