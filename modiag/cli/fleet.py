from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import modiag
from modiag.cli.job_options import Jobs, Scheduler, TimeLimit
from modiag.cli.monitor import Resume
from modiag.cli.options import AsJson, show
from modiag.cli.progress import progress_bar


def command(
    path: Annotated[
        Path, typer.Argument(metavar="FLEET.toml", help="The list of units.", show_default=False)
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ],
    resume: Resume = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
) -> None:
    """Monitor many units, and rank them by their need of attention."""
    with progress_bar("Monitoring the fleet") as progress:
        result = modiag.fleet(
            path,
            output,
            resume=resume,
            jobs=jobs,
            scheduler=scheduler,
            time_limit=time_limit,
            progress=progress,
        )
    show(result, as_json)
    if not as_json:
        print(f"Report: {output / 'index.html'}")
    raise typer.Exit(1 if any(unit["status"] == "failed" for unit in result.units) else 0)
