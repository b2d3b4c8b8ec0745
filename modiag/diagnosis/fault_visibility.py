"""The smallest fault that any test could reveal with a given set of sensors, at the stated noise.

The model as written is linearised at an operating point. At each frequency the sensors' response to
a fault is divided by their noise, and what another fault could imitate is taken out: a form of the
distinguishability of Eriksson, Frisk and Krysander (2013). What is left is summed over the spectrum
of a fault that lasts for a given number of samples.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from modiag.analysis.balance import imbalance
from modiag.analysis.incidence import Incidence
from modiag.diagnosis.nominal_point import NominalPoint, NominalPoints, TypicalSizes, sigma_at, slopes_at
from modiag.errors import ModiagError
from modiag.model.evaluation import evaluate
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.runtime.basics import Floats
from modiag.simulation.block_solver import Values

SIGNIFICANCE = 5.0  # standard deviations of the best test, at which a fault counts as revealed
_BANDS = 24
_MOST_FAULTS = 60
_MOST_ENTRIES = 30_000_000
_ROUNDING = 1e-7  # of a response: what is left of one that another fault imitates exactly
_BEYOND = 10.0  # times a quantity's size, where slopes say nothing
Complex = NDArray[np.complex128]


def visible_points(problem: Problem) -> NominalPoints:
    """Where `Visibility` can be worked out. Raises with the reason if that is nowhere."""
    model = problem.model
    if imbalance(Incidence(model.equations, model.unknowns)):
        raise ModiagError("the model is not balanced, so it has no operating point")
    if len(problem.health) + len(problem.faults) > _MOST_FAULTS:
        raise ModiagError(f"there are more than the {_MOST_FAULTS} faults that it is done for")
    causes = len(problem.inputs) + sum(len(fault.equations) or 1 for fault in problem.faults)
    if _BANDS * (causes + 1) * max(len(problem.sensors), len(model.equations)) > _MOST_ENTRIES:
        raise ModiagError("the model is too large. List fewer faults, as parameters")
    return NominalPoints(problem, everything=True)


class Visibility:
    """`problem.sensors` are all that may be chosen. Faults are health parameters, then `problem.faults`.

    A component's fault is an error in one of its equations, as a share of that equation's largest term.
    """

    def __init__(self, problem: Problem, samples: int, point: NominalPoint) -> None:
        model = problem.model
        self.point, self._size = point.description, TypicalSizes(problem, point)
        readings = [sensor.reading for sensor in problem.sensors]
        rows = slopes_at([*(equation.residual for equation in model.equations), *readings], point.values)
        self._rows = [row for row in rows if row is not None]
        if None in rows:
            k = rows.index(None)
            what = model.equations[k].text if k < len(model.equations) else "a sensor's expression"
            raise ModiagError(f"at {self.point} there are no slopes of {what}")
        values = evaluate(readings, point.values)
        self._sensor_sizes = np.array(list(map(self._size, readings, values)))
        noises = [sensor.noise for sensor in problem.sensors]
        self._sigmas = np.array(list(map(sigma_at, noises, values, self._sensor_sizes)))
        self._columns = {variable.name: k for k, variable in enumerate(model.unknowns)}

        noisy = [(entry.symbol, entry.noise) for entry in problem.inputs if entry.noise]
        pushes: list[tuple[Expr | int, float]] = [
            (symbol, sigma_at(noise, point.values.get(symbol, 0.0), self._size(symbol)))
            for symbol, noise in noisy
        ]
        self._noises, self._spans, self._units = len(pushes), [], []
        for symbol, equations in [
            *((health.symbol, ()) for health in problem.health),
            *((fault.symbol, fault.equations) for fault in problem.faults),
        ]:
            first = len(pushes) - self._noises
            self._units.append(self._size(symbol) if symbol else 1.0)
            pushes += (
                [(symbol, self._units[-1])] if symbol else [(k, self._term(self._rows[k])) for k in equations]
            )
            self._spans.append(np.arange(first, len(pushes) - self._noises))
        angles, self._weights = _bands(samples)
        period = problem.sample_time or 1.0
        responses = np.array([self._response(1j * angle / period, pushes) for angle in angles])
        responses[abs(responses) < 1e-12 * self._sensor_sizes[:, None]] = 0.0
        self._responses = responses / self._sigmas[:, None]

    def _term(self, row: Values) -> float:
        return max((abs(slope) * self._size(symbol) for symbol, slope in row.items()), default=0.0)

    def _response(self, s: complex, pushes: Sequence[tuple[Expr | int, float]]) -> Complex:
        """Sensors × pushes, each of which moves a known quantity or breaks an equation."""
        count = len(self._columns)
        direct = np.zeros((len(self._rows), len(pushes)), np.complex128)
        pushed: dict[str, list[tuple[int, float]]] = {}
        for k, (what, amount) in enumerate(pushes):
            if isinstance(what, int):
                direct[what, k] = amount
            else:
                pushed.setdefault(what.data[0], []).append((k, amount))
        entries = [(0, 0, 0j)]
        for i, row in enumerate(self._rows):
            for symbol, slope in row.items():
                name, order = symbol.data
                if name in self._columns:
                    entries.append((i, self._columns[name], slope * s**order))
                for k, amount in pushed.get(name, ()):
                    direct[i, k] += slope * s**order * amount
        rows, columns, slopes = map(np.array, zip(*entries, strict=True))
        matrix = csc_array((slopes, (rows, columns)), shape=(len(self._rows), count))
        weights = np.array([1 / (self._term(row) or 1.0) for row in self._rows[:count]])
        square, pushing = csc_array(diags_array(weights) @ matrix[:count]), weights[:, None] * direct[:count]
        try:
            factors = splu(square)
        except RuntimeError:
            raise ModiagError(f"the model is singular at {self.point}") from None
        moved = factors.solve(pushing)
        moved += factors.solve(pushing - square @ moved)
        return np.asarray(direct[count:] - matrix[count:] @ moved)

    def smallest(self, sensors: Sequence[int], failing: Sequence[int]) -> Floats:
        """Faults × (faults + 1): the size at which each is told from each other, and last from no fault.

        `sensors` may repeat. The faults are first those at the places `failing` of `sensors`.
        """
        chosen, count = self._responses[:, list(sensors)], len(sensors)
        units = [*(self._sensor_sizes[sensors[k]] for k in failing), *self._units]
        if not count:
            return np.full((len(units), len(units) + 1), math.inf)
        noise = chosen[..., : self._noises]
        own = np.diag((self._sensor_sizes / self._sigmas)[list(sensors)])[:, list(failing)]
        effects = np.concatenate([np.broadcast_to(own, (_BANDS, *own.shape)), chosen[..., self._noises :]], 2)
        # The singular values give the inverse root of I + N Nᴴ, however large the inputs' noise is.
        axes, spreads, _ = np.linalg.svd(
            np.concatenate([np.broadcast_to(np.eye(count), (_BANDS, count, count)), noise], 2)
        )
        effects = _adjoint(axes) @ effects / spreads[..., None]
        spans = [
            *(np.array([k]) for k in range(len(failing))),
            *(len(failing) + span for span in self._spans),
        ]
        lengths = np.linalg.norm(effects, axis=1, keepdims=True)
        directions = effects / np.where(lengths > 0, lengths, 1.0)
        energies = np.empty((len(spans) + 1, effects.shape[2]))
        for j, span in enumerate([*spans, np.arange(0)]):
            basis = directions[..., span]
            if len(span) > 1:
                basis, strengths, _ = np.linalg.svd(basis, full_matrices=False)
                basis = basis * (strengths > _ROUNDING)[:, None]
            left = np.linalg.norm(directions - basis @ (_adjoint(basis) @ directions), axis=1)
            energies[j] = self._weights @ (np.where(left > _ROUNDING, left, 0.0) * lengths[:, 0]) ** 2
        seen = np.sqrt([energies[:, span].max(axis=1) for span in spans]).reshape(len(spans), len(spans) + 1)
        shares = np.divide(
            SIGNIFICANCE, seen, out=np.full(seen.shape, math.inf), where=seen * _BEYOND > SIGNIFICANCE
        )
        return np.asarray(shares * np.array(units)[:, None])


def _adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(1, 2)


def _bands(samples: int) -> tuple[Floats, Floats]:
    """Angles per sample, and the energy near each of a unit pulse that lasts so many samples."""
    edges = np.concatenate([[0.0], np.geomspace(0.3 / samples, math.pi, _BANDS)])
    lags = np.arange(1, samples)
    below = (samples * edges + 2 * np.sin(np.outer(edges, lags)) @ ((samples - lags) / lags)) / math.pi
    return (edges[:-1] + edges[1:]) / 2, np.diff(below)
