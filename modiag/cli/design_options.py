"""The options that the commands for designing a diagnosis system share."""

from __future__ import annotations

import enum
from typing import Annotated

import typer


class Causality(enum.StrEnum):
    mixed = "mixed"
    integral = "integral"
    derivative = "derivative"


WithCausality = Annotated[
    Causality, typer.Option(help="Whether a test may integrate, differentiate, or both.")
]
Require = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FAULT[:OTHER]", help="It must be detectable, or isolable from OTHER. * is every fault."
    ),
]
