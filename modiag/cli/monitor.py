from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.options import AsJson, on_plant, show
from modiag.cli.progress import progress_bar

Resume = Annotated[
    bool | None,
    typer.Option(
        "--resume/--fresh",
        help="Go on from the state in DIR, or start anew. Default: go on if the data follow it in time.",
        show_default=False,
    ),
]


@on_plant
def command(
    plant: modiag.Plant,
    data: Annotated[
        list[Path],
        typer.Argument(metavar="DATA...", help="CSV, Excel, Parquet or .mat files.", show_default=False),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ],
    resume: Resume = None,
    as_json: AsJson = False,
) -> None:
    """Estimate health, find sensor faults and advise on washes, from plant data."""
    with progress_bar("Monitoring") as progress:
        result = modiag.monitor(plant, data, output=output, resume=resume, progress=progress)
    show(result, as_json)
    if not as_json:
        print(f"Report: {output / 'report.html'}")
