"""Array functions that run as they are until the work repays Numba's start-up."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

# In visits of an edge: about the time that it takes to load Numba and cached code.
_WORTH_COMPILING = 400_000


class Kernel(Generic[P, T]):
    """`helpers` are the functions that `function` calls."""

    def __init__(self, function: Callable[P, T], *helpers: Callable[..., Any]) -> None:
        self._function, self._helpers = function, helpers
        self._work = 0

    def for_work(self, edges: int) -> Callable[P, T]:
        """The function to call for a piece of work that visits about so many edges."""
        self._work += edges
        return self.compiled if self.is_compiled else self._function

    @property
    def is_compiled(self) -> bool:
        return self._work >= _WORTH_COMPILING

    @functools.cached_property
    def compiled(self) -> Callable[P, T]:
        import numba

        for helper in self._helpers:
            _register(helper)
        result: Callable[P, T]
        try:
            result = numba.njit(cache=True)(self._function)
        except RuntimeError:  # there is no folder to keep the code in
            result = numba.njit(self._function)
        return result


@functools.cache
def _register(helper: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    register_jitable(helper)
