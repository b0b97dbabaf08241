# SPDX-License-Identifier: GPL-3.0-or-later
"""Collective detection: near a known place, all satellites add up, and only the clock is searched."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..correlator.table import Replicas
from ..gnss.constants import LIGHT_MS_M
from ..gnss.systems import Satellite
from ..numerics.arrays import FloatArray
from .bands import Snapshots
from .snapshot import Observation, Snapshot

_COHERENT_PERIODS = 10
_BAND_HZ, _STEP_HZ = 500.0, 50.0  # the shared Doppler is searched band by band


@dataclass(frozen=True)
class Slack:
    """How far one satellite may stray from the others."""

    range_m: float
    doppler_hz: float


def _power_map(
    snapshot: Snapshot, satellite: Satellite, doppler_hz: float, offsets_hz: FloatArray
) -> FloatArray:
    """(offset, lag), in units of the mean."""
    spectra, removed_hz = snapshot.aligned_spectra(satellite, doppler_hz)
    size = snapshot.periods // max(snapshot.periods // _COHERENT_PERIODS, 1)
    sums = fft.ifft(spectra[: snapshot.periods // size * size], overwrite_x=True).reshape(
        -1, size, snapshot.lags
    )
    cycles = np.outer(doppler_hz - removed_hz + offsets_hz, np.arange(size) * snapshot.signal.period_s)
    turns = np.exp(-2j * np.pi * cycles).astype(np.complex64)
    power = np.zeros((len(offsets_hz), snapshot.lags), np.float32)
    for block in sums:
        power += np.abs(turns @ block) ** 2
    return power / (np.mean(power) + 1e-30)


def _widen(power: FloatArray, offsets: int, lags: int) -> FloatArray:
    """The best cell within reach; the rows at the edges, which lack neighbours, are dropped."""
    rows = len(power) - 2 * offsets
    power = np.max([power[n : n + rows] for n in range(2 * offsets + 1)], axis=0)
    return np.max([np.roll(power, n, axis=1) for n in range(-lags, lags + 1)], axis=0)


def detect_collectively(
    snapshots: Snapshots, expected: Replicas, slack: Slack, span_hz: float = 0.0
) -> list[Observation]:
    """Satellites that stand out where the sum over all of them peaks, or anywhere on their own.

    `expected` holds at the snapshot's start, but for a delay and a Doppler that all share; `span_hz`
    bounds that Doppler. Knowing where to look lowers the threshold by some 4 dB.
    """
    satellites, lags = expected.satellites, snapshots(expected.satellites[0].signal).lags
    slack_steps, slack_lags = (
        math.ceil(slack.doppler_hz / _STEP_HZ),
        math.ceil(slack.range_m / LIGHT_MS_M * lags),
    )
    reach = round(_BAND_HZ / _STEP_HZ / 2) + slack_steps
    offsets_hz, own_lags = (
        np.arange(-reach, reach + 1) * _STEP_HZ,
        np.round(-expected.code_ms * lags).astype(int),
    )
    bands, best_total = math.ceil(span_hz / _BAND_HZ - 0.5), -math.inf
    for shared_hz in np.arange(-bands, bands + 1) * _BAND_HZ:
        trial = [
            np.roll(
                _power_map(snapshots(each.signal), each, doppler_hz + shared_hz, offsets_hz), -lag, axis=1
            )
            for each, doppler_hz, lag in zip(satellites, expected.doppler_hz, own_lags)
        ]
        total = np.sum([_widen(each, slack_steps, slack_lags) for each in trial], axis=0)
        if total.max() > best_total:
            best_total, maps, centres_hz = total.max(), trial, expected.doppler_hz + shared_hz
            row, shift = np.unravel_index(total.argmax(), total.shape)

    near = np.ix_(
        row + np.arange(2 * slack_steps + 1), (shift + np.arange(-slack_lags, slack_lags + 1)) % lags
    )
    found = []
    for satellite, centre_hz, own_lag, power in zip(satellites, centres_hz, own_lags, maps):
        nearby = np.zeros_like(power)
        nearby[near] = power[near]
        # Its own peak comes first: the place or the time may be further off than was thought.
        choices = [(power, power.size * (2 * bands + 1))] if power.max() > nearby.max() else []
        for cells, count in [*choices, (nearby, power[near].size / 20)]:
            offset, lag = np.unravel_index(cells.argmax(), cells.shape)
            doppler_hz, snapshot = centre_hz + offsets_hz[offset], snapshots(satellite.signal)
            if observation := snapshot.refine(satellite, doppler_hz, int(lag + own_lag), _STEP_HZ, count):
                found.append(observation)
                break
    return sorted(found, key=lambda each: -each.snr)
