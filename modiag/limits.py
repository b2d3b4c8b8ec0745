"""Limits on what a model may ask for, and the budget that reading it draws on. docs/models.md states them."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from modiag.errors import LimitError, ModiagError

FILE_BYTES = 200_000_000
NESTING = 400
ARRAY_ELEMENTS = 1_000_000
SCALARS = 2_000_000
CALL_DEPTH = 100
OPERATIONS = 2_000_000  # in one call of a function
LOOP_ITERATIONS = 100_000
OUTPUT_VALUES = 500_000_000

# Work is counted, not timed, so that a model is read or refused alike on every machine.
# A step is about what it takes to visit one element of an array.
STEPS = 15_000_000
STEPS_PER_CHARACTER = 20  # on top: a long file is no runaway
STEPS_TO_BUILD = 6  # an operation on scalars, or one part of an expression
STEPS_TO_DECLARE = 40  # a variable, an equation or a component

_MORE_WORK = "MODIAG_WORK"
_STACK_FRAMES = 6000  # room for NESTING and CALL_DEPTH


class Budget:
    """The steps that reading one model may take, from its text to its scalar equations."""

    def __init__(self, spent: int = 0, characters: int = 0) -> None:
        self._factor = _factor()
        self.spent = spent
        self.characters = 0
        self.allowed = 0.0
        self.add_text(characters)

    def add_text(self, characters: int) -> None:
        self.characters += characters
        self.allowed = self._factor * (STEPS + STEPS_PER_CHARACTER * self.characters)

    def copy(self) -> Budget:
        return Budget(self.spent, self.characters)


_budget: ContextVar[Budget | None] = ContextVar("budget", default=None)


def charge(steps: int) -> None:
    """Count work, before it is done if its size is known. Outside `reading` it is free."""
    budget = _budget.get()
    if budget is not None:
        budget.spent += steps
        if budget.spent > budget.allowed:
            raise LimitError(
                f"reading the model takes more than the limit of {budget.allowed:,.0f} steps",
                "Check that loops and recursions end, and the sizes of arrays. "
                f"If the model is that large, set {_MORE_WORK}=10 to allow ten times the work.",
            )


def add_text(characters: int) -> None:
    """Widen the budget for a file that has been read."""
    if budget := _budget.get():
        budget.add_text(characters)


@contextmanager
def reading(budget: Budget) -> Iterator[None]:
    """Charge work to `budget`, and refuse whatever nests too deeply."""
    frames, token = sys.getrecursionlimit(), _budget.set(budget)
    sys.setrecursionlimit(max(frames, _STACK_FRAMES))
    try:
        yield
    except RecursionError:
        raise too_deep() from None
    finally:
        sys.setrecursionlimit(frames)
        _budget.reset(token)


def too_deep() -> LimitError:
    cause = f"this is nested deeper than the limit of {NESTING} levels"
    return LimitError(cause, "Give some of its parts names of their own.")


def _factor() -> float:
    given = os.environ.get(_MORE_WORK) or "1"
    with suppress(ValueError):
        if 0 < float(given) < math.inf:
            return float(given)
    raise ModiagError(f"{_MORE_WORK} cannot be {given!r}", "Give it a positive number, such as 10.")
