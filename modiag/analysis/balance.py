"""Whether a model has one equation for each unknown, and if not, where it is amiss."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from modiag.analysis.dulmage_mendelsohn import dulmage_mendelsohn
from modiag.analysis.incidence import Incidence, Orders
from modiag.analysis.matching import pattern_of
from modiag.errors import ModiagError
from modiag.model.dae import Equation, Variable

T = TypeVar("T")
_SHOWN = 10


@dataclass(frozen=True)
class Imbalance:
    """`surplus` of the equations `over` are too many; the variables `under` lack `missing`."""

    surplus: int
    over: list[Equation]
    missing: int
    under: list[Variable]

    def describe(self) -> str:
        parts = []
        if self.surplus:
            shown = _lines(self.over, lambda equation: f"line {equation.origin.line}: {equation.text}")
            parts.append(f"{_equations(self.surplus)} too many among these:{shown}")
        if self.missing:
            shown = _lines(self.under, lambda variable: f"line {variable.origin.line}: {variable.name}")
            parts.append(f"{_equations(self.missing)} too few to determine these variables:{shown}")
        return "\n".join(parts)

    def refusal(self, cause: str = "the model is not balanced") -> ModiagError:
        remedy = (
            "Give each unknown one equation; declare what is known as `input`, or list it under [inputs]. "
            "An input that the model also determines needs `cut = true`."
        )
        first = self.under[0] if self.under else self.over[-1]
        return ModiagError(f"{cause}. It has\n{self.describe()}", remedy, first.origin.place)


def _equations(count: int) -> str:
    return "1 equation" if count == 1 else f"{count} equations"


def _lines(items: Sequence[T], show: Callable[[T], str]) -> str:
    rest = f"\n  and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return "".join(f"\n  {show(item)}" for item in items[:_SHOWN]) + rest


def imbalance(incidence: Incidence, rows: Sequence[Orders] | None = None) -> Imbalance | None:
    """None if there is a complete matching, on `rows` if they are given."""
    pattern = incidence.pattern if rows is None else pattern_of(rows, len(incidence.unknowns))
    parts = dulmage_mendelsohn(pattern)
    missing = len(parts.under.columns) - len(parts.under.rows)
    if not missing and not parts.redundancy:
        return None
    return Imbalance(
        parts.redundancy,
        [incidence.equations[row] for row in parts.over.rows],
        missing,
        [incidence.unknowns[column] for column in parts.under.columns],
    )
