"""The C functions behind Modelica.Utilities.Strings. Positions count from 1."""

from __future__ import annotations

import re
from collections.abc import Callable

from modiag.model import expression as ex
from modiag.model.expression import ZERO, Expr
from modiag.parser.scalarizer.externals.call import Call, Routines
from modiag.parser.scalarizer.values import Value

ROUTINES = Routines()
_WORD = 0xFFFFFFFF


@ROUTINES.define("ModelicaStrings_length", "string")
def _length(call: Call) -> Value:
    return ex.constant(len(call.text("string")))


@ROUTINES.define("ModelicaStrings_substring", "string first last")
def _substring(call: Call) -> Value:
    first, last = max(call.integer("first"), 1), call.integer("last")
    return ex.text(call.text("string")[first - 1 : first if last < 0 else last])


@ROUTINES.define("ModelicaStrings_compare", "left right caseSensitive")
def _compare(call: Call) -> Value:
    """The ordinal of Less, Equal or Greater."""
    left, right = call.text("left").encode(), call.text("right").encode()
    if not call.integer("caseSensitive"):
        left, right = left.lower(), right.lower()
    return ex.constant(2 + (left > right) - (left < right))


@ROUTINES.define("ModelicaStrings_hashString", "string")
def _hash(call: Call) -> Value:
    """Arash Partow's hash, as a signed word. The noise blocks make their seeds with it."""
    word = 0xAAAAAAAA
    for position, byte in enumerate(call.text("string").encode()):
        mixed = ~((word << 11) + (byte ^ (word >> 5))) if position % 2 else (word << 7) ^ byte * (word >> 3)
        word = (word ^ mixed) & _WORD
    return ex.constant(word - (word >> 31 << 32))


def _match(call: Call, pattern: str) -> re.Match[str] | None:
    """`pattern`, after any white space at the start index."""
    start = max(call.integer("start") - 1, 0)
    return re.compile(rf"\s*({pattern})", re.ASCII | re.DOTALL).match(call.text("string"), start)


@ROUTINES.define("ModelicaStrings_skipWhiteSpace", "string start")
def _skip_white_space(call: Call) -> Value:
    found = _match(call, "")
    return ex.constant(max(found.end() + 1 if found else 1, call.integer("start")))


def _scan(call: Call, pattern: str, convert: Callable[[str], Expr], nothing: Expr) -> None:
    """Read one token. Where there is none, the next index is the start index."""
    found = _match(call, pattern)
    call.set("next", found.end() + 1 if found else call.integer("start"))
    call.set("token", convert(found[1]) if found else nothing)


def _sign(call: Call) -> str:
    return "" if call.integer("unsigned") else "[+-]?"


def _number(token: str) -> Expr:
    return ex.constant(float(token))


@ROUTINES.define("ModelicaStrings_scanReal", "string start unsigned next token")
def _scan_real(call: Call) -> None:
    mantissa = r"(?:\d+\.\d*(?!\d)|\.\d+(?!\d)|\d+(?![\d.]))"
    _scan(call, _sign(call) + mantissa + r"(?:[eE][+-]?\d+|(?![eE]))", _number, ZERO)


@ROUTINES.define("ModelicaStrings_scanInteger", "string start unsigned next token")
def _scan_integer(call: Call) -> None:
    _scan(call, _sign(call) + r"\d+(?![\d.eE])", _number, ZERO)


@ROUTINES.define("ModelicaStrings_scanIdentifier", "string start next token")
def _scan_identifier(call: Call) -> None:
    _scan(call, r"[A-Za-z]\w*", ex.text, ex.text(""))


@ROUTINES.define("ModelicaStrings_scanString", "string start next token")
def _scan_string(call: Call) -> None:
    _scan(call, r'"(?:[^"]|(?<=\\)")+(?<!\\)"', lambda token: ex.text(token[1:-1]), ex.text(""))
