# SPDX-License-Identifier: GPL-3.0-or-later
"""A row's own delay-locked loop (DLL), frequency-locked loop (FLL) and bit synchronisation."""

import math

import numpy as np

from ..correlator.bits import add_edge_powers
from ..correlator.curves import Curves, interpolate, transform
from ..correlator.edges import SURE_LEAD, vote
from ..correlator.leaks import Transmitters, subtract_leaks
from ..correlator.sums import Sums
from ..correlator.symbols import store_symbols
from ..correlator.wipeoff import add_up, wipe_off
from ..gnss.channels import Channel, Channels
from ..gnss.constants import LIGHT_MS_M
from ..numerics.arrays import ComplexArray, FloatArray, inner_kernel, kernel, short_kernel
from ..numerics.chance import evidence_for
from .snapshot import SNR_S
from .telemetry import STRONG_CN0_HZ

LEAST_CN0_HZ = 100.0  # 20 dB-Hz; the loops do not hold below it
_EARLY_LATE_CHIPS = 0.4095
_LEAST_PACE = 0.25  # of the loops; any slower, the FLL would lose a car in a bend
_BANDWIDTH_HZ = 2.5  # of the DLL; the FLL's is twice that
_JITTERY_CN0_HZ = 2000.0  # below it the FLL's noise would spoil bits, so they are read on a smoothed carrier
_SMOOTHING_S = 0.16
_SIDE_EVIDENCE = 2 * evidence_for(2e-9)


def discriminator_offsets(channels: Channels, duration_s: float) -> tuple[FloatArray, FloatArray]:
    """(row, point) in m: early and late, then the three peaks; and in m/s: half a lobe to either side."""
    spacing_m = _EARLY_LATE_CHIPS * channels["chip_m"] / channels["steepness"]
    ranges_m = np.c_[np.outer(spacing_m, [-1, 1]), np.outer(channels["side_peak_m"], [-1, 0, 1])]
    return ranges_m, np.outer(channels["wavelength_m"] / duration_s, [-0.5, 0.5])


@inner_kernel
def pace(cn0_hz: float) -> float:
    """Of the loops, as a share of that for a strong signal."""
    return min(max(cn0_hz / STRONG_CN0_HZ, _LEAST_PACE), 1.0)


@inner_kernel
def advance(channels: Channels, dt: float) -> None:
    for channel in channels:
        channel.code_ms += dt * (
            1e3 * (1 + channel.doppler_hz / channel.carrier_hz) + channel.divergence_ms_per_s
        )


@short_kernel
def _synchronise(channels: Channels, sums: Sums, clock_s: float) -> None:
    """Weighs each row's own bit edges, wipes the bits off at the likeliest, and keeps the sums."""
    for s, channel in enumerate(channels):
        powers = np.zeros(channel.cycle_ms // channel.period_ms, np.float32)
        add_edge_powers(channel, sums.ranging.prompts[s], sums.ranging.first_ms[s], 1 / channel.noise, powers)
        best, lead = vote(channel.edge_scores, powers)
        channel.edge_ms = best * channel.period_ms
        if lead >= SURE_LEAD:
            channel.sure_edge_ms, channel.is_edge_known = channel.edge_ms, True
    wipe_off(channels, sums)
    store_symbols(channels, sums, clock_s)


@inner_kernel
def _imbalance(values: ComplexArray) -> float:
    return float((abs(values[1]) - abs(values[0])) / (abs(values[0]) + abs(values[1]) + 1e-38))


@inner_kernel
def _steer_code(channel: Channel, late: float, gain: float, duration_s: float) -> None:
    error_ms = -late * (1 - _EARLY_LATE_CHIPS) * channel.chip_m / channel.steepness / LIGHT_MS_M
    channel.code_ms += gain * error_ms
    channel.divergence_ms_per_s += gain * gain / 8 * error_ms / duration_s


@inner_kernel
def _steer_carrier(channel: Channel, slow: float, gain: float, duration_s: float) -> None:
    # Half a lobe to either side, the imbalance is twice the error in lobes.
    step_hz = -min(2 * gain, 0.7) * min(duration_s / SNR_S, 1) * slow / 2 / duration_s
    is_slow = pace(channel.cn0_hz) < 1
    channel.ramp_hz_per_s = channel.ramp_hz_per_s + gain / 4 * step_hz / duration_s if is_slow else 0.0
    channel.smooth_doppler_hz += channel.ramp_hz_per_s * duration_s
    channel.doppler_hz += channel.ramp_hz_per_s * duration_s + step_hz
    share = min(duration_s / _SMOOTHING_S, 1.0) if channel.cn0_hz < _JITTERY_CN0_HZ else 1.0
    channel.smooth_doppler_hz += share * (channel.doppler_hz - channel.smooth_doppler_hz)


@inner_kernel
def _leave_side_peak(channel: Channel, peaks: ComplexArray, noise: float) -> None:
    """Bump-jumping: sums by how much the neighbouring peaks' SNRs exceed the tracked one's."""
    evidence = channel.side_evidence
    for side in range(2):
        evidence[side] = max(evidence[side] + (abs(peaks[2 * side]) ** 2 - abs(peaks[1]) ** 2) / noise, 0.0)
    if max(evidence[0], evidence[1]) > _SIDE_EVIDENCE:
        channel.code_ms += math.copysign(channel.side_peak_m / LIGHT_MS_M, evidence[0] - evidence[1])
        evidence[0] = evidence[1] = 0.0


@inner_kernel
def _steer(
    channels: Channels, by_range: ComplexArray, by_rate: ComplexArray, clock_s: float, duration_s: float
) -> float:
    """From the correlations at `discriminator_offsets`. Gives the rows' mean SNRs, added up."""
    level = 0.0
    for s, channel in enumerate(channels):
        gain = min(4 * _BANDWIDTH_HZ * duration_s, 0.5) * pace(channel.cn0_hz)
        _steer_code(channel, _imbalance(by_range[s]), gain, duration_s)
        _steer_carrier(channel, _imbalance(by_rate[s]), gain, duration_s)
        _leave_side_peak(channel, by_range[s, 2:], channels[0].noise)
        channel.cn0_hz += gain * (channel.power / duration_s - channel.cn0_hz)
        # A leak carries its source's bits, so a signal below it would give that satellite's ephemeris.
        if channel.cn0_hz > max(LEAST_CN0_HZ, channel.leak / duration_s):
            channel.strong_s = clock_s
        level += channel.cn0_hz * duration_s
    return level


@kernel
def run_loops(
    channels: Channels,
    sums: Sums,
    transmitters: Transmitters,
    pulses: FloatArray,
    offsets: tuple[FloatArray, FloatArray],
    epoch_s: tuple[float, float],
    curves: Curves,
) -> float:
    """One epoch, whose middle and length are `epoch_s`. Gives the rows' mean SNRs, added up."""
    clock_s, duration_s = epoch_s
    _synchronise(channels, sums, clock_s)
    subtract_leaks(channels, transmitters, clock_s, duration_s)
    add_up(channels, sums, duration_s, pulses, curves)
    by_range, by_rate = np.empty(offsets[0].shape, np.complex64), np.empty(offsets[1].shape, np.complex64)
    interpolate(curves, offsets[0], by_range)
    transform(curves, offsets[1], by_rate)
    return _steer(channels, by_range, by_rate, clock_s, duration_s)
