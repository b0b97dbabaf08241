# SPDX-License-Identifier: GPL-3.0-or-later
"""Slow, obvious signals that the fast code is compared with."""

from functools import cache

import numpy as np
from gnuradio.ssdpe.gnss.signal import GPS_L1CA as SIGNAL

_FINE = 512  # points per chip


@cache
def _waveform(prn, bandwidth_hz):
    harmonics = np.fft.fftfreq(1023 * _FINE, 1 / (1023 * _FINE))
    series = np.tile(np.fft.fft(SIGNAL.data.code(prn)), _FINE) * np.sinc(harmonics / 1023)
    series *= np.exp(-1j * np.pi * harmonics / 1023) * (np.abs(harmonics) * 1e3 < bandwidth_hz / 2)
    wave = np.fft.ifft(series).real * _FINE
    return np.append(wave, wave[:2])


def replica(prn, seconds, code_periods, doppler_hz, bandwidth_hz):
    """Band-limited code times carrier, as a Fourier series; `seconds` count from the epoch's middle."""
    wave = _waveform(prn, bandwidth_hz)
    phase = code_periods + seconds * 1e3 * (1 + doppler_hz / SIGNAL.carrier_hz)
    whole, part = np.divmod(phase % 1 * 1023 * _FINE, 1)
    index = whole.astype(int)
    return (wave[index] * (1 - part) + wave[index + 1] * part) * np.exp(2j * np.pi * doppler_hz * seconds)


def sky(count, seed=0):
    """Azimuths and elevations in radians, spread out."""
    rng = np.random.default_rng(seed)
    azimuth = (np.arange(count) * 2.4 + rng.uniform(0, 0.3, count)) % (2 * np.pi)
    return azimuth, np.radians(np.linspace(80, 12, count))
