from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.options import on_plant


@on_plant
def command(
    plant: modiag.Plant,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODULE.py", help="The file to write.")],
) -> None:
    """Write the ODE form, and the observer where there are sensors, as a Python module."""
    modiag.convert(plant, output)
    observer = " and its observer" if plant.sensors else ", with no observer since there are no sensors"
    print(f"Wrote {output}: the ODE form{observer}")
