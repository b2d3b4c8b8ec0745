"""The C functions behind Modelica.Math.Random. A state holds each 64-bit word as two Integers."""

from __future__ import annotations

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.expression import ONE, Expr
from modiag.model.runtime_function import RuntimeFunction
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.externals.call import Call, Routines
from modiag.runtime import xorshift

ROUTINES = Routines()
_64_STAR = RuntimeFunction(xorshift.xorshift64star, 3)
_128_PLUS = RuntimeFunction(xorshift.xorshift128plus, 3)
_1024_STAR = RuntimeFunction(xorshift.xorshift1024star, 3)
_WORDS = 16  # in the state of xorshift1024*


def _state(call: Call, size: int) -> list[Expr]:
    state = v.leaves(call.value("before"))
    if len(state) != size:
        raise ModiagError(f"the state of {call.name} has {size} elements", "Check the dimensions.")
    return state


@ROUTINES.define("ModelicaRandom_xorshift64star", "before after number")
def _xorshift64star(call: Call) -> None:
    *word, number = _64_STAR(_state(call, 2))
    call.set("after", v.stack(word))
    call.set("number", number)


@ROUTINES.define("ModelicaRandom_xorshift128plus", "before after number")
def _xorshift128plus(call: Call) -> None:
    state = _state(call, 4)
    *word, number = _128_PLUS(state)
    call.set("after", v.stack([*state[2:], *word]))
    call.set("number", number)


@ROUTINES.define("ModelicaRandom_xorshift1024star", "before after number")
def _xorshift1024star(call: Call) -> None:
    """The last Integer says which word was written last. The one after it is replaced."""
    *halves, last = _state(call, 2 * _WORDS + 1)
    count = ex.constant(_WORDS)
    current, following = (k - ex.apply("floor", k / count) * count for k in (last, last + ONE))
    *word, number = _1024_STAR([ex.pick(k, halves[half::2]) for k in (current, following) for half in (0, 1)])
    after = [
        ex.select(ex.equal(following, ex.constant(k // 2)), word[k % 2], old) for k, old in enumerate(halves)
    ]
    call.set("after", v.stack([*after, following]))
    call.set("number", number)


@ROUTINES.define("ModelicaRandom_setInternalState_xorshift1024star", "state size id")
def _set_hidden_state(call: Call) -> None:
    """Every GlobalSeed block calls this. Only the impure generator, which is refused, would read it."""
