# SPDX-License-Identifier: GPL-3.0-or-later
"""The coarse search: every lag of a code at once by FFT, coherent within blocks and in power across them.

A block of n code periods, T long, is transformed once for all satellites. Every nth line of its spectrum is
the spectrum of its periods, added at one Doppler. So a Doppler step of 1/(2T) costs one short inverse
transform for each block.

A staggered search halves that. Even blocks take the even steps and odd blocks the odd ones, and a cell adds
two neighbouring steps. It loses 0.9 to 1.5 dB between steps, where the plain search loses 0 to 0.9 dB.
"""

import copy
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..gnss.signal import Signal
from ..gnss.systems import Satellite
from ..numerics.arrays import ComplexArray, FloatArray, vector_kernel
from ..numerics.fourier import Plan, invert_product, plan_for, transform
from ..numerics.simd import aligned_empty, aligned_zeros
from ..numerics.threads import map_together
from .budget import Meter

SEARCH_THREADS = 4  # more would add much memory
_TASK_SAMPLES = 1 << 20  # a few milliseconds of work, which is worth another thread's waking


def lags_of(signal: Signal) -> int:
    """Samples per code period: two for each part of a chip, and a few more to suit the FFT."""
    return signal.period_ms * 2 ** math.ceil(math.log2(2 * len(signal.chip) * signal.chips_per_ms))


def lags_per_period(signal: Signal, doppler_hz: float) -> float:
    """How fast the code's peak moves: sampling and tuning share an oscillator."""
    return -lags_of(signal) * doppler_hz / signal.carrier_hz


def phasors(cycles: FloatArray) -> ComplexArray:
    """exp(2πi · cycles), in single precision, which is several times faster."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    out = np.empty(angles.shape, np.complex64)
    out.real, out.imag = np.cos(angles), np.sin(angles)
    return out


@lru_cache(8)
def _chip_spectrum(signal: Signal) -> ComplexArray:
    cycles = np.fft.fftfreq(lags_of(signal), signal.code_length / lags_of(signal))
    return signal.chip_spectrum(cycles) * np.exp(-1j * np.pi * cycles) / lags_of(signal)


@lru_cache(128)
def code_spectrum(satellite: Satellite) -> ComplexArray:
    """Conjugate spectrum of the band-limited code: the pilot's, if there is one."""
    signal, lags = satellite.signal, lags_of(satellite.signal)
    harmonics = np.fft.ifftshift(np.arange(-lags // 2, lags // 2))
    series = np.fft.fft(signal.components[-1].code(satellite.number)).take(harmonics, mode="wrap")
    return np.conj(series * _chip_spectrum(signal)).astype(np.complex64)


@lru_cache(4)
def _half_harmonic(length: int) -> ComplexArray:
    """Takes half a cycle off a block of that length."""
    return phasors(np.arange(length) / (-2 * length))


@dataclass(frozen=True)
class Cell:
    power: float  # the sum over the blocks, each in units of its mean over the lags
    doppler_hz: float
    lag: int  # at the first sample


class CodeSearch:
    """Of `scale` times `periods`, which is (period, sample), in blocks of `size` periods."""

    def __init__(
        self, signal: Signal, periods: ComplexArray, scale: float, size: int, staggered: bool, meter: Meter
    ) -> None:
        self._signal, self._size, self._meter = signal, size, meter
        self._stride = 2 if staggered else 1
        self._lags = lags = periods.shape[1]
        self.blocks = len(periods) // size
        self.step_hz = 1 / (2 * size * signal.period_s)

        blocks = periods[: self.blocks * size].reshape(self.blocks, size * lags)
        shape = (2 * size, math.ceil(self.blocks / self._stride), lags)
        self._spectra = aligned_empty(math.prod(shape)).reshape(shape)  # (step, block, harmonic)
        for parity in (0, 1):
            weights = scale * _half_harmonic(size * lags) if parity else scale
            for row, block in enumerate(blocks[parity % self._stride :: self._stride]):
                self._spectra[parity::2, row] = transform(block, weights=weights).reshape(lags, size).T
        meter.add(3 * self._spectra.size)  # long transforms, and the sorting of their lines

    def beginning(self, blocks: int) -> "CodeSearch":
        """The same search in fewer blocks."""
        shorter = copy.copy(self)
        shorter.blocks = blocks
        return shorter

    def strongest(self, satellite: Satellite, low_hz: float, high_hz: float) -> Cell:
        overlap = self._stride - 1  # a staggered cell lies between two steps
        first = round(low_hz / self.step_hz - overlap / 2)
        last = round(high_hz / self.step_hz + overlap / 2)
        last = max(last, first + overlap)
        most = max(_TASK_SAMPLES // (self.blocks * self._lags) * self._stride, 8)
        cells = last + 1 - overlap - first
        pairs = math.ceil(cells / most / 2)  # of equal tasks, so that two cores end together
        count = math.ceil(cells / (2 * pairs)) if cells > most else most
        starts = range(first, last + 1 - overlap, count)
        tasks = [range(start, min(start + count + overlap, last + 1)) for start in starts]
        code_twice = np.tile(code_spectrum(satellite), 2)

        def search(steps: range) -> Cell:
            return self._search(code_twice, steps, np.zeros((2, self._lags), np.float32))

        return max(map_together(SEARCH_THREADS, search, tasks), key=lambda cell: cell.power)

    def powers(self, satellite: Satellite, steps: range) -> FloatArray:
        """(step, lag), in units of the mean. For a search that is not staggered."""
        powers = np.zeros((len(steps), self._lags), np.float32)
        self._search(np.tile(code_spectrum(satellite), 2), steps, powers)
        powers /= powers.mean() + 1e-30
        return powers

    def _search(self, code_twice: ComplexArray, steps: range, powers: FloatArray) -> Cell:
        self._meter.add(len(steps) * self.blocks * self._lags // self._stride)
        height, step, lag = _search_steps(
            self._spectra,
            code_twice,
            plan_for(self._lags),
            steps.start,
            steps.stop,
            self.blocks,
            self._stride,
            self._size * lags_per_period(self._signal, self.step_hz),
            powers,
        )
        return Cell(height * self.blocks, (step - (self._stride - 1) / 2) * self.step_hz, lag)


@vector_kernel
def _search_steps(
    spectra: ComplexArray,
    code_twice: ComplexArray,
    plan: Plan,
    first: int,
    stop: int,
    blocks: int,
    stride: int,
    drift: float,
    powers: FloatArray,
) -> tuple[float, int, int]:
    """Height over the mean, step and lag of the best cell. The steps fill the rows of `powers` in turn.

    `drift` is the lags that the peak moves in one block at a Doppler of one step.
    """
    steps_per_harmonic, _, lags = spectra.shape
    sums, spare = aligned_zeros(lags), aligned_zeros(lags)
    best_height, best_step, best_lag = 0.0, first, 0
    for step in range(first, stop):
        # Moving the code up, rather than the samples down, only turns the phase of each lag.
        code = code_twice[lags - step // steps_per_harmonic % lags :]
        power = powers[(step - first) % len(powers)]
        for k in range(lags):
            power[k] = 0
        for block in range(step % stride, blocks, stride):
            invert_product(spectra[step % steps_per_harmonic, block // stride], code, plan, sums, spare)
            shift = round(drift * step * (block + 0.5)) % lags
            moved, wrapped = sums[shift:], power[lags - shift :]
            for k in range(lags - shift):
                power[k] += moved[k].real ** 2 + moved[k].imag ** 2
            for k in range(shift):
                wrapped[k] += sums[k].real ** 2 + sums[k].imag ** 2
        if step - first < stride - 1:
            continue

        # Without a stagger the other row is this one again, which leaves the heights as they are.
        other = powers[(step - first - stride + 1) % len(powers)]
        total, higher = np.float32(1e-30), np.int32(0)
        for k in range(lags):
            total += power[k] + other[k]
        to_beat = np.float32(best_height * total / lags)
        for k in range(lags):  # a count is vectorised, and a search for the largest is not
            higher = np.int32(higher + (power[k] + other[k] > to_beat))
        for k in range(lags if higher else 0):
            height = (power[k] + other[k]) * lags / total
            if height > best_height:
                best_height, best_step, best_lag = height, step, k
    return best_height, best_step, best_lag
