# SPDX-License-Identifier: GPL-3.0-or-later
"""The signs of data bits and secondary codes in one channel's sums, and the power that wiping them off gives.

`first_ms` is what the satellite's clock is taken to read as the first sum begins. A bit begins whenever
that clock reads a multiple of its length.
"""

import math

import numpy as np

from ..gnss.channels import Channel
from ..numerics.arrays import ComplexArray, FloatArray, inner_kernel, short_vector_kernel


@inner_kernel
def bit_signs(prompts: ComplexArray, first_ms: int, bit_ms: int, signs: FloatArray) -> float:
    """Add bit after bit, each with the sign that helps. Fills `signs`; returns the sum's power."""
    total, begin, end = 0j, 0, -first_ms % bit_ms
    while begin < len(prompts):
        end = min(end, len(prompts))
        bit = 0j
        for p in range(begin, end):
            bit += prompts[p]
        sign = -1.0 if (bit * total.conjugate()).real < 0 else 1.0
        total += sign * bit
        for p in range(begin, end):
            signs[p] = sign
        begin, end = end, end + bit_ms
    return total.real**2 + total.imag**2


@inner_kernel
def bit_power(
    prompts: ComplexArray, share: FloatArray, first_ms: int, bit_ms: int, noise: float
) -> tuple[float, float]:
    """The signal's power over the noise, from that of each bit, and so without the bias of choosing signs.

    Also gives that estimate's variance when there is no signal.
    """
    power, shares, bit, part = 0.0, 0.0, 0j, 0.0
    for p in range(len(prompts)):
        bit += prompts[p]
        part += share[p]
        if (first_ms + p + 1) % bit_ms == 0 or p == len(prompts) - 1:
            power += bit.real**2 + bit.imag**2
            shares += part * part
            bit, part = 0j, 0.0
    return (power / noise - 1) / shares, 1 / shares


@inner_kernel
def secondary_signs(channel: Channel, first_ms: int, signs: FloatArray) -> None:
    for p in range(len(signs)):
        signs[p] = channel.secondary[
            (first_ms + p - channel.time_offset_ms) % channel.cycle_ms // channel.period_ms
        ]


@inner_kernel
def symbol_signs(prompts: ComplexArray, turn: complex, first_ms: int, bit_ms: int, signs: FloatArray) -> None:
    """The sign of each symbol, from prompts that `turn` brings onto the real axis."""
    begin, total = 0, 0.0
    for p in range(len(prompts)):
        total += (prompts[p] * turn).real
        if (first_ms + p + 1) % bit_ms == 0 or p == len(prompts) - 1:
            for n in range(begin, p + 1):
                signs[n] = -1.0 if total < 0 else 1.0
            begin, total = p + 1, 0.0


@short_vector_kernel
def _add_secondary_powers(
    channel: Channel, prompts: ComplexArray, first_ms: int, gain: float, powers: FloatArray
) -> None:
    re, im, total = np.zeros(len(powers), np.float32), np.zeros(len(powers), np.float32), np.complex64(0)
    for p in range(len(prompts)):
        total += prompts[p]
        own_ms = first_ms + p - channel.time_offset_ms
        if (own_ms + 1) % channel.period_ms == 0 or p == len(prompts) - 1:
            chips = channel.secondary[own_ms % channel.cycle_ms // channel.period_ms :]
            for n in range(len(powers)):
                re[n] += np.float32(chips[n]) * total.real
                im[n] += np.float32(chips[n]) * total.imag
            total = np.complex64(0)
    for n in range(len(powers)):
        powers[n] += np.float32(gain) * (re[n] * re[n] + im[n] * im[n])


@short_vector_kernel
def _add_bit_powers(
    channel: Channel, prompts: ComplexArray, first_ms: int, gain: float, powers: FloatArray
) -> None:
    """The power of `bit_signs` for each edge. A bit is the difference of two running totals."""
    totals = np.zeros(len(prompts) + 1, np.complex128)
    for p in range(len(prompts)):
        totals[p + 1] = totals[p] + prompts[p]
    edge = -first_ms % channel.bit_ms
    for n in range(len(powers)):
        wiped = totals[min(edge, len(prompts))]
        for begin in range(edge, len(prompts), channel.bit_ms):
            bit = totals[min(begin + channel.bit_ms, len(prompts))] - totals[begin]
            wiped += math.copysign(1.0, (bit * wiped.conjugate()).real) * bit
        powers[n] += gain * (wiped.real**2 + wiped.imag**2)
        edge += channel.bit_ms * (edge < channel.period_ms) - channel.period_ms


@short_vector_kernel
def add_edge_powers(
    channel: Channel, prompts: ComplexArray, first_ms: int, gain: float, powers: FloatArray
) -> None:
    """powers[n] grows by `gain` times the wiped power if the clock were n code periods further on."""
    if channel.data_over_pilot:
        _add_secondary_powers(channel, prompts, first_ms, gain, powers)
    else:
        _add_bit_powers(channel, prompts, first_ms, gain, powers)
