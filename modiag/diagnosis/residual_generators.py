"""Residual generators for MSO sets, and the size of fault at which each raises its alarm."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modiag.analysis.balance import imbalance
from modiag.analysis.diagnosability import DiagnosisStructure
from modiag.analysis.incidence import Incidence
from modiag.codegen.loading import Workshop
from modiag.codegen.relations import TornSet, torn_set
from modiag.diagnosis.nominal_point import NominalPoint, TypicalSizes, nominal_point, sigma_at
from modiag.errors import ModiagError, listing
from modiag.model import expression as ex
from modiag.model.dae import Equation, Model, Role
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.problem import Noise, Problem
from modiag.model.traversal import Substitution, symbols
from modiag.runtime import residual_filter as filtering
from modiag.runtime.basics import Floats
from modiag.runtime.residual_filter import Relation, ResidualFilter, Slopes

_MOST_GUESSES = 300  # the filter works on dense matrices
_TRIAL_SAMPLES = 40
_NO_IDEA = 100.0  # the doubt of a state, in its size
_LEAST_NOISE = 1e-7  # of an input's size: rounding


@dataclass(frozen=True)
class Generator:
    """`smallest` has, for each fault with a size, the step that raises the alarm."""

    torn: TornSet
    relation: Relation
    smallest: dict[str, float]


class Generators:
    """The signals are the inputs, the sensors, and then the values that parameters should have.

    A health parameter is held at its value, which is what its equation der(p) = 0 says from the start.
    """

    def __init__(self, problem: Problem, structure: DiagnosisStructure, samples: int) -> None:
        self.problem, self._structure, self._samples = problem, structure, samples
        self.sample_time = problem.sample_time or 1.0
        point = _design_point(problem)
        self.values, self.point = point.values, point.description
        self._workshop, self._size = Workshop(), TypicalSizes(problem, point)
        departing = {health.name: health.symbol for health in problem.health}
        departing |= {fault.name: fault.symbol for fault in problem.faults if fault.symbol}
        inputs = [entry.symbol for entry in problem.inputs]
        parameters = [symbol for symbol in departing.values() if symbol not in inputs]
        self.parameter_names = [symbol.data[0] for symbol in parameters]
        sources = [*inputs, *(sensor.reading for sensor in problem.sensors), *parameters]
        names = [*(e.name for e in problem.inputs), *(s.name for s in problem.sensors), *self.parameter_names]
        kinds = ["input"] * len(inputs) + ["sensor"] * len(problem.sensors) + ["nominal"] * len(parameters)
        self._signals = [ex.symbol(f"\0{kind} {name}") for kind, name in zip(kinds, names, strict=True)]
        self._sources = sources
        place = {symbol: k for k, symbol in enumerate(sources) if kinds[k] != "sensor"}
        self._places = {name: place[symbol] for name, symbol in departing.items()}
        self._places |= {sensor.name: len(inputs) + k for k, sensor in enumerate(problem.sensors)}
        self._sound_inputs = {
            symbol: k for k, symbol in enumerate(inputs) if symbol not in departing.values()
        }
        self._tying = {structure.faults[name][0]: k for name, k in self._places.items()}
        self.known = self._known(len(inputs))

    def _known(self, inputs: int) -> tuple[Floats, Floats, Floats]:
        problem = self.problem
        # In a model that has its measurements as inputs, those are the sensors.
        unstated = None if states_noise(problem) else Noise(0.01, is_relative=True)
        noises = [*(e.noise or unstated for e in problem.inputs), *(s.noise for s in problem.sensors)]
        usual, sizes, sigmas = np.zeros((3, len(self._sources)))
        for k, source in enumerate(self._sources):
            variable = problem.model.variables.get(source.data[0]) if source.op == "symbol" else None
            if variable and variable.role is Role.PARAMETER and source not in problem.values:
                remedy = "Give it under [parameters] in a study, or with --set NAME=VALUE."
                raise ModiagError(f"{variable.name} has no value", remedy, variable.origin.place)
            usual[k] = self._value(source)
            sizes[k] = self._size(source, usual[k])
            noise = noises[k] if k < len(noises) else None
            sigmas[k] = (
                sigma_at(noise, usual[k], sizes[k]) if noise else _LEAST_NOISE * sizes[k] * (k < inputs)
            )
        return usual, sizes, sigmas

    def _value(self, expr: Expr, start: Expr | None = None) -> float:
        for attempt in filter(None, (expr, start)):
            try:
                return evaluate([attempt], self.values)[0]
            except (KeyError, ModiagError, *EVALUATION_ERRORS):
                continue
        return 0.0

    def _model(self, rows: Sequence[int]) -> Model:
        whole, written = self.problem.model, self._structure.incidence.equations
        equations = [
            Equation(self._sources[k], self._signals[k], written[row].origin)
            if (k := self._tying.get(row)) is not None
            else replace(written[row], blended=None)
            for row in rows
        ]
        held = symbols(*(equation.residual for equation in equations))
        names = dict.fromkeys(s.data[0] for s in held if s.data[0] in whole.variables)
        variables, constants = {}, {ex.INITIAL: ex.FALSE}
        for variable in map(whole.variables.__getitem__, names):
            symbol, at = variable.symbol, variable.origin
            if symbol in self._sound_inputs:
                origin = replace(at, end=at.start, lead=f"input {variable.name}")
                equations.append(Equation(symbol, self._signals[self._sound_inputs[symbol]], origin))
            elif variable.name not in self._structure.incidence.columns:
                if symbol not in self.values:
                    raise ModiagError(f"{variable.name} has no value", place=at.place)
                constants[symbol] = ex.constant(self.values[symbol])
                continue
            variables[variable.name] = replace(variable, role=Role.UNKNOWN)
        if not constants.keys().isdisjoint(held):
            fold = Substitution(constants)
            equations = [equation.mapped(fold) for equation in equations]
        return Model(whole.name, whole.origin, whole.dialect, variables=variables, equations=equations)

    def generator(self, rows: Sequence[int]) -> Generator:
        """Raises with the reason if the set gives no residual at the design point."""
        torn = torn_set(self._model(rows))
        if len(torn.guesses) > _MOST_GUESSES:
            raise ModiagError(f"it has more than {_MOST_GUESSES} states and unknowns to iterate on")
        variables = [torn.variables[symbol.data[0]] for symbol in torn.guesses]
        pairs = list(zip(torn.guesses, variables, strict=True))
        guesses = np.array([self._value(s, None if s.data[1] else v.start) for s, v in pairs])
        sizes = np.array(list(map(self._size, torn.guesses, guesses)))
        places = [self._signals.index(signal) for signal in torn.signals]
        doubt = _NO_IDEA if torn.is_linear else 0.5  # far estimates would leave a non-linear model's domain
        relation = Relation(
            self._workshop.build(torn.define), len(torn.states), guesses, sizes, places, doubt
        )
        running = ResidualFilter(relation, *self.known)
        for _ in range(2):
            if math.isnan(running.step(self.values[ex.TIME], self.sample_time, self.known[0])):
                raise ModiagError(f"its equations give no residual at {self.point}")
        assert running.slopes
        if not running.slopes.is_regular:
            raise ModiagError(
                f"at {self.point} its equations do not determine {listing(map(ex.label, torn.guesses), 6)}"
            )
        responses = _responses(running.slopes, relation.states, running.noise, self._samples)
        steps = _alarming_steps(responses) * self.known[1][places]
        smallest = {name: float(steps[places.index(k)]) for name, k in self._places.items() if k in places}
        return Generator(torn, relation, smallest)

    def stands_noise(self, made: Generator) -> bool:
        """Whether the residual keeps its size under noise that is twice as strong as stated."""
        usual, sizes, noise = self.known
        running, generator = ResidualFilter(made.relation, usual, sizes, 2 * noise), np.random.default_rng(0)
        squares = 0.0
        for _ in range(0 if made.torn.is_linear else _TRIAL_SAMPLES):
            signals = usual + 2 * noise * generator.normal(size=len(noise))
            squares += running.step(self.values[ex.TIME], self.sample_time, signals) ** 2
            if not squares < 3 * _TRIAL_SAMPLES:
                return False
        return True

    @property
    def sized_faults(self) -> list[str]:
        """All but components, which can fail in ways that have no common measure."""
        return list(self._places)


def states_noise(problem: Problem) -> bool:
    return bool(problem.sensors) or any(entry.noise for entry in problem.inputs)


def _design_point(problem: Problem) -> NominalPoint:
    model = problem.model
    if problem.sensors and not imbalance(Incidence(model.equations, model.unknowns)):
        return nominal_point(problem, everything=False)
    values = problem.values | {ex.TIME: model.experiment.get("StartTime", 0.0)}
    return NominalPoint(values, {}, "the start values")


def _responses(slopes: Slopes, n: int, noise: Floats, samples: int) -> Floats:
    """Samples × signals: the linear filter's residual if a signal is off by its size from the start.

    A filter that knows nothing of the past is the worst case: after a jump it distrusts its own.
    """
    blend, past = filtering.backward_difference(1.0, 1.0, n)[1], _NO_IDEA * np.eye(2 * n)
    parity, to_states = slopes.parity @ slopes.by_given, -slopes.inverse[:n] @ slopes.by_given
    responses, errors = np.empty((samples, len(noise))), np.zeros((2 * n, len(noise)))
    given, gain = np.vstack([errors[:n], np.eye(len(noise))]), np.zeros(2 * n)
    spread, is_settled = math.inf, False
    with np.errstate(all="ignore"):  # a mode that the residual does not show may grow
        for k in range(samples):
            if not is_settled:
                root = filtering.given_root(blend @ past, np.full(n, filtering.STATE_NOISE), noise)
                direction = parity @ root
                last, spread = spread, math.sqrt(direction @ direction)
                gain = -np.concatenate([to_states @ root @ direction, past[:n] @ direction[: 2 * n]]) / spread
                past = filtering.updated_root(slopes, root, past)
                is_settled = k > 2 * n and abs(spread - last) < 1e-8 * spread
            given[:n] = blend @ errors
            responses[k] = parity @ given / spread
            errors = np.vstack([to_states @ given, errors[:n]]) + np.outer(gain, responses[k])
    if not np.isfinite(responses).all():
        raise ModiagError("it has an unstable state that its residual does not show")
    return responses


def _alarming_steps(responses: Floats) -> Floats:
    """The least multiple of each column that takes the CUSUM over its threshold in some stretch."""
    sums = np.vstack([np.zeros(responses.shape[1]), responses.cumsum(axis=0)])
    best = np.zeros(responses.shape[1])
    for length in np.unique(np.geomspace(1, len(responses), 40).round().astype(int)).tolist():
        needed = filtering.CUSUM_THRESHOLD + filtering.CUSUM_DRIFT * length
        best = np.maximum(best, abs(sums[length:] - sums[:-length]).max(axis=0, initial=0.0) / needed)
    # Beyond ten times a signal's size, the slopes say nothing.
    return np.where(best > 0.1, 1 / np.maximum(best, 0.1), math.inf)
