# SPDX-License-Identifier: GPL-3.0-or-later
"""The correlation functions of the model: the paper's ℜ_τ and ℜ_f, for any front end."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..correlator.window import PULSE_LEAD, PULSE_PHASES, PULSE_TAPS, pulse_table
from ..gnss.signal import Signal
from ..numerics.arrays import ComplexArray, FloatArray, short_kernel

_STEPS_PER_CHIP = 256
_CHIPS = 32
_SPECTRUM_BINS = 256


@dataclass(frozen=True, eq=False)
class Peak:
    """An even function that is 1 at 0, tabulated with its slope. It is 0 past the table's end."""

    table: FloatArray  # (entry, 2): value, and slope per entry
    step: float

    def __call__(self, offsets: FloatArray) -> FloatArray:
        return _evaluate(self.table, self.step, np.ravel(offsets)).reshape(np.shape(offsets))


@dataclass(frozen=True, eq=False)
class Shape:
    """Along one axis: how the signal falls off (for h and J), and how the noise decorrelates (for R)."""

    signal: Peak
    noise: Peak


@short_kernel
def peak_at(table: FloatArray, step: float, offset: float) -> tuple[float, float]:
    """Value and slope by cubic Hermite interpolation, so that the two agree exactly."""
    per_step = 1 / step
    position = abs(offset) * per_step
    if not position < len(table) - 1:
        return 0.0, 0.0
    n = int(position)
    t, rise = position - n, table[n + 1, 0] - table[n, 0]
    square = 3 * rise - 2 * table[n, 1] - table[n + 1, 1]
    cube = table[n, 1] + table[n + 1, 1] - 2 * rise
    slope = (table[n, 1] + t * (2 * square + 3 * t * cube)) * math.copysign(per_step, offset)
    return table[n, 0] + t * (table[n, 1] + t * (square + t * cube)), slope


@short_kernel
def _evaluate(table: FloatArray, step: float, offsets: FloatArray) -> FloatArray:
    out = np.empty(len(offsets))
    for n in range(len(offsets)):
        out[n] = peak_at(table, step, offsets[n])[0]
    return out


def triangle(signal: Signal) -> Shape:
    """The paper's ideal code correlation, over metres. A subcarrier adds corners to it."""
    parts = len(signal.chip)
    corners = [*np.correlate(signal.chip, signal.chip, "full")[parts - 1 :] / parts, 0.0]
    value = np.interp(np.arange(_STEPS_PER_CHIP + 2) / _STEPS_PER_CHIP, np.arange(parts + 1) / parts, corners)
    slope = np.gradient(value)
    slope[0] = 0
    peak = Peak(np.column_stack([value, slope]), signal.chip_m / _STEPS_PER_CHIP)
    return Shape(peak, peak)


@cache
def _sinc_table() -> FloatArray:
    x = np.arange(1, 512 * 32) / 32
    slope = (np.cos(np.pi * x) - np.sinc(x)) / x / 32
    return np.vstack([[1.0, 0.0], np.column_stack([np.sinc(x), slope])])


def doppler_shape(signal: Signal, duration_s: float) -> Shape:
    """The paper's sinc(Δf T), over metres per second."""
    peak = Peak(_sinc_table(), signal.wavelength_m / duration_s / 32)
    return Shape(peak, peak)


def _frequencies() -> FloatArray:
    """In cycles per chip."""
    return np.fft.rfftfreq(2 * _CHIPS * _STEPS_PER_CHIP, 1 / _STEPS_PER_CHIP)


@cache
def _power_spectrum(signal: Signal) -> FloatArray:
    return signal.power_spectrum(_frequencies())


def _filtered_peak(signal: Signal, response: FloatArray) -> Peak:
    cycles = _frequencies()
    spectrum = _power_spectrum(signal) * response
    value = np.fft.irfft(spectrum)
    slope = np.fft.irfft(2j * np.pi * cycles * spectrum) / _STEPS_PER_CHIP
    table = np.column_stack([value, slope])[: _CHIPS * _STEPS_PER_CHIP] / value[0]
    return Peak(table, signal.chip_m / _STEPS_PER_CHIP)


def _replica_response(cycles_per_sample: FloatArray) -> FloatArray:
    """How the correlator's replica differs from ideal chips."""
    phases = np.arange(0, PULSE_PHASES, PULSE_PHASES // 8)
    offsets = np.arange(PULSE_TAPS) - PULSE_LEAD - phases[:, None] / PULSE_PHASES
    inside = np.linspace(0, 0.5, 65)
    response = np.cos(2 * np.pi * inside[:, None] * offsets.ravel()) @ pulse_table()[phases].ravel()
    return np.interp(cycles_per_sample, inside, response / len(phases) / np.sinc(inside), right=0)


def band_limited(signal: Signal, bandwidth_hz: float) -> Shape:
    """Code correlation behind an ideal filter of that two-sided width, over metres."""
    edge = bandwidth_hz / 2 / signal.chip_rate_hz
    peak = _filtered_peak(signal, np.clip((edge - _frequencies()) * 2 * _CHIPS + 0.5, 0, 1))
    return Shape(peak, peak)


def shape_of_spectrum(signal: Signal, per_chip: int, spectrum: FloatArray) -> Shape:
    """Code correlation behind the front end whose noise has that `noise_spectrum`, over metres."""
    cycles_per_sample = _frequencies() / per_chip
    noise = np.interp(cycles_per_sample, np.linspace(0, 0.5, len(spectrum)), spectrum)
    # Power 10 dB down is mostly quantisation noise, and up to 3 dB on top is the satellites' own.
    passband = np.sqrt(np.clip((noise - 0.1) / 0.4, 0, 1))
    replica = _replica_response(cycles_per_sample)
    return Shape(_filtered_peak(signal, passband * replica), _filtered_peak(signal, noise * replica**2))


def with_side_lobes(shape: Shape, lobe: float) -> Shape:
    """For a code whose correlation one chip from its peak is `lobe`, where the other shapes take it as 0."""

    def widened(peak: Peak) -> Peak:
        even = np.vstack([peak.table[_STEPS_PER_CHIP:0:-1] * (1, -1), peak.table])
        beside = even[: len(peak.table)].copy()
        beside[:-_STEPS_PER_CHIP] += peak.table[_STEPS_PER_CHIP:]
        table = peak.table + lobe * beside
        return Peak(table / table[0, 0], peak.step)

    return Shape(widened(shape.signal), widened(shape.noise)) if lobe else shape


def noise_spectrum(samples: ComplexArray, per_chip: int) -> FloatArray:
    """Power from 0 to half the rate, both sides averaged, without spurs; 1 in the main lobe."""
    usable = min(len(samples) // _SPECTRUM_BINS, 1024) * _SPECTRUM_BINS
    blocks = samples[:usable].reshape(-1, _SPECTRUM_BINS) * np.hanning(_SPECTRUM_BINS)
    power = (np.abs(np.fft.fft(blocks)) ** 2).mean(0)
    power = np.median([np.roll(power, shift) for shift in range(-3, 4)], axis=0)
    half = np.arange(_SPECTRUM_BINS // 2 + 1)
    power = (power[half] + power[-half]) / 2
    main_lobe = np.median(power[: int(0.8 * _SPECTRUM_BINS / per_chip) + 1])
    return np.clip(power / main_lobe, 0.01, 4) if main_lobe > 0 else np.ones(len(half))
