"""Scalar expressions as a graph of shared, immutable nodes.

Equal expressions are the same object, so `is` compares them and common parts are stored,
differentiated and evaluated once. Every value is a float: false is 0, true is 1, and an
enumeration literal is its ordinal. Only `select` is lazy. The constructors fold constants; an
operation that would fail is left standing, since it may be in a branch that is never taken.
"""

from __future__ import annotations

import enum
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakValueDictionary

from modiag.errors import ModiagError, Place
from modiag.model.source import Origin


class Expr:
    """One node. `data` is a constant's value, a symbol's (name, order), a callee, and so on."""

    __slots__ = ("__weakref__", "args", "data", "op")
    op: str
    args: tuple[Expr, ...]
    data: Any

    def __add__(self, other: Expr) -> Expr:
        return add(self, other)

    def __sub__(self, other: Expr) -> Expr:
        return subtract(self, other)

    def __mul__(self, other: Expr) -> Expr:
        return multiply(self, other)

    def __truediv__(self, other: Expr) -> Expr:
        return divide(self, other)

    def __neg__(self) -> Expr:
        return negate(self)

    def __repr__(self) -> str:
        return f"<{self.op} {self.data!r}>" if not self.args else f"<{self.op} ...>"


class Hybrid(enum.Enum):
    """What an opaque node means at events, with its arguments in order."""

    PRE = "pre"  # a variable
    FIRES = "fires"  # the conditions of a branch of `when`
    AT_EVENTS = "when"  # a value that changes only there
    SAMPLE = "sample"  # start and interval
    DELAY = "delay"  # value, delay time and its upper bound


@dataclass(frozen=True)
class Obstacle:
    """A construct that has a structure, but no value at one instant alone: `when`, or unknown C code.

    Those with a `meaning` get a value once the model has a memory (`modiag.analysis.events`).
    """

    construct: str
    remedy: str
    place: Place | None
    solvable: bool = False  # whether an equation could determine its arguments, as for a C function
    part: int = 0  # tells the results of one construct apart
    meaning: Hybrid | None = None
    origin: Origin | None = field(default=None, compare=False)

    def refusal(self) -> ModiagError:
        return ModiagError(f"the ODE form cannot express {self.construct}", self.remedy, self.place)


_NODES: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def node(op: str, args: tuple[Expr, ...] = (), data: Any = None) -> Expr:
    """Return the one node with these parts, without simplifying it."""
    key = (op, data, args)
    found = _NODES.get(key)
    if found is None:
        found = Expr()
        found.op, found.args, found.data = op, args, data
        _NODES[key] = found
    return found


def constant(value: float) -> Expr:
    return node("constant", (), float(value) + 0.0)


def text(value: str) -> Expr:
    return node("text", (), value)


def symbol(name: str, order: int = 0) -> Expr:
    """A variable, or its derivative of the given order."""
    return node("symbol", (), (name, order))


ZERO, ONE, TWO, MINUS_ONE = constant(0), constant(1), constant(2), constant(-1)
FALSE, TRUE = ZERO, ONE

# No name in a model file can hold a null character.
TIME = symbol("\0time")
INITIAL = symbol("\0initial()")
TERMINAL = symbol("\0terminal()")
HOMOTOPY = symbol("\0homotopy")

OPERATIONS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negate": operator.neg,
    "power": math.pow,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "not": operator.not_,
    "abs": abs,
    "min": min,
    "max": max,
    "sign": lambda x: (x > 0) - (x < 0),
    "floor": lambda x: x // 1.0,
    **{
        name: getattr(math, name)
        for name in "sqrt exp log log10 sin cos tan asin acos atan atan2 sinh cosh tanh".split()
    },
}
RELATIONS = frozenset({"less", "less_equal", "equal"})
PIECEWISE_CONSTANT = RELATIONS | {"not", "sign", "floor", "index", "past"}
_JUMPS = frozenset({"less", "less_equal", "floor"})


def _fold(op: str, *args: Expr) -> Expr:
    for arg in args:
        if arg.op != "constant":
            return node(op, args)
    try:
        value = OPERATIONS[op](*[arg.data for arg in args])
    except (ArithmeticError, ValueError):
        return node(op, args)
    return constant(value) if math.isfinite(value) else node(op, args)


def add(a: Expr, b: Expr) -> Expr:
    if a is ZERO:
        return b
    if b is ZERO:
        return a
    if b.op == "negate":
        return subtract(a, b.args[0])
    if a.op == "negate":
        return subtract(b, a.args[0])
    return _fold("add", a, b)


def subtract(a: Expr, b: Expr) -> Expr:
    if b is ZERO:
        return a
    if a is b:
        return ZERO
    if a is ZERO:
        return negate(b)
    if b.op == "negate":
        return add(a, b.args[0])
    return _fold("subtract", a, b)


def negate(a: Expr) -> Expr:
    return a.args[0] if a.op == "negate" else _fold("negate", a)


def multiply(a: Expr, b: Expr) -> Expr:
    if b.op == "constant":
        a, b = b, a
    if a is ZERO or b is ZERO:
        return ZERO
    if a is ONE:
        return b
    if a is MINUS_ONE:
        return negate(b)
    if a.op == "negate":
        return negate(multiply(a.args[0], b))
    if b.op == "negate":
        return negate(multiply(a, b.args[0]))
    return _fold("multiply", a, b)


def divide(a: Expr, b: Expr) -> Expr:
    if b is ONE or (a is ZERO and b is not ZERO):
        return a
    if b is MINUS_ONE:
        return negate(a)
    if a.op == "negate" and b.op == "negate":
        return divide(a.args[0], b.args[0])
    return _fold("divide", a, b)


def power(a: Expr, b: Expr) -> Expr:
    if b is ONE:
        return a
    return ONE if b is ZERO else _fold("power", a, b)


def total(terms: Sequence[Expr]) -> Expr:
    """The sum. A long one is a balanced tree, so that nothing that walks it is quadratic."""
    if len(terms) > 16:
        half = len(terms) // 2
        return add(total(terms[:half]), total(terms[half:]))
    result = ZERO
    for term in terms:
        result = add(result, term)
    return result


def less(a: Expr, b: Expr) -> Expr:
    return FALSE if a is b else _fold("less", a, b)


def less_equal(a: Expr, b: Expr) -> Expr:
    return TRUE if a is b else _fold("less_equal", a, b)


def equal(a: Expr, b: Expr) -> Expr:
    if a is b:
        return TRUE
    return FALSE if a.op == b.op == "text" else _fold("equal", a, b)


def logical_not(a: Expr) -> Expr:
    if a.op == "not" and a.args[0].op in RELATIONS:
        return a.args[0]
    return _fold("not", a)


def select(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` if the condition is not zero, else `otherwise`; only that one is evaluated."""
    if condition.op == "constant":
        return then if condition.data else otherwise
    if condition.op == "not":
        return select(condition.args[0], otherwise, then)
    if then.op == "select" and then.args[0] is condition:
        then = then.args[1]
    if otherwise.op == "select" and otherwise.args[0] is condition:
        otherwise = otherwise.args[2]
    if then is otherwise:
        return then
    if then is TRUE and otherwise is FALSE and condition.op in RELATIONS:
        return condition
    return node("select", (condition, then, otherwise))


def logical_and(a: Expr, b: Expr) -> Expr:
    return select(a, b, FALSE)


def logical_or(a: Expr, b: Expr) -> Expr:
    return select(a, TRUE, b)


def index(position: Expr, size: int) -> Expr:
    """A subscript counted from 1, as an offset from 0. Evaluation fails outside the array."""
    if position.op == "constant" and 1 <= position.data <= size:
        return constant(position.data - 1)
    return node("index", (position,), size)


def pick(offset: Expr, items: Sequence[Expr]) -> Expr:
    """The item at an offset from 0."""
    if offset.op == "constant":
        return items[int(offset.data)]
    if all(item is items[0] for item in items):
        return items[0]
    inner = next((item.args for item in items if item.op == "pick"), None)
    if inner and all(item.op != "pick" or item.args[0] is inner[0] for item in items):
        # One look-up in a matrix, and not one in each of its rows.
        width = len(inner) - 1
        rows = [item.args[1:] if item.op == "pick" else (item,) * width for item in items]
        if all(len(row) == width for row in rows):
            return pick(offset * constant(width) + inner[0], [entry for row in rows for entry in row])
    return node("pick", (offset, *items))


def call(callee: Any, args: Sequence[Expr]) -> Expr:
    """All results of a `Callee`; `result` takes one of them."""
    return node("call", tuple(args), callee)


def result(called: Expr, position: int) -> Expr:
    if all(arg.op == "constant" for arg in called.args):
        values = called.data.try_constant(tuple(arg.data for arg in called.args))
        if values is not None and math.isfinite(values[position]):
            return constant(values[position])
    return node("result", (called,), position)


def opaque(obstacle: Obstacle, args: Sequence[Expr]) -> Expr:
    meaning = obstacle.meaning
    if meaning is None:
        return node("opaque", tuple(dict.fromkeys(arg for arg in args if not is_literal(arg))), obstacle)
    if meaning is Hybrid.FIRES:  # a condition that never changes never becomes true
        args = [arg for arg in args if not is_literal(arg)]
        return node("opaque", tuple(args), obstacle) if args else FALSE
    if (meaning is not Hybrid.SAMPLE and is_literal(args[0])) or (
        meaning is Hybrid.DELAY and args[1] is ZERO
    ):
        return args[0]
    return node("opaque", tuple(args), obstacle)


def event(expr: Expr) -> Expr:
    """Mark an inequality or a `floor` as one whose jumps are events. Its value is the same."""
    return node(expr.op, expr.args, True) if expr.op in _JUMPS else expr


def is_event(expr: Expr) -> bool:
    return expr.data is True and expr.op in _JUMPS


def homotopy(actual: Expr, simplified: Expr) -> Expr:
    return actual if actual is simplified else node("homotopy", (actual, simplified))


def is_literal(expr: Expr) -> bool:
    return expr.op in ("constant", "text")


_CONSTRUCTORS: dict[str, Callable[..., Expr]] = {
    "add": add,
    "subtract": subtract,
    "multiply": multiply,
    "divide": divide,
    "negate": negate,
    "power": power,
    "less": less,
    "less_equal": less_equal,
    "equal": equal,
    "not": logical_not,
    "select": select,
    "homotopy": homotopy,
}


def apply(op: str, *args: Expr) -> Expr:
    """Build any operation that has no `data`, by name."""
    constructor = _CONSTRUCTORS.get(op)
    return constructor(*args) if constructor else _fold(op, *args)


def rebuild(expr: Expr, args: Sequence[Expr]) -> Expr:
    """The same operation on other arguments."""
    match expr.op:
        case "call":
            return call(expr.data, args)
        case "result":
            return result(args[0], expr.data)
        case "index":
            return index(args[0], expr.data)
        case "pick":
            return pick(args[0], args[1:])
        case "opaque":
            return opaque(expr.data, args)
        case "past":
            return node("past", tuple(args), expr.data)
    if expr.data is True:
        return event(apply(expr.op, *args))
    return apply(expr.op, *args)


def label(expr: Expr) -> str:
    """A symbol's name as the user would write it: `x`, `der(x)`."""
    name, order = expr.data
    return "der(" * int(order) + str(name).strip("\0").partition("\0")[0] + ")" * int(order)
