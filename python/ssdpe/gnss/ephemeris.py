# SPDX-License-Identifier: GPL-3.0-or-later
"""Broadcast navigation data: ephemerides and the ionosphere's coefficients."""

from __future__ import annotations

from dataclasses import dataclass

from .constants import EARTH_GM_M3PS2, EARTH_ROTATION_RADPS
from .gpstime import GpsTime

SOUND_ACCURACY_M = 3.2

_POOREST_ACCURACY_M = 32.0  # a satellite in service states 2 to 6 m; a poorer one does more harm than good


@dataclass(frozen=True)
class Ephemeris:
    """One satellite's orbit and clock (IS-GPS-200, tables 20-I and 20-III), in s, m and radians.

    Whatever its system, times are on the GPS scale.
    """

    prn: int
    toc: GpsTime
    toe: GpsTime
    af0: float
    af1: float
    af2: float
    tgd: float
    sqrt_a: float
    eccentricity: float
    m0: float
    delta_n: float
    omega0: float
    omega_dot: float
    i0: float
    idot: float
    omega: float
    cuc: float
    cus: float
    crc: float
    crs: float
    cic: float
    cis: float
    iode: int = 0
    iodc: int = 0
    health: int = 0  # only the bits that concern the signal in use, so that 0 is healthy
    accuracy_m: float = 2.0
    fit_interval_h: float = 4.0
    alert: bool = False  # the satellite warns that it may be worse than `accuracy_m`; RINEX does not say
    # The constants of its `System`.
    gm_m3ps2: float = EARTH_GM_M3PS2
    rotation_radps: float = EARTH_ROTATION_RADPS
    time_offset_s: float = 0.0
    fit_delay_h: float = 0.0

    @property
    def usable(self) -> bool:
        """Whether the satellite's own statements let it take part in a fix."""
        return self.health == 0 and not self.alert and self.accuracy_m <= _POOREST_ACCURACY_M

    @property
    def excess_sigma_m(self) -> float:
        """The part of the stated accuracy beyond what sound satellites state, which is pessimistic."""
        return max(self.accuracy_m**2 - SOUND_ACCURACY_M**2, 0.0) ** 0.5

    def covers(self, time: GpsTime) -> bool:
        """Whether `time` is in the fit interval, with ten minutes' grace for a rough time."""
        return abs(time - self.toe - self.fit_delay_h * 3600) <= self.fit_interval_h * 1800 + 600


@dataclass(frozen=True)
class Klobuchar:
    """The eight broadcast ionosphere terms, in the units of IS-GPS-200 (and of RINEX)."""

    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]


@dataclass(frozen=True)
class LeapSeconds:
    """GPS - UTC, and the value that holds once UTC day `day` (1 is Sunday) of `week` has ended."""

    now: int
    next: int
    week: int
    day: int


@dataclass(frozen=True)
class NavigationData:
    """What RINEX files or the navigation message say. Unhealthy records are kept."""

    ephemerides: tuple[Ephemeris, ...] = ()
    ionosphere: Klobuchar | None = None
    leap_seconds: int | None = None

    def current(self, time: GpsTime) -> dict[int, Ephemeris]:
        """For each satellite, the record nearest to `time` that covers it, healthy or not."""
        covering = [record for record in self.ephemerides if record.covers(time)]
        covering.sort(key=lambda record: -abs(time - record.toe))
        return dict(sorted({record.prn: record for record in covering}.items()))

    def span(self) -> tuple[GpsTime, GpsTime]:
        """First and last toe, leaving out strays more than a week from the bulk of the records."""
        toes = sorted(record.toe for record in self.ephemerides)
        bulk = [toe for toe in toes if abs(toe - toes[len(toes) // 2]) < 7 * 86400]
        return bulk[0], bulk[-1]
