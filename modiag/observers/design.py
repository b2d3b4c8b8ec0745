"""The constant-gain extended Kalman filter: its design point, noise model and gains."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from modiag.errors import ModiagError, ModiagWarning, listing, suggest
from modiag.model.problem import Noise
from modiag.observers.hidden_modes import HiddenMode, hidden_modes
from modiag.observers.input_range import TEMPERATURE_SPAN, is_absolute_temperature
from modiag.observers.neutral_modes import grows, lasting_modes
from modiag.runtime.basics import Floats
from modiag.runtime.gains import NoisyPlant, SampledPlant
from modiag.simulation.dynamics import Dynamics
from modiag.simulation.operating_point import OperatingPoint, operating_point
from modiag.simulation.reduction import state_name

DEFAULT_DRIFT = 1e-4  # of a health parameter's size, in one sample
FIRST_DRIFTS = 300.0  # a health parameter's first standard deviation, in its `drift`
_FIRST_SHARE = 0.3  # of a state's size: the most that its first standard deviation is


def modes_hidden_at(
    dynamics: Dynamics, point: OperatingPoint, sensors: list[int] | None = None
) -> list[HiddenMode]:
    """What these sensors, or all, cannot see."""
    c = point.linear.C if sensors is None else point.linear.C[sensors]
    return hidden_modes(point.linear.A, c, point.scale, dynamics.state_names, dynamics.slow_count)


@dataclass(frozen=True)
class ContinuousDesign:
    """Noise intensities, and K = P Cᵀ R⁻¹."""

    Q: Floats
    R: Floats
    P: Floats
    K: Floats


class ObserverDesign:
    """For dynamics whose outputs are the problem's sensors.

    If it `needs_stable_gain`, it refuses hidden health parameters and hidden modes that grow.
    """

    def __init__(
        self, dynamics: Dynamics, point: OperatingPoint | None = None, *, needs_stable_gain: bool = True
    ) -> None:
        self.dynamics, self.problem = dynamics, dynamics.reduction.problem
        self.point = point or operating_point(dynamics)
        self._place = self.problem.model.origin.place
        if unseen := [state_name(self.problem, s) for s in dynamics.unseen if s in dynamics.reduction.slow]:
            cause = f"no sensor depends on the health parameter {listing(unseen)}"
            raise ModiagError(cause, "Add a sensor that does, or leave the parameter out.", self._place)
        self._corrected = self._without_lasting_modes() if needs_stable_gain else None

    def _without_lasting_modes(self) -> Floats | None:
        linear, names, slow = self.point.linear, self.dynamics.state_names, self.dynamics.slow_count
        dt = self.sample_time
        lasting = lasting_modes(linear.A, linear.C, self.point.scale, names, slow, dt)
        health = set(names[len(names) - slow :])
        if refused := [mode for mode in lasting.modes if grows(mode, dt) or health & mode.direction.keys()]:
            cause = "the observer cannot be stable, since at the operating point the sensors do not see "
            remedy = "Add a sensor, leave out a health parameter, or choose another operating point."
            if latches := self.dynamics.latches:
                remedy += (
                    f" If the position of {listing(latches, 3)} hides it, list that under [inputs] with "
                )
                remedy += "`cut = true` and the other position as its `value`."
            raise ModiagError(cause + _described(refused), remedy, self._place)
        if lasting.modes:
            message = (
                f"at the operating point the sensors do not see {_described(lasting.modes)}. The constant "
                "gain leaves that uncorrected, so an error in it stays: start the observer from a known state"
            )
            warnings.warn(ModiagWarning(message), stacklevel=2)
        return lasting.corrected

    @cached_property
    def plant(self) -> NoisyPlant:
        problem, point, linear = self.problem, self.point, self.point.linear
        variables = problem.model.variables
        sensors, inputs = [], []
        for sensor, value, slopes in zip(problem.sensors, point.y, abs(linear.C) @ point.scale, strict=True):
            variable = variables.get(sensor.reading.data[0]) if sensor.reading.op == "symbol" else None
            sensors.append(
                _sigma(sensor.name, sensor.noise, value, slopes, variable.nominal if variable else None)
            )
        for entry, value in zip(problem.inputs, point.u, strict=True):
            nominal = variables[entry.symbol.data[0]].nominal
            inputs.append(_sigma(entry.name, entry.noise, value, 0.0, nominal) if entry.noise else 0.0)
        noises = self._state_noise(), np.array(inputs), np.array(sensors)
        return NoisyPlant(linear.A, linear.B, linear.C, linear.D, *noises, point.scale, self._corrected)

    @property
    def first_sigma(self) -> Floats:
        """How far from its initial state the plant is taken to be."""
        dynamics, sigma = self.dynamics, _FIRST_SHARE * self.point.scale
        for k, state in enumerate(dynamics.ode.states):
            if state in dynamics.reduction.slow:
                drift = self.plant.state_noise[k]
                sigma[k] = min(FIRST_DRIFTS * drift, max(sigma[k], drift))
            elif is_absolute_temperature(dynamics.reduction.reduced.variable(state), dynamics.x0[k]):
                sigma[k] = TEMPERATURE_SPAN * dynamics.x0[k]
        return sigma

    def _state_noise(self) -> Floats:
        """The plant's own states get little, so that a mismatch goes to the health parameters."""
        dynamics, scale = self.dynamics, self.point.scale
        own = len(scale) - dynamics.slow_count
        poles = np.linalg.eigvals(self.point.linear.A[:own, :own]) if own else np.zeros(0)
        settles = bool((poles.real < -1e-9 * abs(poles).max(initial=0.0)).all())
        noise = scale * (1e-6 if dynamics.slow_count and settles else 1e-3)
        drifts = {health.symbol: health.drift for health in self.problem.health}
        for k in range(own, len(scale)):
            noise[k] = drifts.get(dynamics.ode.states[k]) or DEFAULT_DRIFT * scale[k]
        for name, sigma in self.problem.state_noise.items():
            if name not in dynamics.state_names:
                remedy = suggest(
                    name, dynamics.state_names, f"The states are {listing(dynamics.state_names)}."
                )
                raise ModiagError(
                    f"[state_noise] names {name}, which is no state of the observer", remedy, self._place
                )
            noise[dynamics.state_names.index(name)] = sigma
        return noise

    @property
    def sample_time(self) -> float:
        return self.problem.sample_time or 1.0

    @cached_property
    def sampled(self) -> SampledPlant:
        """The plant at the study's sample time. Its `filter` gives the gain for any set of sensors."""
        sampled = SampledPlant(self.plant, self.sample_time)
        try:
            sampled.filter()
        except ArithmeticError as error:
            remedy = "Shorten `sample_time`, add a sensor, or leave out a health parameter."
            raise ModiagError(str(error), remedy, self._place) from None
        return sampled

    @cached_property
    def continuous(self) -> ContinuousDesign:
        plant, period = self.plant, self.sample_time
        q = np.diag(plant.state_noise**2 / period) + (plant.B * plant.input_noise**2) @ plant.B.T * period
        root = np.hstack([np.diag(plant.sensor_noise), plant.D * plant.input_noise]) * math.sqrt(period)
        scale, whiten = plant.scale, np.linalg.inv(np.linalg.qr(root.T, mode="r")).T
        a, c, noise = plant.A * scale / scale[:, None], whiten @ plant.C * scale, q / np.outer(scale, scale)
        if plant.corrected is not None:  # as if the hidden modes died out on their own, apart from the rest
            seen = plant.corrected * scale / scale[:, None]
            hidden = np.eye(len(a)) - seen
            a, noise = seen @ a - hidden / period, seen @ noise @ seen.T + hidden @ noise @ hidden.T
        p = _riccati(a, c, noise) if len(a) else a
        if p is None:
            cause = "the Riccati equation has no accurate stable solution: the design is barely detectable"
            raise ModiagError(
                cause, "Add a sensor, leave out a health parameter, or check the noise levels.", self._place
            )
        return ContinuousDesign(
            q, root @ root.T, p * np.outer(scale, scale), scale[:, None] * (p @ c.T) @ whiten
        )


def _described(modes: list[HiddenMode]) -> str:
    more = f"; nor {len(modes) - 6} more modes" if len(modes) > 6 else ""
    return "; nor ".join(mode.describe() for mode in modes[:6]) + more


def _sigma(name: str, noise: Noise, value: float, reach: float, nominal: float | None) -> float:
    """`reach` is how much the states could move the value, beside which it may count as zero."""
    if not noise.is_relative or abs(value) > 1e-7 * reach:
        return noise.at(value)
    sigma = noise.at(nominal or 1.0)
    message = (
        f"{name} is zero at the operating point, so a percentage says nothing: sigma = {sigma:g} is taken"
    )
    warnings.warn(ModiagWarning(message), stacklevel=2)
    return sigma


def _riccati(a: Floats, c: Floats, q: Floats) -> Floats | None:
    """The stabilising P of A P + P Aᵀ − P Cᵀ C P + Q = 0, refined by Newton's method and checked."""
    size = math.sqrt(abs(q).max() / max(abs(c.T @ c).max(), 1e-300))  # makes both terms alike
    c, q = c * math.sqrt(size), q / size
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for guess in (_by_schur, _by_sampling):
            try:
                p = guess(a, c, q)
                for _ in range(40):
                    loop, gain = a - p @ c.T @ c, p @ c.T
                    residual = a @ p + p @ a.T - gain @ gain.T + q
                    terms = np.sqrt(np.diag(2 * abs(a) @ abs(p) + abs(gain) @ abs(gain).T + abs(q)))
                    accurate = (abs(residual) <= 1e-9 * np.outer(terms, terms)).all()
                    if accurate and np.linalg.eigvals(loop).real.max() < 0:
                        return p * size
                    change = scipy.linalg.solve_continuous_lyapunov(loop, -residual)
                    p = p + (change + change.T) / 2
            except (ValueError, ArithmeticError):
                continue
    return None


def _by_schur(a: Floats, c: Floats, q: Floats) -> Floats:
    return np.asarray(scipy.linalg.solve_continuous_are(a.T, c.T, (q + q.T) / 2, np.eye(len(c))), np.float64)


def _by_sampling(a: Floats, c: Floats, q: Floats) -> Floats:
    """A filter with short samples is close, and doubling finds it where poles lie too near zero for Schur."""
    dt = 0.01 / max(abs(a).sum(axis=1).max(), abs(q).max())
    none, ones = np.zeros((len(a), 0)), np.ones(len(a))
    plant = NoisyPlant(
        a, none, c, np.zeros((len(c), 0)), np.sqrt(np.diag(q) * dt), none[0], np.full(len(c), dt**-0.5), ones
    )
    return SampledPlant(plant, dt).filter().covariance
