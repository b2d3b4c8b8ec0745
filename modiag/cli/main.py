"""The `modiag` command: finds the subcommand, and turns errors into messages."""

from __future__ import annotations

import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from modiag.errors import ModiagError, ModiagWarning

# Each is a module here, with `command`: a function, or a Typer of subcommands.
COMMANDS = (
    "demo",
    "init",
    "flatten",
    "analyze",
    "convert",
    "simulate",
    "monitor",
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
            for each in command.registered_commands:
                each.short_help = _summary(each.callback)
            app.add_typer(command, name=name)
        else:
            app.command(name, short_help=_summary(command))(command)
    return app


def _summary(command: Any) -> str:
    """Click would cut it short."""
    return str(command.__doc__).partition("\n")[0]


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    gc.set_threshold(200_000, 20, 20)  # a model is millions of objects that live to the end
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    with warnings.catch_warnings():
        warnings.simplefilter("default", ModiagWarning)
        warnings.showwarning = _show_warning
        try:
            application([name for name in arguments[:1] if name in COMMANDS] or COMMANDS)(
                arguments, prog_name="modiag"
            )
        except ModiagError as error:
            print(f"error: {error}", file=sys.stderr)
            raise SystemExit(2) from None
        except MemoryError:
            print("error: out of memory\nWork on a part of the model or the data.", file=sys.stderr)
            raise SystemExit(2) from None
        except BrokenPipeError:  # the reader, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise SystemExit(1) from None
