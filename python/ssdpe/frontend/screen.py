# SPDX-License-Identifier: GPL-3.0-or-later
"""A quick look for interference, which is all that clean samples cost."""

from functools import lru_cache

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, short_vector_kernel
from .cells import bin_weights, gain_of, noise_floors, sine_window, windowed_frames, zero_outliers
from .survey import probe

_LENGTHS = (16, 128, 1024)  # an outlier shows at a third of its best length
_LEAST_GAIN = 1.15  # less than excision asks, as these lengths may not be the best
_UNEVEN = 2.5  # the loudest piece of noise has less than this times the power of the quietest
_LONGEST = max(_LENGTHS)
_TURNS = np.exp(-2j * np.pi * np.arange(_LONGEST // 2) / _LONGEST).astype(np.complex64)

_Tables = tuple[FloatArray, ...]


def looks_clean(samples: ComplexArray, blocks: FloatArray, rate_hz: float) -> bool:
    """By the quietest and the loudest piece. `blocks` are those of a `Survey`."""
    return _looks_clean(samples, blocks, rate_hz, *_tables(rate_hz))


@lru_cache(16)
def _tables(rate_hz: float) -> tuple[_Tables, _Tables]:
    """Windows and weights, longest first."""
    lengths = sorted(_LENGTHS, reverse=True)
    return tuple(map(sine_window, lengths)), tuple(bin_weights(length, rate_hz) for length in lengths)


@short_vector_kernel
def _looks_clean(
    samples: ComplexArray, blocks: FloatArray, rate_hz: float, windows: _Tables, weights: _Tables
) -> bool:
    pieces = probe(samples, blocks, _LONGEST, 2)
    if len(pieces) < 2:
        return True
    parts = pieces.view(np.float32)
    if np.sum(parts[1] * parts[1]) > _UNEVEN * np.sum(parts[0] * parts[0]):
        return False
    density = np.inf
    for n in range(len(windows)):
        length = len(windows[n])
        cells = transform(windowed_frames(pieces.ravel(), windows[n], 0, length, pieces.size // length))
        floors = noise_floors(cells, rate_hz, density * length)
        density = floors.max() / length
        before, after, zeroed = zero_outliers(cells, floors, weights[n])
        if gain_of(before, after, zeroed, len(cells))[0] > _LEAST_GAIN:
            return False
    return True


@short_vector_kernel
def transform(frames: ComplexArray) -> ComplexArray:
    """Stockham's FFT of each row. On so few samples, scipy's costs more to call, and gives up the GIL."""
    source, target = frames.T.copy().ravel(), np.empty(frames.size, np.complex64)
    run, half = len(frames), frames.shape[1] // 2
    while half:
        for p in range(half):
            turn = _TURNS[p * (len(_TURNS) // half)]
            first, second, out = source[run * p :], source[run * (p + half) :], target[2 * run * p :]
            turned = out[run:]
            for n in range(run):
                out[n], turned[n] = first[n] + second[n], (first[n] - second[n]) * turn
        source, target, run, half = target, source, 2 * run, half // 2
    return source.reshape(frames.shape[1], len(frames)).T.copy()
