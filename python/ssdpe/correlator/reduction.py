# SPDX-License-Identifier: GPL-3.0-or-later
"""From the sums of the rows that follow one fix to their curves, and what the table learns on the way."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..gnss.channels import Channels
from ..numerics.arrays import FloatArray, inner_kernel, kernel, short_kernel
from ..numerics.chance import evidence_for, sigmas_for
from .cn0 import learn_usual_cn0, update_cn0
from .curves import Curves, fold
from .doppler_search import Evidence, look
from .edges import follow_edges
from .leaks import Transmitters, allow_for_leak_bias, subtract_leaks
from .phase_jumps import jump_evidence
from .sums import Sums
from .symbols import store_symbols
from .wipeoff import add_up, whole_over_pilot, wipe_off

COLLAPSE = 0.45  # of the power; codes that have jumped by a third of a chip leave that much
_SURE_PEAK_SNR = evidence_for(3e-7)  # that noise gives at one lag
_SEARCHABLE_SNR = 100.0  # of all satellites together; a search in one epoch would find them
_FALL_SIGMAS = sigmas_for(3e-7)
_STEPPED = 0.75  # of the power: a step of half a lobe in the middle of the epoch leaves about that
_STEPPED_SIGMAS = sigmas_for(1e-5)


# What `reduce_sums` has noticed, as flags.
EDGE_NEWS = 1  # see `EDGES`
VANISHED = 2  # nearly all signals, at once
COLLAPSED = 4  # the signals together have just fallen far below their best
OFF_DOPPLER = 8  # see `look`. Nothing else has been done, as the epoch may have to be correlated again

_RECEPTION = np.dtype(
    [
        ("clock_s", "f8"),  # at the middle of the last epoch
        ("level", "f8"),  # the rows' SNRs, added up
        ("best_level", "f8"),  # since it last collapsed
        ("power", "f8"),  # of the last epoch alone, in sigmas of its noise
        ("carrier_evidence", "f8"),  # Page's cumulative sum of `jump_evidence`, as a jump may span two epochs
    ],
    align=True,
)


class Conditions(NamedTuple):
    """Of one epoch."""

    clock_s: float  # at its middle
    duration_s: float
    is_real: bool  # the samples
    is_centre_rough: bool
    checks_doppler: bool
    learns_levels: bool


def new_reception() -> Any:
    """What `reduce_sums` keeps for a lock."""
    return np.zeros(1, _RECEPTION)[0]


@short_kernel
def _take_highest_peaks(channels: Channels, sums: Sums, pulses: FloatArray, curves: Curves) -> None:
    """A replica that is 100 m off is on a peak's flank, or in a pilot's null, though the signal is strong."""
    weights = np.zeros((2, sums.signs.shape[1]), np.complex64)
    for s, channel in enumerate(channels):
        for p in range(weights.shape[1]):
            weights[0, p] = sums.signs[s, p]
        fold(sums.ranging, sums.data, s, weights, pulses, curves)
        snr = 0.0
        for value in curves.by_range[s]:
            snr = max(snr, abs(value) ** 2 / channel.noise)
        if snr > _SURE_PEAK_SNR:
            channel.power = snr * whole_over_pilot(channel)


@inner_kernel
def _check_powers(channels: Channels) -> tuple[float, bool]:
    """Against the epoch before. A blockage spares some signals, whereas a jump leaves one only by chance."""
    power, variance, before, spared = 0.0, 0.0, 0.0, 0
    for channel in channels:
        own_before = channel.powers[0]
        power += channel.power
        variance += channel.power_variance
        before += own_before
        spared += own_before > _SURE_PEAK_SNR and channel.power > COLLAPSE * own_before
    sigma = math.sqrt(2 * (variance + max(before + power, 0.0)))  # of their difference
    has_fallen = power < COLLAPSE * before and before - power > _FALL_SIGMAS * sigma
    return power / math.sqrt(variance), has_fallen and spared < 2


@inner_kernel
def _has_stepped(channels: Channels, curves: Curves, level_before: float) -> bool:
    """If the oscillator has stepped within the epoch, no one Doppler gathers the signals' power."""
    power = 0.0
    for s in range(len(channels)):
        power += abs(curves.by_range[s, curves.by_range.shape[1] // 2]) ** 2 / channels[0].noise
    return bool(power < _STEPPED * level_before - _STEPPED_SIGMAS * math.sqrt(2 * level_before))


@inner_kernel
def _allow_for_images(channels: Channels, curves: Curves, duration_s: float) -> None:
    """Near 0 Hz a real signal's two signs of Doppler merge.

    Its sums are then real too, so that all of their noise lies along the signal, not half of it.
    """
    for s, channel in enumerate(channels):
        if abs(channel.doppler_hz) * duration_s < 1:
            channel.lacks_doppler = True
            channel.snr /= 2
            channel.cn0_hz /= 2
            for values in (curves.by_range[s], curves.pieces[s]):
                for n in range(len(values)):
                    values[n] *= np.float32(math.sqrt(0.5))


@inner_kernel
def _has_collapsed(reception: Any) -> bool:
    has_collapsed = (
        reception.best_level > _SEARCHABLE_SNR and reception.level < COLLAPSE * reception.best_level
    )
    reception.best_level = reception.level if has_collapsed else max(reception.best_level, reception.level)
    return bool(has_collapsed)


@kernel
def reduce_sums(
    channels: Channels,
    sums: Sums,
    doppler: Evidence,
    edges: Channels,
    transmitters: Transmitters,
    pulses: FloatArray,
    reception: Any,
    conditions: Conditions,
    curves: Curves,
) -> tuple[int, float]:
    """Fills in the curves. Gives the flags, and the carriers' evidence of a jump."""
    if conditions.checks_doppler and look(channels, sums.ranging, doppler):
        return OFF_DOPPLER, 0.0
    clock_s, duration_s = conditions.clock_s, conditions.duration_s
    flags = EDGE_NEWS * follow_edges(channels, sums.ranging, edges)
    wipe_off(channels, sums)
    store_symbols(channels, sums, clock_s)
    if conditions.is_centre_rough:
        _take_highest_peaks(channels, sums, pulses, curves)
    subtract_leaks(channels, transmitters, clock_s, duration_s)
    reception.power, has_vanished = _check_powers(channels)
    flags |= VANISHED * (has_vanished and reception.level > 0)
    update_cn0(channels, duration_s)
    allow_for_leak_bias(channels, duration_s)
    add_up(channels, sums, duration_s, pulses, curves)

    has_stepped = _has_stepped(channels, curves, reception.level)
    reception.level = 0.0
    for channel in channels:
        reception.level += channel.snr
        channel.lacks_doppler, channel.is_counterfeit = has_stepped, False
    if conditions.is_real:
        _allow_for_images(channels, curves, duration_s)
    if conditions.learns_levels:
        learn_usual_cn0(channels, duration_s)
    evidence = jump_evidence(channels, abs(clock_s - reception.clock_s))
    reception.carrier_evidence = max(reception.carrier_evidence, 0.0) + evidence
    reception.clock_s = clock_s
    return flags | COLLAPSED * _has_collapsed(reception), reception.carrier_evidence
