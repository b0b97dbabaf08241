# SPDX-License-Identifier: GPL-3.0-or-later
"""Random epochs of samples that hold exactly what the bounds assume.

The band is cut off sharply, the noise is Gaussian, and there are no data bits, no quantiser and no
atmosphere. One code holds all of a satellite's power. For signals with all of those there is the simulator.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..correlator.table import Correlator, Replicas
from ..gnss.constants import LIGHT_MS_M
from ..numerics.arrays import ComplexArray
from .scene import Scene
from .signals import system_of

_MOST_DOPPLER_HZ = 4000.0


@dataclass(frozen=True)
class Epoch:
    """Signal and noise are kept apart, so that one draw serves every C/N0."""

    truth: Replicas
    phase_rad: tuple[float, ...]
    signal: ComplexArray  # each satellite with power 1 ahead of the filter
    noise: ComplexArray  # with a density of 1 per hertz

    def samples(self, cn0_dbhz: float) -> ComplexArray:
        return self.signal + np.float32(10 ** (-cn0_dbhz / 20)) * self.noise


class Synthesiser:
    """Makes samples at the correlator's rate, with its margins, in whole code periods."""

    def __init__(self, scene: Scene, correlator: Correlator) -> None:
        self._scene, self._signal, self._rate_hz = scene, correlator.signal, correlator.rate_hz
        self._period = correlator.per_chip * self._signal.code_length
        length = scene.epoch_s * self._rate_hz
        self._periods = math.ceil((length + 2 * correlator.margin) / self._period)
        self._first_s = -(correlator.margin + length / 2) / self._rate_hz

    def draw(self, rng: np.random.Generator) -> Epoch:
        """Codes, code phases, Dopplers and carrier phases are all random."""
        count, satellites = len(self._scene.sky), system_of(self._signal).satellites
        truth = Replicas(
            tuple(satellites[n] for n in rng.choice(len(satellites), count, replace=False)),
            rng.uniform(20, 21, count),
            rng.uniform(-_MOST_DOPPLER_HZ, _MOST_DOPPLER_HZ, count),
        )
        phase_rad = tuple(rng.uniform(0, 2 * np.pi, count))
        signal = self.wave(truth, 0, phase_rad[0])
        for satellite in range(1, count):
            signal += self.wave(truth, satellite, phase_rad[satellite])
        return Epoch(truth, phase_rad, signal, self.noise(rng))

    def wave(self, truth: Replicas, satellite: int, phase_rad: float, late_m: float = 0.0) -> ComplexArray:
        """One satellite, from the Fourier series of its code. Code Doppler moves it period by period."""
        from scipy.fft import irfft

        signal, doppler_hz = self._signal, truth.doppler_hz[satellite]
        harmonics = np.arange(min(int(self._scene.bandwidth_hz / 2 * signal.period_s) + 1, self._period // 2))
        chips = harmonics / signal.code_length
        series = np.fft.fft(signal.data.code(truth.satellites[satellite].number))[
            harmonics % signal.code_length
        ]
        series *= (
            signal.chip_spectrum(chips) * np.exp(-1j * np.pi * chips) * self._period / signal.code_length
        )
        first, creep = self._first_s / signal.period_s, doppler_hz / signal.carrier_hz
        code_ms = truth.code_ms[satellite] - late_m / LIGHT_MS_M
        advance = code_ms / signal.period_ms + first + creep * (first + 0.5)
        spectra = np.empty((self._periods, len(harmonics)), np.complex64)
        spectra[0] = series * np.exp(2j * np.pi * harmonics * advance)
        step = np.exp(2j * np.pi * harmonics * creep).astype(np.complex64)
        for period in range(1, self._periods):
            spectra[period] = spectra[period - 1] * step
        starts_s = self._first_s + signal.period_s * np.arange(self._periods)
        at_starts = np.exp(1j * (2 * np.pi * doppler_hz * starts_s + phase_rad)).astype(np.complex64)
        within = np.exp(2j * np.pi * doppler_hz / self._rate_hz * np.arange(self._period)).astype(
            np.complex64
        )
        return (irfft(spectra, self._period) * (at_starts[:, None] * within)).ravel()

    def noise(self, rng: np.random.Generator) -> ComplexArray:
        from scipy.fft import ifft

        size = self._periods * self._period
        spectrum = rng.standard_normal(2 * size, np.float32).view(np.complex64)
        edge = int(self._scene.bandwidth_hz / 2 / self._rate_hz * size)
        spectrum[edge + 1 : size - edge] = 0
        return ifft(spectrum, norm="ortho") * np.float32(math.sqrt(self._rate_hz / 2))
