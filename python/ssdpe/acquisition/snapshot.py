# SPDX-License-Identifier: GPL-3.0-or-later
"""FFT search for single satellites in a snapshot of samples."""

import math
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from ..gnss.signal import Signal
from ..numerics.arrays import ComplexArray, FloatArray, vector_kernel

LAGS = 2048  # samples per code period
MOST_SNR = 620.0  # an observation's SNR levels off here, as the code's own side lobes count as noise
_FALSE_ALARM = 1e-4  # per satellite searched
_LEAK = 1 / 40  # a peak this far below the strongest may be that one's cross-correlation
_FINE_STEP_HZ = 4.0


@dataclass(frozen=True)
class Observation:
    """One satellite's signal at the instant that the observations share."""

    prn: int
    code_periods: float  # the satellite's clock; only the fraction counts unless more is known
    doppler_hz: float
    snr: float  # signal power over noise in 20 ms or the whole snapshot, whichever is shorter
    sigma_m: float
    knows_bit: bool = False  # whether code_periods is right modulo a data bit
    knows_time: bool = False  # whether it counts from the start of the week


def snapshot_rate_hz(signal: Signal) -> float:
    return LAGS / signal.period_s


@cache
def _code_spectrum(signal: Signal, prn: int) -> ComplexArray:
    """Conjugate spectrum of the band-limited code."""
    harmonics = fft.fftfreq(LAGS, 1 / LAGS).astype(int)
    cycles = harmonics / signal.code_length
    series = fft.fft(signal.data.code(prn))[harmonics % signal.code_length] * np.sinc(cycles)
    return np.conj(series * np.exp(-1j * np.pi * cycles) / LAGS).astype(np.complex64)


def fine_doppler(prompts: ComplexArray, signal: Signal, span_hz: float) -> tuple[float, ComplexArray]:
    """The Doppler left in one sum per code period, whatever the bits; and weights that undo both.

    The weights are (bit-long group, period), the last group padded.
    """
    per_bit = signal.periods_per_bit
    padded = np.pad(prompts, (0, -len(prompts) % per_bit)).reshape(-1, per_bit)
    offsets_hz = np.arange(-span_hz, span_hz + 1, _FINE_STEP_HZ)
    seconds = np.arange(per_bit) * signal.period_s
    running = np.cumsum(padded * np.exp(-2j * np.pi * offsets_hz[:, None, None] * seconds), axis=2)
    whole = running[:, :, -1:]
    same, flipped = np.abs(whole) ** 2, np.abs(2 * running - whole) ** 2
    power = np.maximum(same, flipped).sum(1)  # (Doppler, last period before the edge)
    best, edge = np.unravel_index(power.argmax(), power.shape)
    offset_hz = offsets_hz[best] + _FINE_STEP_HZ * _vertex(power[:, edge], int(best))
    flips = (flipped[best, :, edge] > same[best, :, 0])[:, None] & (np.arange(per_bit) > edge)
    return float(offset_hz), np.where(flips, -1, 1) * np.exp(-2j * np.pi * offset_hz * seconds)


def _vertex(values: FloatArray, peak: int) -> float:
    """How far the top of a parabola through three values lies from `peak`."""
    if not 0 < peak < len(values) - 1:
        return 0.0
    before, top, after = values[peak - 1 : peak + 2]
    return float((after - before) / (2 * (2 * top - before - after) + 1e-30))


class Snapshot:
    """Samples at `snapshot_rate_hz`. Observations refer to the first of them."""

    def __init__(self, signal: Signal, samples: ComplexArray, real: bool = False) -> None:
        self.signal = signal
        self.real = real
        self.periods = len(samples) // LAGS
        self.transforms = 0  # work done so far
        self.bin_hz = 0.5 / signal.period_s
        blocks = samples[: self.periods * LAGS].reshape(-1, LAGS)
        blocks = blocks / (np.abs(blocks).mean() + 1e-30)
        half_turn = np.exp(-1j * np.pi * np.arange(self.periods * LAGS) / LAGS).reshape(-1, LAGS)
        self._spectra = [fft.fft(each.astype(np.complex64)) for each in (blocks, blocks * half_turn)]

    def _cross_spectra(self, prn: int, doppler_bin: int, periods: int | None = None) -> ComplexArray:
        spectra = self._spectra[doppler_bin % 2][:periods]
        self.transforms += len(spectra)
        return _rolled_product(spectra, doppler_bin // 2, _code_spectrum(self.signal, prn))

    def _lags_per_period(self, doppler_hz: float) -> float:
        """How fast the code's peak moves: sampling and tuning share an oscillator."""
        return -LAGS * doppler_hz / self.signal.carrier_hz

    def aligned_spectra(self, prn: int, doppler_hz: float) -> tuple[ComplexArray, float]:
        """(period, harmonic) with the code's drift taken out; and the Doppler that was taken out."""
        doppler_bin = round(doppler_hz / self.bin_hz)
        spectra = self._cross_spectra(prn, doppler_bin)
        step = np.exp(2j * np.pi * fft.fftfreq(LAGS) * self._lags_per_period(doppler_hz))
        _turn_rows(spectra, step)
        return spectra, doppler_bin * self.bin_hz

    def strongest(
        self, prn: int, low_hz: float, high_hz: float, periods: int | None = None
    ) -> tuple[float, int, float]:
        """Doppler, lag and height over the mean of the best cell, adding the periods' powers."""
        best = (0.0, 0, 0.0)
        for doppler_bin in range(round(low_hz / self.bin_hz), round(high_hz / self.bin_hz) + 1):
            sums = fft.ifft(self._cross_spectra(prn, doppler_bin, periods), overwrite_x=True)
            doppler_hz = doppler_bin * self.bin_hz
            lag, height = _peak(sums, self._lags_per_period(doppler_hz))
            if height > best[2]:
                best = (doppler_hz, lag, height)
        return best

    def refine(
        self, prn: int, doppler_hz: float, lag: int, span_hz: float, cells: float
    ) -> Observation | None:
        """Add coherently near a cell. None if noise could do as well in any of `cells` cells."""
        spectra, removed_hz = self.aligned_spectra(prn, doppler_hz)
        cycles = fft.fftfreq(LAGS)
        spectra *= np.exp(2j * np.pi * cycles * lag).astype(np.complex64)
        back = np.exp(
            -2j * np.pi * (doppler_hz - removed_hz) * self.signal.period_s * np.arange(self.periods)
        )
        offset_hz, weights = fine_doppler(spectra.sum(1) * back, self.signal, span_hz)
        groups, per_bit = weights.shape
        spectra *= (weights.ravel()[: self.periods] * back).astype(np.complex64)[:, None]
        summed = np.add.reduceat(spectra, np.arange(groups) * per_bit)
        lags, turns = _fine_lags()
        power = (np.abs(summed @ turns) ** 2).sum(0)
        noise = (
            float((np.abs(summed) ** 2).sum()) / groups
        )  # the mean over all lags, so a tone counts as noise
        best = int(power.argmax())
        trials = cells * (1 + span_hz / 12) * 4 * 1.7**groups  # Doppler, edge and signs were all chosen
        if not (
            0 < best < len(lags) - 1 and power[best] > noise * gammainccinv(groups, _FALSE_ALARM / trials)
        ):
            return None
        fine_lag = lag + lags[best] + (lags[1] - lags[0]) * _vertex(power, best)
        snr = float(power[best] / noise / groups - 1)
        sigma_m = math.hypot(0.4 * self.signal.chip_m / math.sqrt(snr * groups), 10.0)
        return Observation(prn, -fine_lag / LAGS % 1, doppler_hz + offset_hz, snr, sigma_m)

    def find(self, prn: int, low_hz: float, high_hz: float, periods: int | None = None) -> Observation | None:
        """`periods` limits the coarse search to the snapshot's beginning."""
        doppler_hz, lag, _ = self.strongest(prn, low_hz, high_hz, periods)
        return self.refine(
            prn, doppler_hz, lag, 0.8 * self.bin_hz, LAGS * (1 + (high_hz - low_hz) / self.bin_hz)
        )

    def find_all(
        self, prns: Iterable[int], low_hz: float, high_hz: float, periods: int | None = None
    ) -> list[Observation]:
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            found = pool.map(lambda prn: self.find(prn, low_hz, high_hz, periods), prns)
        return [observation for observation in found if observation]


def without_leaks(observations: Iterable[Observation], strongest_snr: float = 0.0) -> list[Observation]:
    """Strongest first, and without those that may be another satellite's cross-correlation."""
    ordered = sorted(observations, key=lambda observation: -observation.snr)
    return [each for each in ordered if each.snr >= _LEAK * max(ordered[0].snr, strongest_snr)]


@cache
def _fine_lags() -> tuple[FloatArray, ComplexArray]:
    lags = np.linspace(-1.25, 1.25, 11)
    return lags, np.exp(2j * np.pi * fft.fftfreq(LAGS)[:, None] * lags).astype(np.complex64)


@vector_kernel
def _rolled_product(spectra: ComplexArray, shift: int, code: ComplexArray) -> ComplexArray:
    out = np.empty_like(spectra)
    shift %= LAGS
    rest = LAGS - shift
    for p in range(len(spectra)):
        source, target, upper = spectra[p, shift:], out[p, rest:], code[rest:]
        for k in range(rest):
            out[p, k] = source[k] * code[k]
        for k in range(shift):
            target[k] = spectra[p, k] * upper[k]
    return out


@vector_kernel
def _turn_rows(spectra: ComplexArray, step: ComplexArray) -> None:
    """Multiply row p by step ** (p + 1/2)."""
    turn = np.empty_like(step)
    for k in range(LAGS):
        turn[k] = (1 + step[k]) / abs(1 + step[k])
    for p in range(len(spectra)):
        for k in range(LAGS):
            spectra[p, k] *= turn[k]
            turn[k] *= step[k]


@vector_kernel
def _peak(sums: ComplexArray, lags_per_period: float) -> tuple[int, float]:
    power = np.zeros(LAGS, np.float32)
    for p in range(len(sums)):
        shift = round(lags_per_period * (p + 0.5)) % LAGS
        source, wrapped = sums[p, shift:], power[LAGS - shift :]
        for k in range(LAGS - shift):
            power[k] += source[k].real ** 2 + source[k].imag ** 2
        for k in range(shift):
            wrapped[k] += sums[p, k].real ** 2 + sums[p, k].imag ** 2
    lag = int(power.argmax())
    return lag, power[lag] * LAGS / (power.sum() + 1e-30)
