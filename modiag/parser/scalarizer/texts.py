"""Operations on texts. They are done while reading, since generated code has only numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

from modiag import limits
from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.parser.scalarizer import static_types as types
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.values import UNKNOWN_TEXT, Value

_FORMAT = re.compile(r"[-+ #0]*\d{0,3}(\.\d{0,3})?[eEfFgGdiouxX]")
_CHOICES = ("select", "pick")
_MOST_DIGITS = 1000


def is_text(expr: Expr) -> bool:
    """Whether it is a text, or a choice among texts."""
    while expr.op in _CHOICES:
        plain = [choice.op for choice in expr.args[1:3] if choice.op not in _CHOICES]
        if plain:
            return "text" in plain
        expr = expr.args[1]
    return expr.op == "text"


def for_each_choice(combine: Callable[[Expr, Expr], Expr], a: Expr, b: Expr) -> Expr:
    """Carry an operation into the branches of its operands, where the texts are known."""
    limits.charge(limits.STEPS_TO_BUILD)
    if a.op in _CHOICES:
        return ex.rebuild(a, [a.args[0], *(for_each_choice(combine, choice, b) for choice in a.args[1:])])
    if b.op in _CHOICES:
        return ex.rebuild(b, [b.args[0], *(for_each_choice(combine, a, choice) for choice in b.args[1:])])
    return combine(a, b)


def joined(a: Expr, b: Expr) -> Expr:
    left, right = (x.data if x.op == "text" else UNKNOWN_TEXT for x in (a, b))
    v.check_size([len(left) + len(right)])
    limits.charge((len(left) + len(right)) // 100)
    return ex.text(left + right)


def order(a: Expr, b: Expr, *, only_equality: bool) -> Expr | None:
    """Negative, zero or positive, as C's strcmp gives; None if that cannot be told while reading."""
    if a.op != "text" or b.op != "text" or UNKNOWN_TEXT in a.data or UNKNOWN_TEXT in b.data:
        return None
    # The literals of an enumeration that the export does not declare are kept as their names.
    if not only_equality and a.data.startswith("Modelica.") and b.data.startswith("Modelica."):
        return None
    return ex.constant((a.data > b.data) - (a.data < b.data))


def to_text(kind: types.Type, positional: Sequence[Value], named: Mapping[str, Value]) -> Value:
    """Modelica's `String`. Exports give its options by position."""
    subject, *rest = positional
    if len(rest) == 1 and is_text(v.scalar(rest[0])):
        given = ["format"]
    else:
        with_digits = len(rest) == 3 or (len(rest) == 1 and kind == types.REAL)
        given = ["significantDigits"] * with_digits + ["minimumLength", "leftJustified"]
    options = dict(zip(given, rest, strict=False)) | dict(named)
    unknown = options.keys() - {"format", "significantDigits", "minimumLength", "leftJustified"}
    if unknown or len(options) < len(rest) + len(named):
        raise ModiagError("String cannot take these arguments", "Check their number and names.")
    if not all(ex.is_literal(v.scalar(option)) for option in options.values()):
        return v.map_leaves(lambda _: ex.text(UNKNOWN_TEXT), subject)
    return v.map_leaves(lambda x: ex.text(_padded(_written(x, kind, options), options)), subject)


def _written(value: Expr, kind: types.Type, options: Mapping[str, Value]) -> str:
    if value.op == "text":
        return str(value.data)
    if value.op != "constant":
        return UNKNOWN_TEXT
    number: float = value.data
    if "format" in options:
        pattern = v.text(options["format"], "a format")
        if not _FORMAT.fullmatch(pattern) or (pattern[-1] in "diouxX" and not number.is_integer()):
            raise ModiagError(f"{pattern!r} is no format for {number:g}", 'Write one such as "8.3f".')
        return f"%{pattern}" % (int(number) if pattern[-1] in "diouxX" else number)
    if kind == types.BOOLEAN:
        return "true" if number else "false"
    if kind.literals and number in range(1, len(kind.literals) + 1):
        return kind.literals[int(number) - 1]
    if kind == types.REAL or "significantDigits" in options or not number.is_integer():
        digits = v.integer(options.get("significantDigits", ex.constant(6)), "significantDigits")
        return f"{number:.{min(max(digits, 1), _MOST_DIGITS)}g}"
    return f"{number:.0f}" if kind == types.INTEGER else UNKNOWN_TEXT


def _padded(text: str, options: Mapping[str, Value]) -> str:
    length = v.integer(options.get("minimumLength", ex.ZERO), "minimumLength")
    v.check_size([length])
    return text.rjust(length) if options.get("leftJustified") is ex.FALSE else text.ljust(length)
