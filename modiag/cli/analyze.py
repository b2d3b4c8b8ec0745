from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import modiag
from modiag.cli.design_options import Causality, WithCausality
from modiag.cli.options import AsJson, on_plant, show


@on_plant
def command(
    plant: modiag.Plant,
    as_json: AsJson = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page too.")] = None,
    causality: WithCausality = Causality.mixed,
    double_faults: Annotated[
        bool, typer.Option("--double-faults", help="Also say what two faults at once can pass for.")
    ] = False,
    incidence: Annotated[
        Path | None, typer.Option(metavar="FILE.mtx", help="Write the incidence matrix (Matrix Market).")
    ] = None,
    graph: Annotated[
        Path | None, typer.Option(metavar="FILE.graphml", help="Write the bipartite graph (GraphML).")
    ] = None,
) -> None:
    """Say which states the sensors see, and which faults they detect and tell apart."""
    chosen: Any = causality.value
    result = modiag.analyze(
        plant, causality=chosen, double_faults=double_faults, report=report, incidence=incidence, graph=graph
    )
    show(result, as_json)
    for path in filter(None, (report, incidence, graph)):
        print(f"Wrote {path}", file=sys.stderr)
