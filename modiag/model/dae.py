"""The flat model: scalar variables and equations, with their names, units and lines."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from modiag.errors import Place
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.model.source import Origin
from modiag.model.traversal import symbols

TYPE_LEVEL = 1000


class Role(enum.Enum):
    UNKNOWN = "unknown"
    INPUT = "input"
    PARAMETER = "parameter"
    # `fixed = false`: constant in time, and found from the initial equations
    FREE_PARAMETER = "free parameter"
    PRE = "value before an event"


class StateSelect(enum.IntEnum):
    NEVER = 1
    AVOID = 2
    DEFAULT = 3
    PREFER = 4
    ALWAYS = 5


@dataclass(slots=True)
class Variable:
    """One scalar. `value` is a parameter's or an input's, and None where the model gives none.

    `start_level` tells how far in `start` was set: 0 in the model itself, one more for each component
    around the modifier, and `TYPE_LEVEL` in a type. Among aliases the lowest should win (section 8.6.2
    of the specification). An export has lost most of this, and gives the depth of the variable's name.
    """

    name: str
    role: Role
    origin: Origin
    type: str = "Real"
    discrete: bool = False
    is_output: bool = False
    unit: str = ""
    description: str = ""
    value: Expr | None = None
    start: Expr | None = None
    fixed: bool = False
    nominal: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    state_select: StateSelect = StateSelect.DEFAULT
    start_level: int = 0
    display_unit: str = ""
    inlined_in: tuple[
        str, ...
    ] = ()  # if its algorithm reads it: all that this sets, which may hold its value

    @property
    def symbol(self) -> Expr:
        return ex.symbol(self.name)


@dataclass(frozen=True, slots=True)
class Equation:
    """lhs = rhs. Where `homotopy` was used, `blended` is the residual in terms of `HOMOTOPY`."""

    lhs: Expr
    rhs: Expr
    origin: Origin
    note: str = ""  # what sets it apart from the text at its origin
    blended: Expr | None = None
    _symbols: list[Expr] | None = field(default=None, init=False, compare=False, repr=False)

    @property
    def symbols(self) -> list[Expr]:
        """Those of the residual. Every analysis asks, so they are kept."""
        found = self._symbols
        if found is None:
            found = symbols(self.residual)
            object.__setattr__(self, "_symbols", found)
        return found

    @property
    def residual(self) -> Expr:
        return self.lhs - self.rhs

    @property
    def text(self) -> str:
        return f"{self.origin.text} ({self.note})" if self.note else self.origin.text

    def mapped(self, change: Callable[[Expr], Expr]) -> Equation:
        lhs, rhs, blended = change(self.lhs), change(self.rhs), self.blended and change(self.blended)
        if lhs is self.lhs and rhs is self.rhs and blended is self.blended:
            return self
        return Equation(lhs, rhs, self.origin, self.note, blended)


@dataclass(frozen=True)
class Message:
    """What a failed `assert` says."""

    text: str
    place: Place | None
    is_warning: bool = False
    ends_run: bool = False  # for `terminate`


@dataclass(frozen=True)
class Reset:
    """No equation, but `state` takes `value` after each pass of an event in which `condition` holds."""

    state: Expr
    condition: Expr
    value: Expr
    place: Place | None = None

    def mapped(self, change: Callable[[Expr], Expr]) -> Reset:
        return Reset(change(self.state), change(self.condition), change(self.value), self.place)


@dataclass(frozen=True)
class Delay:
    """The variable `past` is what `value` was `lag` ago. `longest` bounds `lag`."""

    past: Expr
    value: Expr
    lag: Expr
    longest: Expr
    place: Place | None = None

    def mapped(self, change: Callable[[Expr], Expr]) -> Delay:
        return Delay(self.past, change(self.value), change(self.lag), change(self.longest), self.place)


@dataclass
class Model:
    """A flat scalar DAE.

    Parameters are folded into the equations, apart from those that a study keeps symbolic and
    those without a value. Each of `checks` is 0 while all is well, and else the number, from 1,
    of one of `messages`.
    """

    name: str
    origin: Origin
    dialect: str
    description: str = ""
    variables: dict[str, Variable] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    initial_equations: list[Equation] = field(default_factory=list)
    checks: list[Expr] = field(default_factory=list)
    initial_checks: list[Expr] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    resets: list[Reset] = field(default_factory=list)
    delays: list[Delay] = field(default_factory=list)  # once the model has a memory
    experiment: dict[str, float] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)  # parameters that took their start value

    def having(self, role: Role) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.role is role]

    @property
    def unknowns(self) -> list[Variable]:
        return self.having(Role.UNKNOWN)

    def varies(self, name: str) -> bool:
        """Whether the name stands for something with a time derivative."""
        variable = self.variables.get(name)
        return bool(variable and not variable.discrete and variable.role in (Role.UNKNOWN, Role.INPUT))

    def mapped(self, change: Callable[[Expr], Expr]) -> Model:
        """A copy in which every expression has gone through `change`."""
        variables = dict(self.variables)
        for name, variable in variables.items():
            if (variable.start and variable.start.op != "constant") or (
                variable.value and variable.value.op != "constant"
            ):
                start, value = variable.start, variable.value
                variables[name] = replace(
                    variable, start=start and change(start), value=value and change(value)
                )
        return replace(
            self,
            variables=variables,
            equations=[equation.mapped(change) for equation in self.equations],
            initial_equations=[equation.mapped(change) for equation in self.initial_equations],
            checks=[check for check in map(change, self.checks) if check is not ex.ZERO],
            initial_checks=[check for check in map(change, self.initial_checks) if check is not ex.ZERO],
            resets=[
                r for r in (reset.mapped(change) for reset in self.resets) if r.condition is not ex.FALSE
            ],
            delays=[delay.mapped(change) for delay in self.delays],
        )
