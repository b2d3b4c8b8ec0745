"""The argument and the options that every command on a model shares."""

from __future__ import annotations

import enum
import functools
import inspect
import json
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import modiag
from modiag.errors import ModiagError


class Flattener(enum.StrEnum):
    omc = "omc"
    builtin = "builtin"


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
ClassName = Annotated[
    str | None, typer.Option("--class", metavar="NAME", help="The class to take from the source.")
]
Libraries = Annotated[
    list[Path] | None,
    typer.Option(
        "--library", "-L", metavar="PATH", help="A library that the source uses, or a folder of them."
    ),
]
WithFlattener = Annotated[
    Flattener | None,
    typer.Option("--with", help="The flattener for hierarchical source. Default: omc if it is there."),
]
Sensors = Annotated[
    list[str] | None, typer.Option("--sensor", metavar="NAME", help="Measure this variable too.")
]
Health = Annotated[
    list[str] | None, typer.Option("--health", metavar="NAME", help="Estimate this parameter.")
]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", metavar="NAME", help="A parameter, input or component that may fail."),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter or an input.")
]
_Target = Annotated[Path, typer.Argument(metavar="TARGET", help="A model or a study.", show_default=False)]


def _load(
    target: _Target,
    *,
    class_name: ClassName = None,
    libraries: Libraries = None,
    flattener: WithFlattener = None,
    sensors: Sensors = None,
    health: Health = None,
    faults: Faults = None,
    settings: Settings = None,
) -> modiag.Plant:
    return modiag.load(
        target,
        class_name=class_name,
        libraries=libraries or (),
        flattener=None if flattener is None else "omc" if flattener is Flattener.omc else "builtin",
        sensors=sensors or (),
        health=health or (),
        faults=faults or (),
        parameters=parsed_settings(settings or ()),
    )


def on_plant(function: Callable[..., None]) -> Callable[..., None]:
    """Make a command of a function whose first parameter is a `Plant`."""
    shared = _parameters(_load)

    @functools.wraps(function)
    def command(**given: Any) -> None:
        plant = _load(**{parameter.name: given.pop(parameter.name) for parameter in shared})
        function(plant, **given)

    parameters = [shared[0], *_parameters(function)[1:], *shared[1:]]
    command.__dict__["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    del command.__dict__["__wrapped__"]
    return command


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """With their annotations evaluated, but for a `Plant`'s, which would import all that it needs."""
    stand_in = {"modiag": type("modiag", (), {"Plant": object})}
    signature = inspect.signature(function, eval_str=True, locals=stand_in)
    return [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in signature.parameters.values()]


def parsed_settings(settings: Sequence[str], option: str = "--set") -> dict[str, Any]:
    """Values are numbers, true or false, arrays in either brackets, or else text."""
    parsed: dict[str, Any] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals and text):
            raise ModiagError(f"{option} {setting} gives no value", f"Write {option} NAME=VALUE.")
        try:
            parsed[name] = float(text)
        except ValueError:
            try:
                parsed[name] = tomllib.loads(f"v = {text.replace('{', '[').replace('}', ']')}")["v"]
            except (ValueError, RecursionError):
                parsed[name] = text
    return parsed


def show(result: Any, as_json: bool) -> None:
    """Print a result that has `to_dict` and a text."""
    print(json.dumps(result.to_dict(), indent=1, allow_nan=False) if as_json else result)
