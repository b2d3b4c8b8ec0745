"""What a diagnosis system must be able to do, as a user states it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from modiag.analysis.isolability import Isolability
from modiag.errors import ModiagError, listing, suggest

EVERY = "*"
_FORMS = 'Write "leak" for detectable, "leak:clog" for isolable from clog, and * for every fault.'


@dataclass(frozen=True)
class Requirement:
    """`fault` is detectable, or if there is an `other`, isolable from it."""

    fault: str
    other: str | None = None

    def __str__(self) -> str:
        return f"{self.fault} is isolable from {self.other}" if self.other else f"{self.fault} is detectable"

    @property
    def denial(self) -> str:
        return f"{self.fault} is not " + (f"isolable from {self.other}" if self.other else "detectable")


def requirement_sides(text: str) -> list[str]:
    sides = [side.strip() for side in text.split(":")]
    if len(sides) > 2 or not all(sides):
        raise ModiagError(f"{text!r} is no requirement", _FORMS)
    return sides


def parse_requirements(texts: Iterable[str], faults: Sequence[str]) -> list[Requirement]:
    """Isolability implies detectability, which is listed too."""
    found: dict[Requirement, None] = {}
    for text in texts:
        sides = [text] if text in faults else requirement_sides(text)
        for side in sides:
            if side != EVERY and side not in faults:
                known = f"The faults are {listing(faults)}." if faults else "The target has no faults."
                cause = f"the requirement {text!r} names {side}, which is no fault"
                raise ModiagError(cause, suggest(side, faults, known))
        if len(sides) == 2 and sides[0] == sides[1] != EVERY:
            raise ModiagError(f"{text!r} asks to isolate a fault from itself", _FORMS)
        if not faults:
            raise ModiagError(
                f"the requirement {text!r} has no fault to apply to", "List some under [faults]."
            )
        first, *second = ([*faults] if side == EVERY else [side] for side in sides)
        for fault in first:
            others = [other for names in second for other in names if other != fault]
            found |= dict.fromkeys(Requirement(fault, other) for other in [None, *others])
    return list(found)


def unmet(
    requirements: Iterable[Requirement], faults: Sequence[str], found: Isolability
) -> list[Requirement]:
    """Of a fault that is not detectable, only that is said."""
    place = {name: k for k, name in enumerate(faults)}
    failed: dict[Requirement, None] = {}
    for wanted in requirements:
        if not found.detectable[place[wanted.fault]]:
            failed[Requirement(wanted.fault)] = None
        elif wanted.other and not found.isolable[place[wanted.fault], place[wanted.other]]:
            failed[wanted] = None
    return list(failed)


def achieved(faults: Sequence[str], found: Isolability) -> list[Requirement]:
    """All that holds, as requirements."""
    pairs = zip(*found.isolable.nonzero(), strict=True)
    return [
        *(Requirement(faults[i]) for i in found.detectable.nonzero()[0].tolist()),
        *(Requirement(faults[i], faults[j]) for i, j in pairs),
    ]
