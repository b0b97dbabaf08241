# SPDX-License-Identifier: GPL-3.0-or-later
"""How far each satellite is trusted. Other stages only write their evidence into its row.

| evidence                         | gives                            |
|----------------------------------|----------------------------------|
| health, alert, elevation mask    | a veto: it is not correlated     |
| no sign that it sends the signal | the same                         |
| C/N0, an overlapping spoofer     | a veto, or its weight            |
| stated accuracy, rounded delays  | its lasting and tolerated errors |
| elevation                        | the same                         |
| a failed residual test           | a veto for a while               |
| a lasting error that is a fault  | it is shown as excluded          |

A satellite that is reflected or faulty keeps its weight, as the filter knows its error: see `lasting_errors`.
"""

import math

from ..gnss.channels import RANGE, RATE, Channel, Channels
from ..gnss.ephemeris import Ephemeris
from ..numerics.arrays import BoolArray, inner_kernel
from .likelihood import DIRECT, FAULTY

USES = ("weak", "used", "excluded", "unhealthy", "absent", "low")  # the status shows all but the last
WEAK, USED, EXCLUDED, UNHEALTHY, ABSENT, LOW = range(len(USES))

LEAST_SATELLITES = 4  # for a position and a clock
EXCLUDED_S = 1.0
_MASK_HYSTERESIS_RAD = 1e-3  # what a satellite moves in 7 s or more, so that none flickers at the mask
# Noise alone outdoes a peak with the probability exp(-SNR / 2) / 2. Without a filter, that may be 2.5 %.
LEAST_SNR_ALONE = -2 * math.log(2 * 0.025)
_ZENITH_MULTIPATH_M, _SLANT_MULTIPATH_M, _LEAST_SINE = 2.0, 1.0, 0.15  # 3 m overhead, 9 m at the horizon
_MOST_LEAK = 1 / 30  # between C/A codes it is 21 dB down, and noise and other leaks may add 6 dB
_MULTIPATH_S = 20.0  # in which such an error comes and goes


def admit(
    record: Ephemeris, elevation_rad: float, mask_rad: float, was_admitted: bool, is_silent: bool
) -> int:
    """USED if a satellite is worth correlating; else why not. `is_silent` if a trial has found no signal."""
    if elevation_rad < mask_rad - _MASK_HYSTERESIS_RAD * was_admitted:
        return LOW
    if record.is_geostationary:
        return ABSENT
    if not record.usable:
        return UNHEALTHY
    return ABSENT if is_silent else USED


def exclude(channels: Channels, rows: BoolArray | int, until_s: float) -> None:
    channels["use"][rows] = EXCLUDED
    channels["is_excluded"][rows] = True
    channels["excluded_until_s"][rows] = until_s


@inner_kernel
def _use_of(channel: Channel, clock_s: float, least_snr: float) -> int:
    if channel.is_excluded and clock_s <= channel.excluded_until_s:
        return EXCLUDED
    return USED if _is_present(channel, least_snr) else WEAK


@inner_kernel
def _is_present(channel: Channel, least_snr: float) -> bool:
    return bool(channel.snr > least_snr and not channel.is_counterfeit)


@inner_kernel
def weigh(channels: Channels, clock_s: float, least_snr: float) -> tuple[int, int]:
    """Fills in each row's use, weights and tolerated errors. Counts the signals present, and those used."""
    present = used = 0
    for channel in channels:
        channel.use = _use_of(channel, clock_s, least_snr)
        present += _is_present(channel, least_snr)
        used += channel.use == USED
        # With a fading amplitude this weight gives the likelihood; it matters only for weak signals.
        weight = channel.snr / (1 + channel.snr) if channel.use == USED else 0.0
        channel.weight[RANGE] = weight
        channel.weight[RATE] = 0.0 if channel.lacks_doppler else weight
        sine = max(math.sin(channel.elevation_rad), _LEAST_SINE)
        multipath_m = _ZENITH_MULTIPATH_M + _SLANT_MULTIPATH_M / sine
        channel.tolerated[RANGE] = math.hypot(multipath_m, channel.range_sigma_m)
        channel.tolerated[RATE] = multipath_m / _MULTIPATH_S
    return present, used


@inner_kernel
def count_sound(channels: Channels, knows_errors: bool) -> int:
    """Those used, after marking any whose range is likelier faulty than not."""
    count = 0
    for channel in channels:
        if knows_errors and channel.use == USED and channel.classes[RANGE, FAULTY] > 0.5:
            channel.use = EXCLUDED
        count += channel.use == USED
    return count


def shows_a_true_peak(channels: Channels) -> bool:
    """Whether some signal is too strong to be the cross-correlation of one that has left its replica."""
    return max(channels["cn0_hz"].tolist()) > _MOST_LEAK * max(channels["usual_cn0_hz"].tolist())


def count_faulty(channels: Channels) -> int:
    """Among those that were measured."""
    is_faulty = channels["classes"][:, RANGE, FAULTY] > 0.5
    return int((is_faulty & (channels["information"][:, RANGE] > 0)).sum())


def count_direct(channels: Channels) -> int:
    """Those that are used, and whose range and Doppler both seem a direct signal's."""
    is_direct = (channels["classes"][:, :, DIRECT] > 0.5).all(1)
    return int((is_direct & (channels["use"] == USED)).sum())
