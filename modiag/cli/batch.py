from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import modiag
from modiag.cli import options
from modiag.cli.design_options import Causality, Require, WithCausality
from modiag.cli.job_options import Jobs, Scheduler, TimeLimit
from modiag.cli.progress import progress_bar
from modiag.errors import ModiagError

_SENSOR = re.compile(r"(?:\[[^\]]*\]|\([^)]*\)|[^,])+")  # a comma in brackets parts nothing


def command(
    targets: Annotated[list[Path], typer.Argument(metavar="TARGET...", help="Models, studies or folders.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    as_json: options.AsJson = False,
    require: Require = None,
    configurations: Annotated[
        list[str] | None,
        typer.Option("--configuration", metavar="NAME=A,B,...", help="Analyse with just these sensors."),
    ] = None,
    causality: WithCausality = Causality.mixed,
    time_limit: TimeLimit = 600,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Annotated[bool, typer.Option("--force", help="Do unchanged work again too.")] = False,
    class_name: options.ClassName = None,
    libraries: options.Libraries = None,
    flattener: options.WithFlattener = None,
    sensors: options.Sensors = None,
    health: options.Health = None,
    faults: options.Faults = None,
    settings: options.Settings = None,
) -> None:
    """Analyse many targets, into an index, a summary and a report for each. Exit with 1 if any fails."""
    chosen: dict[str, Any] = {"causality": causality.value, "flattener": flattener and flattener.value}
    with progress_bar("Analysing") as progress:
        result = modiag.batch(
            targets,
            output,
            require=require or (),
            configurations=_configurations(configurations or ()),
            time_limit=time_limit,
            jobs=jobs,
            scheduler=scheduler,
            force=force,
            progress=progress,
            class_name=class_name,
            libraries=libraries or (),
            sensors=sensors or (),
            health=health or (),
            faults=faults or (),
            parameters=options.parsed_settings(settings or ()),
            **chosen,
        )
    options.show(result, as_json)
    raise typer.Exit(0 if result.ok else 1)


def _configurations(texts: Sequence[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in texts:
        name, _, listed = (part.strip() for part in text.partition("="))
        sensors = [sensor.strip() for sensor in _SENSOR.findall(listed) if sensor.strip()]
        if not (name and sensors) or name in found:
            cause = f"--configuration {text} needs a name of its own, and sensors"
            raise ModiagError(cause, "Write --configuration NAME=SENSOR,SENSOR.")
        found[name] = sensors
    return found
