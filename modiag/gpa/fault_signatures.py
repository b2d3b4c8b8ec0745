"""How well one snapshot shows each fault, and how alike faults look.

A signature is what a fault does to the sensors, in units of their noise. The best test for it has
a normal statistic whose mean is the signature's length.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from modiag.gpa.least_squares import inverse_of
from modiag.runtime.basics import Floats

DETECTION_PROBABILITY = 0.9


@dataclass(frozen=True)
class Detectability:
    """Sizes are multiples of the fault whose signature was given, and infinite if none would do.

    `amid_health` holds when the other health parameters are unknown. `similarity` is the absolute
    cosine between two signatures, and NaN if either is zero.
    """

    smallest: Floats
    amid_health: Floats
    similarity: Floats


def detectability(signatures: Floats, health: Sequence[int], false_alarm: float) -> Detectability:
    """`signatures` has a column for each fault, of which those in `health` are health parameters."""
    needed = ndtri(DETECTION_PROBABILITY) - ndtri(false_alarm / 2)
    lengths = np.linalg.norm(signatures, axis=0)
    unexplained = np.empty(len(lengths))
    for k, signature in enumerate(signatures.T):
        others = signatures[:, [j for j in health if j != k]]
        rest = signature - others @ (inverse_of(others).gain @ signature) if others.size else signature
        unexplained[k] = np.linalg.norm(rest)
    unexplained[unexplained < 1e-7 * lengths] = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        directions = signatures / lengths
        return Detectability(
            needed / lengths, needed / unexplained, np.minimum(abs(directions.T @ directions), 1.0)
        )
