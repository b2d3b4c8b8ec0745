"""From a record's estimates to what its wear costs now, and to a plan for the next wash."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from modiag.errors import ModiagError, ModiagWarning
from modiag.monitoring.costs.losses import EXTRA_FUEL, LOST_POWER, Losses
from modiag.monitoring.costs.terms import Terms, terms_of
from modiag.monitoring.costs.wash_date import Cycle, LossRecord
from modiag.runtime.basics import Floats

if TYPE_CHECKING:
    from modiag.monitoring.findings import Findings

DAY = 86400.0
_UNKNOWN_SHARES = (0.5, 0.0, 1.0)  # of the time at full load
_STEP = 0.1  # of a standard deviation


class Range(NamedTuple):
    value: float
    lowest: float
    highest: float

    @staticmethod
    def over(values: Sequence[float]) -> Range:
        """The first is the likeliest."""
        return Range(float(values[0]), float(min(values)), float(max(values)))


@dataclass(frozen=True)
class WashPlan:
    """`cycles` are what the record allows, the likeliest first."""

    cycles: list[Cycle]

    @property
    def now(self) -> float:
        return float(self.cycles[0].times[-1])

    @property
    def time(self) -> Range:
        return Range.over([cycle.best for cycle in self.cycles])

    @property
    def delay(self) -> float:
        """A round time that is short beside the cycle."""
        length = self.time.value - self.cycles[0].times[0]
        return next((delay for delay in (7 * DAY, DAY, 3600.0, 600.0) if 3 * delay < length), 60.0)

    @property
    def cost_of_delay(self) -> Range:
        late = max(self.time.value, self.now) + self.delay
        return Range.over([float(cycle.regret(late)) for cycle in self.cycles])

    @property
    def waiting_per_day(self) -> Range:
        return Range.over([cycle.waiting * DAY for cycle in self.cycles])


@dataclass(frozen=True)
class WearCost:
    """At the `inputs`, and in the model's units. Money is for a day of running."""

    terms: Terms
    inputs: dict[str, float]
    fuel: float
    power: float
    extra_fuel: Range
    lost_power: Range
    per_day: Range | None
    washable_per_day: Range | None
    plan: WashPlan | None

    @property
    def payback_days(self) -> float | None:
        """Of a wash today, if its gain lasted."""
        saved = self.washable_per_day
        return self.terms.wash / saved.value if self.terms.wash and saved and saved.lowest > 0 else None


def wear_cost(findings: Findings) -> WearCost | None:
    """None unless the estimates are credible. What the model cannot work out is a warning."""
    terms = terms_of(findings.subject)
    if terms is None or not findings.is_credible[-1]:
        return None
    try:
        with np.errstate(all="ignore"):
            return _Costing(findings, terms).result()
    except ModiagError as error:
        warnings.warn(ModiagWarning(f"the cost of wear is not known: {error.cause}"), stacklevel=2)
        return None


def present_inputs(findings: Findings) -> Floats:
    """Their mean over the last day, which evens out the daily swing, or over the last tenth of a shorter
    record. A discrete input has its last value, and one that is not logged the study's."""
    subject, times = findings.subject, findings.times[findings.used]
    span = DAY if times[-1] - times[0] > 2 * DAY else (times[-1] - times[0]) / 10
    rows, inputs = findings.used[times >= times[-1] - span], findings.outcome.last.belief.inputs.copy()
    for k, name in enumerate(subject.inputs):
        values = findings.logged("input", name)[rows].astype(float)
        if not subject.is_discrete[k] and np.isfinite(values).any():
            inputs[k] = np.nanmean(values)
    return inputs


class _Costing:
    def __init__(self, findings: Findings, terms: Terms) -> None:
        self._findings, self._terms, subject = findings, terms, findings.subject
        self._health = health = np.array([course.values[-1] for course in findings.courses], float)
        self._sigmas = sigmas = np.array([course.sigmas[-1] for course in findings.courses], float)
        places = findings.outcome.bank.coordinates.health
        covariance = findings.outcome.last.belief.covariance[np.ix_(places, places)]
        spreads = np.sqrt(abs(covariance.diagonal())) + 1e-300
        self._correlation = covariance / spreads / spreads[:, None]
        self._is_washable = np.isin(np.arange(len(health)), subject.washable)
        self._washed = np.where(self._is_washable, subject.nominal, health)
        self._inputs = present_inputs(findings)
        self._losses = Losses(subject, terms, self._inputs, health)
        sizes = findings.outcome.bank.coordinates.sizes[places]
        # Halfway to the washed plant, a straight line is right to second order.
        self._slopes = self._losses.slopes(
            (health + self._washed) / 2, np.maximum(_STEP * sigmas, 1e-5 * sizes)
        )

    def _sigma(self, slopes: Floats, sigmas: Floats) -> float:
        return float(np.sqrt(abs((slopes * sigmas) @ self._correlation @ (slopes * sigmas))))

    def _range(self, losses: Floats, weightings: Sequence[Floats], counted: Floats | float = 1.0) -> Range:
        """Two standard deviations to either side, under each weighting of the losses."""
        return Range.over(
            [
                float(weights @ losses) + side * self._sigma(weights @ self._slopes * counted, self._sigmas)
                for weights in weightings
                for side in (0, -2, 2)
            ]
        )

    def _prices(self) -> list[Floats]:
        """What each loss costs in a second, for each share of full load that is possible."""
        terms = self._terms
        fuel, power = terms.fuel.price or 0.0, terms.power.price or 0.0
        shares = _UNKNOWN_SHARES if terms.full_load is None else (terms.full_load,)
        return [np.array([(1 - share) * fuel, share * power, -share * fuel]) for share in shares]

    def result(self) -> WearCost:
        subject, terms, alone = self._findings.subject, self._terms, np.eye(3)
        total, daily = self._losses.against(subject.nominal), [DAY * each for each in self._prices()]
        has_washes = terms.is_priced and subject.washable
        washable = self._losses.against(self._washed) if has_washes else None
        return WearCost(
            terms,
            dict(zip(subject.inputs, self._inputs.tolist(), strict=True)),
            self._losses.fuel,
            self._losses.power,
            self._range(total, [alone[EXTRA_FUEL]]),
            self._range(total, [alone[LOST_POWER]]),
            self._range(total, daily) if terms.is_priced else None,
            None if washable is None else self._range(washable, daily, self._is_washable.astype(float)),
            self._plan(terms.wash) if terms.wash else None,
        )

    def _plan(self, price: float) -> WashPlan | None:
        findings, is_credible = self._findings, self._findings.is_credible
        courses, times = findings.courses, findings.times
        wear = np.array([(course.values - course.nominal)[is_credible] for course in courses])
        washes = [float(times[event.row]) for event in findings.events if event.kind == "wash"]
        jumps = [event.row for event in findings.events if event.cause in ("health", "restart")]
        jump = times[max([0, *jumps, *findings.used[~is_credible][-1:].tolist()])]
        sigmas = np.array([np.median(course.sigmas[is_credible]) for course in courses], float)
        running = len(findings.used) / len(times)  # a plant that stands still loses nothing
        found = []
        for weights in self._prices():
            slopes = running * (weights @ self._slopes) * self._is_washable
            sigma, known = self._sigma(slopes, sigmas), times[findings.used[is_credible]]
            found.append(LossRecord(known, slopes @ wear, sigma, washes, jump).cycles(price))
        if not found[0]:
            return None
        never = Cycle(found[0][0].times, np.zeros(len(found[0][0].times)), 0.0, price)
        return WashPlan([cycle for cycles in found for cycle in cycles or [never]])
