# SPDX-License-Identifier: GPL-3.0-or-later
"""Invented constellations of up to 31 satellites, as a function of the date alone."""

import math
import random
from collections.abc import Sequence

from ..gnss.constants import EARTH_GM_M3PS2
from ..gnss.ephemeris import Ephemeris, Klobuchar, NavigationData
from ..gnss.gpstime import GpsTime
from ..gnss.systems import GPS, Satellite, System

_ISSUE_S = 7200
_REFERENCE = GpsTime(2190, 0)
_PLANES = 6
_PHASING = 4  # of the six Walker patterns, the one whose worst PDOP is least
_SQRT_A = 5153.65
_OMEGA_DOT_RADPS = -8.0e-9
# Shared by all satellites, so that they keep their spacing over decades.
_MEAN_MOTION_RADPS = math.sqrt(EARTH_GM_M3PS2) / _SQRT_A**3 + 4.5e-9
# Clock and inclination swing so slowly that each issue's straight line meets the next one's.
_CLOCK_SWING_S = 5e7
_TILT_SWING_S = 5e6
_IONOSPHERE = Klobuchar(
    (12 * 2.0**-30, 2.0**-27, -(2.0**-24), -(2.0**-24)), (44 * 2.0**11, 2.0**14, -3 * 2.0**16, -(2.0**16))
)


def invented_navigation(
    start: GpsTime, duration_s: float, systems: Sequence[System] = (GPS,)
) -> NavigationData:
    """The ephemerides, issued every two hours, that are nearest to some instant of the span."""
    first, last = (round((start - _REFERENCE + seconds) / _ISSUE_S) for seconds in (-60, duration_s + 60))
    satellites = [each for system in systems for each in system.satellites[:31]]
    records = tuple(_ephemeris(each, issue) for issue in range(first, last + 1) for each in satellites)
    return NavigationData(records, _IONOSPHERE, start.leap_seconds())


def as_broadcast(record: Ephemeris, system: System) -> Ephemeris:
    return system.message.as_broadcast(record) if system.message else record


def _slot(satellite: Satellite) -> tuple[float, float]:
    """Node and argument of latitude at the reference time: five to a plane, and one spare."""
    place, plane = divmod(satellite.system.numbers.index(satellite.number), _PLANES)
    turns = (place + plane * _PHASING / _PLANES) / 5 if place < 5 else 0.1
    return math.tau * plane / _PLANES + satellite.system.prn_offset, math.tau * turns


def _ephemeris(satellite: Satellite, issue: int) -> Ephemeris:
    prn, system = satellite.prn, satellite.system
    traits = random.Random(prn)

    def within(size: float) -> float:
        return size * (2 * traits.random() - 1)

    age_s = issue * _ISSUE_S
    toe = _REFERENCE + age_s
    node, latitude = _slot(satellite)
    sqrt_a, perigee = _SQRT_A + within(0.02), within(math.pi)
    clock, tilt = within(math.pi) + age_s / _CLOCK_SWING_S, within(math.pi) + age_s / _TILT_SWING_S
    record = Ephemeris(
        prn,
        toc=toe,
        toe=toe,
        af0=4e-4 * math.sin(clock),
        af1=4e-4 * math.cos(clock) / _CLOCK_SWING_S,
        af2=0.0,
        tgd=within(1e-8) - 5e-9,
        sqrt_a=sqrt_a,
        eccentricity=0.009 + within(0.008),
        m0=latitude - perigee + _MEAN_MOTION_RADPS * age_s,
        delta_n=_MEAN_MOTION_RADPS - math.sqrt(system.gm_m3ps2) / sqrt_a**3,
        omega0=node
        + _OMEGA_DOT_RADPS * age_s
        - system.rotation_radps * (age_s - (toe + -system.time_offset_s).tow_s),
        omega_dot=_OMEGA_DOT_RADPS,
        i0=math.radians(55 + within(1.0)) + 1e-3 * math.sin(tilt),
        idot=1e-3 * math.cos(tilt) / _TILT_SWING_S,
        omega=perigee,
        cuc=within(5e-6),
        cus=6e-6 + within(5e-6),
        crc=250 + within(100),
        crs=within(100),
        cic=within(2e-7),
        cis=within(2e-7),
        iode=(issue + 7 * prn) % 240,
        iodc=(issue + 7 * prn) % 240,
        **system.constants,
    )
    return as_broadcast(record, system)
