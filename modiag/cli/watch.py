from __future__ import annotations

import contextlib
import json
import math
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import modiag
from modiag.cli.options import on_plant
from modiag.cli.streams import tell
from modiag.errors import ModiagError

_SOURCE = "A file that grows, a folder or a quoted pattern of files, or opc.tcp://HOST:PORT."


@on_plant
def command(
    plant: modiag.Plant,
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE, show_default=False)],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ],
    every: Annotated[float, typer.Option(metavar="SECONDS", help="Renew the report so often.")] = 60.0,
    once: Annotated[bool, typer.Option("--once", help="Read what is there now, and end.")] = False,
    since: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Begin here in a server's history. Default: take all of it."),
    ] = None,
    resume: Annotated[
        bool | None,
        typer.Option(
            "--resume/--fresh",
            help="Go on from the state in DIR, or start anew. Default: go on if there is one.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Monitor a growing file, a folder or an OPC UA server, and print each event as a line of JSON."""
    from modiag.monitoring.live.watch import Watch
    from modiag.monitoring.monitor import subject_of

    if not 0 < every < math.inf:
        raise ModiagError(f"--every {every:g} is no time to wait", "Give a positive number of seconds.")
    with _stopping() as stop:
        Watch(subject_of(plant), source, output, every, once, resume, since, _print, tell).run(stop)


def _print(event: dict[str, Any]) -> None:
    print(json.dumps(event, allow_nan=False), flush=True)


@contextlib.contextmanager
def _stopping() -> Iterator[threading.Event]:
    """The first Ctrl+C or SIGTERM asks for an orderly end. A second has its usual effect."""
    stop, usual = threading.Event(), dict[int, Any]()

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def ask(*_: object) -> None:
        restore()
        # The main thread may be within the event's own lock.
        threading.Thread(target=stop.set).start()

    if threading.current_thread() is threading.main_thread():
        usual |= {number: signal.signal(number, ask) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        restore()
