"""The result of `analyze`."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from modiag.analysis.diagnosability import DiagnosisStructure, FaultVerdict


@dataclass(frozen=True)
class Quote:
    """An equation's text or a variable's name, and the line that it is on."""

    text: str
    line: int


@dataclass(frozen=True)
class Imbalance:
    """`surplus` of `surplus_equations` are too many, and `undetermined_variables` lack `missing`."""

    surplus: int
    surplus_equations: list[Quote]
    missing: int
    undetermined_variables: list[Quote]


@dataclass(frozen=True)
class PartSize:
    equations: int
    unknowns: int


@dataclass(frozen=True)
class EquivalenceClass:
    """Equations that every test holds all or none of, and the faults in them."""

    equations: int
    faults: list[str]


@dataclass(frozen=True)
class HiddenDirection:
    """A joint change of states, in their own units, that no sensor shows at the operating point."""

    change: dict[str, float]
    decays: bool


@dataclass(frozen=True)
class DoubleFault:
    """The faults in `can_explain` are isolable from each of the two, but not from both at once."""

    faults: list[str]
    can_explain: list[str]


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The fields are the keys of `modiag analyze --json`. `reasons` says why a field is None."""

    model: str
    dialect: str
    equations: int
    unknowns: int
    incidence_entries: int
    imbalance: Imbalance | None
    index: int | None
    inputs: list[str]
    sensors: list[str]
    health: list[str]
    states: list[str] | None
    unseen_states: list[str] | None
    observable: bool | None
    unobservable_states: list[str] | None
    observable_numerically: bool | None
    hidden_directions: list[HiddenDirection] | None
    steady_operating_point: bool | None
    redundancy: int
    decomposition: dict[str, PartSize]
    equivalence_classes: list[EquivalenceClass]
    causality: str
    faults: dict[str, FaultVerdict]
    double_faults: list[DoubleFault] | None  # None unless they are asked for
    reasons: dict[str, str]
    _description: str = field(repr=False, compare=False)
    _structure: DiagnosisStructure = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        plain: dict[str, Any] = as_plain(self)
        return plain

    def __str__(self) -> str:
        from modiag.diagnosis.results.analysis_text import analysis_text

        return analysis_text(self)

    def to_html(self) -> str:
        """The report, as one page that needs no other file."""
        from modiag.diagnosis.pages.analysis import analysis_page

        return analysis_page(self, self._structure, self._description)

    def _repr_html_(self) -> str:
        from modiag.report.page import framed

        return framed(self.to_html())


def as_plain(value: Any) -> Any:
    """Dataclasses as dictionaries, ready for JSON and without their private fields."""
    if value is None or isinstance(value, str | int | float):
        return value
    if is_dataclass(value):
        return {f.name: as_plain(getattr(value, f.name)) for f in fields(value) if not f.name.startswith("_")}
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    return [as_plain(item) for item in value] if isinstance(value, list | tuple) else value
