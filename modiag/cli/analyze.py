from __future__ import annotations

import enum
from typing import Annotated, Any

import typer

import modiag
from modiag.cli.options import AsJson, on_plant, show


class Causality(enum.StrEnum):
    mixed = "mixed"
    integral = "integral"
    derivative = "derivative"


@on_plant
def command(
    plant: modiag.Plant,
    as_json: AsJson = False,
    causality: Annotated[
        Causality, typer.Option(help="Whether a test may integrate, differentiate, or both.")
    ] = Causality.mixed,
) -> None:
    """Say which states the sensors see, and which faults they detect and tell apart."""
    chosen: Any = causality.value
    show(modiag.analyze(plant, causality=chosen), as_json)
