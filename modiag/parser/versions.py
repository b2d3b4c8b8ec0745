"""What a library's annotation says about versions (section 18.8 of the specification)."""

from __future__ import annotations

import re

from modiag.parser import syntax as s


def numbers(version: str) -> list[int]:
    """For comparing: `1.10` comes after `1.2`, and `4.0` is `4.0.0+build`."""
    leading = re.match(r"[0-9.]*", version.strip())
    found = [int(number[:9]) for number in (leading[0] if leading else "").split(".") if number]
    while found and not found[-1]:
        found.pop()
    return found


def same(first: str, second: str) -> bool:
    return first == second or numbers(first) == numbers(second) != []


def own(library: s.Class) -> str:
    return next(iter(_texts(library.annotation, "version")), "")


def serves(library: s.Class, wanted: str) -> bool:
    """Whether it says that models written for another version need no change."""
    conversions = library.annotation.each_entry("conversion")
    return any(same(text, wanted) for entry in conversions for text in _texts(entry, "noneFromVersion"))


def used(library: s.Class) -> dict[str, str]:
    """The libraries that `uses` names, each with its version or ""."""
    return {
        name: next(iter(_texts(entry, "version")), "")
        for uses in library.annotation.each_entry("uses")
        for name, entry in uses.entries.items()
    }


def _texts(modification: s.Modification, name: str) -> list[str]:
    values = [entry.value for entry in modification.each_entry(name)]
    return [node.value for node in values if isinstance(node, s.Literal) and isinstance(node.value, str)]
