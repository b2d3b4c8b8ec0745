"""What all parts of one scalarisation share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from modiag import limits
from modiag.errors import Place
from modiag.model import expression as ex
from modiag.model.dae import Message
from modiag.model.expression import Expr, Obstacle
from modiag.model.source import Source
from modiag.parser import syntax as s
from modiag.parser.scalarizer.library import Library
from modiag.parser.scalarizer.values import Array, Value

if TYPE_CHECKING:
    from modiag.parser.scalarizer.expressions import Evaluator

_REMEDY = (
    "Replace it in the model, or ask only for variables that do not depend on it. "
    "`modiag analyze` works as it is."
)


class Globals(Protocol):
    """The model's own variables."""

    def lookup(self, name: s.Name, evaluator: Evaluator) -> Value | None: ...

    def declared_shape(self, name: s.Name) -> tuple[int, ...] | None: ...

    def declared(self, name: s.Name) -> s.Component | None:
        """The declaration, with its type resolved, of the variable that a name refers to."""

    def known_names(self) -> list[str]: ...

    def guess(self, symbol: Expr) -> Expr: ...

    def differentiate(self, expr: Expr) -> Expr: ...


class Caller(Protocol):
    def outputs(self, call: s.Call, evaluator: Evaluator) -> list[Value]: ...

    def closure(self, name: str, arguments: s.Arguments, evaluator: Evaluator) -> Value: ...


@dataclass
class Context:
    source: Source
    library: Library
    subscripts_pick_outputs: bool  # in classic output, `f(x)[2]` is the second output of f
    globals: Globals = field(init=False)
    caller: Caller = field(init=False)
    messages: dict[Message, int] = field(default_factory=dict)
    tables: dict[int, tuple[s.Arguments, Array]] = field(default_factory=dict)  # by the id of their syntax
    nesting: int = 0
    repetitions: int = 1  # how often the enclosing loops repeat what is being expanded
    serial: int = 0

    def code_of(self, text: str, place: Place | None, *, is_warning: bool = False) -> Expr:
        """The number that stands for a message in the model's checks."""
        return self.number_of(Message(" ".join(text.split()), place, is_warning))

    def number_of(self, message: Message) -> Expr:
        return ex.constant(self.messages.setdefault(message, len(self.messages) + 1))

    def obstacle(self, construct: str, at: int, remedy: str = _REMEDY, *, solvable: bool = False) -> Obstacle:
        self.serial += 1
        return Obstacle(construct, remedy, self.source.place(at), solvable, self.serial)

    def fresh_symbol(self, name: str) -> Expr:
        self.serial += 1
        return ex.symbol("\0" + name + "\0" + str(self.serial))

    def count_step(self) -> None:
        limits.charge(2 * limits.STEPS_TO_BUILD)
