"""The syntax tree. `at` is an offset into the source text."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from modiag import limits
from modiag.errors import ModiagError

T = TypeVar("T")

PREDEFINED = frozenset({"Real", "Integer", "Boolean", "String", "enumeration", "function", "Clock"})

# A name in pieces: identifiers, and after any of them a tuple of subscripts.
Path = tuple["str | tuple[int | Node, ...]", ...]


class MisplacedError(ModiagError):
    """Text that the grammar lets through and the language does not."""

    def __init__(self, at: int, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.at = at


@dataclass(slots=True)
class Node:
    at: int


@dataclass(slots=True)
class Literal(Node):
    value: float | str
    is_boolean: bool = False


@dataclass(slots=True)
class Name(Node):
    """`key` is the name as users write it, or "" if a subscript is not a literal."""

    path: Path
    key: str
    is_global: bool = False  # written with a leading dot


@dataclass(slots=True)
class Colon(Node):
    pass


@dataclass(slots=True)
class Last(Node):
    """`end` in a subscript."""


@dataclass(slots=True)
class Unary(Node):
    operator: str
    operand: Node


@dataclass(slots=True)
class Chain(Node):
    """Binary operations from left to right, so that a long sum is not a deep tree."""

    first: Node
    rest: list[tuple[str, Node]]


@dataclass(slots=True)
class Conditional(Node):
    branches: list[tuple[Node, Node]]
    otherwise: Node


@dataclass(slots=True)
class Range(Node):
    start: Node
    step: Node | None
    stop: Node


@dataclass(slots=True)
class Arguments:
    """With `iterators`, the one positional argument is taken for each of their values."""

    positional: list[Node] = field(default_factory=list)
    named: dict[str, Node] = field(default_factory=dict)
    iterators: list[tuple[str, Node]] = field(default_factory=list)


@dataclass(slots=True)
class Call(Node):
    function: str
    arguments: Arguments
    is_global: bool = False


@dataclass(slots=True)
class PartialApplication(Node):
    function: str
    arguments: Arguments
    is_global: bool = False


@dataclass(slots=True)
class Array(Node):
    arguments: Arguments
    is_table: bool = False  # long, of plain numbers, and with the same `arguments` wherever its text recurs


@dataclass(slots=True)
class Matrix(Node):
    rows: list[list[Node]]


@dataclass(slots=True)
class Several(Node):
    """`(a, , b)`: the receivers of a function's outputs."""

    parts: list[Node | None]


@dataclass(slots=True)
class Access(Node):
    """Subscripts and fields of something that is not a name, such as `f(x)[1]`."""

    base: Node
    path: Path


@dataclass(slots=True)
class Item:
    """An equation or a statement."""

    at: int
    end: int


@dataclass(slots=True)
class Relation(Item):
    lhs: Node
    operator: str
    rhs: Node


@dataclass(slots=True)
class CallItem(Item):
    call: Call


@dataclass(slots=True)
class If(Item):
    branches: list[tuple[Node, list[Item]]]
    otherwise: list[Item]


@dataclass(slots=True)
class When(Item):
    branches: list[tuple[Node, list[Item]]]


@dataclass(slots=True)
class For(Item):
    iterators: list[tuple[str, Node]]
    body: list[Item]


@dataclass(slots=True)
class While(Item):
    condition: Node
    body: list[Item]


@dataclass(slots=True)
class Jump(Item):
    keyword: str


@dataclass(slots=True)
class Modification:
    """`(name = ..., ...) = value`. A dotted name is stored as nested modifications."""

    entries: dict[str, Modification] = field(default_factory=dict)
    value: Node | None = None
    each: bool = False
    final: bool = False
    at: int = 0
    # How many levels above `value` the nearest `each` stands, if there is one.
    each_distance: int | None = None
    keyword: str = ""  # `redeclare`, `replaceable` or `break`, whose content is not kept
    repeats: list[Modification] | None = None  # later entries of this name, as an annotation may have

    def each_entry(self, name: str) -> list[Modification]:
        first = self.entries.get(name)
        return [first, *(first.repeats or ())] if first else []


@dataclass(slots=True)
class Component:
    """One declared name. `dimensions` are those of its type; its own are in `name.path`."""

    name: Name
    type: str
    dimensions: tuple[int | Node, ...]
    prefixes: frozenset[str]
    modification: Modification
    description: str
    literals: tuple[str, ...] = ()  # of an enumeration that is written in place
    condition: Node | None = None
    type_at: int = 0
    type_is_global: bool = False
    is_protected: bool = False


@dataclass(slots=True)
class Extends:
    at: int
    base: str
    modification: Modification
    dimensions: tuple[int | Node, ...] = ()
    is_global: bool = False
    is_protected: bool = False


@dataclass(slots=True)
class Import:
    """`names` maps local names to full ones; `package` is imported whole."""

    at: int
    names: dict[str, str]
    package: str = ""


@dataclass(slots=True)
class Section:
    is_algorithm: bool
    is_initial: bool
    items: list[Item]


@dataclass(slots=True)
class External:
    at: int
    name: str  # "" when it is the function's own
    arguments: tuple[Node, ...] | None = None  # None without a call
    result: str = ""  # the name on the left of the call


@dataclass(slots=True)
class Class:
    at: int
    name: str
    kind: str
    prefixes: frozenset[str]
    description: str = ""
    components: list[Component] = field(default_factory=list)
    classes: list[Class] = field(default_factory=list)
    extends: list[Extends] = field(default_factory=list)
    imports: list[Import] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    external: External | None = None
    literals: tuple[str, ...] = ()
    annotation: Modification = field(default_factory=Modification)
    is_short: bool = False  # `model A = B(...)`
    within: str = ""  # of a class at the top of a file


def walk(root: object, skip_calls: frozenset[str] = frozenset()) -> Iterator[object]:
    """Every node and item below `root`, apart from calls of the functions in `skip_calls`."""
    stack: list[Any] = [root]
    count = 0
    while stack:
        part = stack.pop()
        count += 1
        kind: type = type(part)
        if kind is list or kind is tuple:
            stack += part[::-1]
        elif kind is dict:
            stack += reversed(part.values())
        elif (fields := _branches(kind)) is not None and not (kind is Call and part.function in skip_calls):
            yield part
            for name in () if kind is Array and part.is_table else fields:
                stack.append(getattr(part, name))
    limits.charge(count)


@functools.cache
def _branches(kind: type) -> list[str] | None:
    """The fields that may hold nodes, last first; None for what is no node."""
    if not dataclasses.is_dataclass(kind):
        return None
    plain = ("int", "str", "bool", "float | str", "frozenset[str]", "tuple[str, ...]")
    return [own.name for own in reversed(dataclasses.fields(kind)) if own.type not in plain]


def alike(a: object, b: object) -> bool:
    """Whether two pieces of syntax are the same but for their places."""
    if a is b or type(a) is not type(b):
        return a is b
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(alike, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(alike(a[key], b[key]) for key in a)
    if dataclasses.is_dataclass(a):
        kept = [name for name in a.__dataclass_fields__ if name not in ("at", "end", "type_at", "scope")]
        return all(alike(getattr(a, name), getattr(b, name)) for name in kept)
    return a == b


def rename(root: T, change: Callable[[Name], Node]) -> T:
    """A copy of `root` in which each name, from the inside out, has gone through `change`."""

    def copy(part: Any) -> Any:
        limits.charge(2)
        if isinstance(part, list | tuple):
            return type(part)([copy(item) for item in part])
        if isinstance(part, dict):
            return {key: copy(item) for key, item in part.items()}
        if not dataclasses.is_dataclass(part) or isinstance(part, type):
            return part
        new = type(part)(*[copy(getattr(part, name)) for name in part.__dataclass_fields__])
        return change(new) if isinstance(new, Name) else new

    renamed: T = copy(root)
    return renamed
