# SPDX-License-Identifier: GPL-3.0-or-later
"""The model with a second path: z = a h(τ) + b h(τ + δ) + ν, with the amplitude b projected out."""

from copy import copy

import numpy as np

from ..numerics.arrays import FloatArray, IntArray, inner_kernel, short_vector_kernel
from .model import correlation
from .solver import Fields, Measurements, named, new_scratch, whiten_pair

_LEAST_NEW = 0.01  # of a second path's power; with less of its own, it cannot be told from the first


def second_path_gains(measurements: Measurements, offsets: FloatArray, others: FloatArray) -> FloatArray:
    """(satellite, other): the power that a second path would add to one at about `offsets`.

    `others` is from `Model.whitened`. Noise alone gives 1 on average.
    """
    return _gains(measurements.fields, offsets, others)


def without_second_paths(
    measurements: Measurements, satellites: IntArray, offsets: FloatArray
) -> Measurements:
    """As if those satellites had a second path of any amplitude and phase at their `offsets`."""
    rest, (z, whitener, *replicas) = copy(measurements), measurements.fields
    rest.fields = (z.copy(), whitener.copy(), *replicas)
    _project(rest.fields, satellites, offsets)
    return rest


@short_vector_kernel
def _gains(fields: Fields, offsets: FloatArray, others: FloatArray) -> FloatArray:
    data = named(fields)
    gains, scratch = np.zeros(others.shape[:2]), new_scratch(data)
    for s in range(len(offsets)):
        correlation(data.replicas, s, offsets[s], scratch[0], scratch[1])
        whiten_pair(data.whitener[s], scratch[0], scratch[1], scratch[2:])
        h, slope, re, im = scratch[2], scratch[3], data.z[s, 0].copy(), data.z[s, 1].copy()
        _normalise(h)
        _remove(h, slope)
        _normalise(slope)  # with it, a small error in the offset is no second path
        for unit in (h, slope):
            _remove(unit, re)
            _remove(unit, im)
        for k, other in enumerate(others[s]):
            own = along_h = along_slope = by_re = by_im = np.float32(0)
            for n in range(len(other)):
                own, along_h, along_slope = (
                    own + other[n] ** 2,
                    along_h + other[n] * h[n],
                    along_slope + other[n] * slope[n],
                )
                by_re, by_im = by_re + other[n] * re[n], by_im + other[n] * im[n]
            new = own - along_h**2 - along_slope**2
            gains[s, k] = (by_re**2 + by_im**2) / new if new > _LEAST_NEW else 0.0
    return gains


@inner_kernel
def _normalise(vector: FloatArray) -> None:
    power = np.float32(1e-24)
    for n in range(len(vector)):
        power += vector[n] * vector[n]
    for n in range(len(vector)):
        vector[n] /= np.sqrt(power)


@inner_kernel
def _remove(unit: FloatArray, vector: FloatArray) -> None:
    along = np.float32(0)
    for n in range(len(unit)):
        along += unit[n] * vector[n]
    for n in range(len(unit)):
        vector[n] -= along * unit[n]


@short_vector_kernel
def _project(fields: Fields, satellites: IntArray, offsets: FloatArray) -> None:
    data = named(fields)
    scratch = new_scratch(data)
    for s, offset in zip(satellites, offsets):
        correlation(data.replicas, s, offset, scratch[0], scratch[1])
        whiten_pair(data.whitener[s], scratch[0], scratch[1], scratch[2:])
        _normalise(scratch[2])
        for row in data.z[s]:
            _remove(scratch[2], row)
        for row in data.whitener[s]:
            _remove(scratch[2], row)
