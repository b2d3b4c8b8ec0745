"""Residual generators for MSO sets, and the size of fault at which each raises its alarm."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modiag.analysis.balance import imbalance
from modiag.analysis.diagnosability import DiagnosisStructure
from modiag.analysis.incidence import Incidence
from modiag.codegen.loading import Workshop
from modiag.codegen.relations import TornSet, torn_set
from modiag.diagnosis.nominal_point import NominalPoint, NominalPoints, TypicalSizes, sigma_at
from modiag.errors import ModiagError, listing
from modiag.model import expression as ex
from modiag.model.dae import Equation, Model, Role, Variable
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.problem import Noise, Problem
from modiag.model.traversal import Substitution, symbols
from modiag.observers.design import DEFAULT_DRIFT, FIRST_DRIFTS
from modiag.observers.input_range import TEMPERATURE_SPAN, is_absolute_temperature
from modiag.runtime import residual_filter as filtering
from modiag.runtime.basics import Floats
from modiag.runtime.reconciliation import NO_SOLUTION, Slopes, spread_of
from modiag.runtime.residual_bank import CUSUM_DRIFT, CUSUM_THRESHOLD, ResidualTest
from modiag.runtime.residual_filter import Relation, ResidualFilter, Sample, Signals
from modiag.study.design_keys import DesignTable
from modiag.study.schema import InputEntry

_MOST_GUESSES = 300  # the filter works on dense matrices
_TRIAL_SAMPLES = 40
_NO_IDEA = 100.0  # the doubt of a state, in its size
_SOME_IDEA = 0.5  # far estimates would leave a non-linear model's domain
_LEAST_NOISE = 1e-7  # of an input's size: rounding


class _Singular(ModiagError):
    """A set gives no residual at one point."""


@dataclass(frozen=True)
class Generator:
    """`smallest` has, for each fault with a size, the step that raises the alarm."""

    torn: TornSet
    relation: Relation
    smallest: dict[str, float]


class Generators:
    """The signals are the inputs, the sensors, and then the values that parameters should have.

    A health parameter is held at its value, which is what its equation der(p) = 0 says from the start.
    With `allow_wear`, a random walk is added to that.
    """

    def __init__(
        self, problem: Problem, structure: DiagnosisStructure, keys: DesignTable, point: NominalPoint
    ) -> None:
        self.problem, self._structure, self._keys = problem, structure, keys
        self.sample_time, self.samples = problem.sample_time or 1.0, keys.detection_samples
        self.values, self.point = point.values, point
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
        worn = problem.health if keys.allow_wear else []
        self._wear = {self._places[health.name]: ex.symbol(f"wear of {health.name}") for health in worn}
        self._drifts = {self._wear[self._places[health.name]]: health for health in worn}

    def at(self, point: NominalPoint) -> Generators:
        return Generators(self.problem, self._structure, self._keys, point)

    def _known(self, inputs: int) -> Signals:
        problem = self.problem
        # In a model that has its measurements as inputs, those are the sensors.
        unstated = None if states_noise(problem) else Noise(0.01, is_relative=True)
        noises = [*(e.noise or unstated for e in problem.inputs), *(s.noise for s in problem.sensors)]
        usual, sizes, sigmas = np.zeros((3, len(self._sources)))
        is_discrete = np.zeros(len(self._sources), np.bool_)
        for k, source in enumerate(self._sources):
            variable = problem.model.variables.get(source.data[0]) if source.op == "symbol" else None
            if variable and variable.role is Role.PARAMETER and source not in problem.values:
                remedy = "Give it under [parameters] in a study, or with --set NAME=VALUE."
                raise ModiagError(f"{variable.name} has no value", remedy, variable.origin.place)
            usual[k] = self._value(source)
            if variable and variable.type != "Real":  # it is rounded, and exact
                sizes[k], is_discrete[k] = 1.0, True
                continue
            sizes[k] = self._size(source, usual[k])
            noise = noises[k] if k < len(noises) else None
            sigmas[k] = (
                sigma_at(noise, usual[k], sizes[k]) if noise else _LEAST_NOISE * sizes[k] * (k < inputs)
            )
        is_command = (np.arange(len(usual)) < inputs * bool(problem.sensors)) & ~is_discrete
        return Signals(usual, sizes, sigmas, is_discrete, is_command, self.sample_time, self.point.is_steady)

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
            Equation(self._sources[k], self._signals[k] + self._wear.get(k, ex.ZERO), written[row].origin)
            if (k := self._tying.get(row)) is not None
            else replace(written[row], blended=None)
            for row in rows
        ]
        held = symbols(*(equation.residual for equation in equations))
        names = dict.fromkeys(s.data[0] for s in held if s.data[0] in whole.variables)
        moving = {symbol.data[0] for symbol in held if symbol.data[1]}
        for reset in whole.resets:
            if jumping := moving.intersection(symbol.data[0] for symbol in symbols(reset.state)):
                raise ModiagError(f"a `reinit` makes {min(jumping)} jump", place=reset.place)
        variables, constants = {}, dict.fromkeys((ex.INITIAL, ex.TERMINAL), ex.FALSE)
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
        for wear in filter(self._drifts.__contains__, held):
            at = whole.variables[self._drifts[wear].symbol.data[0]].origin
            origin = replace(at, end=at.start, lead=f"{wear.data[0]} as a random walk")
            variables[wear.data[0]] = Variable(wear.data[0], Role.UNKNOWN, origin)
            equations.append(Equation(ex.symbol(wear.data[0], 1), ex.ZERO, origin))
        if not constants.keys().isdisjoint(held):
            fold = Substitution(constants)
            equations = [equation.mapped(fold) for equation in equations]
        return Model(whole.name, whole.origin, whole.dialect, variables=variables, equations=equations)

    def generator(self, rows: Sequence[int]) -> Generator:
        """Raises with the reason if the set gives no residual at the design point."""
        torn = torn_set(self._model(rows))
        if len(torn.guesses) > _MOST_GUESSES:
            raise ModiagError(f"it has more than {_MOST_GUESSES} states and unknowns to iterate on")
        relation = self._relation(torn)
        running = ResidualFilter(relation, self.known)
        slopes = self._slopes(running, torn)
        responses = _responses(running, slopes, self.sample_time, self.samples)
        places = relation.signals
        steps = _alarming_steps(responses) * self.known.sizes[places]
        smallest = {name: float(steps[places.index(k)]) for name, k in self._places.items() if k in places}
        for name in smallest:  # a discrete signal has no slopes, but any error in it is a whole step
            smallest[name] = 1.0 if self.known.is_discrete[self._places[name]] else smallest[name]
        return Generator(torn, relation, smallest)

    def is_singular(self, rows: Sequence[int]) -> bool:
        """Whether it is the point, and not the set itself, that stands in the way of a generator."""
        try:
            self.generator(rows)
        except ModiagError as error:
            return isinstance(error, _Singular)
        return False

    def _relation(self, torn: TornSet) -> Relation:
        guesses, sizes, doubt, drift = np.zeros((4, len(torn.guesses)))
        signed = []
        for k, symbol in enumerate(torn.guesses):
            variable = torn.variables[symbol.data[0]]
            if health := self._drifts.get(symbol):
                sizes[k] = self.known.sizes[self._places[health.name]]
                drift[k] = health.drift / sizes[k] if health.drift else DEFAULT_DRIFT
                doubt[k] = min(FIRST_DRIFTS * drift[k], _SOME_IDEA)
                continue
            guesses[k] = self._value(symbol, None if symbol.data[1] else variable.start)
            sizes[k] = self._size(symbol, guesses[k])
            is_kelvin = not symbol.data[1] and is_absolute_temperature(variable, guesses[k])
            doubt[k] = _NO_IDEA if torn.is_linear else TEMPERATURE_SPAN if is_kelvin else _SOME_IDEA
            if symbol.data[1] or not (is_kelvin or (variable.minimum is not None and variable.minimum >= 0)):
                signed.append(k)
        doubt, drift = doubt[: len(torn.states)], drift[: len(torn.states)]
        places = [self._signals.index(signal) for signal in torn.signals]
        equations = self._workshop.build(torn.define)
        return Relation(equations, torn.is_linear, guesses, sizes, signed, places, doubt, drift)

    def _slopes(self, running: ResidualFilter, torn: TornSet) -> Slopes:
        """At the design point, which the states pass at their rates there."""
        dt, n, start = self.sample_time, running.states, running.start()
        rates = [self._value(ex.symbol(state.data[0], state.data[1] + 1)) for state in torn.states]
        change = dt * np.array(rates) / running.relation.sizes[:n]
        found = start = start._replace(past=start.past - np.concatenate([change, 2 * change]))
        sample, where = Sample(self.values[ex.TIME], dt, self.known.usual), self.point.description
        try:
            for _ in range(2):
                found = running.advance(start._replace(guesses=found.guesses), sample)
        except NO_SOLUTION:
            raise _Singular(f"its equations give no residual at {where}") from None
        assert found.slopes
        if not found.slopes.is_regular:
            unknowns = listing(map(ex.label, torn.guesses), 6)
            raise _Singular(f"at {where} its equations do not determine {unknowns}")
        return found.slopes

    def stands_noise(self, made: Generator) -> bool:
        """Whether the residual keeps its size under noise that is twice as strong as stated."""
        if made.torn.is_linear:
            return True
        known = self.known._replace(noise=2 * self.known.noise)
        noisy, clean = (ResidualTest(made.relation, known, self.samples) for _ in range(2))
        squares, generator = 0.0, np.random.default_rng(0)
        sample = Sample(self.values[ex.TIME], self.sample_time, known.usual)
        for _ in range(_TRIAL_SAMPLES):
            signals = known.usual + known.noise * generator.normal(size=len(known.noise))
            # Signals that stand still do not fit a plant that moves, which is no fault of the noise.
            misfit = 0.0 if self.point.is_steady else clean.step(sample)
            squares += (noisy.step(sample._replace(signals=signals)) - misfit) ** 2
            if not squares < 3 * _TRIAL_SAMPLES:
                return False
        return True

    @property
    def sized_faults(self) -> list[str]:
        """All but components, which can fail in ways that have no common measure."""
        return list(self._places)


def states_noise(problem: Problem) -> bool:
    return bool(problem.sensors) or any(entry.noise for entry in problem.inputs)


def design_points(
    problem: Problem, entries: Mapping[str, InputEntry]
) -> tuple[NominalPoint, Iterator[NominalPoint]]:
    """The design point, and the others, which are worked out as they are asked for."""
    model = problem.model
    if problem.sensors and not imbalance(Incidence(model.equations, model.unknowns)):
        points = NominalPoints(problem, everything=False)
        return points.design, points.others(entries)
    values = problem.values | {ex.TIME: model.experiment.get("StartTime", 0.0)}
    return NominalPoint(values, {}, "the start values"), iter(())


def _responses(running: ResidualFilter, slopes: Slopes, dt: float, samples: int) -> Floats:
    """Samples × signals: the linear filter's residual if a signal is off by its size from the start.

    A filter that knows nothing of the past is the worst case: after a jump it distrusts its own.
    """
    n, noise, state_noise = running.states, running.noise, running.state_noise(dt)
    doubt = np.where(running.relation.drift > 0, running.relation.doubt, _NO_IDEA)
    blend, past = filtering.backward_difference(1.0, 1.0, n)[1], np.diag(np.tile(doubt, 2))
    parity, to_states = slopes.parity @ slopes.by_given, -slopes.inverse[:n] @ slopes.by_given
    responses, errors = np.empty((samples, len(noise))), np.zeros((2 * n, len(noise)))
    given, gain = np.vstack([errors[:n], np.eye(len(noise))]), np.zeros(2 * n)
    spread, is_settled = math.inf, False
    with np.errstate(all="ignore"):  # a mode that the residual does not show may grow
        for k in range(samples):
            if not is_settled:
                root = filtering.given_root(blend @ past, state_noise, noise)
                direction = parity @ root
                last, spread = spread, spread_of(direction)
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
        needed = CUSUM_THRESHOLD + CUSUM_DRIFT * length
        best = np.maximum(best, abs(sums[length:] - sums[:-length]).max(axis=0, initial=0.0) / needed)
    # Beyond ten times a signal's size, the slopes say nothing.
    return np.where(best > 0.1, 1 / np.maximum(best, 0.1), math.inf)
