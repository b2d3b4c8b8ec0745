"""Small random changes to text and bytes. Most keep the syntax, so that they reach what lies behind it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

_TOKEN = re.compile(r"""\s+|"[^"\n]*"|'[^'\n]*'|\d+\.?\d*(?:[eE][-+]?\d+)?|\w+|[<>:=]=|.""", re.DOTALL)
_NUMBERS = "0 1 2 3 -1 0.5 7 13 31 61 99 1000 100000 1e9 1e18 1e308 1e-308 4294967296".split()
_OPERATORS = "+ - * / ^ < <= == <> .* ./ .^ and or :".split()


@dataclass(frozen=True)
class Language:
    """`values` stand in for a name or a number, with `@` for what was there; `lines` go between lines."""

    values: Sequence[str]
    lines: Sequence[str]
    keywords: frozenset[str] = frozenset()


def mutated_text(text: str, language: Language, random: Random) -> str:
    for _ in range(random.choice((1, 1, 1, 2, 2, 4))):
        change = _change_line if random.random() < 0.3 else _change_token
        text = change(text, language, random) or text
    return text


def _change_line(text: str, language: Language, random: Random) -> str:
    lines = text.split("\n")
    at, other = random.randrange(len(lines)), random.randrange(len(lines))
    match random.randrange(5):
        case 0:
            del lines[at]
        case 1:
            lines.insert(at, lines[other])
        case 2:
            lines[at], lines[other] = lines[other], lines[at]
        case _:
            lines.insert(at, random.choice(language.lines))
    return "\n".join(lines)


def _change_token(text: str, language: Language, random: Random) -> str:
    tokens = _TOKEN.findall(text)
    operands = [k for k, token in enumerate(tokens) if _is_operand(token) and token not in language.keywords]
    operators = [k for k, token in enumerate(tokens) if token in _OPERATORS]
    kind = random.random()
    if kind < 0.1 or not operands:
        tokens[random.randrange(len(tokens))] = random.choice(["", random.choice(tokens)])
    elif kind < 0.2 and operators:
        tokens[random.choice(operators)] = random.choice(_OPERATORS)
    else:
        at, other = random.choice(operands), tokens[random.choice(operands)]
        if kind < 0.6:
            tokens[at] = random.choice(language.values).replace("@", tokens[at]).replace("§", other)
        else:
            tokens[at] = random.choice(_NUMBERS) if tokens[at][0].isdigit() else other
    return "".join(tokens)


def _is_operand(token: str) -> bool:
    return token[0].isalnum() or token[0] in "\"'"


def mutated_bytes(content: bytes, random: Random) -> bytes:
    for _ in range(random.choice((1, 1, 2, 5))):
        at, start = random.randrange(len(content) + 1), random.randrange(len(content) + 1)
        size = random.choice((1, 1, 2, 4, 40))
        patch = random.choice(
            [b"", random.randbytes(size), b"\0" * size, b"\xff" * size, content[start:][:size]]
        )
        content = content[:at] if random.random() < 0.05 else content[:at] + patch + content[at + size :]
    return content
