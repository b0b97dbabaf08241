# SPDX-License-Identifier: GPL-3.0-or-later
"""The code's period and the carrier's frequency, without knowing any satellite. Both are only leads."""

import math
from typing import TypeVar

import numpy as np
from scipy import fft

from ..numerics.arrays import ComplexArray, FloatArray

_Bins = TypeVar("_Bins", ComplexArray, FloatArray)

_REPEATS = 8  # code periods over which data bits leave most of the correlation
_LEAST_COMB = 34.0  # noise gives _REPEATS, give or take its root
# Into how many bands the spectrum is cut, and the periods in samples for which a band then suits the signal.
_DIVISIONS = ((1, 1000, 9000), (4, 3000, 36000), (16, 12000, 130000))
_LOBE_HZ, _LOBE_STEP_HZ = 1.2e6, 0.5e6
_LEAST_LINE = 10.5  # over the mean. Noise reaches this too, but a line is cheap to test.
_LINES, _LINES_EACH = 40, 8


def clean_spectrum(samples: ComplexArray) -> ComplexArray:
    """Of the most samples that transform quickly, without DC, damage or tones."""
    samples = samples[: 2 ** int(math.log2(len(samples)))]
    with np.errstate(all="ignore"):
        samples = np.where(np.abs(samples) < 1e12, samples, 0)
    samples -= samples.mean(dtype=complex)
    ramp = np.sin(np.linspace(0, np.pi / 2, len(samples) // 16, dtype=np.float32)) ** 2
    samples[: len(ramp)] *= ramp
    samples[-len(ramp) :] *= ramp[::-1]
    spectrum = fft.fft(samples / (np.abs(samples).max() + 1e-30), norm="ortho", overwrite_x=True)
    size = np.abs(spectrum).reshape(256, -1)
    spectrum[(size > 4 * np.median(size[:, ::8], axis=1, keepdims=True)).ravel()] = 0
    return spectrum


def _band(spectrum: _Bins, centre: int, width: int) -> _Bins:
    first = (centre - width // 2) % len(spectrum)
    return np.concatenate(
        [spectrum[first : first + width], spectrum[: max(first + width - len(spectrum), 0)]]
    )


def code_period(spectrum: ComplexArray) -> float | None:
    """In samples: every satellite repeats itself after one period, whatever its frequency."""
    power = np.abs(spectrum) ** 2
    best_score, best_period = 0.0, None
    for parts, shortest, longest in _DIVISIONS:
        width = len(power) // parts
        taper = np.hanning(width).astype(np.float32)
        for centre in range(0, len(power), width // 2) if parts > 1 else [0]:
            score, period = _comb(_band(power, centre, width) * taper, shortest // parts, longest // parts)
            if score > best_score:
                best_score, best_period = score, period * parts
    return best_period


def _comb(power: FloatArray, shortest: int, longest: int) -> tuple[float, float]:
    """A score, and the period at whose multiples the autocorrelation has the most power.

    The score adds logarithms, so that half the period, with peaks at every other multiple, loses.
    """
    reach = min(longest * _REPEATS, len(power) // 2) // 256 * 256
    if reach <= shortest * _REPEATS:
        return 0.0, 0.0
    blocks = (np.abs(fft.rfft(power)[:reach]).astype(float) ** 2).reshape(-1, 256)
    lags = (blocks * math.log(2) / (np.median(blocks, axis=1, keepdims=True) + 1e-30)).ravel()
    periods = np.arange(shortest * _REPEATS, reach - 1) / _REPEATS
    scores = sum(lags[np.rint(periods * k).astype(int)] for k in range(1, _REPEATS + 1))
    period, total = float(periods[np.argmax(scores)]), float(np.max(scores))
    if total < _LEAST_COMB:
        return 0.0, 0.0
    evenness = float(np.log1p(lags[np.rint(period * np.arange(1, _REPEATS + 1)).astype(int)]).sum())
    for divisor in (5, 4, 3, 2):  # a multiple of the period scores too
        between = [lags[round(period * k / divisor)] for k in range(1, _REPEATS + 1) if k % divisor]
        if period / divisor >= shortest / 4 and np.mean(between) > max(3, 0.25 * total / _REPEATS):
            return evenness, period / divisor
    return evenness, period


def carriers_hz(spectrum: ComplexArray, rate_hz: float, real: bool) -> list[float]:
    """Best first. Squaring takes the code and the data off, and leaves a line at twice the carrier."""
    bin_hz = rate_hz / len(spectrum)
    width = min(round(_LOBE_HZ / bin_hz), len(spectrum)) // 2 * 2
    size = fft.next_fast_len(3 * width // 2)
    reach = min(round(0.5 * _LOBE_STEP_HZ / bin_hz) * 2, size // 2)
    lines = []
    for centre_hz in np.arange(_LOBE_STEP_HZ if real else -rate_hz / 2, rate_hz / 2, _LOBE_STEP_HZ):
        centre = round(centre_hz / bin_hz)
        squared = fft.fft(fft.ifft(_band(spectrum, centre, width), size, norm="ortho") ** 2)
        power = np.abs(_band(squared, width, 2 * reach)).astype(float) ** 2
        power /= power.mean() + 1e-30
        for peak in np.argpartition(power, -_LINES_EACH)[-_LINES_EACH:]:
            lines.append((power[peak], math.remainder((centre + (peak - reach) / 2) * bin_hz, rate_hz)))
    return [
        frequency_hz for height, frequency_hz in sorted(lines, reverse=True)[:_LINES] if height > _LEAST_LINE
    ]
