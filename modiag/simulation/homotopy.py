"""One homotopy over the whole model (section 3.7.4 of the specification), followed block by block."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from modiag.analysis.sorting import Block
from modiag.model import expression as ex
from modiag.model.dae import Equation
from modiag.model.expression import Expr

Values = dict[Expr, float]
# (guess, blend, what differs upstream at that blend) -> a solution, if one is found
Solve = Callable[[Values, float, Mapping[Expr, float]], Values | None]


@dataclass(eq=False)
class Stage:
    """A solved block that changes with the blend. `path` has its solutions so far, by the blend."""

    block: Block
    position: int
    path: dict[float, Values] = field(default_factory=dict)
    solve: Solve | None = None


def blended(block: Block) -> Block:
    equations = (Equation(e.blended, ex.ZERO, e.origin, e.note) if e.blended else e for e in block.equations)
    return replace(block, equations=tuple(equations))


class Stages:
    def __init__(self, solver_of: Callable[[Block], Solve]) -> None:
        self._solver_of = solver_of
        self._stage_of: dict[Expr, Stage] = {}

    def concern(self, block: Block) -> bool:
        """Whether the block holds `homotopy`, or depends on one that does."""
        return any(e.blended for e in block.equations) or not self._stage_of.keys().isdisjoint(block.needs)

    def add(self, block: Block) -> None:
        if self.concern(block):
            self._stage_of |= dict.fromkeys(block.unknowns, Stage(blended(block), len(self._stage_of)))

    def upstream(self, block: Block) -> list[Stage]:
        found: set[Stage] = set()
        waiting = list(block.needs)
        while waiting:
            if (stage := self._stage_of.get(waiting.pop())) and stage not in found:
                found.add(stage)
                waiting += stage.block.needs
        return sorted(found, key=lambda stage: stage.position)

    def follow(self, solve: Solve, guess: Values, upstream: list[Stage]) -> Values | None:
        """From the simplified solution to the actual one. Each stage must have its own at a blend of 0."""
        reached, stride = 0.0, 0.1
        for _ in range(200):
            target = min(reached + stride, 1.0)
            given = self._values_at(target, upstream) if target < 1.0 else {}
            if given is not None and (found := solve(guess, target, given)):
                if target == 1.0:
                    return found
                guess, reached, stride = found, target, min(1.5 * stride, 0.25)
            elif (stride := stride / 4) < 1e-5:
                break
        return None

    def _values_at(self, blend: float, stages: list[Stage]) -> Values | None:
        values: Values = {}
        for stage in stages:
            if blend not in stage.path:
                stage.solve = stage.solve or self._solver_of(stage.block)
                nearest = max(earlier for earlier in stage.path if earlier < blend)
                if not (found := stage.solve(stage.path[nearest], blend, values)):
                    return None
                stage.path[blend] = found
            values |= stage.path[blend]
        return values
