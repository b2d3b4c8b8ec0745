"""A plant's structure with any choice of further sensors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from modiag.analysis.diagnosability import DiagnosisStructure
from modiag.analysis.incidence import orders_in
from modiag.analysis.isolability import Isolability, isolability_without
from modiag.analysis.requirements import Requirement
from modiag.analysis.sensor_placement import (
    Placement,
    Site,
    Wanted,
    place_sensors,
    single_gains,
    with_readings,
)
from modiag.model.problem import Sensor
from modiag.model.traversal import symbols


@dataclass(frozen=True)
class Candidate:
    sensor: Sensor
    cost: float = 1.0
    can_fail: bool = False


class SensorChoices:
    """Candidates go by their places in the list, and may be chosen twice."""

    def __init__(self, structure: DiagnosisStructure, candidates: Sequence[Candidate]) -> None:
        self._structure, self._pattern = structure, structure.incidence.pattern
        self.candidates, self.faults = candidates, list(structure.faults)
        columns = structure.incidence.columns
        self._sites = [
            Site(tuple(orders_in(symbols(one.sensor.reading), columns)), one.cost, one.can_fail)
            for one in candidates
        ]

    def isolability(self, added: Sequence[int], removed: Sequence[str] = ()) -> Isolability:
        """Of the plant's faults, and then of those among the added sensors that can fail."""
        distinct = list(dict.fromkeys(added))
        place = {site: k for k, site in enumerate(distinct)}
        pattern = with_readings(self._pattern, [self._sites[k] for k in distinct], [place[k] for k in added])
        first = pattern.shape[0] - len(added)
        own = [(first + n,) for n, k in enumerate(added) if self._sites[k].can_fail]
        gone = [row for name in removed for row in self._structure.faults[name]]
        return isolability_without(pattern, [*self._structure.faults.values(), *own], gone)

    def best(self) -> Isolability:
        """With every candidate. One that can fail is doubled, so its fault hides no other."""
        pattern = with_readings(self._pattern, self._sites, range(len(self._sites)))
        return isolability_without(pattern, list(self._structure.faults.values()), [])

    def wanted(self, requirements: Sequence[Requirement]) -> dict[int | None, list[int]]:
        place = {name: k for k, name in enumerate(self.faults)}
        wanted: dict[int | None, list[int]] = {}
        for one in requirements:
            wanted.setdefault(place[one.other] if one.other else None, []).append(place[one.fault])
        return wanted

    def gains(self, wanted: Wanted) -> dict[int | None, list[int]]:
        """As `single_gains` gives them."""
        return single_gains(self._pattern, list(self._structure.faults.values()), self._sites, wanted)

    def minimal_sets(
        self, requirements: Sequence[Requirement], most: int, progress: Callable[[int], None] | None
    ) -> Placement:
        """The requirements must be within reach of all candidates together."""
        faults = list(self._structure.faults.values())
        return place_sensors(self._pattern, faults, self._sites, self.wanted(requirements), most, progress)
