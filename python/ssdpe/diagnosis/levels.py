# SPDX-License-Identifier: GPL-3.0-or-later
"""Levels, damage and spectrum of the stored samples, from pieces spread over the whole span."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from ..numerics.arrays import ComplexArray, FloatArray
from .reading import Jamming, Reading

_PIECES, _PIECE = 256, 4096
_RUN = 512  # no live signal holds one value this long
_LARGEST = 1e15
_FEW_LEVELS = 8  # with so few, the outermost are meant to be used
_TONE_DB = 10.0
_EDGE_DB = 6.0


@dataclass(frozen=True)
class Damage:
    kind: str
    share: float
    first_s: float


@dataclass(frozen=True)
class Levels:
    values: FloatArray  # the levels, or the middles of bins if there are many
    shares: FloatArray
    distinct: int
    lowest: float
    highest: float
    dc: complex
    rms: float  # of I or Q, without DC
    clipped_share: float


@dataclass(frozen=True)
class Tone:
    frequency_hz: float
    height_db: float
    power_share: float


@dataclass(frozen=True)
class Spectrum:
    frequencies_hz: FloatArray
    density_db: FloatArray  # 0 at the top of the noise
    centre_hz: float
    width_hz: float
    tones: tuple[Tone, ...]  # strongest first


@dataclass(frozen=True)
class Statistics:
    """`levels` and `spectrum` are of the undamaged samples, and None if there are none."""

    looked_at_share: float
    damage: tuple[Damage, ...]
    levels: Levels | None
    spectrum: Spectrum | None
    jamming: Jamming | None = None

    @property
    def ruling_tone(self) -> Tone | None:
        """One that holds most of the power."""
        tones = self.spectrum.tones if self.spectrum else ()
        return next((tone for tone in tones if tone.power_share > 0.5), None)


def measure(reading: Reading) -> Statistics:
    size, info = min(_PIECE, reading.count), reading.info
    starts = np.linspace(0, reading.count - size, min(_PIECES, reading.count // size)).astype(int)
    starts += reading.first
    pieces = np.empty((len(starts), size), np.complex64)
    for start, piece in zip(starts, pieces):
        reading.baseband.stored.read_into(int(start), piece)
    faults = _faults(pieces)
    damage = tuple(
        Damage(kind, float(where.mean()), float(starts[where.any(1).argmax()] / info.rate_hz))
        for kind, where in faults.items()
        if where.any()
    )
    bad, share = np.any(list(faults.values()), axis=0), pieces.size / reading.count
    if bad.all():
        return Statistics(share, damage, None, None)
    levels = _levels(pieces[~bad], info.real)
    if size < _PIECE or not levels.rms:
        return Statistics(share, damage, levels, None)
    centred = np.where(bad, levels.dc, pieces).astype(complex) - levels.dc
    return Statistics(share, damage, levels, _spectrum(centred, info.rate_hz, info.real), reading.jamming())


def _faults(pieces: ComplexArray) -> dict[str, FloatArray]:
    stuck = np.zeros(pieces.shape, bool)
    if pieces.shape[1] % _RUN == 0:
        runs = pieces.reshape(-1, _RUN)
        stuck = np.repeat((runs == runs[:, :1]).all(1), _RUN).reshape(pieces.shape)
    with np.errstate(all="ignore"):
        absurd = ~(np.abs(pieces) < _LARGEST)
    return {
        "NaN, infinite or absurdly large": absurd,
        "in runs of zeros": stuck & (pieces == 0),
        "stuck at one value": stuck & (pieces != 0) & ~absurd,
    }


def _levels(samples: ComplexArray, real: bool) -> Levels:
    parts = samples.real if real else samples.view(np.float32)
    dc = complex(samples.mean(dtype=complex))
    rms = float(np.sqrt(np.mean(np.abs(samples - dc) ** 2, dtype=float) / (1 if real else 2)))
    values, counts = np.unique(parts, return_counts=True)
    values = values.astype(float)
    distinct, lowest, highest = len(values), float(values[0]), float(values[-1])
    clipped = (counts[0] + counts[-1]) / len(parts) if distinct > _FEW_LEVELS else 0.0
    if distinct > 256:
        counts, edges = np.histogram(values, 128, weights=counts)
        values = (edges[1:] + edges[:-1]) / 2
    return Levels(values, counts / len(parts), distinct, lowest, highest, dc, rms, float(clipped))


def _spectrum(pieces: ComplexArray, rate_hz: float, real: bool) -> Spectrum:
    power = fft.fftshift((np.abs(fft.fft(pieces * np.blackman(_PIECE))) ** 2).mean(0))
    power = power / power.max() + 1e-15
    floor = median_filter(power, 65, mode="wrap")
    half = slice(_PIECE // 2 if real else 0, None)
    frequencies_hz = fft.fftshift(fft.fftfreq(_PIECE, 1 / rate_hz))[half]
    power, floor = power[half], floor[half]
    top = np.percentile(floor, 95)
    passed = floor > top * 10 ** (-_EDGE_DB / 10)
    return Spectrum(
        frequencies_hz,
        10 * np.log10(power / top),
        float(frequencies_hz[passed].mean()),
        float(passed.sum() * rate_hz / _PIECE),
        _tones(frequencies_hz, power, floor, len(pieces)),
    )


def _tones(
    frequencies_hz: FloatArray, power: FloatArray, floor: FloatArray, averaged: int
) -> tuple[Tone, ...]:
    least = 10 ** (_TONE_DB / 10) + 20 / averaged  # few pieces leave the noise ragged
    excess = np.where(power > least * floor, power - floor, 0)
    tones: list[Tone] = []
    while excess.any() and len(tones) < 3:
        peak = int(excess.argmax())
        near = slice(max(peak - 8, 0), peak + 9)
        height_db = 10 * np.log10(power[peak] / floor[peak])
        tones.append(Tone(float(frequencies_hz[peak]), float(height_db), excess[near].sum() / power.sum()))
        excess[near] = 0
    return tuple(tones)
