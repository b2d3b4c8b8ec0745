"""A program that puts expressions to omc through OMPython: `python ompython_client.py JOB RESULT`.

It has a process of its own because OMPython waits for ever on an omc that has died or hangs.
"""

from __future__ import annotations

import importlib
import json
import os
import sys
import threading
import time
from pathlib import Path

import psutil

_START_UP = 10.0  # seconds


def _leave_when_omc_dies() -> None:
    has_started = False
    while True:
        try:
            alive = any(child.status() != psutil.STATUS_ZOMBIE for child in psutil.Process().children())
        except psutil.Error:
            alive = False
        if has_started and not alive:
            os._exit(1)
        has_started = bool(has_started or psutil.Process().children())
        time.sleep(0.1)


def _converse(home: str, expressions: list[str], result: Path) -> None:
    ompython = importlib.import_module("OMPython")
    threading.Thread(target=_leave_when_omc_dies, daemon=True).start()
    session = ompython.OMCSessionLocal(timeout=_START_UP, omhome=home)
    replies, raised = [], ""
    try:
        for expression in expressions:
            replies.append(session.sendExpression(expression, parsed=False))  # parsing corrupts \"
    except ompython.OMSessionException as error:
        raised = str(error)
    result.write_text(json.dumps({"replies": replies, "raised": raised}), encoding="utf-8")
    for child in psutil.Process().children(recursive=True):
        child.kill()
    os._exit(0)  # OMPython's own clean-up can block


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    _converse(job["home"], job["expressions"], Path(sys.argv[2]))
