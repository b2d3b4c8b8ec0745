"""Choosing parameters and fitting them in turn: as the errors shrink, the data identify more of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modiag.calibration.calibrator import Calibrator
from modiag.calibration.parameters import MOST_CANDIDATES, Reason, identified
from modiag.calibration.prediction import Estimate, Predictor
from modiag.calibration.search import Search
from modiag.runtime.basics import Floats

_ROUNDS = 3


@dataclass(frozen=True)
class Selection:
    """A coarse estimate of the chosen parameters, and why the others are left alone."""

    estimate: Estimate
    search: Search
    reasons: dict[str, Reason]


def having_parameters(estimate: Estimate, names: Sequence[str], values: Floats) -> Estimate:
    size = len(names) + len(estimate.sigmas)
    return replace(estimate.having(parameters=tuple(names), covariance=np.zeros((size, size))), values=values)


def selected(
    predictor: Predictor, rough: Estimate, names: list[str], search: Search, offsets: Search
) -> Selection:
    reasons: dict[str, Reason] = {}
    if len(names) > MOST_CANDIDATES:
        effects = _effects(predictor, rough, names, search)
        strongest = sorted(np.argsort(-effects)[:MOST_CANDIDATES].tolist())
        weak = [k for k in range(len(names)) if k not in strongest]
        reasons = {names[k]: Reason("no effect" if effects[k] < 1e-6 else "small effect") for k in weak}
        names, search = [names[k] for k in strongest], search[strongest]
    spreads = np.append(search.spreads, offsets.spreads)
    values, estimate, chosen = search.start.copy(), rough, list[int]()
    for turn in range(_ROUNDS):
        information = predictor.normal_equations(having_parameters(estimate, names, values)).information
        more, why = identified(information, spreads, names, chosen)
        if turn and more == chosen:
            break
        chosen, first = more, having_parameters(estimate, [names[k] for k in more], values[more])
        estimate = Calibrator(predictor, search[chosen] + offsets, first).coarse()
        values[chosen] = estimate.values
    return Selection(estimate, search[chosen], why | reasons)


def _effects(predictor: Predictor, rough: Estimate, names: list[str], search: Search) -> Floats:
    """The information on each parameter alone, in units of its prior's."""
    found = []
    for first in range(0, len(names), MOST_CANDIDATES):
        part = slice(first, first + MOST_CANDIDATES)
        some = having_parameters(rough, names[part], search.start[part])
        found.append(predictor.normal_equations(some).information.diagonal()[: len(some.values)])
    return np.asarray(np.concatenate(found) * search.spreads**2)
