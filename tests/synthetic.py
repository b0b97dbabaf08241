# SPDX-License-Identifier: GPL-3.0-or-later
"""Slow, obvious signals that the fast code is compared with."""

import numpy as np
from gnuradio.ssdpe.gnss.signal import GPS_L1CA as SIGNAL


def replica(prn, seconds, code_periods, doppler_hz, bandwidth_hz):
    """Band-limited code times carrier, as a Fourier series; `seconds` count from the epoch's middle."""
    fine = 1023 * 512
    harmonics = np.fft.fftfreq(fine, 1 / fine)
    series = np.tile(np.fft.fft(SIGNAL.code(prn)), 512) * np.sinc(harmonics / 1023)
    series *= np.exp(-1j * np.pi * harmonics / 1023) * (np.abs(harmonics) * 1e3 < bandwidth_hz / 2)
    wave = np.fft.ifft(series).real * 512
    phase = code_periods + seconds * 1e3 * (1 + doppler_hz / SIGNAL.carrier_hz)
    code = np.interp(phase % 1 * fine, np.arange(fine + 1), np.append(wave, wave[0]))
    return code * np.exp(2j * np.pi * doppler_hz * seconds)


def sky(count, seed=0):
    """Azimuths and elevations in radians, spread out."""
    rng = np.random.default_rng(seed)
    azimuth = (np.arange(count) * 2.4 + rng.uniform(0, 0.3, count)) % (2 * np.pi)
    return azimuth, np.radians(np.linspace(80, 12, count))
