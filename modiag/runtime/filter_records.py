"""What the monitor's filter takes, keeps and gives. Everything is in the model's units.

The filter's state holds, in this order:

- the plant's own states, and then the health parameters;
- each input's error in the latest row: its noise, or all of its change while it is missing;
- the lead: how much sooner than in a straight line the inputs move between two rows;
- any further errors, which `Layout` describes: of sensors, of inputs and of parameters.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modiag.runtime.basics import Floats

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Matrix = Annotated[Floats, 2]  # the number of axes, for `codegen.native`
Matrices = Annotated[Floats, 3]
ModelFunction = Callable[..., int]

USED, OUTLIER, RESTARTED, OUTSIDE = range(4)  # the status of a row
GAP_SAMPLES = 12.0  # after a longer pause, the plant's own states are found again
LONGEST_SPIKE = 3  # rows
COUNT, MEAN, VARIANCE, RECENT_MEAN, SLOW_VARIANCE = range(5)  # the rows of `Belief.input_moments`


class Model(NamedTuple):
    """A "point" is the model's states, inputs and parameters in one vector."""

    own: int  # the number of the plant's own states
    home: Floats  # the states at the design point, health included
    parameters: Floats
    sizes: Floats  # of a point's entries
    lowest: Floats  # bounds of the own states
    highest: Floats
    varied: Indices  # the entries of a point for which slopes are needed
    is_held: Flags  # by input: it keeps its value until the next row
    is_discrete: Flags
    modes: Indices  # where the workspace holds the discrete state
    interval: float  # the usual time between rows
    settling_time: float  # zero for a plant that does not settle
    gate: float  # the misfit beyond which a row is an outlier
    jacobians: Matrices  # at the operating points of a constant gain; none for the extended filter


class Layout(NamedTuple):
    """What each coordinate of the state acts on. -1 stands for nothing."""

    entry: Indices  # of a point
    sensor: Indices
    is_gain: Flags  # it is a share of the value that it acts on
    rate_of: Indices  # it is this coordinate's change in one sample
    prior: Floats  # its variance while it is not known
    lifetime: Floats  # the time in which it fades, and another as large as `prior` takes its place
    is_washed: Flags
    is_considered: Flags  # its uncertainty counts, but it is not estimated


class Belief(NamedTuple):
    """All that the filter knows after a row. Noise and drift are standard deviations in one sample."""

    state: Floats
    covariance: Matrix
    drift: Floats
    input_noise: Floats
    inputs: Floats  # the latest values that were logged
    input_slopes: Floats
    input_activity: Floats  # the mean square of their change in one sample
    input_moments: Matrix  # of their values so far
    switch_noise: Floats  # of the own states, in the rows after a switch
    workspace: Floats  # the model's own: its discrete state, and Newton's last roots
    time: float
    outliers: Indices  # by sensor: how many of its latest readings were in such rows
    is_lost: bool  # the model had no solution in the latest row


class Samples(NamedTuple):
    """By row. A missing value is NaN, and an infinite sigma leaves a reading out."""

    time: Floats
    inputs: Matrix
    readings: Matrix
    sigmas: Matrix
    scales: Matrix  # by coordinate: what a unit of it adds to its sensor's reading
    is_wash: Flags
    operating_point: Indices


class Scratch(NamedTuple):
    """What the model's functions work in."""

    matrices: Matrices
    vectors: Matrix
    rates: Floats
    outputs: Floats


class Trace(NamedTuple):
    """By row. `white`, `whitener` and `cross` are as in `kalman.Update`, and `slopes` is whitener · H."""

    status: Indices
    outputs: Matrix  # as the model predicted them, without the sensors' errors
    state: Matrix
    variance: Matrix
    weight: Floats  # the share of the correction that was made
    log_determinant: Floats
    white: Matrix
    whitener: Matrices
    cross: Matrices
    slopes: Matrices
    transition: Matrices
