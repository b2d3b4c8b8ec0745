from __future__ import annotations

import enum
from typing import Annotated, Any

import typer

import modiag
from modiag.cli.design_options import Require
from modiag.cli.options import AsJson, on_plant, show
from modiag.cli.progress import progress_bar


class Goal(enum.StrEnum):
    isolability = "isolability"
    detectability = "detectability"


@on_plant
def command(
    plant: modiag.Plant,
    as_json: AsJson = False,
    goal: Annotated[
        Goal | None, typer.Option(help="Default: the requirements, or without any the best isolability.")
    ] = None,
    require: Require = None,
    candidates: Annotated[
        list[str] | None,
        typer.Option("--candidate", metavar="NAME", help="A variable that could be measured. Default: all."),
    ] = None,
    can_fail: Annotated[bool, typer.Option("--can-fail", help="The new sensors may fail too.")] = False,
    limit: Annotated[int, typer.Option(metavar="N", help="The most sets to find and rank.")] = 1000,
) -> None:
    """Find the minimal sets of new sensors, and what is lost with each present one."""
    chosen: Any = goal and goal.value
    with progress_bar("Placing sensors") as progress:
        result = modiag.sensors(
            plant,
            goal=chosen,
            require=require or (),
            candidates=candidates or (),
            can_fail=can_fail,
            limit=limit,
            progress=progress,
        )
    show(result, as_json)
    raise typer.Exit(1 if result.unreachable else 0)
