"""The keys of a study for what wear costs. docs/costs.md describes each."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from modiag.study.fields import Labelled, Positive, Table


class Priced(Labelled):
    """A flow. `per` is the amount that the price is for, such as MWh or kg."""

    variable: str | None = None
    price: Annotated[float, Field(ge=0)] | None = None
    per: str | None = None


class CostKeys(Table):
    currency: str = ""
    fuel: Priced = Priced()
    power: Priced = Priced()
    wash: Positive | None = None
    full_load: Annotated[float, Field(ge=0, le=1)] | None = None
    limited_by: str | None = None
    hold: list[str] | None = None
    free: list[str] | None = None
