# SPDX-License-Identifier: GPL-3.0-or-later
"""Jammers of unit power, as functions of time."""

import numpy as np


def tone(t_s, offset_hz=300e3, wander_hz=0.0):
    return np.exp(2j * np.pi * offset_hz * t_s + 1j * wander_hz / 5 * np.sin(2 * np.pi * 5 * t_s))


def sweep(t_s, width_hz=1.8e6, period_s=60e-6):
    """Its period jitters, so that it has no spectral lines."""
    offsets_hz = width_hz * ((t_s / period_s + 3 * np.sin(300 * t_s)) % 1 - 0.5)
    return np.exp(2j * np.pi * np.cumsum(offsets_hz) * (t_s[1] - t_s[0]))


def pulses(t_s, length_s=20e-6, duty=0.15):
    """Bursts of noise at random times."""
    rng, slots = np.random.default_rng(3), ((t_s - t_s[0]) / length_s).astype(int)
    return (rng.random(slots[-1] + 1) < duty)[slots] * noise(len(t_s), 4)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) / 2**0.5


def jammed(samples, rate_hz, jammer, power_db, from_s=0.0):
    t_s = np.arange(len(samples)) / rate_hz
    size = np.sqrt(np.mean(np.abs(samples) ** 2) * 10 ** (power_db / 10))
    return (samples + size * (t_s >= from_s) * jammer(t_s)).astype(np.complex64)
