# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's state, and how it is carried forward."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.systems import OTHER_TIME_SCALES, Satellite
from ..numerics.arrays import FloatArray, short_kernel
from ..numerics.linear import times

# Places in the state vector. Vectors are ECEF.
POSITION, VELOCITY, ACCELERATION = slice(0, 3), slice(5, 8), slice(10, 13)
BIAS = 3  # m; sets the code phases
TIME = 4  # ms; whole milliseconds by which the clock is behind, which only the orbits reveal
DRIFT = 8  # m/s, as the carrier shows it
SLIP = 9  # m/s by which the bias outruns the drift: a tuner that is off its stated frequency
RAMP = 13  # m/s²; the drift's own rate, as while an oscillator warms up
OFFSETS = 14  # m; from here on, what each of OTHER_TIME_SCALES adds to the bias
SIZE = OFFSETS + len(OTHER_TIME_SCALES)

ACCELERATION_MEMORY_S = 3.0


@dataclass(frozen=True)
class State:
    """The state when the receiver's clock reads `clock_s`."""

    clock_s: float
    vector: FloatArray

    def at(self, clock_s: float) -> State:
        return State(clock_s, times(transition(clock_s - self.clock_s), self.vector))

    @property
    def elapsed_s(self) -> float:
        """GPS time since the origin, the instant that the receiver's clock calls 0."""
        return self.clock_s - self.vector.item(BIAS) / SPEED_OF_LIGHT_MPS + self.vector.item(TIME) / 1e3


def offset_rows(satellites: Sequence[Satellite]) -> FloatArray:
    """(satellite, other time scale): 1 where the satellite keeps that time."""
    rows = [[each.system.time_scale == scale for scale in OTHER_TIME_SCALES] for each in satellites]
    return np.array(rows, float).reshape(-1, len(OTHER_TIME_SCALES))


@short_kernel
def transition(dt: float) -> FloatArray:
    """Acceleration and the ramp fade, so that a long coast does not run away."""
    matrix = np.eye(SIZE)
    kept = math.exp(-abs(dt) / ACCELERATION_MEMORY_S)
    gained = math.copysign(ACCELERATION_MEMORY_S * (1 - kept), dt)
    for axis in range(3):
        matrix[axis, 5 + axis] = dt
        matrix[axis, 10 + axis] = ACCELERATION_MEMORY_S * (abs(dt) - abs(gained))
        matrix[5 + axis, 10 + axis] = gained
        matrix[10 + axis, 10 + axis] = kept
    matrix[BIAS, DRIFT] = matrix[BIAS, SLIP] = dt
    matrix[BIAS, RAMP], matrix[DRIFT, RAMP], matrix[RAMP, RAMP] = matrix[0, 10], gained, kept
    return matrix
