"""Names in every dialect, brought to the one form that users write: `volume[2].p`."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Sequence

from modiag.parser.syntax import Path

_IDENTIFIER = r"[A-Za-z_$][A-Za-z0-9_$]*|'(?:[^'\\]|\\.)+'"
_SUBSCRIPTS = r"\[[0-9]+(?:,[0-9]+)*\]"
_PIECE = re.compile(rf"{_IDENTIFIER}|{_SUBSCRIPTS}")
_PART = rf"(?:{_IDENTIFIER})(?:{_SUBSCRIPTS})?"
_LITERAL_NAME = re.compile(rf"{_PART}(?:\.{_PART})*")
_FIRST_IDENTIFIER = re.compile(r"[A-Za-z_$][A-Za-z0-9_$]*|'[A-Za-z_$][A-Za-z0-9_$]*(?=['.\[])")
_QUOTED_FUNCTION = re.compile(r"function\s'(\w+)'")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "a": "\a", "b": "\b", "f": "\f", "v": "\v"}


def unquote(token: str) -> str:
    """The content of a string or a quoted identifier."""
    content = token[1:-1]
    if "\\" not in content:
        return content
    return re.sub(r"\\([ntrabfv'\"?\\])", lambda match: _ESCAPES.get(match[1], match[1]), content)


def split(token: str, parse_inner: Callable[[str], Path | None], kept_quoted: Container[str] = ()) -> Path:
    """The path of a name.

    Base Modelica quotes whole references, even ones with variable subscripts such as
    `'u[\\'k\\']'`. `parse_inner` reads those. The identifiers in `kept_quoted` keep their quotes.
    """
    path: Path = ()
    for piece in _PIECE.findall(token):
        if piece[0] == "[":
            path += (tuple(int(number[:18]) for number in piece[1:-1].split(",")),)
        elif piece[0] != "'" or piece in kept_quoted:
            path += (piece,)
        elif _LITERAL_NAME.fullmatch(content := unquote(piece)):
            first, *rest = split(content, parse_inner, kept_quoted)
            path += (f"'{first}'" if f"'{first}'" in kept_quoted else first, *rest)
        else:
            path += ("[" in content and parse_inner(content)) or (content,)
    return path


def clashes(text: str, declared_at: Sequence[int]) -> frozenset[str]:
    """The quoted identifiers that the text also declares without quotes: `'i'` is not `i`."""
    if "'" not in text:
        return frozenset()
    spellings = {found[0] for at in declared_at if (found := _FIRST_IDENTIFIER.match(text, at))}
    plain = {"time", *(spelling for spelling in spellings if spelling[0] != "'")}
    for found in filter(None, (_QUOTED_FUNCTION.match(text, max(at - 9, 0)) for at in declared_at)):
        if re.search(rf"{found[1]}(?<![\w'.]{found[1]})\s*\(", text):  # the built-in one is called too
            plain.add(found[1])
    return frozenset(f"'{name}'" for name in plain if f"'{name}" in spellings)


def join(path: Path) -> str:
    """The name as users write it, or "" if a subscript is not a literal."""
    key = ""
    for piece in path:
        if isinstance(piece, str):
            key = f"{key}.{piece}" if key else piece
        elif all(isinstance(subscript, int) for subscript in piece):
            key += f"[{','.join(map(str, piece))}]"
        else:
            return ""
    return key


def stem(path: Path) -> str:
    """The name without any subscripts."""
    return ".".join(piece for piece in path if isinstance(piece, str))


def normalize(name: str) -> str:
    """A name that a user typed, in the form that the model knows it by."""
    tight = re.sub(r"\[[\d\s,]*\]", lambda match: "".join(match[0].split()), name.strip())
    return join(split(tight, lambda _: None)) if _LITERAL_NAME.fullmatch(tight) else name
