from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.options import AsJson, on_plant, show
from modiag.cli.progress import progress_bar


@on_plant
def command(
    plant: modiag.Plant,
    as_json: AsJson = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="MODULE.py", help="Write the residual generators."),
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="Stop counting each kind of set here.")] = 100_000,
    sets: Annotated[
        Path | None, typer.Option(metavar="FILE.jsonl", help="Write every set, one to a line.")
    ] = None,
    allow_wear: Annotated[
        bool, typer.Option("--allow-wear", help="Let health parameters move by their drift without an alarm.")
    ] = False,
) -> None:
    """Find the MSO and MTES sets, select tests, and write their residual generators."""
    with progress_bar("Searching for tests") as progress:
        result = modiag.residuals(
            plant, output, limit=limit, sets=sets, allow_wear=allow_wear, progress=progress
        )
    show(result, as_json)
    for path in filter(None, (output, sets)):
        print(f"Wrote {path}", file=sys.stderr)
