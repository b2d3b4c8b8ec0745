"""Reading TOML against a schema, with errors that point at the line."""

from __future__ import annotations

import re
import tomllib
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from modiag.errors import ModiagError, Place, listing, suggest
from modiag.files import read_text

T = TypeVar("T", bound=BaseModel)
_KEY = re.compile(r"""\s*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([\w-]+))\s*\.?""")


@dataclass(frozen=True)
class TomlFile:
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> TomlFile:
        return cls(path, read_text(path))

    def place(self, *keys: str | int) -> Place:
        """The line that comes nearest to setting the key at this path."""
        wanted = ".".join(key for key in keys if isinstance(key, str)).split(".")
        table: list[str] = []
        best = (0, Place(str(self.path)))
        for number, line in enumerate(self.text.split("\n"), 1):
            start = line.lstrip()
            found = _leading_keys(start.lstrip("["))
            if start.startswith("["):
                table = found
            elif found:
                found = table + found
            shared = min(len(found), len(wanted))
            if found[:shared] == wanted[:shared] and shared > best[0]:
                best = (shared, Place(str(self.path), number, len(line) - len(start) + 1))
        return best[1]

    def validated(self, schema: type[T], newest_format: int) -> T:
        content = self._content()
        version = content.get("format", newest_format)
        if not isinstance(version, int) or not 1 <= version <= newest_format:
            cause = f"the file has format {version!r}, and this modiag reads up to {newest_format}"
            raise ModiagError(cause, "Upgrade modiag.", self.place("format"))
        try:
            return schema.model_validate(content)
        except ValidationError as error:
            # A misspelt key is also a missing one; the spelling is the better hint.
            first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
            raise self._invalid(schema, first) from None

    def _content(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
            place = Place(str(self.path), *((int(found[2]), int(found[3])) if found else ()))
            remedy = (
                'Put texts, and names with brackets, in straight quotes: "volume[2].p". '
                "Write numbers with a decimal point, and paths with /."
            )
            raise ModiagError(
                f"this is not valid TOML: {found[1] if found else error}", remedy, place
            ) from None

    def _invalid(self, schema: type[BaseModel], error: Any) -> ModiagError:
        keys, known = _follow(schema, error["loc"])
        name, place = ".".join(map(str, keys)), self.place(*keys)
        if error["type"] == "extra_forbidden":
            remedy = suggest(str(keys[-1]), known, f"The keys here are {listing(known, 30)}.")
            if isinstance(error["input"], dict) and len(keys) == 3:
                remedy = f'Put a name with dots in quotes: [{keys[0]}."{keys[1]}.{keys[2]}"].'
            elif len(keys) > 1 and keys[-1] in schema.model_fields:
                remedy = f"Move {keys[-1]} up, before the first [table]."
            return ModiagError(f"unknown key {name}", remedy, place)
        if error["type"] == "missing":
            return ModiagError(f"the key {name} is missing", f"Add {keys[-1]} = ...", place)
        expected = re.sub(r"^(Value error, it|Input)", "It", error["msg"])
        expected = re.sub(r"a valid dictionary.*", f"a table: [{name}]", expected)
        return ModiagError(f"{name} cannot be {error['input']!r:.80}", f"{expected}.", place)


def _leading_keys(text: str) -> list[str]:
    keys: list[str] = []
    at = 0
    while found := _KEY.match(text, at):
        keys += (found[1] or found[2] or found[3] or "").split(".")
        at = found.end()
    return keys


def _follow(schema: Any, location: Sequence[str | int]) -> tuple[list[str | int], list[str]]:
    """The keys in an error's location, without Pydantic's names for types, and their last table's keys."""
    keys: list[str | int] = []
    known: list[str] = []
    for key in location:
        options = [schema, *typing.get_args(schema)] if typing.get_origin(schema) not in (dict, list) else []
        table = next((t for t in options if isinstance(t, type) and issubclass(t, BaseModel)), None)
        if table:
            fields = {field.alias or name: field.annotation for name, field in table.model_fields.items()}
            known, schema = list(fields), fields.get(str(key))
        elif typing.get_origin(schema) in (dict, list):
            schema = typing.get_args(schema)[-1]
        else:
            break
        keys.append(key)
    return keys, known
