"""How a plant's readings differ from its model's, as a fit or a baseline has learnt it.

A reading is the model's output plus:

- an offset, and a smooth `shape` over the operating point, both known only so well;
- a slow error, which is a first-order Gauss–Markov process;
- white noise. The last two may be larger at some operating points, and while the inputs move.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import Flags, Indices
from modiag.study.fit_keys import Fitted, FittedInput, FittedSensor, FittedTest, scatter_terms

_MOVES = (0.03, 0.3)  # between two rows, as shares of the spread of operation: a small one and a large one
_WIDEST_SCATTER = 30.0
_JUST_OUTSIDE = 0.1  # of the spread of operation


@dataclass(frozen=True)
class Region:
    """The operation that the healthy rows covered, in terms of the inputs.

    `weights` turn a change of each input into a share of the spread of operation. The `axes` are the
    inputs on which the error may depend, each with `knots` that spread its values evenly from −1 to 1.
    `terms` has the degree of a Legendre polynomial along each axis.
    """

    lowest: Floats
    highest: Floats
    mean: Floats
    covariance: Floats
    weights: Floats
    axes: Indices
    knots: Floats
    terms: Indices
    term_means: Floats

    def filled(self, inputs: Floats) -> Floats:
        """A missing input is what the others make likely."""
        is_missing = np.isnan(inputs)
        if not is_missing.any():
            return inputs
        spreads = np.sqrt(self.covariance.diagonal())
        spreads = np.where(spreads > 0, spreads, np.inf)
        correlation = self.covariance / np.outer(spreads, spreads) + 0.01 * np.eye(len(spreads))
        filled, scores = inputs.copy(), (np.clip(inputs, self.lowest, self.highest) - self.mean) / spreads
        for gone in np.unique(is_missing[is_missing.any(axis=1)], axis=0):
            rows = np.flatnonzero((is_missing == gone).all(axis=1))
            slopes = np.linalg.solve(correlation[np.ix_(~gone, ~gone)], correlation[np.ix_(~gone, gone)])
            apart = scores[np.ix_(rows, ~gone)] @ slopes * np.nan_to_num(spreads[gone], posinf=0.0)
            filled[np.ix_(rows, gone)] = np.clip(
                self.mean[gone] + apart, self.lowest[gone], self.highest[gone]
            )
        return filled

    def _polynomials(self, inputs: Floats, terms: Indices) -> Floats:
        """Each has a mean square of about 1, and keeps its last value beyond the range."""
        values, degrees = np.ones((len(inputs), len(terms))), np.arange(terms.max(initial=0) + 1)
        for axis, knots, wanted in zip(self.axes, self.knots, terms.T, strict=True):
            position = np.interp(inputs[:, axis], knots, np.linspace(-1, 1, len(knots)))
            values *= (legvander(position, degrees[-1]) * np.sqrt(2 * degrees + 1))[:, wanted]
        return values

    def shape_terms(self, inputs: Floats) -> Floats:
        """By row and term. Only the straight lines go on beyond the range."""
        inputs = self.filled(inputs)
        values = self._polynomials(inputs, self.terms)
        for k in np.flatnonzero(self.terms.sum(axis=1) == 1):
            axis = self.axes[self.terms[k].argmax()]
            values[:, k] = (inputs[:, axis] - self.mean[axis]) / np.sqrt(self.covariance[axis, axis])
        return np.asarray(values - self.term_means)

    @cached_property
    def _low_terms(self) -> Indices:
        terms = [term for term in itertools.product(range(3), repeat=len(self.axes)) if sum(term) <= 2]
        return np.array(terms, np.int64).reshape(len(terms), len(self.axes))

    def scatter_terms(self, inputs: Floats, before: Floats | None) -> Floats:
        """By row and term; the first is the constant.

        `before` has the inputs of the row before the first. Without it, they are taken to stand still.
        """
        steps = np.nan_to_num(0 * inputs if before is None else np.diff(inputs, axis=0, prepend=before[None]))
        moves = np.linalg.norm(steps * self.weights, axis=1)[:, None]
        return np.hstack([self._polynomials(self.filled(inputs), self._low_terms), moves / (moves + _MOVES)])

    def excess(self, inputs: Floats) -> Floats:
        """By row and input: how far it is beyond the range."""
        return np.asarray(np.nan_to_num(inputs - np.clip(inputs, self.lowest, self.highest)))

    def is_outside(self, inputs: Floats) -> Flags:
        """By row and input: so far that it matters to the plant."""
        return np.asarray(abs(self.excess(inputs)) * self.weights > _JUST_OUTSIDE)


@dataclass(frozen=True)
class ModelError:
    """Arrays go by sensor first. `covariance` is that of the `parameters` and then the offsets.

    `growth` is, by input, the standard deviation of the error one unit beyond the range.
    `scatter` gives the logarithm of what multiplies the noise and the `slow` error.
    """

    region: Region
    rows: int
    duration: float
    parameters: tuple[str, ...]
    covariance: Floats
    offsets: Floats
    shape: Floats
    shape_covariance: Floats
    growth: Floats
    slow: Floats
    slow_time: Floats
    scatter: Floats
    is_final: bool = True  # as a fit is; after a baseline, the filter goes on estimating the offsets

    def shape_at(self, inputs: Floats) -> Floats:
        return np.asarray(self.region.shape_terms(inputs) @ self.shape.T)

    def doubts_at(self, inputs: Floats) -> tuple[Floats, Floats]:
        """By row and sensor, standard deviations of what `shape_at` misses: what passes, and what lasts.

        A fit has seen the whole range, in which its error changes sign from place to place. If that were
        taken to last, a fault could pass for it.
        """
        region = self.region
        terms, calm = region.shape_terms(inputs), self._factors(region.scatter_terms(inputs, None))
        within = abs(((terms @ self.shape_covariance) * terms).sum(axis=2).T)
        beyond = region.excess(inputs) ** 2 @ self.growth.T**2 * np.minimum(calm, 1.0) ** 2
        if not self.is_final:
            return 0 * within, np.sqrt(within + beyond)
        # Fitted parameters have taken up the straight part of the error, and the rest curves away.
        curving = 1 + 2 * ((region.excess(inputs) * region.weights) ** 2).sum(axis=1, keepdims=True)
        lasting = np.sqrt(beyond) * curving
        # Its course out there is unknown, so the filter must not learn its size from that.
        return np.sqrt(within + (lasting / 2) ** 2), lasting

    def scatter_at(self, inputs: Floats, before: Floats) -> Floats:
        """By row and sensor."""
        if not self.scatter.any():
            return np.ones((len(inputs), len(self.offsets)))
        return self._factors(self.region.scatter_terms(inputs, before))

    def _factors(self, terms: Floats) -> Floats:
        factors = np.exp(np.minimum(terms @ self.scatter.T, 20.0))
        return np.asarray(np.clip(factors, 1 / _WIDEST_SCATTER, _WIDEST_SCATTER))

    @staticmethod
    def of(fitted: Fitted) -> ModelError:
        inputs, sensors, terms = (
            list(fitted.inputs.values()),
            list(fitted.sensors.values()),
            len(fitted.terms),
        )
        axes = [k for k, each in enumerate(inputs) if each.knots]

        def gathered(entries: Sequence[object], key: str, *shape: int) -> Floats:
            return np.array([getattr(each, key) for each in entries], float).reshape(len(entries), *shape)

        region = Region(
            gathered(inputs, "lowest"),
            gathered(inputs, "highest"),
            gathered(inputs, "mean"),
            gathered(inputs, "covariance", len(inputs)),
            gathered(inputs, "weight"),
            np.array(axes, np.int64),
            np.array([inputs[k].knots for k in axes], float),
            np.array(fitted.terms, np.int64).reshape(terms, len(axes)),
            np.array(fitted.term_means, float),
        )
        return ModelError(
            region,
            fitted.rows,
            fitted.duration,
            tuple(fitted.parameters),
            np.array(fitted.covariance_given_shape),
            gathered(sensors, "offset"),
            gathered(sensors, "shape", terms),
            gathered(sensors, "shape_covariance", terms, terms),
            gathered(sensors, "growth", len(inputs)),
            gathered(sensors, "slow"),
            gathered(sensors, "slow_time"),
            np.array([each.scatter or [0.0] * scatter_terms(len(axes)) for each in sensors]),
        )

    def table(
        self, inputs: Sequence[str], sensors: Sequence[str], covariance: Floats, tests: dict[str, FittedTest]
    ) -> Fitted:
        """`covariance` is like the field, but counts that the shape is uncertain too."""
        region = self.region
        knots = dict(zip(region.axes.tolist(), region.knots.tolist(), strict=True))
        return Fitted(
            rows=self.rows,
            duration=self.duration,
            parameters=list(self.parameters),
            covariance=covariance.tolist(),
            covariance_given_shape=self.covariance.tolist(),
            terms=region.terms.tolist(),
            term_means=region.term_means.tolist(),
            inputs={
                name: FittedInput(
                    lowest=float(region.lowest[k]),
                    highest=float(region.highest[k]),
                    mean=float(region.mean[k]),
                    weight=float(region.weights[k]),
                    covariance=region.covariance[k].tolist(),
                    knots=knots.get(k, []),
                )
                for k, name in enumerate(inputs)
            },
            sensors={
                name: FittedSensor(
                    offset=float(self.offsets[j]),
                    growth=self.growth[j].tolist(),
                    slow=float(self.slow[j]),
                    slow_time=float(self.slow_time[j]),
                    shape=self.shape[j].tolist(),
                    shape_covariance=self.shape_covariance[j].tolist(),
                    scatter=self.scatter[j].tolist() if self.scatter[j].any() else [],
                )
                for j, name in enumerate(sensors)
            },
            tests=tests,
        )
