"""The coordinates of the filter's state: one for each thing that is estimated, or may come to be."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modiag.estimation.model_error import ModelError
from modiag.estimation.subject import Subject
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Indices, Layout

# Standard deviations before the data, as shares of a size.
_STATE_PRIOR = 0.2
_HEALTH_PRIOR = 0.05
_STATE_NOISE = 1e-5  # in one sample: enough for the error of the integration
_STEADY_WEAR = 0.1  # of a health parameter's `drift`, what may keep its sign from sample to sample
_LASTING = 4.0  # times the healthy rows' duration: how long what they could not show of the shape holds
SETTLING_SAMPLES = 100  # for which a plant is run, to see where it goes
STEADY_SAMPLES = 3000  # in which a drift's rate may change by as much as it is
_LARGEST_SLOPE_ERROR = 0.2
_PASSING = 50  # samples
_HORIZON = 1000  # samples, in which a parameter shows its effect


@dataclass(frozen=True)
class Coordinate:
    """`label` names it in a saved state. The other fields are as in `runtime.filter_records.Layout`."""

    label: str
    entry: int = -1
    sensor: int = -1
    is_gain: bool = False
    rate_of: int = -1
    prior: float = 0.0  # the standard deviation at the start
    drift: float = 0.0
    lifetime: float = math.inf


@dataclass(frozen=True)
class Command:
    """An input that a fault parameter acts like, with the coordinates of a gain and an offset on it.

    A gain of −1 is a stuck actuator. `ratio` is the fault that equals a unit of the input.
    """

    index: int
    gain: int
    offset: int
    ratio: float


@dataclass(frozen=True)
class Suspect:
    """A sensor, a measured input or a fault parameter, with the coordinates of its error.

    `index` counts among the sensors, or among the drives. Errors far beyond `usual_size` are rare.
    """

    kind: str
    name: str
    index: int
    usual_size: float
    offset: int
    rate: int
    gain: int | None
    commands: tuple[Command, ...] = ()

    @property
    def coordinates(self) -> tuple[int, ...]:
        stuck = (k for command in self.commands for k in (command.gain, command.offset))
        return (self.offset, self.rate, *stuck) if self.gain is None else (self.offset, self.rate, self.gain)


class Coordinates:
    """A coordinate with no value, variance or drift costs the filter nothing, since it is left out."""

    def __init__(
        self,
        subject: Subject,
        interval: float,
        sigmas: Floats,
        error: ModelError | None = None,
        *,
        is_healthy: bool = False,
    ) -> None:
        self.subject, self.interval, self.sigmas, self.error = subject, interval, sigmas, error
        self._is_healthy = is_healthy  # health is known to be nominal
        self._all: list[Coordinate] = []
        self.sizes, self._is_sized = self._sizes()
        self.states = np.array([self._own_state(k) for k in range(subject.own)], np.int64)
        self.health = np.array([self._health(k) for k in range(subject.own, subject.count)], np.int64)
        self.inputs = [
            self._add(Coordinate(f"input error: {name}", subject.count + k))
            for k, name in enumerate(subject.inputs)
        ]
        self.lead = self._add(Coordinate("lead", prior=1.0))
        self.sensors = [self._sensor(j) for j in range(len(sigmas))]
        self.drives = [self._drive(*key, index) for key, index in subject.suspects.items()]
        self.suspects = [*self.sensors, *self.drives]
        self.watched = [*self.health.tolist(), *(each.offset for each in self.drives)]  # by the tests
        self.usual_rates = np.array([_STEADY_WEAR * self._all[k].drift for k in self.health.tolist()])
        self.health_rates = np.array([self._rate(k) for k in range(len(self.health))], np.int64)
        self._drifts()
        self.fitted: list[int] = []  # the errors of the fitted parameters, and then of the offsets
        self.slow_errors: dict[int, int] = {}  # by sensor
        self.shape_errors: dict[int, int] = {}
        self.passing_errors: dict[int, int] = {}
        if error:
            self._model_error(error)
        self.labels = [each.label for each in self._all]
        self.prior = np.array([each.prior for each in self._all])
        self.drift = np.array([each.drift for each in self._all])
        self.covariance = np.diag(self.prior**2)
        if error:
            self.covariance[np.ix_(self.fitted, self.fitted)] = error.covariance

    def __len__(self) -> int:
        return len(self._all)

    def _add(self, coordinate: Coordinate) -> int:
        self._all.append(coordinate)
        return len(self._all) - 1

    def _sizes(self) -> tuple[Floats, list[bool]]:
        """Of the states and drives. What is zero and has no nominal value is sized by its effect."""
        subject, point = self.subject, self.subject.points[0]
        values = np.concatenate([point.x, point.u, point.p])[subject.own :]
        reach = np.maximum(abs(point.y), 100 * self.sigmas)
        effects = (abs(subject.influence(_HORIZON * self.interval)) / reach[:, None]).max(axis=0)
        sizes, is_sized = subject.state_sizes(SETTLING_SAMPLES * self.interval).tolist(), [True] * subject.own
        for variable, value, effect in zip(subject.variables[subject.own :], values, effects, strict=True):
            size = max(abs(value), variable.nominal or 0.0)
            is_sized.append(bool(size))
            largest = 1.0 if variable.unit in ("", "1") else math.inf  # without a unit, it is a share
            sizes.append(size or (min(1 / effect, largest) if effect > 0 else 1.0))
        return np.array(sizes), is_sized

    def _per_row(self, drift: float) -> float:
        return drift * math.sqrt(self.interval / (self.subject.problem.sample_time or self.interval))

    def _own_state(self, k: int) -> int:
        name, size = self.subject.dynamics.state_names[k], self.sizes[k]
        drift = self._per_row(self.subject.problem.state_noise.get(name, _STATE_NOISE * size))
        return self._add(Coordinate(f"state: {name}", k, prior=_STATE_PRIOR * size, drift=drift))

    def _health(self, k: int) -> int:
        subject, name = self.subject, self.subject.health[k - self.subject.own]
        drift = self._per_row(subject.plant.state_noise[k])
        if subject.study.health[name].drift is None and name not in subject.problem.state_noise:
            drift *= self.sizes[k] / subject.plant.scale[k]
        self.sizes[k] = max(self.sizes[k], 30 * drift / _HEALTH_PRIOR)
        prior, drift = (0.0, 0.0) if self._is_healthy else (_HEALTH_PRIOR * self.sizes[k], drift)
        return self._add(Coordinate(f"health: {name}", k, prior=prior, drift=drift))

    def _rate(self, k: int) -> int:
        """Fouling goes on steadily, and a random walk alone would lag behind it."""
        prior = float(self.usual_rates[k]) * (
            k in self.subject.washable and not self.subject.is_constant_gain
        )
        label, drift = f"rate: health {self.subject.health[k]}", prior / math.sqrt(STEADY_SAMPLES)
        return self._add(Coordinate(label, rate_of=int(self.health[k]), prior=prior, drift=drift))

    @cached_property
    def slope_error(self) -> float:
        """The share by which the plant answers to its inputs otherwise than the model. So it will to wear."""
        if not self.error:
            return 0.0
        first, spreads = len(self.health), np.sqrt(self.error.region.covariance.diagonal())
        slopes = self.subject.influence(SETTLING_SAMPLES * self.interval)[:, first : first + len(spreads)]
        missed, whole = (
            float(np.linalg.norm(np.nan_to_num(x) * spreads / self.sigmas[:, None]))
            for x in (self.error.growth, slopes)
        )
        return min(missed / max(whole, 1.0), _LARGEST_SLOPE_ERROR)

    def _drifts(self) -> None:
        """The slow errors that the study expects of instruments. Since a fit, they have had time to grow."""
        subject, study = self.subject, self.subject.study
        since = math.sqrt(study.fitted.duration / self.interval) if study.fitted else 0.0
        places = [("sensor", study.sensors.get(name), name, -1, j) for j, name in enumerate(subject.sensors)]
        inputs = [
            ("input", study.inputs.get(x), x, subject.count + k, -1) for k, x in enumerate(subject.inputs)
        ]
        for kind, given, name, entry, sensor in [*places, *inputs]:
            if given and given.drift:
                drift = self._per_row(given.drift)
                self._add(
                    Coordinate(f"drift: {kind} {name}", entry, sensor, prior=since * drift, drift=drift)
                )

    def _model_error(self, error: ModelError) -> None:
        """The slow errors and those of the shape have unit variance, and are scaled row by row."""
        subject, priors = self.subject, iter(np.sqrt(abs(error.covariance.diagonal())).tolist())
        for name in error.parameters:
            self.fitted.append(
                self._add(Coordinate(f"fitted: {name}", subject.entry_of(name), prior=next(priors)))
            )
        for j, name in enumerate(subject.sensors):
            self.fitted.append(self._add(Coordinate(f"fitted offset: {name}", sensor=j, prior=next(priors))))
        for j, name in enumerate(subject.sensors):
            if error.slow[j]:
                slow = Coordinate(f"slow error: {name}", sensor=j, prior=1.0, lifetime=error.slow_time[j])
                self.slow_errors[j] = self._add(slow)
            if error.growth[j].any():
                shape = Coordinate(f"shape: {name}", sensor=j, prior=1.0, lifetime=_LASTING * error.duration)
                self.shape_errors[j] = self._add(shape)
                if error.is_final:
                    passing = replace(shape, label=f"passing: {name}", lifetime=_PASSING * self.interval)
                    self.passing_errors[j] = self._add(passing)

    def _sensor(self, j: int) -> Suspect:
        usual = max(0.1 * abs(self.subject.points[0].y[j]), 20 * self.sigmas[j])
        return self._suspect("sensor", self.subject.sensors[j], j, usual, sensor=j)

    def _drive(self, kind: str, name: str, index: int) -> Suspect:
        entry = self.subject.count + index
        usual = (0.5 if kind == "fault" else 0.1) * self.sizes[entry] if self._is_sized[entry] else math.inf
        if kind == "input":
            usual = max(usual, 20 * self.subject.plant.input_noise[index])
        suspect = self._suspect(kind, name, index, usual, entry=entry)
        alike = self.subject.inputs_like(index) if kind == "fault" else {}
        return replace(suspect, commands=tuple(self._command(name, *pair) for pair in alike.items()))

    def _command(self, fault: str, index: int, ratio: float) -> Command:
        entry, label = self.subject.count + index, f"{fault} on {self.subject.inputs[index]}"
        gain = self._add(Coordinate(f"stuck gain: {label}", entry, is_gain=True))  # applied first
        return Command(index, gain, self._add(Coordinate(f"stuck offset: {label}", entry)), ratio)

    def _suspect(
        self, kind: str, name: str, index: int, usual: float, entry: int = -1, sensor: int = -1
    ) -> Suspect:
        offset = self._add(Coordinate(f"offset: {kind} {name}", entry, sensor))
        rate = self._add(Coordinate(f"rate: {kind} {name}", rate_of=offset))
        gain = None if kind == "fault" else self._add(Coordinate(f"gain: {kind} {name}", entry, sensor, True))
        return Suspect(kind, name, index, float(usual), offset, rate, gain)

    def suspect(self, kind: str, name: str) -> Suspect | None:
        return next((each for each in self.suspects if (each.kind, each.name) == (kind, name)), None)

    def needed_with(self, wanted: Indices) -> Indices:
        """These, those that the filter always has, and those whose rates these are."""
        targets = [self._all[k].rate_of for k in wanted.tolist() if self._all[k].rate_of >= 0]
        return np.array(sorted({*range(self.lead + 1), *wanted.tolist(), *targets}), np.int64)

    def layout(self, active: Indices) -> Layout:
        chosen, places = (
            [self._all[k] for k in active.tolist()],
            {k: i for i, k in enumerate(active.tolist())},
        )
        washed = self.health[self.subject.washable] if self.subject.washable else self.health
        # If the filter went on learning what a fit has found, it would learn a fault away.
        held = self.fitted if self.error and self.error.is_final else []
        return Layout(
            entry=np.array([each.entry for each in chosen], np.int64),
            sensor=np.array([each.sensor for each in chosen], np.int64),
            is_gain=np.array([each.is_gain for each in chosen], bool),
            rate_of=np.array([places.get(each.rate_of, -1) for each in chosen], np.int64),
            prior=self.prior[active] ** 2,
            lifetime=np.array([each.lifetime for each in chosen], float),
            is_washed=np.isin(active, washed),
            is_considered=np.isin(active, held),
        )
