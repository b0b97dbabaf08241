# SPDX-License-Identifier: GPL-3.0-or-later
"""Guards against false Doppler locks, before the data bits are wiped off.

Bits chosen at a wrong Doppler absorb part of the error, so that the fit finds a peak there too. It is
always lower than the true one. So the power is taken over a band of Dopplers, with the best bits at each.
"""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, IntArray, short_kernel, short_vector_kernel

_STEPS_PER_LOBE = 10  # a lobe is one over the epoch's length
_NEAR_STEPS = 1  # this close to the replica the bits come out right, and the fit does the rest
_BAND_HZ = 500.0  # what sums over a millisecond resolve with little loss
_FALLEN = 0.7  # of the last epoch's power; then the signals may have left the middle band
_BANDS = 7  # on either side, so that a step of 3.7 kHz is found at once
_STRONG_SNR = 200.0  # of all satellites together; no side lobe of a real sky reaches it
_NEAR_EVIDENCE, FAR_EVIDENCE = 12.0, 40.0  # log-likelihood for a shift of nothing, and of a lobe or more
_ALLOWANCE = 0.8  # per epoch and root of a satellite, so that noise gathers no evidence
_OFF_PEAK_RATIO, _OFF_PEAK_SNR = 1.25, 15.0  # by which a satellite's own peak must beat the replica's Doppler


@lru_cache(4)
def _turns(rows: int, half: int) -> FloatArray:
    """(cosine or sine, ms, offset): undoes each offset's carrier at each millisecond."""
    angles = -2 * np.pi * _BAND_HZ / 2e3 / half * np.outer(np.arange(rows), np.arange(-half, half))
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


@short_vector_kernel
def _band_power(sums: ComplexArray, to_edge: int, bit_ms: int, turns: FloatArray, out: FloatArray) -> None:
    """One satellite's power at each offset, adding bit after bit with the sign that helps."""
    re, im, bit_re, bit_im = np.zeros((4, len(out)), np.float32)
    for p in range(len(sums)):
        x, y, cosine, sine = sums[p].real, sums[p].imag, turns[0, p], turns[1, p]
        for k in range(len(out)):
            bit_re[k] += x * cosine[k] - y * sine[k]
            bit_im[k] += x * sine[k] + y * cosine[k]
        if (p + 1 - to_edge) % bit_ms == 0 or p == len(sums) - 1:
            for k in range(len(out)):
                sign = np.float32(-1 if bit_re[k] * re[k] + bit_im[k] * im[k] < 0 else 1)
                re[k], im[k] = re[k] + sign * bit_re[k], im[k] + sign * bit_im[k]
                bit_re[k] = bit_im[k] = 0
    for k in range(len(out)):
        out[k] = re[k] * re[k] + im[k] * im[k]


@short_vector_kernel
def _doppler_power(
    pieces: ComplexArray, to_edge: IntArray, bit_ms: int, turns: FloatArray, bands: int, noise: float
) -> FloatArray:
    """(satellite, offset), over the noise. Bands lie half a cycle per millisecond apart."""
    satellites, rows, per_ms = pieces.shape
    width = turns.shape[2]
    power = np.empty((satellites, (2 * bands + 1) * width), np.float32)
    sums, shift = np.empty(rows, np.complex64), np.empty(per_ms, np.complex64)
    for band in range(-bands, bands + 1):
        for n in range(per_ms):
            shift[n] = cmath.exp(-1j * math.pi * band * n / per_ms) / math.sqrt(noise)
        for s in range(satellites):
            for p in range(rows):
                total = np.complex64(0)
                for n in range(per_ms):
                    total += pieces[s, p, n] * shift[n]
                sums[p] = -total if band * p % 2 else total
            _band_power(sums, to_edge[s], bit_ms, turns, power[s, (band + bands) * width :][:width])
    return power


@short_vector_kernel
def _compare(power: FloatArray) -> tuple[FloatArray, float, int]:
    """Each offset's gain over the replica; the replica's summed SNR; the satellites that peak elsewhere.

    The gain leaves out the satellite that gains most, since a tone can raise any one.
    """
    middle = power.shape[1] // 2
    gain, most = np.zeros(power.shape[1]), np.zeros(power.shape[1])
    level, off_peak = 0.0, 0
    for row in power:
        near, top = row[middle - _NEAR_STEPS : middle + _NEAR_STEPS + 1].max(), 0.0
        for k in range(len(row)):
            own = row[k]
            gain[k], most[k], top = gain[k] + own - near, max(most[k], own - near), max(top, own)
        level += near - 1
        off_peak += top > _OFF_PEAK_RATIO * near + _OFF_PEAK_SNR
    return gain - most - _ALLOWANCE * math.sqrt(len(power)), level, off_peak


@short_kernel
def _gather(evidence: FloatArray, ages: IntArray, gain: FloatArray) -> int:
    """Page's cumulative sum for each offset. Gives the best offset that is past its threshold, or 0."""
    middle, first = len(evidence) // 2, (len(evidence) - len(gain)) // 2
    best, lead = middle, 0.0
    for k in range(len(evidence)):
        evidence[k] = max(evidence[k] + gain[k - first], 0.0) if 0 <= k - first < len(gain) else 0.0
        ages[k] = ages[k] + 1 if evidence[k] else 0
        lobes = min(abs(k - middle) / _STEPS_PER_LOBE, 1.0)
        if evidence[k] > max(_NEAR_EVIDENCE + lobes * (FAR_EVIDENCE - _NEAR_EVIDENCE), lead):
            best, lead = k, evidence[k]
    return best - middle


class Sums(NamedTuple):
    """Some satellites' prompts, in the form that the search takes."""

    pieces: ComplexArray  # (satellite, ms, piece)
    to_edges: Sequence[IntArray]  # guesses at the milliseconds before each satellite's first bit edge
    bit_ms: int
    noise: float


class DopplerSearch:
    """Looks along the clock's drift, which shifts all satellites alike, in every epoch."""

    def __init__(self, wavelength_m: float, duration_s: float) -> None:
        self._duration_s, self._level, self._disputes = duration_s, 0.0, 0
        self._half = math.ceil(_STEPS_PER_LOBE * duration_s * 1e3 / 4)
        self._evidence = np.zeros((2 * _BANDS + 1) * 2 * self._half)
        self._ages = np.zeros(len(self._evidence), np.int64)
        self.step_mps = _BAND_HZ / 2 / self._half * wavelength_m
        # (satellite, range rate), if several satellites peak off their replicas for longer than a step lasts.
        self.disputed: FloatArray | None = None

    def find(self, groups: Sequence[Sums]) -> tuple[float, float] | None:
        """The change of drift in m/s that the signals ask for, and for how long they have."""
        groups = [self._with_likeliest_edges(each) for each in groups]
        power = np.concatenate([self._power(each, each.to_edges[0], 0) for each in groups])
        gain, level, off_peak = _compare(power)
        if level < max(_STRONG_SNR, _FALLEN * self._level):
            gain = _compare(np.concatenate([self._power(each, each.to_edges[0], _BANDS) for each in groups]))[
                0
            ]
        self._level, self._disputes = level, (self._disputes + 1) * (off_peak >= 2)
        self.disputed = power[:, :0:-1].astype(float) if self._disputes >= 2 else None
        if not (steps := _gather(self._evidence, self._ages, gain)):
            return None
        self._evidence[:] = 0
        return -steps * self.step_mps, float(self._ages[len(self._ages) // 2 + steps] * self._duration_s)

    def _with_likeliest_edges(self, sums: Sums) -> Sums:
        if len(sums.to_edges) == 1:
            return sums
        return sums._replace(
            to_edges=[max(sums.to_edges, key=lambda each: self._power(sums, each, 0).sum(0).max())]
        )

    def _power(self, sums: Sums, to_edge: IntArray, bands: int) -> FloatArray:
        turns = _turns(sums.pieces.shape[1], self._half)
        return _doppler_power(sums.pieces, to_edge, sums.bit_ms, turns, bands, sums.noise)
