# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the edges and signs of data bits and secondary codes in the correlator's sums.

An edge `e` means that a bit begins with each millisecond p for which p + e is a multiple of the bit.
"""

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, IntArray, short_kernel, short_vector_kernel

_SURE = 100.0  # lead in fitted power, over the noise, at which an edge is beyond doubt
_MEMORY = 200.0  # no edge falls further behind, so that a slip is noticed soon


@short_kernel
def _add_bits(prompts: ComplexArray, to_edge: int, bit_ms: int, signs: FloatArray) -> float:
    """Add bit after bit, each with the sign that helps. Fills `signs`; returns the sum's power."""
    total, begin, end = 0j, 0, to_edge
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


@short_kernel
def edge_powers(prompts: ComplexArray, first_ms: IntArray, bit_ms: int, period_ms: int = 1) -> FloatArray:
    """(satellite, edge): the power that wiping the bits would give, for edges a code period apart."""
    powers, signs = np.empty((len(prompts), bit_ms // period_ms)), np.empty(prompts.shape[1])
    for s, n in np.ndindex(powers.shape):
        powers[s, n] = _add_bits(prompts[s], -(first_ms[s] + n * period_ms) % bit_ms, bit_ms, signs)
    return powers


@short_vector_kernel
def secondary_powers(
    prompts: ComplexArray, first_ms: IntArray, period_ms: int, codes: FloatArray
) -> FloatArray:
    """(satellite, shift): the power that wiping a secondary code would give. `codes` holds each twice."""
    length = codes.shape[1] // 2
    powers = np.empty((len(prompts), length))
    for s in range(len(prompts)):
        re, im, total = np.zeros(length, np.float32), np.zeros(length, np.float32), np.complex64(0)
        for p in range(prompts.shape[1]):
            total += prompts[s, p]
            if (first_ms[s] + p + 1) % period_ms == 0 or p == prompts.shape[1] - 1:
                chips = codes[s, (first_ms[s] + p) // period_ms % length :]
                for n in range(length):
                    re[n], im[n] = re[n] + chips[n] * total.real, im[n] + chips[n] * total.imag
                total = np.complex64(0)
        for n in range(length):
            powers[s, n] = re[n] * re[n] + im[n] * im[n]
    return powers


@short_kernel
def secondary_signs(
    prompts: ComplexArray, first_ms: IntArray, period_ms: int, codes: FloatArray, noise: float
) -> tuple[FloatArray, FloatArray]:
    """As `bit_signs`, for a pilot whose secondary codes begin at millisecond 0."""
    signs, strength = np.empty(prompts.shape), np.ones((2, len(prompts)))
    for s in range(len(prompts)):
        total = 0j
        for p in range(prompts.shape[1]):
            signs[s, p] = codes[s, (first_ms[s] + p) // period_ms % codes.shape[1]]
            total += signs[s, p] * prompts[s, p]
        strength[0, s] = (total.real**2 + total.imag**2) / noise - 1
    return signs, strength


@short_kernel
def symbol_signs(values: FloatArray, first_ms: IntArray, bit_ms: int) -> FloatArray:
    """(satellite, ms): the sign of each symbol, from prompts that a pilot has turned onto the real axis."""
    signs = np.empty(values.shape)
    for s in range(len(values)):
        begin, total = 0, 0.0
        for p in range(values.shape[1]):
            total += values[s, p]
            if (first_ms[s] + p + 1) % bit_ms == 0 or p == values.shape[1] - 1:
                signs[s, begin : p + 1] = -1.0 if total < 0 else 1.0
                begin, total = p + 1, 0.0
    return signs


@short_kernel
def bit_signs(
    prompts: ComplexArray, share: FloatArray, first_ms: IntArray, bit_ms: int, noise: float
) -> tuple[FloatArray, FloatArray]:
    """Signs (satellite, ms) for bits that begin at multiples of `bit_ms`; and two rows of strength.

    Those are the signal's power over the noise, free of the bias that choosing signs gives,
    and that estimate's variance when there is no signal.
    """
    signs, strength = np.empty(prompts.shape), np.empty((2, len(prompts)))
    for s in range(len(prompts)):
        _add_bits(prompts[s], -first_ms[s] % bit_ms, bit_ms, signs[s])
        power, shares, bit, part = 0.0, 0.0, 0j, 0.0
        for p in range(prompts.shape[1]):
            bit, part = bit + prompts[s, p], part + share[s, p]
            if (first_ms[s] + p + 1) % bit_ms == 0 or p == prompts.shape[1] - 1:
                power, shares = power + bit.real**2 + bit.imag**2, shares + part * part
                bit, part = 0j, 0.0
        strength[0, s], strength[1, s] = (power / noise - 1) / shares, 1 / shares
    return signs, strength


@short_kernel
def _vote(scores: FloatArray, powers: FloatArray, noise: float) -> tuple[int, float]:
    best = 0
    for edge in range(len(scores)):
        for s in range(len(powers)):
            scores[edge] += powers[s, edge] / noise
        best = edge if scores[edge] > scores[best] else best
    top, lead = scores[best], _MEMORY
    for edge in range(len(scores)):
        scores[edge] = max(scores[edge] - top, -_MEMORY)
        lead = lead if edge == best else min(lead, -scores[edge])
    return best, lead


class EdgeFinder:
    """Weighs the possible edges over many epochs, for satellites whose millisecond counts share one."""

    def __init__(self, count: int) -> None:
        self._scores = np.zeros(count)
        self.best = 0
        self.sure: int | None = None  # the last edge that was beyond doubt

    def add(self, powers: FloatArray, noise: float) -> None:
        self.best, lead = _vote(self._scores, powers, noise)
        if lead >= _SURE:
            self.sure = self.best
