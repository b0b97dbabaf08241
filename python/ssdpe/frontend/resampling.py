# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings a stream to a whole number of samples per chip, once for all satellites."""

import math
from functools import lru_cache

import numpy as np

from ..gnss.signal import Signal
from ..numerics.arrays import SHORT_WORK_SAMPLES, ComplexArray, kernel, short_kernel
from ..numerics.interpolation import windowed_sinc
from ..numerics.simd import aligned_empty, filter_lanes, filter_vector
from ..numerics.vector_code import LANES

_MOST_SAMPLES_PER_CHIP = 30  # the whole band that the satellites transmit
_PHASE_STEP_S, _MOST_PHASE_BITS = 0.25e-9, 9  # how finely outputs are placed
_FRACTION_BITS = 32
# Of a step from one sample. Within it, as from 2.048 to 2.046 MHz, a vector's outputs share the taps of
# its middle. That misplaces them by up to 0.004 sample either way, which adds noise 45 dB down.
_NEARLY_ONE = 1.1e-3


def samples_per_chip(signal: Signal, rate_hz: float, bandwidth_hz: float | None = None) -> int:
    """The even number that keeps the band. An even one puts the band's edge in a null of the signal."""
    width_hz = min(rate_hz, bandwidth_hz or rate_hz)
    enough = min(2 * max(1, math.ceil(width_hz / signal.chip_rate_hz / 2 - 0.1)), _MOST_SAMPLES_PER_CHIP)
    enough = max(enough, 2 * len(signal.chip))  # a subcarrier at the band's edge cannot be interpolated
    own = rate_hz / signal.chip_rate_hz
    # Slightly above enough, resampling costs more than it saves.
    return int(own) if own % 2 == 0 and 2 * len(signal.chip) <= own <= 1.4 * enough else enough


@lru_cache(8)
def _taps(step: float, count: int, phase_bits: int) -> ComplexArray:
    """For one phase after another, each tap as t + t·1j. A run uses few of its resamplers, so these wait."""
    phases = np.arange(2**phase_bits) / 2**phase_bits
    offsets = np.arange(count) - (count // 2 - 1) - phases[:, None]
    taps = windowed_sinc(offsets, min(1.0, 1 / step), count // 2)
    aligned = aligned_empty(taps.size)
    aligned[:] = (taps / taps.sum(1, keepdims=True) * (1 + 1j)).ravel()
    return aligned


class Resampler:
    """A polyphase low-pass between any two rates. It has no state and no delay."""

    def __init__(self, rate_in_hz: float, rate_out_hz: float) -> None:
        self.step = rate_in_hz / rate_out_hz
        self._taps_each = LANES * max(2, math.ceil(self.step))
        half = self._taps_each // 2
        # Input samples needed on either side; outputs are made a whole vector at a time.
        self.margin = half + 1 + math.ceil(LANES * self.step)
        self._phase_bits = min(math.ceil(-math.log2(rate_in_hz * _PHASE_STEP_S)), _MOST_PHASE_BITS)

    def operations(self, count: int) -> int:
        """Real additions and multiplications for `count` outputs."""
        return 0 if self.step == 1 else 4 * self._taps_each * count

    def resample(self, samples: ComplexArray, first: float, count: int) -> ComplexArray:
        """`count` output samples, the first at position `first` of the input."""
        return self.resample_each(samples, first, count, 0, self.room(1, count))[0][:count]

    def room(self, spans: int, count: int) -> ComplexArray:
        """For `resample_each`. Its memory is not touched where the samples can stay as they are."""
        return np.empty((spans, count + -count % LANES), np.complex64)

    def resample_each(
        self, samples: ComplexArray, first: float, count: int, stride: int, room: ComplexArray
    ) -> tuple[ComplexArray, int]:
        """As `resample`, for each row of `room`. Each begins `stride` input samples after the last.

        Gives the outputs from the first on, and their own stride.
        """
        spans, width = room.shape
        last = first + (spans - 1) * stride + (count - 1) * self.step
        if first < self.margin - 1 or last + self.margin > len(samples):
            raise ValueError("the resampler needs more input on either side")
        if width != count + -count % LANES:
            raise ValueError("the room was made for another count")
        if self.step == 1 and first == int(first):
            return samples[int(first) :], stride
        start = first - (self._taps_each // 2 - 1) + 0.5 ** (self._phase_bits + 1)
        position, step = round(start * 2**_FRACTION_BITS), round(self.step * 2**_FRACTION_BITS)
        run = _polyphase_briefly if room.size < SHORT_WORK_SAMPLES and not stride else _polyphase
        taps = _taps(self.step, self._taps_each, self._phase_bits)
        run(samples, position, step, stride, taps, room, self._phase_bits)
        return room.ravel(), width


@kernel
def _polyphase(
    samples: ComplexArray,
    start: int,
    step: int,
    stride: int,
    taps: ComplexArray,
    out: ComplexArray,
    bits: int,
) -> None:
    """`start` and `step` are in fixed point, and `bits` choose the taps. Rows of `out` hold whole vectors."""
    taps_each = len(taps) >> bits
    shift, mask = _FRACTION_BITS - bits, (1 << bits) - 1
    excess = step - (1 << _FRACTION_BITS)
    width = out.shape[1]
    position = start

    def first(lane: int) -> int:
        return (position + lane * step) >> _FRACTION_BITS

    def tap(lane: int) -> int:
        return ((position + lane * step) >> shift & mask) * taps_each

    for row in range(len(out)):
        position = start + (row * stride << _FRACTION_BITS)
        for at in range(row * width, (row + 1) * width, LANES):
            if abs(excess) < _NEARLY_ONE * 2**_FRACTION_BITS:
                middle = position + excess * (LANES - 1) // 2
                first_tap = (middle >> shift & mask) * taps_each
                filter_vector(samples, middle >> _FRACTION_BITS, taps, first_tap, out, at)
            else:
                firsts = (first(0), first(1), first(2), first(3), first(4), first(5), first(6), first(7))
                first_taps = (tap(0), tap(1), tap(2), tap(3), tap(4), tap(5), tap(6), tap(7))
                filter_lanes(samples, firsts, taps, first_taps, taps_each // LANES, out, at)
            position += LANES * step


@short_kernel
def _polyphase_briefly(
    samples: ComplexArray,
    start: int,
    step: int,
    stride: int,
    taps: ComplexArray,
    out: ComplexArray,
    bits: int,
) -> None:
    _polyphase(samples, start, step, stride, taps, out, bits)
