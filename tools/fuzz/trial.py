"""One input, made from its seed, and read under a cap on processor time."""

from __future__ import annotations

import os
import re
import shutil
import signal
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from random import Random
from unittest import mock

from modiag.errors import ModiagError
from tools.fuzz.targets import TARGETS

# With a twentieth of the budget, a runaway that is charged ends at once, and one that is not meets the cap.
_WORK = "0.05"
_SECONDS = 5.0


class _TooSlowError(BaseException):
    """No `except Exception` of the product may swallow it."""


@dataclass(frozen=True)
class Outcome:
    """`finding` names the fault, and is the same for inputs that meet it at the same line."""

    is_refused: bool = False
    finding: str = ""
    details: str = ""


def trial(seed: int, folder: Path) -> Outcome:
    """The input stays in `folder` until the next trial."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    random = Random(seed)
    target = random.choice(TARGETS)
    read = target(folder, random)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            mock.patch.dict(os.environ, MODIAG_WORK=_WORK),
            _capped(),
        ):
            read()
    except ModiagError:
        return Outcome(is_refused=True)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        frames = traceback.extract_tb(error.__traceback__)
        last = next(
            (frame for frame in reversed(frames) if "modiag" in Path(frame.filename).parts), frames[-1]
        )
        name = f"{target.__name__}-{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
        return Outcome(
            finding=re.sub(r"[^\w-]", "", name), details="".join(traceback.format_exception(error, limit=-25))
        )
    return Outcome()


@contextmanager
def _capped() -> Iterator[None]:
    if not hasattr(signal, "setitimer"):  # on Windows only the supervisor's clock caps the time
        yield
        return

    def stop(*_: object) -> None:
        raise _TooSlowError

    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, _SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
