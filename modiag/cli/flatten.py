from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.options import ClassName, Flattener, Libraries, WithFlattener


def command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Files and package folders, or GTLib.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The file to write. Default: standard output."),
    ] = None,
    class_name: ClassName = None,
    libraries: Libraries = None,
    flattener: WithFlattener = None,
) -> None:
    """Write a hierarchical model as flat Modelica."""
    text = modiag.flatten(
        sources,
        output,
        class_name=class_name,
        libraries=libraries or (),
        flattener=None if flattener is None else "omc" if flattener is Flattener.omc else "builtin",
    )
    print(f"Wrote {output}\n" if output else text, end="")
