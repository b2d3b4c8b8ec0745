"""Matching the wanted columns to the names that a table has, and the units that names carry."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence

from modiag.data.columns import Column
from modiag.data.unit_names import is_usual
from modiag.data.units import Conversion, Label, Standing, conversion, stated_unit
from modiag.errors import ModiagError, Place, listing

_BRACKETS = re.compile(r"(.+?)\s*(\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\)|\{[^{}]*\})")
_SUBSCRIPT = re.compile(r"\[[\d,\s]+\]")
_ENUMERATED = re.compile(r"\S*\[(\w{3,}(\.\w+)+|true|false)\]|der\(.*\)")
_PARTED_UNIT = re.compile(r".+(?: / |, | in )(\S+)|.+ (\S*[/°%]\S*)")


def folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).strip("'\"#\ufeff")


def bare(name: str) -> str:
    return folded(name).replace("_", "")


def split_brackets(cell: str) -> tuple[str, list[str]]:
    """The name, and the brackets after it. A subscript is a part of the name."""
    name, brackets = cell.strip(), list[str]()
    while len(name) <= 200 and name.endswith((")", "]", "}")) and (match := _BRACKETS.fullmatch(name)):
        if _SUBSCRIPT.fullmatch(match[2]) and not name.endswith(" [1]"):
            break
        name, brackets = match[1], [match[2], *brackets]
    return name, brackets


def stems(cell: str) -> list[str]:
    """The cell itself, and then with one bracket less at a time."""
    found = [cell.strip()]
    for bracket in reversed(split_brackets(cell)[1]):
        found.append(found[-1].removesuffix(bracket).rstrip())
    return found


def key_of(cell: str) -> str:
    """For comparing with the usual names of a column."""
    return re.sub(r"\W", "", bare(split_brackets(cell)[0]))


def headers_of(column: Column) -> tuple[str, ...]:
    return column.headers or (column.name,)


def match_columns(cells: Sequence[str], columns: Sequence[Column], place: Place) -> tuple[int | None, ...]:
    """Each column's position. Exact names come first, so that `T` and `t` can both be columns."""
    positions: dict[int, int] = {}
    spellings: tuple[Callable[[str], str], ...] = (str.strip, folded, bare)
    shortened = [stems(cell)[1:] for cell in cells]
    for spell in spellings:
        taken = set(positions.values())
        whole = [spell(cell) for cell in cells]
        short = [set(map(spell, names)) for names in shortened]
        for number, column in enumerate(columns):
            for header in () if number in positions else headers_of(column):
                wanted = spell(header)
                matches = [k for k, name in enumerate(whole) if name == wanted and k not in taken]
                matches = matches or [
                    k for k, names in enumerate(short) if wanted in names and k not in taken
                ]
                if len(matches) > 1:
                    cause = (
                        f"{listing(f'{cells[k]} (number {k + 1})' for k in matches)} could each be {header}"
                    )
                    raise ModiagError(cause, "Rename or remove all but one.", place)
                if matches:
                    positions[number] = matches[0]
                    break
    return tuple(positions.get(number) for number in range(len(columns)))


def labels_in(cell: str, column: Column | None = None) -> list[Label]:
    """What a column's header may say of its unit."""
    own = {bare(header) for header in headers_of(column)} if column else set()
    names, labels = stems(cell), []
    is_own = False
    for name, bracket in zip(names, reversed(split_brackets(cell)[1]), strict=False):
        text, is_own = bracket[1:-1].strip(), is_own or bare(name) in own
        if not is_own:
            labels.append(Label(text, Standing.NOTE if bracket[0] == "(" else Standing.UNIT))
        elif not (_ENUMERATED.fullmatch(name) or text.isdecimal()):
            labels.append(Label(text, Standing.NAME))
    if labels or not column or bare(cell) == bare(column.name):
        return labels
    if parted := _PARTED_UNIT.fullmatch(names[0][:200]):
        return [Label(parted[1] or parted[2], Standing.TITLE)]
    words = re.split(r"[\s_]+", names[0])
    return [Label(words[-1], Standing.SUFFIX)] if len(words) > 1 and is_usual(words[-1]) else []


def written_conversion(column: Column) -> Conversion:
    """How values will be read back that are written under the column's first header."""
    labels = [] if column.unit else labels_in(headers_of(column)[0], column)
    stated = stated_unit(column.name, labels, column.model_unit, column.place)
    return conversion(column.name, column.unit, stated, column.model_unit, column.place)
