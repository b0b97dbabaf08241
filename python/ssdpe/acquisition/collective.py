# SPDX-License-Identifier: GPL-3.0-or-later
"""Collective detection: near a known place, all satellites add up, and only the clock is searched."""

import math
from dataclasses import dataclass

import numpy as np

from ..correlator.table import Replicas
from ..gnss.constants import LIGHT_MS_M
from ..numerics.arrays import FloatArray
from .bands import Snapshots
from .snapshot import Observation

_BAND_HZ, _STEP_HZ = 500.0, 50.0  # the shared Doppler is searched band by band


@dataclass(frozen=True)
class Slack:
    """How far one satellite may stray from the others."""

    range_m: float
    doppler_hz: float


def _fold(power: FloatArray, period_ms: int, lags: int) -> FloatArray:
    """(offset, lag) with `lags` in one millisecond, each the best of the cells that fall on it."""
    return (
        power if power.shape[1] == lags else power.reshape(len(power), period_ms, lags, -1).max(axis=(1, 3))
    )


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
    rows = [s for s, each in enumerate(expected.satellites) if snapshots(each.signal).periods]
    satellites, doppler_hz = [expected.satellites[s] for s in rows], expected.doppler_hz[rows]
    if not satellites:
        return []
    lags = min(snapshots(each.signal).lags // each.signal.period_ms for each in satellites)
    slack_steps, slack_lags = (
        math.ceil(slack.doppler_hz / _STEP_HZ),
        math.ceil(slack.range_m / LIGHT_MS_M * lags),
    )
    reach = round(_BAND_HZ / _STEP_HZ / 2) + slack_steps
    offsets_hz, own_lags = (
        np.arange(-reach, reach + 1) * _STEP_HZ,
        np.round(-expected.code_ms[rows] * lags).astype(int),
    )
    bands, best_total = math.ceil(span_hz / _BAND_HZ - 0.5), -math.inf
    for shared_hz in np.arange(-bands, bands + 1) * _BAND_HZ:
        trial = [
            snapshots(each.signal).power_map(each, centre_hz, offsets_hz)
            for each, centre_hz in zip(satellites, doppler_hz + shared_hz)
        ]
        total = np.sum(
            [
                _widen(
                    np.roll(_fold(power, each.signal.period_ms, lags), -lag, axis=1), slack_steps, slack_lags
                )
                for each, power, lag in zip(satellites, trial, own_lags)
            ],
            axis=0,
        )
        if total.max() > best_total:
            best_total, maps, centres_hz = total.max(), trial, doppler_hz + shared_hz
            row, shift = np.unravel_index(total.argmax(), total.shape)

    found = []
    for satellite, centre_hz, own_lag, power in zip(satellites, centres_hz, own_lags, maps):
        snapshot, nearby = snapshots(satellite.signal), np.zeros_like(power)
        on_grid = np.arange(snapshot.lags) // (snapshot.lags // satellite.signal.period_ms // lags)
        columns = np.flatnonzero((on_grid - own_lag - shift + slack_lags) % lags <= 2 * slack_lags)
        near = np.ix_(row + np.arange(2 * slack_steps + 1), columns)
        nearby[near] = power[near]
        # Its own peak comes first: the place or the time may be further off than was thought.
        choices = [(power, power.size * (2 * bands + 1))] if power.max() > nearby.max() else []
        for cells, count in [*choices, (nearby, power[near].size / 20)]:
            offset, lag = np.unravel_index(cells.argmax(), cells.shape)
            if observation := snapshot.refine(
                satellite, centre_hz + offsets_hz[offset], int(lag), _STEP_HZ, count
            ):
                found.append(observation)
                break
    return sorted(found, key=lambda each: -each.snr)
