# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver measures of each satellite, with the signs and flags of RINEX."""

from dataclasses import dataclass

from .gpstime import GpsTime


@dataclass(frozen=True)
class Observation:
    """Phase and Doppler are None while the carrier cannot be followed."""

    prn: int
    pseudorange_m: float
    cn0_dbhz: float
    phase_cycles: float | None = None  # grows with the range
    doppler_hz: float | None = None  # positive while the range shrinks
    lost_lock: bool = False  # cycles may have slipped since this satellite's last phase
    half_cycle_unknown: bool = False


@dataclass(frozen=True)
class Observations:
    """Those of one instant."""

    time: GpsTime  # as the receiver's clock reads it
    satellites: tuple[Observation, ...]
