"""omc's errors and warnings, in the forms in which they reach us."""

from __future__ import annotations

import re
from dataclasses import dataclass

from modiag.errors import Place

_PRINTED = re.compile(
    r"^(?:\[(?P<file>.*):(?P<line>\d+):(?P<column>\d+)-\d+:\d+:\w+\] )?"
    r"(?P<level>Error|Warning|Notification|Internal error): ",
    re.MULTILINE,
)
_RAISED = re.compile(
    r"^\d+: \[\w+:(?P<level>\w+):-?\d+\] "
    r"\[(?P<file>.*):(?:true|false):(?P<line>\d+):(?P<column>\d+):\d+:\d+\] ",
    re.MULTILINE,
)
_LOGGED = re.compile(r"^\[OMC log for .*?\]: \[\w+:warning:-?\d+\] (.*)", re.MULTILINE)
_EPILOGUE = re.compile(r"^(?:# Error encountered|Error processing file|Execution failed).*", re.M | re.S)


@dataclass(frozen=True)
class Message:
    level: str
    text: str
    place: Place | None = None

    @property
    def is_error(self) -> bool:
        return self.level.endswith("error")


def from_output(text: str) -> list[Message]:
    """What the command prints."""
    return _split(_PRINTED, text)


def from_exception(text: str) -> list[Message]:
    """What OMPython raises. Its file names still carry omc's escapes."""
    return _split(_RAISED, text, is_escaped=True)


def from_log(text: str) -> list[Message]:
    """The warnings that OMPython logs."""
    return [Message("warning", found) for found in _LOGGED.findall(text)]


def _split(head: re.Pattern[str], text: str, *, is_escaped: bool = False) -> list[Message]:
    heads, found = list(head.finditer(text)), []
    for match, end in zip(heads, [*(other.start() for other in heads[1:]), len(text)], strict=False):
        file = re.sub(r"\\([\\\"])", r"\1", match["file"]) if is_escaped else match["file"]
        place = Place(file, int(match["line"]), int(match["column"])) if file else None
        found.append(
            Message(match["level"].lower(), _EPILOGUE.sub("", text[match.end() : end]).strip(), place)
        )
    return found
