"""What a model with events remembers, and where in the workspace that stands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from modiag.analysis.events import IS_EVENT, IS_UNDELAYED, history_of
from modiag.codegen.crossings import IS_HELD, Crossing
from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.dae import Delay, Reset, Role, Variable
from modiag.model.expression import Expr
from modiag.model.linear import isolate
from modiag.model.source import Origin
from modiag.model.traversal import substitute, symbols
from modiag.runtime import events as runtime
from modiag.runtime.basics import Floats
from modiag.runtime.delays import empty_history
from modiag.runtime.events import Layout

_FLAGS = {
    IS_HELD: runtime.IS_HELD,
    IS_EVENT: runtime.IS_EVENT,
    ex.TERMINAL: runtime.IS_TERMINAL,
    IS_UNDELAYED: runtime.IS_UNDELAYED,
}
_NEW = ex.symbol("\0new")
AT_REST = dict.fromkeys(_FLAGS, 0.0) | {IS_UNDELAYED: 1.0}
SHORT_HISTORY = 256  # points of each delay, for an observer


@dataclass(frozen=True)
class Memory:
    """It follows the `start` numbers of the workspace that belong to Newton's method.

    `discrete` and `continuous` pair each `pre` with its variable. `jumps` give the value after
    a pass for each state, by position, that has a `reinit`.
    """

    start: int
    crossings: tuple[Crossing, ...]  # the looped ones first
    discrete: tuple[Reset, ...]
    timed: tuple[Crossing, ...]
    continuous: tuple[Reset, ...]
    jumps: Mapping[int, Expr]
    delays: tuple[Delay, ...]
    origins: tuple[Origin, ...]  # of the modes whose change is an event

    @property
    def has_pre(self) -> bool:
        return bool(self.discrete or self.continuous or self.jumps)

    @cached_property
    def modes(self) -> dict[Expr, Expr]:
        """Each symbol that an event may change, and its next value."""
        return {
            **{crossing.mode: crossing.next for crossing in self.crossings},
            **{reset.state: reset.value for reset in self.discrete},
            **{crossing.mode: crossing.next for crossing in self.timed},
            **{reset.state: reset.value for reset in self.continuous},
        }

    @cached_property
    def layout(self) -> Layout:
        return runtime.layout_of(
            self.start,
            sum(crossing.is_looped for crossing in self.crossings),
            *map(len, (self.crossings, self.discrete, self.timed, self.continuous, self.jumps, self.delays)),
        )

    @cached_property
    def places(self) -> dict[Expr, int]:
        """Where the equations read each symbol."""
        at = self.layout
        return {
            **{flag: at.flags + k for flag, k in _FLAGS.items()},
            **{symbol: at.modes + k for k, symbol in enumerate(self.modes)},
            **{c.band: at.bands + k for k, c in enumerate(self.crossings) if c.band},
            **{history_of(delay): at.delays + 3 * k for k, delay in enumerate(self.delays)},
        }

    def results(self, *, only_looped: bool = False) -> dict[int, Expr]:
        """What the equations store, by place. The looped relations are needed even between events."""
        at = self.layout
        count = at.looped_count if only_looped else None
        found = {at.next + k: value for k, value in enumerate(list(self.modes.values())[:count])}
        found |= {at.margins + k: crossing.margin for k, crossing in enumerate(self.crossings[:count])}
        if not only_looped:
            found |= {at.instants + k: crossing.margin for k, crossing in enumerate(self.timed)}
            found |= {at.jumps + 2 * k + 1: value for k, value in enumerate(self.jumps.values())}
            for k, delay in enumerate(self.delays):
                found |= {at.delays + 3 * k + 1: delay.value, at.delays + 3 * k + 2: delay.lag}
        return found

    def filled(self, values: Mapping[Expr, float], longest: Sequence[float], points: int) -> Floats:
        """The memory at rest, with these modes, and room for so many points of each delay's past."""
        at = self.layout
        w = np.zeros(at.end)
        for symbol, place in self.places.items():
            w[place] = AT_REST.get(symbol, values.get(symbol, 0.0))
        w[at.flags + runtime.REACHED] = w[at.flags + runtime.ASKED_FOR] = values[ex.TIME]
        w[at.nominals : at.nominals + at.crossing_count] = [crossing.nominal for crossing in self.crossings]
        w[at.jumps : at.delays : 2] = list(self.jumps)
        histories = [empty_history(lag, points) for lag in longest]
        # Counted from the end, so that a history fits the workspace of any choice of states.
        w[at.delays : at.end : 3] = np.cumsum([len(history) for history in histories[::-1]])[::-1]
        return np.concatenate([w[self.start :], *histories])


NO_MEMORY = Memory(0, (), (), (), (), {}, (), ())


def memory_of(
    start: int,
    crossings: Sequence[Crossing],
    resets: Sequence[Reset],
    delays: Sequence[Delay],
    states: Sequence[Expr],
    variables: Mapping[str, Variable],
) -> Memory:
    """`resets` are those of `pre` and of `reinit`. Of several for one state, the first counts."""
    is_pre = [r.state.op == "symbol" and variables[r.state.data[0]].role is Role.PRE for r in resets]
    pres = list(compress(resets, is_pre))
    discrete = [reset for reset in pres if variables[reset.state.data[0]].discrete]
    jumps: dict[int, Expr] = {}
    for reset in [reset for reset, skip in zip(resets, is_pre, strict=True) if not skip][::-1]:
        state, *others = symbols(reset.state)
        solved = None if others or state not in states else isolate(reset.state, _NEW, state)
        if solved is None:
            cause = f"`reinit` names {ex.label(state)}, which other states determine"
            raise ModiagError(cause, "Name one of those, or remove the constraint.", reset.place)
        (value,), position = substitute([solved[1] / solved[0]], {_NEW: reset.value}), states.index(state)
        jumps[position] = ex.select(reset.condition, value, jumps.get(position, state))
    on_states = sorted((c for c in crossings if c.band), key=lambda crossing: not crossing.is_looped)
    timed = [crossing for crossing in crossings if not crossing.band]
    return Memory(
        start,
        tuple(on_states),
        tuple(discrete),
        tuple(timed),
        tuple(reset for reset in pres if not variables[reset.state.data[0]].discrete),
        jumps,
        tuple(delays),
        (
            *(crossing.origin for crossing in on_states),
            *(_quoted(variables[reset.state.data[0]]) for reset in discrete),
            *(crossing.origin for crossing in timed),
        ),
    )


def _quoted(pre: Variable) -> Origin:
    """A declared variable goes by its name, and one that stands for a condition by its text."""
    at = pre.origin
    return at if at.text else replace(at, lead=ex.label(pre.symbol)[len("pre(") : -1])
