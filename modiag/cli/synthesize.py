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
    scenario: Annotated[
        Path, typer.Argument(metavar="SCENARIO", help="What happens, in TOML.", show_default=False)
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.csv", help="The file to write.")],
) -> None:
    """Make simulated plant data, with wear, noise and sensor faults."""
    with progress_bar("Simulating") as progress:
        table = modiag.synthesize(plant, scenario, output=output, progress=progress)
    print(f"Wrote {output}: {len(table):,} simulated rows")
