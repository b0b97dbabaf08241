# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for weak signals with short codes: coherent over half a bit, and in power over seconds."""

import math

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from ..gnss.signal import Signal
from ..gnss.systems import Satellite
from ..numerics.arrays import ComplexArray, FloatArray
from ..numerics.threads import map_together
from .snapshot import (
    FALSE_ALARM,
    FINE_LAGS,
    SEARCH_THREADS,
    Observation,
    Snapshot,
    code_spectrum,
    fill_rolled_product,
    fine_turns,
    highest_lag,
    vertex,
)

_BLOCK_PERIODS = 10  # a data bit's edge spoils one block in four
_BINS = 2 * _BLOCK_PERIODS  # from one harmonic of the code to the next; between two, 0.9 dB is lost
_PROMISING = 0.2  # a peak that noise gives more often than this is not worth refining
_OFFSETS_HZ = np.arange(-64.0, 65.0, 4.0)
_RAMPS_HZ_PER_S = np.arange(-24.0, 25.0, 6.0)  # up to 4.6 m/s² along the line of sight
_FINE_TRIALS = 200  # independent lags, Dopplers, ramps and bit edges in one coarse cell


class DeepSnapshot(Snapshot):
    """Doppler and code phase are those at the first sample, though the receiver may accelerate."""

    def __init__(self, signal: Signal, samples: ComplexArray, real: bool = False) -> None:
        super().__init__(signal, samples, real)
        size = _BLOCK_PERIODS * self.lags
        blocks = samples[: len(samples) // size * size].reshape(-1, size)
        scale = np.float32(1 / (np.abs(blocks).sum() / max(blocks.size, 1) + 1e-30))
        # Every 20th line of a block's padded spectrum is the spectrum of its periods, added at one Doppler.
        self._folded = np.empty((_BINS, len(blocks), self.lags), np.complex64)
        for row, block in enumerate(blocks):
            self._folded[:, row] = fft.fft(block * scale, 2 * size).reshape(self.lags, _BINS).T

    def find(
        self, satellite: Satellite, low_hz: float, high_hz: float, periods: int | None = None
    ) -> Observation | None:
        blocks = len(self._folded[0, : periods and periods // _BLOCK_PERIODS])
        step_hz = 1 / (_BINS * self.signal.period_s)
        if blocks < 4:
            return None
        code, steps = code_spectrum(satellite), range(round(low_hz / step_hz), round(high_hz / step_hz) + 1)

        def peak(step: int) -> tuple[float, float, int]:
            spectra = np.empty((blocks, self.lags), np.complex64)
            fill_rolled_product(spectra, self._folded[step % _BINS], step // _BINS, code)
            sums = fft.ifft(spectra, overwrite_x=True)
            lag, height = highest_lag(sums, _BLOCK_PERIODS * self._lags_per_period(step * step_hz))
            return height, step * step_hz, lag

        height, doppler_hz, lag = max(map_together(SEARCH_THREADS, peak, steps))
        cells = len(steps) * self.lags
        if height * blocks < gammainccinv(blocks, _PROMISING / cells):
            return None
        return self._confirm(satellite, doppler_hz, lag, cells)

    def _confirm(self, satellite: Satellite, doppler_hz: float, lag: int, cells: int) -> Observation | None:
        """Adds whole bits near a cell. None if noise could do as well in any of `cells` cells."""
        signal, (spectra, removed_hz) = self.signal, self.aligned_spectra(satellite, doppler_hz)
        per_bit, seconds = signal.periods_per_bit, np.arange(self.periods) * signal.period_s
        to_lag = np.exp(2j * np.pi * fft.fftfreq(self.lags) * lag).astype(np.complex64)
        prompts = (spectra @ (to_lag[:, None] * fine_turns(self.lags, FINE_LAGS))).T
        prompts = prompts * _turns(doppler_hz - removed_hz, seconds)
        nearest = _bit_powers(prompts, per_bit).sum(1).argmax()

        ramped = prompts[nearest] * _turns(_RAMPS_HZ_PER_S, seconds * (seconds - seconds[-1]) / 2)
        powers = _bit_powers(ramped[:, None] * _turns(_OFFSETS_HZ, seconds), per_bit)
        ramp, offset, edge = np.unravel_index(powers.argmax(), powers.shape)
        offset_hz = _top(_OFFSETS_HZ, powers[ramp, :, edge])
        ramp_hz_per_s = _top(_RAMPS_HZ_PER_S, powers[:, offset, edge])
        start_hz = offset_hz - ramp_hz_per_s * seconds[-1] / 2
        turns = _turns(1.0, start_hz * seconds + ramp_hz_per_s * seconds**2 / 2)

        power, bits = _bit_powers(prompts * turns, per_bit)[:, edge], self.periods // per_bit - 1
        noise = _mean_bit_power(
            spectra[edge:], turns[edge:] * _turns(doppler_hz - removed_hz, seconds[edge:]), per_bit
        )
        least = noise * gammainccinv(bits, FALSE_ALARM / cells / _FINE_TRIALS)
        if not (0 < power.argmax() < len(power) - 1 and power.max() > least):
            return None
        snr = float(power.max() / noise / bits - 1)
        sigma_m = math.hypot(0.4 * signal.chip_m * math.sqrt((1 + 1 / snr) / (snr * bits)), 10.0)
        fine_lag = (
            lag + _top(np.array(FINE_LAGS), power) - self._lags_per_period(offset_hz) * self.periods / 2
        )
        code_ms = -fine_lag / self.lags % 1 * signal.period_ms
        return Observation(satellite, code_ms, doppler_hz + start_hz, snr, sigma_m, signal.period_ms)


def _turns(frequencies_hz: FloatArray | float, seconds: FloatArray) -> ComplexArray:
    """What takes each of the frequencies off, (frequency, time)."""
    return np.exp(-2j * np.pi * np.multiply.outer(frequencies_hz, seconds)).astype(np.complex64)


def _top(grid: FloatArray, values: FloatArray) -> float:
    best = int(values.argmax())
    return float(grid[best] + (grid[1] - grid[0]) * vertex(values, best))


def _bit_powers(prompts: ComplexArray, per_bit: int) -> FloatArray:
    """From (..., period) to (..., the period at which bits begin): the powers of whole bits, added."""
    running = np.cumsum(prompts[..., : prompts.shape[-1] // per_bit * per_bit], axis=-1)
    running -= prompts[..., : running.shape[-1]]
    bits = np.diff(running.reshape(*prompts.shape[:-1], -1, per_bit), axis=-2)
    return (bits.real**2 + bits.imag**2).sum(-2)


def _mean_bit_power(spectra: ComplexArray, turns: ComplexArray, per_bit: int) -> float:
    """Over all bits and lags, so that a tone counts as noise."""
    bits = len(spectra) // per_bit
    summed = turns[: bits * per_bit].reshape(bits, 1, per_bit) @ spectra[: bits * per_bit].reshape(
        bits, per_bit, -1
    )
    return float((np.abs(summed) ** 2).sum()) / bits
