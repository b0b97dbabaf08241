# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings a stream to a whole number of samples per chip, once for all satellites."""

import math

import numpy as np

from ..gnss.arrays import ComplexArray, FloatArray, vector_kernel
from ..gnss.signal import Signal
from .simd import LANES, filter_once

_MOST_SAMPLES_PER_CHIP = 30  # the whole band that the satellites transmit
_PHASE_BITS = 9
_FRACTION_BITS = 32


def samples_per_chip(signal: Signal, rate_hz: float, bandwidth_hz: float | None = None) -> int:
    """The even number that keeps the band. An even one puts the band's edge in a null of the signal."""
    width_hz = min(rate_hz, bandwidth_hz or rate_hz)
    return min(2 * max(1, math.ceil(width_hz / signal.chip_rate_hz / 2 - 0.1)), _MOST_SAMPLES_PER_CHIP)


def windowed_sinc(offset: FloatArray, cutoff: float, half_width: float) -> FloatArray:
    """Kaiser low-pass with a two-sided band of `cutoff` cycles per sample."""
    taper = np.sqrt(np.clip(1 - (offset / half_width) ** 2, 0, None))
    return cutoff * np.sinc(cutoff * offset) * np.i0(4.5 * taper) / np.i0(4.5) * (taper > 0)


class Resampler:
    """A polyphase low-pass between any two rates. It has no state and no delay."""

    def __init__(self, rate_in_hz: float, rate_out_hz: float) -> None:
        self.step = rate_in_hz / rate_out_hz
        self._taps_each = LANES * max(2, math.ceil(self.step))
        half = self._taps_each // 2
        self.margin = half + 1  # input samples needed on either side
        # A long filter changes little from one input sample to the next, and needs fewer phases.
        self._phase_bits = max(_PHASE_BITS - int(math.log2(max(self.step, 1))), 2)
        phases = np.arange(2**self._phase_bits) / 2**self._phase_bits
        offsets = np.arange(self._taps_each) - (half - 1) - phases[:, None]
        taps = windowed_sinc(offsets, min(1.0, 1 / self.step), half)
        self._taps = (taps / taps.sum(1, keepdims=True) * (1 + 1j)).astype(np.complex64).ravel()

    def resample(self, samples: ComplexArray, first: float, count: int) -> ComplexArray:
        """`count` output samples, the first at position `first` of the input."""
        if first < self.margin - 1 or first + (count - 1) * self.step + self.margin > len(samples):
            raise ValueError("the resampler needs more input on either side")
        if self.step == 1 and first == int(first):
            return samples[int(first) : int(first) + count]
        out = np.empty(count, np.complex64)
        start = first - (self._taps_each // 2 - 1) + 0.5 ** (self._phase_bits + 1)
        fixed = [round(value * 2**_FRACTION_BITS) for value in (start, self.step)]
        _polyphase(samples, fixed[0], fixed[1], self._taps, self._taps_each, self._phase_bits, out)
        return out


@vector_kernel
def _polyphase(
    samples: ComplexArray,
    position: int,
    step: int,
    taps: ComplexArray,
    taps_each: int,
    phase_bits: int,
    out: ComplexArray,
) -> None:
    shift, mask, vectors = _FRACTION_BITS - phase_bits, (1 << phase_bits) - 1, taps_each // LANES
    if vectors == 2:  # the common length, unrolled
        for n in range(len(out)):
            out[n] = filter_once(
                samples, position >> _FRACTION_BITS, taps, ((position >> shift) & mask) * 2 * LANES, 2
            )
            position += step
    else:
        for n in range(len(out)):
            out[n] = filter_once(
                samples, position >> _FRACTION_BITS, taps, ((position >> shift) & mask) * taps_each, vectors
            )
            position += step
