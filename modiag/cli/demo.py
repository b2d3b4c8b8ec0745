from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.progress import progress_bar


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")
    ] = Path("modiag-demo"),
) -> None:
    """Run the whole chain on a simulated season of the bundled gas turbine."""
    print("Simulating a season of a gas turbine, and monitoring it.", file=sys.stderr)
    with progress_bar("Monitoring the season") as progress:
        result = modiag.demo(output, progress=progress)
    print(f"{result}\n\nThe data are simulated: {output / 'season.toml'} says what really happened.")
    print(f"Diagnosability: {output / 'analysis.html'}\nObserver: {output / 'observer.py'}")
    print(f"Report: {output / 'report.html'}")
