"""The steps of a Kalman filter. They know nothing of the model, and work in any units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from modiag.runtime.basics import NUMBA, Floats, compiled

_SHARP = 1e3  # a reading that shrinks a variance by more than this


@compiled
def put(target: Floats, source: Floats) -> None:
    """Copy as many numbers as both have."""
    for k in range(min(len(target), len(source))):
        target[k] = source[k]


def _add_outer(matrix: Floats, share: float, column: Floats, row: Floats) -> None:
    """matrix += share · column rowᵀ"""
    for i in range(len(column)):
        factor = share * column[i]
        if factor != 0.0:
            for j in range(len(row)):
                matrix[i, j] += factor * row[j]


def _add_outer_plain(matrix: Floats, share: float, column: Floats, row: Floats) -> None:
    matrix += (share * column)[:, None] * row


def _combined(a: float, first: Floats, b: float, second: Floats) -> Floats:
    """a · first + b · second, for matrices"""
    found = np.empty(first.shape)
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            found[i, j] = a * first[i, j] + b * second[i, j]
    return found


def _combined_plain(a: float, first: Floats, b: float, second: Floats) -> Floats:
    return a * first + b * second


add_outer = compiled(_add_outer) if NUMBA else _add_outer_plain
combined = compiled(_combined) if NUMBA else _combined_plain


class Discretized(NamedTuple):
    """Over one step of dx/dt = A x + b, in which b runs straight from b₀ to b₁:

    x₁ = transition · x₀ + hold · b₀ + ramp · (b₁ − b₀)
    """

    transition: Floats
    hold: Floats
    ramp: Floats


@compiled
def discretize(a: Floats, dt: float, scale: Floats) -> Discretized:
    """By a series for a short step, which is then doubled. `scale` has the size of each state.

    The doubling carries exp(hA) − I, so that slow modes keep their digits beside stiff ones.
    """
    norm = 0.0
    for i in range(len(a)):
        for j in range(len(a)):
            norm += abs(a[i, j]) * scale[j] / scale[i]
    doublings = int(math.log2(min(norm * dt * 64.0, 1e60) + 1.0))
    h, identity = dt * 0.5**doublings, np.eye(len(a))
    ramp = combined(h / 24.0, identity, h * h / 120.0, a)
    for divisor in (6.0, 2.0):
        ramp = combined(h / divisor, identity, h, a @ ramp)
    hold = combined(h, identity, h, a @ ramp)
    growth = a @ hold
    for _ in range(doublings):
        doubling = combined(1.0, growth, 2.0, identity)
        ramp = combined(0.5, doubling @ ramp, 0.5, hold)
        hold, growth = doubling @ hold, doubling @ growth
    return Discretized(combined(1.0, growth, 1.0, identity), hold, ramp)


@compiled
def predict_covariance(covariance: Floats, transition: Floats, noise: Floats) -> Floats:
    """F P Fᵀ + Q, kept symmetric."""
    moved = transition @ (transition @ covariance).T
    return combined(1.0, combined(0.5, moved, 0.5, moved.T), 1.0, noise)


class Update(NamedTuple):
    """With S = L Lᵀ the covariance of the innovation: `whitener` is L⁻¹, `white` is L⁻¹ times the
    innovation, and `cross` is L⁻¹ H P. So the gain is crossᵀ · whitener.
    """

    correction: Floats  # to be added to the state
    covariance: Floats
    white: Floats
    whitener: Floats
    cross: Floats
    log_determinant: float  # of S


@compiled
def update(covariance: Floats, slopes: Floats, innovation: Floats, sigmas: Floats) -> Update:
    """For readings with independent noise. One whose innovation or sigma is not finite is left out.

    They are taken one by one. For a sharp one, Joseph's form mends what the subtraction has lost.
    """
    count, size = slopes.shape
    covariance, correction = covariance.copy(), np.zeros(size)
    white, whitener, cross = np.zeros(count), np.eye(count), np.zeros((count, size))
    log_determinant = 0.0
    for j in range(count):
        if not math.isfinite(innovation[j] + sigmas[j]):
            whitener[j].fill(0.0)
            continue
        h, noise = slopes[j], sigmas[j] ** 2
        shared = h @ covariance
        variance = max(h @ shared, 0.0) + noise
        gain, deviation = shared / variance, math.sqrt(variance)
        white[j] = (innovation[j] - h @ correction) / deviation
        add_outer(covariance, -1.0, shared, gain)
        if variance > _SHARP * noise:
            add_outer(covariance, -1.0, gain, h @ covariance - noise * gain)
        explained = (cross @ h) @ whitener  # by the earlier readings
        for i in range(j + 1):
            whitener[j, i] = (whitener[j, i] - explained[i]) / deviation
        for k in range(size):
            cross[j, k] = shared[k] / deviation
            correction[k] += cross[j, k] * white[j]
        log_determinant += math.log(variance)
    return Update(correction, covariance, white, whitener, cross, log_determinant)
