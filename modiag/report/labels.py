"""Quantities as the reader knows them: by a label, and in the plant's units."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from modiag.errors import listing

Numbers = TypeVar("Numbers", bound=Any)  # a float or an array


def number(value: float, digits: int = 3, *, signed: bool = False) -> str:
    """With an exponent only where the zeros would be hard to count."""
    sign = "+" * signed
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if 10**digits - 1 <= abs(value) < 1e9:
        return f"{value:{sign},.0f}"
    return f"{value + 0.0:{sign},.{digits}g}"


def with_band(value: float, sigma: float) -> str:
    """Two standard deviations, and no more digits than they allow."""
    if 0 < 20 * sigma < abs(value) < math.inf and not 1e-4 <= abs(value) < 1e9:  # as in `number`
        exponent = math.floor(math.log10(abs(value)))
        return f"({with_band(value / 10.0**exponent, sigma / 10.0**exponent)})e{exponent:+03d}"
    decimals = min(max(1 - math.floor(math.log10(2 * sigma)), 0), 20) if 0 < sigma < math.inf else 4
    return f"{round(value, decimals) + 0.0:,.{decimals}f} ± {2 * sigma:,.{decimals}f}"


@dataclass(frozen=True)
class Label:
    """What is called `name` in the study. Its methods take values in the model's units.

    A change, an error or a standard deviation has no offset: 5 K more is 5 °C more.
    """

    name: str
    text: str = ""
    unit: str = ""
    factor: float = 1.0
    offset: float = 0.0

    def __str__(self) -> str:
        """With the name too, by which the files and the study know it."""
        return f"{self.text} ({self.name})" if self.text else self.name

    @property
    def short(self) -> str:
        return self.text or self.name

    @property
    def within(self) -> str:
        """For the middle of a sentence."""
        return self.text[0].lower() + self.text[1:] if self.text[1:2].islower() else self.short

    @property
    def heading(self) -> str:
        """For an axis or a column."""
        return f"{self.short} [{self.unit}]" if self.unit else self.short

    @property
    def row_heading(self) -> str:
        """For a table in which other cells go by the name."""
        return f"{self} [{self.unit}]" if self.unit else str(self)

    @property
    def brief(self) -> str:
        """For one of many columns."""
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    def value(self, value: Numbers) -> Numbers:
        shown: Numbers = value * self.factor + self.offset
        return shown

    def change(self, change: Numbers) -> Numbers:
        shown: Numbers = change * self.factor
        return shown

    def value_text(self, value: float, digits: int = 4) -> str:
        return self._with_unit(number(self.value(value), digits))

    def change_text(self, change: float, digits: int = 3, *, signed: bool = True) -> str:
        return self._with_unit(number(self.change(change), digits, signed=signed))

    def band_text(self, value: float, sigma: float) -> str:
        return self._with_unit(with_band(self.value(value), abs(self.change(sigma))))

    def change_band_text(self, change: float, sigma: float) -> str:
        return self._with_unit(with_band(self.change(change), abs(self.change(sigma))))

    def _with_unit(self, text: str) -> str:
        return f"{text} {self.unit}" if self.unit else text


class Labels(dict[str, Label]):
    """By name. A name without an entry is its own label."""

    def __missing__(self, name: str) -> Label:
        return Label(name)

    def listing(self, names: Iterable[str], most: int = 12) -> str:
        return listing((str(self[name]) for name in names), most)
