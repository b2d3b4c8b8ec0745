from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.options import on_plant

_OUTPUT = "NAME.py for Python, NAME.c for C with NAME.h, or NAME.fmu."


@on_plant
def command(
    plant: modiag.Plant,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT)],
) -> None:
    """Write the ODE form, and the observer where there are sensors, as Python, C or an FMU."""
    modiag.convert(plant, output)
    if output.suffix.lower() == ".fmu":
        from modiag.observers.fmu.archive import platforms_in

        platforms = ", ".join(platforms_in(output))
        binaries = f"binaries for {platforms}" if platforms else "no binary"
        print(f"Wrote {output}: the observer as an FMI 2.0 co-simulation, with sources and {binaries}")
        return
    header = f" and {output.with_suffix('.h')}" if output.suffix.lower() == ".c" else ""
    observer = " and its observer" if plant.sensors else ", with no observer since there are no sensors"
    print(f"Wrote {output}{header}: the ODE form{observer}")
