"""How the constant gain does away from the point that it is for."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from modiag.errors import ModiagError, ModiagWarning
from modiag.observers.design import ObserverDesign
from modiag.observers.input_range import Setting, input_settings
from modiag.runtime.basics import Floats
from modiag.runtime.gains import SampledPlant
from modiag.simulation.linearization import Linearization, Linearizer
from modiag.simulation.steady_state import steady_state
from modiag.study.schema import InputEntry

_DOUBLINGS = 14  # errors are compared after 2 ** 14 samples, so that one which only drifts has a size
_FAR_WORSE = 3.0
_MOST_WORK = 2000  # settings times states
_STEPS = 40  # towards a steady state: one takes about 12, and a setting without one takes all
_LISTED = 4


@dataclass(frozen=True)
class Trial:
    """`ratio` is the error of `state` under the constant gain over that under the best; inf if unstable."""

    setting: Setting
    state: str
    ratio: float


def warn_of_range(design: ObserverDesign, entries: Mapping[str, InputEntry]) -> None:
    trials = sorted([*trials_of(design, entries), *_switched(design)], key=lambda trial: -trial.ratio)
    unstable = [trial for trial in trials if trial.ratio == math.inf]
    poor = [trial for trial in trials if _FAR_WORSE < trial.ratio < math.inf]
    findings = [f"is unstable at {_places(unstable)}"] if unstable else []
    if poor:
        findings.append(
            f"is far worse than the extended one at {_places(poor)} "
            f"(the error of {poor[0].state} is up to {poor[0].ratio:.2g} times as large)"
        )
    if findings:
        is_stated = all(trial.setting.is_stated for trial in unstable + poor)
        remedy = "" if is_stated else ", or else state the inputs' `valid` ranges"
        message = (
            f"the observer's constant gain {', and '.join(findings)}. "
            f'If the plant runs there, use Observer(gain="extended"){remedy}'
        )
        warnings.warn(ModiagWarning(message), stacklevel=2)


def trials_of(design: ObserverDesign, entries: Mapping[str, InputEntry]) -> Iterator[Trial]:
    """At each setting's steady state, or at the design point's states if the plant never settles."""
    dynamics, point = design.dynamics, design.point
    settings = input_settings(design.problem, entries, settles=point.is_steady) if len(point.x) else []
    if not settings:
        return
    linearizer, gain = Linearizer(dynamics), design.sampled.filter().gain
    for setting in settings[: max(2, _MOST_WORK // len(point.x))]:
        u = np.array([setting.values.get(s, x) for s, x in zip(dynamics.ode.inputs, point.u, strict=True)])
        dynamics.restart_iterations(point.values)
        with contextlib.suppress(ModiagError, ArithmeticError, ValueError), np.errstate(all="ignore"):
            x = steady_state(dynamics, point.x, u, point.p, _STEPS) if point.is_steady else point.x
            if x is not None:
                yield _trial(design, gain, setting, linearizer(dynamics.t0, x, u, point.p))


def _switched(design: ObserverDesign) -> Iterator[Trial]:
    """At the design point, with each Boolean that the model remembers turned over."""
    dynamics, point = design.dynamics, design.point
    if not dynamics.latches or not len(point.x):
        return
    linearizer, gain = Linearizer(dynamics), design.sampled.filter().gain
    for name, place in list(dynamics.latches.items())[: _MOST_WORK // len(point.x)]:
        dynamics.restart_iterations(point.values)
        position = dynamics.iterates[place] = not dynamics.iterates[place]
        with contextlib.suppress(ModiagError, ArithmeticError, ValueError), np.errstate(all="ignore"):
            linear = linearizer(dynamics.t0, point.x, point.u, point.p)
            yield _trial(design, gain, Setting({}, f"{name} = {str(position).lower()}", True), linear)
    dynamics.restart_iterations(point.values)


def _trial(design: ObserverDesign, gain: Floats, setting: Setting, linear: Linearization) -> Trial:
    plant = design.plant._replace(A=linear.A, B=linear.B, C=linear.C, D=linear.D)
    ratios = _error_ratios(SampledPlant(plant, design.sample_time), gain, plant.scale)
    return Trial(setting, design.dynamics.state_names[int(ratios.argmax())], float(ratios.max()))


def _error_ratios(sampled: SampledPlant, gain: Floats, scale: Floats) -> Floats:
    """For each state, the standard deviation of its error under this gain over that under the best."""
    loop, covariance = sampled.closed_loop(gain)
    if abs(np.linalg.eigvals(loop)).max() > 1 + 0.5**_DOUBLINGS:
        return np.full(len(scale), math.inf)
    for _ in range(_DOUBLINGS):
        covariance, loop = covariance + loop @ covariance @ loop.T, loop @ loop
    best = sampled.filter(doublings=_DOUBLINGS).covariance.diagonal() / scale**2
    floor = 1e-10  # errors under 1e-5 of a state's size are all alike
    return np.sqrt((covariance.diagonal()[: len(scale)] + floor) / (best + floor))


def _places(trials: list[Trial]) -> str:
    return "; ".join(trial.setting.description for trial in trials[:_LISTED]) + (
        f"; and {len(trials) - _LISTED} more" if len(trials) > _LISTED else ""
    )
