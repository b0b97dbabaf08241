# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns raw samples into clean ones at a working rate: damage blanked, DC removed, L1 at 0 Hz."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, kernel, short_vector_kernel, vector_kernel
from .resampling import Resampler
from .stream import Stream, Stretch

_BLOCK = 512  # no live signal, even of one bit, holds a value this long
_LARGEST = 1e15  # past this, sums of squares overflow
_MOST_DAMAGE = 0.1
_NEGLIGIBLE_DC = 1e-5  # of the power


@dataclass(frozen=True)
class Conditioned:
    samples: ComplexArray
    fault: str  # why they cannot be used, or ""
    real: bool  # then each satellite shows at both signs of its Doppler


class Conditioner:
    """Output is a function of the stretch's samples alone, so epochs can be skipped or revisited."""

    def __init__(self, stream: Stream, rate_hz: float, if_hz: float, margin: int = 0) -> None:
        self._stream = stream
        self._resampler = Resampler(stream.rate_hz, rate_hz)
        self._cycles_each = if_hz / stream.rate_hz
        self._margin = margin
        self.input_margin = math.ceil((margin + 1) * self._resampler.step) + self._resampler.margin

    def take(self, stretch: Stretch, begin: int, end: int) -> Conditioned:
        """Raw samples [begin, end) at the working rate, with `margin` more on either side."""
        first = begin - self.input_margin
        raw = self._stream.window(stretch, first, end + self.input_margin)
        sum_re, sum_im, power_re, power_im, stuck = _survey(raw.view(np.float32))
        fault = ""
        if stuck or not power_re + power_im < _LARGEST**2:
            raw = raw.copy()
            fault = _name_damage(raw[self.input_margin : -self.input_margin])
            _blank(raw)
            sum_re, sum_im, power_re, power_im, _ = _survey(raw.view(np.float32))
        dc = complex(sum_re, sum_im) / len(raw)
        if self._cycles_each or abs(dc) ** 2 * len(raw) > _NEGLIGIBLE_DC * (power_re + power_im) + 4 * (
            power_re + power_im
        ) / len(raw):
            raw = _shift(raw, dc, self._cycles_each, first * self._cycles_each % 1)
        step = self._resampler.step
        count = math.ceil((end - begin) / step - 1e-6) + 2 * self._margin
        samples = self._resampler.resample(raw, self.input_margin - self._margin * step, count)
        return Conditioned(samples, fault, power_im == 0 and not self._cycles_each)


def _name_damage(samples: ComplexArray) -> str:
    limit = _MOST_DAMAGE * len(samples)
    if np.count_nonzero(~(np.abs(samples) < _LARGEST)) > limit:
        return "the samples are NaN or infinite"
    blocks = samples[: len(samples) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    stuck = blocks[(blocks == blocks[:, :1]).all(1), 0]
    if len(stuck) * _BLOCK <= limit:
        return ""
    return "the samples are stuck at one value: clipped or zeroed" if stuck.any() else "the samples are zero"


@short_vector_kernel
def _survey(parts: FloatArray) -> tuple[float, float, float, float, bool]:
    """Sums and sums of squares of I and of Q, and whether any block is constant."""
    lanes = 64
    sums, squares = np.zeros(lanes, np.float32), np.zeros(lanes, np.float32)
    for at in range(0, len(parts) - lanes + 1, lanes):
        some = parts[at : at + lanes]
        for n in range(len(sums)):
            sums[n] += some[n]
            squares[n] += some[n] * some[n]
    for n in range(len(parts) // lanes * lanes, len(parts)):
        sums[n % 2] += parts[n]
        squares[n % 2] += parts[n] * parts[n]
    stuck = False
    for at in range(0, len(parts) - 2 * _BLOCK + 1, 2 * _BLOCK):
        n = at + 2
        while n < at + 2 * _BLOCK and parts[n] == parts[n - 2]:
            n += 1
        stuck |= n == at + 2 * _BLOCK
    return (
        float(sums[::2].sum()),
        float(sums[1::2].sum()),
        float(squares[::2].sum()),
        float(squares[1::2].sum()),
        stuck,
    )


@kernel
def _blank(samples: ComplexArray) -> None:
    """Give absurd values and constant runs the mean of the sound samples, which DC removal makes 0."""
    sound = np.empty(len(samples), np.bool_)
    total, count, run = 0j, 0, 0
    for n in range(len(samples)):
        sound[n] = abs(samples[n].real) + abs(samples[n].imag) < _LARGEST
        run = run + 1 if n and samples[n] == samples[n - 1] else 1
        if run >= _BLOCK:
            sound[n + 1 - (run if run == _BLOCK else 1) : n + 1] = False
    for n in range(len(samples)):
        if sound[n]:
            total, count = total + samples[n], count + 1
    for n in range(len(samples)):
        if not sound[n]:
            samples[n] = total / max(count, 1)


@vector_kernel
def _shift(samples: ComplexArray, mean: complex, cycles_each: float, first_cycles: float) -> ComplexArray:
    """Subtract DC, then mix down."""
    out, dc = np.empty_like(samples), np.complex64(mean)
    if cycles_each == 0:
        for n in range(len(samples)):
            out[n] = samples[n] - dc
        return out
    turns = np.empty(_BLOCK, np.complex64)
    for n in range(_BLOCK):
        turns[n] = cmath.exp(-2j * math.pi * cycles_each * n)
    for at in range(0, len(samples), _BLOCK):
        turn = np.complex64(cmath.exp(-2j * math.pi * (first_cycles + cycles_each * at)))
        source, target = samples[at : at + _BLOCK], out[at : at + _BLOCK]
        for n in range(len(source)):
            target[n] = (source[n] - dc) * (turns[n] * turn)
    return out
