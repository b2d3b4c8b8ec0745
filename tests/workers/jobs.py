"""Jobs that other processes can import."""

import os
import time
import warnings
from pathlib import Path

import psutil

from modiag.errors import ModiagError, ModiagWarning


def behave(how):
    print("this is no reply")
    if how == "hang":
        time.sleep(3600)
    if how == "crash":
        os._exit(7)
    if how == "refuse":
        raise ModiagError("no good", "Mend it.")
    if how == "warn":
        warnings.warn(ModiagWarning("mind this"), stacklevel=1)
    return 1 / how if isinstance(how, int) else how


def wait_once(path):
    """The first to come leaves the number of its worker in the file, and waits to be killed."""
    if path and not Path(path).exists():
        draft = Path(path + ".draft")
        draft.write_text(" ".join(str(parent.pid) for parent in psutil.Process().parents()))
        draft.replace(path)
        time.sleep(3600)
    return path
