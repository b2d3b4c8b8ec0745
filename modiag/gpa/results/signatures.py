"""The result of `gpa_signatures`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from modiag.errors import listing
from modiag.gpa.fault_signatures import DETECTION_PROBABILITY
from modiag.gpa.results.figures import bars, heat_map
from modiag.gpa.results.result import Outline, Result, Section, beside
from modiag.report.labels import Label, Labels
from modiag.report.opening import Answer, Opening
from modiag.report.page import Table

_ALIKE = 0.99


@dataclass(frozen=True, kw_only=True)
class Signature:
    """`kind` is "health", "fault", "sensor", "named" or "component".

    `effect` is the change of each output: for one unit of a parameter or of a sensor's bias, or
    for the whole of a named fault. The sizes are in those units. A component's fault has no size,
    and only the verdicts of structure; `remark` says why numbers are missing.
    """

    kind: str
    unit: str = ""
    detectable: bool | None = None
    not_isolable_from: list[str] | None = None
    effect: dict[str, float] | None = None
    smallest_detectable: float | None = None
    smallest_amid_health: float | None = None
    similarity: dict[str, float] | None = None
    remark: str = ""

    @property
    def most_like(self) -> tuple[str | None, float | None]:
        alike = [pair for pair in (self.similarity or {}).items() if pair[1] > 1e-9]
        return max(alike, key=lambda pair: pair[1], default=(None, None))


@dataclass(frozen=True, kw_only=True)
class Signatures(Result):
    """`outputs` has their values at the operating point, and `sigmas` the noise of the sensors among them."""

    model: str
    held: dict[str, float]
    freed: list[str]
    outputs: dict[str, float]
    sigmas: dict[str, float]
    false_alarm_probability: float
    faults: dict[str, Signature]
    _labels: Labels = field(default_factory=Labels, repr=False, compare=False)

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[object]]]:
        own = (
            "fault kind unit detectable smallest_detectable smallest_amid_health most_like similarity remark"
        )
        rows = [
            [
                *(name, fault.kind, fault.unit, fault.detectable),
                *(fault.smallest_detectable, fault.smallest_amid_health, *fault.most_like, fault.remark),
                *((fault.effect or {}).get(output) for output in self.outputs),
            ]
            for name, fault in self.faults.items()
        ]
        return [*beside(own.split(), self.outputs), *self.outputs], rows

    def _effects(self, *kinds: str) -> dict[str, dict[str, float]]:
        return {
            name: fault.effect for name, fault in self.faults.items() if fault.effect and fault.kind in kinds
        }

    def _relative(self, effect: dict[str, float]) -> list[float]:
        return [effect[name] / value if value else math.nan for name, value in self.outputs.items()]

    def _outline(self) -> Outline:
        labels, sections = self._labels, [self._detection()]
        if slopes := self._effects("health", "fault"):
            note = (
                "The change of each output for one unit of a parameter, in the units shown. The picture "
                "has each row in standard deviations of the sensors, over its largest entry."
            )
            rows = [
                [
                    labels[name].row_heading,
                    *(labels[k].change(x) / labels[name].factor for k, x in effect.items()),
                ]
                for name, effect in slopes.items()
            ]
            header = ["Parameter", *(labels[name].brief for name in self.outputs)]
            noisy = np.array(
                [[effect[k] / sigma for k, sigma in self.sigmas.items()] for effect in slopes.values()]
            )
            largest = abs(noisy).max(axis=1, keepdims=True)
            picture = heat_map(list(slopes), list(self.sigmas), noisy / np.where(largest > 0, largest, 1.0))
            sections.append(Section("Influence matrix", note, Table(header, rows), [picture]))
        if named := self._effects("named"):
            shares = {
                name: [100 * share for share in self._relative(effect)] for name, effect in named.items()
            }
            table = Table(
                ["Fault", *self.outputs],
                [[k, *(round(v, 3) + 0.0 for v in row)] for k, row in shares.items()],
            )
            picture = bars(list(self.outputs), shares, "Change, %")
            note = "From the non-linear model, solved again with the whole fault."
            sections.append(Section("Effect of the named faults, in per cent", note, table, [picture]))
        compared = {name: fault.similarity for name, fault in self.faults.items() if fault.similarity}
        if compared:
            matrix = [[row.get(other, 1.0) for other in compared] for row in compared.values()]
            note = "The cosine of two signatures, weighted by the noise. At 1, no snapshot tells them apart."
            sections.append(
                Section("Similarity", note, figures=[heat_map(list(compared), list(compared), matrix)])
            )
        return Outline(f"Fault signatures of {self.model}", self._opening(), sections)

    def _detection(self) -> Section:
        note = (
            f"The smallest fault that a snapshot shows with probability {DETECTION_PROBABILITY:g}, at "
            f"{self.false_alarm_probability:g} of a false alarm. Alone, all else is known; amid "
            "health, the other health parameters are not. A named fault's size is a multiple of it."
        )
        header = ["Fault", "Kind", "By structure", "Smallest alone", "Amid health", "Most like", "Similarity"]
        rows = [
            [
                *(self._labels[name].row_heading, fault.kind, _verdict(fault)),
                *(
                    _size(x, self._labels[name])
                    for x in (fault.smallest_detectable, fault.smallest_amid_health)
                ),
                *fault.most_like,
            ]
            for name, fault in self.faults.items()
        ]
        return Section("Detection in one snapshot", note, Table(header, rows))

    def _opening(self) -> Opening:
        faults, labels, details = self.faults, self._labels, []
        if unseen := [name for name, fault in faults.items() if fault.smallest_detectable == math.inf]:
            details.append(f"At this steady state no sensor responds to {labels.listing(unseen)}.")
        masked = [name for name, fault in faults.items() if fault.smallest_amid_health == math.inf]
        if masked := [name for name in masked if name not in unseen]:
            details.append(f"These can pass for a change of other health: {labels.listing(masked)}.")
        pairs = [
            f"{name} and {other}"
            for name, fault in faults.items()
            for other, cosine in (fault.similarity or {}).items()
            if name < other and cosine > _ALIKE
        ]
        if pairs:
            details.append(f"These look alike, with a similarity over {_ALIKE}: {listing(pairs, 8)}.")
        if details:
            headline = "Add a sensor, or do not judge these faults from one snapshot."
            action = Answer("bad" if unseen or masked else "warn", headline, details)
        else:
            action = Answer(
                "good",
                "No new sensor is needed.",
                ["Each fault that has numbers shows in a steady snapshot, and no two look alike."],
            )
        doubts = [
            f"No numbers for {listing(k for k, fault in faults.items() if fault.remark == remark)}: {remark}."
            for remark in dict.fromkeys(fault.remark for fault in faults.values() if fault.remark)
        ]
        held = listing(f"{name} = {labels[name].value_text(value, 6)}" for name, value in self.held.items())
        notes = [f"Held: {held}. Freed: {listing(self.freed)}."] if held else []
        headline = "For the stated noise, at one steady state, and with the model taken to be right."
        return Opening(action, Answer("warn" if doubts else "", headline, [*doubts, *notes]))


def _size(size: float | None, label: Label) -> float | None:
    return size and abs(label.change(size))


def _verdict(fault: Signature) -> str | None:
    if fault.detectable is None:
        return None
    return "hidden" if not fault.detectable else "detectable" if fault.not_isolable_from else "isolable"
