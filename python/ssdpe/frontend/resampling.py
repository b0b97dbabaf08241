# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings a stream to a whole number of samples per chip, once for all satellites."""

import math
from functools import lru_cache
from typing import NamedTuple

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


class Plan(NamedTuple):
    """Where the outputs lie, in fixed point. Without taps they are the inputs themselves, from `start` on."""

    start: int
    step: int
    phase_bits: int  # of a position, which choose the taps
    taps: ComplexArray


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
        plan = self.plan(len(samples), first, count)
        if not len(plan.taps):
            return samples[int(first) :][:count]
        run = _resample_briefly if count < SHORT_WORK_SAMPLES else resample_into
        run(samples, plan, out := room_for(count))
        return out[:count]

    def plan(self, length: int, first: float, count: int) -> Plan:
        """For that many input samples. See `resample`."""
        if first < self.margin - 1 or first + (count - 1) * self.step + self.margin > length:
            raise ValueError("the resampler needs more input on either side")
        if self.step == 1 and first == int(first):
            return Plan(int(first), 1, 0, np.zeros(0, np.complex64))
        start = first - (self._taps_each // 2 - 1) + 0.5 ** (self._phase_bits + 1)
        position, step = round(start * 2**_FRACTION_BITS), round(self.step * 2**_FRACTION_BITS)
        return Plan(position, step, self._phase_bits, _taps(self.step, self._taps_each, self._phase_bits))


def room_for(count: int) -> ComplexArray:
    """Outputs are made a whole vector at a time."""
    return np.empty(count + -count % LANES, np.complex64)


@kernel
def resample_into(samples: ComplexArray, plan: Plan, out: ComplexArray) -> None:
    """The plan must have taps, and `out` come from `room_for`."""
    position, step, bits, taps = plan
    taps_each = len(taps) >> bits
    shift, mask = _FRACTION_BITS - bits, (1 << bits) - 1
    excess = step - (1 << _FRACTION_BITS)

    def first(lane: int) -> int:
        return (position + lane * step) >> _FRACTION_BITS

    def tap(lane: int) -> int:
        return ((position + lane * step) >> shift & mask) * taps_each

    for at in range(0, len(out), LANES):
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
def _resample_briefly(samples: ComplexArray, plan: Plan, out: ComplexArray) -> None:
    resample_into(samples, plan, out)
