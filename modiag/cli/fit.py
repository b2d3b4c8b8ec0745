from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.options import AsJson, on_plant, show
from modiag.cli.progress import progress_bar


@on_plant
def command(
    plant: modiag.Plant,
    data: Annotated[
        list[Path],
        typer.Argument(metavar="DATA...", help="Records of the plant in good health.", show_default=False),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FITTED.toml", help="The fitted study to write.")
    ],
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE.html", help="Write a page with plots.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit the model to healthy data, and learn the noise and the error that remain."""
    with progress_bar("Fitting") as progress:
        result = modiag.fit(plant, data, output=output, report=report, progress=progress)
    show(result, as_json)
    if not as_json:
        print(f"\nFitted study: {output}" + (f"\nReport: {report}" if report else ""))
