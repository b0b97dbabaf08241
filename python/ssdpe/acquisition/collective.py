# SPDX-License-Identifier: GPL-3.0-or-later
"""Near a known place, detects all satellites at once: only the clock and its drift are searched."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..numerics.arrays import FloatArray, IntArray
from .snapshot import LAGS, Observation, Snapshot

_COHERENT_PERIODS = 10
_STEPS_PER_BIN = 10


@dataclass(frozen=True)
class Expectation:
    """Each satellite's signal at the snapshot's start, but for a shift and a Doppler that all share."""

    prns: IntArray
    code_periods: FloatArray
    doppler_hz: FloatArray
    slack_m: float  # how far one satellite may stray from the others
    slack_hz: float


def _power_map(snapshot: Snapshot, prn: int, doppler_hz: float, offsets_hz: FloatArray) -> FloatArray:
    """(offset, lag), in units of the mean."""
    spectra, removed_hz = snapshot.aligned_spectra(prn, doppler_hz)
    size = snapshot.periods // max(snapshot.periods // _COHERENT_PERIODS, 1)
    sums = fft.ifft(spectra[: snapshot.periods // size * size], overwrite_x=True).reshape(-1, size, LAGS)
    seconds = np.arange(size) * snapshot.signal.period_s
    turns = np.exp(-2j * np.pi * (doppler_hz - removed_hz + offsets_hz)[:, None] * seconds).astype(
        np.complex64
    )
    power = np.zeros((len(offsets_hz), LAGS), np.float32)
    for block in sums:
        power += np.abs(turns @ block) ** 2
    return power / (np.mean(power) + 1e-30)


def _widen(power: FloatArray, offsets: int, lags: int) -> FloatArray:
    """The best cell within reach; the rows at the edges, which lack neighbours, are dropped."""
    rows = len(power) - 2 * offsets
    power = np.max([power[n : n + rows] for n in range(2 * offsets + 1)], axis=0)
    return np.max([np.roll(power, n, axis=1) for n in range(-lags, lags + 1)], axis=0)


def detect_collectively(snapshot: Snapshot, expected: Expectation, span_hz: float) -> list[Observation]:
    """Satellites that stand out where the sum over all of them peaks, or anywhere on their own.

    Knowing where to look lowers the threshold by some 4 dB. `span_hz` bounds the shared Doppler.
    """
    step_hz = snapshot.bin_hz / _STEPS_PER_BIN
    slack_steps = math.ceil(expected.slack_hz / step_hz)
    slack_lags = math.ceil(expected.slack_m / snapshot.signal.period_m * LAGS)
    reach = _STEPS_PER_BIN // 2 + slack_steps
    offsets_hz = np.arange(-reach, reach + 1) * step_hz
    own_lags = np.round(-expected.code_periods * LAGS).astype(int)
    bins = math.ceil(span_hz / snapshot.bin_hz - 0.5)

    best_total = -math.inf
    for shared_hz in np.arange(-bins, bins + 1) * snapshot.bin_hz:
        trial = [
            np.roll(_power_map(snapshot, prn, doppler_hz + shared_hz, offsets_hz), -lag, axis=1)
            for prn, doppler_hz, lag in zip(expected.prns, expected.doppler_hz, own_lags)
        ]
        total = np.sum([_widen(each, slack_steps, slack_lags) for each in trial], axis=0)
        if total.max() > best_total:
            best_total, maps, centres_hz = total.max(), trial, expected.doppler_hz + shared_hz
            row, shift = np.unravel_index(total.argmax(), total.shape)

    near = np.ix_(
        row + np.arange(2 * slack_steps + 1), (shift + np.arange(-slack_lags, slack_lags + 1)) % LAGS
    )
    found = []
    for prn, centre_hz, own_lag, power in zip(expected.prns, centres_hz, own_lags, maps):
        nearby = np.zeros_like(power)
        nearby[near] = power[near]
        # Its own peak comes first: the place or the time may be further off than was thought.
        choices = [(power, power.size * (2 * bins + 1))] if power.max() > nearby.max() else []
        for cells, count in [*choices, (nearby, power[near].size / 20)]:
            offset, lag = np.unravel_index(cells.argmax(), cells.shape)
            observation = snapshot.refine(
                int(prn), centre_hz + offsets_hz[offset], int(lag + own_lag), step_hz, count
            )
            if observation:
                found.append(observation)
                break
    return found
