"""Start values, bounds and nominal values, shared among unknowns that are copies of one another.

A copy may be scaled or shifted, as a temperature in kelvin is of one in degrees Celsius.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from modiag.model import expression as ex
from modiag.model.dae import Equation, Role, Variable
from modiag.model.expression import ONE, ZERO, Expr
from modiag.model.linear import affine_forms


@dataclass(frozen=True)
class Link:
    """source_factor · source + target_factor · target + offset = 0, in numbers and parameters."""

    source: str
    target: str
    source_factor: Expr
    target_factor: Expr
    offset: Expr = ZERO

    @property
    def is_numeric(self) -> bool:
        return all(part.op == "constant" for part in (self.source_factor, self.target_factor, self.offset))

    def reversed(self) -> Link:
        return Link(self.target, self.source, self.target_factor, self.source_factor, self.offset)


def link_of(equation: Equation, variables: Mapping[str, Variable]) -> Link | None:
    """If the equation is linear in two continuous unknowns, and holds only parameters besides."""
    pair = []
    for symbol in equation.symbols:
        variable = variables.get(symbol.data[0])
        if variable is None or symbol.data[1] or variable.role not in (Role.UNKNOWN, Role.PARAMETER):
            return None
        if variable.role is Role.UNKNOWN:
            pair.append(variable)
    if len(pair) != 2 or equation.blended or any(variable.discrete for variable in pair):
        return None
    (form,) = affine_forms([equation.residual], {variable.symbol for variable in pair})
    if form is None:
        return None
    first, second = (form.get(variable.symbol, ZERO) for variable in pair)
    if ZERO in (first, second):
        return None
    return Link(pair[0].name, pair[1].name, first, second, form.get(ONE, ZERO))


def bounds_of(variable: Variable) -> tuple[float, float]:
    low, high = variable.minimum, variable.maximum
    return -math.inf if low is None else low, math.inf if high is None else high


def _start_merit(variable: Variable, *, is_export: bool) -> tuple[int, ...]:
    """Of two start values, the one with the greater merit is the more likely meant."""
    if variable.start is None:
        return (False,)
    nearness, is_set = -variable.start_level, variable.start is not ZERO
    # An export does not say where a value was set, and most of its zeros are defaults.
    order = (is_set, nearness) if is_export else (nearness, is_set)
    return True, variable.fixed, *order


def shared(variables: Mapping[str, Variable], links: Iterable[Link]) -> dict[str, Variable]:
    """Each copy with the best start value of them all, their tightest bounds, and a nominal value."""
    copies = _Copies(variables, links)
    copies.share_starts()
    copies.share_bounds()
    copies.share_nominals()
    return copies.variables


class _Copies:
    def __init__(self, variables: Mapping[str, Variable], links: Iterable[Link]) -> None:
        self.variables = dict(variables)
        self._links: dict[str, list[Link]] = defaultdict(list)
        for link in links:
            self._links[link.source].append(link)
            self._links[link.target].append(link.reversed())

    def _walk(self, name: str, seen: set[str], passable: Callable[[Link], bool]) -> Iterator[Link]:
        """The links from `name` outwards to each copy that has not been seen."""
        reached = [] if name in seen else [name]
        seen.add(name)
        for source in reached:
            for link in self._links[source]:
                if link.target not in seen and passable(link):
                    seen.add(link.target)
                    reached.append(link.target)
                    yield link

    def share_starts(self) -> None:
        is_export = all(v.start_level == v.name.count(".") for v in self.variables.values() if v.start)
        merits = {name: _start_merit(self.variables[name], is_export=is_export) for name in self._links}

        def is_outranked(donor: str, link: Link) -> bool:
            return merits[link.target] < merits[donor]

        seen: set[str] = set()
        for donor in sorted(merits, key=merits.__getitem__, reverse=True):
            for link in self._walk(donor, seen, partial(is_outranked, donor)):
                source, heir = self.variables[link.source], self.variables[link.target]
                start = -(link.source_factor * (source.start or ZERO) + link.offset) / link.target_factor
                # A parameter that is zero parts the two.
                start = ex.select(ex.equal(link.target_factor, ZERO), heir.start or ZERO, start)
                self.variables[heir.name] = replace(heir, start=start, start_level=source.start_level)

    def share_bounds(self) -> None:
        seen: set[str] = set()
        for name in self._links:
            tree = list(self._walk(name, seen, lambda link: link.is_numeric))
            for link in [*(link.reversed() for link in reversed(tree)), *tree]:
                self._tighten(link)

    def _tighten(self, link: Link) -> None:
        source, heir = self.variables[link.source], self.variables[link.target]
        a, b, offset = link.source_factor.data, link.target_factor.data, link.offset.data
        low, high = sorted(-(a * end + offset) / b for end in bounds_of(source))
        low, high = max(low, bounds_of(heir)[0]), min(high, bounds_of(heir)[1])
        if low <= high and (low, high) != bounds_of(heir):
            least, most = (end if math.isfinite(end) else None for end in (low, high))
            self.variables[heir.name] = replace(heir, minimum=least, maximum=most)

    def share_nominals(self) -> None:
        """A nominal value says nothing of a shifted copy."""

        def lacking(link: Link) -> bool:
            return link.is_numeric and link.offset is ZERO and not self.variables[link.target].nominal

        seen: set[str] = set()
        for donor in [name for name in self._links if self.variables[name].nominal]:
            for link in self._walk(donor, seen, lacking):
                ratio = abs(link.source_factor.data / link.target_factor.data)
                nominal = ratio * (self.variables[link.source].nominal or 0.0)
                self.variables[link.target] = replace(self.variables[link.target], nominal=nominal)
