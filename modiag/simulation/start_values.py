"""The start values at which states begin, where no initial equation determines them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Iterator, Sequence

from modiag.errors import ModiagWarning
from modiag.model import expression as ex
from modiag.model.dae import Equation
from modiag.model.expression import ZERO, Expr
from modiag.model.source import Origin
from modiag.simulation.reduction import Reduction


def start_equations(reduction: Reduction, free: Sequence[Expr]) -> Iterator[tuple[Expr, Equation]]:
    """For the states and the `free` parameters, the best first.

    A start value counts even if index reduction has made its variable no state.
    """
    reduced, states = reduction.reduced, reduction.structural.selection.states

    def start(symbol: Expr) -> Expr | None:
        return None if symbol.data[1] else reduced.variable(symbol).start

    written = [ex.symbol(name) for name in reduced.orders if name in reduced.differentiated]
    candidates = dict.fromkeys([*states, *(s for s in written if start(s) not in (None, ZERO))])
    for symbol in sorted([*candidates, *free], key=lambda s: (s in free, start(s) is None)):
        at = reduced.variable(symbol).origin
        origin = Origin(at.source, at.start, at.start, f"{ex.label(symbol)} begins at its start value")
        yield symbol, Equation(symbol, start(symbol) or ZERO, origin)


def warn_of_rival_starts(reduction: Reduction, started: Collection[Expr]) -> None:
    """`started` states begin at their start values. A rival is an alias's other value, set no further in."""
    model, reduced = reduction.problem.model, reduction.reduced
    for rival in model.unknowns if started else ():
        if rival.start is None or rival.start.op != "constant":
            continue
        alias = reduced.translate(rival.symbol)
        state, sign = (alias.args[0], -1.0) if alias.op == "negate" else (alias, 1.0)
        if state not in started or (taken := reduced.variable(state)).start is None:
            continue
        if taken.start.op != "constant" or math.isclose(sign * taken.start.data, rival.start.data):
            continue
        if rival.start_level <= taken.start_level:
            text = (
                f"{rival.name} begins at {sign * taken.start.data:g}, not at its start value "
                f"{rival.start.data:g}, since an alias has that one; mark the right one `fixed = true`"
            )
            warnings.warn(ModiagWarning(text), stacklevel=3)
