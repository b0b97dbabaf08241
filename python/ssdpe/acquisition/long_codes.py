# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for codes that last several milliseconds, and whose sign may change with every period."""

import math

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from ..gnss.signal import Signal
from ..gnss.systems import Satellite
from ..numerics.arrays import ComplexArray, FloatArray
from .snapshot import FALSE_ALARM, SNR_S, Observation, Snapshot, code_spectrum, fine_turns, vertex

_FINE_STEP_HZ = 5.0
_FINE_LAGS = tuple(np.linspace(-3.5, 3.5, 29))  # past the side peaks, which the coarse search may have taken
_MOST_COARSE_S = 0.04


class LongSnapshot(Snapshot):
    """Uses the pilot. The coarse search ignores changes of sign, which costs it 1.8 dB on average."""

    def __init__(self, signal: Signal, samples: ComplexArray, real: bool = False) -> None:
        super().__init__(signal, samples, real)
        self._samples = samples

    def find(
        self, satellite: Satellite, low_hz: float, high_hz: float, periods: int | None = None
    ) -> Observation | None:
        periods = min(periods or round(_MOST_COARSE_S / self.signal.period_s), self.periods)
        if not periods:
            return None
        doppler_hz, lag, height = self.strongest(satellite, low_hz, high_hz, periods, stride=2)
        cells = self.lags * (1 + (high_hz - low_hz) / self.bin_hz)
        is_noise = height * periods < gammainccinv(periods, 1 / cells)
        return None if is_noise else self.refine(satellite, doppler_hz, lag, 0.0, cells)

    def power_map(self, satellite: Satellite, doppler_hz: float, offsets_hz: FloatArray) -> FloatArray:
        """Nothing can be added coherently across periods."""
        bins, rows = np.unique(np.rint((doppler_hz + offsets_hz) / self.bin_hz), return_inverse=True)
        periods = round(2.5 * _MOST_COARSE_S / self.signal.period_s)
        sums = (fft.ifft(self.aligned_spectra(satellite, each * self.bin_hz, periods)[0]) for each in bins)
        power = np.array([(np.abs(each) ** 2).sum(0) for each in sums])
        return power[rows] / (power.mean() + 1e-30)

    def _periods_from(self, lag: int, doppler_hz: float) -> tuple[ComplexArray, FloatArray]:
        """(period, sample) with the carrier off, each row one period of the code that begins at `lag`.

        Also gives the part of a sample by which each row begins early.
        """
        count = min(len(self._samples), round(2.5 * _MOST_COARSE_S / self.signal.period_s) * self.lags)
        angles = (-2 * np.pi * (doppler_hz * self.signal.period_s / self.lags * np.arange(count) % 1)).astype(
            np.float32
        )
        padded = np.pad(self._samples[:count] * (np.cos(angles) + 1j * np.sin(angles)), 2 * self.lags)
        numbers = np.arange(-1, math.ceil((count - lag % self.lags) / self.lags))
        starts = lag % self.lags + numbers * self.lags
        starts = starts + (starts / self.lags + 0.5) * self._lags_per_period(doppler_hz) + 2 * self.lags
        whole = np.rint(starts).astype(int)
        return np.array([padded[at : at + self.lags] for at in whole]), starts - whole

    def refine(
        self, satellite: Satellite, doppler_hz: float, lag: int, span_hz: float, cells: float
    ) -> Observation | None:
        """A change of sign moves the coarse peak by up to a lobe, so the Doppler is searched that far."""
        signal, code = self.signal, code_spectrum(satellite)
        rows, _ = self._periods_from(lag, doppler_hz)
        prompts = (rows * fft.ifft(code.conj()).conj()).reshape(len(rows), signal.period_ms, -1).sum(2)
        offsets_hz = np.arange(-3 * self.bin_hz, 3 * self.bin_hz + 1, _FINE_STEP_HZ)
        per_group = round(SNR_S / signal.period_s) + 1
        power = (np.abs(_add_periods(_turned_sums(prompts, offsets_hz), per_group)) ** 2).sum(1)
        offset_hz = offsets_hz[best := int(power.argmax())] + _FINE_STEP_HZ * vertex(power, best)

        rows, early = self._periods_from(lag, doppler_hz + offset_hz)
        cycles = fft.fftfreq(self.lags).astype(np.float32)
        angles = np.float32(2 * np.pi) * early.astype(np.float32)[:, None] * cycles
        spectra = fft.fft(rows) * code * (np.cos(angles) + 1j * np.sin(angles))
        power = (np.abs(_add_periods((spectra @ fine_turns(self.lags, _FINE_LAGS)).T, per_group)) ** 2).sum(1)
        groups = math.ceil(len(rows) / per_group)
        noise = float((np.abs(spectra) ** 2).sum()) / groups
        trials = cells * len(offsets_hz) * 2.0 ** (len(rows) - groups)  # Doppler and signs were chosen too
        best = int(power.argmax())
        if not (
            0 < best < len(power) - 1 and power[best] > noise * gammainccinv(groups, FALSE_ALARM / trials)
        ):
            return None
        fine_lag = lag + _FINE_LAGS[best] + (_FINE_LAGS[1] - _FINE_LAGS[0]) * vertex(power, best)
        snr = float(power[best] / noise / groups - 1)
        # The floor allows for its system's time offset.
        sigma_m = math.hypot(0.2 * signal.chip_m / math.sqrt(snr * groups), 15.0)
        snr *= (
            sum(abs(each.amplitude) ** 2 for each in signal.components)
            / abs(signal.components[-1].amplitude) ** 2
        )
        code_ms = -fine_lag / self.lags % 1 * signal.period_ms
        return Observation(satellite, code_ms, doppler_hz + offset_hz, snr, sigma_m, signal.period_ms)


def _turned_sums(prompts: ComplexArray, offsets_hz: FloatArray) -> ComplexArray:
    """(offset, period), from prompts that are (period, ms)."""
    seconds = np.arange(prompts.size).reshape(prompts.shape) / 1e3
    return (prompts * np.exp(-2j * np.pi * offsets_hz[:, None, None] * seconds)).sum(2)


def _add_periods(sums: ComplexArray, per_group: int) -> ComplexArray:
    """(case, group) from (case, period): each period gets the sign that helps."""
    groups = np.pad(sums, ((0, 0), (0, -sums.shape[1] % per_group))).reshape(len(sums), -1, per_group)
    axis = np.sqrt((groups**2).sum(2, keepdims=True))  # squaring takes the signs off
    return np.where((groups * axis.conj()).real < 0, -groups, groups).sum(2)
