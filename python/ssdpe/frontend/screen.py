# SPDX-License-Identifier: GPL-3.0-or-later
"""A quick look for interference, which is all that clean samples cost."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import BoolArray, ComplexArray, FloatArray, kernel, short_kernel
from ..numerics.fourier import Plan, invert_product, plan_for
from ..numerics.sample_code import moments
from ..numerics.simd import aligned_zeros
from .cells import bin_weights, gain_of, noise_floors, sine_window, zero_outliers
from .survey import cut_pieces, piece_energies, survey_fields

_LENGTHS = (16, 128, 1024)  # an outlier shows at a third of its best length
_LEAST_GAIN = 1.15  # less than excision asks, as these lengths may not be the best
_UNEVEN = 2.5  # the loudest piece of noise has less than this times the power of the quietest
_LONGEST = max(_LENGTHS)


class _Resolution(NamedTuple):
    """For frames of one length."""

    window: ComplexArray
    plan: Plan
    weights: FloatArray  # of the bins


_Resolutions = tuple[_Resolution, ...]


def looks_clean(samples: ComplexArray, blocks: FloatArray, rate_hz: float) -> bool:
    """By the quietest and the loudest piece. `blocks` are those of a `Survey`."""
    return _looks_clean(samples, blocks, rate_hz, _resolutions(rate_hz))


def sift(
    samples: ComplexArray, length: int, stride: int, count: int, rate_hz: float, screens: bool
) -> tuple[BoolArray, BoolArray]:
    """For `count` spans of `length`, `stride` apart: whether each needs no cleaning, and whether it is real.

    It looks for interference only if it `screens`. One call without the GIL does them all.
    """
    if (count - 1) * stride + length > len(samples):
        raise ValueError("the spans reach beyond the samples")
    is_clean, is_real = np.empty(count, np.bool_), np.empty(count, np.bool_)
    _sift(samples, length, stride, rate_hz, screens, _resolutions(rate_hz), is_clean, is_real)
    return is_clean, is_real


@lru_cache(16)
def _resolutions(rate_hz: float) -> _Resolutions:
    """Longest first."""
    return tuple(
        _Resolution(sine_window(length).astype(np.complex64), plan_for(length), bin_weights(length, rate_hz))
        for length in sorted(_LENGTHS, reverse=True)
    )


@kernel
def _sift(
    samples: ComplexArray,
    length: int,
    stride: int,
    rate_hz: float,
    screens: bool,
    resolutions: _Resolutions,
    is_clean: BoolArray,
    is_real: BoolArray,
) -> None:
    for n in range(len(is_clean)):
        span = samples[n * stride : n * stride + length]
        _, _, is_real[n], is_damaged, has_dc, blocks = survey_fields(span)
        is_clean[n] = not (is_damaged or has_dc)
        if is_clean[n] and screens:
            is_clean[n] = _looks_clean(span, blocks, rate_hz, resolutions)


@short_kernel
def _looks_clean(
    samples: ComplexArray, blocks: FloatArray, rate_hz: float, resolutions: _Resolutions
) -> bool:
    energies = piece_energies(blocks, len(samples), _LONGEST)
    extremes = np.empty(2, np.int64)  # the quietest and the loudest of the undamaged pieces
    sound = 0
    for p in range(len(energies)):
        if energies[p] > 0:
            if not sound or energies[p] < energies[extremes[0]]:
                extremes[0] = p
            if not sound or energies[p] > energies[extremes[1]]:
                extremes[1] = p
            sound += 1
    if sound < 2:
        return True
    pieces = cut_pieces(samples, extremes, _LONGEST).reshape(2 * _LONGEST)
    if moments(pieces, _LONGEST, _LONGEST)[2] > _UNEVEN * moments(pieces, 0, _LONGEST)[2]:
        return False
    density, spectra, spare = np.inf, aligned_zeros(len(pieces)), aligned_zeros(_LONGEST)
    for window, plan, weights in resolutions:
        length = len(window)
        cells = spectra.reshape((-1, length))
        for f in range(len(cells)):  # the inverse transform mirrors the bins, which no test here can tell
            invert_product(pieces[f * length :], window, plan, cells[f], spare)
        floors = noise_floors(cells, rate_hz, density * length)
        density = 0.0
        for floor in floors:
            density = max(density, floor / length)
        before, after, zeroed = zero_outliers(cells, floors, weights)
        if gain_of(before, after, zeroed, len(cells))[0] > _LEAST_GAIN:
            return False
    return True
