# SPDX-License-Identifier: GPL-3.0-or-later
"""Guards against false Doppler locks, before the data bits are wiped off.

Bits chosen at a wrong Doppler absorb part of the error, so that the fit finds a peak there too. It is
always lower than the true one. So the power is taken over a band of Dopplers, with the best bits at each.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..gnss.channels import Channel, Channels
from ..numerics.arrays import ComplexArray, FloatArray, IntArray, inner_kernel, short_vector_kernel
from ..numerics.chance import evidence_for
from ..numerics.phasors import cos_sin
from .bits import secondary_signs
from .table import Table

_STEPS_PER_LOBE = 10  # a lobe is one over the epoch's length
_NEAR_STEPS = 1  # this close to the replica the bits come out right, and the fit does the rest
_BAND_HZ = 500.0  # what sums over a millisecond resolve with little loss
_FALLEN = 0.7  # of the last epoch's power; then the signals may have left the middle band
_BANDS = 7  # on either side, so that a step of 3.7 kHz is found at once
_STRONG_SNR = 200.0  # of all satellites together; no side lobe of a real sky reaches it
# For a shift of nothing, harmless if it is false; and for one of a lobe or more, which may break the lock.
_NEAR_EVIDENCE, FAR_EVIDENCE = evidence_for(6e-6), 2 * evidence_for(2e-9)
_ALLOWANCE = 0.8  # per epoch and root of a satellite, so that noise gathers no evidence
# By which a satellite's own peak must beat the replica's Doppler: 1 dB, and what noise seldom gives.
_OFF_PEAK_RATIO, _OFF_PEAK_SNR = 1.25, evidence_for(3e-7)
_NO_BITS_MS = 1 << 30
_LEAST_DISPUTES = 2  # a step of the oscillator is over sooner


_FIGURES = np.dtype(
    [
        ("step_mps", "f8"),  # between offsets
        ("half", "i8"),  # steps from the middle of a band to its edge
        ("level", "f8"),  # the summed SNR at the replicas
        ("disputes", "i8"),  # epochs in a row in which several satellites have peaked off their replicas
        ("shift", "i8"),  # the offset that has won, or 0
    ]
)


class Evidence(NamedTuple):
    """What `look` keeps from epoch to epoch."""

    sums: FloatArray  # Page's cumulative sums, for each offset of all bands
    ages: IntArray  # epochs since each was 0
    figures: Any  # one `_FIGURES`


class DopplerSearch:
    """Looks along the clock's drift, which shifts all satellites alike, in every epoch.

    `wavelength_m` is the shortest of the signals'.
    """

    def __init__(self, wavelength_m: float, duration_s: float) -> None:
        self._duration_s = duration_s
        self._half = math.ceil(_STEPS_PER_LOBE * duration_s * 1e3 / 4)
        self.step_mps = _BAND_HZ / 2 / self._half * wavelength_m
        size = (2 * _BANDS + 1) * 2 * self._half
        figures = np.array([(self.step_mps, self._half, 0.0, 0, 0)], _FIGURES)[0]
        self.evidence = Evidence(np.zeros(size, np.float32), np.zeros(size, np.int64), figures)

    def find(self, channels: Channels, table: Table) -> tuple[float, float] | None:
        """`look`, and then `take_shift`."""
        return self.take_shift() if look(channels, table, self.evidence) else None

    def take_shift(self) -> tuple[float, float] | None:
        """The change of drift in m/s that the signals ask for, and for how long they have."""
        sums, ages, figures = self.evidence
        if not (steps := int(figures["shift"])):
            return None
        sums[:] = 0
        return -steps * self.step_mps, ages.item(len(ages) // 2 + steps) * self._duration_s

    def disputed(self, channels: Channels, table: Table) -> FloatArray | None:
        """Powers as (satellite, range rate), if several satellites keep peaking off their replicas."""
        if self.evidence.figures["disputes"] < _LEAST_DISPUTES:
            return None
        return doppler_power(channels, table, self.step_mps, self._half, 0)[:, :0:-1].astype(float)

    def guess_edge(self, channels: Channels, table: Table, edges_ms: range) -> None:
        """Gives rows that share an unknown bit edge the one with which they peak highest, at any Doppler."""
        heights = []
        for edge_ms in edges_ms:
            channels["edge_ms"] = edge_ms
            heights.append(doppler_power(channels, table, self.step_mps, self._half, 0).sum(0).max())
        channels["edge_ms"] = edges_ms[heights.index(max(heights))]


@inner_kernel
def _band_power(sums: ComplexArray, first_ms: int, bit_ms: int, turns: FloatArray, work: FloatArray) -> None:
    """work[0] becomes the power at each offset, adding bit after bit with the sign that helps."""
    re, im, bit_re, bit_im = work[0], work[1], work[2], work[3]
    for k in range(len(re)):
        re[k] = im[k] = bit_re[k] = bit_im[k] = 0
    for p in range(len(sums)):
        x, y, cosine, sine = sums[p].real, sums[p].imag, turns[0, p], turns[1, p]
        for k in range(len(re)):
            bit_re[k] += x * cosine[k] - y * sine[k]
            bit_im[k] += x * sine[k] + y * cosine[k]
        if (first_ms + p + 1) % bit_ms == 0 or p == len(sums) - 1:
            for k in range(len(re)):
                sign = np.float32(-1 if bit_re[k] * re[k] + bit_im[k] * im[k] < 0 else 1)
                re[k], im[k] = re[k] + sign * bit_re[k], im[k] + sign * bit_im[k]
                bit_re[k] = bit_im[k] = 0
    for k in range(len(re)):
        re[k] = re[k] * re[k] + im[k] * im[k]


@inner_kernel
def _fill_turns(turns: FloatArray, half: int, step_cycles: float) -> None:
    """(cosine or sine, ms, offset): undoes each offset's carrier at each millisecond."""
    cosines, sines = turns[0], turns[1]
    for k in range(turns.shape[2]):
        cosines[0, k], sines[0, k] = 1, 0
    for k in range(turns.shape[2]):
        cosines[1, k], sines[1, k] = cos_sin((half - k) * step_cycles)
    for p in range(2, turns.shape[1]):
        for k in range(turns.shape[2]):
            cosine, sine = cosines[p - 1, k], sines[p - 1, k]
            cosines[p, k] = cosine * cosines[1, k] - sine * sines[1, k]
            sines[p, k] = sine * cosines[1, k] + cosine * sines[1, k]


@short_vector_kernel
def _shifted_sums(
    channel: Channel, pieces: ComplexArray, signs: FloatArray, cycles_per_ms: float
) -> ComplexArray:
    """For each millisecond, with a band's middle frequency taken off, over the noise's amplitude."""
    periods, per_ms = pieces.shape
    sums, shift = np.empty(periods, np.complex64), np.empty(per_ms, np.complex64)
    for n in range(per_ms):
        shift[n] = complex(*cos_sin(-cycles_per_ms * n / per_ms)) / math.sqrt(channel.noise)
    for p in range(periods):
        total = np.complex64(0)
        for n in range(per_ms):
            total += pieces[p, n] * shift[n]
        sums[p] = total * signs[p] * complex(*cos_sin(-cycles_per_ms * p))
    return sums


@short_vector_kernel
def doppler_power(channels: Channels, table: Table, step_mps: float, half: int, bands: int) -> FloatArray:
    """(row, offset), over the noise, in bands of 2 · `half` steps. A known secondary code is wiped off."""
    periods, width, padded = table.pieces.shape[1], 2 * half, (2 * half + 31) // 32 * 32
    power, signs = (
        np.empty((len(channels), (2 * bands + 1) * width), np.float32),
        np.empty(periods, np.float32),
    )
    turns, work = np.empty((2, periods, padded), np.float32), np.empty((4, padded), np.float32)
    for s, channel in enumerate(channels):
        step_cycles = step_mps / channel.wavelength_m / 1e3
        if not s or channel.wavelength_m != channels[s - 1].wavelength_m:
            _fill_turns(turns, half, step_cycles)
        first_ms, bit_ms = table.first_ms[s] + channel.edge_ms, channel.bit_ms
        for p in range(periods):
            signs[p] = 1
        if channel.data_over_pilot and channel.is_edge_known:
            secondary_signs(channel, first_ms, signs)
            first_ms, bit_ms = 0, _NO_BITS_MS
        for band in range(2 * bands + 1):
            sums = _shifted_sums(channel, table.pieces[s], signs, (band - bands) * width * step_cycles)
            _band_power(sums, first_ms, bit_ms, turns, work)
            for k in range(width):
                power[s, band * width + k] = work[0, k]
    return power


@short_vector_kernel
def _compare(power: FloatArray) -> tuple[FloatArray, float, int]:
    """Each offset's gain over the replica; the replica's summed SNR; the satellites that peak elsewhere.

    The gain leaves out the satellite that gains most, since a tone can raise any one.
    """
    middle = power.shape[1] // 2
    gain, most = np.zeros(power.shape[1], np.float32), np.zeros(power.shape[1], np.float32)
    level, off_peak = 0.0, 0
    for s in range(len(power)):
        row, near, is_off_peak = power[s], np.float32(0), False
        for k in range(middle - _NEAR_STEPS, middle + _NEAR_STEPS + 1):
            near = max(near, row[k])
        limit = np.float32(_OFF_PEAK_RATIO * near + _OFF_PEAK_SNR)
        for k in range(len(row)):
            gain[k] += row[k] - near
            most[k] = max(most[k], row[k] - near)
            is_off_peak |= row[k] > limit
        level += float(near) - 1
        off_peak += is_off_peak
    for k in range(len(gain)):
        gain[k] -= most[k] + np.float32(_ALLOWANCE * math.sqrt(len(power)))
    return gain, level, off_peak


@inner_kernel
def _gather(evidence: Evidence, gain: FloatArray) -> int:
    """Page's cumulative sum for each offset. Gives the best offset that is past its threshold, or 0."""
    sums, ages, _ = evidence
    middle, first = len(sums) // 2, (len(sums) - len(gain)) // 2
    for k in range(first):
        sums[k] = sums[len(sums) - 1 - k] = ages[k] = ages[len(sums) - 1 - k] = 0
    best, lead = middle, _NEAR_EVIDENCE
    for k in range(first, first + len(gain)):
        sums[k] = max(sums[k] + gain[k - first], 0.0)
        ages[k] = ages[k] + 1 if sums[k] else 0
        if sums[k] > lead:
            lobes = min(abs(k - middle) / _STEPS_PER_LOBE, 1.0)
            if sums[k] > _NEAR_EVIDENCE + lobes * (FAR_EVIDENCE - _NEAR_EVIDENCE):
                best, lead = k, sums[k]
    return best - middle


@short_vector_kernel
def look(channels: Channels, table: Table, evidence: Evidence) -> bool:
    """In the middle band; and in all, if the signals are weak or far below their last level.

    True if a shift has won, or the satellites' own peaks dispute their replicas.
    """
    figures = evidence.figures
    gain, level, off_peak = _compare(doppler_power(channels, table, figures.step_mps, figures.half, 0))
    if level < max(_STRONG_SNR, _FALLEN * figures.level):
        gain = _compare(doppler_power(channels, table, figures.step_mps, figures.half, _BANDS))[0]
    figures.level = level
    figures.disputes = figures.disputes + 1 if off_peak >= 2 else 0
    figures.shift = _gather(evidence, gain)
    return bool(figures.shift or figures.disputes >= _LEAST_DISPUTES)
