from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.options import on_plant
from modiag.cli.progress import progress_bar


@on_plant
def command(
    plant: modiag.Plant,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.csv", help="The file to write.")],
    start: Annotated[float | None, typer.Option(metavar="T", help="In seconds.")] = None,
    stop: Annotated[float | None, typer.Option(metavar="T", help="In seconds.")] = None,
    interval: Annotated[float | None, typer.Option(metavar="DT", help="The time between rows.")] = None,
    inputs: Annotated[
        list[Path] | None, typer.Option(metavar="DATA", help="A file with the inputs over time.")
    ] = None,
    variables: Annotated[
        list[str] | None,
        typer.Option("--variable", metavar="NAME", help="Compute only this variable, component or sensor."),
    ] = None,
    tolerance: Annotated[float, typer.Option(metavar="TOL", help="The relative error in one step.")] = 1e-7,
) -> None:
    """Simulate, and write time and every unknown as CSV."""
    with progress_bar("Simulating") as progress:
        result = modiag.simulate(
            plant,
            start=start,
            stop=stop,
            interval=interval,
            inputs=inputs or (),
            variables=variables or (),
            tolerance=tolerance,
            output=output,
            progress=progress,
        )
    print(f"Wrote {output}: {len(result.time):,} rows of {len(result.names):,} variables")
