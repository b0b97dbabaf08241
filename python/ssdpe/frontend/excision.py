# SPDX-License-Identifier: GPL-3.0-or-later
"""Removes interference: zeroes the cells of a short-time Fourier transform that stand above the noise.

Noise and satellites fill all cells alike. A tone fills few cells of a long transform, a pulse few of a
short one, and a sweep few of one in between. So each length is tried on a few pieces of the samples, the
one that gains most is applied to all of them, and what remains is tried again.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..numerics.arrays import ComplexArray, FloatArray, short_vector_kernel
from .survey import BLOCK, probe, survey

_OUTLYING = 5.5  # times the noise floor: zeroing such cells of noise alone costs 0.1 dB
_LEAST_GAIN = 1.25  # in signal-to-noise ratio; the spurs of a sound front end stay below it
_SCREEN_GAIN = 1.15  # lower, as the screen's lengths may not be the best
_UNEVEN = 2.5  # the loudest piece of noise has less than this times the power of the quietest
_MOST_PASSES = 3
_SHORTEST = 8
_LONGEST_S, _MOST_LENGTH = 2e-3, 8192  # longer frames would smear a wandering tone, and leave the cache
_PIECES = 5
_SCREEN_LENGTHS = (16, 128, 1024)  # an outlier shows at a third of its best length
_BAND_HZ = 0.5e6  # a front end's noise is about level over this width, and a narrow jammer is not
_LOBE_HZ = 1.2e6  # either side of the carrier: the main lobes of the codes
_QUANTILE = 0.4  # it lies in the noise unless outliers take 60 % of the cells, or holes 40 %
_FEW_CELLS = 0.04  # a share of all cells that tones stay below
_MOST_LOST = 0.7  # past this share, what is left is too little to be taken for the noise
_SPARING = 8.0  # raises the floor for tones beside another jammer, which each zeroed cell would smear
_FADE = 32  # the samples fade in and out over a frame divided by this, or a tone's ends would splatter
_RUN = 32768  # samples transformed at once, to stay in the cache
_FEW_LEVELS = 16  # those of two bits in I and Q
_IDLE = 0.1  # of the mean power: a median below it means that most samples are 0


class Pass(NamedTuple):
    """One length of transform, as tried on a probe."""

    gain: float  # in the signal-to-noise ratio
    length: int
    floors: FloatArray  # the noise's power in a cell of each bin
    lost: float  # the share of the cells that are zeroed


class Excised(NamedTuple):
    samples: ComplexArray
    kept: float  # the share of the noise, and of the signals, that remains


def longest_length(rate_hz: float, count: int) -> int:
    """Of a transform of `count` samples."""
    return 2 ** int(math.log2(min(_LONGEST_S * rate_hz, _MOST_LENGTH, count / 4)))


def excise(samples: ComplexArray, blocks: FloatArray, rate_hz: float) -> Excised | None:
    """None if there is nothing worth removing. The carrier is at 0 Hz; `blocks` are those of a `Survey`."""
    cleaned, kept = samples, 1.0
    for _ in range(_MOST_PASSES):
        if _looks_clean(cleaned, blocks, rate_hz):
            break
        is_first = cleaned is samples
        lengths = _lengths(samples, blocks, rate_hz, is_first)
        tried = _try_lengths(probe(cleaned, blocks, lengths[-1], _PIECES), lengths, rate_hz)
        if not (best := _choose(tried, is_first)):
            break
        after, gain, lost = _apply(cleaned, best, rate_hz)
        if gain < _LEAST_GAIN:  # the probe holds the loudest piece, so it overrates a rare pulse
            break
        cleaned, kept = after, kept * (1 - lost)
        blocks = np.where(np.isnan(blocks), np.nan, survey(cleaned).blocks)
    return None if cleaned is samples else Excised(cleaned, kept)


def _looks_clean(samples: ComplexArray, blocks: FloatArray, rate_hz: float) -> bool:
    """A quick screen of the quietest and the loudest piece, which is all that clean samples cost."""
    pieces = probe(samples, blocks, _SCREEN_LENGTHS[-1], 2)
    if len(pieces) < 2:
        return True
    quiet, loud = (survey(piece).energy for piece in pieces)
    return loud < _UNEVEN * quiet and max(_try_lengths(pieces, _SCREEN_LENGTHS, rate_hz)).gain < _SCREEN_GAIN


def _lengths(samples: ComplexArray, blocks: FloatArray, rate_hz: float, is_first: bool) -> list[int]:
    """Powers of two; but only the longest where a coarse quantiser lets the signals through in bursts.

    It does if its levels are seldom reached, or if a jammer rules it and only now and then crosses one.
    """
    longest = longest_length(rate_hz, len(samples))
    powers = np.sort(np.abs(probe(samples, blocks, BLOCK, _PIECES)) ** 2)
    levels = 1 + np.count_nonzero(np.diff(powers) > 1e-5 * powers[:, -1:], axis=1)
    is_coarse = np.count_nonzero(levels > _FEW_LEVELS) <= 1 and levels[-1] <= 2 * _FEW_LEVELS  # DC may step
    if is_coarse and not (is_first and np.median(powers) > _IDLE * powers.mean()):
        return [longest]
    return [2**n for n in range(longest.bit_length()) if 2**n >= _SHORTEST]


def _try_lengths(pieces: ComplexArray, lengths: Sequence[int], rate_hz: float) -> list[Pass]:
    """Longest first. A tone can fill a band of a short transform, so a longer one's floor bounds its own."""
    if not len(pieces):
        return []
    samples, density, tried = pieces.ravel(), math.inf, []
    for length in reversed(lengths):
        cells = _transform(samples, length, 0, length, len(samples) // length)
        floors = _noise_floors(cells, min(max(round(rate_hz / _BAND_HZ), 4), length), density * length)
        density = float(floors.max()) / length
        gain, lost = _gain(*_zero_outliers(cells, floors, _weights(length, rate_hz)), len(cells))
        tried.append(Pass(gain, length, floors, lost))
    return tried


def _choose(tried: list[Pass], is_first: bool) -> Pass | None:
    """Tones go first: the gaps that a short transform leaves would spread them over the band."""
    best = max((each for each in tried if each.gain > _LEAST_GAIN), default=None)
    if is_first and best and best.lost > _FEW_CELLS > tried[0].lost and tried[0].gain > _LEAST_GAIN:
        return tried[0]._replace(floors=_SPARING * tried[0].floors)
    return best


def _apply(samples: ComplexArray, chosen: Pass, rate_hz: float) -> tuple[ComplexArray, float, float]:
    """The samples without their outlying cells, the gain, and the share of the cells that are lost."""
    length, hop = chosen.length, chosen.length // 2
    window, weights = _window(length), _weights(length, rate_hz)
    count, at_once = (len(samples) - 1) // hop + 2, _RUN // length
    padded = np.zeros((count + 1) * hop, np.complex64)
    inner = padded[hop : hop + len(samples)]
    inner[:] = samples
    fade = _window(2 * (length // _FADE))[: length // _FADE] ** 2
    inner[: len(fade)] *= fade
    inner[::-1][: len(fade)] *= fade
    out, sums = np.zeros_like(padded), np.zeros(3)
    for first in range(0, count, at_once):
        cells = _transform(padded, length, first * hop, hop, min(at_once, count - first))
        sums += _zero_outliers(cells, chosen.floors, weights)
        _overlap_add(fft.ifft(cells, overwrite_x=True), window, out[first * hop :])
    return out[hop : hop + len(samples)], *_gain(sums[0], sums[1], sums[2], count)


def _transform(samples: ComplexArray, length: int, first: int, hop: int, count: int) -> ComplexArray:
    """(frame, bin)."""
    cells: ComplexArray = fft.fft(_frames(samples, _window(length), first, hop, count), overwrite_x=True)
    return cells


def _gain(before: float, after: float, zeroed: float, frames: int) -> tuple[float, float]:
    """And the share of the cells that are lost. The signals' amplitude falls by that share."""
    lost = zeroed / frames
    return (before / after * (1 - lost) ** 2 if after > 0 and lost < _MOST_LOST else 0.0), lost


@lru_cache(64)
def _window(length: int) -> FloatArray:
    """Applied before and after, it adds up to 1 over frames that overlap by half."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / max(length, 1)).astype(np.float32)


@lru_cache(256)
def _weights(length: int, rate_hz: float) -> FloatArray:
    """How much each bin matters: detection rests on the main lobes, and ranging on the whole band."""
    lobe = 1 / (1 + (fft.fftfreq(length, 1 / rate_hz) / _LOBE_HZ) ** 4)
    return ((lobe / lobe.sum() + 1 / length) / 2).astype(np.float32)


@short_vector_kernel
def _frames(samples: ComplexArray, window: FloatArray, first: int, hop: int, count: int) -> ComplexArray:
    frames = np.empty((count, len(window)), np.complex64)
    source, target = samples[first:].view(np.float32), frames.view(np.float32)
    twice = np.repeat(window, 2)
    for f in range(count):
        at = np.uint64(2 * f * hop)
        for n in range(len(twice)):
            target[f, n] = source[at + np.uint64(n)] * twice[n]
    return frames


@short_vector_kernel
def _overlap_add(frames: ComplexArray, window: FloatArray, out: ComplexArray) -> None:
    source, target = frames.view(np.float32), out.view(np.float32)
    twice = np.repeat(window, 2)
    for f in range(len(frames)):
        at = np.uint64(f * len(window))
        for n in range(len(twice)):
            target[at + np.uint64(n)] += source[f, n] * twice[n]


@short_vector_kernel
def _noise_floors(cells: ComplexArray, bands: int, most: float) -> FloatArray:
    """For each bin, the highest of its band and the two beside it, so that a filter's edge is no outlier."""
    frames, length = cells.shape
    by_bin = np.empty((length, frames), np.float32)
    for f in range(frames):
        for k in range(length):
            by_bin[k, f] = cells[f, k].real ** 2 + cells[f, k].imag ** 2
    powers, floors = by_bin.ravel(), np.zeros(length, np.float32)
    for band in range(bands):
        low, high = band * length // bands, (band + 1) * length // bands
        floor = min(_noise_power(powers[low * frames : high * frames]), most)
        for near in ((band - 1) % bands, band, (band + 1) % bands):
            bins = floors[near * length // bands : (near + 1) * length // bands]
            for k in range(len(bins)):
                bins[k] = max(bins[k], floor)
    return floors


@short_vector_kernel
def _noise_power(powers: FloatArray) -> float:
    """The mean of exponentially distributed powers, amid outliers and the holes of an earlier pass.

    It starts from a quantile, and then averages the powers that lie near the last estimate.
    """
    bits, quantile_bits = powers.view(np.int32), 0
    for bit in range(30, 20, -1):  # positive floats are ordered as their bits are
        trial, below = np.int32(quantile_bits | 1 << bit), np.float32(0)
        for n in range(len(bits)):
            below += np.float32(bits[n] < trial)
        if below < _QUANTILE * len(bits):
            quantile_bits = int(trial)
    mean = 2.0 ** (quantile_bits / 2**23 - 127) / -math.log(1 - _QUANTILE)
    low, high = 0.1, 2.0
    expected = 1 + (low * math.exp(-low) - high * math.exp(-high)) / (math.exp(-low) - math.exp(-high))
    for _ in range(4):
        least, most, total, count = (
            np.float32(low * mean),
            np.float32(high * mean),
            np.float32(0),
            np.float32(0),
        )
        for n in range(len(powers)):
            inside = np.float32((powers[n] >= least) & (powers[n] <= most))
            total += inside * powers[n]
            count += inside
        mean = float(total) / max(float(count), 1.0) / expected
    return mean


@short_vector_kernel
def _zero_outliers(
    cells: ComplexArray, floors: FloatArray, weights: FloatArray
) -> tuple[float, float, float]:
    """In place. Gives weighted sums: of the power before and after, and of the cells zeroed."""
    parts, limits = cells.view(np.float32), floors * np.float32(_OUTLYING)
    before = after = zeroed = np.float32(0)
    for f in range(len(cells)):
        for k in range(len(weights)):
            power = parts[f, 2 * k] ** 2 + parts[f, 2 * k + 1] ** 2
            keep = np.float32(power <= limits[k])
            parts[f, 2 * k] *= keep
            parts[f, 2 * k + 1] *= keep
            before += weights[k] * power
            after += weights[k] * power * keep
            zeroed += weights[k] * (np.float32(1) - keep)
    return float(before), float(after), float(zeroed)
