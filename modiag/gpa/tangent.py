"""The steady-state equations to first order: Newton's matrix, and the influence of each setting."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from modiag.runtime.basics import Floats

_SINGULAR = 1e-12


class NoSteadyState(Exception):
    """Its text says why, in a few words."""


class Mismatch(NoSteadyState):
    """What is held does not determine the freed settings with these numbers."""

    def __init__(self, freed: list[int]) -> None:
        super().__init__("what is held does not determine what is freed")
        self.freed = freed


class Tangent:
    """For residuals r(z, s) = 0 and outputs y(z, s), whose first `states` residuals are rates.

    Where the plant conserves something, such as the mass in a closed circuit, the rates leave its
    amount open. Steps then keep it as it is.
    """

    def __init__(self, rz: Floats, rs: Floats, yz: Floats, ys: Floats, scale: Floats, states: int) -> None:
        self.yz, self._rs, self._ys, self._scale = yz, rs, ys, scale
        self._own = rz[:states, :states]
        scaled = rz * scale
        self._reach = abs(scaled).max(axis=1, initial=0.0)
        self._reach[self._reach == 0] = 1e-4 * scale[self._reach == 0]
        scaled /= self._reach[:, None]
        if not np.isfinite(scaled).all():
            raise NoSteadyState("a slope of the model is not finite")
        self._conserved = np.zeros((0, len(scale)))
        try:
            inverse = np.linalg.inv(scaled)
        except np.linalg.LinAlgError:
            inverse = np.full_like(scaled, np.inf)
        # It changes where a branch of solutions turns back, and so tells neighbouring branches apart.
        self.orientation = float(np.linalg.slogdet(scaled)[0])
        if not abs(inverse).max(initial=0.0) < 1 / _SINGULAR:
            inverse, self.orientation = self._conserving_inverse(scaled, states), 0.0
        self.inverse: Floats = scale[:, None] * inverse / self._reach

    def _conserving_inverse(self, scaled: Floats, states: int) -> Floats:
        left, sizes, right = np.linalg.svd(scaled)
        lost = sizes <= max(10 * _SINGULAR, sizes[-1])
        self._conserved = left[:, lost].T
        if abs(self._conserved[:, states:]).max(initial=0.0) > 1e-6:
            raise Mismatch(np.flatnonzero(abs(right[lost, states:]).max(axis=0) > 1e-6).tolist())
        amounts = self._conserved / self._reach * self._scale
        amounts[:, states:] = 0.0
        bordered = np.vstack([scaled, amounts / np.linalg.norm(amounts, axis=1, keepdims=True)])
        if np.linalg.svd(bordered, compute_uv=False)[-1] < _SINGULAR:
            raise NoSteadyState("the equations of the steady state are singular")
        return np.asarray(np.linalg.pinv(bordered, _SINGULAR / 100)[:, : len(scaled)], np.float64)

    @property
    def is_unique(self) -> bool:
        return not len(self._conserved)

    def drifts(self, residuals: Floats) -> bool:
        """Whether these residuals fill or drain what is conserved, so that no step can remove them."""
        return not self.is_unique and bool(abs(self._conserved @ (residuals / self._reach)).max() > 1e-9)

    @cached_property
    def unbalancing(self) -> Floats:
        """For each setting, not zero if the least change of it leaves no steady state."""
        pushes = self._rs / self._reach[:, None]
        drift = abs(self._conserved @ pushes).max(axis=0, initial=0.0)
        return np.where(drift > 1e-8 * abs(pushes).max(axis=0, initial=0.0), drift, 0.0)

    @cached_property
    def motion(self) -> Floats:
        """dz/ds. What is only rounding is zero, so that rank tests can trust the rest."""
        motion = -self.inverse @ self._rs
        relative = abs(motion) / self._scale[:, None]
        motion[relative < 1e-11 * relative.max(axis=0, initial=0.0)] = 0.0
        return motion

    @cached_property
    def influence(self) -> Floats:
        """dy/ds, which is D − C A⁻¹ B where nothing is held."""
        influence = self._ys + self.yz @ self.motion
        influence[abs(influence) < 1e-10 * (abs(self._ys) + abs(self.yz) @ abs(self.motion))] = 0.0
        return influence

    @property
    def is_stable(self) -> bool:
        """With every input and parameter standing still, the freed ones too."""
        poles = np.linalg.eigvals(self._own)
        return bool((poles.real <= 1e-11 * abs(poles).max(initial=0.0)).all())
