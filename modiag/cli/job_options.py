"""The options of the commands that run many jobs."""

from __future__ import annotations

from typing import Annotated

import typer

Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", help="Local processes. Default: one for each processor."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, whose workers see the same files."),
]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop a job that takes longer.")]
