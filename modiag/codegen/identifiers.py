"""Users' names and texts, made safe for Python source."""

from __future__ import annotations

import keyword
import re
import unicodedata

from modiag.model import expression as ex
from modiag.model.expression import Expr

# What generated function bodies use. All other generated names start with an underscore.
_RESERVED = frozenset(
    "t x u p w dx y abs minimum maximum float int range ValueError sqrt exp log log10 sin cos tan "
    "asin acos atan atan2 sinh cosh tanh power sign offset past curve surface solve_linear".split()
    + list(keyword.kwlist)
)


def identifier(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[-60:].lstrip("_")
    return name if name[:1].isalpha() else f"v{name}"


def comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)


class Names:
    """The local names of one function."""

    def __init__(self) -> None:
        self._names: dict[Expr, str] = {}
        self._taken = set(_RESERVED)
        self._clashes: dict[str, int] = {}
        self._temporaries = 0

    def __getitem__(self, symbol: Expr) -> str:
        if symbol not in self._names:
            name = stem = identifier(ex.label(symbol))
            while name in self._taken:
                count = self._clashes[stem] = self._clashes.get(stem, 0) + 1
                name = f"{stem}_{count}" if count > 1 else f"{stem}_"
            self._taken.add(name)
            self._names[symbol] = name
        return self._names[symbol]

    def temporary(self) -> str:
        self._temporaries += 1
        return f"_{self._temporaries}"
