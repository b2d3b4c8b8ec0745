"""Running the filter: from a belief, over some rows, to the next belief and a trace."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.special

from modiag.estimation.coordinates import SETTLING_SAMPLES, Coordinates
from modiag.estimation.rows import Rows
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import (
    LONGEST_SPIKE,
    OUTLIER,
    OUTSIDE,
    SLOW_VARIANCE,
    Belief,
    Flags,
    Indices,
    Layout,
    Model,
    Samples,
    Scratch,
    Trace,
)
from modiag.runtime.stepping import step_memory

_SPIKE_CHANCE = 1e-7


def opened(belief: Belief, coordinates: Sequence[int], jump: Floats, covariance: Floats) -> Belief:
    """The belief after these coordinates have jumped, by an amount with this mean and covariance."""
    state, wider = belief.state.copy(), belief.covariance.copy()
    state[list(coordinates)] += jump
    wider[np.ix_(coordinates, coordinates)] += covariance
    return belief._replace(state=state, covariance=wider)


def given(belief: Belief, coordinates: Indices, values: Floats) -> Belief:
    """The belief once these coordinates are known to have these values."""
    cross = belief.covariance[coordinates]
    sizes = np.sqrt(abs(cross[:, coordinates].diagonal())) + 1e-150
    correlation = cross[:, coordinates] / np.outer(sizes, sizes) + 1e-9 * np.eye(len(sizes))
    gain = np.linalg.solve(correlation, cross / sizes[:, None]).T / sizes
    state, covariance = (
        belief.state + gain @ (values - belief.state[coordinates]),
        belief.covariance - gain @ cross,
    )
    return belief._replace(state=state, covariance=(covariance + covariance.T) / 2)


def closed(belief: Belief, coordinates: Sequence[int]) -> Belief:
    """The belief that these errors are zero, and stay so."""
    state, covariance, drift = belief.state.copy(), belief.covariance.copy(), belief.drift.copy()
    chosen = list(coordinates)
    state[chosen], drift[chosen], covariance[chosen], covariance[:, chosen] = 0.0, 0.0, 0.0, 0.0
    return belief._replace(state=state, covariance=covariance, drift=drift)


@dataclass(frozen=True)
class Filtered:
    """The trace is in the `active` coordinates alone. `belief` is that after the last row."""

    trace: Trace
    active: Indices
    belief: Belief

    def __len__(self) -> int:
        return len(self.trace.status)

    def __getitem__(self, rows: slice) -> Filtered:
        return Filtered(Trace._make(part[rows] for part in self.trace), self.active, self.belief)

    @staticmethod
    def joined(parts: Sequence[Filtered]) -> Filtered:
        trace = Trace(*map(np.concatenate, zip(*(part.trace for part in parts), strict=True)))
        return Filtered(trace, parts[-1].active, parts[-1].belief)

    def places(self, coordinates: Sequence[int] | Indices) -> Indices:
        return np.searchsorted(self.active, coordinates).astype(np.int64)

    @cached_property
    def misfit(self) -> Floats:
        """The normalised innovation squared."""
        return np.asarray((self.trace.white**2).sum(axis=1))

    @cached_property
    def is_read(self) -> Flags:
        """By row and sensor."""
        return np.asarray(self.trace.whitener.diagonal(axis1=1, axis2=2) > 0)

    @property
    def freedom(self) -> Indices:
        return np.asarray(self.is_read.sum(axis=1))

    @cached_property
    def is_spike(self) -> Flags:
        """The outliers that did not last. For a sensor that is seldom read, only its own rows count."""
        is_outlier = self.trace.status == OUTLIER
        is_spike = is_outlier.copy()
        for is_read in self.is_read.T if is_outlier.any() else ():
            run = np.cumsum(is_read & ~is_outlier)
            is_spike &= ~is_read | (np.bincount(run, is_outlier & is_read)[run] <= LONGEST_SPIKE)
        return np.asarray(is_spike)

    @cached_property
    def sensor_scores(self) -> Floats:
        """Each reading against what the past and the other readings say of it, in standard deviations."""
        size = np.sqrt((self.trace.whitener**2).sum(axis=1))
        along = np.einsum("ri,rij->rj", self.trace.white, self.trace.whitener)
        return np.asarray(along / np.where(size > 0, size, 1.0))


class KalmanFilter:
    """`origin` is the time in the data at which the model's clock reads zero."""

    def __init__(self, coordinates: Coordinates, origin: float, washes: Floats) -> None:
        self.coordinates, self.subject = coordinates, coordinates.subject
        self.origin, self.washes = origin, np.sort(washes)
        self.sigmas, self.interval = coordinates.sigmas, coordinates.interval
        self.gate = float(scipy.special.chdtri(len(self.sigmas), _SPIKE_CHANCE))
        self.model = self._model()
        self._layouts: dict[bytes, Layout] = {}
        self.subject.compilation.functions()  # loaded here, before threads can race for them

    def _model(self) -> Model:
        subject, own, count = self.subject, self.subject.own, self.subject.count
        states, real_inputs = subject.variables[:own], np.flatnonzero(~subject.is_discrete).tolist()
        is_plain = [not state.data[1] for state in subject.dynamics.ode.states]  # rather than a derivative
        drives = sorted({*real_inputs, *subject.suspects.values()})
        jacobians = [subject.jacobian(k) for k in range(len(subject.points))]

        def bounds(values: list[float | None], default: float) -> Floats:
            return np.array(
                [default if x is None or not is_plain[k] else x for k, x in enumerate(values)], float
            )

        fitted = self.coordinates.error.parameters if self.coordinates.error else ()
        return Model(
            own=own,
            home=subject.points[0].x.copy(),
            parameters=subject.dynamics.p0.copy(),
            sizes=self.coordinates.sizes,
            lowest=bounds([state.minimum for state in states], -np.inf),
            highest=bounds([state.maximum for state in states], np.inf),
            varied=np.array(
                [*range(count), *(count + k for k in drives), *map(subject.entry_of, fitted)], np.int64
            ),
            is_held=subject.is_held,
            is_discrete=subject.is_discrete,
            modes=np.array(subject.modes, np.int64),
            interval=float(self.interval),
            settling_time=float(SETTLING_SAMPLES * self.interval * subject.settles),
            gate=self.gate,
            jacobians=np.array(jacobians, order="C") if subject.is_constant_gain else np.zeros((0, 0, 0)),
        )

    def certain_of(self, x: Floats, inputs: Floats, time: float) -> Belief:
        """The belief that the model's states are `x` at this time in the data."""
        coordinates, count = self.coordinates, len(inputs)
        is_unknown = np.arange(len(coordinates)) >= len(x)
        return Belief(
            state=np.concatenate([x, np.zeros(len(coordinates) - len(x))]),
            covariance=coordinates.covariance * is_unknown,
            drift=coordinates.drift,
            input_noise=np.where(self.subject.is_discrete, 0.0, self.subject.plant.input_noise),
            inputs=np.where(np.isnan(inputs), self.subject.dynamics.u0, inputs),
            input_slopes=np.zeros(count),
            input_activity=np.zeros(count),
            input_moments=np.zeros((SLOW_VARIANCE + 1, count)),
            switch_noise=np.zeros(self.subject.own),
            workspace=self.subject.workspace,
            time=float(time - self.origin),
            outliers=np.full(len(self.sigmas), LONGEST_SPIKE, np.int64),
            is_lost=False,
        )

    def run(
        self, belief: Belief, rows: Rows, noise: Floats | float = 1.0, traced: Sequence[int] | Indices = ()
    ) -> Filtered:
        """`noise`, by sensor or by row and sensor, multiplies the sigmas: infinity leaves a sensor out.

        The trace has the coordinates that are estimated, and those in `traced`.
        """
        is_active = (belief.covariance.diagonal() > 0) | (belief.drift > 0) | (belief.state != 0)
        is_active[list(traced)] = True
        return self._run(belief, rows, noise, np.flatnonzero(is_active), is_open_loop=False)

    def simulate(self, belief: Belief, rows: Rows) -> Filtered:
        """The model alone. Only the trace's status and outputs are filled in."""
        return self._run(belief, rows, 1.0, np.zeros(0, np.int64), is_open_loop=True)

    def _run(
        self, belief: Belief, rows: Rows, noise: Floats | float, wanted: Indices, *, is_open_loop: bool
    ) -> Filtered:
        subject, active = self.subject, self.coordinates.needed_with(wanted)
        if active.tobytes() not in self._layouts:
            self._layouts[active.tobytes()] = self.coordinates.layout(active)
        square = np.ix_(active, active)
        part = belief._replace(
            state=belief.state[active],
            covariance=np.ascontiguousarray(belief.covariance[square]),
            drift=belief.drift[active],
            inputs=belief.inputs.copy(),
            input_slopes=belief.input_slopes.copy(),
            input_activity=belief.input_activity.copy(),
            input_moments=belief.input_moments.copy(),
            switch_noise=belief.switch_noise.copy(),
            workspace=belief.workspace.copy(),
            outliers=belief.outliers.copy(),
        )
        # The stepper starts anew, so that a belief alone settles all that follows.
        scratch = Scratch(
            *step_memory(self.coordinates.sizes[: subject.count]),
            *map(np.empty, (subject.count, subject.output_count)),
        )
        trace = self._empty_trace(len(rows), 0 if is_open_loop else len(active))
        subject.compilation.count(len(rows))
        functions = subject.compilation.functions()
        with np.errstate(all="ignore"):
            time, is_lost = functions.run_filter(
                functions.evaluate,
                functions.predict,
                self.model,
                self._layouts[active.tobytes()],
                part,
                self._samples(belief, rows, noise, active),
                scratch,
                trace,
                is_open_loop,
            )
        state, covariance = belief.state.copy(), belief.covariance.copy()
        state[active], covariance[square] = part.state, part.covariance
        after = part._replace(state=state, covariance=covariance, drift=belief.drift)
        return Filtered(trace, active, after._replace(time=float(time), is_lost=bool(is_lost)))

    def _samples(self, belief: Belief, rows: Rows, noise: Floats | float, active: Indices) -> Samples:
        coordinates, scales = self.coordinates, np.ones((len(rows), len(self.coordinates)))
        if error := coordinates.error:
            scatter = error.scatter_at(rows.inputs, belief.inputs)
            noise, slow, shape = noise * scatter, coordinates.slow_errors, coordinates.shape_errors
            scales[:, list(slow.values())] = (error.slow * scatter)[:, list(slow)]
            passing = coordinates.passing_errors
            if shape and active[-1] > coordinates.lead:
                for errors, doubts in zip((passing, shape), error.doubts_at(rows.inputs), strict=True):
                    scales[:, list(errors.values())] = doubts[:, list(errors)]
        times = np.concatenate([[belief.time + self.origin], rows.time])
        return Samples(
            time=rows.time - self.origin,
            inputs=np.array(rows.inputs, order="C"),
            readings=np.array(rows.readings, order="C"),
            sigmas=np.array(np.broadcast_to(noise * self.sigmas, rows.readings.shape), order="C"),
            scales=np.ascontiguousarray(scales[:, active]),
            is_wash=np.diff(np.searchsorted(self.washes, times, side="right")) > 0,
            operating_point=self._nearest_points(rows.inputs),
        )

    def _nearest_points(self, inputs: Floats) -> Indices:
        listed = self.subject.operating_points[: len(self.subject.points)]
        varied = np.ptp(listed, axis=0) > 0
        apart = (inputs[:, None, varied] - listed[:, varied]) / np.ptp(listed, axis=0)[varied]
        return np.asarray(np.nansum(apart**2, axis=2).argmin(axis=1), np.int64)

    def _empty_trace(self, rows: int, size: int) -> Trace:
        sensors = len(self.sigmas)
        return Trace(
            status=np.full(rows, OUTSIDE, np.int64),
            outputs=np.full((rows, self.subject.output_count), np.nan),
            state=np.full((rows, size), np.nan),
            variance=np.full((rows, size), np.nan),
            weight=np.zeros(rows),
            log_determinant=np.zeros(rows),
            white=np.zeros((rows, sensors)),
            whitener=np.zeros((rows, sensors, sensors)),
            cross=np.zeros((rows, sensors, size)),
            slopes=np.zeros((rows, sensors, size)),
            transition=np.zeros((rows, size, size)),
        )

    def misfit_cost(self, run: Filtered) -> Floats:
        """Each row's negative log-likelihood has two parts. This one has a heavy tail."""
        beyond = np.log(np.maximum(run.misfit, self.gate) / self.gate) * ~run.is_spike
        costs = (np.minimum(run.misfit, self.gate) + self.gate * beyond) / 2
        return np.where((run.trace.status == OUTSIDE) | ~np.isfinite(costs), 20 * self.gate, costs)

    def spread_cost(self, run: Filtered) -> Floats:
        """The other part, for the width of the prediction. It does not depend on the units."""
        return np.asarray(run.trace.log_determinant - run.is_read @ np.log(self.sigmas**2)) / 2

    def signature_scores(self, run: Filtered, coordinates: Sequence[int]) -> Floats:
        scores = np.zeros((len(run), len(coordinates)))
        score = self.subject.compilation.functions().score_signatures
        with np.errstate(all="ignore"):
            score(run.trace, self.subject.own, run.places(coordinates), scores)
        return np.nan_to_num(scores, posinf=0.0, neginf=0.0)

    def jump_scores(self, run: Filtered, weights: Floats, rows: int) -> tuple[Floats, Floats]:
        """The slope and the curvature of the log-likelihood, for a jump before each of the first rows."""
        size = len(run.active)
        scores, informations = np.zeros((rows, size)), np.zeros((rows, size, size))
        with np.errstate(all="ignore"):
            self.subject.compilation.functions().score_jumps(run.trace, weights, scores, informations)
        return scores, informations
