"""The `modiag` command: finds the subcommand, and turns errors into messages."""

from __future__ import annotations

import copy
import functools
import gc
import importlib
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from modiag.cli.progress import showing_waits
from modiag.cli.streams import checked_output, tell
from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.files import expanded

# Each is a module here, with `command`: a function, or a Typer of subcommands.
COMMANDS = (
    "demo",
    "init",
    "flatten",
    "analyze",
    "convert",
    "simulate",
    "fit",
    "monitor",
    "watch",
    "fleet",
    "synthesize",
    "gpa",
    "residuals",
    "sensors",
    "batch",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"modiag {version('modiag')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Model-based diagnosis from Modelica: diagnosability, observers, monitoring and gas path analysis."""


def application(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name in names:
        command = importlib.import_module(f"modiag.cli.{name}").command
        if isinstance(command, typer.Typer):
            group = copy.copy(command)
            group.registered_commands = []
            for each in command.registered_commands:
                assert each.callback
                group.command(each.name, short_help=_summary(each.callback))(_expanding(each.callback))
            app.add_typer(group, name=name)
        else:
            app.command(name, short_help=_summary(command))(_expanding(command))
    return app


def _summary(command: Any) -> str:
    """Click would cut it short."""
    return str(command.__doc__).partition("\n")[0]


def _expanding(command: Callable[..., Any]) -> Callable[..., Any]:
    """Wherever a command takes several paths, they may hold wildcards."""

    @functools.wraps(command)
    def run(**given: Any) -> Any:
        for name, value in given.items():
            if isinstance(value, list) and value and all(isinstance(each, Path) for each in value):
                given[name] = expanded(value)
        return command(**given)

    return run


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    gc.set_threshold(200_000, 20, 20)  # a model is millions of objects that live to the end
    with warnings.catch_warnings():
        warnings.simplefilter("default", ModiagWarning)
        warnings.filterwarnings("ignore", ".* encountered in", RuntimeWarning)  # NumPy's, of trials that fail
        warnings.showwarning = _show_warning
        try:
            with checked_output(), showing_waits("Working"):
                application([name for name in arguments[:1] if name in COMMANDS] or COMMANDS)(
                    arguments, prog_name="modiag"
                )
        except ModiagError as error:
            _fail(error)
        except MemoryError:
            _fail(ModiagError("out of memory", "Work on a part of the model or the data."))
        except OSError as error:  # from a library's cache or temporary files, or from removing old results
            place = Place(str(error.filename)) if error.filename else None
            remedy = "Check that the disk and the temporary folder have room, and that you may write there."
            _fail(ModiagError(str(error.strerror or error), remedy, place))


def _fail(error: ModiagError) -> NoReturn:
    tell(f"error: {error}")
    raise SystemExit(2) from None
