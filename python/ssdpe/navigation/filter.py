# SPDX-License-Identifier: GPL-3.0-or-later
"""A Kalman filter that fuses each epoch's estimate and information over time."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dpe.solver import Prior
from ..numerics.arrays import FloatArray, IntArray, short_kernel
from ..numerics.linear import invert_positive, product, times
from .state import (
    ACCELERATION,
    ACCELERATION_MEMORY_S,
    BIAS,
    DRIFT,
    OFFSETS,
    RAMP,
    SIZE,
    SLIP,
    TIME,
    VELOCITY,
    State,
    transition,
)

_OFFSET_M = 30.0  # between two systems' times, with what the front end adds: 100 ns
_OFFSET_M2PS = 1e-4
_EARLY_M = 3.0  # what a short echo can do to a direct signal
_EXCESS_M, _EXCESS_M2PS = 20.0, 2.0  # an echo's delay, and how it changes as the receiver moves
# Variances that stand for "unknown": wide, yet small enough to keep the arithmetic exact.
_UNKNOWN = np.array([*[1e7] * 4, 1e6, *[1e5] * 4, 1e4, *[9.0] * 3, 1e-9, *[_OFFSET_M**2] * (SIZE - OFFSETS)])
VELOCITY_STATES = [5, 6, 7, DRIFT, 10, 11, 12]


@dataclass(frozen=True)
class Dynamics:
    """Spectral densities of white acceleration (m²/s³) and white jerk (m²/s⁵), level and vertical."""

    acceleration: tuple[float, float]
    jerk: tuple[float, float]
    moves: bool = True


DYNAMICS = {
    "static": Dynamics((0.0, 0.0), (0.0, 0.0), moves=False),
    "pedestrian": Dynamics((1.0, 0.3), (0.5, 0.05)),
    "car": Dynamics((1.0, 0.2), (4.0, 0.3)),
    "aircraft": Dynamics((4.0, 4.0), (40.0, 40.0)),
}
_WANDER_M2PS = 0.0002  # lets the position follow multipath and the atmosphere's slow errors
_STREET_WANDER_M2PS = 0.01  # among echoes the Dopplers' errors last, so that the path that they give strays
_BIAS_M2PS, _DRIFT_M2PS3, _SLIP_M2PS3 = 0.02, 0.5, 1e-5  # a modest TCXO; no clock is taken as better
_LEARNING_S = 0.5  # over which the oscillator's noise is averaged
_RAMP_SIGMAS = 3.0  # by which a mean step must stand out from a random walk's
_MOST_SURPRISE = 50.0  # times the noise so far, so that one step does not pass for a noisy oscillator


class Filter:
    """Measurements come as offsets from a centre, in the frame whose rows `local` gives."""

    def __init__(self, state: State, dynamics: Dynamics) -> None:
        self.clock_s, self.mean = state.clock_s, state.vector.copy()
        self.covariance = np.diag(_UNKNOWN)
        self.delayed: tuple[Hashable, ...] = ()  # satellites whose excess delays follow the `SIZE` states
        self._noise = np.array([dynamics.acceleration, dynamics.jerk])
        self._drift_m2ps3, self._ramp_mps2 = _DRIFT_M2PS3, state.vector.item(RAMP)
        if not dynamics.moves:
            self.mean[VELOCITY] = self.mean[ACCELERATION] = 0
            self.release([5, 6, 7, 10, 11, 12], variance=1e-6)

    @property
    def state(self) -> State:
        return State(self.clock_s, self.mean[:SIZE].copy())

    def predict(self, clock_s: float, up: FloatArray) -> None:
        self.mean, self.covariance = _predict(
            self.mean, self.covariance, clock_s - self.clock_s, self._noise, self._drift_m2ps3, up
        )
        self.clock_s = clock_s

    @property
    def delays_m(self) -> dict[Any, float]:
        return dict(zip(self.delayed, self.mean[SIZE:].tolist()))

    def set_delayed(self, priors: Mapping[Any, tuple[float, float] | None]) -> None:
        """Keep an excess delay for just these satellites: as it is, or anew from a mean and sigma."""
        if tuple(priors) != self.delayed:
            kept = [
                *range(SIZE),
                *(SIZE + self.delayed.index(each) if each in self.delayed else 0 for each in priors),
            ]
            self.mean, self.covariance = self.mean[kept], self.covariance[np.ix_(kept, kept)]
        for n, (satellite, prior) in enumerate(priors.items(), SIZE):
            if prior or satellite not in self.delayed:
                mean_m, sigma_m = prior or (0.0, _EXCESS_M)
                self.release([n], np.full(n + 1, mean_m), sigma_m**2)
        self.delayed = tuple(priors)

    def keep_delays_positive(self) -> None:
        """An echo is never early. A delay that has come out so is taken as measured to be 0."""
        for n in np.flatnonzero(self.mean[SIZE:] < -_EARLY_M) + SIZE:
            row, offset = np.eye(len(self.mean))[n : n + 1], np.zeros(1)
            self.update(row, np.zeros(SIZE), np.ones((1, 1)), offset, np.array([_EARLY_M**-2]))

    def learn_oscillator(self, before: State) -> None:
        """The drift's steps show its ramp by their mean, and its random walk by their scatter."""
        if (dt := self.clock_s - before.clock_s) <= 0:
            return
        share, ramp_mps2 = min(dt / _LEARNING_S, 0.5), self.mean.item(RAMP)
        most_mps = math.sqrt(_MOST_SURPRISE * self._drift_m2ps3 * dt)
        step_mps = min(
            max(self.mean.item(DRIFT) - before.vector.item(DRIFT) - ramp_mps2 * dt, -most_mps), most_mps
        )
        self._drift_m2ps3 = max(
            self._drift_m2ps3 + share * (step_mps**2 / dt - self._drift_m2ps3), _DRIFT_M2PS3
        )
        self._ramp_mps2 += share * (ramp_mps2 + step_mps / dt - self._ramp_mps2)
        is_real = self._ramp_mps2**2 > _RAMP_SIGMAS**2 * self._drift_m2ps3 / (2 * _LEARNING_S)
        self.mean[RAMP] = self._ramp_mps2 if is_real else 0.0

    def retune(self, centre: FloatArray, strayed_m: FloatArray) -> None:
        """Follow a centre that has left a false Doppler lock; see `CorrelatorOutput.strayed_m`."""
        self.release(VELOCITY_STATES if strayed_m[:3].any() else [DRIFT], centre)
        self.covariance[range(4), range(4)] += [*[strayed_m[:3] @ strayed_m[:3]] * 3, strayed_m[3] ** 2]

    def release(
        self, states: list[int], values: FloatArray | None = None, variance: float | None = None
    ) -> None:
        """Forget what is known of some states, and take their means from the vector `values` if given."""
        _release(
            self.mean,
            self.covariance,
            np.array(states),
            self.mean if values is None else values,
            -1.0 if variance is None else variance,
        )

    def from_centre(self, local: FloatArray, centre: FloatArray) -> FloatArray:
        return times(local, _from_centre(self.mean, centre))

    def prior(self, local: FloatArray, centre: FloatArray) -> Prior:
        return Prior(*_marginal(self.mean, self.covariance, local, centre))

    def update(
        self,
        local: FloatArray,
        centre: FloatArray,
        geometry: FloatArray,
        offsets: FloatArray,
        information: FloatArray,
    ) -> None:
        """Fuse one measurement per row: geometry · local · (state - centre) = offset."""
        _update(self.mean, self.covariance, centre, product(geometry, local), offsets, information)

    def set_time(self, time_ms: float) -> None:
        """The exact time also corrects the position that was fitted with a rough one."""
        self.update(
            np.eye(len(self.mean))[TIME : TIME + 1],
            np.zeros(SIZE),
            np.ones((1, 1)),
            np.array([time_ms]),
            np.array([1e4]),
        )
        self.release([TIME], np.full(SIZE, time_ms), 1e-6)


@short_kernel
def local_frames(axes: FloatArray, scales: IntArray, delayed: int) -> tuple[FloatArray, FloatArray]:
    """Rows that give the state's east, north, up, bias and time; and its velocity and drift.

    The first are followed by the offsets of those other time `scales`, and by `delayed` excess delays.
    """
    position, velocity = np.zeros((5 + len(scales) + delayed, SIZE + delayed)), np.zeros((4, SIZE + delayed))
    for i in range(3):
        for j in range(3):
            position[i, j] = velocity[i, 5 + j] = axes[i, j]
    position[3, BIAS] = position[4, TIME] = velocity[3, DRIFT] = 1.0
    for n, scale in enumerate(scales):
        position[5 + n, OFFSETS + scale] = 1.0
    for n in range(delayed):
        position[5 + len(scales) + n, SIZE + n] = 1.0
    return position, velocity


@short_kernel
def _release(
    mean: FloatArray, covariance: FloatArray, states: IntArray, values: FloatArray, variance: float
) -> None:
    for i in states:
        for j in range(len(mean)):
            covariance[i, j] = covariance[j, i] = 0.0
        mean[i], covariance[i, i] = values[i], _UNKNOWN[i] if variance < 0 else variance


@short_kernel
def _predict(
    mean: FloatArray, covariance: FloatArray, dt: float, noise: FloatArray, drift_m2ps3: float, up: FloatArray
) -> tuple[FloatArray, FloatArray]:
    step = np.eye(len(mean))
    step[:SIZE, :SIZE] = transition(dt)
    grown = product(step, product(step, covariance).T.copy())
    t = abs(dt)
    lasting = min(t, ACCELERATION_MEMORY_S)
    for i in range(3):
        for j in range(3):
            vertical = up[i] * up[j]
            level = (1.0 if i == j else 0.0) - vertical
            push = noise[0, 0] * level + noise[0, 1] * vertical
            jerk = (noise[1, 0] * level + noise[1, 1] * vertical) * lasting
            grown[i, j] += push * t**3 / 3 + jerk * t**3 * lasting / 20
            grown[5 + i, 5 + j] += push * t + jerk * t * lasting / 3
            grown[10 + i, 10 + j] += jerk
            shared = (push * t**2 / 2 + jerk * t**2 * lasting / 8) * math.copysign(1.0, dt)
            grown[i, 5 + j] += shared
            grown[5 + i, j] += shared
        grown[i, i] += (_WANDER_M2PS if len(mean) == SIZE else _STREET_WANDER_M2PS) * t
    grown[BIAS, BIAS] += _BIAS_M2PS * t + drift_m2ps3 * t**3 / 3
    grown[BIAS, DRIFT] += drift_m2ps3 * t * dt / 2
    grown[DRIFT, BIAS] += drift_m2ps3 * t * dt / 2
    grown[DRIFT, DRIFT] += drift_m2ps3 * t
    grown[SLIP, SLIP] += _SLIP_M2PS3 * t
    for i in range(OFFSETS, len(mean)):
        grown[i, i] += (_OFFSET_M2PS if i < SIZE else _EXCESS_M2PS) * t
    return times(step, mean), grown


@short_kernel
def _from_centre(mean: FloatArray, centre: FloatArray) -> FloatArray:
    """A centre has no excess delays."""
    apart = mean.copy()
    apart[:SIZE] -= centre[:SIZE]
    return apart


@short_kernel
def _marginal(
    mean: FloatArray, covariance: FloatArray, local: FloatArray, centre: FloatArray
) -> tuple[FloatArray, FloatArray]:
    return times(local, _from_centre(mean, centre)), invert_positive(
        product(local, product(local, covariance).T.copy())
    )


@short_kernel
def _update(
    mean: FloatArray,
    covariance: FloatArray,
    centre: FloatArray,
    rows: FloatArray,
    offsets: FloatArray,
    information: FloatArray,
) -> None:
    for s in range(len(rows)):
        if not information[s] > 0:
            continue
        gain = times(covariance, rows[s])
        variance, surprise = 1 / information[s], offsets[s]
        for i in range(len(mean)):
            variance += rows[s, i] * gain[i]
            surprise -= rows[s, i] * (mean[i] - (centre[i] if i < SIZE else 0.0))
        for i in range(len(mean)):
            mean[i] += gain[i] * surprise / variance
            for j in range(i + 1):
                covariance[i, j] = covariance[j, i] = covariance[i, j] - gain[i] * gain[j] / variance
