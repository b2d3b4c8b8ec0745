"""The errors of gas path analysis, to first order: from noise, and from parameters held fixed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modiag.gpa.least_squares import Inverse, inverse_of, prior_rows, whitening
from modiag.runtime.basics import Floats

MOST_CHOICES = 5000


@dataclass(frozen=True)
class Budget:
    """A row for each estimate, with the error that each source causes.

    `slopes` are those of the estimates by the measurements: the sensors, then the inputs.
    `from_noise` is for one standard deviation of each, and `from_fixed` for each departure.
    """

    inverse: Inverse
    slopes: Floats
    from_noise: Floats
    from_priors: Floats
    from_fixed: Floats

    @property
    def is_determined(self) -> bool:
        return bool(self.inverse.determined.all())

    @property
    def standard(self) -> Floats:
        return np.asarray(np.hypot(np.linalg.norm(self.from_noise, axis=1), self.from_priors))

    @property
    def total(self) -> Floats:
        return np.asarray(np.hypot(self.standard, np.linalg.norm(self.from_fixed, axis=1)))


@dataclass(frozen=True)
class Layout:
    """The sensors' slopes by the inputs and by the parameters, of which some are `estimated`.

    `sigmas` are those of the sensors and then the inputs. For each parameter, `departures` is how
    far off it may be when it is held fixed, and `sizes` is what its errors are compared with.
    """

    by_inputs: Floats
    by_parameters: Floats
    sigmas: Floats
    priors: Floats
    departures: Floats
    sizes: Floats
    estimated: Sequence[int]

    @property
    def fixed(self) -> list[int]:
        return [k for k in range(len(self.sizes)) if k not in self.estimated]

    def budget(self) -> Budget:
        count, estimated, fixed = len(self.by_inputs), list(self.estimated), self.fixed
        whiten = whitening(self.sigmas[:count], self.by_inputs * self.sigmas[count:])
        weighted = whiten @ self.by_parameters[:, estimated]
        inverse = inverse_of(np.concatenate([weighted, prior_rows(self.priors[estimated])]))
        gain = inverse.gain[:, :count] @ whiten
        slopes = np.concatenate([gain, -gain @ self.by_inputs], axis=1)
        from_fixed = gain @ self.by_parameters[:, fixed] * self.departures[fixed]
        floor = 1e-10 * np.linalg.norm(inverse.gain, axis=1, keepdims=True)  # of rounding
        slopes[(abs(slopes * self.sigmas) < floor) & (self.sigmas > 0)] = 0.0
        from_fixed[abs(from_fixed) < floor] = 0.0
        from_priors = np.linalg.norm(inverse.gain[:, count:], axis=1)
        return Budget(inverse, slopes, slopes * self.sigmas, from_priors, from_fixed)

    def overall(self, errors: Floats) -> float:
        """The root mean square of the estimates' errors, each over its parameter's size."""
        return math.sqrt(float(np.mean((errors / self.sizes[list(self.estimated)]) ** 2)))

    def gains_by_halving(self) -> Floats:
        """For each measurement, the share of the overall standard error that goes with half of its noise."""
        now = self.overall(self.budget().standard)
        halved = [replace(self, sigmas=self.sigmas * (1 - 0.5 * unit)) for unit in np.eye(len(self.sigmas))]
        gains = np.array([1 - self.overall(other.budget().standard) / now for other in halved])
        return np.where(gains > 1e-9, gains, 0.0)

    def choices(self, count: int) -> list[Choice]:
        """Each way to fix this many more parameters that leaves the rest determined."""
        found = []
        for chosen in itertools.combinations(self.estimated, count):
            other = replace(self, estimated=[k for k in self.estimated if k not in chosen])
            if other.estimated and (budget := other.budget()).is_determined:
                # A parameter that is fixed is wrong by all of its departure.
                total = self.departures.copy()
                total[list(other.estimated)] = budget.total
                largest = float((budget.standard / self.sizes[list(other.estimated)]).max())
                fixing = other.overall(np.linalg.norm(budget.from_fixed, axis=1))
                overall = self.overall(total[list(self.estimated)])
                found.append(Choice(chosen, other.overall(budget.standard), largest, fixing, overall))
        return found


@dataclass(frozen=True)
class Choice:
    """Overall errors of what is still estimated, and the total, which counts the fixed ones too."""

    fixed: tuple[int, ...]
    standard: float
    largest: float
    from_fixed: float
    total: float
