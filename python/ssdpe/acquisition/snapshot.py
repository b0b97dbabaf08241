# SPDX-License-Identifier: GPL-3.0-or-later
"""FFT search for single satellites in a snapshot of samples."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from operator import itemgetter

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from ..correlator.cn0 import may_be_leak
from ..gnss.signal import Signal
from ..gnss.systems import Satellite
from ..numerics.arrays import ComplexArray, FloatArray, vector_kernel
from ..numerics.threads import map_together

MOST_SNR = 620.0  # an observation's SNR levels off here, as the code's own side lobes count as noise
SNR_S = 0.02  # the time that an observation's SNR refers to
FALSE_ALARM = 1e-4  # per satellite searched
_LEAK = 1 / 40  # a peak this far below the strongest may be that one's cross-correlation
LEAK_WIDTH_HZ = 30.0  # the error of two measured Dopplers
_FINE_STEP_HZ = 4.0
FINE_LAGS = tuple(np.linspace(-1.25, 1.25, 11))
_COHERENT_MS = 10  # in a collective search, where the bits are not known
SEARCH_THREADS = 4  # more would add much memory
_BATCH_SAMPLES = 1 << 17  # transformed in one call; they fit in a core's cache
_MANY_ROWS = 20


@dataclass(frozen=True)
class Observation:
    """One satellite's signal at the instant that the observations share."""

    satellite: Satellite
    code_ms: float  # the satellite's clock
    doppler_hz: float
    snr: float  # signal power over noise in `SNR_S` or the whole snapshot, whichever is shorter
    sigma_m: float
    modulo_ms: int = 1  # `code_ms` is right modulo this: a code period, a data bit, or the week


def lags_of(signal: Signal) -> int:
    """Samples per code period: two for each part of a chip, and a few more to suit the FFT."""
    return signal.period_ms * 2 ** math.ceil(math.log2(2 * len(signal.chip) * signal.chips_per_ms))


def snapshot_rate_hz(signal: Signal) -> float:
    return lags_of(signal) * 1e3 / signal.period_ms


@lru_cache(128)
def code_spectrum(satellite: Satellite) -> ComplexArray:
    """Conjugate spectrum of the band-limited code: the pilot's, if there is one."""
    signal, lags = satellite.signal, lags_of(satellite.signal)
    harmonics = np.rint(fft.fftfreq(lags, 1 / lags)).astype(int)
    cycles = harmonics / signal.code_length
    series = fft.fft(signal.components[-1].code(satellite.number))[harmonics % signal.code_length]
    return np.conj(series * signal.chip_spectrum(cycles) * np.exp(-1j * np.pi * cycles) / lags).astype(
        np.complex64
    )


def fine_doppler(
    prompts: ComplexArray, per_bit: int, period_s: float, span_hz: float
) -> tuple[float, ComplexArray]:
    """The Doppler left in one sum per period, whatever the bits; and weights that undo both.

    The weights are (bit-long group, period), the last group padded.
    """
    padded = np.pad(prompts, (0, -len(prompts) % per_bit)).reshape(-1, per_bit)
    offsets_hz, seconds = np.arange(-span_hz, span_hz + 1, _FINE_STEP_HZ), np.arange(per_bit) * period_s
    running = np.cumsum(padded * np.exp(-2j * np.pi * offsets_hz[:, None, None] * seconds), axis=2)
    whole = running[:, :, -1:]
    same, flipped = np.abs(whole) ** 2, np.abs(2 * running - whole) ** 2
    power = np.maximum(same, flipped).sum(1)  # (Doppler, last period before the edge)
    best, edge = np.unravel_index(power.argmax(), power.shape)
    offset_hz = offsets_hz[best] + _FINE_STEP_HZ * vertex(power[:, edge], int(best))
    flips = (flipped[best, :, edge] > same[best, :, 0])[:, None] & (np.arange(per_bit) > edge)
    return float(offset_hz), np.where(flips, -1, 1) * np.exp(-2j * np.pi * offset_hz * seconds)


def vertex(values: FloatArray, peak: int) -> float:
    """How far the top of a parabola through three values lies from `peak`."""
    if not 0 < peak < len(values) - 1:
        return 0.0
    before, top, after = values[peak - 1 : peak + 2]
    return float((after - before) / (2 * (2 * top - before - after) + 1e-30))


class Snapshot:
    """Samples at `snapshot_rate_hz`. Observations refer to the first of them."""

    def __init__(self, signal: Signal, samples: ComplexArray, real: bool = False) -> None:
        self.signal, self.real, self.lags = signal, real, lags_of(signal)
        self.periods = len(samples) // self.lags
        self.transforms = 0  # work done so far
        self.bin_hz = 0.5 / signal.period_s
        blocks = samples[: self.periods * self.lags].reshape(-1, self.lags)
        blocks = blocks / (np.abs(blocks).sum() / max(blocks.size, 1) + 1e-30)
        turned = blocks * np.exp(-1j * np.pi * np.arange(self.lags) / self.lags).astype(np.complex64)
        turned[1::2] *= -1
        self._spectra = [
            fft.fft(each.astype(np.complex64, copy=False), overwrite_x=True) for each in (blocks, turned)
        ]

    def _cross_spectra(self, satellite: Satellite, bins: range, periods: int | None) -> ComplexArray:
        """(Doppler bin, period, harmonic)."""
        out = np.empty((len(bins), *self._spectra[0][:periods].shape), np.complex64)
        for doppler_bin, own in zip(bins, out):
            fill_rolled_product(
                own, self._spectra[doppler_bin % 2], doppler_bin // 2, code_spectrum(satellite)
            )
        return out

    def _lags_per_period(self, doppler_hz: float) -> float:
        """How fast the code's peak moves: sampling and tuning share an oscillator."""
        return -self.lags * doppler_hz / self.signal.carrier_hz

    def aligned_spectra(
        self, satellite: Satellite, doppler_hz: float, periods: int | None = None
    ) -> tuple[ComplexArray, float]:
        """(period, harmonic) with the code's drift taken out; and the Doppler that was taken out."""
        doppler_bin = round(doppler_hz / self.bin_hz)
        (spectra,) = self._cross_spectra(satellite, range(doppler_bin, doppler_bin + 1), periods)
        self.transforms += len(spectra)
        _turn_rows(spectra, np.exp(2j * np.pi * fft.fftfreq(self.lags) * self._lags_per_period(doppler_hz)))
        return spectra, doppler_bin * self.bin_hz

    def strongest(
        self, satellite: Satellite, low_hz: float, high_hz: float, periods: int | None = None, stride: int = 1
    ) -> tuple[float, int, float]:
        """Doppler, lag and height over the mean of the best cell, adding the periods' powers."""
        bins = range(round(low_hz / self.bin_hz), round(high_hz / self.bin_hz) + stride, stride)
        rows = len(self._spectra[0][:periods])
        self.transforms += len(bins) * rows
        # scipy transforms four rows at once, and takes as long for one that is left over.
        size = 4 // math.gcd(rows, 4) if rows < _MANY_ROWS else 1
        size *= max(_BATCH_SAMPLES // (size * max(rows, 1) * self.lags), 1)

        def peaks(some: range) -> list[tuple[float, int, float]]:
            sums = fft.ifft(self._cross_spectra(satellite, some, periods), overwrite_x=True)
            dopplers_hz = [each * self.bin_hz for each in some]
            return [(hz, *highest_lag(own, self._lags_per_period(hz))) for hz, own in zip(dopplers_hz, sums)]

        batches = [bins[first : first + size] for first in range(0, len(bins), size)]
        return max(chain([(0.0, 0, 0.0)], *map_together(SEARCH_THREADS, peaks, batches)), key=itemgetter(2))

    def power_map(self, satellite: Satellite, doppler_hz: float, offsets_hz: FloatArray) -> FloatArray:
        """(offset, lag), in units of the mean."""
        spectra, removed_hz = self.aligned_spectra(satellite, doppler_hz)
        size = self.periods // max(self.periods * self.signal.period_ms // _COHERENT_MS, 1)
        sums = fft.ifft(spectra[: self.periods // size * size], overwrite_x=True).reshape(-1, size, self.lags)
        cycles = np.outer(doppler_hz - removed_hz + offsets_hz, np.arange(size) * self.signal.period_s)
        turns, power = (
            np.exp(-2j * np.pi * cycles).astype(np.complex64),
            np.zeros((len(cycles), self.lags), np.float32),
        )
        for block in sums:
            power += np.abs(turns @ block) ** 2
        return power / (np.mean(power) + 1e-30)

    def refine(
        self, satellite: Satellite, doppler_hz: float, lag: int, span_hz: float, cells: float
    ) -> Observation | None:
        """Add coherently near a cell. None if noise could do as well in any of `cells` cells."""
        signal, (spectra, removed_hz) = self.signal, self.aligned_spectra(satellite, doppler_hz)
        spectra *= np.exp(2j * np.pi * fft.fftfreq(self.lags) * lag).astype(np.complex64)
        back = np.exp(-2j * np.pi * (doppler_hz - removed_hz) * signal.period_s * np.arange(self.periods))
        prompts = spectra.sum(1) * back
        offset_hz, weights = fine_doppler(prompts, signal.periods_per_bit, signal.period_s, span_hz)
        groups, per_bit = weights.shape
        spectra *= (weights.ravel()[: self.periods] * back).astype(np.complex64)[:, None]
        summed = np.add.reduceat(spectra, np.arange(groups) * per_bit)
        power = (np.abs(summed @ fine_turns(self.lags, FINE_LAGS)) ** 2).sum(0)
        noise = float((np.abs(summed) ** 2).sum()) / groups  # the mean over all lags: a tone counts as noise
        best = int(power.argmax())
        trials = cells * (1 + span_hz / 12) * 4 * 1.7**groups  # Doppler, edge and signs were all chosen
        if not (
            0 < best < len(power) - 1 and power[best] > noise * gammainccinv(groups, FALSE_ALARM / trials)
        ):
            return None
        fine_lag = lag + FINE_LAGS[best] + (FINE_LAGS[1] - FINE_LAGS[0]) * vertex(power, best)
        snr = float(power[best] / noise / groups - 1)
        sigma_m = math.hypot(0.4 * signal.chip_m / math.sqrt(snr * groups), 10.0)
        code_ms = -fine_lag / self.lags % 1 * signal.period_ms
        return Observation(satellite, code_ms, doppler_hz + offset_hz, snr, sigma_m, signal.period_ms)

    def find(
        self, satellite: Satellite, low_hz: float, high_hz: float, periods: int | None = None
    ) -> Observation | None:
        """`periods` limits the coarse search to the snapshot's beginning."""
        doppler_hz, lag, _ = self.strongest(satellite, low_hz, high_hz, periods)
        cells = self.lags * (1 + (high_hz - low_hz) / self.bin_hz)
        return self.refine(satellite, doppler_hz, lag, 0.8 * self.bin_hz, cells)


def without_leaks(observations: Iterable[Observation], strongest_snr: float = 0.0) -> list[Observation]:
    """Strongest first, and without those that may be another satellite's cross-correlation."""
    ordered = sorted(observations, key=lambda observation: -observation.snr)
    strongest_snr = max([strongest_snr, *(each.snr for each in ordered)])
    # The strong ones' SNRs have levelled off, and what they leak has not.
    true_snr = np.array([each.snr / max(1 - each.snr / MOST_SNR, 0.2) for each in ordered])
    leaks = may_be_leak(true_snr, np.array([each.doppler_hz for each in ordered]), LEAK_WIDTH_HZ)
    return [each for each, leak in zip(ordered, leaks) if each.snr >= _LEAK * strongest_snr and not leak]


@lru_cache(4)
def fine_turns(lags: int, shifts: tuple[float, ...]) -> ComplexArray:
    """(harmonic, shift): takes a cross spectrum to its correlation at those lags."""
    angles = (2 * np.pi * fft.fftfreq(lags)[:, None] * shifts).astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles), np.complex64)


@vector_kernel
def fill_rolled_product(out: ComplexArray, spectra: ComplexArray, shift: int, code: ComplexArray) -> None:
    """From as many rows of `spectra` as `out` has."""
    shift %= len(code)
    rest = len(code) - shift
    for p in range(len(out)):
        source, target, upper = spectra[p, shift:], out[p, rest:], code[rest:]
        for k in range(rest):
            out[p, k] = source[k] * code[k]
        for k in range(shift):
            target[k] = spectra[p, k] * upper[k]


@vector_kernel
def _turn_rows(spectra: ComplexArray, step: ComplexArray) -> None:
    """Multiply row p by step ** (p + 1/2)."""
    turn, lags = np.empty_like(step), len(step)
    for k in range(lags):
        turn[k] = (1 + step[k]) / abs(1 + step[k])
    for p in range(len(spectra)):
        for k in range(lags):
            spectra[p, k] *= turn[k]
            turn[k] *= step[k]


@vector_kernel
def highest_lag(sums: ComplexArray, lags_per_period: float) -> tuple[int, float]:
    lags = sums.shape[1]
    power = np.zeros(lags, np.float32)
    for p in range(len(sums)):
        shift = round(lags_per_period * (p + 0.5)) % lags
        source, wrapped = sums[p, shift:], power[lags - shift :]
        for k in range(lags - shift):
            power[k] += source[k].real ** 2 + source[k].imag ** 2
        for k in range(shift):
            wrapped[k] += sums[p, k].real ** 2 + sums[p, k].imag ** 2
    lag = int(power.argmax())
    return lag, power[lag] * lags / (power.sum() + 1e-30)
