# SPDX-License-Identifier: GPL-3.0-or-later
"""Navigation data as the text of a RINEX 3.04 file."""

from collections.abc import Sequence

from ..gnss.ephemeris import Ephemeris, NavigationData
from ..gnss.systems import SYSTEMS, Satellite, System, satellite_of


def rinex_text(navigation: NavigationData, systems: Sequence[System] = SYSTEMS) -> str:
    records = sorted(navigation.ephemerides, key=lambda record: (record.toc, record.prn))
    lines = [f"{text:60}{label}" for text, label in _header(navigation)]
    lines += [line for record in records for line in _record(record, satellite_of(record.prn, systems))]
    return "\n".join(lines) + "\n"


def _header(navigation: NavigationData) -> list[tuple[str, str]]:
    lines = [
        (f"{3.04:9.2f}{'':11}{'N: GNSS NAV DATA':20}G: GPS", "RINEX VERSION / TYPE"),
        ("ssdpe simulate", "PGM / RUN BY / DATE"),
        ("For a simulated recording", "COMMENT"),
    ]
    if navigation.ionosphere:
        for name, terms in (("GPSA", navigation.ionosphere.alpha), ("GPSB", navigation.ionosphere.beta)):
            lines.append((f"{name} " + "".join(f"{term:12.4E}" for term in terms), "IONOSPHERIC CORR"))
    if navigation.leap_seconds is not None:
        lines.append((f"{navigation.leap_seconds:6d}", "LEAP SECONDS"))
    return [*lines, ("", "END OF HEADER")]


def _record(record: Ephemeris, satellite: Satellite) -> list[str]:
    sent_s = record.toe.tow_s - 3600  # counted in the week of toe, and so negative at its start
    rows = (
        (record.af0, record.af1, record.af2),
        (record.iode, record.crs, record.delta_n, record.m0),
        (record.cuc, record.eccentricity, record.cus, record.sqrt_a),
        (record.toe.tow_s, record.cic, record.omega0, record.cis),
        (record.i0, record.crc, record.omega, record.omega_dot),
        (record.idot, 1, record.toe.week, 0),
        (record.accuracy_m, record.health, record.tgd, record.iodc),
        (sent_s, record.fit_interval_h),
    )
    leads = [f"{satellite.name} {record.toc.calendar():%Y %m %d %H %M %S}", *[" " * 4] * 7]
    return [lead + "".join(f"{value:19.12E}" for value in row) for lead, row in zip(leads, rows)]
