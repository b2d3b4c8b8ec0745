"""A model together with what is known, measured and feared of the plant."""

from __future__ import annotations

from dataclasses import dataclass, field

from modiag.model.dae import Model
from modiag.model.expression import Expr


@dataclass(frozen=True)
class Noise:
    """A standard deviation: in the model's units, or as a share of the value."""

    size: float
    is_relative: bool = False

    def at(self, value: float) -> float:
        return self.size * abs(value) if self.is_relative else self.size


@dataclass(frozen=True)
class Input:
    name: str
    symbol: Expr
    noise: Noise | None = None
    is_assumed: bool = False  # nothing gives it a value, so it is taken as 0


@dataclass(frozen=True)
class Sensor:
    name: str
    reading: Expr
    noise: Noise
    unit: str = ""


@dataclass(frozen=True)
class Health:
    """`drift` is the standard deviation of the change in one sample."""

    name: str
    symbol: Expr
    drift: float | None = None


@dataclass(frozen=True)
class Fault:
    """A parameter or input that leaves its value, or else equations, by number, that fail."""

    name: str
    symbol: Expr | None = None
    equations: tuple[int, ...] = ()


@dataclass(frozen=True)
class Problem:
    """`values` has the number of each input, and of each parameter that the model keeps by name."""

    model: Model
    written_size: tuple[int, int]  # equations and unknowns, before the study changed anything
    values: dict[Expr, float]
    inputs: list[Input]
    sensors: list[Sensor]
    health: list[Health]
    faults: list[Fault]
    sample_time: float | None = None
    state_noise: dict[str, float] = field(default_factory=dict)
    uncut: Problem | None = None  # whose sensors are the cut inputs that the study gives no value
