from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.options import on_plant


@on_plant
def command(
    plant: modiag.Plant,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="STUDY.toml", help="The file to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented study for a model."""
    modiag.init_study(plant, output, overwrite=force)
    print(f"Wrote {output}")
