"""Running one observer: from a belief, over some rows, to a trace and the next belief."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import scipy.special
from numpy.typing import NDArray

from modiag.monitoring.linear_plant import Indices, LinearPlant
from modiag.monitoring.rows import Rows
from modiag.monitoring.subject import Subject
from modiag.runtime.basics import Floats
from modiag.runtime.filtering import IS_ADRIFT, LAST_TIME, OUTSIDE
from modiag.runtime.stepping import step_memory

_SPIKE_CHANCE = 1e-7
_RECENTRINGS = 3


@dataclass(frozen=True)
class Belief:
    """All that an observer knows. A coordinate of the linear plant with no variance is not estimated."""

    z: Floats
    covariance: Floats
    notes: Floats
    inputs: Floats  # the last ones, and below them their last change
    workspace: Floats

    def opened(self, variances: Floats, jump: Floats | float = 0.0) -> Belief:
        return replace(self, z=self.z + jump, covariance=self.covariance + np.diag(variances))

    def closed(self, coordinates: Indices | Sequence[int]) -> Belief:
        z, covariance = self.z.copy(), self.covariance.copy()
        z[coordinates], covariance[coordinates], covariance[:, coordinates] = 0.0, 0.0, 0.0
        return replace(self, z=z, covariance=covariance)


@dataclass(frozen=True)
class Trace:
    """By row. With L Lᵀ the residuals' covariance, `whitener` is L⁻¹, `white` is L⁻¹ times the residuals,
    and the correction was `trust · reachᵀ · white`. `misfit` is the weighted sum of squared residuals.
    """

    health: Floats
    health_variance: Floats
    predicted: Floats  # by the model, without the sensors' offsets
    misfit: Floats
    log_volume: Floats
    trust: Floats
    freedom: Indices  # the number of readings
    fate: Indices
    point: Indices
    white: Floats
    whitener: Floats
    reach: Floats

    def __getitem__(self, part: slice) -> Trace:
        return Trace(*(getattr(self, field.name)[part] for field in fields(self)))

    @staticmethod
    def joined(traces: Sequence[Trace]) -> Trace:
        return Trace(*(np.concatenate([getattr(t, field.name) for t in traces]) for field in fields(Trace)))

    def along(self, directions: Floats) -> Floats:
        """Each row's estimate of a shift of the readings along each column, in standard deviations."""
        seen = self.whitener @ directions
        size = np.sqrt((seen**2).sum(axis=1))
        return np.asarray(np.einsum("rj,rjd->rd", self.white, seen) / np.where(size > 0, size, 1.0))


class Observer:
    """`origin` is the time in the data at which the model's clock reads zero."""

    def __init__(self, plant: LinearPlant, origin: float, washes: Floats) -> None:
        self.plant, self.subject, self.origin, self.washes = plant, plant.subject, origin, np.sort(washes)
        self.gate = float(scipy.special.chdtri(len(plant.sigmas), _SPIKE_CHANCE))
        self._follow_rows = self.subject.follow  # loaded here, before threads can race for it
        self._arguments: dict[bytes, tuple[Any, Any]] = {}

    def first_belief(self, rows: Rows) -> Belief:
        """From the model's initial state or its steady state, whichever the first readings are closer to."""
        plant, subject = self.plant, self.subject
        size, inputs = len(plant.scale), np.array([rows.inputs[0], np.zeros(len(subject.inputs))])

        def belief(x: Floats, lead: float) -> Belief:
            notes = np.zeros(3)
            notes[LAST_TIME], notes[IS_ADRIFT] = rows.time[0] - self.origin - lead, 1.0
            z = np.concatenate([x, np.zeros(size - len(x))])
            return Belief(
                z,
                np.diag(plant.variances(plant.health, plant.lead)),
                notes,
                inputs,
                subject.workspace,
            )

        def distance(start: Belief) -> float:
            apart = (
                self.simulate(start, rows[:3])[1][:, : len(plant.sigmas)] - rows.readings[:3]
            ) / plant.sigmas
            return float(np.nansum(apart**2)) if np.isfinite(apart).any() else np.inf

        settled = belief(subject.points[0].x, 100 * plant.interval * subject.settles)
        if not plant.has_memory:
            return settled
        return min(settled, belief(subject.points[0].x, 0.0), belief(subject.dynamics.x0, 0.0), key=distance)

    def recentred(self, first: Belief, rows: Rows) -> Belief:
        """The first belief, moved to the health that the first row shows, and as wide as before.

        One linear correction falls short of a large deviation, and a falling gain is slow to mend that.
        """
        health, weights = self.plant.health, np.ones(len(self.plant.sigmas))
        for _ in range(0 if self.plant.has_memory else _RECENTRINGS):
            z = first.z.copy()
            z[health] = self.run(first, rows[:1], weights, in_full=False)[0].z[health]
            if self.simulate(moved := replace(first, z=z), rows[:1])[0].notes[IS_ADRIFT]:
                break
            first = moved
        return first

    def simulate(self, belief: Belief, rows: Rows) -> tuple[Belief, Floats]:
        """The model's outputs without any correction."""
        after, trace = self._follow(belief, rows, np.zeros(1), is_open_loop=True, in_full=False)
        return after, trace.predicted

    def run(
        self, belief: Belief, rows: Rows, weights: Floats, *, in_full: bool = True
    ) -> tuple[Belief, Trace]:
        """`weights`, by sensor or by row and sensor, divide the sensors' noise: 0 leaves a sensor out."""
        return self._follow(belief, rows, weights, is_open_loop=False, in_full=in_full)

    def wash_rows(self, belief: Belief, rows: Rows) -> NDArray[np.bool_]:
        times = np.concatenate([[belief.notes[LAST_TIME] + self.origin], rows.time])
        return np.asarray(np.diff(np.searchsorted(self.washes, times, side="right")) > 0)

    def _follow(
        self, belief: Belief, rows: Rows, weights: Floats, *, is_open_loop: bool, in_full: bool
    ) -> tuple[Belief, Trace]:
        plant, subject, length = self.plant, self.subject, len(rows)
        is_active = belief.covariance.diagonal() > 0
        is_active[: plant.offsets[0]] = True
        is_active[plant.ramp_of[is_active & (plant.ramp_of >= 0)]] = True
        active, m = np.flatnonzero(is_active), len(plant.sigmas)
        linear, layout = self._constants(active)
        weights = np.where(np.isfinite(rows.readings), weights, 0.0)
        points = plant.nearest_points(rows.inputs)
        inputs, readings = np.array(rows.inputs, order="C"), np.array(rows.readings, order="C")
        data = (rows.time - self.origin, inputs, readings, np.ascontiguousarray(weights), points)
        square = np.ix_(active, active)
        state = (belief.z[active], belief.covariance[square], belief.notes.copy(), *belief.inputs.copy())
        # The stepper starts anew, so that a belief alone settles all that follows.
        memory = (belief.workspace.copy(), *step_memory(subject.plant.scale), np.empty(subject.output_count))
        health, variance = np.full((2, length, len(subject.health)), np.nan)
        predicted = np.full((length, subject.output_count), np.nan)
        whitened = np.zeros((length * in_full, m, len(active) + m + 1))
        fits, fates = np.zeros((length, 3)), np.zeros(length, np.int64)
        fixed = (subject.own, subject.count, float(plant.interval), plant.has_memory, self.gate, is_open_loop)
        with np.errstate(all="ignore"):
            self._follow_rows(
                (*data, self.wash_rows(belief, rows)),
                state,
                linear,
                (*layout, fixed),
                memory,
                (health, variance, predicted, whitened, fits, fates),
            )
        z, covariance = belief.z.copy(), belief.covariance.copy()
        z[active], covariance[square] = state[:2]
        z[plant.noises] = 0.0
        reach = np.zeros((len(whitened), m, len(z)))
        reach[:, :, active] = whitened[:, :, : len(active)]
        trace = Trace(
            health,
            variance * plant.scale[plant.health] ** 2,
            predicted,
            fits[:, 0],
            fits[:, 1],
            fits[:, 2],
            (weights > 0).sum(axis=1) * (fates != OUTSIDE),
            fates,
            points,
            whitened[:, :, -1],
            whitened[:, :, len(active) : -1],
            reach,
        )
        return Belief(z, covariance, state[2], np.array(state[3:]), memory[0]), trace

    def _constants(self, active: Indices) -> tuple[Any, Any]:
        """The linear plant and its layout, cut down to the coordinates that are estimated."""
        if active.tobytes() not in self._arguments:
            plant, subject = self.plant, self.subject
            drift = np.zeros(len(plant.scale))
            drift[: subject.count] = (plant.drift / plant.scale[: subject.count]) ** 2
            opening = [(plant.states,), (plant.washed,), (plant.states, plant.health)]
            linear = (
                plant.transitions[:, active][:, :, active],
                plant.process_noises[:, active][:, :, active],
                plant.slopes[:, :, active],
                plant.timings[:, active],
                plant.leads[:, active],
                np.array([*(plant.variances(*groups) for groups in opening), drift])[:, active],
            )
            ramps = plant.ramp_of[active]
            layout = (
                plant.scale[active],
                subject.points[0].x,
                subject.dynamics.p0,
                plant.sigmas,
                subject.drive_sizes,
                subject.plant.input_noise,
                plant.sensor_of[active],
                plant.drive_of[active],
                np.where(ramps >= 0, np.searchsorted(active, ramps), -1).astype(np.int64),
            )
            self._arguments[active.tobytes()] = (
                tuple(np.array(part, order="C") for part in linear),
                tuple(np.array(part, order="C") for part in layout),
            )
        return self._arguments[active.tobytes()]


def compile_loop(subject: Subject) -> None:
    """Run one row, so that Numba compiles the loop and keeps it for other processes."""
    point = subject.points[0]
    plant = LinearPlant(subject, subject.problem.sample_time or 1.0, subject.plant.sensor_noise)
    observer = Observer(plant, 0.0, np.empty(0))
    row = Rows(np.zeros(1, np.int64), np.zeros(1), point.u[None], point.y[None])
    observer.simulate(observer.first_belief(row), row)
