"""A program that puts expressions to omc through OMPython: `python ompython_client.py JOB RESULT`.

It has a process of its own because OMPython waits for ever on an omc that has died or hangs.
"""

from __future__ import annotations

import importlib
import json
import os
import sys
import threading
from pathlib import Path

import psutil

_START_UP = 10.0  # seconds


def _leave_when_omc_dies(done: threading.Event) -> None:
    has_started = False
    while not done.wait(0.1):
        try:
            alive = any(child.status() != psutil.STATUS_ZOMBIE for child in psutil.Process().children())
        except psutil.Error:
            alive = False
        if has_started and not alive and not done.is_set():
            os._exit(1)
        has_started = bool(has_started or psutil.Process().children())


def _converse(home: str, expressions: list[str], result: Path) -> None:
    os.environ.update(dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(result.parent)))  # for log and port files
    ompython = importlib.import_module("OMPython")
    done = threading.Event()
    threading.Thread(target=_leave_when_omc_dies, args=(done,), daemon=True).start()
    session = ompython.OMCSessionLocal(timeout=_START_UP, omhome=home)
    result.touch()
    replies, raised = [], ""
    try:
        for expression in expressions:
            replies.append(session.sendExpression(expression, parsed=False))  # parsing corrupts \"
    except ompython.OMSessionException as error:
        raised = str(error)
    done.set()
    result.write_text(json.dumps({"replies": replies, "raised": raised}), encoding="utf-8")
    children = psutil.Process().children(recursive=True)
    for child in children:
        child.kill()
    psutil.wait_procs(children, timeout=2.0)
    os._exit(0)  # OMPython's own clean-up can block


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    _converse(job["home"], job["expressions"], Path(sys.argv[2]))
