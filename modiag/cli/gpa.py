from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import modiag
from modiag.cli.options import AsJson, on_plant, parsed_settings, show
from modiag.cli.progress import progress_bar
from modiag.errors import ModiagError

command = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Steady-state gas path analysis.")

_MOST_VALUES = 1_000_000
Data = Annotated[list[Path], typer.Argument(metavar="DATA...", help="Steady rows.", show_default=False)]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE.csv", help="Write the table.")]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Write a page with plots.")
]
Hold = Annotated[
    list[str] | None, typer.Option("--hold", metavar="NAME=VALUE", help="Hold a variable at a value.")
]
Free = Annotated[
    list[str] | None,
    typer.Option("--free", metavar="NAME", help="Free an input or parameter: one for each that is held."),
]
Variables = Annotated[
    list[str] | None,
    typer.Option("--variable", metavar="NAME", help="Report this variable or component too."),
]
Priors = Annotated[
    list[str] | None,
    typer.Option(
        "--prior",
        metavar="[NAME=]SIGMA",
        help="How far one health parameter, or each, is expected to lie from its nominal value.",
    ),
]


@command.command()
@on_plant
def steady(
    plant: modiag.Plant,
    sweeps: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep", metavar="NAME=FIRST:LAST:COUNT", help="Set or hold it at these values, or at A,B,C."
        ),
    ] = None,
    hold: Hold = None,
    free: Free = None,
    variables: Variables = None,
    output: Output = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Solve an operating point, or sweep one."""
    with progress_bar("Solving") as progress:
        result = modiag.gpa_steady(
            plant,
            sweep=_sweeps(sweeps or ()),
            hold=parsed_settings(hold or (), "--hold"),
            free=free or (),
            variables=variables or (),
            output=output,
            report=report,
            progress=progress,
        )
    show(result, as_json)


@command.command()
@on_plant
def signatures(
    plant: modiag.Plant,
    hold: Hold = None,
    free: Free = None,
    variables: Variables = None,
    output: Output = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Show what each fault does to the sensors, and how small a one they detect."""
    result = modiag.gpa_signatures(
        plant,
        hold=parsed_settings(hold or (), "--hold"),
        free=free or (),
        variables=variables or (),
        output=output,
        report=report,
    )
    show(result, as_json)


@command.command()
@on_plant
def estimate(
    plant: modiag.Plant,
    data: Data,
    linear: Annotated[bool, typer.Option("--linear", help="Use weighted linear least squares.")] = False,
    priors: Priors = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="FIRST:LAST", help="Rows in nominal health, counted from 0.")
    ] = None,
    output: Output = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the health parameters in each row of the data."""
    with progress_bar("Estimating") as progress:
        result = modiag.gpa_estimate(
            plant,
            data,
            linear=linear,
            priors=_priors(priors or ()),
            baseline=None if baseline is None else _rows(baseline),
            output=output,
            report=report,
            progress=progress,
        )
    show(result, as_json)


@command.command()
@on_plant
def uncertainty(
    plant: modiag.Plant,
    fix: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=DEPARTURE]", help="Hold a parameter fixed, though it may be this far off."
        ),
    ] = None,
    without: Annotated[list[str] | None, typer.Option(metavar="SENSOR", help="Do without a sensor.")] = None,
    priors: Priors = None,
    output: Output = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Break down the errors of the health estimates, and rank what to fix or improve."""
    bare = dict.fromkeys(text for text in fix or () if "=" not in text)
    result = modiag.gpa_uncertainty(
        plant,
        fix=bare | parsed_settings([text for text in fix or () if "=" in text], "--fix"),
        without=without or (),
        priors=_priors(priors or ()),
        output=output,
        report=report,
    )
    show(result, as_json)


class Method(enum.StrEnum):
    ekf = "ekf"
    least_squares = "least-squares"


@command.command()
@on_plant
def tune(
    plant: modiag.Plant,
    data: Data,
    parameters: Annotated[
        list[str] | None,
        typer.Option("--parameter", metavar="NAME", help="Tune this, in place of the health parameters."),
    ] = None,
    method: Annotated[Method, typer.Option(help="The method whose values are kept.")] = Method.ekf,
    goal: Annotated[float, typer.Option(metavar="ERROR", help="Stop at this modelling error.")] = 0.0,
    held_out: Annotated[
        list[Path] | None, typer.Option(metavar="DATA", help="Rows to check the result on.")
    ] = None,
    study: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Write a copy of the study with the tuned values."),
    ] = None,
    output: Output = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Tune parameters, within bounds, to all rows of the data at once."""
    chosen: Any = method.value
    with progress_bar("Tuning") as progress:
        result = modiag.gpa_tune(
            plant,
            data,
            parameters=parameters or (),
            method=chosen,
            goal=goal,
            held_out=held_out or (),
            study=study,
            output=output,
            report=report,
            progress=progress,
        )
    show(result, as_json)


def _sweeps(texts: Sequence[str]) -> dict[str, list[float]]:
    sweeps = dict(map(_sweep, texts))
    if len(sweeps) < len(texts):
        raise ModiagError("--sweep names a variable twice", "List all of its values once: NAME=A,B,C.")
    return sweeps


def _sweep(text: str) -> tuple[str, list[float]]:
    name, _, values = text.rpartition("=")
    try:
        if name.strip() and ":" not in values:
            return name.strip(), [float(value) for value in values.split(",")]
        first, last, count = map(float, values.split(":"))
        if name.strip() and count.is_integer() and 2 <= count <= _MOST_VALUES and math.isfinite(last - first):
            steps = [first + (last - first) * k / (count - 1) for k in range(int(count))]
            return name.strip(), [float(f"{value:.15g}") for value in steps]
    except ValueError:
        pass
    remedy = "Write NAME=FIRST:LAST:COUNT with a whole COUNT of 2 or more, or NAME=A,B,C."
    raise ModiagError(f"--sweep {text} gives no values", remedy)


def _rows(text: str) -> range:
    first, _, last = (part.strip() for part in text.partition(":"))
    if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) < 1e12):
        raise ModiagError(f"--baseline {text} names no rows", "Write FIRST:LAST, such as 0:49.")
    return range(int(first), int(last) + 1)


def _priors(texts: Sequence[str]) -> Any:
    if len(texts) == 1 and "=" not in texts[0]:
        return parsed_settings([f"all={texts[0]}"], "--prior")["all"]
    return parsed_settings(texts, "--prior")
