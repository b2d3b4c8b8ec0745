"""Names, numbers, comments and strings in C."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Container, Iterable

_KEYWORDS = (
    "auto break case char const continue default do double else enum extern float for goto if inline int "
    "long register restrict return short signed sizeof static struct switch typedef union unsigned void "
    "volatile while asm typeof bool true false alignas alignof constexpr nullptr static_assert "
    "thread_local typeof_unqual self integer main"
)
_MACROS = (
    "NAN INFINITY NULL DOMAIN SING OVERFLOW UNDERFLOW TLOSS PLOSS EDOM ERANGE MAXFLOAT X_TLOSS WIN32 WIN64 "
    "WINNT NDEBUG DEBUG errno linux unix i386 sun mips sparc complex cdecl math_errhandling float_t double_t "
    "fpclassify isfinite isinf isnan isnormal signbit isgreater isgreaterequal isless islessequal "
    "islessgreater isunordered"
)
MATH_FUNCTIONS = (
    "sqrt exp log log2 log10 log1p expm1 sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh "
    "hypot erf erfc lgamma copysign cbrt fmod pow fabs tgamma floor"
).split()
_RESERVED = frozenset([*_KEYWORDS.split(), *_MACROS.split(), *MATH_FUNCTIONS])
_RESERVED_PATTERN = re.compile(r"M_(E|PI|LOG|LN|SQRT|[12]_)\w*|(FP|HUGE|MATH|FLT|DBL|LDBL)(_\w*)?|SNAN\w*")
# What math.h declares too. A local name may hide these, but no function of ours may have one.
OTHER_FUNCTIONS = "finite significand drem gamma remainder round trunc ceil nan j0 j1 jn y0 y1 yn".split()
WIDTH = 110


def is_reserved(name: str) -> bool:
    return name in _RESERVED or bool(_RESERVED_PATTERN.fullmatch(name))


def unique(stem: str, *taken: Container[str]) -> str:
    stem = f"v{stem}" if _RESERVED_PATTERN.fullmatch(stem) else stem
    name, count = stem, 1
    while is_reserved(name) or any(name in names for names in taken):
        count += 1
        name = f"{stem}_{count}" if not _RESERVED_PATTERN.fullmatch(f"{stem}_") else f"v{stem}_{count}"
    return name


def number(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


def remark(text: str) -> str:
    """Text for the inside of a comment, which it can neither end, nor nest, nor give a trigraph."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)|(?<=\\)(?=\s|$)", "'", text)


def comment(text: str) -> str:
    return f"/* {remark(text)} */"


def string(text: str) -> str:
    """In UTF-8, and no longer than every compiler must take."""
    content = text[:1000].encode(errors="replace")
    return (
        '"' + "".join(chr(b) if 32 <= b < 127 and b not in b'"\\?' else f"\\{b:03o}" for b in content) + '"'
    )


def wrapped(line: str) -> str:
    """A line of code without strings, or a comment, broken at its spaces."""
    if len(line) <= WIDTH:
        return line
    indent = " " * (len(line) - len(line.lstrip()) + (3 if line.lstrip().startswith("/*") else 8))
    return textwrap.fill(
        line,
        max(WIDTH, len(indent) + 60),
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def braced(items: Iterable[str]) -> str:
    """An initialiser. C has no empty one."""
    lines = [""]
    for item in items:
        if len(lines[-1]) + len(item) > WIDTH - 8:
            lines.append("")
        lines[-1] += f"{item}, "
    if len(lines) == 1 and len(lines[0]) < 60:
        return "{" + (lines[0].removesuffix(", ") or "0") + "}"
    return "{\n" + "".join(f"    {line.rstrip()}\n" for line in lines if line) + "}"


def identifiers(code: str) -> list[str]:
    return re.findall(r"(?<![\w.])[A-Za-z_]\w*", re.sub(r"(?s)/\*.*?\*/|->\w+", " ", code))
