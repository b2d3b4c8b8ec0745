"""Finding omc, and having it instantiate one class."""

from __future__ import annotations

import importlib.util
import json
import os
import re
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from modiag.errors import ModiagError
from modiag.parser import names
from modiag.parser.openmodelica import messages, process
from modiag.parser.openmodelica.messages import Message

IDENTIFIERS = re.compile(r"[A-Za-z_][A-Za-z0-9_]*(\.[A-Za-z_][A-Za-z0-9_]*)*")


@dataclass(frozen=True)
class Job:
    """Later `files` are loaded first, or omc would satisfy `uses` from its own libraries."""

    files: Sequence[Path]  # absolute, and named *.mo: omc would run a file named *.mos
    class_name: str
    options: Sequence[str] = ()


@dataclass(frozen=True)
class Answer:
    """`text` is "" if omc has refused the model."""

    text: str
    messages: list[Message]


def find_omc() -> Path | None:
    home = os.environ.get("OPENMODELICAHOME")
    found = shutil.which("omc") or (home and shutil.which("omc", path=Path(home) / "bin"))
    return Path(found).absolute() if found else None


def instantiate(omc: Path, job: Job, folder: Path) -> Answer:
    """`folder` is scratch space."""
    if not IDENTIFIERS.fullmatch(job.class_name):
        cause = f"{job.class_name!r} cannot be given to OpenModelica as the name of a class"
        raise ModiagError(cause, "Use letters, digits, `_` and dots, or use --with builtin.")
    answer = _through_ompython(omc, job, folder) if _ompython_can_work(omc) else None
    return answer or _as_command(omc, job, folder)


def quoted(text: str) -> str:
    """A Modelica string."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _ompython_can_work(omc: Path) -> bool:
    """omc refuses to be a server for root, and OMPython starts it only from a folder named bin."""
    return not _is_root() and omc.parent.name == "bin" and importlib.util.find_spec("OMPython") is not None


def _through_ompython(omc: Path, job: Job, folder: Path) -> Answer | None:
    """None if the session itself has failed, or never began, so that the command is worth a try."""
    expressions = [
        *(f"setCommandLineOptions({quoted(option)})" for option in job.options),
        *(f"loadFile({quoted(file.as_posix())})" for file in reversed(job.files)),
        f"instantiateModel({job.class_name})",
    ]
    order, result = folder / "job.json", folder / "result.json"
    request = {"home": str(omc.parents[1]), "expressions": expressions}
    order.write_text(json.dumps(request), encoding="utf-8")
    result.unlink(missing_ok=True)
    client = Path(__file__).with_name("ompython_client.py")
    try:
        finished = process.run([sys.executable, "-P", str(client), str(order), str(result)], folder)
    except ModiagError:
        if result.exists():  # the client makes it once the session has begun, so the model is what takes long
            raise
        return None
    try:
        outcome = json.loads(result.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if outcome["raised"]:
        found = messages.from_exception(outcome["raised"])
        return Answer("", found) if any(message.is_error for message in found) else None
    text = _flat_text(names.unquote((outcome["replies"][-1] or "").strip()), job.class_name)[0]
    return Answer(text, messages.from_log(finished.errors)) if text else None


def _as_command(omc: Path, job: Job, folder: Path) -> Answer:
    command = [str(omc), *job.options, f"-i={job.class_name}", *map(str, (job.files[0], *job.files[:0:-1]))]
    finished = process.run(command, folder)
    text, rest = _flat_text(finished.output, job.class_name)
    found = messages.from_output(f"{rest}\n{finished.errors}")
    if any(message.is_error for message in found):
        return Answer("", found)
    if finished.status or not text:
        last = " ".join(f"{rest} {finished.errors}".split())[-300:]
        how = f"ended with status {finished.status}" if finished.status else "gave no flat model"
        cause = f"OpenModelica {how}" + (f": {last}" if last else ", and did not say why")
        raise ModiagError(cause, f"Check that {omc} works, or use --with builtin.")
    return Answer(text, found)


def _flat_text(output: str, class_name: str) -> tuple[str, str]:
    """The flat model in what omc has printed, and everything else."""
    first = re.search(r"^(?:(?:im)?pure )?(?:class|function|record) \S", output, re.MULTILINE)
    last = re.search(rf"^end {re.escape(class_name)};$", output, re.MULTILINE)
    if not first or not last:
        return "", output
    return output[first.start() : last.end()] + "\n", output[: first.start()] + output[last.end() :]
