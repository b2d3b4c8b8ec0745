"""Instruments whose constant error looks like wear. Without such a sensor, that wear cannot be seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modiag.estimation.subject import Subject
from modiag.runtime.basics import Floats

_VISIBLE = 0.15  # of a sensor's error, what must be left over when wear has explained all it can


@dataclass(frozen=True)
class BlindSpot:
    """`mimics` is the change of each health parameter that looks like an error of one `sigma`."""

    sensor: str
    sigma: float
    mimics: dict[str, float]


def blind_spots(subject: Subject, sigmas: Floats, sizes: Floats) -> list[BlindSpot]:
    """In the steady state at the design point. `sizes` make the health parameters comparable."""
    if not subject.health or not subject.settles:
        return []
    influence = subject.influence()[:, : len(sizes)] * sizes / sigmas[:, None]
    mimics = np.linalg.pinv(influence, rcond=1e-9)
    left_over = np.linalg.norm(np.eye(len(sigmas)) - influence @ mimics, axis=0)
    return [
        BlindSpot(
            subject.sensors[j],
            float(sigmas[j]),
            {
                name: float(share * size)
                for name, share, size in zip(subject.health, mimics[:, j], sizes, strict=True)
                if abs(share) > 0.1 * abs(mimics[:, j]).max()
            },
        )
        for j in np.flatnonzero(left_over < _VISIBLE)
    ]


def blind_inputs(subject: Subject, sigmas: Floats, sizes: Floats) -> list[str]:
    """The measured inputs whose constant error moves the readings as some wear does."""
    if not subject.health or not subject.settles:
        return []
    wear, drives = np.hsplit(subject.influence() / sigmas[:, None], [len(sizes)])
    left_over = drives - wear * sizes @ np.linalg.pinv(wear * sizes, rcond=1e-9) @ drives
    is_blind = np.linalg.norm(left_over, axis=0) < _VISIBLE * np.linalg.norm(drives, axis=0)
    return [name for (kind, name), k in subject.suspects.items() if kind == "input" and is_blind[k]]
