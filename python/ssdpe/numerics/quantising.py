# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns an epoch's samples into 16-bit integers, and finds how large the carrier's integers may be.

A sample times the carrier must leave room for LONGEST_SUM of them, so the epoch's peak gets 247 steps.
Rounding that product adds a variance of 1/6 step². Gaussian noise, whose peak is 4.5 times its RMS, so loses
0.0002 dB. Samples are clipped at 18 to 31 times the RMS, which only pulses reach: at most 1/18² of them.
So whatever the samples hold, the rounding adds at most (31 / 247)² / 6 of their power, or 0.011 dB.
"""

import math
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from .arrays import SHORT_WORK_SAMPLES, ComplexArray, IntArray, kernel, short_kernel
from .integer_code import greatest, integers, least, new_total, store_samples
from .numba_internals import cgutils
from .vector_code import FUSE, INDEX, LANES, ZERO, constant, spread, vector_at, vector_code

LONGEST_SUM = 93  # of samples times the carrier, in 16 bits
_FULL_SCALE = 2**15 - 1
_PRODUCT_DIVISOR = 2**16  # only the upper half of a product is kept
_MOST_WIPED = _FULL_SCALE // LONGEST_SUM - 2  # each of two products may be a step out
_CLIP_OVER_RMS = 24.0  # clipping and rounding then cost alike at their worst
_RMS_TOLERANCE = 1.3  # the factor by which the RMS may differ from the guess
_ROUNDER = 1.5 * 2**23
_GUESS_FROM = 1024  # samples; the RMS of so many is good to 2 % for steady noise


class Quantised(NamedTuple):
    """An epoch's samples, between two runs of zeros."""

    values: IntArray  # the real and the imaginary part of each sample, and of each zero
    carrier_amplitude: float  # the most with which no sum can overflow
    unit: float  # one step of a sample times the carrier, in the samples' own units


def _each_item(builder: Any, vector: Any) -> Iterator[Any]:
    return (builder.extract_element(vector, INDEX(n)) for n in range(vector.type.count))


def _rounded(builder: Any, vector: Any, gains: Any) -> Any:
    """vector · gains, as the nearest 16-bit integers. Added to `_ROUNDER`, a float keeps no fraction."""
    words, rounder = integers(LANES, 32), constant([_ROUNDER] * 2, LANES)
    moved = builder.fadd(builder.fmul(vector, gains, flags=FUSE), rounder, flags=FUSE)
    whole = builder.sub(builder.bitcast(moved, words), builder.bitcast(rounder, words))
    lowest, highest = (ir.Constant(words, [limit] * words.count) for limit in (-_FULL_SCALE - 1, _FULL_SCALE))
    return builder.trunc(greatest(builder, least(builder, whole, highest), lowest), integers(LANES))


@vector_code(types.UniTuple(types.float32, 2))
def _convert_vectors(builder: Any, samples: Any, count: Any, gain: Any, out: Any) -> Any:
    """Gives the energy of `samples`, and the largest magnitude in `out`. The last two vectors may overlap."""
    gains, last = spread(builder, gain), builder.sub(count, count.type(LANES))
    energy = cgutils.alloca_once_value(builder, ZERO)
    lowest, highest = new_total(builder, LANES), new_total(builder, LANES)
    with cgutils.for_range_slice(builder, count.type(0), count, count.type(LANES)) as (index, _):
        at = least(builder, index, last)
        vector = builder.load(vector_at(builder, samples, at), align=4)
        builder.store(builder.fadd(builder.load(energy), builder.fmul(vector, vector)), energy)
        whole = _rounded(builder, vector, gains)
        store_samples(builder, whole, out, at)
        builder.store(least(builder, builder.load(lowest), whole), lowest)
        builder.store(greatest(builder, builder.load(highest), whole), highest)
    low, high = (builder.sext(builder.load(each), integers(LANES, 32)) for each in (lowest, highest))
    peak = reduce(partial(greatest, builder), _each_item(builder, greatest(builder, builder.neg(low), high)))
    total = reduce(builder.fadd, _each_item(builder, builder.load(energy)))
    return cgutils.pack_array(builder, [total, builder.sitofp(peak, total.type)])


@kernel
def _convert(samples: ComplexArray, gain: float, out: IntArray) -> tuple[float, float]:
    """Gives the RMS of the real and imaginary parts, and the largest magnitude in `out`."""
    energy, peak = _convert_vectors(samples, len(samples), np.float32(gain), out)
    return math.sqrt(energy / (2 * len(samples))), peak


@kernel
def _gain(rms: float) -> float:
    return _FULL_SCALE / (_CLIP_OVER_RMS * rms) if rms else 1.0


def quantise(samples: ComplexArray, padding: int) -> Quantised:
    """With `padding` zeros on either side. If any sample is not finite, nor is `unit`.

    It takes one pass, unless the first samples mislead as to the RMS. There must be at least LANES.
    """
    values = room_to_quantise(1, len(samples), padding)[0]
    run = _quantise_briefly if len(samples) < SHORT_WORK_SAMPLES else quantise_into
    return Quantised(values, *run(samples, padding, values))


def room_to_quantise(spans: int, count: int, padding: int) -> IntArray:
    """For that many spans of `count` samples."""
    return np.empty((spans, 2 * count + 4 * padding), np.int16)


@short_kernel
def _quantise_briefly(samples: ComplexArray, padding: int, values: IntArray) -> tuple[float, float]:
    return quantise_into(samples, padding, values)


@kernel
def quantise_into(samples: ComplexArray, padding: int, values: IntArray) -> tuple[float, float]:
    """Fills in the values of a `Quantised`, and gives its other fields."""
    for n in range(2 * padding):
        values[n] = values[len(values) - 1 - n] = 0
    out = values[2 * padding :]
    guess, _ = _convert(samples[:_GUESS_FROM], 0.0, out)
    rms, peak = _convert(samples, _gain(guess), out)
    if not guess / _RMS_TOLERANCE <= rms <= guess * _RMS_TOLERANCE:
        guess, peak = rms, _convert(samples, _gain(rms), out)[1]
    most = _MOST_WIPED * _PRODUCT_DIVISOR / (math.sqrt(2) * max(peak, 1))
    amplitude = np.floor(min(most - 1, _FULL_SCALE))  # less the carrier's own rounding
    return amplitude, _PRODUCT_DIVISOR / (amplitude * _gain(guess))
